"""A Case as one Parquet file: a single row, with a list of records for each table."""

import zlib
from pathlib import Path

import polars as pl

from cppa.case.checks import check_case
from cppa.case.tables import SCHEMA, Case
from cppa.errors import InputError
from cppa.storage import read_table, write_table

MOST_VALUES = 50_000_000  # about 3 million at 80,000 buses
STORED = pl.Schema(
    {
        "name": pl.String(),
        "base_mva": pl.Float64(),
        "interval_hours": pl.Float64(),
        "assumptions": pl.List(pl.String),
        **{
            table: pl.List(pl.Struct({name: column.dtype for name, column in columns.items()}))
            for table, columns in SCHEMA.items()
        },
    }
)


def save_case(case: Case, path: str | Path) -> None:
    """Write a case, whole or not at all."""
    row = pl.DataFrame(
        {
            "name": [case.name],
            "base_mva": [float(case.base_mva)],
            "interval_hours": [float(case.interval_hours)],
            "assumptions": pl.Series(case.assumptions, dtype=pl.String).implode(),
            **{table: getattr(case, table).to_struct().implode() for table in SCHEMA},
        }
    )
    write_table(row, Path(path), "case", checksum=_checksum(case))


def load_case(path: str | Path) -> Case:
    """Read a case written by `save_case`, and check it again."""
    if Path(path).is_file():
        _check_pages(Path(path))
    row, notes = read_table(Path(path), "case")
    if row.schema != STORED or row.height != 1 or any(row.null_count().row(0)):
        raise InputError(f"{path}: damaged, its columns are not those of a stored case")
    case = Case(
        name=row["name"].item(),
        base_mva=row["base_mva"].item(),
        interval_hours=row["interval_hours"].item(),
        assumptions=tuple(row["assumptions"].item().drop_nulls()),
        **{table: row[table].item().struct.unnest() for table in SCHEMA},
    )
    check_case(case, str(path))
    if notes.get("checksum") not in (None, _checksum(case)):
        raise InputError(f"{path}: damaged or edited, its values do not match its checksum")
    return case


def _checksum(case: Case) -> int:
    """CRC-32 of the values themselves, which stays the same whichever library wrote the file."""
    crc = zlib.crc32(f"{float(case.base_mva)} {float(case.interval_hours)}".encode())
    for column in (column for table in SCHEMA for column in getattr(case, table)):
        if column.dtype == pl.String:
            crc = zlib.crc32(column.str.join("\n").item().encode(), crc)
        else:
            values = column.cast(pl.Float64).fill_null(float("inf")).to_numpy()
            crc = zlib.crc32((values + 0.0).astype("<f8").tobytes(), crc)  # −0 counts as 0
    return crc


def _check_pages(path: Path) -> None:
    """Have Arrow go through the file first, as Polars can end the process on a damaged page."""
    import pyarrow.parquet as pq  # here, as it would add a third to every command's start-up
    from pyarrow import ArrowException

    try:
        with path.open("rb") as file, pq.ParquetFile(file) as stored:
            groups = map(stored.metadata.row_group, range(stored.num_row_groups))
            values = sum(g.column(k).num_values for g in groups for k in range(g.num_columns))
            if values <= MOST_VALUES:  # repeats pack so well that the file's size says nothing
                stored.read(use_threads=False)
                return
    except (OSError, ValueError, ArrowException):
        raise InputError(f"{path}: cut off or damaged, not a whole Parquet file") from None
    raise InputError(f"{path}: too large, over the limit of {MOST_VALUES} values")
