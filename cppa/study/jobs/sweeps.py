"""One batch of outages under one model, and its folder.

A batch's prices can run to gigabytes. So they go to disk as they come, in one Parquet row group
for each outage, and are read back in the same way.
"""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl
import pyarrow.parquet as pq

from cppa.case.series import period_count
from cppa.case.tables import Case
from cppa.files.single import atomic_file, read_table, stamp, write_table
from cppa.pricing.run import sweep
from cppa.results.outcome import PRICED_STATUSES
from cppa.results.result import Result
from cppa.screening.ranking import IMBALANCE_SCHEMA, ROW_SCHEMA, outage_row, with_imbalances
from cppa.study.tables import RUN_FIGURES, Row, Schema, frame, run_figures

PRICES = {"outage": pl.String, "bus": pl.Int64, "price_p": pl.Float64, "price_q": pl.Float64}
DAY_PRICES = {"outage": pl.String, "period": pl.Int64} | PRICES
RUNS = {"outage": pl.String, "elements": pl.Int64, **RUN_FIGURES}


class Outcome(NamedTuple):
    """One outage's row of RUNS, and its prices if it has any."""

    row: Row
    prices: pl.DataFrame | None


def run_sweep(
    case: Case, sets: pl.DataFrame, base: Result, settings: dict[str, Any], folder: Path
) -> None:
    """Price the case under each set of outages, warm from `base`, and write `folder`."""
    warm = base if base.has_prices else None
    if warm is None:
        print(f"The intact grid ended {base.status} and left no start, so each outage starts cold")
        settings = settings | {"rounds": None}
    results = sweep(case, sets["elements"].to_list(), warm=warm, **settings)

    runs = []
    screen = []
    methods = []
    schema = DAY_PRICES if period_count(case) > 1 else PRICES
    with _price_writer(folder / "prices.parquet", schema) as writer:
        for (outage, elements), result in zip(sets.iter_rows(), results, strict=True):
            print(f"{outage}: {result.status} in {result.summary['seconds']:.2f} s")
            runs.append({"outage": outage, "elements": len(elements), **run_figures(result)})
            screen.append(outage_row(outage, base, result))
            methods.append(result.summary["method"])
            if result.has_prices:
                prices = result.prices.with_columns(outage=pl.lit(outage)).select(*schema)
                writer.write_table(prices.to_arrow(), row_group_size=prices.height)
    write_table(frame(runs, RUNS), folder / "runs.parquet", "study")
    write_table(frame(screen, ROW_SCHEMA), folder / "screen.parquet", "study")
    write_table(frame(screen, IMBALANCE_SCHEMA), folder / "imbalances.parquet", "study")
    method = pl.DataFrame({"method": methods[:1]}, {"method": pl.String})
    write_table(method, folder / "method.parquet", "study")


def sweep_method(folder: Path) -> str | None:
    """The method that priced a batch, as in a run's summary."""
    methods = read_table(folder / "method.parquet", "study")["method"]
    return methods[0] if len(methods) else None


def screen_rows(batches: Sequence[Path]) -> pl.DataFrame:
    """The rows of `cppa screen` from all batches of a group, in the order of the group's outages.

    The outages were dealt to the batches in turn, as cards are, and this undoes that.
    """
    tables = [_screen_of_batch(folder) for folder in batches]
    numbered = pl.concat(table.with_row_index("turn") for table in tables)
    return numbered.sort("turn", maintain_order=True).drop("turn")


def _screen_of_batch(folder: Path) -> pl.DataFrame:
    path = folder / "imbalances.parquet"  # which earlier releases did not write
    imbalances = read_table(path, "study") if path.exists() else None
    return with_imbalances(read_table(folder / "screen.parquet", "study"), imbalances)


def read_sweep(folder: Path) -> Iterator[Outcome]:
    """The outcome of each outage of a batch, in order."""
    runs = read_table(folder / "runs.parquet", "study")
    with pq.ParquetFile(folder / "prices.parquet") as file:
        row_groups = map(file.read_row_group, range(file.num_row_groups))
        for row in runs.iter_rows(named=True):
            has_prices = row["status"] in PRICED_STATUSES
            yield Outcome(row, pl.DataFrame(next(row_groups)) if has_prices else None)


@contextmanager
def _price_writer(path: Path, schema: Schema) -> Iterator[pq.ParquetWriter]:
    columns = pl.DataFrame(schema=schema).to_arrow().schema
    stamped = columns.with_metadata({"cppa": json.dumps(stamp("study"))})
    with atomic_file(path) as draft, pq.ParquetWriter(draft, stamped, compression="zstd") as writer:
        yield writer
