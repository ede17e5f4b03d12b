"""The outcome of a redispatch, and its folder on disk."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import polars as pl

from cppa.storage.files import write_csv
from cppa.storage.folders import read_folder, write_folder


@dataclass(frozen=True, eq=False, repr=False)
class Redispatch:
    """The totals and the tables of a settlement. Only the status `optimal` has tables."""

    summary: dict[str, Any]
    tables: dict[str, pl.DataFrame]

    @property
    def participants(self) -> pl.DataFrame:
        """Each generator's and load's payment, uplift and lost opportunity."""
        if not self.tables:
            raise LookupError(
                "no settlement, the run ended {status}: {message}".format(**self.summary)
            )
        return self.tables["participants"]

    def save(self, folder: str | Path, csv: bool = False) -> None:
        """Write to `folder`, replacing an earlier redispatch there whole."""
        texts = {f"{name}.csv": partial(write_csv, t) for name, t in self.tables.items()}
        path = Path(folder).expanduser()
        write_folder(path, "redispatch", self.summary, self.tables, texts if csv else {})

    def __repr__(self) -> str:
        return "<Redispatch {case}: from {model} under {rule}, {status}>".format(**self.summary)


def load_redispatch(folder: str | Path) -> Redispatch:
    """Read a folder written by `Redispatch.save` or `cppa redispatch`."""
    return Redispatch(*read_folder(Path(folder).expanduser(), "redispatch"))
