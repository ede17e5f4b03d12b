"""One run as a page shows it, whether it comes from a Result or from a study's summary."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import polars as pl
from polars import col

from cppa.case.outages import BRANCH_NAME
from cppa.report.summary import Summary
from cppa.results.result import Result
from cppa.results.schemas import NODES, Schema, conform
from cppa.screening.ranking import rank_outages
from cppa.study.tables import LIMITS_KEPT, RUN_KEYS, leading_runs


@dataclass(frozen=True)
class Run:
    """A run's summary and tables, under the names that a Result gives them.

    A run with prices always has the table `nodes`. Its `branches` has from_bus, to_bus, a name
    as `element`, `binding`, and `out` for those that the run's outages took out of service.
    `limits_kept` is the most rows of `limits` that were stored, where that is not all of them.
    """

    summary: Mapping[str, Any]
    tables: Mapping[str, pl.DataFrame]
    branches: pl.DataFrame
    limits_kept: int | None = None

    @property
    def has_prices(self) -> bool:
        """Whether at least one bus has a price."""
        return self.table("nodes", NODES)["price_p"].count() > 0

    @property
    def binding_branches(self) -> int:
        """How many branches and links are at a binding limit."""
        return int(self.branches["binding"].sum())

    @property
    def rating_unit(self) -> str:
        """What a rating limits: active power under dc, and apparent power otherwise."""
        return "MW" if self.summary["model"] == "dc" else "MVA"

    def table(self, name: str, schema: Schema | None = None) -> pl.DataFrame:
        """The table of this name, or else one without rows that has the columns of `schema`."""
        return self.tables.get(name, pl.DataFrame(schema=schema))


def run_of_result(result: Result) -> Run:
    """The run of a Result, from this release or an earlier one."""
    if not result.has_prices:
        return Run(result.summary, result.tables, pl.DataFrame())
    tables = result.tables | {"nodes": result.nodes}
    binding = tables["limits"]["element"].to_list() if "limits" in tables else []
    branches = _named_branches(result.flows, binding, result.summary.get("outages", []))
    return Run(result.summary, tables, branches)


def runs_of_study(summary: Summary) -> list[Run]:
    """The run that speaks for each of a study's cases and rules."""
    leading = summary.with_cases(summary.leading_runs(), "folder", "buses", "interval_hours")
    leading = leading.join(summary.totals, RUN_KEYS, "left", maintain_order="left")
    return [_run_of_study(summary, row) for row in leading.to_dicts()]


def map_name(run: Run) -> str:
    """The name of the figure that holds the map of a study's run."""
    return "map_{folder}_{rule}".format(**run.summary)


def _run_of_study(summary: Summary, row: dict[str, Any]) -> Run:
    keys = {key: row[key] for key in RUN_KEYS}
    names = ("nodes", "zones", "congestion", "payments", "violations", "limits")
    tables = {name: getattr(summary, name).filter(**keys).drop(RUN_KEYS) for name in names}
    if tables["nodes"].is_empty():  # the first release stored only the prices
        tables["nodes"] = conform(summary.prices.filter(**keys), NODES)
    tables["sites"] = summary.sites.filter(case=row["case"])
    for name in ("screen", "scenarios", "scenario_prices"):
        tables[name] = _under_one_model(getattr(summary, name), **keys)
    tables["screen"] = rank_outages(tables["screen"])  # the groups of outages become one list

    congestion = tables["congestion"]
    if congestion.is_empty():
        branches = summary.branches(**keys)
    else:
        at_rating = congestion.filter(col("shadow_price") > 0)["element"]
        branches = _named_branches(congestion, [*at_rating, *tables["limits"]["element"]], [])

    warnings = [row["warning"]] if row["warning"] else []
    with_rows = {name: table for name, table in tables.items() if table.height}
    return Run(row | {"warnings": warnings}, with_rows, branches, LIMITS_KEPT)


def _under_one_model(table: pl.DataFrame, case: str, rule: str, model: str) -> pl.DataFrame:
    """A case's rows under this model, or else under the one that is nearest to the AC grid."""
    rows = table.filter(case=case, rule=rule)
    if rows.height and model not in rows["model"]:
        candidates = rows.select(*RUN_KEYS, status=pl.lit("optimal"))
        model = leading_runs(candidates)["model"][0]
    return rows.filter(model=model)


def _named_branches(flows: pl.DataFrame, binding: list[str], out: list[str]) -> pl.DataFrame:
    branches = flows.select("from_bus", "to_bus", element=BRANCH_NAME)
    return branches.with_columns(
        binding=col("element").is_in(binding), out=col("element").is_in(out)
    )
