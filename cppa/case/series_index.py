"""Where each series lies in a case's table of them, so that a year is not searched for each."""

import weakref
from collections.abc import Mapping
from itertools import pairwise

import numpy as np
import polars as pl
from numpy.typing import NDArray

KEY = ("table", "column", "element")
ROWS_AT_ONCE = 2**18  # which bounds the memory that work on a long case takes

Group = tuple[str, str]  # a table and one of its columns


class SeriesIndex:
    """The rows of `series` in order, and in `spans` those of each group's every element."""

    def __init__(self, series: pl.DataFrame) -> None:
        starts = _starts(series)
        if starts is None:
            series = series.sort(*KEY, "period", maintain_order=True)
            starts = _starts(series, is_sorted=True) or []
        self.series = series.clone()  # as the table itself must be free to go
        self.spans: dict[Group, dict[str, range]] = {}
        ends = [row for row, *_ in starts[1:]] + [series.height]
        for (row, table, column, element), end in zip(starts, ends, strict=False):
            spans = self.spans.setdefault((table, column), {})
            spans[element] = range(spans[element].start if element in spans else row, end)
        self.has_repeats = len(starts) > sum(map(len, self.spans.values()))

    def rows(self, group: Group) -> pl.DataFrame:
        """The rows of one column of a table."""
        spans = list(self.spans.get(group, {}).values())
        return self.series[spans[0].start : spans[-1].stop] if spans else self.series.clear()

    def cells(self, group: Group, elements: list[str]) -> dict[str, tuple[NDArray, NDArray]]:
        """The periods, counted from 0, and the values of those of these elements that have any."""
        known = self.spans.get(group, {})
        spans = {element: known[element] for element in elements if element in known}
        if not spans:
            return {}
        first = min(span.start for span in spans.values())
        rows = self.series[first : max(span.stop for span in spans.values())]
        periods, values = rows["period"].to_numpy() - 1, rows["value"].to_numpy()
        parts = {key: slice(span.start - first, span.stop - first) for key, span in spans.items()}
        return {key: (periods[part], values[part]) for key, part in parts.items()}

    def replaced(self, groups: Mapping[Group, pl.DataFrame]) -> pl.DataFrame:
        """The table with these sorted rows for some groups. The others are not copied."""
        every = sorted({*self.spans, *groups})
        parts = (groups[group] if group in groups else self.rows(group) for group in every)
        table = pl.concat([self.series.clear(), *parts], rechunk=False)
        return table.rechunk() if table.height < ROWS_AT_ONCE else table


_INDEXES: dict[int, SeriesIndex] = {}


def index_of(series: pl.DataFrame) -> SeriesIndex:
    """Return the index of a table, which is kept for as long as the table is."""
    if id(series) not in _INDEXES:
        _INDEXES[id(series)] = SeriesIndex(series)
        weakref.finalize(series, _INDEXES.pop, id(series), None)
    return _INDEXES[id(series)]


def _starts(series: pl.DataFrame, is_sorted: bool = False) -> list[tuple] | None:
    """The row and key at which each run of rising periods starts, or None if they are unsorted."""
    found: list[tuple] = []
    for first in range(0, series.height, ROWS_AT_ONCE):
        before = min(first, 1)
        rows = series.slice(first - before, ROWS_AT_ONCE + before)
        keys = rows[list(KEY)]
        goes_on = np.diff(rows["period"].to_numpy()) > 0
        for column in keys:
            named = column.fill_null("") if column.has_nulls() else column
            goes_on &= (named.slice(1) == named.head(-1)).to_numpy()
        starts = np.flatnonzero(np.append(True, ~goes_on)[before:])
        known = max(len(found) - 1, 0)
        names = (column.to_list() for column in keys[starts + before])
        found += zip((starts + first).tolist(), *names, strict=True)
        if not is_sorted and any(a[1:] >= b[1:] for a, b in pairwise(found[known:])):
            return None
    return found
