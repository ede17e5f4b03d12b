"""A study's summary as the report sees it. cppa/study/tables.py lists the columns."""

from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

import polars as pl
from polars import col

from cppa.results.outcome import PRICED_STATUSES
from cppa.study.tables import RUN_KEYS, TABLES, leading_runs, read_study_summary

DAY = "day_"  # starts the name of a stored table that is a day's
PRICED = col("status").is_in(PRICED_STATUSES)


@dataclass(frozen=True)
class Summary:
    """The long tables of a study, with the versions and settings behind its runs."""

    versions: dict[str, str]
    settings: list[dict[str, Any]]
    cases: pl.DataFrame
    sites: pl.DataFrame
    runs: pl.DataFrame
    totals: pl.DataFrame
    methods: pl.DataFrame
    rounds: pl.DataFrame
    prices: pl.DataFrame
    nodes: pl.DataFrame
    zones: pl.DataFrame
    congested: pl.DataFrame
    congestion: pl.DataFrame
    limits: pl.DataFrame
    payments: pl.DataFrame
    violations: pl.DataFrame
    outage_violations: pl.DataFrame
    settlements: pl.DataFrame
    outages: pl.DataFrame
    screen: pl.DataFrame
    scenarios: pl.DataFrame
    scenario_prices: pl.DataFrame
    periods: pl.DataFrame
    screen_imbalances: pl.DataFrame
    rule_settlements: pl.DataFrame = field(default_factory=pl.DataFrame)
    # The tables of each day's leading run, under the names that a Result gives them.
    day_tables: dict[str, pl.DataFrame] = field(default_factory=dict)

    def with_cases(self, table: pl.DataFrame, *columns: str) -> pl.DataFrame:
        """`table` with these columns of each row's case."""
        return table.join(self.cases.select("case", *columns), "case", maintain_order="left")

    def leading_runs(self) -> pl.DataFrame:
        """The row of `runs` that speaks for each case and rule."""
        return leading_runs(self.runs)

    def branches(self, case: str, rule: str, model: str) -> pl.DataFrame:
        """Any run's branches as a map takes them. Those at their rating count as binding."""
        ends = self.cases.filter(case=case)["ends"][0]
        branches = pl.DataFrame({"from_bus": ends.list.first(), "to_bus": ends.list.last()})
        congested = self.congested.filter(case=case, rule=rule, model=model)
        binding = congested.select("from_bus", "to_bus", binding=True).unique()
        joined = branches.join(binding, ["from_bus", "to_bus"], "left", maintain_order="left")
        return joined.with_columns(
            col("binding").fill_null(False),
            element=pl.format("{}-{}", "from_bus", "to_bus"),
            out=False,
        )


def load_summary(folder: Path) -> Summary:
    """Read a study's summary, as this release or an earlier one wrote it."""
    notes, tables = read_study_summary(folder)
    if tables["screen"].is_empty():
        tables["screen"] = _screen_of_first_release(tables["outages"], tables["runs"])
    used = {part.name: tables[part.name] for part in fields(Summary) if part.name in tables}
    of_days = {
        name.removeprefix(DAY): table for name, table in tables.items() if name.startswith(DAY)
    }
    return Summary(notes["versions"], notes["settings"], **used, day_tables=of_days)


def _screen_of_first_release(outages: pl.DataFrame, runs: pl.DataFrame) -> pl.DataFrame:
    """As much of the table of a screen as follows from the first release's table of outages."""
    intact = runs.select(*RUN_KEYS, intact_welfare="welfare")
    known = outages.join(intact, RUN_KEYS, maintain_order="left").with_columns(
        reason=pl.when(col("status") != "optimal").then("message"),
        added_cost=col("intact_welfare") - col("welfare"),
        mean_move="change",
    )
    empty = pl.DataFrame(schema=TABLES["screen"])
    return pl.concat([empty, known], how="diagonal").select(empty.columns)
