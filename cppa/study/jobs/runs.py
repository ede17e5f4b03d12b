"""What the runs of one intact case under one rule add to a study's summary."""

from collections.abc import Mapping

import polars as pl

from cppa.results.horizon import is_day, mean_prices
from cppa.results.limits import IS_GENERATOR_LIMIT, grid_limits
from cppa.results.result import Result
from cppa.study.jobs.distances import Prices, distance_by_round, with_distances
from cppa.study.jobs.summary import Summary
from cppa.study.tables import DAY_TABLES, LIMITS_KEPT, Row, leading_runs, run_figures

# A branch counts as congested from this share of its rating, which allows for solvers' tolerances.
AT_RATING = 0.999

Results = Mapping[str, Result]  # By model.


def add_runs(summary: Summary, results: Results, keys: Row) -> None:
    """Add every run's figures, and the large tables of the leading one."""
    prices = prices_of(results)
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

    model = leading_model(results, keys)
    if results[model].has_prices:
        _add_leading_run(summary, results[model], keys | {"model": model})


def prices_of(results: Results) -> Prices:
    """Each model's table of prices."""
    return {model: result.tables.get("prices") for model, result in results.items()}


def leading_model(results: Results, keys: Row) -> str:
    """The model whose run speaks for these."""
    runs = [keys | {"model": model, "status": result.status} for model, result in results.items()]
    return leading_runs(pl.DataFrame(runs))["model"].item()


def _seconds_of_last_round(result: Result) -> float | None:
    if "history" not in result.tables or result.history.height < 2:
        return None
    elapsed = result.history["seconds"]
    return elapsed[-1] - elapsed[-2]


def _add_priced_run(summary: Summary, result: Result, soc: pl.DataFrame | None, run: Row) -> None:
    summary.add_table("prices", mean_prices(result), run)
    congested = result.flows.filter(pl.col("loading") >= AT_RATING)
    ends = congested.select("from_bus", "to_bus").unique(maintain_order=True)
    summary.add_table("congested", ends, run)
    summary.add_rows("totals", [result.summary], run)
    # Most units are at a bound, so the network's own limits come first.
    ranked = result.limits.sort(IS_GENERATOR_LIMIT, -pl.col("worth"), maintain_order=True)
    at_their_peak = ranked.unique(["kind", "element"], keep="first", maintain_order=True)
    summary.add_table("limits", at_their_peak.head(LIMITS_KEPT), run)
    if soc is not None and result.summary["model"] == "cp":
        summary.add_rows("rounds", distance_by_round(result, soc), run)

    if is_day(result.summary):
        summary.add_table("periods", result.periods, run)
    else:
        summary.add_table("zones", result.zones, run)
        summary.add_table("violations", result.violations, run)


def _add_leading_run(summary: Summary, result: Result, run: Row) -> None:
    if not is_day(result.summary):
        for name in ("nodes", "congestion", "payments", "outage_violations"):
            if name in result.tables:
                summary.add_table(name, result.tables[name], run)
        return
    tables = result.tables | {"limits": grid_limits(result.limits)}
    for name in DAY_TABLES:
        if name in tables:
            summary.add_whole(f"day_{name}", tables[name], run)
