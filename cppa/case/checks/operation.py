"""What must hold of unit limits, start costs, fuels, storage, reserves and emergency ratings."""

import polars as pl
from polars import col

from cppa.case.checks.blocks import ROUNDING_MW
from cppa.case.checks.constraints import BOUND_RULES
from cppa.case.checks.rows import (
    Rule,
    above_zero,
    enforce,
    in_service,
    listed_once,
    not_negative,
)
from cppa.case.defaults import PRODUCT_COLUMNS
from cppa.case.diagnostics import Diagnostics, nearest_names
from cppa.case.outages import (
    BRANCH_NAME,
    GENERATOR_NAME,
    STORAGE_NAME,
    branch_names,
    generator_names,
)
from cppa.case.tables import Case

_UNIT = ("bus", "id")
# What holds of a row by itself, and so also of its values in each period.
RULES: dict[str, list[Rule]] = {
    "unit_limits": not_negative(
        *("ramp_up", "ramp_down", "start_limit", "stop_limit"),
        *("min_up", "min_down", "hours_in_state"),
    ),
    "start_costs": not_negative("hours_off"),
    "reserves": [*not_negative("requirement", "shortage_price"), *above_zero("minutes")],
    "reserve_offers": not_negative("mw"),
    "storage_offers": not_negative("mw"),
    "emergency_ratings": above_zero("rating"),
    "constraints": BOUND_RULES,
}
_IDENTITIES = {
    "unit_limits": _UNIT,
    "start_costs": (*_UNIT, "hours_off"),
    "reserves": ("product", "area", "zone"),
    "reserve_offers": ("product", *_UNIT, "offline"),
    "emergency_ratings": ("from_bus", "to_bus", "circuit"),
    "fuels": _UNIT,
    "storage_offers": ("product", *_UNIT),
    "cyclic_storage": _UNIT,
}
_OF_STORAGE = ("storage_offers", "cyclic_storage")


def check_operation(case: Case, diagnostics: Diagnostics) -> None:
    """Report all that is wrong with these tables, apart from their series."""
    no_unit = ~GENERATOR_NAME.is_in(generator_names(case).implode())
    no_branch = ~BRANCH_NAME.is_in(branch_names(case).implode())
    no_storage = ~STORAGE_NAME.is_in(case.storage.select(STORAGE_NAME).to_series().implode())
    for name, identity in _IDENTITIES.items():
        if getattr(case, name).is_empty():
            continue
        rules = [*RULES.get(name, ()), listed_once(*identity)]
        if name in _OF_STORAGE:
            rules.append((no_storage, "there is no such storage"))
        elif "id" in identity:
            hint = "; the offers of storage go in storage_offers"
            is_apt = name == "reserve_offers" and case.storage.height > 0
            rules.append((no_unit, f"there is no such unit{hint * is_apt}"))
        if "circuit" in identity:
            rules.append((no_branch, "no branch has these ends, in this order, and this circuit"))
        enforce(getattr(case, name), name, rules, diagnostics)
    if case.unit_limits.height:
        _check_initial_outputs(case, diagnostics)
    if case.start_costs.height:
        _check_start_costs(case.start_costs, diagnostics)
    if case.storage.height:
        _check_storage_levels(case, diagnostics)
    if case.reserves.height or case.reserve_offers.height or case.storage_offers.height:
        _check_requirements(case, diagnostics)
        _check_nesting(case.reserves, diagnostics)
        _check_reserve_offers(case, diagnostics)


def _check_initial_outputs(case: Case, diagnostics: Diagnostics) -> None:
    units = case.unit_limits.join(in_service(case, "generators"), on=_UNIT, maintain_order="left")
    produced_while_off = ~col("was_on") & (col("p_initial").abs() > ROUNDING_MW)
    cause = "it was off before the first period, but p_initial is {p_initial:g} MW"
    enforce(units, "unit_limits", [(produced_while_off, cause)], diagnostics)


