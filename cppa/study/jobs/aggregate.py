"""Every stored run of a study, gathered into the few long tables that the report is made from."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import polars as pl

from cppa.case.checks import in_service
from cppa.case.store import load_case
from cppa.results.result import Result, load_result
from cppa.storage.folders import read_summary, write_folder
from cppa.study.jobs.distances import Prices, distance_by_round, outage_rows, with_distances
from cppa.study.jobs.sweeps import sweep_method
from cppa.study.tables import TABLES, Row, frame, run_figures

# A branch counts as congested from this share of its rating, which allows for solvers' tolerances.
AT_RATING = 0.999
# A large grid has thousands of binding limits, and a report shows only the costliest of a run.
LIMITS_KEPT = 20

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
        if "prices" in result.tables:
            _add_priced_run(summary, result, prices.get("soc"), run)


def _seconds_of_last_round(result: Result) -> float | None:
    if "history" not in result.tables or result.history.height < 2:
        return None
    elapsed = result.history["seconds"]
    return elapsed[-1] - elapsed[-2]


def _add_priced_run(summary: _Summary, result: Result, soc: pl.DataFrame | None, run: Row) -> None:
    summary.add_table("prices", result.prices, run)
    summary.add_table("congested", result.flows.filter(pl.col("loading") >= AT_RATING), run)
    if "limits" in result.tables:
        # Most units are at a bound, so the network's own limits come first.
        is_a_units = pl.col("kind").str.starts_with("generator")
        ranked = result.tables["limits"].sort(is_a_units, -pl.col("worth"), maintain_order=True)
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
            method = sweep_method(Path(batches[0]["path"]))
            summary.add_rows("methods", [{"model": model, "method": method}], group_keys)
