"""The columns of periods, and what their titles say: a time zone, a form, starts or ends."""

import re
from dataclasses import dataclass
from datetime import timedelta, timezone, tzinfo
from functools import cache
from typing import Literal
from zoneinfo import ZoneInfo, available_timezones

from cppa.case.measures import as_measure
from cppa.readers.sheets import Sheet
from cppa.readers.times.stamps import read_offset

Side = Literal["start", "end"] | None

TIME_TITLES = {
    "start": "starttime intervalstart intervalbeginning periodstart datetimebeginning "
    "hourbeginning hourstarting hb",
    "time": "time timestamp datetime snapshot localtime timeofday mtu zeit uhrzeit",
    "end": "endtime intervalend intervalending periodend periodending datetimeending hourending "
    "hourend he",
    "hour": "hour hr h hourofday oprhr deliveryhour stunde",
    "period": "period interval timestep settlementperiod tradingperiod halfhour quarterhour "
    "deliveryinterval oprinterval",
    "date": "date deliverydate operatingdate operatingday oprdt tradingdate settlementdate "
    "marketday datum",
    "year": "year",
    "month": "month",
    "day": "day",
    "minute": "minute",
    "zone_of_time": "timezone tz utcoffset",
    "repeat": "dstflag repeatedhour repeatedhourflag",
    "length": "duration length hours minutes periodlength intervallength",
}
# The columns that can tell the time of day or the period's number. The first one present does.
TELLING = ("start", "time", "end", "hour", "period")

# Names for a time that follows the clocks through summer and winter.
_PREVAILING = {
    "cet/cest": "Europe/Brussels",
    **dict.fromkeys(("ept", "et", "est/edt"), "America/New_York"),
    **dict.fromkeys(("cpt", "ct", "cst/cdt"), "America/Chicago"),
    **dict.fromkeys(("mpt", "mt", "mst/mdt"), "America/Denver"),
    **dict.fromkeys(("ppt", "pt", "pst/pdt"), "America/Los_Angeles"),
}
_SIDES: dict[Side, str] = {
    "start": r"\b(?:start|begin)\w*",
    "end": r"\bend\w*",
}
_DIGITS = re.compile(r"(?:yy|mm|dd|hh|ss){2,7}")
# These say nothing that the cells do not, but for the order of day and month.
_PLAIN = re.compile(r"(?:[ymdhs]{1,4}[-/.: t]*)+|local(?: time)?|time|of|period|interval|hour")


@dataclass(frozen=True)
class TimeTitle:
    """What the title of a column of periods says. The rest is None."""

    side: Side = None  # of its period, that each cell marks
    zone: tzinfo | None = None
    form: str | None = None  # of digits that are run together, or "unix"
    length: timedelta | None = None
    unread: tuple[str, ...] = ()


def telling_column(sheet: Sheet) -> str | None:
    """The column that tells the time of day or the period's number, if there is one."""
    return next((column for column in TELLING if column in sheet.titles), None)


def read_title(sheet: Sheet, column: str | None) -> TimeTitle:
    """What a column's title says by its name, and in each remark beside that."""
    side: Side = "start" if column == "start" else "end" if column == "end" else None
    zone = None
    form = None
    length = None
    unread = []
    for remark in sheet.remarks.get(column or "", ()):
        measure = as_measure(remark)
        sides = [each for each, words in _SIDES.items() if re.search(words, remark)]
        rest = re.sub("|".join(_SIDES.values()), "", remark) if len(sides) == 1 else remark
        side = sides[0] if len(sides) == 1 else side
        if measure and measure.hours:
            length = timedelta(seconds=float(measure.hours * 3600))
        elif remark == "unix" or _DIGITS.fullmatch(remark):
            form = remark
        elif named := read_zone(rest):
            zone = named
        elif not all(map(_PLAIN.fullmatch, rest.split())):
            unread.append(remark)
    return TimeTitle(side, zone, form, length, tuple(unread))


def read_zone(text: str) -> tzinfo | None:
    """The time zone of a name such as UTC+2, CEST or Europe/Oslo, if it is one."""
    name = text.lower().strip()
    if "/" in name or name in _PREVAILING:
        place = _PREVAILING.get(name) or _places().get(name)
        return ZoneInfo(place) if place else None
    try:
        offset = read_offset(name)
    except ValueError:
        return None
    return None if offset is None else timezone(offset, name.upper())


@cache
def _places() -> dict[str, str]:
    return {name.lower(): name for name in available_timezones()}