def _check_start_costs(start_costs: pl.DataFrame, diagnostics: Diagnostics) -> None:
    """The tight formulation lets a start count as colder than it is, which must not pay."""
    ordered = start_costs.sort(*_UNIT, "hours_off")
    ordered = ordered.with_columns(warmer=col("cost").shift().over(_UNIT))
    cause = "it is {cost:g}, but {warmer:g} after a shorter time; it cannot fall with the time off"
    enforce(ordered, "start_costs", [(col("cost") < col("warmer"), cause)], diagnostics)


def _check_storage_levels(case: Case, diagnostics: Diagnostics) -> None:
    ranges = case.series.filter(col("column").is_in(["energy_min", "energy_max"]))
    is_outside = ~col("energy_initial").is_between("energy_min", "energy_max")
    # Where the range varies, the table's own need not be that of the period before the first.
    is_outside &= ~STORAGE_NAME.is_in(ranges["element"].implode()) | (col("energy_initial") < 0)
    rules = [
        (
            is_outside & (col("energy_min") <= col("energy_max")),
            "energy_initial is {energy_initial:g} MWh, outside its range of {energy_min:g} to "
            "{energy_max:g}",
        ),
        (
            col("energy_final") > col("energy_max"),
            "energy_final is {energy_final:g} MWh, above energy_max {energy_max:g}",
        ),
        *not_negative("energy_final"),
    ]
    enforce(in_service(case, "storage"), "storage", rules, diagnostics)


def _check_requirements(case: Case, diagnostics: Diagnostics) -> None:
    rules = [
        (~col("direction").is_in(["up", "down"]), "its direction '{direction}' is not up or down"),
        (
            col("area").is_not_null() & col("zone").is_not_null(),
            "a requirement is for an area or for a zone, not for both",
        ),
    ]
    rules += [
        (col(name).ne_missing(col(name).first().over("product")), f"its rows differ in {name}")
        for name in PRODUCT_COLUMNS
    ]
    enforce(case.reserves, "reserves", rules, diagnostics)
    for place in ("area", "zone"):
        known = set(case.sites[place].drop_nulls())
        for product, name in case.reserves.select("product", place).drop_nulls().iter_rows():
            if name not in known:
                hint = nearest_names(name, known) or f"; the case has no {place}s"
                diagnostics.refuse(f"reserve {product}: there is no {place} '{name}'{hint}")


def _check_nesting(reserves: pl.DataFrame, diagnostics: Diagnostics) -> None:
    """Refuse a product that counts towards one that its MW could not stand in for."""
    products = {row["product"]: row for row in reserves.iter_rows(named=True)}
    for name, product in products.items():
        target = product["counts_towards"]
        if target is None:
            continue
        subject = f"reserve {name}: it counts towards '{target}'"
        if target not in products:
            diagnostics.refuse(f"{subject}, which is no product{nearest_names(target, products)}")
        elif products[target]["direction"] != product["direction"]:
            diagnostics.refuse(f"{subject}, which has the other direction")
        elif _leads_back(name, {each: row["counts_towards"] for each, row in products.items()}):
            diagnostics.refuse(f"{subject}, and so in a circle towards itself")
        elif (product["minutes"] or 0) > (products[target]["minutes"] or float("inf")):
            diagnostics.refuse(f"{subject}, which must respond faster than it does")


def _leads_back(start: str, targets: dict[str, str | None]) -> bool:
    product = targets[start]
    for _ in targets:
        if product is None or product == start:
            break
        product = targets.get(product)
    return product == start


def _check_reserve_offers(case: Case, diagnostics: Diagnostics) -> None:
    products = case.reserves["product"].implode()
    downward = case.reserves.filter(direction="down")["product"].implode()
    unknown = (~col("product").is_in(products), "there is no such product among the reserves")
    idle = (col("offline") & col("product").is_in(downward), "a unit that is off cannot move down")
    enforce(case.reserve_offers, "reserve_offers", [unknown, idle], diagnostics)
    enforce(case.storage_offers, "storage_offers", [unknown], diagnostics)
