"""Move a cleared market to a point that the AC grid can carry, and settle it there."""

from time import perf_counter
from typing import Any

from cppa.ac import solve_ac
from cppa.ac.point import OperatingPoint, operating_point
from cppa.case.checks import check_case
from cppa.case.series import period_table
from cppa.case.tables import Case
from cppa.explain import violations
from cppa.explain.infeasibility import remedies
from cppa.model.clearing import build_clearing
from cppa.model.grid import Grid
from cppa.results.result import Result
from cppa.results.tables import dispatch_table, flow_table, voltage_table
from cppa.settings import Settings, parse_settings
from cppa.settlement.accounts import TOTALS, Allocation, settle_interval
from cppa.settlement.allocation import bus_prices, cleared_point, shed_amounts
from cppa.settlement.day import is_plain_interval, redispatch_day
from cppa.settlement.outcome import Redispatch
from cppa.settlement.priced import as_priced, grid_of, with_whole_commitments
from cppa.solvers.chain import SolverChain
from cppa.solvers.outcomes import Infeasible, Unsolved
from cppa.solvers.solution import Failure

# The keys of the summary that are null unless an AC point is found, and those of the priced run.
FIGURES = ("welfare", *TOTALS, "cleared_welfare", "seconds", "residuals", "solver")
TAKEN_OVER = ("case", "model", "rule", "interval_hours", "outages", "settings")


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
        "knitro" or "interior", to be tried before Ipopt. For a market with periods, storage,
        reserves, unit limits or security, it is the setting `solver` of a run under ac.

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
    summary |= dict.fromkeys(violations.TOTALS.values())
    summary |= outcome.summary
    summary["seconds"] = perf_counter() - started
    return Redispatch(summary, outcome.tables)


def _redispatch(case: Case, result: Result, solver: str | None) -> Redispatch:
    """Return the tables, and those keys of the summary that the work has given a value."""
    committed = with_whole_commitments(case, result)
    if committed.welfare is None:
        message = f"no integer allocation to settle: {committed.summary['message']}"
        return Redispatch({"status": committed.status, "message": message}, {})
    move = _redispatch_interval if is_plain_interval(case, result) else redispatch_day
    outcome = move(case, result, committed, solver)
    return Redispatch(outcome.summary | {"cleared_welfare": committed.welfare}, outcome.tables)


def _redispatch_interval(
    case: Case, result: Result, committed: Result, solver: str | None
) -> Redispatch:
    settings = _ac_settings(result, solver)
    grid = grid_of(case, result)
    cleared = cleared_point(grid, committed)
    answer = solve_ac(grid, settings, cleared.commitment, cleared)
    if isinstance(answer, Failure):
        return Redispatch(_diagnose(grid, settings, cleared, answer), {})

    final = operating_point(answer.clearing, answer.solution.x)
    violated = violations.violation_tables(answer)
    participants = settle_interval(
        grid,
        bus_prices(grid, result),
        Allocation(cleared, shed_amounts(grid, committed.tables)),
        Allocation(final, shed_amounts(grid, violated)),
    )
    summary: dict[str, Any] = violations.violation_totals(grid, violated)
    summary |= {name: float(participants[name].sum()) for name in TOTALS}
    summary["welfare"] = answer.clearing.welfare(answer.solution.x)
    summary["residuals"] = answer.residuals.errors()
    summary["solver"] = answer.solver
    tables = {
        "participants": participants,
        "dispatch": dispatch_table(answer),
        "flows": flow_table(answer),
        "voltages": voltage_table(answer),
        **violated,
    }
    return Redispatch(summary, tables)


def _ac_settings(result: Result, solver: str | None) -> Settings:
    """Return the result's settings. Ipopt goes first unless this call asks for cppa's solver."""
    settings = parse_settings(result.summary["settings"])
    inherited = "auto" if settings.solver == "interior" else settings.solver
    return settings.model_copy(update={"solver": solver or inherited})


def _diagnose(
    grid: Grid, settings: Settings, cleared: OperatingPoint, failure: Failure
) -> dict[str, str]:
    """Return the status and message of a failed AC solve.

    A local solver cannot prove that there is no AC point, but the conic relaxation may.
    """
    relaxed = settings.model_copy(update={"model": "soc", "loops": False, "i2": True})
    relaxation = build_clearing(grid, relaxed, cleared.commitment)
    try:
        SolverChain(threads=settings.threads).solve(relaxation.program)
    except Infeasible:
        cause = "not even the conic relaxation has a point with these commitments"
        message = f"the AC grid cannot carry it: {cause}{remedies(grid)}"
        return {"status": "infeasible", "message": message}
    except Unsolved:
        pass
    message = f"no AC optimum was found, though there may be one ({failure.detail})"
    return {"status": "failed", "message": message}
