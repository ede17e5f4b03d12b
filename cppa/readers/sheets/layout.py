"""What a kind of sheet looks like, and how its header is found among the first rows."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from typing import NamedTuple

from cppa.case.measures import as_measure, conversion
from cppa.readers.sheets.titles import Title, is_left_out, is_zone, names_in

# Titles and notes above the header take a few rows. Looking further would only slow a refusal.
LAST_HEADER_ROW = 50


class Row(NamedTuple):
    """A row that is not empty: its number in the file, from 1, and its trimmed cells."""

    number: int
    cells: list[str]
    merged: tuple[range, ...] = ()  # the columns of each cell that a workbook merges across

    def spread(self) -> list[str]:
        """The cells, with one that is merged in each of its columns."""
        cells = list(self.cells)
        for columns in self.merged:
            cells[columns.start : columns.stop] = [cells[columns.start]] * len(columns)
        return cells


@dataclass(frozen=True)
class Layout:
    """The columns of a kind of sheet.

    Attributes
    ----------
    content
        What such a sheet holds, for messages, as in "offers or bids".
    titles
        For each column, the titles that name it, in lower case, without punctuation and parted
        by blanks.
    required
        The columns without which a row is not the header.
    numeric
        The columns that hold numbers. They settle the sheet's decimal mark together.
    header_hint
        What the header must name, for the message when no row does.
    any_of
        Columns of which the header must also name one, if there are any.
    spare
        Columns that several titles may name, of which the first is used.
    keeps_others
        Whether the titles that name no column are kept for the reader, with their cells.
    units
        For each column of figures, the units in which its reader takes them. The first is meant
        if the title names none.
    """

    content: str
    titles: Mapping[str, str]
    required: tuple[str, ...]
    numeric: tuple[str, ...]
    header_hint: str
    any_of: tuple[str, ...] = ()
    spare: tuple[str, ...] = ()
    keeps_others: bool = False
    units: Mapping[str, tuple[str, ...]] = field(default_factory=dict)

    def column(self, title: str) -> str | None:
        """The column that a title such as `Price ($/MWh)` names, if any."""
        read = self.read_title(title)
        return read.column if read else None

    def read_title(self, title: str) -> Title | None:
        """The column that a title names, with all else that the title says."""
        if is_left_out(title):
            return None
        for name, after, remarks in names_in(title, self._column_of):
            column = self._column_of[name]
            if not after or self._may_follow(column, after):
                return Title(column, [*filter(None, [after]), *remarks])
        return None

    def _may_follow(self, column: str, text: str) -> bool:
        """Whether this is a unit, outside brackets, and not the rest of a name like "price min"."""
        measure = as_measure(text)
        if not measure:
            return is_zone(text)
        if column not in self.units:
            return measure.hours is not None and measure.hours <= 1
        is_a_word = measure.hours or (text.isalpha() and not measure.is_money and "w" not in text)
        return not is_a_word or measure.is_percent or bool(conversion(measure, self.units[column]))

    def required_named(self, row: Row) -> int:
        """How many of the required columns this row names."""
        named = {self.column(cell) for cell in row.cells if cell}
        return len(named.intersection(self.required)) + (not named.isdisjoint(self.any_of))

    def is_header(self, row: Row) -> bool:
        """Whether this row names all the required columns."""
        return self.required_named(row) == len(self.required) + bool(self.any_of)

    def completed(self, header: Row, below: Row | None) -> Row:
        """The header, with any title that this kind of sheet may leave out."""
        return header

    def lies_across(self, header: Row, below: Row | None) -> bool:
        """Whether the table is turned, with its titles down the first column."""
        return False

    def likeliest_header(self, rows: Iterable[Row]) -> Row:
        """The first of the early rows that names the most required columns."""
        return max(islice(rows, LAST_HEADER_ROW), key=self.required_named, default=Row(1, []))

    @cached_property
    def _column_of(self) -> dict[str, str]:
        return {word: column for column, words in self.titles.items() for word in words.split()}
