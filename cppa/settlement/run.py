"""Move a cleared market to a point that the AC grid can carry, and settle it there."""

from dataclasses import replace
from time import perf_counter
from typing import Any

import numpy as np
import polars as pl
from polars import col

from cppa.case.checks import check_case
from cppa.case.schema import complete_table
from cppa.case.series import period_count, period_table
from cppa.case.tables import Case
from cppa.components.generators.fleet import Fleet
from cppa.market.ledger import NAMES
from cppa.results.result import Result
from cppa.settlement.opportunity import Books
from cppa.settlement.outcome import Redispatch
from cppa.settlement.priced import as_priced, market_of, price_again, with_whole_commitments

TOTALS = ("mwp", "gloc", "lloc", "rdc", "rdc_fixed_payments")
# The keys of the summary that are null unless an AC point is found, and those of the priced run.
FIGURES = ("welfare", *TOTALS, "cleared_welfare", "seconds", "residuals", "solver")
TAKEN_OVER = ("case", "model", "rule", "interval_hours", "outages", "settings")
VIOLATIONS = ("shed_load", "surplus", "overload")
# The tables of the AC point, each without the AC run's own prices, which are not paid.
POINT_TABLES = {
    **dict.fromkeys(("dispatch", "flows", "voltages", "violations"), ()),
    "storage": ("energy_value",),
    "reserves": ("price", "payment"),
    "constraints": ("price", "rent"),
}
ON_THE_AC_GRID: dict[str, Any] = {
    **{"model": "ac", "rule": "ip", "loops": False, "i2": False, "losses": False},
    **{"method": "auto", "rounds": None, "time_limit": None, "cuts": {}},
}


def redispatch(case: Case, result: Result, solver: str | None = None) -> Redispatch:
    """Keep a result's commitments, find the best AC dispatch, and settle it at the result's prices.

    Parameters
    ----------
    case : Case
        The case that was priced. Factors given to `cppa price`, such as `--scale-load`, are applied
        to it again.
    result : Result
        The priced run, whose settings and outages apply here too.
    solver : str, optional
        The setting `solver` of a run under ac, such as "knitro" or "interior". By default a single
        interval goes to Ipopt first, as in the paper, and a day to cppa's own solver.

    Returns
    -------
    Redispatch
        The AC point and each participant's account. If there is no such point, its status is
        "infeasible" or "failed", and its message says why.

    Raises
    ------
    InputError
        If the result has no prices, or is that of another case.

    Examples
    --------
    >>> import cppa
    >>> case = cppa.read_case("resources/demo")
    >>> settled = cppa.redispatch(case, cppa.price(case, model="dc", rule="ip"))
    >>> settled.summary["welfare"] < settled.summary["cleared_welfare"]  # dc left out the losses
    True
    """
    case = as_priced(check_case(case), result, "redispatch")
    started = perf_counter()
    outcome = _redispatch(case, result, solver)
    summary: dict[str, Any] = {"status": "optimal", "message": "", **dict.fromkeys(FIGURES)}
    summary |= {key: result.summary[key] for key in TAKEN_OVER}
    summary["hours"] = float(period_table(case)["hours"].sum())
    summary |= dict.fromkeys(VIOLATIONS)
    summary |= outcome.summary
    summary["seconds"] = perf_counter() - started
    return Redispatch(summary, outcome.tables)


def _redispatch(case: Case, result: Result, solver: str | None) -> Redispatch:
    """Return the tables, and those keys of the summary that the work has given a value."""
    committed = with_whole_commitments(case, result)
    if committed.welfare is None:
        message = f"no integer allocation to settle: {committed.summary['message']}"
        return Redispatch({"status": committed.status, "message": message}, {})
    loop = market_of(case, result, **ON_THE_AC_GRID | {"solver": "auto"})
    pinned = _pinned(case, Fleet(loop.grid), committed)
    solver = solver or _first_solver(case, result)
    start = Result(
        committed.summary,
        {name: committed.tables[name] for name in ("dispatch", "flows", "voltages")},
    )
    final = price_again(pinned, result, **ON_THE_AC_GRID, solver=solver, warm=start)
    summary: dict[str, Any] = {"cleared_welfare": committed.welfare}
    if final.status != "optimal":
        status = "infeasible" if final.status == "infeasible" else "failed"
        message = f"with these commitments on the AC grid: {final.summary['message']}"
        if status == "failed":
            message = f"no AC optimum was found, though there may be one, {message}"
        return Redispatch(summary | {"status": status, "message": message}, {})

    participants = _participants(Books(loop, final.tables), result, committed)
    summary |= {key: final.summary[key] for key in ("welfare", "residuals", "solver", *VIOLATIONS)}
    summary |= {name: float(participants[name].sum()) for name in TOTALS}
    tables = {
        name: final.tables[name].drop(unpaid)
        for name, unpaid in POINT_TABLES.items()
        if name in final.tables
    }
    return Redispatch(summary, {"participants": participants, **tables})


def _first_solver(case: Case, result: Result) -> str:
    if period_count(case) > 1:
        return "auto"
    return "knitro" if result.summary["settings"].get("solver") == "knitro" else "ipopt"


def _pinned(case: Case, fleet: Fleet, committed: Result) -> Case:
    """The case with a series that fixes each open commitment as it was cleared."""
    rows = fleet.units.read(committed.dispatch.filter(kind="generator"), "bus", "id")
    pins = rows.select(
        "period",
        table=pl.lit("generators"),
        element=fleet.units.names,
        column=pl.lit("commitment"),
        value="commitment",
    )
    lower, upper = fleet.commitment_range
    series = pl.concat([case.series, complete_table("series", pins.filter(lower < upper))])
    return replace(case, series=series)


def _participants(books: Books, result: Result, committed: Result) -> pl.DataFrame:
    """The paper's formulas, with mean MW. Reactive power is not paid for.

    With the utility U of the cleared allocation z and of its redispatch φ, `rdc` is U(z) − U(φ) and
    `rdc_fixed_payments` is cost(φ) − cost(z), each where it is above zero.
    """
    ledger = books.ledger(result.tables)
    no_price = np.zeros(len(books.loop.grid.buses))
    ledger = replace(ledger, duals={**ledger.duals, "balance_q": no_price})
    cleared = ledger.accounts(books.loop.participants, books.read(committed.tables))
    per_mwh = pl.when(kind="load").then(-1.0).otherwise(1.0) / books.loop.grid.timeline.hours.sum()
    return books.accounts(ledger).select(
        *NAMES,
        "price_p",
        p_cleared=per_mwh * cleared["energy"] + 0.0,
        p=per_mwh * col("energy") + 0.0,
        payment=pl.sum_horizontal(col("^revenue_.*$")),
        utility="profit",
        mwp="mwp",
        gloc="gloc",
        lloc="lloc",
        rdc=(pl.lit(cleared["profit"]) - col("profit")).clip(0),
        rdc_fixed_payments=(col("cost") - cleared["cost"]).clip(0),
    )
