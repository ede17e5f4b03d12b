"""A long case's series as one array each, and as a table that takes little more room than those."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cache

import numpy as np
import polars as pl
from numpy.typing import NDArray
from polars import col

from cppa.case.schema import complete_table
from cppa.case.series import ELEMENT_NAMES, period_count
from cppa.case.series_index import Group, index_of
from cppa.case.tables import Case

Key = tuple[str, str, str]  # a table, a column and an element, by which series are sorted
Floats = NDArray[np.float64]

# A series is held in pieces of so many periods, which all share one copy of its names.
PIECE = 2200


def series_table(arrays: Mapping[Key, Floats]) -> pl.DataFrame:
    """Return a Case's `series` for these values by period. NaN is a period without a value."""

    @cache
    def repeated(text: str) -> pl.Series:
        return pl.repeat(text, PIECE, dtype=pl.String, eager=True).rechunk()

    count = max(map(len, arrays.values()), default=0)
    if count < PIECE:
        return _in_one_piece(arrays)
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


def _in_one_piece(arrays: Mapping[Key, Floats]) -> pl.DataFrame:
    if not arrays:
        return complete_table("series", {})
    keys = sorted(arrays)
    values = np.array([arrays[key] for key in keys], float)
    rows, periods = np.nonzero(~np.isnan(values))
    names = pl.DataFrame(keys, ["table", "column", "element"], orient="row")[rows]
    return complete_table(
        "series", names.with_columns(period=periods + 1, value=values[rows, periods])
    )


def series_arrays(case: Case) -> Iterator[tuple[Key, Floats]]:
    """Yield each series of a checked case, with the table's own value where it has none."""
    own = own_values(case)
    for group in index_of(case.series).spans:
        for key, values in _given(case, group):
            yield key, np.where(np.isnan(values), own(key) or 0.0, values)


def _given(case: Case, group: Group) -> Iterator[tuple[Key, Floats]]:
    index = index_of(case.series)
    for element in index.spans.get(group, ()):
        periods, given = index.cells(group, [element])[element]
        values = np.full(period_count(case), np.nan)
        values[periods] = given
        yield (*group, element), values


def own_values(case: Case) -> Callable[[Key], float | None]:
    """Return a look-up of the tables' own values, which gives None for an unknown element."""

    @cache
    def column_of(name: str, label: str) -> dict[str, float]:
        own = pl.lit(np.nan) if label == "commitment" else col(label).cast(pl.Float64)
        rows = getattr(case, name).select(ELEMENT_NAMES[name].alias("element"), own=own)
        return dict(rows.reverse().iter_rows())

    return lambda key: column_of(*key[:2]).get(key[2])


def with_matrices(case: Case, name: str, elements: Iterable[str], **columns: Floats) -> Case:
    """Return the case with new values for these elements, each matrix with a row for each period.

    A value that is the table's own is left out of the series.
    """
    own = own_values(case)
    groups = {}
    for label, matrix in columns.items():
        arrays = dict(_given(case, (name, label)))
        for element, values in zip(elements, matrix.T, strict=True):
            key = (name, label, element)
            arrays[key] = np.where(values == own(key), np.nan, values)
        groups[name, label] = series_table(arrays)
    return replace(case, series=index_of(case.series).replaced(groups)) if groups else case
