"""One cell that tells a period: a number, a time, a date, or a date with either.

The standard library reads ISO 8601 and checks the calendar. A lenient parser such as dateutil is
not used, since it guesses the order of day and month for each cell alone, takes what is missing
from today's date, and knows neither 24:00 nor hours ending.
"""

import re
from contextlib import suppress
from datetime import date, datetime, timedelta
from typing import NamedTuple

HOUR = timedelta(hours=1)
DAY = timedelta(days=1)
LONGEST_CELL = 80
# Excel shows a time with no date on this day, and one of 24 hours or more on those that follow.
EXCEL_NO_DATE = date(1899, 12, 31)
EXCEL_DAYS_OF_A_DURATION = 366
FARTHEST_OFFSET = 14 * HOUR
YEARS = range(1899, 2200)
# Hours ahead of UTC. Where an abbreviation has several meanings, this is North America's.
ZONES = {
    **dict.fromkeys(("z", "utc", "gmt", "wet"), 0),
    **{"bst": 1, "west": 1, "cet": 1, "mez": 1, "cest": 2, "mesz": 2, "eet": 2, "eest": 3},
    **{"edt": -4, "est": -5, "cdt": -5, "cst": -6, "mdt": -6, "mst": -7, "pdt": -7, "pst": -8},
    **{"aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13},
}

_CLOCK = re.compile(
    r"(?<![\d:])(?P<hours>\d{1,3})(?:[:h](?P<minutes>[0-5]\d)(?::(?P<seconds>[0-5]\d(?:[.,]\d+)?))?"
    r"|(?= ?[ap]\.?m\b))(?: ?(?P<half>[ap])\.?m\b\.?)?"
)
_OFFSET = re.compile(r"(?P<zone>[a-z]+)?(?: ?(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?")
# The second of two hours with one number is marked in many ways, as in 2*, 02X and 3B.
_NUMBER = re.compile(
    r"(?:(?P<day>.*\d)[ ,]+)??(?:(?P<hour>he|hr|hour(?: ending)?|h)|period|interval|p|t)?[ _]?"
    r"(?P<number>\d{1,6})(?: ?(?:[*xabd]|dst))?"
)
_WEEKDAY = re.compile(r"\b(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*")
_ORDINAL_ENDING = re.compile(r"(?<=\d)(?:st|nd|rd|th)\b")
_NAMED_MONTHS = ("%d %b %Y", "%b %d %Y", "%Y %b %d", "%d %b %y", "%b %d %y")


class Stamp(NamedTuple):
    """What a cell says of its period. The rest is None."""

    day: date | None = None
    clock: timedelta | None = None  # since midnight
    number: int | None = None
    offset: timedelta | None = None  # ahead of UTC
    length: timedelta | None = None
    counts_hours: bool = False  # its number is an hour's, as in HE07
    is_repeat: bool = False  # it is marked as the second pass of an hour that the clocks repeat


def read_stamp(cell: str, day_first: bool) -> Stamp:
    """What a cell says, with a date such as 06/07/2020 read in this order, or a ValueError."""
    text = " ".join(cell.lower().replace("−", "-").replace("–", " - ").split())
    if len(text) > LONGEST_CELL:
        raise ValueError(cell)
    if hours := re.fullmatch(r"(\d\d?) ?- ?(\d\d?)", text):
        text = f"{hours[1]}:00 - {hours[2]}:00"
    ends = re.split(r" - | to |(?<=^\d\d:\d\d)-|(?<=^\d:\d\d)-", text)
    stamps = [_single(end, day_first) for end in ends]
    if len(stamps) == 1:
        return stamps[0]
    start, end = stamps
    return start._replace(length=length_between(start, end))


def length_between(start: Stamp, end: Stamp) -> timedelta:
    """The time from one stamp to the other. Without dates, the end may be on the next day."""
    if start.clock is None or end.clock is None:
        raise ValueError("a start and an end must be times")
    length = end.clock - start.clock
    if start.offset is not None and end.offset is not None:
        length += start.offset - end.offset
    if start.day and end.day:
        return length + (end.day - start.day)
    return length if length >= -HOUR else length + DAY  # the clocks may have gone back


def read_offset(text: str) -> timedelta | None:
    """How far a time that ends in this text, such as +02:00, Z or EDT, is ahead of UTC."""
    match = _OFFSET.fullmatch(text.lower().strip(" ()[]"))
    if not match or match["zone"] not in (None, *ZONES):
        raise ValueError(text)
    if not match[0]:
        return None
    shift = timedelta(hours=int(match["hours"] or 0), minutes=int(match["minutes"] or 0))
    offset = ZONES.get(match["zone"], 0) * HOUR + (-shift if match["sign"] == "-" else shift)
    if abs(offset) > FARTHEST_OFFSET:
        raise ValueError(text)
    return offset


def stamp_of(moment: datetime) -> Stamp:
    """The stamp of a date and time, to the nearest second."""
    if moment.year not in YEARS:
        raise ValueError(moment)
    midnight = moment.replace(hour=0, minute=0, second=0, microsecond=0)
    return _dated(moment.date(), moment - midnight, moment.utcoffset())


def read_digits(cell: str, form: str) -> Stamp:
    """The stamp of digits that are run together in a form such as yyyymmddhh, or a ValueError."""
    fields = re.findall("yyyy|..", form)
    if not cell.isdecimal() or len(cell) > len(form):
        raise ValueError(cell)
    digits = cell.zfill(len(form))  # a spreadsheet drops the zeros in front
    parts = {}
    for field in fields:
        is_minutes = field == "mm" and "hh" in parts
        parts["minutes" if is_minutes else field] = int(digits[: len(field)])
        digits = digits[len(field) :]
    hours, minutes, seconds = (parts.get(name, 0) for name in ("hh", "minutes", "ss"))
    if hours > 24 or max(minutes, seconds) >= 60:
        raise ValueError(cell)
    day = None
    if "dd" in parts:
        year = parts.get("yyyy", 2000 + parts.get("yy", 0))
        day = date(year if year in YEARS else 0, parts.get("mm", 0), parts["dd"])
    clock = timedelta(hours=hours, minutes=minutes, seconds=seconds)
    return Stamp(day, clock if "hh" in parts else None)


def _single(text: str, day_first: bool) -> Stamp:
    if re.match(r"\d{4}-?\d\d-?\d\dt\d", text):
        with suppress(ValueError):
            return stamp_of(datetime.fromisoformat(text.upper()))
    if clock := _CLOCK.search(text):
        before = text[: clock.start()].removesuffix("t").strip(" ,_")
        day = _read_date(before, day_first) if before else None
        return _dated(day, _since_midnight(clock), read_offset(text[clock.end() :]))
    with suppress(ValueError):
        return Stamp(day=_read_date(text, day_first))
    match = _NUMBER.fullmatch(text)
    if not match:
        raise ValueError(text)
    day = _read_date(match["day"], day_first) if match["day"] else None
    return Stamp(day, number=int(match["number"]), counts_hours=bool(match["hour"]))


def _dated(day: date | None, clock: timedelta, offset: timedelta | None) -> Stamp:
    clock = timedelta(seconds=round(clock.total_seconds()))
    if day and (day - EXCEL_NO_DATE).days <= EXCEL_DAYS_OF_A_DURATION:
        return Stamp(clock=clock + (day - EXCEL_NO_DATE), offset=offset)
    return Stamp(day, clock, offset=offset)


def _since_midnight(clock: re.Match[str]) -> timedelta:
    hours = int(clock["hours"])
    if clock["half"]:
        if hours > 12:
            raise ValueError(clock[0])
        hours = hours % 12 + (12 if clock["half"] == "p" else 0)
    seconds = float((clock["seconds"] or "0").replace(",", "."))
    return timedelta(hours=hours, minutes=int(clock["minutes"] or 0), seconds=seconds)


def _read_date(text: str, day_first: bool) -> date:
    """A date with a month's name, its year first, or its year last. With dots, the day is first."""
    plain = _ORDINAL_ENDING.sub("", _WEEKDAY.sub("", text))
    parts = re.findall(r"\d+|[a-z]+", plain)
    formats: tuple[str, ...]
    if any(part.isalpha() for part in parts):
        formats = _NAMED_MONTHS
    elif len(parts) == 1 and len(parts[0]) == len("20200706"):
        formats = ("%Y%m%d",)
    else:
        order = "%d %m" if day_first or "." in plain else "%m %d"
        formats = ("%Y %m %d", f"{order} %Y", f"{order} %y")
    spelling = " ".join(part[:3] if part.isalpha() else part for part in parts)
    for pattern in formats:
        with suppress(ValueError):
            day = datetime.strptime(spelling, pattern).date()
            if day.year in YEARS:
                return day
    raise ValueError(text)
