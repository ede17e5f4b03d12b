"""A study's summary as the report sees it. cppa/study/records.py lists the columns."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

from cppa.storage.folders import read_folder
from cppa.study.records import TABLES, frame

PRICED = pl.col("status").is_in(["optimal", "limit"])
RUN = ["case", "rule", "model"]


@dataclass(frozen=True)
class Summary:
    """The long tables of a study, with the versions and settings behind its runs."""

    versions: dict[str, str]
    settings: list[dict[str, Any]]
    cases: pl.DataFrame
    runs: pl.DataFrame
    rounds: pl.DataFrame
    prices: pl.DataFrame
    congested: pl.DataFrame
    limits: pl.DataFrame
    settlements: pl.DataFrame
    outages: pl.DataFrame
    methods: pl.DataFrame

    def with_cases(self, table: pl.DataFrame, *columns: str) -> pl.DataFrame:
        """`table` with these columns of each row's case."""
        return table.join(self.cases.select("case", *columns), "case", maintain_order="left")

    def leading_runs(self) -> pl.DataFrame:
        """The run that speaks for each case and rule: ac, cp, or another that has prices."""
        order = pl.col("model") != "ac", pl.col("model") != "cp", pl.col("model") == "dc"
        runs = self.runs.with_row_index().sort(~PRICED, *order, maintain_order=True)
        return runs.unique(["case", "rule"], keep="first").sort("index").drop("index")


def load_summary(folder: Path) -> Summary:
    """Read what the aggregation wrote."""
    notes, tables = read_folder(folder, "study")
    tables.setdefault("methods", frame([], TABLES["methods"]))  # not every release wrote it
    return Summary(notes["versions"], notes["settings"], **tables)
