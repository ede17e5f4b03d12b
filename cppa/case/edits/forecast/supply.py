"""Series that set a value of one element: availability, prices, ratings and reserves."""

from dataclasses import replace

import numpy as np
import polars as pl
from polars import col

from cppa.case.checks import ROUNDING_MW
from cppa.case.diagnostics import Diagnostics
from cppa.case.edits.forecast.targets import IN_PERIOD, Target, as_cells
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
    ("storage_offers", "p_max"): ("mw",),
    **{("branches", word): ("in_service",) for word in ("status", "outage")},
}
# Where two series of an element give one of these columns, the tighter value holds.
_TIGHTER = {
    "p_max": col("p_max").min(),
    "p_min": col("p_min").max(),
    "in_service": col("in_service").min(),
}


def with_supply(case: Case, targets: list[Target], diagnostics: Diagnostics) -> Case:
    """Return the case with these series."""
    case = _with_rows_for(case, targets, diagnostics)
    groups: dict[tuple[str, str], list[Target]] = {}
    for target in targets:
        for column in _COLUMNS.get((target.element.kind, target.quantity), (target.quantity,)):
            groups.setdefault((_table(target), column), []).append(target)
    for (table, column), group in groups.items():
        cells = _combined(_cells(case, table, column, group), column, diagnostics)
        case = with_values(case, table, cells)
    case = _with_schedules_met(case, targets, diagnostics)
    return _within_availability(case, groups, diagnostics)


def _combined(cells: pl.DataFrame, column: str, diagnostics: Diagnostics) -> pl.DataFrame:
    """Return one value for each element and period, where several series may give one."""
    if not cells.select(_CELL).is_duplicated().any():
        return cells
    merged = cells.group_by(_CELL, maintain_order=True).agg(
        _TIGHTER.get(column, col(column).first()), differ=col(column).drop_nulls().n_unique() > 1
    )
    if column not in _TIGHTER:
        diagnostics.refuse_rows(
            merged, col("differ"), f"{IN_PERIOD}: two series differ in {column}"
        )
    elif column == "in_service":
        what = "a branch is out where one of its series says so"
        diagnostics.assume_rows(merged, col("differ"), what, IN_PERIOD)
    return merged.drop("differ")


def _with_schedules_met(case: Case, targets: list[Target], diagnostics: Diagnostics) -> Case:
    """Cut a schedule to the series of availability, and refuse one below that of the minimum."""
    given = {(each.element, each.quantity): each for each in targets}
    for (element, quantity), target in given.items():
        if quantity != "schedule" or not given.keys() & {(element, "p_max"), (element, "p_min")}:
            continue
        rows = elements_by_period(case, element.kind, [element.name])
        scheduled = _cells(case, element.kind, "p_max", [target])["p_max"]
        rows = rows.with_columns(scheduled=scheduled)
        cause = f"{IN_PERIOD}: its schedule of {{scheduled:g}} MW is below its minimum, {{p_min:g}}"
        diagnostics.refuse_rows(rows, col("p_min") > col("scheduled") + ROUNDING_MW, cause)
        is_cut = col("p_max") < col("scheduled")
        diagnostics.assume_rows(rows, is_cut, "a schedule is cut to what is available", IN_PERIOD)
        case = with_values(case, element.kind, rows.select(*_CELL, p_min="p_max"))
    return case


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
