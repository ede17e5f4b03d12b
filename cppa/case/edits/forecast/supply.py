"""Series that set a value of one element: availability, prices, ratings, states and reserves."""

from dataclasses import replace

import numpy as np
import polars as pl
from polars import col

from cppa.case.checks import ROUNDING_MW
from cppa.case.diagnostics import Diagnostics
from cppa.case.edits.forecast.targets import Target, as_cells
from cppa.case.edits.offers import without_curves
from cppa.case.schema import complete_table
from cppa.case.series import (
    ELEMENT_NAMES,
    SERIES_COLUMNS,
    by_period,
    elements_by_period,
    with_values,
)
from cppa.case.tables import Case

_CELL = ["element", "period"]
# The columns that a quantity goes to, where they are not those of its own name.
_COLUMNS = {
    ("generators", "price"): ("cost_p",),
    ("generators", "schedule"): ("p_min", "p_max"),
    ("links", "price"): ("cost_p",),
    ("links", "schedule"): ("p_min", "p_max"),
    ("branches", "emergency_rating"): ("rating",),
    ("reserve_offers", "p_max"): ("mw",),
    **{("branches", word): ("in_service",) for word in ("status", "outage")},
    **{
        ("generators", word): ("commitment",)
        for word in ("status", "outage", "in_service", "must_run")
    },
}
# The value of a unit's state that leaves its commitment to the market.
_LEAVES_FREE = {"outage": 0, "in_service": 1, "must_run": 0}


def with_supply(case: Case, targets: list[Target], diagnostics: Diagnostics) -> Case:
    """Return the case with these series."""
    case = _with_rows_for(case, targets, diagnostics)
    groups: dict[tuple[str, str], list[Target]] = {}
    for target in targets:
        for column in _COLUMNS.get((target.element.kind, target.quantity), (target.quantity,)):
            groups.setdefault((_table(target), column), []).append(target)
    for (table, column), group in groups.items():
        case = with_values(case, table, _cells(case, table, column, group))
    return _within_availability(case, groups, diagnostics)


def _table(target: Target) -> str:
    if target.quantity == "emergency_rating":
        return "emergency_ratings"
    is_limit = target.quantity in SERIES_COLUMNS["unit_limits"]
    return "unit_limits" if is_limit else target.element.kind


def _with_rows_for(case: Case, targets: list[Target], diagnostics: Diagnostics) -> Case:
    """Add the rows that the series are to change, and clear the curves that prices replace."""
    for table, owners in (("unit_limits", "generators"), ("emergency_ratings", "branches")):
        wanted = {target.element.name for target in targets if _table(target) == table}
        wanted -= set(getattr(case, table).select(ELEMENT_NAMES[table]).to_series())
        if not wanted:
            continue
        rows = getattr(case, owners).filter(ELEMENT_NAMES[owners].is_in(list(wanted)))
        case = replace(
            case, **{table: pl.concat([getattr(case, table), complete_table(table, rows)])}
        )
    priced = [target.element.name for target in targets if target.quantity == "price"]
    if not priced:
        return case
    is_priced = ELEMENT_NAMES["generators"].is_in(priced)
    offers = pl.concat([case.blocks, case.period_blocks.drop("period")]).filter(kind="offer")
    stepped = offers.select(ELEMENT_NAMES["generators"]).to_series().implode()
    has_curve = (col("cost_p2") != 0) | ELEMENT_NAMES["generators"].is_in(stepped)
    what = "a series of prices replaces the whole cost curve"
    diagnostics.assume_rows(case.generators, is_priced & has_curve, what, "gen-{bus}-{id}")
    return without_curves(case, case.generators.select(is_priced).to_series())


def _cells(case: Case, table: str, column: str, group: list[Target]) -> pl.DataFrame:
    """Return each element's value in each period. A factor multiplies the table's own value."""
    sizes = {}
    if any(target.is_factor for target in group):
        size = "p_max" if (table, column) == ("generators", "p_min") else column
        sizes = dict(getattr(case, table).select(ELEMENT_NAMES[table].alias("name"), size).rows())
    values = []
    for target in group:
        if target.is_factor and np.isinf(sizes[target.element.name]):
            target.series.refuse(f"is a factor, but {target.element} has no limit to multiply")
            sizes[target.element.name] = 0.0
        numbers = target.values * sizes[target.element.name] if target.is_factor else target.values
        if column == "commitment":
            numbers = np.where(numbers == _LEAVES_FREE.get(target.quantity), np.nan, numbers)
        values.append(1 - numbers if target.quantity == "outage" else numbers)
    return as_cells([target.element.name for target in group], values, column)


def _within_availability(
    case: Case, groups: dict[tuple[str, str], list[Target]], diagnostics: Diagnostics
) -> Case:
    """Cap availability at the MW offered, and let a unit that must run follow it below p_min."""
    available, with_minimum = (
        [target.element.name for target in groups.get(("generators", column), [])]
        for column in ("p_max", "p_min")
    )
    if not available:
        return case
    owner = ["period", "bus", "id"]
    offers = by_period(case, "blocks").filter(kind="offer").group_by(owner).agg(col("width").sum())
    units = elements_by_period(case, "generators", available)
    units = units.join(offers, on=owner, how="left", maintain_order="left")
    most = col("p_origin") + col("width")
    stays_on = col("was_on") & ~col("may_switch") & col("commitment").is_null()
    is_short = (col("p_max") < col("p_min")) & stays_on & ~col("element").is_in(with_minimum)
    has_no_offer = col("width").is_not_null() & (col("p_max") < col("p_origin"))
    is_off = is_short & ((col("p_max") <= 0) | has_no_offer)
    for where, what in (
        (col("p_max") > most + ROUNDING_MW, "availability is capped at the MW offered"),
        (is_off, "a unit that cannot switch is off while it is not available"),
        (is_short & ~is_off, "p_min falls with availability, for a unit that cannot switch"),
    ):
        diagnostics.assume_rows(
            units.filter(where).unique("element", maintain_order=True),
            pl.lit(True),
            what,
            "{element}",
        )
    changes = units.select(
        *_CELL,
        p_max=pl.min_horizontal("p_max", most),
        p_min=pl.when(is_short & ~is_off).then("p_max").otherwise("p_min"),
        commitment=pl.when(is_off).then(0.0).otherwise("commitment"),
    )
    return with_values(case, "generators", changes)
