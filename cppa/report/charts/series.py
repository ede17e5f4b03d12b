"""From a table with a row for each period to the arrays that a chart holds."""

from itertools import cycle

import numpy as np
import polars as pl
from polars import col

from cppa.report.charts.shapes import (
    LINE_COLOURS,
    Floats,
    Line,
)
from cppa.report.runs import Run


def period_labels(run: Run) -> list[str]:
    """The label of each period, which is empty if the case gives none."""
    return run.tables["periods"]["label"].fill_null("").to_list()


def lines_of(run: Run, table: pl.DataFrame, name: pl.Expr, column: str) -> list[Line]:
    """A line of `column` for each value of `name`."""
    names, values = by_period(run, table, name, column)
    return [Line(*line) for line in zip(names, values, cycle(LINE_COLOURS), strict=False)]


def by_period(
    run: Run, table: pl.DataFrame, name: pl.Expr, column: str, absent: float = np.nan
) -> tuple[list[str], Floats]:
    """The names in their order, and the sum of `column` for each, shaped (names, periods)."""
    sums = table.with_columns(name=name).drop_nulls(column)
    sums = sums.group_by("name", "period", maintain_order=True).agg(col(column).sum())
    names = sums["name"].unique(maintain_order=True).to_list()
    values = np.full((len(names), run.summary["periods"]), absent)
    rows = sums["name"].cast(pl.Enum(names)).to_physical().to_numpy()
    values[rows, sums["period"].to_numpy() - 1] = sums[column].to_numpy()
    return names, values
