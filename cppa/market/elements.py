"""The rows of one of a Case's tables that take part in the market, period by period."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import polars as pl
from numpy.typing import NDArray

from cppa.case.series import ELEMENT_NAMES
from cppa.market.columns import constant
from cppa.market.keys import element_keys
from cppa.market.scale import Scale
from cppa.market.timeline import Timeline
from cppa.program.arrays import Floats, Ints, Keys, Mask
from cppa.program.keys import distinct

NAMES = ELEMENT_NAMES | {
    "buses": pl.format("bus {}", "bus"),
    "shunts": pl.format("shunt-{}-{}", "bus", "id"),
}


@dataclass(frozen=True)
class Elements:
    """An entry is one element in one period, in the order of periods. `self[name]` is a column.

    Columns are in the Case's units, with costs weighted and with vast limits made infinite.
    """

    name: str  # of the table
    timeline: Timeline
    scale: Scale
    rows: Ints  # in the stacked table, which has all the rows of one period after another
    bus: Ints  # a position among the grid's buses; the from end of a branch or link
    to_bus: Ints
    columns: dict[str, NDArray] = field(default_factory=dict)  # those read so far, or replaced

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, column: str) -> NDArray:
        if column not in self.columns:
            values = self.timeline.stacked(self.name, column)[self.rows]
            self.columns[column] = self.scale.without_vast(column, values)
        return self.columns[column]

    def with_columns(self, **columns: NDArray) -> "Elements":
        """The same elements with other values."""
        return replace(self, columns=self.columns | columns)

    def only(self, owners: Mask) -> "Elements":
        """The entries of some rows of the Case's table."""
        kept = owners[self.row]
        columns = {name: values[kept] for name, values in self.columns.items()}
        bus, to_bus = self.bus[kept], self.to_bus[kept]
        return replace(self, rows=self.rows[kept], columns=columns, bus=bus, to_bus=to_bus)

    @property
    def table(self) -> pl.DataFrame:
        """The Case's table."""
        return getattr(self.timeline.case, self.name)

    @cached_property
    def period(self) -> Ints:
        """Counted from 0."""
        return self.rows // max(self.table.height, 1)

    @cached_property
    def row(self) -> Ints:
        """Each one's row in the Case's table."""
        return self.rows - self.period * self.table.height

    @cached_property
    def weight(self) -> Floats:
        """That of each one's period."""
        return self.timeline.weights[self.period]

    @cached_property
    def hours(self) -> Floats:
        """The length of each one's period."""
        return self.timeline.hours[self.period]

    @cached_property
    def keys(self) -> Keys:
        """What stays the same of each from one program to the next."""
        return distinct(element_keys(self.table, self.row, self.period))

    @cached_property
    def positions(self) -> Ints:
        """For each period and each row of the Case's table: its position here, or −1."""
        positions = np.full((len(self.timeline), self.table.height), -1)
        positions[self.period, self.row] = np.arange(len(self))
        return positions

    def neighbour(self, step: int) -> Ints:
        """The position of the same element so many periods later, or −1 if it has none."""
        period = self.period + step
        exists = (period >= 0) & (period < len(self.timeline))
        return np.where(exists, self.positions[period * exists, self.row], -1)

    def select(self, *columns: str, chosen: Ints | Mask | slice = slice(None)) -> pl.DataFrame:
        """The `period`, from 1, and columns that never vary, of the chosen entries."""
        table = self._named(columns)[self.row[chosen]]
        return table.insert_column(0, pl.Series("period", self.period[chosen] + 1))

    @cached_property
    def names(self) -> pl.Series:
        """Each one's `element`, such as "gen-3-1"."""
        return self._names[self.row]

    def labels(self, chosen: Ints | Mask) -> pl.DataFrame:
        """The `period`, `element`, `bus` and `to_bus` by which tables name the chosen entries."""
        return self._labels[self.row[chosen]].insert_column(
            0, pl.Series("period", self.period[chosen] + 1)
        )

    def tabulate(
        self, *names: str, absent: Floats | float = 0.0, **values: Floats | float
    ) -> pl.DataFrame:
        """A row for each period and each row of the Case's table, with `absent` for those not here.

        `names` are columns of that table. NaN becomes null.
        """
        period, row = np.divmod(np.arange(self.positions.size), max(self.table.height, 1))
        columns = [pl.Series("period", period + 1), *self._named(names)[row]]
        for name, known in values.items():
            full = np.full(len(row), absent)
            full[self.rows] = known
            columns.append(pl.Series(name, full, nan_to_null=True))
        return pl.DataFrame(columns)

    def read(self, table: pl.DataFrame, *names: str) -> pl.DataFrame:
        """Each entry's row of a Result's table, matched on these columns and on any `period`."""
        keys = [*names, "period"] if "period" in table.columns else list(names)
        wanted = self.select(*names)
        if "period" in keys and all(table[key].equals(wanted[key]) for key in keys):
            return table  # as `tabulate` made it
        return wanted.join(table, keys, "left", maintain_order="left")

    def _named(self, names: tuple[str, ...]) -> pl.DataFrame:
        """Columns of the Case's table, or the `element`."""
        return pl.DataFrame(
            [self._names if name == "element" else self.table[name] for name in names]
        )

    @cached_property
    def _names(self) -> pl.Series:
        return self.table.select(element=NAMES[self.name]).to_series()

    @cached_property
    def _labels(self) -> pl.DataFrame:
        table = self.table
        if "to_bus" in table.columns:
            return pl.DataFrame([self._names, table["from_bus"].alias("bus"), table["to_bus"]])
        nowhere = constant("to_bus", None, table.height, pl.Int64)
        return pl.DataFrame([self._names, table["bus"], nowhere])
