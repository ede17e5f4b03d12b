"""The period of each row of a sheet, in a form that can be put in order."""

import re
from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta, tzinfo
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

from cppa.case.diagnostics import Diagnostics, first_few
from cppa.readers.sheets import Sheet
from cppa.readers.times.clock_changes import (
    BACK,
    FORWARD,
    changed_hours,
    is_changed,
    second_passes,
    wall_clock,
)
from cppa.readers.times.columns import read_stamps
from cppa.readers.times.order import in_their_places
from cppa.readers.times.roles import PERIODS_AN_HOUR, with_one_telling
from cppa.readers.times.stamps import DAY, HOUR, Stamp
from cppa.readers.times.titles import Side, read_title, read_zone, telling_column

NO_DATE = datetime(1900, 1, 1)  # the day of times that have none; no clock changed on it
LONGEST_DAY = 25  # hours
_NAMED_LENGTHS = {"half": 30, "settlement": 30, "quarter": 15}  # minutes, by a word of the title


class Moment(NamedTuple):
    """A period as a sheet marks it: by its number, or by the time at which it starts or ends."""

    number: int | None = None
    local: datetime | None = None
    offset: timedelta | None = None
    is_repeat: bool = False  # the clocks have gone back, and show this time again

    def __str__(self) -> str:
        if self.local is None:
            return f"period {self.number}"
        text = f"{self.local:%Y-%m-%d %H:%M}" if self.has_date else f"{self.local:%H:%M}"
        if self.offset is not None:
            hours, minutes = divmod(round(abs(self.offset).total_seconds() / 60), 60)
            text += f"{'-' if self.offset < timedelta() else '+'}{hours:02}:{minutes:02}"
        return f"{text} (repeated)" if self.is_repeat else text

    @property
    def has_date(self) -> bool:
        """Whether the sheet gave the day."""
        return self.local is not None and self.local.year > NO_DATE.year + 1


@dataclass(frozen=True)
class Moments:
    """The moment of each of a sheet's records, or None for a record that has none."""

    rows: list[Moment | None]
    lengths: dict[Moment, timedelta]  # where the sheet states them
    step: timedelta | None  # the length of a numbered period, if the title tells
    side: Side  # of their periods, that the sheet says its moments mark
    places: dict[Moment, str]  # where each first appears
    diagnostics: Diagnostics
    zone: tzinfo | None = None  # that the sheet names for times with no offset

    @cached_property
    def distinct(self) -> list[Moment]:
        """Each moment once, in the order of the sheet."""
        return list(self.places)


def read_moments(sheet: Sheet, owners: Sequence[Hashable]) -> Moments:
    """Read a sheet's time columns. `owners` says whose each record is, to tell a repeated hour."""
    sheet = with_one_telling(sheet)
    stamps = read_stamps(sheet)
    _require_one_form(sheet, stamps)
    column = telling_column(sheet)
    title = read_title(sheet, column)
    side = title.side
    step = title.length or _step(sheet.titles.get(column or "", "").lower(), stamps)
    stamps = in_their_places(stamps, step, sheet.diagnostics)
    given = [stamp for stamp in dict.fromkeys(stamps) if stamp]
    are_numbered = bool(given) and given[0].number is not None
    days = {stamp.day for stamp in given}
    if are_numbered and given[0].day and not (given[0].length and len(days) == 1):
        step = step or _step_of_a_day(given, sheet.diagnostics)
        stamps = [
            stamp._replace(length=stamp.length or step) if stamp else None for stamp in stamps
        ]
        given = [stamp for stamp in dict.fromkeys(stamps) if stamp]
        moment_of = _from_days_and_numbers(given, step, side, sheet.diagnostics)
        side = "start"
    elif are_numbered:
        moment_of = {stamp: Moment(stamp.number) for stamp in given}
    else:
        moment_of = _from_times(given)
        if any(stamp.length for stamp in given) and "length" not in sheet.titles:
            side = "start"  # of a range
    rows = _with_repeats([moment_of[stamp] if stamp else None for stamp in stamps], owners)
    places: dict[Moment, str] = {}
    lengths: dict[Moment, timedelta] = {}
    for record, stamp, moment in zip(sheet.records, stamps, rows, strict=True):
        if stamp and moment:
            places.setdefault(moment, record.place)
            if (
                stamp.length is not None
                and lengths.setdefault(moment, stamp.length) != stamp.length
            ):
                sheet.diagnostics.stop(f"{record.place}: {moment} has another length further up")
    return Moments(rows, lengths, step, side, places, sheet.diagnostics, _zone(sheet, given))


def _zone(sheet: Sheet, stamps: list[Stamp]) -> tzinfo | None:
    """The time zone that a title or a column names, unless the cells have their own offsets."""
    zones = {read_title(sheet, column).zone for column in (telling_column(sheet), "date")}
    has_offsets = bool(stamps) and stamps[0].offset is not None
    names = set() if has_offsets else sheet.distinct("zone_of_time") - {""}
    zones |= set(map(read_zone, names))
    named = sorted(filter(None, zones), key=str)
    if unknown := sorted(name for name in names if not read_zone(name)):
        sheet.diagnostics.assume(f"these time zones are not known or used: {first_few(unknown)}")
    if len(named) > 1:
        sheet.diagnostics.stop(
            f"its times are in several zones, {first_few(named)}; give each time its offset"
        )
    if named:
        but = "but their own offsets are used" if has_offsets else "and labels keep them so"
        sheet.diagnostics.assume(f"the times of {sheet.name} are said to be in {named[0]}, {but}")
    return named[0] if named and not has_offsets else None


