"""A study's summary as the report sees it. cppa/study/tables.py lists the columns."""

from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import polars as pl

from cppa.results.result import PRICED_STATUSES
from cppa.study.tables import read_study_summary

PRICED = pl.col("status").is_in(PRICED_STATUSES)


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

    def branches(self, case: str, rule: str, model: str) -> pl.DataFrame:
        """A run's branches as a map takes them. Those at their rating count as binding."""
        ends = self.cases.filter(case=case)["ends"][0]
        branches = pl.DataFrame({"from_bus": ends.list.first(), "to_bus": ends.list.last()})
        congested = self.congested.filter(case=case, rule=rule, model=model)
        binding = congested.select("from_bus", "to_bus", binding=True).unique()
        joined = branches.join(binding, ["from_bus", "to_bus"], "left", maintain_order="left")
        return joined.with_columns(
            pl.col("binding").fill_null(False),
            element=pl.format("{}-{}", "from_bus", "to_bus"),
            out=False,
        )

    def leading_runs(self) -> pl.DataFrame:
        """The run that speaks for each case and rule: ac, cp, or another that has prices."""
        order = pl.col("model") != "ac", pl.col("model") != "cp", pl.col("model") == "dc"
        runs = self.runs.with_row_index().sort(~PRICED, *order, maintain_order=True)
        return runs.unique(["case", "rule"], keep="first").sort("index").drop("index")


def load_summary(folder: Path) -> Summary:
    """Read what the aggregation wrote."""
    notes, tables = read_study_summary(folder)
    used = {field.name: tables[field.name] for field in fields(Summary) if field.name in tables}
    return Summary(notes["versions"], notes["settings"], **used)
