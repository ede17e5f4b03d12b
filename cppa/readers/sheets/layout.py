"""What a kind of sheet looks like, and how its header is found among the first rows."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import NamedTuple

# Titles and notes above the header take a few rows. Looking further would only slow a refusal.
LAST_HEADER_ROW = 50
LONGEST_TITLE = 100

_BRACKETS = re.compile(r"\(.*\)|\[.*\]")
_UNIT = re.compile(
    r"(?:in)?(?:usd|eur|gbp)?(?:per)?(?:mwh|mw|mw(?:per)?(?:min|hr|hour|h)|mvar|hours?|hrs?|h|"
    r"minutes|percent|pct)?|utc|gmt|local|cet|[ecmp][sdp]t"
)
# A title in one of these units names no column, since its numbers would be misread.
_OTHER_UNIT = re.compile(r"[kg]wh?\b|\bcents?\b|\bct\b|¢|\bk[$€£]|\bp\.?u\b|cumul", re.IGNORECASE)


class Row(NamedTuple):
    """A row that is not empty: its number in the file, from 1, and its trimmed cells."""

    number: int
    cells: list[str]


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
    """

    content: str
    titles: Mapping[str, str]
    required: tuple[str, ...]
    numeric: tuple[str, ...]
    header_hint: str
    any_of: tuple[str, ...] = ()
    spare: tuple[str, ...] = ()
    keeps_others: bool = False

    def column(self, title: str) -> str | None:
        """The column that a title such as `Price ($/MWh)` names, if any."""
        title = title[:LONGEST_TITLE]
        if _OTHER_UNIT.search(title):
            return None
        whole = re.sub("[^a-z0-9]", "", title.lower())
        if whole in self._column_of:  # its unit may tell two columns apart, as in Capacity (MWh)
            return self._column_of[whole]
        letters = re.sub("[^a-z0-9]", "", _BRACKETS.sub("", title.lower()))
        for length in range(len(letters), 0, -1):
            word = letters[:length]
            if word in self._column_of and _UNIT.fullmatch(letters[length:]):
                return self._column_of[word]
        return None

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

    def likeliest_header(self, rows: Iterable[Row]) -> Row:
        """The first of the early rows that names the most required columns."""
        return max(islice(rows, LAST_HEADER_ROW), key=self.required_named, default=Row(1, []))

    @cached_property
    def _column_of(self) -> dict[str, str]:
        return {word: column for column, words in self.titles.items() for word in words.split()}
