"""Every stored run of a study, gathered into the few long tables that the report is made from."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import polars as pl

from cppa.case.checks import in_service
from cppa.case.series import period_table
from cppa.case.store import load_case
from cppa.files.folders import read_folder, read_summary
from cppa.results.compare import compare
from cppa.results.result import load_result
from cppa.results.schemas import conform
from cppa.screening.ranking import HAS_IMBALANCE, IMBALANCE_TABLE, outage_row, rank_outages
from cppa.study.jobs.distances import Prices, outage_rows
from cppa.study.jobs.runs import Results, add_runs, leading_model, prices_of
from cppa.study.jobs.scenarios import read_scenarios
from cppa.study.jobs.summary import Summary
from cppa.study.jobs.sweeps import screen_rows, sweep_method
from cppa.study.tables import MOVES, Row, run_figures

Listing = dict[str, Any]  # What `Plan.aggregate` says of one case.
Output = dict[str, str]  # The wildcards of one job, and the `path` of its output.


def aggregate(cases: list[Listing], folder: Path) -> None:
    """Write to `folder` the summary of the cases that `Plan.aggregate` lists."""
    summary = Summary()
    for listing in cases:
        _add_case(summary, listing)
        for rule, outputs in _by_rule(listing["outputs"]):
            keys = {"case": listing["name"], "rule": rule}
            results = {run["model"]: load_result(run["path"]) for run in outputs["price"]}
            add_runs(summary, results, keys)
            _add_redispatches(summary, outputs["redispatch"], keys)
            _add_outages(summary, outputs["sweep"], prices_of(results), keys)
            _add_scenarios(summary, outputs["price_scenarios"], results, keys)
        _add_settlements(summary, listing["outputs"]["settle"], {"case": listing["name"]})
    summary.write(folder)


def _by_rule(outputs: Mapping[str, list[Output]]) -> Iterator[tuple[str, dict[str, list[Output]]]]:
    """Each pricing rule of a case, with the outputs that were made under it."""
    for rule in _grouped(outputs["price"], "rule"):
        yield rule, {kind: _grouped(made, "rule")[rule] for kind, made in outputs.items()}


def _grouped(outputs: Iterable[Output], wildcard: str) -> dict[str, list[Output]]:
    groups = defaultdict(list)
    for output in outputs:
        if wildcard in output:
            groups[output[wildcard]].append(output)
    return groups


def _add_case(summary: Summary, listing: Listing) -> None:
    case = load_case(listing["path"])
    branches = in_service(case, "branches")
    periods = period_table(case)
    row = {
        "folder": listing["folder"],
        "network": listing["network"],
        "scenario": listing["goc2_scenario"],
        "buses": case.buses.filter("in_service", ~pl.col("internal")).height,
        "branches": branches.height,
        "generators": in_service(case, "generators").height,
        "loads": in_service(case, "loads").height,
        "interval_hours": case.interval_hours,
        "periods": periods.height,
        "hours": periods["hours"].sum(),
        "assumptions": list(case.assumptions),
        "ends": [list(ends) for ends in branches.select("from_bus", "to_bus").rows()],
    }
    summary.add_rows("cases", [row], {"case": listing["name"]})
    summary.add_table("sites", case.sites.drop_nulls(["x", "y"]), {"case": listing["name"]})


def _add_redispatches(summary: Summary, redispatches: list[Output], keys: Row) -> None:
    for output in redispatches:
        row = read_summary(Path(output["path"]), "redispatch")
        summary.add_rows("settlements", [row], keys | {"model": output["model"]})


def _add_settlements(summary: Summary, settlements: list[Output], keys: Row) -> None:
    """A model that had nothing to settle gets one row that says why."""
    for output in settlements:
        notes, tables = read_folder(Path(output["path"]), "settlement")
        unsettled = pl.DataFrame({name: [notes[name]] for name in ("status", "message")})
        totals = tables.get("totals", unsettled)
        summary.add_whole("rule_settlements", totals, keys | {"model": output["model"]})


def _add_outages(summary: Summary, sweeps: list[Output], intact: Prices, keys: Row) -> None:
    for group, of_group in _grouped(sweeps, "group").items():
        group_keys = keys | {"group": group}
        for batch in _grouped(of_group, "batch").values():
            folders = {output["model"]: Path(output["path"]) for output in batch}
            summary.add_rows("outages", outage_rows(folders, intact), group_keys)
        for model, batches in _grouped(of_group, "model").items():
            run = group_keys | {"model": model}
            paths = [Path(output["path"]) for output in batches]
            summary.add_rows("methods", [{"method": sweep_method(paths[0])}], run)
            ranked = rank_outages(screen_rows(paths))
            summary.add_table("screen", ranked, run)
            summary.add_table(IMBALANCE_TABLE, ranked.filter(HAS_IMBALANCE), run)


def _add_scenarios(summary: Summary, outputs: list[Output], bases: Results, keys: Row) -> None:
    """Compare each scenario with the base case under the same model."""
    folders = {output["model"]: Path(output["path"]) for output in outputs}
    if not folders:
        return
    leading = leading_model({model: bases[model] for model in folders}, keys)
    for model, folder in folders.items():
        base = bases[model]
        for entry, result in read_scenarios(folder):
            run = keys | {"model": model, "scenario": entry["scenario"]}
            row = entry | run_figures(result) | outage_row(entry["scenario"], base, result)
            summary.add_rows("scenarios", [row], run)
            if model == leading and base.has_prices and result.has_prices:
                moves = conform(compare(base, result).prices, MOVES)
                summary.add_table("scenario_prices", moves, run)
