"""A study's summary while its pieces are gathered."""

from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import polars as pl

from cppa.study.tables import TABLES, Row, frame, write_study_summary


class Summary:
    """The notes and the pieces of each table. `keys` hold one value for a whole piece."""

    def __init__(self) -> None:
        self.notes: dict[str, Any] = {"versions": {}, "settings": []}
        self._pieces = defaultdict(list, {name: [frame([], TABLES[name])] for name in TABLES})

    def add_rows(self, name: str, rows: Iterable[Row], keys: Row) -> None:
        """Add rows to one of TABLES."""
        self._pieces[name].append(frame((row | keys for row in rows), TABLES[name]))

    def add_table(self, name: str, table: pl.DataFrame, keys: Row) -> None:
        """Add to one of TABLES the columns that it has."""
        columns = [pl.col(column).cast(dtype) for column, dtype in TABLES[name].items()]
        self._pieces[name].append(_keyed(table, keys).select(columns))

    def add_whole(self, name: str, table: pl.DataFrame, keys: Row) -> None:
        """Add to a table that is not among TABLES, and so has the columns of its pieces."""
        self._pieces[name].append(_keyed(table, keys))

    def write(self, folder: Path) -> None:
        """Write the summary's folder."""
        tables = {name: pl.concat(pieces, how="diagonal") for name, pieces in self._pieces.items()}
        write_study_summary(folder, self.notes, tables)


def _keyed(table: pl.DataFrame, keys: Row) -> pl.DataFrame:
    keyed = table.with_columns(**{key: pl.lit(value) for key, value in keys.items()})
    return keyed.select(*keys, pl.exclude(keys))
