"""One batch of outages under one model, in one process.

A batch's prices can run to gigabytes, so they go to disk as they come, one Parquet row group for
each outage, and are read back the same way.
"""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import polars as pl
import pyarrow.parquet as pq

import cppa
from cppa.storage.files import atomic_file, read_table, stamp, write_table
from cppa.study.tables import RUN_FIGURES, frame, run_record

PRICES = {"outage": pl.String, "bus": pl.Int64, "price_p": pl.Float64, "price_q": pl.Float64}
RUNS = {"outage": pl.String, "elements": pl.Int64, **RUN_FIGURES}


def run_sweep(
    case: cppa.Case, sets: pl.DataFrame, base: Path | None, settings: dict[str, Any], folder: Path
) -> None:
    """Price the case under each set of outages, warm from `base`, and write `folder`."""
    warm = cppa.load_result(base) if base else None
    if warm is not None and warm.welfare is None:
        print(f"The intact grid ended {warm.status} and left no start, so each outage starts cold")
        warm, settings = None, settings | {"rounds": None}
    results = cppa.sweep(case, sets["elements"].to_list(), warm=warm, **settings)
    rows, methods = [], []
    schema = pl.DataFrame(schema=PRICES).to_arrow().schema
    stamped = schema.with_metadata({"cppa": json.dumps(stamp("study"))})
    with (
        atomic_file(folder / "prices.parquet") as draft,
        pq.ParquetWriter(draft, stamped, compression="zstd") as writer,
    ):
        for (outage, elements), result in zip(sets.iter_rows(), results, strict=True):
            print(f"{outage}: {result.status} in {result.summary['seconds']:.2f} s")
            rows.append({"outage": outage, "elements": len(elements), **run_record(result)})
            methods.append(result.summary["method"])
            if "prices" in result.tables:
                prices = result.prices.with_columns(outage=pl.lit(outage)).select(*PRICES)
                writer.write_table(prices.to_arrow(), row_group_size=prices.height)
    write_table(frame(rows, RUNS), folder / "runs.parquet", "study")
    used = pl.DataFrame({"method": methods[:1]}, {"method": pl.String})
    write_table(used, folder / "method.parquet", "study")


def sweep_method(folder: Path) -> str | None:
    """The method that priced a batch, as in a run's summary."""
    return next(iter(read_table(folder / "method.parquet", "study")["method"]), None)


def read_sweep(folder: Path) -> Iterator[tuple[dict[str, Any], pl.DataFrame | None]]:
    """Each outage's row of `RUNS`, with its prices if it has any."""
    runs = read_table(folder / "runs.parquet", "study")
    with pq.ParquetFile(folder / "prices.parquet") as file:
        groups = (pl.DataFrame(file.read_row_group(group)) for group in range(file.num_row_groups))
        for run in runs.iter_rows(named=True):
            yield run, next(groups) if run["status"] in ("optimal", "limit") else None
