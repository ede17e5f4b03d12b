"""A table with its caption, and its rows as the text that a page or a LaTeX file prints."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import polars as pl

from cppa.report.columns import COLUMNS, Column

# This ends the name of a row that averages a network's cases.
AVERAGE = " average"
# This starts the name of a column of the paper's figures, which is printed inside ours.
PAPER = "paper_"
# Rows that agree in these columns form a group.
GROUP_COLUMNS = ("case", "rule", "group", "outage", "elements")


class Cell(NamedTuple):
    """Our figure as text, and the paper's if it has one.

    `repeats` says that the cell only names its group, as the row above did.
    """

    text: str
    published: str
    repeats: bool


class Row(NamedTuple):
    """A row's cells, and whether it starts a new group."""

    cells: list[Cell]
    starts_group: bool


@dataclass(frozen=True)
class Table:
    """A table with its caption. `columns` heads any that `COLUMNS` does not, or differently.

    On a page, a chosen period keeps its own rows, and a chosen bus brings its rows to the top,
    unless the table is `unmoved`. A table of a whole day gives way to `by_period` then.
    """

    name: str
    title: str
    note: str
    frame: pl.DataFrame
    columns: dict[str, Column] = field(default_factory=dict)
    by_period: "Table | None" = None
    unmoved: bool = False

    def shown(self) -> dict[str, Column]:
        """The columns worth printing: those neither empty nor `optimal` all the way down."""
        return {
            name: self._column(name)
            for name in self.frame.columns
            if not name.startswith(PAPER)
            and (self._has_content(name) or self._has_content(PAPER + name))
        }

    def texts(self, name: str) -> list[str]:
        """A column's values as they are printed."""
        return list(map(self._column(name).text, self.frame[name].to_list()))

    def published(self, name: str) -> list[str] | None:
        """The paper's figures for a column, if the table has them."""
        if PAPER + name not in self.frame:
            return None
        return list(map(self._column(name).quoted, self.frame[PAPER + name].to_list()))

    def group_starts(self) -> list[int]:
        """The places of the rows that start a group, other than the first."""
        keys = [self.frame[name] for name in GROUP_COLUMNS if name in self.frame]
        changes = {row for key in keys for row in key.ne_missing(key.shift()).arg_true()}
        return sorted(changes - {0})

    def averages(self) -> list[int]:
        """The places of the rows that average a network's cases."""
        if "case" not in self.frame:
            return []
        return self.frame["case"].str.ends_with(AVERAGE).arg_true().to_list()

    def rows(self) -> Iterator[Row]:
        """The rows as text, with a cell for each column that is shown."""
        columns = {name: (self.texts(name), self.published(name)) for name in self.shown()}
        starts = set(self.group_starts())
        for row in range(self.frame.height):
            cells = []
            repeats = row > 0
            for name, (texts, published) in columns.items():
                repeats = repeats and name in GROUP_COLUMNS and texts[row] == texts[row - 1]
                cells.append(Cell(texts[row], published[row] if published else "", repeats))
            yield Row(cells, row in starts)

    def having(self, frame: pl.DataFrame) -> "Table":
        """The same caption over other rows or columns."""
        return replace(self, frame=frame)

    def _column(self, name: str) -> Column:
        return self.columns.get(name) or COLUMNS[name]

    def _has_content(self, name: str) -> bool:
        return name in self.frame and not set(self.frame[name].unique()) <= {None, "", "optimal"}
