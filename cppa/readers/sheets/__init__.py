"""A table that a person made in a spreadsheet, from a CSV file or an .xlsx workbook.

A reader describes its columns with a `Layout` and calls `read_sheets`. That finds each sheet and
its header, passes over titles, comments and empty rows, and settles how numbers are written.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import islice
from pathlib import PurePath

from cppa.case.diagnostics import NAMED_ROWS, Diagnostics, printable
from cppa.readers.sheets.delimited import delimited_rows, find_delimiter
from cppa.readers.sheets.layout import LAST_HEADER_ROW, Layout, Row
from cppa.readers.sheets.numbers import decimal_mark
from cppa.readers.sheets.survey import MOST_CELLS
from cppa.readers.sheets.workbook import workbook_rows
from cppa.readers.text import File, check_lines
from cppa.readers.zips import ZIP_MAGIC

__all__ = ["Layout", "Record", "Sheet", "read_sheets"]

SHOWN_HEADER = 200  # characters
_OTHER = "#"  # with its position, the name of a column that the layout does not know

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

    name: str  # the worksheet's, or the file's
    titles: dict[str, str]  # each column's title, as the sheet spells it
    others: dict[str, str]  # the same for the columns that the layout keeps without knowing them
    records: list[Record]
    decimal_mark: str | None
    diagnostics: Diagnostics
    _distinct: dict[str, set[str]] = field(default_factory=dict)

    def distinct(self, column: str) -> set[str]:
        """The different cells of a column."""
        if column not in self._distinct:
            self._distinct[column] = {record.text(column) for record in self.records}
        return self._distinct[column]


@dataclass(frozen=True)
class _Source:
    """The rows of a CSV file, or of one sheet of a workbook."""

    name: str
    rows: Iterable[Row]
    header: Row
    diagnostics: Diagnostics
    delimiter: str | None = None

    def place(self, row: Row) -> str:
        return f"{'line' if self.delimiter else 'row'} {row.number}"


def read_sheets(
    file: File, layout: Layout, diagnostics: Diagnostics, beside: tuple[Layout, ...] = ()
) -> list[Sheet]:
    """Read the table of this `layout` from a CSV file, or from each worksheet that has one.

    A workbook may also hold tables of the layouts `beside`, which are passed over even if they fit.
    """
    diagnostics = diagnostics.about(file.label)
    if file.head().startswith(ZIP_MAGIC):
        return [
            _read(each, layout) for each in _workbook_sources(file, layout, beside, diagnostics)
        ]
    return [_read(_csv_source(file, layout, diagnostics), layout)]


def _read(source: _Source, layout: Layout) -> Sheet:
    positions = _column_positions(source, layout)
    records = _records(source, positions, layout)
    if not records:
        source.diagnostics.stop(f"has a header but no {layout.content}")
    titles = {column: source.header.cells[position] for column, position in positions.items()}
    others = {column: titles.pop(column) for column in positions if column.startswith(_OTHER)}
    numeric = [*layout.numeric, *others]
    numbers = (
        record.text(column) for record in records for column in numeric if column in positions
    )
    mark = decimal_mark(numbers, comma_separated=source.delimiter == ",")
    return Sheet(source.name, titles, others, records, mark, source.diagnostics)


def _csv_source(file: File, layout: Layout, diagnostics: Diagnostics) -> _Source:
    text = file.text()
    check_lines(text, file.label)
    delimiter = find_delimiter(text, layout, diagnostics)
    if text.count(delimiter) > MOST_CELLS:
        diagnostics.stop(f"too large, over the limit of {MOST_CELLS} cells")
    header = _header(
        layout, list(islice(delimited_rows(text, delimiter, diagnostics), LAST_HEADER_ROW + 1))
    )
    rows = delimited_rows(text, delimiter, diagnostics)
    return _Source(PurePath(file.label).name, rows, header, diagnostics, delimiter)


def _header(layout: Layout, rows: list[Row]) -> Row:
    header = layout.likeliest_header(rows)
    return layout.completed(header, next((row for row in rows if row.number > header.number), None))


def _workbook_sources(
    file: File, layout: Layout, beside: tuple[Layout, ...], diagnostics: Diagnostics
) -> list[_Source]:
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
        _Source(
            name,
            sheets[name],
            headers[name],
            diagnostics.about(f"{file.label}, sheet '{printable(name)}'"),
        )
        for name in names
    ]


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
        column = layout.column(title) or (
            f"{_OTHER}{position + 1}" if layout.keeps_others else None
        )
        if column is None or (column in positions and column in layout.spare):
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
    last_required = max(
        (positions.get(column, 0) for column in layout.required), default=len(header.cells)
    )
    records = []
    commented_out = []
    for row in source.rows:
        if row.number <= header.number or row.cells == header.cells:
            continue
        cells = {name: row.cells[at] for name, at in positions.items() if at < len(row.cells)}
        if row.cells[0].startswith("#") and not _FORMULA_ERROR.fullmatch(row.cells[0]):
            if all(cells.get(column) for column in layout.required) and any(row.cells[1:]):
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
