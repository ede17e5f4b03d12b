"""The periods of a day, from the numbers, times and dates in all its sheets.

`titles` and `roles` read the header, `stamps` a cell and `columns` a row. `order` and `moments`
settle what a sheet's rows mean together, and `timeline` puts them in order. Here the sheets are
held against each other and against the case.
"""

from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta, tzinfo

import polars as pl

from cppa.case.diagnostics import Diagnostics, counted
from cppa.case.schema import complete_table
from cppa.case.tables import Case
from cppa.readers.times.moments import NO_DATE, Moment, Moments, read_moments
from cppa.readers.times.roles import with_hours_as_periods
from cppa.readers.times.stamps import HOUR
from cppa.readers.times.timeline import Timeline, timeline_of
from cppa.readers.times.titles import TELLING, TIME_TITLES

__all__ = [
    "TELLING",
    "TIME_TITLES",
    "Moments",
    "read_moments",
    "with_hours_as_periods",
    "with_periods",
]

MOST_ROWS = 20_000_000  # of the loads or the units, once they are repeated for each period
THE_CASE = "the case"


def with_periods(
    case: Case, sheets: list[Moments], diagnostics: Diagnostics
) -> tuple[Case, list[list[int | None]]]:
    """The case with the periods of these sheets, and the period of each sheet's every record.

    The periods are the case's own if it has several, and otherwise those of the sheet that has
    the most. A sheet with fewer has its rows placed among them.
    """
    longest = max(sheets, key=lambda sheet: len(sheet.distinct), default=None)
    if longest is None or not longest.distinct:
        return case, [[None] * len(sheet.rows) for sheet in sheets]
    has_periods = case.periods.height > 1
    count = case.periods.height if has_periods else len(longest.distinct)
    if len(longest.distinct) > count:
        longest.diagnostics.stop(f"has {len(longest.distinct)} periods, but the case has {count}")
    if count * max(case.loads.height, case.generators.height) > MOST_ROWS:
        longest.diagnostics.stop(
            f"too large: {count} periods of this case pass the limit of {MOST_ROWS} rows"
        )
    own = [timeline_of(sheet) if len(sheet.distinct) == count else None for sheet in sheets]
    timelines = [timeline for timeline in own if timeline]
    timelines += [_timeline_of_case(case)] if has_periods else []
    for position, timeline in enumerate(timelines):
        for earlier in timelines[:position]:
            _require_agreement(earlier, timeline, diagnostics)
    periods = [
        _placed(sheet, [timeline] if timeline else timelines)
        for sheet, timeline in zip(sheets, own, strict=True)
    ]
    table = _period_table(case, timelines, diagnostics)
    return replace(case, periods=table, interval_hours=table["hours"][0]), periods


def _timeline_of_case(case: Case) -> Timeline:
    marks = [Moment(number) for number in case.periods["period"]]
    lengths = [timedelta(seconds=round(hours * 3600)) for hours in case.periods["hours"]]
    starts = None
    with suppress(TypeError, ValueError):  # its labels need not be times
        starts = [_moment_of_label(label) for label in case.periods["label"]]
    return Timeline(THE_CASE, marks, lengths, starts)


def _moment_of_label(label: str) -> Moment:
    text = label if len(label) > len("00:00") else f"{NO_DATE:%Y-%m-%d} {label}"
    start = datetime.fromisoformat(text)
    return Moment(None, start.replace(tzinfo=None), start.utcoffset())


def _require_agreement(one: Timeline, other: Timeline, diagnostics: Diagnostics) -> None:
    """Refuse two accounts of the periods that differ. A sheet may move a case to another date."""
    diagnostics = diagnostics.about(one.source)
    lengths = zip(one.lengths or (), other.lengths or (), strict=False)
    for period, (length, other_length) in enumerate(lengths, 1):
        if length != other_length:
            diagnostics.stop(
                f"period {period} lasts {length / HOUR:g} h, but {other_length / HOUR:g} h in "
                f"{other.source}"
            )
    if one.starts and other.starts:
        first, other_first = _zoned(one.starts[0], one.zone), _zoned(other.starts[0], other.zone)
        if not _is_same(first, other_first, any_date=other.source == THE_CASE):
            diagnostics.stop(
                f"its first period starts at {first}, but at {other_first} in {other.source}"
            )
    elif _differ(one.zone, other.zone):
        diagnostics.stop(
            f"its periods are in {one.zone}, but in {other.zone} in {other.source}; give both "
            "their dates and times"
        )


