"""The columns of a sheet that tell each row's period, read together as one stamp."""

import re
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta

from cppa.readers.sheets import Sheet
from cppa.readers.sheets.cells import FLAGS
from cppa.readers.sheets.numbers import SHOWN_CHARACTERS, read_number
from cppa.readers.sheets.titles import note_unread
from cppa.readers.times.stamps import (
    DAY,
    HOUR,
    YEARS,
    Stamp,
    length_between,
    read_digits,
    read_offset,
    read_stamp,
    stamp_of,
)
from cppa.readers.times.titles import TIME_TITLES, read_title, telling_column

_EXCEL_DAY_ZERO = datetime(1899, 12, 30)
_EXCEL_SERIALS = (20_000, 80_000)  # the years 1954 to 2119
_UNIX_SECONDS = (1e8, 4e9)  # the years 1973 to 2096
_DIGITS = "yyyymmddhhmmss"  # of which a cell may have the first 10, 12 or 14
_LAST_NUMBER = 999_999  # of a period; more digits are a date
_LONGEST_PERIOD = 366 * DAY
_MINUTE = timedelta(minutes=1)
_FORMS = "a period's number, a time or a date, such as 7, HE07, 07:30 or 2020-07-06 07:30"

Cells = tuple[str, ...]  # of one row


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
    read = {column: read_column(sheet, column) for column in columns if column in wanted}
    stamps: dict[Cells, Stamp | None] = {}
    unit = _unit_of_lengths(sheet)
    for row in dict.fromkeys(rows):
        cells = {column: cell for column, cell in zip(columns, row, strict=True) if cell}
        try:
            stamps[row] = _combined(cells, read, telling, unit)
        except (ValueError, OverflowError):
            shown = ", ".join(cells.values())[: 2 * SHOWN_CHARACTERS]
            sheet.diagnostics.stop(f"{places[row]}: '{shown}' is not {_FORMS}")
    stamps = _with_sound_repeats(stamps)
    _note_unused(sheet, read, [stamp for stamp in stamps.values() if stamp])
    return [stamps[row] for row in rows]


def _with_sound_repeats(stamps: dict[Cells, Stamp | None]) -> dict[Cells, Stamp | None]:
    """A flag marks a repeated hour only if each period that has it also comes without it."""
    given = set(stamps.values())
    if all(each._replace(is_repeat=False) in given for each in given if each):
        return stamps
    return {row: each._replace(is_repeat=False) if each else None for row, each in stamps.items()}


def _note_unused(sheet: Sheet, read: dict[str, dict[str, Stamp]], stamps: list[Stamp]) -> None:
    """List the columns of periods that went into no stamp, and the unknown words of the others."""
    telling = telling_column(sheet)
    used = {telling, "end" if "end" in read else None, "length", "zone_of_time"}
    used |= {name for name, cells in read.items() if any(each.day for each in cells.values())}
    if {"year", "month", "day"} <= sheet.titles.keys():
        used |= {"year", "month", "day"}
    if any(each.number is not None for each in read.get(telling or "", {}).values()):
        used.add("minute")
    if any(stamp.is_repeat for stamp in stamps):
        used.add("repeat")
    columns = [column for column in TIME_TITLES if column in sheet.titles]
    for column in filter(used.__contains__, columns):
        note_unread(sheet.titles[column], read_title(sheet, column).unread, sheet.diagnostics)
    if unused := ", ".join(sheet.titles[column] for column in columns if column not in used):
        sheet.diagnostics.assume(f"these columns are not used to tell the periods: {unused}")