def _require_one_form(sheet: Sheet, stamps: list[Stamp | None]) -> None:
    """Refuse a sheet that mixes numbers and times, or gives only some rows a date or an offset."""
    first = None
    for record, stamp in zip(sheet.records, stamps, strict=True):
        if stamp is None:
            continue
        form = {"a number": stamp.number, "a date": stamp.day, "an offset from UTC": stamp.offset}
        first = first or (record.place, form)
        for part, value in form.items():
            if (value is None) != (first[1][part] is None):
                sheet.diagnostics.stop(
                    f"{record.place}: its period is not written as that of {first[0]} is: only "
                    f"one of them has {part}"
                )


def _step(title: str, stamps: list[Stamp | None]) -> timedelta | None:
    """The length of a numbered period, from a title such as "Hour" or "Interval (15 min)"."""
    if minutes := re.search(r"([1-9]\d{0,2})[ _-]?min", title):
        return timedelta(minutes=int(minutes[1]))
    for word, length in _NAMED_LENGTHS.items():
        if word in title:
            return timedelta(minutes=length)
    counts_hours = re.search(r"hour|stunde|(?<![a-z])h[reb]?\b", title)
    return HOUR if counts_hours or any(each and each.counts_hours for each in stamps) else None


def _step_of_a_day(stamps: list[Stamp], diagnostics: Diagnostics) -> timedelta:
    """The longest usual period of which a day holds as many as are counted."""
    highest = max(stamp.number or 0 for stamp in stamps)
    fitting = (count for count in PERIODS_AN_HOUR if highest <= LONGEST_DAY * count)
    step = HOUR / next(fitting, PERIODS_AN_HOUR[-1])
    if highest * step < DAY - HOUR - step or highest * step > LONGEST_DAY * HOUR:
        diagnostics.assume(
            f"a day's periods are numbered up to {highest}, and each lasts {step / HOUR:g} h"
        )
    return step


def _from_days_and_numbers(
    stamps: list[Stamp], step: timedelta, side: Side, diagnostics: Diagnostics
) -> dict[Stamp, Moment]:
    """The start of each period. On a day of 23 or 25 hours, the numbers may just count on."""
    numbers: dict[date, set[int]] = defaultdict(set)
    for stamp in stamps:
        numbers[stamp.day or NO_DATE.date()].add(stamp.number or 0)
    first = 0 if side == "start" or any(0 in of_day for of_day in numbers.values()) else 1
    shifts = {day: _shift(day, of_day, first, step) for day, of_day in numbers.items()}
    if first == 0 and side == "end":
        diagnostics.assume("periods that are numbered from 0 start then, though titled as ends")
    for day in (day for day, shift in shifts.items() if shift == BACK):
        diagnostics.assume(
            f"the 25 hours of {day} are numbered in the order of time; if the last number is the "
            "repeated hour, put its rows after that hour's"
        )
    moments = {}
    for stamp in stamps:
        day = stamp.day or NO_DATE.date()
        clock = ((stamp.number or 0) - first) * step
        is_repeat = False
        if shift := shifts[day]:
            clock, is_repeat = wall_clock(day, clock, shift)
        local = datetime.combine(day, time()) + clock
        moments[stamp] = Moment(None, local, None, is_repeat or _is_marked(stamp, local))
    return moments


def _is_marked(stamp: Stamp, local: datetime) -> bool:
    """Whether the stamp is marked as a repeat, at a time when the clocks do go back."""
    return stamp.is_repeat and stamp.offset is None and is_changed(local, BACK)


def _shift(day: date, numbers: set[int], first: int, step: timedelta) -> timedelta | None:
    """How the clocks change on this day, if it is counted straight through 23 or 25 hours."""
    shift = DAY - len(numbers) * step
    is_unbroken = max(numbers) - first + 1 == len(numbers)
    return shift if shift in (FORWARD, BACK) and is_unbroken and changed_hours(day, shift) else None


def _from_times(stamps: list[Stamp]) -> dict[Stamp, Moment]:
    """Times with no date are on the next day once they have passed midnight, as 23:00, 00:00 do."""
    clocks = list(dict.fromkeys(stamp.clock or timedelta() for stamp in stamps))
    falls = [later for earlier, later in pairwise(clocks) if later < earlier]
    passes_midnight = len(falls) == 1 and clocks[-1] < clocks[0] and clocks[0] - clocks[-1] < DAY
    moments = {}
    for stamp in stamps:
        clock = stamp.clock or timedelta()
        if stamp.day is None and passes_midnight and clock < clocks[0]:
            clock += DAY
        midnight = datetime.combine(stamp.day, time()) if stamp.day else NO_DATE
        moments[stamp] = Moment(
            None, midnight + clock, stamp.offset, _is_marked(stamp, midnight + clock)
        )
    return moments


def _with_repeats(rows: list[Moment | None], owners: Sequence[Hashable]) -> list[Moment | None]:
    def is_local(row: Moment) -> bool:
        return row.has_date and row.offset is None and not row.is_repeat

    seconds = second_passes([row.local if row and is_local(row) else None for row in rows], owners)
    return [
        row._replace(is_repeat=True) if row and position in seconds else row
        for position, row in enumerate(rows)
    ]
