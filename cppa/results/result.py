"""The Result of a pricing run, and its folder on disk."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import polars as pl

from cppa.errors import InputError
from cppa.storage.files import write_csv
from cppa.storage.folders import SUMMARY, read_folder, write_folder

# Only cppa reads these, so they get no CSV.
MACHINE_TABLES = ("pool", "restart", "linearisation", "sensitivity")
EXIT_CODES = {"optimal": 0, "limit": 0, "infeasible": 3, "failed": 4}


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """`summary` is what `summary.json` holds, and `tables` has a frame for each Parquet file."""

    summary: dict[str, Any]
    tables: dict[str, pl.DataFrame]

    @property
    def status(self) -> str:
        """`optimal` or `limit`, which have prices; `infeasible` or `failed`, which have none."""
        return self.summary["status"]

    @property
    def welfare(self) -> float | None:
        """Value less cost, in $ for the interval."""
        return self.summary["welfare"]

    @property
    def prices(self) -> pl.DataFrame:
        """`bus`, `price_p` ($/MWh) and `price_q` ($/MVArh)."""
        return self._table("prices")

    @property
    def dispatch(self) -> pl.DataFrame:
        """The commitment, MW and MVAr of each generator and load."""
        return self._table("dispatch")

    @property
    def flows(self) -> pl.DataFrame:
        """The MW and MVAr that enter each branch at either end."""
        return self._table("flows")

    @property
    def voltages(self) -> pl.DataFrame:
        """Each bus's voltage magnitude and angle, where the model has them."""
        return self._table("voltages")

    @property
    def history(self) -> pl.DataFrame:
        """One row for each round."""
        return self._table("history")

    def save(self, folder: str | Path, csv: bool = False) -> None:
        """Write to `folder`, replacing an earlier result there whole and touching nothing else."""
        readable = {
            name: table for name, table in self.tables.items() if name not in MACHINE_TABLES
        }
        others = {
            f"{name}.csv": partial(write_csv, table) for name, table in readable.items() if csv
        }
        write_folder(Path(folder).expanduser(), "result", self.summary, self.tables, others)

    def _table(self, name: str) -> pl.DataFrame:
        if name not in self.tables:
            raise LookupError(f"no {name}, the run ended {self.status}: {self.summary['message']}")
        return self.tables[name]

    def __repr__(self) -> str:
        return "<Result {case}: {model} under {rule}, {status}>".format(**self.summary)


def load_result(folder: str | Path) -> Result:
    """Read a folder written by `Result.save` or `cppa price`."""
    folder = Path(folder).expanduser()
    summary, tables = read_folder(folder, "result")
    missing = {"case", "model", "rule", "status", "message", "welfare", "settings"} - set(summary)
    if missing:
        raise InputError(f"{folder / SUMMARY}: damaged, it lacks {', '.join(sorted(missing))}")
    return Result(summary, tables)