def _combined(
    cells: dict[str, str], read: dict[str, dict[str, Stamp]], telling: str | None, unit: timedelta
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
        stamp = stamp._replace(length=_length(cells["length"], unit))
    elif "end" in parts and telling != "end":
        stamp = stamp._replace(length=length_between(stamp, parts["end"]))
    is_repeat = FLAGS.get(cells.get("repeat", "").lower(), False)
    return stamp._replace(is_repeat=is_repeat) if stamp != Stamp() else None


def _whole(cell: str) -> int:
    number = read_number(cell, None)
    if not number.is_integer():
        raise ValueError(cell)
    return int(number)


def _unit_of_lengths(sheet: Sheet) -> timedelta:
    in_minutes = "min" in sheet.titles.get("length", "").lower()
    return read_title(sheet, "length").length or (_MINUTE if in_minutes else HOUR)


def _length(cell: str, unit: timedelta) -> timedelta:
    """A length in its title's unit, unless the cell says minutes or hours, or is as in 0:15."""
    if ":" in cell:
        return read_stamp(cell, day_first=True).clock or timedelta()
    number = float(re.sub(r"(?i) ?(?:min[a-z]*|h[a-z]*)$", "", cell).replace(",", "."))
    length = number * (_MINUTE if "min" in cell.lower() else HOUR if "h" in cell.lower() else unit)
    if not timedelta() < length <= _LONGEST_PERIOD:
        raise ValueError(cell)
    return length


def read_column(sheet: Sheet, column: str) -> dict[str, Stamp]:
    """The stamp of each cell. Day and month stand in one order throughout."""
    places = {record.text(column): record.place for record in reversed(sheet.records)}
    cells = [
        cell for cell in dict.fromkeys(record.text(column) for record in sheet.records) if cell
    ]
    if column == "day" and len(cells) == 1 and not re.search(r"\d{4}", cells[0]):
        return {cells[0]: Stamp()}  # such as "Monday", which says nothing of the periods
    with suppress(ValueError, OverflowError):
        return _from_digits(cells, read_title(sheet, column).form, sheet)
    if stamps := _from_numbers(cells, column, sheet):
        return stamps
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


def _from_digits(cells: list[str], stated: str | None, sheet: Sheet) -> dict[str, Stamp]:
    """The stamps of digits in the form that the title states, or else with the year first."""
    widths = set(map(len, cells))
    if stated == "unix" or not (stated or widths in ({10}, {12}, {14})):
        raise ValueError(stated)
    stamps = {cell: read_digits(cell, stated or _DIGITS[: max(widths)]) for cell in cells}
    if not stated and widths == {10}:  # which are Unix seconds too
        _note_reading(sheet, cells[0], "yyyymmddhh", stamps[cells[0]], "(unix) in the title")
    return stamps


def _note_reading(sheet: Sheet, cell: str, form: str, stamp: Stamp, other: str) -> None:
    day = datetime.combine(stamp.day or _EXCEL_DAY_ZERO, time()) + (stamp.clock or timedelta())
    note = f"numbers such as {cell} are read as {form}, which gives {day:%Y-%m-%d %H:%M}; if not, "
    if (note := f"{note}write {other}") not in sheet.diagnostics.assumptions:
        sheet.diagnostics.assume(note)


def _from_numbers(cells: list[str], column: str, sheet: Sheet) -> dict[str, Stamp]:
    """The stamps of plain numbers, which count periods or stand for times. Others give none."""
    try:
        numbers = [float(cell.replace(",", ".")) for cell in cells]
    except ValueError:
        return {}
    if not numbers or not all(0 <= number < _UNIX_SECONDS[1] for number in numbers):
        return {}
    lowest = min(numbers)
    highest = max(numbers)
    if _EXCEL_SERIALS[0] < lowest and highest < _EXCEL_SERIALS[1]:
        stamps = [stamp_of(_EXCEL_DAY_ZERO + _in_minutes(number * DAY)) for number in numbers]
        _note_reading(sheet, cells[0], "Excel's days since 1900", stamps[0], "them as dates")
    elif _UNIX_SECONDS[0] < lowest:
        stamps = [stamp_of(datetime.fromtimestamp(number, UTC)) for number in numbers]
        _account_for_seconds(sheet, column, cells[0], stamps)
    elif column in ("date", "day") or highest > _LAST_NUMBER:
        return {}
    elif all(number.is_integer() for number in numbers):
        stamps = [Stamp(number=int(number)) for number in numbers]
    else:  # Excel holds a time as a share of the day
        are_hours = highest > 1 or (column == "hour" and all(n % 0.25 == 0 for n in numbers))
        unit = HOUR if are_hours else DAY
        stamps = [Stamp(clock=_in_minutes(number * unit)) for number in numbers]
    return dict(zip(cells, stamps, strict=True))


def _account_for_seconds(sheet: Sheet, column: str, cell: str, stamps: list[Stamp]) -> None:
    """Unless the title says so, ten digits are Unix seconds only if they give whole minutes."""
    form = read_title(sheet, column).form
    if form == "unix":
        return
    advice = "their form in the title, such as (ddmmyyyyhh)"
    if form or any((stamp.clock or timedelta()) % _MINUTE for stamp in stamps):
        sheet.diagnostics.stop(
            f"the numbers under '{sheet.titles[column]}', such as {cell}, are not all "
            f"{form or 'yyyymmddhh, nor whole minutes in Unix seconds'}; write {advice} or (unix)"
        )
    _note_reading(sheet, cell, "Unix seconds", stamps[0], advice)


def _in_minutes(span: timedelta) -> timedelta:
    return round(span / _MINUTE) * _MINUTE
