"""A Case as one Parquet file: a single row, with a list of records for each table."""

from pathlib import Path

import polars as pl

from cppa.case import public
from cppa.case.checks import check_case
from cppa.case.schema import DAY_TABLES, POLICY_TABLES, SCHEMA
from cppa.case.tables import Case
from cppa.errors import InputError
from cppa.files.single import read_table, write_table

ADDED_IN_VERSION_2 = ("sites", *DAY_TABLES)


def _records_type(table: str) -> pl.List:
    fields = {name: column.dtype for name, column in SCHEMA[table].items()}
    return pl.List(pl.Struct(fields))


STORED = pl.Schema(
    {
        "name": pl.String(),
        "base_mva": pl.Float64(),
        "interval_hours": pl.Float64(),
        "assumptions": pl.List(pl.String),
        **{table: _records_type(table) for table in SCHEMA},
    }
)


def save_case(case: Case, path: str | Path) -> None:
    """Check a case and store it as one Parquet file, which `read_case` opens.

    The file is written whole or not at all, and replaces any file at that path.

    Parameters
    ----------
    case : Case
        The case, whether it was read, made from tables or edited.
    path : str or Path
        Where to write it. Missing folders are made.

    Raises
    ------
    InputError
        If the case fails its checks, or the file cannot be written.

    Examples
    --------
    >>> import cppa
    >>> peak = cppa.read_case("resources/demo").scale_load(1.1)
    >>> cppa.save_case(peak, "peak.parquet")
    >>> cppa.read_case("peak.parquet").assumptions[-1]
    'edit: load scaled by 1.1 for the whole grid: 7 loads, from 410 to 451 MW'
    """
    write_table(case_row(check_case(case)), Path(path).expanduser(), "case")


def case_row(case: Case) -> pl.DataFrame:
    """Return a checked case as the one row that is stored."""
    return pl.DataFrame(
        {
            "name": [case.name],
            "base_mva": [float(case.base_mva)],
            "interval_hours": [float(case.interval_hours)],
            "assumptions": pl.Series(case.assumptions, dtype=pl.String).implode(),
            **{table: getattr(case, table).to_struct().implode() for table in SCHEMA},
        }
    )


def load_case(path: str | Path) -> public.Case:
    """Read a case written by `save_case`, and check it again."""
    row = read_table(Path(path), "case")
    absent = [table for table in (*ADDED_IN_VERSION_2, *POLICY_TABLES) if table not in row.columns]
    row = row.with_columns(pl.lit([], STORED[table]).alias(table) for table in absent)
    has_nulls = any(column.has_nulls() for column in row)
    if row.schema != STORED or row.height != 1 or has_nulls:
        raise InputError(f"{path}: damaged, its columns are not those of a stored case")
    case = public.Case(
        name=row["name"].item(),
        base_mva=row["base_mva"].item(),
        interval_hours=row["interval_hours"].item(),
        assumptions=tuple(row["assumptions"].item().drop_nulls()),
        **{table: row[table].item().struct.unnest() for table in SCHEMA},
    )
    return public.with_methods(check_case(case, str(path)))
