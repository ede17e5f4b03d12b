"""What must hold of each piece of equipment: an identity, a bus, and limits that leave it room."""

import polars as pl
from polars import col

from cppa.case.checks.rows import Rule, above_zero, bus_columns, enforce, not_negative
from cppa.case.diagnostics import Diagnostics
from cppa.case.outages import BRANCH_NAME, STORAGE_NAME, UNREAD, branch_names, generator_names
from cppa.case.tables import Case

# The quantities that have a column NAME_min and a column NAME_max, in each table of equipment.
RANGES = {
    "buses": ("v",),
    "branches": ("angle",),
    "generators": ("p", "q"),
    "loads": ("t",),
    "shunts": ("b",),
    "links": ("p", "q_from", "q_to"),
    "storage": ("energy", "q"),
}

_CONCAVE = (col("cost_p2") < 0, "its cost is concave: the quadratic term is {cost_p2:g}")
_HAS_NO_LIMIT = pl.any_horizontal(col("p_min", "p_max", "q_min", "q_max").is_infinite())
_RULES_IN_SERVICE: dict[str, list[Rule]] = {
    "buses": [*above_zero("v_max"), *not_negative("v_min")],
    "branches": [
        (col("tap") <= 0, "its tap ratio is {tap:g}, and must be above 0"),
        (col("rating") <= 0, "its rating is {rating:g} MVA, and must be above 0"),
    ],
    "generators": [
        _CONCAVE,
        (col("cost_q2") < 0, "its reactive cost is concave: the quadratic term is {cost_q2:g}"),
        (col("may_switch") & _HAS_NO_LIMIT, "it may start or stop, so its limits must be finite"),
    ],
    "links": [_CONCAVE],
    "storage": [
        *not_negative("charge_max", "discharge_max", "energy_min"),
        (
            pl.any_horizontal(col("charge_max", "discharge_max").is_infinite()),
            "its limits on charging and discharging must be finite",
        ),
        *(
            (
                ~col(name).is_between(0, 1, closed="right"),
                f"{name} is {{{name}:g}}, and must be above 0 and at most 1",
            )
            for name in ("charge_efficiency", "discharge_efficiency")
        ),
        (
            ~col("self_discharge").is_between(0, 1, closed="left"),
            "self_discharge is {self_discharge:g}, and must be at least 0 and below 1",
        ),
    ],
}


def check_identities(case: Case, name: str, diagnostics: Diagnostics) -> None:
    """Refuse rows at buses that do not exist, and rows that have the name of an earlier one."""
    table: pl.DataFrame = getattr(case, name)
    if table.is_empty():
        return
    ends = bus_columns(table)
    known_buses = case.buses["bus"].implode()
    rules = [(~col(end).is_in(known_buses), f"there is no bus {{{end}}}") for end in ends]
    if "circuit" in table.columns:
        identity = pl.struct("circuit", low=pl.min_horizontal(ends), high=pl.max_horizontal(ends))
        rules.append((col("from_bus") == col("to_bus"), "both its ends are at one bus"))
    else:
        identity = pl.struct(label for label in ("bus", "id") if label in table.columns)
    rules.append((col("repeated"), "duplicate, listed more than once"))
    enforce(table.with_columns(repeated=~identity.is_first_distinct()), name, rules, diagnostics)


def check_limits(live: pl.DataFrame, name: str, diagnostics: Diagnostics) -> None:
    """Refuse equipment in service whose limits cross, or whose costs are concave."""
    rules = list(_RULES_IN_SERVICE.get(name, ()))
    for quantity in RANGES[name]:
        low = f"{quantity}_min"
        high = f"{quantity}_max"
        crossed = (col(low) > col(high)) & col(low).is_not_nan()
        if name == "generators" and quantity == "p":
            # Ramp limits can leave a unit no range. That is no fault if it may stay off.
            crossed &= _must_run(live)
        rules.append((crossed, f"{low} {{{low}:g}} is above {high} {{{high}:g}}"))
    enforce(live, name, rules, diagnostics)


def _must_run(generators: pl.DataFrame) -> pl.Expr:
    stays_on = col("was_on") & ~col("may_switch")
    if "commitment" in generators.columns:
        return (col("commitment") == 1).fill_null(stays_on)
    return stays_on


def check_contingencies(case: Case, diagnostics: Diagnostics) -> None:
    """Refuse an outage of something that the case does not have."""
    if case.contingencies.is_empty():
        return
    link_names = case.links.select(BRANCH_NAME).to_series()
    storage_names = case.storage.select(STORAGE_NAME).to_series()
    names = pl.concat([branch_names(case), link_names, generator_names(case), storage_names])
    unknown = ~col("outage").is_in(names.implode()) & ~col("outage").str.starts_with(UNREAD)
    enforce(case.contingencies, "contingencies", [(unknown, "there is no {outage}")], diagnostics)
