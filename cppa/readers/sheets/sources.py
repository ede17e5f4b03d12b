"""Where a file's tables are: the rows and the header of a CSV file, or of each worksheet."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice
from pathlib import PurePath

from cppa.case.diagnostics import Diagnostics, printable
from cppa.readers.sheets.delimited import delimited_rows, find_delimiter
from cppa.readers.sheets.layout import LAST_HEADER_ROW, Layout, Row
from cppa.readers.sheets.survey import MOST_CELLS
from cppa.readers.sheets.workbook import workbook_rows
from cppa.readers.text import File, check_lines


@dataclass(frozen=True)
class Source:
    """The rows of a CSV file, or of one sheet of a workbook."""

    name: str
    rows: Iterable[Row]
    header: Row
    diagnostics: Diagnostics
    delimiter: str | None = None

    def place(self, row: Row) -> str:
        """What a message calls a row."""
        return f"{'line' if self.delimiter else 'row'} {row.number}"


def csv_source(file: File, layout: Layout, diagnostics: Diagnostics) -> Source:
    """The rows of a CSV file, cut at the delimiter that gives the likeliest header."""
    text = file.text()
    check_lines(text, file.label)
    delimiter = find_delimiter(text, layout, diagnostics)
    if text.count(delimiter) > MOST_CELLS:
        diagnostics.stop(f"too large, over the limit of {MOST_CELLS} cells")
    header = _header(
        layout, list(islice(delimited_rows(text, delimiter, diagnostics), LAST_HEADER_ROW + 1))
    )
    rows = delimited_rows(text, delimiter, diagnostics)
    return Source(PurePath(file.label).name, rows, header, diagnostics, delimiter)


def _header(layout: Layout, rows: list[Row]) -> Row:
    header = layout.likeliest_header(rows)
    return layout.completed(header, next((row for row in rows if row.number > header.number), None))


def workbook_sources(
    file: File, layout: Layout, beside: tuple[Layout, ...], diagnostics: Diagnostics
) -> list[Source]:
    """The sheets that fit or, if none does, the nearest, whose header is then refused."""
    sheets = {name: rows for name, rows in workbook_rows(file).items() if rows}
    if not sheets:
        diagnostics.stop("the workbook is empty")
    headers = {name: _header(layout, rows) for name, rows in sheets.items()}
    filled = [
        name
        for name, header in headers.items()
        if layout.is_header(header) and sheets[name][-1] != header
    ]
    foreign = [
        name
        for name, rows in sheets.items()
        if any(other.is_header(other.likeliest_header(rows)) for other in beside)
    ]
    names = [name for name in filled if name not in foreign] or filled
    names = names or [max(sheets, key=lambda name: layout.required_named(headers[name]))]
    if unused := ", ".join(f"'{name}'" for name in sheets if name not in names):
        diagnostics.assume(f"these worksheets are not read as {layout.content}: {unused}")
    return [
        Source(
            name,
            sheets[name],
            headers[name],
            diagnostics.about(f"{file.label}, sheet '{printable(name)}'"),
        )
        for name in names
    ]
