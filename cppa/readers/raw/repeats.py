"""Records that repeat an id. Each is kept, under the lowest number that is free beside it."""

from collections import defaultdict
from itertools import count

import polars as pl
from polars import col

from cppa.case.diagnostics import Diagnostics


def rename_repeated_circuits(branches: pl.DataFrame, diagnostics: Diagnostics) -> pl.DataFrame:
    """Give parallel branches that share a circuit id one each."""
    ends = ("from_bus", "to_bus")
    corridor = pl.format("{}-{}", pl.min_horizontal(ends), pl.max_horizontal(ends))
    what = "parallel branches share a circuit id, so the later one is renamed"
    name = "{from_bus}-{to_bus}-{circuit} to {from_bus}-{to_bus}-{renamed}"
    return _rename(branches, corridor, "circuit", what, name, diagnostics)


def rename_repeated_ids(records: pl.DataFrame, kind: str, diagnostics: Diagnostics) -> pl.DataFrame:
    """Give the loads, units or shunts that share an id at a bus one each."""
    what = f"{kind} records at one bus share an id, so the later one is renamed"
    name = "'{ID}' at bus {I} to '{renamed}'"
    return _rename(records, col("I"), "ID", what, name, diagnostics)


def _rename(
    table: pl.DataFrame, place: pl.Expr, label: str, what: str, name: str, diagnostics: Diagnostics
) -> pl.DataFrame:
    marked = table.with_columns(place=place)
    marked = marked.with_columns(repeated=~pl.struct("place", label).is_first_distinct())
    if not marked["repeated"].any():
        return table
    taken = set(marked.select("place", label).iter_rows())
    numbers: dict[object, count[int]] = defaultdict(lambda: count(1))
    labels = []
    for where, given, repeated in marked.select("place", label, "repeated").iter_rows():
        free = (str(number) for number in numbers[where] if (where, str(number)) not in taken)
        labels.append(next(free) if repeated else given)
    renamed = pl.Series(labels)
    diagnostics.assume_rows(marked.with_columns(renamed=renamed), col("repeated"), what, name)
    return table.with_columns(renamed.alias(label))
