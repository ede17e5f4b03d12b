"""A Case in the making: rows are added one by one, and a value that varies becomes a series."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from cppa.case.diagnostics import Diagnostics, first_few
from cppa.case.schema import SCHEMA, complete_table
from cppa.case.series import ELEMENT_NAMES
from cppa.case.tables import Case, assemble_case
from cppa.readers import json_text

Row = dict[str, Any]
Values = NDArray[np.float64]  # one value for each period, or one for them all
Blocks = list[tuple[float, float]]  # each a width in MW and a price in $/MWh


@dataclass
class Draft:
    """The rows gathered so far for a case of `periods` periods, each `hours` long."""

    diagnostics: Diagnostics
    periods: int = 1
    hours: float = 1.0
    rows: dict[str, list[Row]] = field(default_factory=lambda: defaultdict(list))
    _series: list[tuple[str, int, str, Values]] = field(default_factory=list)
    _notes: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    _size: int = 0

    def add(self, table: str, **columns: Any) -> Row:
        """Add a row. An array that varies leaves its first value there, and becomes a series."""
        row: Row = {}
        self.count(1)
        self.rows[table].append(row)
        for column, value in columns.items():
            if isinstance(value, np.ndarray):
                row[column] = float(value[0])
                if (value != value[0]).any():
                    self.vary(table, column, value)
            else:
                row[column] = value
        return row

    def vary(self, table: str, column: str, values: Values) -> None:
        """Give the table's latest row a series. It leaves out the periods whose value is NaN."""
        if not np.isnan(values).all():
            self.count(self.periods)
            self._series.append((table, len(self.rows[table]) - 1, column, values))

    def add_blocks(self, kind: str, owner: Row, curves: Sequence[Blocks]) -> None:
        """Give a participant its blocks, from one curve or from one for each period."""
        key = {"kind": kind, "bus": owner["bus"], "id": owner["id"]}
        if all(curve == curves[0] for curve in curves):
            for width, price in curves[0]:
                self.add("blocks", **key, width=width, price=price)
            return
        for period, curve in enumerate(curves, start=1):
            for width, price in curve:
                self.add("period_blocks", period=period, **key, width=width, price=price)

    def count(self, values: int) -> None:
        """Keep to the size limit, since a short file can stand for many values in many periods."""
        self._size += values
        if self._size > json_text.MOST_VALUES:
            self.diagnostics.stop(f"too large, over the limit of {json_text.MOST_VALUES} values")

    def note(self, what: str, name: str) -> None:
        """Record an assumption about one element. Those that read alike become one line."""
        if name not in self._notes[what][-1:]:
            self._notes[what].append(name)

    def finish(self, name: str, base_mva: float = 100.0) -> Case:
        """The unchecked case. Faults in the file are raised first, as they leave rows missing."""
        self.diagnostics.raise_problems()
        for what, names in self._notes.items():
            self.diagnostics.assume(f"{what}: {first_few(names)}")
        tables: dict[str, Any] = {table: _frame(table, rows) for table, rows in self.rows.items()}
        case = assemble_case(name, base_mva, self.hours, **tables)
        return replace(case, series=self._series_table(case)) if self._series else case

    def _series_table(self, case: Case) -> pl.DataFrame:
        tables, rows, columns, values = zip(*self._series, strict=True)
        names = {
            table: getattr(case, table).select(ELEMENT_NAMES[table]).to_series().to_list()
            for table in set(tables)
        }
        elements = [names[table][row] for table, row in zip(tables, rows, strict=True)]
        owners = pl.DataFrame({"table": tables, "element": elements, "column": columns})
        periods = pl.DataFrame({"period": np.arange(1, self.periods + 1)})
        flat = np.concatenate([np.broadcast_to(series, self.periods) for series in values])
        series = owners.join(periods, how="cross", maintain_order="left_right")
        series = series.with_columns(value=flat).filter(pl.col("value").is_not_nan())
        return complete_table("series", series)


def _frame(table: str, rows: list[Row]) -> pl.DataFrame:
    return pl.DataFrame(
        pl.Series(name, [row.get(name, column.default) for row in rows], column.dtype)
        for name, column in SCHEMA[table].items()
    )
