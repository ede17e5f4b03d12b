"""The columns of a sheet that tell each row's period, read together as one stamp."""

import re
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta

from cppa.readers.sheets import Sheet
from cppa.readers.sheets.numbers import SHOWN_CHARACTERS, read_number
from cppa.readers.times.stamps import (
    DAY,
    HOUR,
    YEARS,
    Stamp,
    length_between,
    read_offset,
    read_stamp,
    stamp_of,
)

TIME_TITLES = {
    "start": "starttime intervalstart intervalbeginning periodstart datetimebeginning "
    "hourbeginning hourstarting hb",
    "time": "time timestamp datetime snapshot localtime timeofday mtu zeit uhrzeit",
    "end": "endtime intervalend intervalending periodend periodending datetimeending hourending "
    "hourend he",
    "hour": "hour hr h hourofday oprhr deliveryhour stunde",
    "period": "period interval timestep settlementperiod tradingperiod halfhour quarterhour",
    "date": "date deliverydate operatingdate operatingday oprdt tradingdate settlementdate "
    "marketday datum",
    "year": "year",
    "month": "month",
    "day": "day",
    "minute": "minute",
    "zone_of_time": "timezone tz utcoffset",
    "length": "duration length hours minutes periodlength intervallength",
}
# The columns that can tell the time of day or the period's number. The first one present does.
TELLING = ("start", "time", "end", "hour", "period")

_EXCEL_DAY_ZERO = datetime(1899, 12, 30)
_EXCEL_SERIALS = (20_000, 80_000)  # the years 1954 to 2119
_UNIX_SECONDS = (1e8, 4e9)  # the years 1973 to 2096
_LONGEST_PERIOD = 366 * DAY
_MINUTE = timedelta(minutes=1)
_FORMS = "a period's number, a time or a date, such as 7, HE07, 07:30 or 2020-07-06 07:30"


def with_hours_as_periods(sheet: Sheet) -> Sheet:
    """A column titled "hours" holds lengths only beside another that tells the periods."""
    if sheet.titles.keys() & {*TELLING, "date", "day"} or "length" not in sheet.titles:
        return sheet
    titles = dict(sheet.titles)
    title = titles.pop("length")
    if not title.lower().startswith("hours"):
        sheet.diagnostics.assume(f"there are no periods, so the column '{title}' is not used")
        return replace(sheet, titles=titles)
    records = [
        replace(each, cells=each.cells | {"hour": each.text("length")}) for each in sheet.records
    ]
    return replace(sheet, titles=titles | {"hour": title}, records=records)


def telling_column(sheet: Sheet) -> str | None:
    """The column that tells the time of day or the period's number, if there is one."""
    return next((column for column in TELLING if column in sheet.titles), None)


def read_stamps(sheet: Sheet) -> list[Stamp | None]:
    """Each record's stamp, or None where its cells are empty. A faulty cell ends the reading."""
    columns = [column for column in TIME_TITLES if column in sheet.titles]
    rows = [tuple(record.text(column) for column in columns) for record in sheet.records]
    places = dict(
        zip(reversed(rows), (record.place for record in reversed(sheet.records)), strict=True)
    )
    telling = telling_column(sheet)
    dated = ["date", *(() if {"year", "month"} <= sheet.titles.keys() else ("day",))]
    wanted = [telling, *dated, *(("end",) if telling in ("start", "time") else ())]
    read = {column: _read_column(sheet, column) for column in columns if column in wanted}
    stamps = {}
    for row in dict.fromkeys(rows):
        cells = {column: cell for column, cell in zip(columns, row, strict=True) if cell}
        try:
            stamps[row] = _combined(cells, read, telling, sheet)
        except (ValueError, OverflowError):
            shown = ", ".join(cells.values())[: 2 * SHOWN_CHARACTERS]
            sheet.diagnostics.stop(f"{places[row]}: '{shown}' is not {_FORMS}")
    return [stamps[row] for row in rows]


def _combined(
    cells: dict[str, str], read: dict[str, dict[str, Stamp]], telling: str | None, sheet: Sheet
) -> Stamp | None:
    parts = {column: read[column][cell] for column, cell in cells.items() if column in read}
    if telling and telling not in parts:
        return None
    stamp = parts[telling] if telling else parts.get("date") or parts.get("day") or Stamp()
    if {"year", "month", "day"} <= cells.keys():
        year, month, day = (_whole(cells[column]) for column in ("year", "month", "day"))
        if year not in YEARS:
            raise ValueError(year)
        stamp = stamp._replace(day=date(year, month, day))
    for column in ("date", "day"):
        if column in parts and not stamp.day:
            stamp = stamp._replace(day=parts[column].day)
    if "minute" in cells and stamp.number is not None:
        minutes = _whole(cells["minute"]) * _MINUTE
        if not timedelta() <= minutes < HOUR:
            raise ValueError(minutes)
        stamp = Stamp(stamp.day, stamp.number * HOUR + minutes)
    if "zone_of_time" in cells:
        with suppress(ValueError):  # a name such as Europe/Oslo leaves the time a local one
            stamp = stamp._replace(offset=read_offset(cells["zone_of_time"]))
    if "length" in cells:
        stamp = stamp._replace(length=_length(cells["length"], sheet.titles["length"]))
    elif "end" in parts and telling != "end":
        stamp = stamp._replace(length=length_between(stamp, parts["end"]))
    return stamp if stamp != Stamp() else None


