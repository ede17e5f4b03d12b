"""A sheet of values by period, in wide or long form, or with its periods across the top."""

import re
from dataclasses import dataclass, replace
from functools import cache
from math import inf

import numpy as np

from cppa.case.diagnostics import first_few
from cppa.case.edits.forecast import Series
from cppa.case.edits.forecast.targets import STATES
from cppa.case.edits.forecast.words import (
    Words,
    quantities_in,
    quantity_in,
    sign_of,
    units_in,
    words_of,
)
from cppa.case.measures import find_measures
from cppa.readers.day.series_layout import SUBJECTS, are_periods, is_period
from cppa.readers.sheets import Record, Sheet
from cppa.readers.sheets.cells import FLAGS
from cppa.readers.sheets.numbers import StoredShare, is_percent, read_percent
from cppa.readers.sheets.survey import MOST_CELLS
from cppa.readers.times import TELLING, Moments, read_moments, with_hours_as_periods

_VALUE = "#0"  # the one column of values, once periods across the top are turned into rows
_WORDS = FLAGS | {"inf": inf, "-inf": -inf}

Name = tuple[str, str]  # the merged heading above a series, or "", and its title


@dataclass(frozen=True)
class SeriesSheet:
    """The periods of a sheet's records, and the records and values of each series by its title."""

    sheet: Sheet
    moments: Moments
    cells: dict[Name, tuple[list[int], list[float]]]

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
        for (heading, title), (rows, numbers) in self.cells.items():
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
            found.append(Series(title, values, diagnostics, usual_quantity, heading))
        return found


def read_series(sheet: Sheet) -> SeriesSheet:
    """Read the periods and the values of a sheet of the layout SERIES."""
    sheet = with_hours_as_periods(sheet)
    if not sheet.titles.keys() & set(TELLING) and are_periods(list(sheet.others.values())):
        sheet = _with_periods_down(sheet)
    words = cache(words_of)
    subjects = [_subject(record) for record in sheet.records]
    cells: dict[Name, tuple[list[int], list[float]]] = {}
    spellings: dict[tuple[Words, str], Name] = {}

    @cache
    def name_of(heading: str, subject: str, title: str, unit: str) -> Name:
        typed = f"{subject} {title} {unit}".strip()
        key = words(f"{heading} {typed}"), sign_of(subject) + sign_of(title)
        return spellings.setdefault(key, (heading, typed))

    unused = []
    for column, title in sheet.others.items():
        heading = sheet.headings.get(column, "")
        filled = [row for row, record in enumerate(sheet.records) if record.text(column)]
        values = _values(sheet, column, filled) if title or column == _VALUE else []
        if not values and (title or filled):
            unused.append(title or "one with no title")
        for row, value in zip(filled, values, strict=False):
            cell = sheet.records[row].text(column)
            unit = ""
            if is_percent(cell):
                value, unit = _as_titled(cell, value, f"{heading} {subjects[row]} {title}")
            rows, numbers = cells.setdefault(name_of(heading, subjects[row], title, unit), ([], []))
            rows.append(row)
            numbers.append(value)
    _note_unused(sheet, unused)
    _note_unit_of_sheet(sheet)
    moments = read_moments(sheet, [words(subject) for subject in subjects])
    if not cells:
        sheet.diagnostics.stop("has periods, but no column of numbers")
    return SeriesSheet(sheet, moments, cells)


def _note_unused(sheet: Sheet, titles: list[str]) -> None:
    if titles:
        sheet.diagnostics.assume(f"these columns of the series are not used: {', '.join(titles)}")


def _note_unit_of_sheet(sheet: Sheet) -> None:
    """The name of a file, such as load_kw.csv, gives its series no unit."""
    for measure in find_measures(sheet.name)[0]:
        if measure.is_scaled and not measure.hours:
            sheet.diagnostics.assume(
                f"the '{measure.text}' in the name {sheet.name} is not used; a unit counts only "
                "in a column's title"
            )


def _as_titled(cell: str, percent: float, title: str) -> tuple[float, str]:
    """The value of a cell that shows a percentage, and the unit that its title then lacks."""
    if "percent" in units_in(title):
        return percent, ""
    if isinstance(cell, StoredShare):
        return float(cell), "" if "factor" in units_in(title) else "factor"
    return percent, "%"


def _with_periods_down(sheet: Sheet) -> Sheet:
    """Turn each cell under the title of a period into a record of its own."""
    periods = {column: title for column, title in sheet.others.items() if is_period(title)}
    _note_unused(
        sheet, [title for title in sheet.others.values() if title and not is_period(title)]
    )
    if headings := sorted(set(sheet.headings.values()) - {""}):
        sheet.diagnostics.assume(f"the text above the series is not used: {first_few(headings)}")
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


def _are_remarks(sheet: Sheet, column: str, rows: list[int]) -> bool:
    """Whether a column has only words such as Y and N, and nothing says what they are states of."""
    records = [sheet.records[row] for row in rows]
    cells = (record.text(column).lower() for record in records)
    if not all(cell in FLAGS and cell.isalpha() for cell in cells):
        return False
    titles = {sheet.others[column], sheet.headings.get(column, ""), *map(_subject, records)}
    return quantity_in(sheet.name) not in STATES and not any(map(quantities_in, titles))


def _refuse_shares_in_doubt(sheet: Sheet, column: str, values: dict[int, float]) -> None:
    """Among cells in a percent format, a 0.8 that has lost the format could be 80% or 0.8%."""
    cells = {row: sheet.records[row].text(column) for row in values}
    title = sheet.others[column]
    if "percent" in units_in(title) and any(
        isinstance(each, StoredShare) for each in cells.values()
    ):
        for row, value in values.items():
            if 0 < value <= 1 and not is_percent(cells[row]):
                sheet.diagnostics.refuse(
                    f"{sheet.records[row].place}: {title} {value:g} could be {value:g}% or "
                    f"{100 * value:g}%; give it the percent format of the other cells"
                )


def _values(sheet: Sheet, column: str, rows: list[int]) -> list[float]:
    """The numbers in these rows of a column, or none if it holds only text, as notes do."""
    if _are_remarks(sheet, column, rows):
        return []
    values = []
    faults = []
    for row in rows:
        cell = sheet.records[row].text(column)
        try:
            values.append(read_percent(cell, sheet.decimal_mark))
        except ValueError as error:
            values.append(float(_WORDS.get(cell.lower(), np.nan)))
            if cell.lower() not in _WORDS:
                faults.append((sheet.records[row].place, cell, error))
    if len(faults) == len(rows) and not any(
        re.match(r"[-+=#]|[\d.,]+$", cell) for _, cell, _ in faults
    ):
        return []
    _refuse_shares_in_doubt(sheet, column, dict(zip(rows, values, strict=True)))
    for place, _, cause in faults:
        sheet.diagnostics.refuse(f"{place}: {sheet.others[column] or 'the value'} {cause}")
    return values
