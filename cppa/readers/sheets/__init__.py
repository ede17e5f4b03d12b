"""A table that a person made in a spreadsheet, from a CSV file or an .xlsx workbook.

A reader describes its columns with a `Layout` and calls `read_sheet`. That finds the sheet and its
header, passes over titles, comments and empty rows, and settles how numbers are written.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from cppa.case.diagnostics import NAMED_ROWS, Diagnostics, printable
from cppa.readers.sheets.delimited import delimited_rows, find_delimiter
from cppa.readers.sheets.layout import Layout, Row
from cppa.readers.sheets.numbers import decimal_mark, read_number
from cppa.readers.sheets.workbook import workbook_rows
from cppa.readers.text import File, check_lines
from cppa.readers.zips import ZIP_MAGIC

__all__ = ["Layout", "Record", "Sheet", "read_sheet"]

SHOWN_HEADER = 200  # characters

# What a spreadsheet shows for a formula that failed. It begins with # but is no comment.
_FORMULA_ERROR = re.compile(r"#(?:N/?[AVD]|[A-ZÄÖÜ¡¿/0]+ ?[!?])")


@dataclass(frozen=True)
class Record:
    """One row of data: where it is, as in "line 7", and its cells by column."""

    place: str
    cells: dict[str, str]

    def text(self, column: str) -> str:
        """The cell in this column, which is empty if the row or the sheet lacks it."""
        return self.cells.get(column, "")


@dataclass(frozen=True)
class Sheet:
    """The rows below a header. Their problems go to `diagnostics`, which names the sheet."""

    titles: dict[str, str]  # each column's title, as the sheet spells it
    records: list[Record]
    decimal_mark: str | None
    diagnostics: Diagnostics

    def number(self, record: Record, column: str) -> float:
        """The number in a cell. A ValueError says what is wrong with it."""
        return read_number(record.text(column), self.decimal_mark)


@dataclass(frozen=True)
class _Source:
    """The rows of a CSV file, or of one sheet of a workbook."""

    rows: Iterable[Row]
    header: Row
    diagnostics: Diagnostics
    delimiter: str | None = None

    def place(self, row: Row) -> str:
        return f"{'line' if self.delimiter else 'row'} {row.number}"


def read_sheet(file: File, layout: Layout, diagnostics: Diagnostics) -> Sheet:
    """Read the table of this `layout` from a CSV file, or from the one sheet that has it."""
    diagnostics = diagnostics.about(file.label)
    open_source = _workbook_source if file.head().startswith(ZIP_MAGIC) else _csv_source
    source = open_source(file, layout, diagnostics)
    positions = _column_positions(source, layout)
    records = _records(source, positions, layout)
    if not records:
        source.diagnostics.stop(f"has a header but no {layout.content}")
    numbers = (record.text(column) for record in records for column in layout.numeric)
    return Sheet(
        titles={column: source.header.cells[position] for column, position in positions.items()},
        records=records,
        decimal_mark=decimal_mark(numbers, comma_separated=source.delimiter == ","),
        diagnostics=source.diagnostics,
    )


def _csv_source(file: File, layout: Layout, diagnostics: Diagnostics) -> _Source:
    text = file.text()
    check_lines(text, file.label)
    delimiter = find_delimiter(text, layout, diagnostics)
    header = layout.likeliest_header(delimited_rows(text, delimiter, diagnostics))
    return _Source(delimited_rows(text, delimiter, diagnostics), header, diagnostics, delimiter)


def _workbook_source(file: File, layout: Layout, diagnostics: Diagnostics) -> _Source:
    """The one sheet that fits or, if none does, the nearest, whose header is then refused."""
    sheets = {name: rows for name, rows in workbook_rows(file).items() if rows}
    if not sheets:
        diagnostics.stop("the workbook is empty")
    headers = {name: layout.likeliest_header(rows) for name, rows in sheets.items()}
    fitting = [name for name, header in headers.items() if layout.is_header(header)]
    filled = [name for name in fitting if sheets[name][-1] != headers[name]]
    if len(filled) > 1:
        names = " and ".join(f"'{name}'" for name in filled)
        diagnostics.stop(
            f"the sheets {names} each hold {layout.content}; keep one, or save it as a file of "
            "its own"
        )
    name = max(filled or sheets, key=lambda name: layout.required_named(headers[name]))
    about_sheet = diagnostics.about(f"{file.label}, sheet '{printable(name)}'")
    return _Source(sheets[name], headers[name], about_sheet)


def _column_positions(source: _Source, layout: Layout) -> dict[str, int]:
    """Where each column stands in the header."""
    titles = source.header.cells
    place = source.place(source.header)
    if not layout.is_header(source.header):
        shown = ", ".join(title for title in titles if title)[:SHOWN_HEADER]
        source.diagnostics.stop(f"no header row names {layout.header_hint}; {place} has: {shown}")
    positions: dict[str, int] = {}
    unused = []
    for position, title in enumerate(titles):
        column = layout.column(title)
        if column is None:
            unused.append(title)
        elif column in positions:
            first = titles[positions[column]]
            source.diagnostics.stop(f"{place}: '{first}' and '{title}' mean the same")
        else:
            positions[column] = position
    if any(unused):
        shown = ", ".join(title for title in unused if title)
        source.diagnostics.assume(f"these columns of the {layout.content} are not used: {shown}")
    return positions


def _records(source: _Source, positions: dict[str, int], layout: Layout) -> list[Record]:
    """The rows below the header, but for comments and for the header where it is repeated."""
    header = source.header
    last_required = max(positions[column] for column in layout.required)
    records = []
    commented_out = []
    for row in source.rows:
        if row.number <= header.number or row.cells == header.cells:
            continue
        cells = {name: row.cells[at] for name, at in positions.items() if at < len(row.cells)}
        if row.cells[0].startswith("#") and not _FORMULA_ERROR.fullmatch(row.cells[0]):
            if all(cells.get(column) for column in layout.required):
                commented_out.append(source.place(row))
        elif source.delimiter and _is_shifted(row, header, source.delimiter, last_required):
            source.diagnostics.refuse(
                f"{source.place(row)}: {len(row.cells)} cells under a header of "
                f"{len(header.cells)}; give each row every cell, and with decimal commas part "
                "the cells by semicolons"
            )
        elif source.delimiter or any(cells.values()):  # in a workbook, notes stand beside a table
            records.append(Record(source.place(row), cells))
    if commented_out:
        shown = ", ".join(commented_out[:NAMED_ROWS])
        source.diagnostics.assume(
            f"{len(commented_out)} of the rows of {layout.content} begin with # and are taken "
            f"for comments, such as {shown}"
        )
    return records


def _is_shifted(row: Row, header: Row, delimiter: str, last_required: int) -> bool:
    """Whether an unquoted decimal comma may have made two cells of one, and moved the rest."""
    last_titled = max(position for position, title in enumerate(header.cells) if title)
    if any(row.cells[last_titled + 1 :]):
        return True
    if delimiter != "," or len(row.cells) == len(header.cells):
        return False
    return any(cell[:1].isdigit() for cell in row.cells[last_required + 1 :])
