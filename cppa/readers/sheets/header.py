"""A header that takes several rows: units below the titles, or merged headings above them."""

import re
from dataclasses import dataclass

from cppa.case.edits.forecast.words import UNITS, words_of
from cppa.case.measures import as_measure
from cppa.readers.sheets.layout import Layout, Row
from cppa.readers.sheets.numbers import is_number


@dataclass(frozen=True)
class Header:
    """The row that names the columns, with what the rows next to it add."""

    row: Row
    titles: list[str]
    headings: dict[int, str]  # by position, the merged cell above a title that names no column
    last_row: int
    unread: list[str]  # the other cells above it


def find_header(rows: list[Row], layout: Layout) -> Header:
    """The header among the first rows of a sheet."""
    row = layout.likeliest_header(rows)
    above = [each for each in rows if each.number < row.number]
    below = next((each for each in rows if each.number > row.number), None)
    titles = layout.completed(row, below).cells
    upper: list[str] = []
    last_row = row.number
    if below and _holds_units(row, below, layout):
        titles = [
            _with_unit(title, _cell(below.cells, at), layout) for at, title in enumerate(titles)
        ]
        last_row = below.number
    elif below and _continues(row, below, layout):
        upper, titles, last_row = row.spread(), below.cells, below.number
    if not upper and above and _heads(above[-1], row):
        upper = above.pop().spread()
    headings = {}
    titles = list(titles)
    for position, title in enumerate(titles):
        heading = _cell(upper, position)
        if not title or not heading or title == heading or title.startswith(f"{heading} ("):
            continue
        if layout.column(f"{heading} {title}"):
            titles[position] = f"{heading} {title}"
        elif layout.column(title):
            titles[position] = f"{title} ({heading})"
        else:
            headings[position] = heading
    notes = (each.cells for each in above if not re.match("(?i)#|sep=", each.cells[0]))
    unread = [cell for cells in notes for cell in cells if cell and cell not in row.cells]
    return Header(row, titles, headings, last_row, list(dict.fromkeys(unread)))


def _cell(cells: list[str], position: int) -> str:
    return cells[position] if position < len(cells) else ""


def _holds_units(header: Row, below: Row, layout: Layout) -> bool:
    """Whether a row has no number, and has nothing but units under the titles of figures."""
    if not layout.is_header(header) or any(map(is_number, below.cells)):
        return False
    cells = [
        cell
        for title, cell in zip(header.cells, below.cells, strict=False)
        if (column := layout.column(title)) in layout.units or (layout.keeps_others and not column)
        if title and cell.strip("-–—()[] ")
    ]
    are_units = [bool(as_measure(cell)) or words_of(cell) in UNITS for cell in cells]
    return any(are_units) and (all(are_units) or not layout.keeps_others)


def _with_unit(title: str, cell: str, layout: Layout) -> str:
    unit = cell[1:-1] if cell[:1] + cell[-1:] in ("()", "[]") else cell
    is_said = re.search(rf"(?i)(?<![\w/]){re.escape(unit)}(?![\w/])", title)
    joined = f"{title} ({unit})"
    if is_said or not title or not unit.strip("-–— "):
        return title
    return title if layout.column(title) and not layout.column(joined) else joined


def _continues(header: Row, below: Row, layout: Layout) -> bool:
    """Whether the titles go on in the next row, as where that of the periods is merged down."""
    pairs = zip(header.cells, below.cells, strict=False)
    repeats = any(title == cell and layout.column(title) for title, cell in pairs)
    return repeats and below.cells != header.cells and layout.is_header(below)


def _heads(above: Row, header: Row) -> bool:
    """Whether a row groups the columns under merged cells, and is no title of the whole table."""
    if above.number != header.number - 1 or not above.merged:
        return False
    first = next(position for position, title in enumerate(header.cells) if title)
    return above.merged[0].start > first or sum(map(bool, above.cells)) > 1
