"""The periods that one sheet marks out: their order, their lengths and their starts."""

from dataclasses import dataclass
from datetime import datetime, time, timedelta, tzinfo
from itertools import groupby, pairwise

from cppa.case.diagnostics import counted, first_few
from cppa.case.series import MOST_PERIODS
from cppa.readers.times.clock_changes import BACK, FORWARD, is_changed
from cppa.readers.times.moments import NO_DATE, Moment, Moments
from cppa.readers.times.stamps import DAY, HOUR
from cppa.readers.times.titles import Side

# Among shorter periods, fewer longer ones than this in a row are more likely missing rows. One
# fewer will do for a look-ahead at the end, unless it could be hours of which every other is lost.
FEWEST_LONGER = 3
MOST_OFFSETS = 2  # summer's and winter's


@dataclass(frozen=True)
class Timeline:
    """Periods in order, with what is known of them, and the `source` that says so."""

    source: str
    marks: list[Moment]  # as the source writes them
    lengths: list[timedelta] | None
    starts: list[Moment] | None
    side: Side = None  # of their periods, that the marks are known to be
    zone: tzinfo | None = None


def timeline_of(moments: Moments) -> Timeline:
    """The periods of a sheet that has rows for all of them. A gap ends the reading."""
    if len(moments.distinct) > MOST_PERIODS:
        moments.diagnostics.stop(f"has more periods than the limit of {MOST_PERIODS}")
    if moments.distinct[0].local is None:
        marks = _numbered(moments)
        steps = [moments.step] * len(marks) if moments.step else None
        lengths = _stated(moments, marks) or steps
        return Timeline(
            moments.diagnostics.source, marks, lengths, None, moments.side, moments.zone
        )
    instants = _instants(moments)
    marks = sorted(instants, key=instants.__getitem__)
    spans = [instants[later] - instants[earlier] for earlier, later in pairwise(marks)]
    spans = _without_skipped_hours(moments, marks, spans)
    are_ends = _are_ends(moments, marks, spans)
    lengths = _stated(moments, marks)
    if lengths:
        lengths = _checked_lengths(moments, marks, spans, lengths, are_ends)
    elif spans:
        _refuse_gaps(moments, marks, spans)
        lengths = [spans[0], *spans] if are_ends else [*spans, spans[-1]]
        if len(set(spans)) > 1:
            runs = [f"{len(list(run))} of {_said(length)}" for length, run in groupby(lengths)]
            moments.diagnostics.assume(
                f"the periods differ in length ({first_few(runs)}), no row is missing, and the "
                f"{'first' if are_ends else 'last'} is as long as the one beside it"
            )
        elif moments.step not in (None, HOUR, spans[0]):
            moments.diagnostics.assume(
                f"periods last {_said(spans[0])}, as their times do, whatever their title says"
            )
    starts = marks
    if are_ends:
        steps = lengths or [HOUR]
        starts = [
            mark._replace(local=_local(mark) - step)
            for mark, step in zip(marks, steps, strict=True)
        ]
    side: Side = "end" if are_ends else "start"
    return Timeline(moments.diagnostics.source, marks, lengths, starts, side, moments.zone)


def _local(mark: Moment) -> datetime:
    return mark.local or NO_DATE


def _numbered(moments: Moments) -> list[Moment]:
    marks = sorted(moments.distinct)
    first = min(marks[0].number or 0, 1)
    for due, mark in enumerate(marks, first):
        if mark.number != due:
            moments.diagnostics.stop(
                f"{moments.places[mark]}: there is a gap: {mark} has rows, but period {due} has "
                "none; periods count from 0 or 1, and a change of the clocks needs its date"
            )
    if first == 0:
        moments.diagnostics.assume("the sheet counts periods from 0, and the results count from 1")
    elif moments.side == "start" and moments.step:
        moments.diagnostics.assume("the hour that begins at 1 is the first period")
    return marks


def _stated(moments: Moments, marks: list[Moment]) -> list[timedelta] | None:
    if not moments.lengths:
        return None
    for mark in marks:
        if mark not in moments.lengths:
            moments.diagnostics.stop(f"{moments.places[mark]}: {mark} has no length, as others do")
    return [moments.lengths[mark] for mark in marks]


