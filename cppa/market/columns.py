"""Columns made without a query, which on a small table would take most of the time."""

from typing import Any

import polars as pl

from cppa.program.arrays import Floats


def constant(name: str, value: Any, height: int, dtype: type[pl.DataType] = pl.String) -> pl.Series:
    """The same value in every row."""
    return pl.Series(name, [value], dtype).new_from_index(0, height)


def with_arrays(table: pl.DataFrame, **columns: Floats) -> pl.DataFrame:
    """Add or replace columns, in which NaN becomes null. Adding zero turns −0.0 into 0.0."""
    added = {
        name: pl.Series(name, values + 0.0, nan_to_null=True) for name, values in columns.items()
    }
    return pl.DataFrame(list(({column.name: column for column in table} | added).values()))
