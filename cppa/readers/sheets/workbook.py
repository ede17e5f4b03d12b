"""The rows of each sheet of an .xlsx workbook, read by fastexcel."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import lru_cache
from typing import TYPE_CHECKING
from xml.etree.ElementTree import ParseError

from cppa.case.diagnostics import first_few, printable
from cppa.case.measures import as_measure
from cppa.errors import InputError
from cppa.readers.sheets.layout import Row
from cppa.readers.sheets.numbers import StoredNumber, StoredShare
from cppa.readers.sheets.survey import MOST_CELLS, Position, SheetSurvey, survey_workbook
from cppa.readers.text import DAMAGED_ARCHIVE, File
from cppa.readers.zips import is_workbook, open_zip

if TYPE_CHECKING:
    from fastexcel import DType, ExcelReader

_DAMAGED_WORKBOOK = (*DAMAGED_ARCHIVE, LookupError, OSError, ParseError)
# A time with no date comes as one in the first year of the workbook's calendar.
_DAY_ZERO = {False: datetime(1899, 12, 31), True: datetime(1904, 1, 1)}
_EARLY_DATE = re.compile(r"(?:1899|1900|1904)-\d\d-\d\d \d\d:\d\d:\d\d(?:\.\d+)?")
# The parts of a number format that are shown as they stand, and those that only pad or colour.
_LITERAL = re.compile(r'"([^"]*)"|\\(.)|[_*].|\[[^\]]*\]')


@dataclass(frozen=True)
class Worksheet:
    """The rows that are not empty, and what a reader of them has to assume."""

    rows: list[Row]
    is_hidden: bool
    assumptions: list[str]


def worksheets(file: File) -> dict[str, Worksheet]:
    """Each worksheet by its name. A formula gives its value."""
    import fastexcel  # here, since most runs read no workbook and should not wait for it

    with open_zip(file) as archive:
        if not is_workbook(archive):
            raise InputError(f"{file.label}: is a zip and not a workbook; unpack it first")
        try:
            surveys = survey_workbook(archive, file.label)
            reader = fastexcel.read_excel(file.data())
            return {name: _worksheet(reader, name, survey) for name, survey in surveys.items()}
        except InputError:
            raise
        except (*_DAMAGED_WORKBOOK, fastexcel.FastExcelError) as error:
            cause = printable(str(error).partition("\n")[0])
            raise InputError(f"{file.label}: damaged, not a whole workbook: {cause}") from None


def _worksheet(reader: "ExcelReader", name: str, survey: SheetSurvey) -> Worksheet:
    # As text, fastexcel rounds a number to nine decimals, so numbers are read a second time.
    cells = {position: str(text).strip() for position, text in _values(reader, name, "string")}
    for position, number in _values(reader, name, "float"):
        if position in survey.numbers:
            cells[position] = _as_shown(repr(number).removesuffix(".0"), survey.numbers[position])
    for position in survey.numbers:
        if _EARLY_DATE.fullmatch(cell := cells.get(position, "")):
            cells[position] = _as_time(cell, survey.counts_from_1904)
    cells = {position: cell for position, cell in (cells | survey.faults).items() if cell}
    assumptions = list(_assumptions(name, cells, survey))
    merged = _merge(cells, survey)
    rows: dict[int, list[str]] = defaultdict(lambda: [""] * survey.width)
    for (row, column), cell in cells.items():
        rows[row][column] = cell
    filled = [Row(row + 1, rows[row], tuple(merged[row])) for row in sorted(rows)]
    return Worksheet(filled, survey.is_hidden, assumptions)


def _as_shown(number: str, code: str) -> str:
    """A format of `0%` shows a hundred times the number, and one of `0"%"` only adds the sign."""
    scales, literal = _read_format(code)
    if scales:
        return StoredShare(number)
    return StoredNumber(f"{number}%" if literal == "%" else number)


@lru_cache(maxsize=256)
def _read_format(code: str) -> tuple[bool, str]:
    """Whether a number format is a percentage, and the text that it shows beside the number."""
    positive = code.partition(";")[0]
    literal = "".join(quoted + escaped for quoted, escaped in _LITERAL.findall(positive))
    return "%" in _LITERAL.sub("", positive), literal.strip()


def _as_time(cell: str, counts_from_1904: bool) -> str:
    """The time since the calendar began, which may pass 24:00:00."""
    elapsed = datetime.fromisoformat(cell) - _DAY_ZERO[counts_from_1904]
    minutes, seconds = divmod(round(elapsed / timedelta(seconds=1)), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"


def _merge(cells: dict[Position, str], survey: SheetSurvey) -> dict[int, list[range]]:
    """Repeat each merged cell in its rows, and return the columns that it spans in each."""
    across: dict[int, list[range]] = defaultdict(list)
    filled_rows = {row for row, _ in cells}
    covered = 0
    for (top, left), (bottom, right) in sorted(survey.merged):
        rows = range(top, min(bottom + 1, survey.height))
        columns = range(left, min(right + 1, survey.width))
        covered += len(rows) * max(len(columns), 1)
        if covered > MOST_CELLS:
            raise ValueError("its merged cells overlap")
        for row in filter(filled_rows.__contains__, rows if (top, left) in cells else ()):
            cells[row, left] = cells[top, left]
            across[row] += [columns] if len(columns) > 1 else []
    return across


def _assumptions(name: str, cells: dict[Position, str], survey: SheetSurvey) -> Iterator[str]:
    """What is read but cannot be seen, and what is seen but is not read."""
    if survey.is_hidden:
        yield f"the worksheet '{name}' is hidden, and is read"
    if rows := sorted({row + 1 for row, _ in cells if row in survey.hidden_rows}):
        yield f"these rows of the worksheet '{name}' are hidden, and are read: {first_few(rows)}"
    used = sorted({column for _, column in cells})
    if columns := [_letter(each) for each in used if any(each in r for r in survey.hidden_columns)]:
        shown = first_few(columns)
        yield f"these columns of the worksheet '{name}' are hidden, and are read: {shown}"
    for literal in sorted({_read_format(code)[1] for code in survey.numbers.values()} - {"%"}):
        if (measure := as_measure(literal)) and measure.is_scaled:
            yield (
                f"a number format of the worksheet '{name}' shows '{literal}', which is not used; "
                "a unit counts only in a column's title"
            )


def _letter(column: int) -> str:
    before, last = divmod(column, 26)
    return (_letter(before - 1) if before else "") + chr(ord("A") + last)


def _values(
    reader: "ExcelReader", name: str, dtype: "DType"
) -> Iterator[tuple[Position, str | float]]:
    """Each cell that has a value of this type."""
    sheet = reader.load_sheet(name, header_row=None, skip_rows=0, dtypes=dtype)
    for column, values in zip(sheet.selected_columns, sheet.to_polars(), strict=True):
        for row, value in enumerate(values):
            if value is not None:
                yield (row, column.absolute_index), value
