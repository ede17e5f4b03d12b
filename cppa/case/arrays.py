"""A long case's series as one array each, and as a table that takes little more room than those."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cache

import numpy as np
import polars as pl
from numpy.typing import NDArray
from polars import col

from cppa.case.schema import complete_table
from cppa.case.series import ELEMENT_NAMES, period_count
from cppa.case.tables import Case

Key = tuple[str, str, str]  # a table, a column and an element, by which series are sorted
Floats = NDArray[np.float64]

# A series is held in pieces of so many periods, which all share one copy of its names.
PIECE = 4096


def series_table(arrays: Mapping[Key, Floats]) -> pl.DataFrame:
    """Return a Case's `series` for these values by period. NaN is a period without a value."""

    @cache
    def repeated(text: str) -> pl.Series:
        return pl.repeat(text, longest, dtype=pl.String, eager=True).rechunk()

    count = max(map(len, arrays.values()), default=0)
    longest = min(count, PIECE)
    every_period = pl.Series(np.arange(1, count + 1))
    pieces = [complete_table("series", {})]
    for key in sorted(arrays):
        periods, values = every_period, pl.Series(np.ascontiguousarray(arrays[key], float))
        if (is_gap := values.is_nan()).any():
            periods, values = periods.filter(~is_gap), values.filter(~is_gap)
        for first in range(0, len(values), PIECE):
            part = values.slice(first, PIECE)
            table, column, element = (repeated(text).slice(0, len(part)) for text in key)
            columns = (table, element, column, periods.slice(first, len(part)), part)
            pieces.append(pl.DataFrame(dict(zip(pieces[0].columns, columns, strict=True))))
    return pl.concat(pieces, rechunk=False)


def series_arrays(case: Case) -> Iterator[tuple[Key, Floats]]:
    """Yield each series of a checked case, with the table's own value where it has none."""
    if case.series.is_empty():
        return
    own = own_values(case)
    for key, rows in _stretches(case.series).items():
        values = np.full(period_count(case), own(key))
        for part in rows:
            values[part["period"].to_numpy() - 1] = part["value"].to_numpy()
        yield key, values


def own_values(case: Case) -> Callable[[Key], float | None]:
    """Return a look-up of the tables' own values, which gives None for an unknown element."""

    @cache
    def column_of(name: str, label: str) -> dict[str, float]:
        own = pl.lit(np.nan) if label == "commitment" else col(label).cast(pl.Float64)
        rows = getattr(case, name).select(ELEMENT_NAMES[name].alias("element"), own=own)
        return dict(rows.reverse().iter_rows())

    return lambda key: column_of(*key[:2]).get(key[2])


def with_arrays(case: Case, arrays: Mapping[Key, Floats]) -> Case:
    """Return the case with these whole series. A value that is the table's own is left out."""
    own = own_values(case)
    merged = dict(series_arrays(case)) | dict(arrays)
    differing = {key: np.where(each == own(key), np.nan, each) for key, each in merged.items()}
    return replace(case, series=series_table(differing))


def _stretches(series: pl.DataFrame) -> dict[Key, list[pl.DataFrame]]:
    """The rows of each series, which are not copied if they lie together."""
    found: dict[Key, list[pl.DataFrame]] = {}
    for rows in series.iter_slices(64 * PIECE):
        parts = rows.partition_by("table", "column", "element", as_dict=True, include_key=False)
        for key, part in parts.items():
            found.setdefault(key, []).append(part)
    return found