def _instants(moments: Moments) -> dict[Moment, datetime]:
    """Each mark on a clock that does not go back."""
    marks = moments.distinct
    if len({mark.offset for mark in marks}) > MOST_OFFSETS:
        moments.diagnostics.stop(
            "its times have many offsets from UTC; write a range as 01:00 - 02:00"
        )
    last_repeated = {_local(mark).date(): _local(mark) for mark in sorted(marks) if mark.is_repeat}
    for local in last_repeated.values():
        moments.diagnostics.assume(
            f"the clocks go back on {local:%Y-%m-%d}, so an hour is repeated"
        )
    instants = {}
    for mark in marks:
        turned_back = mark.is_repeat + sum(_local(mark) > local for local in last_repeated.values())
        instants[mark] = _local(mark) - (mark.offset or timedelta()) - turned_back * BACK
    return instants


def _without_skipped_hours(
    moments: Moments, marks: list[Moment], spans: list[timedelta]
) -> list[timedelta]:
    """Take out the hour that local time skips in spring."""
    true_spans = list(spans)
    skipped_on = set()
    for position, (mark, span) in enumerate(zip(marks, spans, strict=False)):
        beside = spans[max(position - 1, 0) : position + 2]
        if mark.offset is not None or not mark.has_date or span - FORWARD not in beside:
            continue
        missing = _local(mark) + span - FORWARD
        if missing.date() not in skipped_on and is_changed(missing, FORWARD):
            skipped_on.add(missing.date())
            true_spans[position] -= FORWARD
            moments.diagnostics.assume(
                f"the clocks go forward on {missing:%Y-%m-%d}, so an hour is skipped"
            )
    return true_spans


def _are_ends(moments: Moments, marks: list[Moment], spans: list[timedelta]) -> bool:
    """What the title says, or else whether the times run from a day's first end to a midnight."""
    if not spans or spans[0] >= DAY or moments.side == "start":
        return moments.side == "end"
    first = _local(marks[0])
    if moments.side == "end":
        if first.time() == time():
            moments.diagnostics.assume(f"the first period ends at {marks[0]}, on the day before")
        return True
    fills_days = _local(marks[-1]).time() == time() == (first - spans[0]).time()
    if fills_days:
        moments.diagnostics.assume(
            f"times that run from {first:%H:%M} to midnight are the ends of their periods; if they "
            "are not, add (start) to their title"
        )
    return fills_days


def _checked_lengths(
    moments: Moments,
    marks: list[Moment],
    spans: list[timedelta],
    lengths: list[timedelta],
    are_ends: bool,
) -> list[timedelta]:
    """Hold the stated lengths to the times. Across a change of the clocks, one is an hour out."""
    lengths = list(lengths)
    for position, span in enumerate(spans):
        own = position + are_ends
        error = lengths[own] - span
        if (
            error in (FORWARD, BACK)
            and marks[own].has_date
            and is_changed(_local(marks[own]) + span, error)
        ):
            lengths[own] = span
        elif error:
            later = marks[position + 1]
            fault = "an overlap" if error > timedelta() else "a gap"
            moments.diagnostics.stop(
                f"{moments.places[later]}: there is {fault}: {later} is {_said(span)} after "
                f"{marks[position]}, for a period of {_said(lengths[own])}"
            )
    return lengths


def _refuse_gaps(moments: Moments, marks: list[Moment], spans: list[timedelta]) -> None:
    runs = [(span, len(list(run))) for span, run in groupby(spans)]
    position = 0
    for index, (span, count) in enumerate(runs):
        beside = [runs[other][0] for other in (index - 1, index + 1) if 0 <= other < len(runs)]
        step = min(beside, default=span)
        looks_ahead = index == len(runs) - 1 and (step < HOUR or span > 2 * step)
        is_few = count < FEWEST_LONGER - looks_ahead
        if not span or (span > step and is_few):
            later = marks[position + 1]
            fault = "a gap" if span else "a duplicate"
            moments.diagnostics.stop(
                f"{moments.places[later]}: there is {fault}: {later} follows {marks[position]}, "
                f"where other periods last {_said(step)}; if the periods differ in length, give "
                "them a column 'hours' or 'end'"
            )
        position += count


def _said(length: timedelta) -> str:
    minutes = round(length.total_seconds() / 60)
    return counted(minutes, "minute") if minutes % 60 else counted(minutes // 60, "hour")
