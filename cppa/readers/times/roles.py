"""What each column of periods is for, where that depends on the columns beside it."""

from collections import defaultdict
from dataclasses import replace
from statistics import median_low

from cppa.readers.sheets import Sheet
from cppa.readers.times.columns import read_column
from cppa.readers.times.stamps import HOUR, Stamp, read_stamp
from cppa.readers.times.titles import TELLING, read_title, read_zone, telling_column

PERIODS_AN_HOUR = (1, 2, 4, 6, 12)


def with_hours_as_periods(sheet: Sheet) -> Sheet:
    """A column titled "hours" holds lengths only beside another that tells the periods."""
    if sheet.titles.keys() & {*TELLING, "date", "day"} or "length" not in sheet.titles:
        return sheet
    if sheet.titles["length"].lower().startswith("hours"):
        return _renamed(sheet, "length", "hour")
    title = sheet.titles["length"]
    sheet.diagnostics.assume(f"there are no periods, so the column '{title}' is not used")
    return _without(sheet, "length")


def with_one_telling(sheet: Sheet) -> Sheet:
    """Join the columns that tell a period only together, as a day, its hour and a part of that."""
    present = [column for column in TELLING if column in sheet.titles]
    if len(present) > 1 and present[0] == "time" and "date" not in sheet.titles:
        stamps = read_column(sheet, "time").values()
        are_days = all(each.day and not each.clock and each.number is None for each in stamps)
        if are_days and len(stamps) < len(sheet.distinct(present[1]) - {""}):
            sheet = _renamed(sheet, "time", "date")
    if "period" in sheet.titles and len(present) > 1 and "minute" not in sheet.titles:
        return _with_parts_of_hours(sheet)
    return sheet


def _with_parts_of_hours(sheet: Sheet) -> Sheet:
    """Number the periods through the day, if each hour has several in the column `period`."""
    column = telling_column(sheet) or ""
    parts = defaultdict(set)
    try:
        for record in filter(lambda each: each.text(column), sheet.records):
            day = tuple(map(record.text, ("date", "month", "day")))
            parts[day, record.text(column)].add(int(record.text("period")))
        hours = {cell: _hour(read_stamp(cell, day_first=True)) for _, cell in parts}
    except ValueError:  # the cells are no hours, or no parts of one
        return sheet
    if column == "period" or not parts or median_low(map(len, parts.values())) == 1:
        return sheet
    numbers = set().union(*parts.values())
    count = max(map(len, parts.values()))
    if len(numbers) > count:  # they count through the day already
        return _without(sheet, column)
    if count not in PERIODS_AN_HOUR or numbers != set(range(1, count + 1)):
        sheet.diagnostics.stop(
            f"'{sheet.titles['period']}' does not count 2, 4, 6 or 12 parts of an hour from 1; "
            "give each row's start in a column 'time'"
        )
    first = 0 if 0 in hours.values() or read_title(sheet, column).side == "start" else 1
    records = []
    for record in sheet.records:
        cell = record.text(column)
        number = str((hours[cell] - first) * count + int(record.text("period"))) if cell else ""
        records.append(replace(record, cells=record.cells | {"period": number}))
    length = f"{60 // count} min"
    sheet.diagnostics.assume(
        f"'{sheet.titles['period']}' counts the periods of {length} in '{sheet.titles[column]}', "
        f"of which {first} is the hour after midnight"
    )
    zones = [each for each in sheet.remarks[column] if read_zone(each)]
    remarks = sheet.remarks | {"period": [*zones, length]}
    return replace(_without(sheet, column), records=records, remarks=remarks)


def _hour(stamp: Stamp) -> int:
    if stamp.number is not None and not stamp.day:
        return stamp.number
    if stamp.day or stamp.clock is None or stamp.clock % HOUR:
        raise ValueError(stamp)
    return stamp.clock // HOUR


def _without(sheet: Sheet, column: str) -> Sheet:
    return replace(sheet, titles={key: each for key, each in sheet.titles.items() if key != column})


def _renamed(sheet: Sheet, old: str, new: str) -> Sheet:
    records = [replace(each, cells=each.cells | {new: each.text(old)}) for each in sheet.records]
    titles = _without(sheet, old).titles | {new: sheet.titles[old]}
    remarks = sheet.remarks | {new: sheet.remarks[old]}
    return replace(sheet, titles=titles, records=records, remarks=remarks)
