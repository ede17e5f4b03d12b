"""Where a file's tables are: the rows and the header of a CSV file, or of each worksheet."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import islice, zip_longest
from pathlib import PurePath

from cppa.case.diagnostics import Diagnostics, printable
from cppa.readers.sheets.delimited import delimited_rows, find_delimiter
from cppa.readers.sheets.header import Header, find_header
from cppa.readers.sheets.layout import LAST_HEADER_ROW, Layout, Row
from cppa.readers.sheets.survey import MOST_CELLS
from cppa.readers.sheets.workbook import worksheets
from cppa.readers.text import File, check_lines


@dataclass(frozen=True)
class Source:
    """The rows of a CSV file, or of one sheet of a workbook."""

    name: str
    rows: Iterable[Row]
    header: Header
    diagnostics: Diagnostics
    delimiter: str | None = None
    is_turned: bool = False  # its rows are the file's columns

    def place(self, row: Row) -> str:
        """What a message calls a row."""
        return f"{'column' if self.is_turned else 'line' if self.delimiter else 'row'} {row.number}"


def csv_source(file: File, layout: Layout, diagnostics: Diagnostics) -> Source:
    """The rows of a CSV file, cut at the delimiter that gives the likeliest header."""
    text = file.text()
    check_lines(text, file.label)
    delimiter = find_delimiter(text, layout, diagnostics)
    if text.count(delimiter) > MOST_CELLS:
        diagnostics.stop(f"too large, over the limit of {MOST_CELLS} cells")
    early = list(islice(delimited_rows(text, delimiter, diagnostics), LAST_HEADER_ROW + 1))
    rows = delimited_rows(text, delimiter, diagnostics)
    name = PurePath(file.label).name
    source = Source(name, rows, find_header(early, layout), diagnostics, delimiter)
    return _upright(source, early, layout)


def _upright(source: Source, early: list[Row], layout: Layout) -> Source:
    """The source, with rows for its columns if its titles stand down the first of those."""
    top = source.header.row
    below = next((row for row in early if row.number > top.number), None)
    if not layout.lies_across(top, below):
        return source
    kept = [row for row in source.rows if row.number >= top.number]
    lines = [row.spread() for row in kept if not row.cells[0].startswith("#")]
    if len(lines) * max(map(len, lines), default=0) > MOST_CELLS:
        source.diagnostics.stop(f"too large, over the limit of {MOST_CELLS} cells")
    columns = enumerate(zip_longest(*lines, fillvalue=""), 1)
    rows = [Row(number, list(cells)) for number, cells in columns if any(cells)]
    header = replace(find_header(rows, layout), unread=source.header.unread)
    return replace(source, rows=rows, header=header, is_turned=True)


def workbook_sources(
    file: File, layout: Layout, beside: tuple[Layout, ...], diagnostics: Diagnostics
) -> list[Source]:
    """The sheets that fit or, if none does, the nearest, whose header is then refused.

    A hidden one is read only if no other fits.
    """
    sheets = {name: sheet for name, sheet in worksheets(file).items() if sheet.rows}
    if not sheets:
        diagnostics.stop("the workbook is empty")
    sources = {}
    for name, sheet in sheets.items():
        about = diagnostics.about(f"{file.label}, sheet '{printable(name)}'")
        source = Source(name, sheet.rows, find_header(sheet.rows, layout), about)
        sources[name] = _upright(source, sheet.rows, layout)
    headers = {name: Row(0, source.header.titles) for name, source in sources.items()}
    filled = [
        name
        for name, source in sources.items()
        if layout.is_header(headers[name])
        and any(row.number > source.header.last_row for row in source.rows)
    ]
    foreign = [
        name
        for name, sheet in sheets.items()
        if any(other.is_header(other.likeliest_header(sheet.rows)) for other in beside)
    ]
    names = [name for name in filled if name not in foreign] or filled
    names = [name for name in names if not sheets[name].is_hidden] or names
    names = names or [max(sheets, key=lambda name: layout.required_named(headers[name]))]
    unused = [
        f"'{name}'{' (hidden)' * sheet.is_hidden}"
        for name, sheet in sheets.items()
        if name not in names
    ]
    if unused:
        diagnostics.assume(
            f"these worksheets are not read as {layout.content}: {', '.join(unused)}"
        )
    for name in names:
        for assumption in sheets[name].assumptions:
            diagnostics.assume(assumption)
    return [sources[name] for name in names]
