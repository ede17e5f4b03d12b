"""One run as a page shows it, whether it comes from a Result or from a study's summary."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import polars as pl
from polars import col

from cppa.case.outages import BRANCH_NAME, GENERATOR_NAME, STORAGE_NAME
from cppa.report.settlement_tables import TOTALS
from cppa.report.summary import PRICED, Summary
from cppa.results.horizon import is_day, with_hours
from cppa.results.limits import grid_limits
from cppa.results.result import Result
from cppa.results.schemas import CONGESTION, NODES, PAYMENTS, ZONES, Schema, conform
from cppa.screening.ranking import IMBALANCE_TABLE, rank_outages, with_imbalances
from cppa.study.tables import LIMITS_KEPT, RUN_KEYS, leading_runs

LEFT_OUT_BY_A_SWEEP = {"zones": ZONES, "congestion": CONGESTION, "payments": PAYMENTS}
# A generator or a storage unit, by the name that an outage would give it.
UNIT_NAME = pl.when(kind="storage").then(STORAGE_NAME).otherwise(GENERATOR_NAME)
# A reader may choose among this many periods, with this many prices in all. Each price of a bus in
# a period adds about 100 bytes to the page, for the map and the tables.
MOST_CHOICES = 300
MOST_PRICES = 250_000


@dataclass(frozen=True)
class Run:
    """A run's summary and tables, under the names that a Result gives them.

    A run with prices always has the table `nodes`. Its `branches` has from_bus, to_bus, a name
    as `element`, `binding`, and `out` for those that the run's outages took out of service.
    In a day, a branch is binding if it is so in any period.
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
    def is_day(self) -> bool:
        """Whether the run has several periods."""
        return is_day(self.summary)

    @property
    def has_map(self) -> bool:
        """Whether there are prices to map. A day on one bus says all in its chart of prices."""
        return self.has_prices and not (self.is_day and self.summary["buses"] == 1)

    @property
    def bus_names(self) -> pl.DataFrame:
        """The columns `bus` and `name`, with one row for each bus."""
        return self.table("nodes", NODES).select("bus", "name").unique("bus")

    @property
    def binding_branches(self) -> int:
        """How many branches and links are at a binding limit."""
        return int(self.branches["binding"].sum())

    @property
    def is_lossless(self) -> bool:
        """Whether the model is dc without losses. A study has those in the model's name."""
        return self.summary["model"] == "dc" and not self.summary.get("settings", {}).get("losses")

    @property
    def rating_unit(self) -> str:
        """What a rating limits: active power under dc, and apparent power otherwise."""
        return "MW" if self.summary["model"].startswith("dc") else "MVA"

    def periods_to_choose(self) -> dict[int, str]:
        """A day's periods with their names, or the dearest of them if they are too many."""
        most = min(MOST_CHOICES, max(1, MOST_PRICES // self.summary["buses"]))
        by_price = self.tables["periods"].sort(
            "price_p", descending=True, nulls_last=True, maintain_order=True
        )
        return {
            period: f"Period {period}" + (f", {label}" if label else "")
            for period, label in by_price.head(most).sort("period").select("period", "label").rows()
        }

    def units(self, name: str) -> pl.DataFrame:
        """A table's rows of generators and storage, with a `participant` such as gen-6-1, City."""
        rows = self.tables[name]
        rows = rows if "kind" in rows else rows.with_columns(kind=pl.lit("storage"))
        rows = rows.filter(col("kind") != "load")
        named = rows.join(self.bus_names, "bus", "left", maintain_order="left")
        label = pl.concat_str(UNIT_NAME, "name", separator=", ", ignore_nulls=True)
        return named.with_columns(participant=label).drop("name")

    def with_hours(self, name: str) -> pl.DataFrame:
        """A day's table of this name, with the length of each row's period."""
        return with_hours(self.tables[name], self.tables["periods"])

    def table(self, name: str, schema: Schema | None = None) -> pl.DataFrame:
        """The table of this name, or else one without rows that has the columns of `schema`."""
        return self.tables.get(name, pl.DataFrame(schema=schema))


def run_of_result(result: Result) -> Run:
    """The run of a Result, from this release or an earlier one."""
    if not result.has_prices:
        return Run(result.summary, result.tables, pl.DataFrame())
    tables = result.tables | {"nodes": result.nodes}
    if "screen" in tables:
        tables["screen"] = with_imbalances(tables["screen"], tables.get(IMBALANCE_TABLE))
    if is_day(result.summary):
        for name, schema in LEFT_OUT_BY_A_SWEEP.items():
            tables.setdefault(name, pl.DataFrame(schema={"period": pl.Int64, **schema}))
    binding = binding_elements(tables.get("limits", pl.DataFrame()))
    branches = _named_branches(result.flows, binding, result.summary.get("outages", []))
    return Run(result.summary, tables, branches)


def binding_elements(limits: pl.DataFrame, period: int | None = None) -> list[str]:
    """The elements at a limit of the network, in this period or in any, and after any outage."""
    if limits.is_empty():
        return []
    if period is not None:
        limits = limits.filter(period=period)
    return grid_limits(limits)["element"].str.split(" after ").list.first().to_list()


def runs_of_study(summary: Summary) -> list[Run]:
    """The run that speaks for each of a study's cases and rules."""
    of_case = ("folder", "buses", "interval_hours", "periods", "hours")
    leading = summary.with_cases(summary.leading_runs(), *of_case)
    leading = leading.join(summary.totals, RUN_KEYS, "left", maintain_order="left")
    return [_run_of_study(summary, row) for row in leading.to_dicts()]


def figure_name(kind: str, run: Run) -> str:
    """The name of the file that holds the "map" of a study's run, or the charts of its "day"."""
    return f"{kind}_{run.summary['folder']}_{run.summary['rule']}"


def _run_of_study(summary: Summary, row: dict[str, Any]) -> Run:
    keys = {key: row[key] for key in RUN_KEYS}
    names = (
        "nodes",
        "zones",
        "congestion",
        "payments",
        "violations",
        "limits",
        "outage_violations",
    )
    tables = {name: getattr(summary, name).filter(**keys).drop(RUN_KEYS) for name in names}
    if tables["nodes"].is_empty():  # the first release stored only the prices
        tables["nodes"] = conform(summary.prices.filter(**keys), NODES)
    if is_day(row):
        tables = _tables_of_day(summary, keys)
    tables[TOTALS] = _settlement(summary, row["case"], row["model"])
    tables["sites"] = summary.sites.filter(case=row["case"])
    for name in ("screen", "scenarios", "scenario_prices"):
        tables[name] = _under_one_model(getattr(summary, name), **keys)
    # The groups of outages become one list.
    tables["screen"] = rank_outages(with_imbalances(tables["screen"], summary.screen_imbalances))

    congestion = tables.get("congestion", pl.DataFrame())
    if congestion.is_empty():
        branches = summary.branches(**keys)
    else:
        binding = binding_elements(tables.get("limits", pl.DataFrame()))
        at_rating = congestion.filter(col("shadow_price") > 0)["element"]
        branches = _named_branches(congestion, [*at_rating, *binding], [])

    warnings = [row["warning"]] if row["warning"] else []
    with_rows = {name: table for name, table in tables.items() if table.height}
    return Run(row | {"warnings": warnings}, with_rows, branches, LIMITS_KEPT)


def _tables_of_day(summary: Summary, keys: dict[str, str]) -> dict[str, pl.DataFrame]:
    """The tables that the run's Result has, and `all_runs`: the periods of its case's runs."""
    stored = summary.day_tables | {"periods": summary.periods}
    tables = {name: table.filter(**keys).drop(RUN_KEYS) for name, table in stored.items()}
    return tables | {"all_runs": summary.periods.filter(case=keys["case"])}


def _settlement(summary: Summary, case: str, model: str) -> pl.DataFrame:
    """The totals under every rule, if the study settled this case under this model."""
    settled = summary.rule_settlements
    return settled.filter(PRICED, case=case, model=model) if settled.height else settled


def _under_one_model(table: pl.DataFrame, case: str, rule: str, model: str) -> pl.DataFrame:
    """A case's rows under this model, or else under the one that is nearest to the AC grid."""
    rows = table.filter(case=case, rule=rule)
    if rows.height and model not in rows["model"]:
        candidates = rows.select(*RUN_KEYS, status=pl.lit("optimal"))
        model = leading_runs(candidates)["model"][0]
    return rows.filter(model=model)


def _named_branches(flows: pl.DataFrame, binding: list[str], out: list[str]) -> pl.DataFrame:
    branches = flows.select("from_bus", "to_bus", element=BRANCH_NAME).unique(maintain_order=True)
    return branches.with_columns(
        binding=col("element").is_in(binding), out=col("element").is_in(out)
    )
