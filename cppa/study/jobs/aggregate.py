"""Every stored run of a study, gathered into the few long tables that the report is made from."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import polars as pl

from cppa.case.checks import in_service
from cppa.case.store import load_case
from cppa.results.compare import compare
from cppa.results.limits import IS_GENERATOR_LIMIT
from cppa.results.result import Result, load_result
from cppa.screening.ranking import outage_row, rank_outages
from cppa.storage.folders import read_summary, write_folder
from cppa.study.jobs.distances import Prices, distance_by_round, outage_rows, with_distances
from cppa.study.jobs.scenarios import read_scenarios
from cppa.study.jobs.sweeps import screen_rows, sweep_method
from cppa.study.tables import LIMITS_KEPT, TABLES, Row, frame, leading_runs, run_figures

# A branch counts as congested from this share of its rating, which allows for solvers' tolerances.
AT_RATING = 0.999

Listing = dict[str, Any]  # What `Plan.aggregate` says of one case.
Output = dict[str, str]  # The wildcards of one job, and the `path` of its output.


class _Summary:
    """The summary as it is gathered. `keys` are columns that hold one value for a whole piece."""

    def __init__(self) -> None:
        self.notes: dict[str, Any] = {"versions": {}, "settings": []}
        self._pieces = {name: [frame([], schema)] for name, schema in TABLES.items()}

    def add_rows(self, name: str, rows: Iterable[Row], keys: Row) -> None:
        self._pieces[name].append(frame((row | keys for row in rows), TABLES[name]))

    def add_table(self, name: str, table: pl.DataFrame, keys: Row) -> None:
        keyed = table.with_columns(**{key: pl.lit(value) for key, value in keys.items()})
        columns = [pl.col(column).cast(dtype) for column, dtype in TABLES[name].items()]
        self._pieces[name].append(keyed.select(columns))

    def write(self, folder: Path) -> None:
        tables = {name: pl.concat(pieces) for name, pieces in self._pieces.items()}
        write_folder(folder, "study", self.notes, tables)


def aggregate(cases: list[Listing], folder: Path) -> None:
    """Write to `folder` the summary of the cases that `Plan.aggregate` lists."""
    summary = _Summary()
    for listing in cases:
        _add_case(summary, listing)
        for rule, outputs in _by_rule(listing["outputs"]):
            keys = {"case": listing["name"], "rule": rule}
            results = {run["model"]: load_result(run["path"]) for run in outputs["price"]}
            _add_runs(summary, results, keys)
            _add_settlements(summary, outputs["redispatch"], keys)
            _add_outages(summary, outputs["sweep"], _prices(results), keys)
            _add_scenarios(summary, outputs["price_scenarios"], results, keys)
    summary.write(folder)


def _by_rule(outputs: Mapping[str, list[Output]]) -> Iterator[tuple[str, dict[str, list[Output]]]]:
    """Each pricing rule of a case, with the outputs that were made under it."""
    for rule in _grouped(outputs["price"], "rule"):
        yield rule, {kind: _grouped(made, "rule")[rule] for kind, made in outputs.items()}


def _grouped(outputs: Iterable[Output], wildcard: str) -> dict[str, list[Output]]:
    groups = defaultdict(list)
    for output in outputs:
        groups[output[wildcard]].append(output)
    return groups


def _prices(results: Mapping[str, Result]) -> Prices:
    return {model: result.tables.get("prices") for model, result in results.items()}


def _add_case(summary: _Summary, listing: Listing) -> None:
    case = load_case(listing["path"])
    branches = in_service(case, "branches")
    row = {
        "folder": listing["folder"],
        "network": listing["network"],
        "scenario": listing["goc2_scenario"],
        "buses": case.buses.filter("in_service", ~pl.col("internal")).height,
        "branches": branches.height,
        "generators": in_service(case, "generators").height,
        "loads": in_service(case, "loads").height,
        "interval_hours": case.interval_hours,
        "assumptions": list(case.assumptions),
        "ends": [list(ends) for ends in branches.select("from_bus", "to_bus").rows()],
    }
    summary.add_rows("cases", [row], {"case": listing["name"]})
    summary.add_table("sites", case.sites.drop_nulls(["x", "y"]), {"case": listing["name"]})


def _add_runs(summary: _Summary, results: Mapping[str, Result], keys: Row) -> None:
    """Add the runs of one intact case under one rule, which are keyed by their models."""
    prices = _prices(results)
    rows = {
        model: run_figures(result) | {"last_seconds": _seconds_of_last_round(result)}
        for model, result in results.items()
    }
    summary.add_rows("runs", with_distances(rows, prices), keys)
    for model, result in results.items():
        run = keys | {"model": model}
        summary.notes["versions"] |= result.summary["versions"]
        summary.notes["settings"].append(result.summary["settings"] | run)
        summary.add_rows("methods", [{"group": "none", "method": result.summary["method"]}], run)
        if result.has_prices:
            _add_priced_run(summary, result, prices.get("soc"), run)

    model = _leading_model(results, keys)
    if results[model].has_prices:
        for name in ("nodes", "congestion", "payments"):
            summary.add_table(name, results[model].tables[name], keys | {"model": model})


def _leading_model(results: Mapping[str, Result], keys: Row) -> str:
    runs = [keys | {"model": model, "status": result.status} for model, result in results.items()]
    return leading_runs(pl.DataFrame(runs))["model"].item()


def _seconds_of_last_round(result: Result) -> float | None:
    if "history" not in result.tables or result.history.height < 2:
        return None
    elapsed = result.history["seconds"]
    return elapsed[-1] - elapsed[-2]


def _add_priced_run(summary: _Summary, result: Result, soc: pl.DataFrame | None, run: Row) -> None:
    summary.add_table("prices", result.prices, run)
    summary.add_table("congested", result.flows.filter(pl.col("loading") >= AT_RATING), run)
    summary.add_rows("totals", [result.summary], run)
    summary.add_table("zones", result.zones, run)
    summary.add_table("violations", result.violations, run)
    # Most units are at a bound, so the network's own limits come first.
    ranked = result.limits.sort(IS_GENERATOR_LIMIT, -pl.col("worth"), maintain_order=True)
    summary.add_table("limits", ranked.head(LIMITS_KEPT), run)
    if soc is not None and result.summary["model"] == "cp":
        summary.add_rows("rounds", distance_by_round(result, soc), run)


def _add_settlements(summary: _Summary, redispatches: list[Output], keys: Row) -> None:
    for output in redispatches:
        row = read_summary(Path(output["path"]), "redispatch")
        summary.add_rows("settlements", [row], keys | {"model": output["model"]})


def _add_outages(summary: _Summary, sweeps: list[Output], intact: Prices, keys: Row) -> None:
    for group, of_group in _grouped(sweeps, "group").items():
        group_keys = keys | {"group": group}
        for batch in _grouped(of_group, "batch").values():
            folders = {output["model"]: Path(output["path"]) for output in batch}
            summary.add_rows("outages", outage_rows(folders, intact), group_keys)
        for model, batches in _grouped(of_group, "model").items():
            run = group_keys | {"model": model}
            paths = [Path(output["path"]) for output in batches]
            summary.add_rows("methods", [{"method": sweep_method(paths[0])}], run)
            summary.add_table("screen", rank_outages(screen_rows(paths)), run)


def _add_scenarios(
    summary: _Summary, outputs: list[Output], bases: Mapping[str, Result], keys: Row
) -> None:
    """Compare each scenario with the base case under the same model."""
    folders = {output["model"]: Path(output["path"]) for output in outputs}
    if not folders:
        return
    leading = _leading_model({model: bases[model] for model in folders}, keys)
    for model, folder in folders.items():
        base = bases[model]
        for entry, result in read_scenarios(folder):
            run = keys | {"model": model, "scenario": entry["scenario"]}
            row = entry | run_figures(result) | outage_row(entry["scenario"], base, result)
            summary.add_rows("scenarios", [row], run)
            if model == leading and base.has_prices and result.has_prices:
                summary.add_table("scenario_prices", compare(base, result).prices, run)