def _differ(one: tzinfo | None, other: tzinfo | None) -> bool:
    return None not in (one, other) and one != other


def _zoned(moment: Moment, zone: tzinfo | None) -> Moment:
    """The moment with the offset of its sheet's zone. That of a place depends on the date."""
    if zone is None or moment.local is None:
        return moment
    local = moment.local.replace(fold=moment.is_repeat) if moment.has_date else None
    return moment._replace(offset=zone.utcoffset(local))


def _is_same(one: Moment, other: Moment, any_date: bool = False) -> bool:
    """Whether two times agree in all that both of them state."""
    if one.local is None or other.local is None:
        return False
    difference = one.local - other.local
    if one.offset is not None and other.offset is not None:
        difference -= one.offset - other.offset
    if any_date or not (one.has_date and other.has_date):
        difference %= timedelta(days=1)
    return not difference and one.is_repeat == other.is_repeat


def _placed(sheet: Moments, timelines: list[Timeline]) -> list[int | None]:
    """The period of each record. A mark is looked for as the other sheets write it, then anew."""
    count = len(timelines[0].marks)
    first = timelines[0]
    is_timed = any(moment.local for moment in sheet.places)
    side = sheet.side if is_timed or sheet.step else None
    is_own = first.source == sheet.diagnostics.source and len(sheet.places) == count
    counts_from_zero = Moment(0) in sheet.places or side == "start"
    period_of = {mark: period for period, mark in enumerate(first.marks, 1)}
    is_written_otherwise = (
        side not in (None, first.side)
        or _differ(sheet.zone, first.zone)
        or Moment(0) in sheet.places
        or (Moment(count) in sheet.places and Moment(count) not in period_of)
    )
    if is_written_otherwise and not is_own:
        period_of = {}
    for moment, place in sheet.places.items():
        if moment in period_of:
            continue
        if moment.number is None:
            found = _periods_at(_zoned(moment, sheet.zone), side == "end", timelines)
        else:
            found = [moment.number + counts_from_zero] if _fits_numbers(sheet, timelines) else []
        if len(found) != 1 or not 1 <= found[0] <= count:
            others = f"{counted(count, 'period')} of {timelines[0].source}"
            sheet.diagnostics.stop(f"{place}: {moment} is not one of the {others}")
        period_of[moment] = found[0]
    return [period_of[moment] if moment else None for moment in sheet.rows]


def _fits_numbers(sheet: Moments, timelines: list[Timeline]) -> bool:
    """Whether a sheet's numbers count the same periods, which hours do not if those are shorter."""
    if any(_differ(sheet.zone, timeline.zone) for timeline in timelines):
        return False
    lengths = {length for timeline in timelines for length in timeline.lengths or ()}
    return not sheet.step or lengths <= {sheet.step}


def _periods_at(moment: Moment, is_end: bool, timelines: list[Timeline]) -> list[int]:
    timeline = next((each for each in timelines if each.starts), None)
    if timeline is None or timeline.starts is None:
        return []
    marks = [_zoned(start, timeline.zone) for start in timeline.starts]
    if is_end and timeline.lengths:
        ends = zip(marks, timeline.lengths, strict=True)
        marks = [mark._replace(local=(mark.local or NO_DATE) + length) for mark, length in ends]
    return [period for period, mark in enumerate(marks, 1) if _is_same(moment, mark)]


def _period_table(case: Case, timelines: list[Timeline], diagnostics: Diagnostics) -> pl.DataFrame:
    count = len(timelines[0].marks)
    hours = [case.interval_hours] * count
    if lengths := next((each.lengths for each in timelines if each.lengths), None):
        hours = [length / HOUR for length in lengths]
    else:
        diagnostics.assume(
            f"no sheet gives the length of a period, so each lasts {case.interval_hours:g} h; a "
            "column 'hours' or 'minutes' would"
        )
    labels = case.periods["label"].to_list() if case.periods.height == count else [None] * count
    starts = [each.starts for each in timelines if each.starts]
    if starts:
        labels = [str(start) for start in max(starts, key=lambda each: each[0].has_date)]
    return complete_table(
        "periods", {"period": range(1, count + 1), "hours": hours, "label": labels}
    )
