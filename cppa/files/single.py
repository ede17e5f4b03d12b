"""Versioned Parquet files, written whole or not at all."""

import json
import os
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import polars as pl

from cppa.errors import InputError

# The version of each format that this release writes. It also reads all earlier ones.
VERSIONS = {
    "case": 3,
    "pool": 1,
    "result": 1,
    "redispatch": 1,
    "settlement": 1,
    "study": 1,
    "screen": 1,
    "simulation": 1,
    "verification": 1,
    "trade": 1,
}
# Repeats pack so well that a small file could fill the memory. A case of 80,000 buses has about
# 3 million values.
MOST_VALUES = 50_000_000
STAGING = ".cppa-staging-"  # begins the name of a folder in which files are being written
STAMP_KEY = b"cppa"  # in a Parquet file's metadata
FORMULA_START = r"^([=+\-@\t\r])"  # a spreadsheet evaluates a cell that begins so


def stamp(kind: str) -> dict[str, Any]:
    """Return the two keys that mark every stored file."""
    return {"format": f"cppa-{kind}", "format_version": VERSIONS[kind]}


def check_stamp(found: Any, kind: str, path: Path) -> None:
    """Refuse a file of another kind, or of a version that this release does not know."""
    if not isinstance(found, dict) or found.get("format") != f"cppa-{kind}":
        raise InputError(f"{path}: not a cppa {kind} file")
    version = found.get("format_version")
    if not isinstance(version, int) or version < 1:
        raise InputError(f"{path}: damaged, its format version is {version!r}")
    if version > VERSIONS[kind]:
        raise InputError(
            f"{path}: {kind} format version {version} is newer than this cppa reads "
            f"({VERSIONS[kind]}); upgrade cppa"
        )


@contextmanager
def atomic_file(path: Path) -> Iterator[Path]:
    """Yield a scratch path that becomes `path` if the block ends without an error."""
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=STAGING, dir=path.parent) as staging:
            draft = Path(staging, path.name)
            yield draft
            flush(draft)
            draft.replace(path)


def write_table(table: pl.DataFrame, path: Path, kind: str) -> None:
    """Write one stamped Parquet file."""
    with atomic_file(path) as draft:
        write_parquet(table, draft, kind)


def read_table(path: Path, kind: str, columns: Sequence[str] | None = None) -> pl.DataFrame:
    """Read a file written by `write_table`, or those that it has of some `columns`.

    Arrow does the reading, because it verifies each page's checksum, whereas Polars can end the
    process on a damaged page.
    """
    import pyarrow as pa
    import pyarrow.parquet as pq

    if not path.is_file():
        raise InputError(f"{path}: no such file")
    try:
        with (
            path.open("rb") as file,
            pq.ParquetFile(file, page_checksum_verification=True) as stored,
        ):
            key_values = stored.metadata.metadata or {}
            check_stamp(json.loads(key_values.get(STAMP_KEY, "null")), kind, path)
            if _count_values(stored.metadata) > MOST_VALUES:
                raise InputError(f"{path}: too large, over the limit of {MOST_VALUES} values")
            table = stored.read(columns, use_threads=False)
            table.validate(full=True)
            if table.num_rows != stored.metadata.num_rows:
                raise ValueError("rows are missing")
            return pl.DataFrame(table)
    except InputError:
        raise
    except (OSError, ValueError, pa.ArrowException, pl.exceptions.PolarsError):
        raise InputError(f"{path}: cut off or damaged, not a whole Parquet file") from None


def _count_values(metadata: Any) -> int:
    """Return how many values a Parquet file says that it holds."""
    groups = [metadata.row_group(index) for index in range(metadata.num_row_groups)]
    return sum(
        group.column(index).num_values for group in groups for index in range(group.num_columns)
    )


def write_csv(table: pl.DataFrame, path: Path) -> None:
    """Write CSV in which no text from a case file can act as a spreadsheet formula."""
    quoted = pl.col(pl.String).str.replace(FORMULA_START, "'${1}")
    table.with_columns(quoted).write_csv(path)


def write_parquet(table: pl.DataFrame, path: Path, kind: str) -> None:
    """Write a stamped Parquet file with a checksum on each page. This write is not atomic."""
    import pyarrow.parquet as pq

    arrow = table.to_arrow(compat_level=pl.CompatLevel.oldest())
    with (
        path.open("wb") as file,
        pq.ParquetWriter(
            file, arrow.schema, compression="zstd", write_page_checksum=True, store_schema=False
        ) as writer,
    ):
        writer.write_table(arrow)
        writer.add_key_value_metadata({STAMP_KEY: json.dumps(stamp(kind))})


def flush(path: Path) -> None:
    """Wait until the file is on the disk."""
    with path.open("rb+") as file:
        os.fsync(file.fileno())


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Report a full disk or a missing permission as bad input."""
    try:
        yield
    except (OSError, pl.exceptions.ComputeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot write: {cause}") from None
