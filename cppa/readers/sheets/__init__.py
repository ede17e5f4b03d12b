"""A table that a person made in a spreadsheet, from a CSV file or an .xlsx workbook.

A reader describes its columns with a `Layout` and calls `read_sheets`. That finds each sheet and
its header, passes over titles, comments and empty rows, and settles how numbers are written.
"""

import re
from dataclasses import dataclass, field

from cppa.case.diagnostics import NAMED_ROWS, Diagnostics
from cppa.readers.sheets.layout import Layout, Row
from cppa.readers.sheets.numbers import decimal_mark
from cppa.readers.sheets.sources import Source, csv_source, workbook_sources
from cppa.readers.text import File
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


def read_sheets(
    file: File, layout: Layout, diagnostics: Diagnostics, beside: tuple[Layout, ...] = ()
) -> list[Sheet]:
    """Read the table of this `layout` from a CSV file, or from each worksheet that has one.

    A workbook may also hold tables of the layouts `beside`, which are passed over even if they fit.
    """
    diagnostics = diagnostics.about(file.label)
    if file.head().startswith(ZIP_MAGIC):
        return [_read(each, layout) for each in workbook_sources(file, layout, beside, diagnostics)]
    return [_read(csv_source(file, layout, diagnostics), layout)]


def _read(source: Source, layout: Layout) -> Sheet:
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


def _column_positions(source: Source, layout: Layout) -> dict[str, int]:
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


def _records(source: Source, positions: dict[str, int], layout: Layout) -> list[Record]:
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
