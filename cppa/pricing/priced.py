"""The Result of a run that has prices: its tables, and the figures of its summary."""

from dataclasses import replace

import numpy as np
import polars as pl

from cppa.explain.penalties import penalty_warnings
from cppa.explain.tables import explain_tables, limit_table
from cppa.explain.violations import violation_tables, violation_totals, with_blackout_prices
from cppa.model.clearing import ClearingModel
from cppa.model.solution import ClearingSolution
from cppa.pricing.ranges import choose_prices
from cppa.pricing.rounds import CommitmentResult, Round, RoundLoop
from cppa.pricing.summary import priced_figures, run_summary
from cppa.pricing.warm import Tables, warm_tables
from cppa.results.accounts import account_tables, account_totals
from cppa.results.day_tables import day_tables
from cppa.results.periods import fold_tables
from cppa.results.result import Result
from cppa.results.tables import (
    bus_table,
    dispatch_table,
    flow_table,
    is_priced,
    price_table,
    voltage_table,
)


def priced_result(
    loop: RoundLoop, outcome: CommitmentResult, first: ClearingModel, complete: bool
) -> Result:
    """Turn a checked solution into a Result. `first` is the model of the run's first round.

    Only a `complete` result explains its prices, says who pays, and leaves a warm start.
    """
    choice = outcome.choice or choose_prices(outcome.cleared, loop.solvers.symbolic)
    cleared = choice.cleared
    outcome = replace(outcome, cleared=cleared)
    loop.prices[outcome.round.round - 1] = cleared.prices("p")
    prices = with_blackout_prices(loop.grid, price_table(cleared))
    summary = run_summary(loop, "limit" if outcome.stopped else "optimal")  # `seconds` ends here

    tables = {
        "prices": prices,
        **choice.tables,
        "dispatch": dispatch_table(cleared),
        "flows": flow_table(cleared),
        "voltages": voltage_table(cleared),
        **violation_tables(cleared),
        **_history_tables(loop, cleared),
    }
    tables |= day_tables(cleared, prices, tables["dispatch"])
    if loop.security:
        tables |= loop.security.tables(cleared)
    if complete:
        tables |= explain_tables(cleared)
        tables |= account_tables(cleared, tables)
        tables |= warm_tables(loop, outcome, first)
    else:
        tables["limits"] = limit_table(cleared)
    totals = violation_totals(loop.grid, tables) | account_totals(cleared, tables)
    tables = fold_tables(loop.grid.timeline, tables)
    if complete:
        tables |= _site_tables(cleared)
    summary |= priced_figures(outcome, tables, loop.settings) | totals
    summary["warnings"] += choice.warnings + penalty_warnings(loop.grid, tables)
    if loop.security:
        figures = loop.security.summary()
        summary |= figures | {"warnings": summary["warnings"] + figures["warnings"]}
    return Result(summary, tables)


def _history_tables(loop: RoundLoop, cleared: ClearingSolution) -> Tables:
    priced = is_priced(cleared)
    by_round = []
    for line, prices in zip(loop.history, loop.prices, strict=True):
        table = bus_table(loop.grid, price_p=np.where(priced, prices, np.nan))
        by_round.append(table.select(pl.lit(line.round, pl.Int64).alias("round"), pl.all()))
    return {
        "history": pl.DataFrame(loop.history, schema=Round._fields, orient="row"),
        "round_prices": pl.concat(by_round),
    }


def _site_tables(cleared: ClearingSolution) -> Tables:
    """The buses' coordinates for the map, if the case has any."""
    sites = cleared.clearing.grid.timeline.case.sites.select("bus", "x", "y").drop_nulls()
    return {"sites": sites} if sites.height else {}
