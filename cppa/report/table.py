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
    """A row's cells, whether it starts a new group, and whether it is an average."""

    cells: list[Cell]
    starts_group: bool
    is_average: bool


@dataclass(frozen=True)
class Table:
    """A table with its caption. `columns` heads any that `COLUMNS` does not, or differently."""

    name: str
    title: str
    note: str
    frame: pl.DataFrame
    columns: dict[str, Column] = field(default_factory=dict)

    def shown(self) -> dict[str, Column]:
        """The columns worth printing: those neither empty nor `optimal` all the way down."""
        return {
            name: self.columns.get(name) or COLUMNS[name]
            for name in self.frame.columns
            if not name.startswith(PAPER)
            and (self._has_content(name) or self._has_content(PAPER + name))
        }

    def rows(self) -> Iterator[Row]:
        """The rows as text, with a cell for each column that is shown."""
        shown = self.shown()
        above: dict[str, object] = {}
        for values in self.frame.iter_rows(named=True):
            cells = []
            repeats = True
            for name, column in shown.items():
                repeats = repeats and name in GROUP_COLUMNS and values[name] == above.get(name)
                published = column.quoted(values.get(PAPER + name))
                cells.append(Cell(column.text(values[name]), published, repeats))
            differs = any(values.get(name) != above.get(name) for name in GROUP_COLUMNS)
            is_average = values.get("case", "").endswith(AVERAGE)
            yield Row(cells, differs and bool(above), is_average)
            above = values

    def having(self, frame: pl.DataFrame) -> "Table":
        """The same caption over other rows or columns."""
        return replace(self, frame=frame)

    def first(self, rows: int) -> "Table":
        """The table with at most so many rows, and a note that says where the others are."""
        if rows >= self.frame.height:
            return self
        return self.shortened(self.frame.head(rows), "first")

    def shortened(self, frame: pl.DataFrame, which: str) -> "Table":
        """The table with only these of its rows. `which` describes them, as "first" would."""
        note = (
            f"{self.note} This page has the {which} {frame.height:,} of {self.frame.height:,} "
            f"rows, and {self.name}.parquet has all."
        )
        return replace(self, frame=frame, note=note.strip())

    def _has_content(self, name: str) -> bool:
        return name in self.frame and not set(self.frame[name].unique()) <= {None, "", "optimal"}
