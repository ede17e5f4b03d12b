"""A Case as one Parquet file: a single row, with a list of records for each table."""

from pathlib import Path

import polars as pl

from cppa.case.checks import check_case
from cppa.case.tables import SCHEMA, Case
from cppa.errors import InputError
from cppa.storage.files import read_table, write_table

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
    """Check a case and write it, whole or not at all."""
    case = check_case(case)
    row = pl.DataFrame(
        {
            "name": [case.name],
            "base_mva": [float(case.base_mva)],
            "interval_hours": [float(case.interval_hours)],
            "assumptions": pl.Series(case.assumptions, dtype=pl.String).implode(),
            **{table: getattr(case, table).to_struct().implode() for table in SCHEMA},
        }
    )
    write_table(row, Path(path).expanduser(), "case")


def load_case(path: str | Path) -> Case:
    """Read a case written by `save_case`, and check it again."""
    row = read_table(Path(path), "case")
    if "sites" not in row.columns:  # version 1
        row = row.with_columns(sites=pl.lit([], STORED["sites"]))
    if row.schema != STORED or row.height != 1 or any(row.null_count().row(0)):
        raise InputError(f"{path}: damaged, its columns are not those of a stored case")
    case = Case(
        name=row["name"].item(),
        base_mva=row["base_mva"].item(),
        interval_hours=row["interval_hours"].item(),
        assumptions=tuple(row["assumptions"].item().drop_nulls()),
        **{table: row[table].item().struct.unnest() for table in SCHEMA},
    )
    return check_case(case, str(path))
