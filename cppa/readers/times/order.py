"""Stamps whose meaning shows only in where their rows stand: a last midnight, and an hour 25."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date, timedelta
from itertools import pairwise

from cppa.case.diagnostics import Diagnostics
from cppa.readers.times.clock_changes import BACK, changed_hours
from cppa.readers.times.stamps import DAY, HOUR, Stamp


def in_their_places(
    stamps: list[Stamp | None], step: timedelta | None, diagnostics: Diagnostics
) -> list[Stamp | None]:
    """The stamps, as they would be written if each had to make sense by itself."""
    days: dict[date | None, list[Stamp]] = defaultdict(list)
    for stamp in filter(None, dict.fromkeys(stamps)):
        days[stamp.day].append(stamp)
    midnights = dict(pair for of_day in days.values() for pair in _last_midnight(of_day))
    if midnights:
        diagnostics.assume("a midnight that follows the other hours of its day is that day's end")
    repeats = dict(pair for of_day in days.values() for pair in _extra_hour(of_day, step))
    moved = midnights | repeats
    return [moved.get(stamp, stamp) if stamp else None for stamp in stamps]


def _last_midnight(stamps: list[Stamp]) -> Iterator[tuple[Stamp, Stamp]]:
    """The 00:00 or the hour 0 that closes a day whose other rows run up to it."""
    *others, last = stamps
    clocks = [each.clock if each.number is None else each.number * HOUR for each in stamps]
    if len(others) < 2 or clocks.pop() != timedelta() or (last.number is None and not last.day):
        return
    rising = [clock for clock in clocks if clock]
    steps = [later - earlier for earlier, later in pairwise(rising)]
    if len(rising) == len(others) and min(steps) >= BACK and DAY - rising[-1] in steps:
        yield last, last._replace(clock=DAY) if last.number is None else last._replace(number=24)


def _extra_hour(stamps: list[Stamp], step: timedelta | None) -> Iterator[tuple[Stamp, Stamp]]:
    """The periods that are numbered past the day's end, but stand where the clocks go back."""
    day = stamps[0].day
    if not day or not step or step > HOUR or stamps[0].number is None:
        return
    in_an_hour = HOUR // step
    numbers = [each.number for each in stamps]
    usual = list(range(1, DAY // step + 1))
    extra = [len(usual) + part + 1 for part in range(in_an_hour)]
    if len(numbers) != len(usual) + len(extra):
        return
    for hour in changed_hours(day, BACK):
        end = (hour + 1) * in_an_hour
        if end < len(usual) and numbers == [*usual[:end], *extra, *usual[end:]]:
            for position in range(end, end + in_an_hour):
                yield stamps[position], stamps[position - in_an_hour]._replace(is_repeat=True)
