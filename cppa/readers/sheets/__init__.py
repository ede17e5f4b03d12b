"""A table that a person made in a spreadsheet, from a CSV file or an .xlsx workbook.

A reader describes its columns with a `Layout` and calls `read_sheets`. That finds each sheet and
its header, passes over titles, comments and empty rows, and settles how numbers are written.
"""

import re
from dataclasses import dataclass, field

from cppa.case.diagnostics import NAMED_ROWS, Diagnostics, first_few
from cppa.readers.sheets.layout import Layout, Row
from cppa.readers.sheets.numbers import UNSAVED_FORMULA, decimal_mark
from cppa.readers.sheets.sources import Source, csv_source, workbook_sources
from cppa.readers.sheets.titles import (
    LEAVE_OUT,
    Unit,
    account_for,
    is_left_out,
    note_unread,
    read_unit,
)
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
    units: dict[str, Unit]  # for each column of figures, what its title says of them
    remarks: dict[str, list[str]]  # for each column of periods, what its title says beside its name
    headings: dict[str, str]  # the merged cell above each of the `others` that has one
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
    header = source.header
    titles = {column: header.titles[position] for column, position in positions.items()}
    others = {column: titles.pop(column) for column in positions if column.startswith(_OTHER)}
    headings = {column: header.headings.get(positions[column], "") for column in others}
    if header.unread:
        shown = first_few([f"'{cell[:SHOWN_HEADER]}'" for cell in header.unread])
        source.diagnostics.assume(f"the text above the {layout.content} is not used: {shown}")
    units = {}
    remarks = {}
    for column, title in titles.items():
        if column in layout.units:
            units[column] = _unit(title, layout)
            account_for(title, units[column], layout.units[column], source.diagnostics)
        elif column in layout.spare:
            remarks[column] = _remarks(title, layout)
        else:
            note_unread(title, _remarks(title, layout), source.diagnostics)
    numeric = [*layout.numeric, *others]
    numbers = (
        record.text(column) for record in records for column in numeric if column in positions
    )
    mark = decimal_mark(numbers, comma_separated=source.delimiter == ",")
    return Sheet(
        source.name, titles, others, records, mark, source.diagnostics, units, remarks, headings
    )


def _remarks(title: str, layout: Layout) -> list[str]:
    read = layout.read_title(title)
    return [remark for remark in read.remarks if re.search(r"[\w%$€£¢]", remark)] if read else []


def _unit(title: str, layout: Layout) -> Unit:
    return read_unit(_remarks(title, layout), layout.units.get(layout.column(title) or "", ()))


def _is_in_another_unit(title: str, layout: Layout) -> bool:
    unit = _unit(title, layout)
    return bool(unit.measure and (unit.measure.is_scaled or not unit.conversion))


def _column_positions(source: Source, layout: Layout) -> dict[str, int]:
    """Where each column stands. Of two for one thing, that in the reader's own unit is used."""
    titles = source.header.titles
    place = source.place(source.header.row)
    if not layout.is_header(Row(0, titles)):
        shown = ", ".join(title for title in titles if title)[:SHOWN_HEADER]
        source.diagnostics.stop(f"no header row names {layout.header_hint}; {place} has: {shown}")
    positions: dict[str, int] = {}
    unused = []
    for position, title in enumerate(titles):
        column = layout.column(title)
        if not column and layout.keeps_others and not is_left_out(title):
            column = f"{_OTHER}{position + 1}"
        if column is None or (column in positions and column in layout.spare):
            unused.append(title)
        elif column in positions:
            first = titles[positions[column]]
            is_other, was_other = (_is_in_another_unit(each, layout) for each in (title, first))
            if is_other == was_other:
                source.diagnostics.stop(
                    f"{place}: '{first}' and '{title}' mean the same; remove one, or {LEAVE_OUT}"
                )
            unused.append(title if is_other else first)
            positions[column] = positions[column] if is_other else position
        else:
            positions[column] = position
    if any(unused):
        shown = ", ".join(title for title in unused if title)
        source.diagnostics.assume(f"these columns of the {layout.content} are not used: {shown}")
    return positions


def _records(source: Source, positions: dict[str, int], layout: Layout) -> list[Record]:
    """The rows below the header, but for comments and for the header where it is repeated."""
    header = source.header.row
    of_text = [name for name in positions if name in layout.titles and name not in layout.numeric]
    last_required = max(
        (positions.get(column, 0) for column in layout.required), default=len(header.cells)
    )
    records = []
    commented_out = []
    for row in source.rows:
        if row.number <= source.header.last_row or row.cells == header.cells:
            continue
        spread = row.spread() if row.merged else row.cells
        cells = {name: spread[at] for name, at in positions.items() if at < len(spread)}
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
            _refuse_formulas(records[-1], of_text, source.diagnostics)
    if commented_out:
        shown = ", ".join(commented_out[:NAMED_ROWS])
        source.diagnostics.assume(
            f"{len(commented_out)} of the rows of {layout.content} begin with # and are taken "
            f"for comments, such as {shown}"
        )
    return records


def _refuse_formulas(record: Record, columns: list[str], diagnostics: Diagnostics) -> None:
    """Refuse a formula that failed or was never computed, lest it pass for a name."""
    for column in columns:
        cell = record.text(column)
        if cell.startswith("="):
            diagnostics.refuse(f"{record.place}: {column} {UNSAVED_FORMULA}")
        elif cell.startswith("#") and _FORMULA_ERROR.fullmatch(cell):
            diagnostics.refuse(f"{record.place}: {column} is '{cell}', a formula that failed")


def _is_shifted(row: Row, header: Row, delimiter: str, last_required: int) -> bool:
    """Whether an unquoted decimal comma may have made two cells of one, and moved the rest."""
    last_titled = max(position for position, title in enumerate(header.cells) if title)
    if any(row.cells[last_titled + 1 :]):
        return True
    if delimiter != "," or len(row.cells) == len(header.cells):
        return False
    return any(cell[:1].isdigit() for cell in row.cells[last_required + 1 :])
