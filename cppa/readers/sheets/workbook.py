"""The rows of each sheet of an .xlsx workbook, read by fastexcel."""

from collections.abc import Iterator
from typing import TYPE_CHECKING
from xml.etree.ElementTree import ParseError

from cppa.case.diagnostics import printable
from cppa.errors import InputError
from cppa.readers.sheets.layout import Row
from cppa.readers.sheets.numbers import StoredNumber
from cppa.readers.sheets.survey import Position, SheetSurvey, survey_workbook
from cppa.readers.text import DAMAGED_ARCHIVE, File
from cppa.readers.zips import is_workbook, open_zip

if TYPE_CHECKING:
    from fastexcel import DType, ExcelReader

_DAMAGED_WORKBOOK = (*DAMAGED_ARCHIVE, LookupError, OSError, ParseError)


def workbook_rows(file: File) -> dict[str, list[Row]]:
    """The rows that are not empty, for each worksheet by its name. A formula gives its value."""
    import fastexcel  # here, since most runs read no workbook and should not wait for it

    with open_zip(file) as archive:
        if not is_workbook(archive):
            raise InputError(f"{file.label}: is a zip and not a workbook; unpack it first")
        try:
            surveys = survey_workbook(archive, file.label)
            reader = fastexcel.read_excel(file.data())
            return {name: _rows(reader, name, survey) for name, survey in surveys.items()}
        except InputError:
            raise
        except (*_DAMAGED_WORKBOOK, fastexcel.FastExcelError) as error:
            cause = printable(str(error).partition("\n")[0])
            raise InputError(f"{file.label}: damaged, not a whole workbook: {cause}") from None


def _rows(reader: "ExcelReader", name: str, survey: SheetSurvey) -> list[Row]:
    # As text, fastexcel rounds a number to nine decimals, so numbers are read a second time.
    cells = {position: str(text).strip() for position, text in _values(reader, name, "string")}
    for position, number in _values(reader, name, "float"):
        if position in survey.numbers:
            cells[position] = StoredNumber(repr(number).removesuffix(".0"))
    cells |= survey.faults
    rows: dict[int, list[str]] = {}
    for (row, column), cell in cells.items():
        if cell:
            if row not in rows:
                rows[row] = [""] * survey.width
            rows[row][column] = cell
    return [Row(row + 1, rows[row]) for row in sorted(rows)]


def _values(
    reader: "ExcelReader", name: str, dtype: "DType"
) -> Iterator[tuple[Position, str | float]]:
    """Each cell that has a value of this type."""
    sheet = reader.load_sheet(name, header_row=None, skip_rows=0, dtypes=dtype)
    for column, values in zip(sheet.selected_columns, sheet.to_polars(), strict=True):
        for row, value in enumerate(values):
            if value is not None:
                yield (row, column.absolute_index), value
