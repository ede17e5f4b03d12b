"""A sheet of values by period, in wide or long form, or with its periods across the top."""

import re
from dataclasses import dataclass, replace
from functools import cache
from math import inf

import numpy as np

from cppa.case.edits.forecast import Series
from cppa.case.edits.forecast.words import UNITS, Words, quantity_in, words_of
from cppa.readers.day.series_layout import SUBJECTS, are_periods, is_period
from cppa.readers.sheets import Record, Sheet
from cppa.readers.sheets.cells import FLAGS
from cppa.readers.sheets.numbers import read_number
from cppa.readers.sheets.survey import MOST_CELLS
from cppa.readers.times import TELLING, Moments, read_moments, with_hours_as_periods

_VALUE = "#0"  # the one column of values, once periods across the top are turned into rows
_WORDS = FLAGS | {"inf": inf}


@dataclass(frozen=True)
class SeriesSheet:
    """The periods of a sheet's records, and the records and values of each series by its title."""

    sheet: Sheet
    moments: Moments
    cells: dict[str, tuple[list[int], list[float]]]

    def series(self, periods: list[int | None], count: int) -> list[Series]:
        """Each series over `count` periods, given the period of each record."""
        diagnostics = self.sheet.diagnostics
        if len(self.cells) * count > MOST_CELLS:
            diagnostics.stop(
                f"too large: its series have more values than the limit of {MOST_CELLS}"
            )
        period_of = np.array([period or 0 for period in periods])
        usual_quantity = quantity_in(self.sheet.name)
        found = []
        for title, (rows, numbers) in self.cells.items():
            positions = period_of[rows] - 1
            _, firsts = np.unique(positions, return_index=True)
            if positions.min() < 0:
                place = self.sheet.records[rows[positions.argmin()]].place
                diagnostics.stop(f"{place}: the series '{title}' has a value but no period")
            if len(firsts) < len(rows):
                row = rows[np.setdiff1d(np.arange(len(rows)), firsts)[0]]
                diagnostics.stop(
                    f"{self.sheet.records[row].place}: the series '{title}' has a second value for "
                    f"{self.moments.rows[row]}"
                )
            values = np.full(count, np.nan)
            values[positions] = numbers
            found.append(Series(title, values, diagnostics, usual_quantity))
        return found


def read_series(sheet: Sheet) -> SeriesSheet:
    """Read the periods and the values of a sheet of the layout SERIES."""
    sheet = _with_units_in_titles(with_hours_as_periods(sheet))
    if not sheet.titles.keys() & set(TELLING) and are_periods(list(sheet.others.values())):
        sheet = _with_periods_down(sheet)
    words = cache(words_of)
    subjects = [_subject(record) for record in sheet.records]
    cells: dict[str, tuple[list[int], list[float]]] = {}
    spellings: dict[Words, str] = {}
    unused = []
    for column, title in sheet.others.items():
        filled = [row for row, record in enumerate(sheet.records) if record.text(column)]
        values = _values(sheet, column, filled) if title or column == _VALUE else []
        if not values and (title or filled):
            unused.append(title or "one with no title")
        for row, value in zip(filled, values, strict=False):
            percent = (
                " %" if sheet.records[row].text(column).endswith("%") and "%" not in title else ""
            )
            typed = f"{subjects[row]} {title}{percent}".strip()
            rows, numbers = cells.setdefault(spellings.setdefault(words(typed), typed), ([], []))
            rows.append(row)
            numbers.append(value)
    _note_unused(sheet, unused)
    moments = read_moments(sheet, [words(subject) for subject in subjects])
    if not cells:
        sheet.diagnostics.stop("has periods, but no column of numbers")
    return SeriesSheet(sheet, moments, cells)


def _note_unused(sheet: Sheet, titles: list[str]) -> None:
    if titles:
        sheet.diagnostics.assume(f"these columns of the series are not used: {', '.join(titles)}")


def _with_units_in_titles(sheet: Sheet) -> Sheet:
    """Join a second row of the header, which holds only units such as MW, to the titles."""
    first = sheet.records[0]
    units = [first.text(column) for column in sheet.others if words_of(first.text(column))]
    if not units or not all(words_of(unit) in UNITS for unit in units):
        return sheet
    others = {column: f"{title} {first.text(column)}" for column, title in sheet.others.items()}
    return replace(sheet, others=others, records=sheet.records[1:])


def _with_periods_down(sheet: Sheet) -> Sheet:
    """Turn each cell under the title of a period into a record of its own."""
    periods = {column: title for column, title in sheet.others.items() if is_period(title)}
    _note_unused(
        sheet, [title for title in sheet.others.values() if title and not is_period(title)]
    )
    records = []
    for record in sheet.records:
        own = {column: record.text(column) for column in sheet.titles}
        for column, title in periods.items():
            records.append(Record(record.place, own | {"time": title, _VALUE: record.text(column)}))
    return replace(
        sheet, titles=sheet.titles | {"time": "time"}, others={_VALUE: ""}, records=records
    )


def _subject(record: Record) -> str:
    """What a row is about, as a title would say it. Beside a bus, a zone or a name adds nothing."""
    given = {column: cell for column in SUBJECTS if (cell := record.cells.get(column))}
    if given.pop("table", None) == "emergency_ratings":
        given["quantity"] = "emergency rating"
    if given.keys() & {"bus", "from_bus"}:
        given = {
            key: cell
            for key, cell in given.items()
            if key not in ("zone", "area", "region", "element")
        }
    if "zone" in given:
        given.pop("area", None)
    if "bus" in given and re.match("(?i)gen", given.get("generator", "")):
        del given["bus"]
    return " ".join(f"{SUBJECTS[column][1]} {cell}".strip() for column, cell in given.items())


def _values(sheet: Sheet, column: str, rows: list[int]) -> list[float]:
    """The numbers in these rows of a column, or none if it holds only text, as notes do."""
    values = []
    faults = []
    for row in rows:
        cell = sheet.records[row].text(column)
        try:
            values.append(
                read_number(cell[:-1].strip() if cell.endswith("%") else cell, sheet.decimal_mark)
            )
        except ValueError as error:
            values.append(float(_WORDS.get(cell.lower(), np.nan)))
            if cell.lower() not in _WORDS:
                faults.append((sheet.records[row].place, cell, error))
    if len(faults) == len(rows) and not any(
        re.match(r"[-+=#]|[\d.,]+$", cell) for _, cell, _ in faults
    ):
        return []
    for place, _, cause in faults:
        sheet.diagnostics.refuse(f"{place}: {sheet.others[column] or 'the value'} {cause}")
    return values
