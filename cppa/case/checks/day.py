"""What must hold of a day's periods and series, and of every table in each period."""

from math import isclose

import polars as pl
from polars import col

from cppa.case.checks.blocks import check_blocks_by_period
from cppa.case.checks.equipment import RANGES, check_limits
from cppa.case.checks.operation import RULES, check_operation
from cppa.case.checks.rows import Rule, above_zero, check_values, enforce, is_live, listed_once
from cppa.case.diagnostics import Diagnostics, counted, nearest_names
from cppa.case.series import ELEMENT_NAMES, SERIES_COLUMNS, elements_by_period, period_count
from cppa.case.series_index import ROWS_AT_ONCE, index_of
from cppa.case.tables import Case

BUS_NUMBERS = 10**12  # the model tells a bus's periods apart by adding multiples of this
SWITCHES = ("commitment", "in_service")  # the series that are 0 or 1
SHOWN_ELEMENTS = 20  # each suggestion compares the spelling of all the names of a table


def check_day(case: Case, diagnostics: Diagnostics) -> None:
    """Report all that is wrong with the tables that a day adds to a case."""
    _check_periods(case, diagnostics)
    check_operation(case, diagnostics)
    enforce(case.period_blocks, "period_blocks", [_in_the_day(case)], diagnostics)
    if case.series.height:
        _check_series(case, diagnostics)
    # A fault of the standing tables would be reported again for every period.
    if diagnostics.problems or not (case.series.height or case.period_blocks.height):
        return
    varying: dict[str, set[str]] = {}
    for (name, _), spans in index_of(case.series).spans.items():
        varying.setdefault(name, set()).update(spans)
    at_once = max(ROWS_AT_ONCE // period_count(case), 1)
    for name, elements in varying.items():
        listed = sorted(elements)
        for first in range(0, len(listed), at_once):
            _check_each_period(case, name, listed[first : first + at_once], diagnostics)
    if case.blocks.height or case.period_blocks.height:
        check_blocks_by_period(case, diagnostics)


def _check_periods(case: Case, diagnostics: Diagnostics) -> None:
    periods = case.periods
    if periods.is_empty():
        return
    out_of_turn = periods.with_row_index("due", 1).filter(col("period") != col("due")).head(1)
    cause = "periods: period {period} stands where {due} is due; number them from 1, with no gap"
    diagnostics.refuse_rows(out_of_turn, pl.lit(True), cause)
    enforce(periods, "periods", above_zero("hours"), diagnostics)
    first = periods["hours"][0]
    if first > 0 and not isclose(first, case.interval_hours):
        diagnostics.refuse(
            f"interval_hours is {case.interval_hours:g}, but the first period lasts {first:g} h"
        )
    if periods.height > 1:
        unfit = ~col("bus").is_between(0, BUS_NUMBERS, closed="left")
        cause = f"in a case of several periods, bus numbers run from 0 to below {BUS_NUMBERS:g}"
        enforce(case.buses, "buses", [(unfit, cause)], diagnostics)


def _in_the_day(case: Case) -> Rule:
    last = period_count(case)
    return ~col("period").is_between(1, last), f"the case has {counted(last, 'period')}"


def _check_series(case: Case, diagnostics: Diagnostics) -> None:
    """Refuse values that have no cell to go to, or that go to the same one."""
    is_neither = col("column").is_in(SWITCHES) & ~col("value").is_in([0.0, 1.0])
    rules = [_in_the_day(case), (is_neither, "it is {value:g}, and must be 0 or 1")]
    for rows in case.series.iter_slices(ROWS_AT_ONCE):
        enforce(rows, "series", rules, diagnostics)
    index = index_of(case.series)
    for (name, label), spans in index.spans.items():
        if name not in SERIES_COLUMNS:
            hint = nearest_names(str(name), SERIES_COLUMNS)
            diagnostics.refuse(f"series: the table `{name}` cannot vary by period{hint}")
        elif label not in SERIES_COLUMNS[name]:
            allowed = ", ".join(SERIES_COLUMNS[name])
            diagnostics.refuse(f"series: `{label}` of {name} cannot vary; these can: {allowed}")
        else:
            _check_elements(case, name, pl.Series(list(spans)), diagnostics)
            if index.has_repeats:
                rules = [listed_once("element", "period")]
                enforce(index.rows((name, label)), "series", rules, diagnostics)


def _check_elements(case: Case, name: str, elements: pl.Series, diagnostics: Diagnostics) -> None:
    known = getattr(case, name).select(ELEMENT_NAMES[name]).to_series().drop_nulls()
    named = elements.unique(maintain_order=True)
    for position, element in enumerate(named.filter(~named.is_in(known.implode()))):
        hint = nearest_names(element, known) if position < SHOWN_ELEMENTS else ""
        diagnostics.refuse(f"series: there is no '{element}' among the {name}{hint}")


def _check_each_period(
    case: Case, name: str, elements: list[str], diagnostics: Diagnostics
) -> None:
    """Hold the elements that vary to their table's rules, as they stand in each period."""
    table = elements_by_period(case, name, elements)
    check_values(table, name, diagnostics)
    if name in RANGES:
        check_limits(table.filter(is_live(case, table)), name, diagnostics)
    else:
        enforce(table, name, RULES[name], diagnostics)