def _whole(cell: str) -> int:
    number = read_number(cell, None)
    if not number.is_integer():
        raise ValueError(cell)
    return int(number)


def _length(cell: str, title: str) -> timedelta:
    """A length in hours, or in minutes if the cell or its title says so, or as in 0:15."""
    if ":" in cell:
        return read_stamp(cell, day_first=True).clock or timedelta()
    number = float(re.sub(r"(?i) ?(?:min[a-z]*|h[a-z]*)$", "", cell).replace(",", "."))
    in_minutes = re.search("(?i)min", cell) or ("h" not in cell and re.search("(?i)min", title))
    length = number * (_MINUTE if in_minutes else HOUR)
    if not timedelta() < length <= _LONGEST_PERIOD:
        raise ValueError(cell)
    return length


def _read_column(sheet: Sheet, column: str) -> dict[str, Stamp]:
    """The stamp of each cell. Day and month stand in one order throughout."""
    places = {record.text(column): record.place for record in reversed(sheet.records)}
    cells = [
        cell for cell in dict.fromkeys(record.text(column) for record in sheet.records) if cell
    ]
    if column == "day" and len(cells) == 1 and not re.search(r"\d{4}", cells[0]):
        return {cells[0]: Stamp()}  # such as "Monday", which says nothing of the periods
    with suppress(ValueError, OverflowError):
        return _from_numbers(cells, column)
    readings: dict[bool, dict[str, Stamp]] = {True: {}, False: {}}
    for cell in cells:
        for day_first in list(readings):
            try:
                readings[day_first][cell] = read_stamp(cell, day_first)
            except ValueError:
                del readings[day_first]
        if not readings:
            sheet.diagnostics.stop(f"{places[cell]}: '{cell[:SHOWN_CHARACTERS]}' is not {_FORMS}")
    if order := re.search(r"(?i)\b(?:(dd?)\W+mm?|mm?\W+dd?)\W+yy", sheet.titles[column]):
        readings = {
            key: each for key, each in readings.items() if key == bool(order[1])
        } or readings
    if len(readings) == 1 or readings[True] == readings[False]:
        return readings.popitem()[1]
    unbroken = [stamps for stamps in readings.values() if _are_days_in_a_row(stamps)]
    if len(unbroken) != 1:
        _refuse_ambiguous(sheet, readings, places)
    return unbroken[0]


def _refuse_ambiguous(
    sheet: Sheet, readings: dict[bool, dict[str, Stamp]], places: dict[str, str]
) -> None:
    cell = next(cell for cell in readings[True] if readings[True][cell] != readings[False][cell])
    either = " or ".join(f"{stamps[cell].day:%d %B %Y}".lstrip("0") for stamps in readings.values())
    sheet.diagnostics.stop(
        f"{places[cell]}: the date '{cell}' is ambiguous, and could be {either}; write it as "
        f"{readings[True][cell].day}, or add (dd/mm/yyyy) or (mm/dd/yyyy) to the column's title"
    )


def _are_days_in_a_row(stamps: dict[str, Stamp]) -> bool:
    days = {stamp.day for stamp in stamps.values() if stamp.day}
    return (max(days) - min(days)).days == len(days) - 1


def _from_numbers(cells: list[str], column: str) -> dict[str, Stamp]:
    """The stamps of a column of plain numbers, which count periods or stand for times."""
    numbers = [float(cell.replace(",", ".")) for cell in cells]
    lowest = min(numbers)
    highest = max(numbers)
    if _EXCEL_SERIALS[0] < lowest and highest < _EXCEL_SERIALS[1]:
        stamps = [stamp_of(_EXCEL_DAY_ZERO + _in_minutes(number * DAY)) for number in numbers]
    elif _UNIX_SECONDS[0] < lowest and highest < _UNIX_SECONDS[1]:
        stamps = [stamp_of(datetime.fromtimestamp(number, UTC)) for number in numbers]
    elif column in ("date", "day") or lowest < 0:
        raise ValueError(column)
    elif all(number.is_integer() for number in numbers):
        stamps = [read_stamp(f"{number:.0f}", day_first=True) for number in numbers]
    else:  # Excel holds a time as a share of the day
        are_hours = highest > 1 or (column == "hour" and all(n % 0.25 == 0 for n in numbers))
        unit = HOUR if are_hours else DAY
        stamps = [Stamp(clock=_in_minutes(number * unit)) for number in numbers]
    return dict(zip(cells, stamps, strict=True))


def _in_minutes(time: timedelta) -> timedelta:
    return round(time / _MINUTE) * _MINUTE
