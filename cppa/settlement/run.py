"""Move a cleared market to a point that the AC grid can carry, and settle it there."""

from time import perf_counter
from typing import Any

from cppa.ac import solve_ac
from cppa.ac.point import OperatingPoint, operating_point
from cppa.case.checks import check_case
from cppa.case.outages import apply_outages
from cppa.case.tables import Case, case_digest
from cppa.errors import InputError
from cppa.model.clearing import build_clearing
from cppa.model.grid import Grid, make_grid
from cppa.pricing.run import price
from cppa.results import tables
from cppa.results.result import Result
from cppa.settings import Settings, parse_settings
from cppa.settlement.accounts import TOTALS, settle
from cppa.settlement.allocation import bus_prices, cleared_point
from cppa.settlement.outcome import Redispatch
from cppa.solvers.chain import SolverChain
from cppa.solvers.outcomes import Infeasible, Unsolved
from cppa.solvers.solution import Failure

TAKEN_OVER = ("case", "model", "rule", "interval_hours", "outages", "settings")


def redispatch(case: Case, result: Result, solver: str | None = None) -> Redispatch:
    """Keep the commitments, maximise welfare under the AC equations, and settle at the prices.

    Settings and outages are the result's. `solver` "knitro" or "interior" is tried before Ipopt.
    """
    case = check_case(case)
    _require_prices_of(case, result)
    started, settings = perf_counter(), parse_settings(result.summary["settings"])
    summary: dict[str, Any] = {
        "status": "optimal",
        "message": "",
        **dict.fromkeys(("welfare", *TOTALS, "cleared_welfare", "seconds", "residuals", "solver")),
        **{key: result.summary[key] for key in TAKEN_OVER},
    }

    def finish(frames: dict[str, Any], **found: Any) -> Redispatch:
        return Redispatch(summary | found | {"seconds": perf_counter() - started}, frames)

    allocation = _integer_allocation(case, result)
    if allocation.welfare is None:
        message = f"no integer allocation to settle: {allocation.summary['message']}"
        return finish({}, status=allocation.status, message=message)
    summary["cleared_welfare"] = allocation.welfare
    grid = make_grid(apply_outages(case, result.summary["outages"]))
    cleared = cleared_point(grid, allocation)
    inherited = "auto" if settings.solver == "interior" else settings.solver
    settings = settings.model_copy(update={"solver": solver or inherited})
    answer = solve_ac(grid, settings, cleared.commitment, cleared)
    if isinstance(answer, Failure):
        return finish({}, **_diagnose(grid, settings, cleared, answer))
    final = operating_point(answer.clearing, answer.solution.x)
    accounts = settle(grid, bus_prices(grid, result), cleared, final)
    return finish(
        {
            "participants": accounts,
            "dispatch": tables.dispatch_table(answer),
            "flows": tables.flow_table(answer),
            "voltages": tables.voltage_table(answer),
        },
        welfare=answer.clearing.welfare(answer.solution.x),
        residuals=answer.residuals.errors(),
        solver=answer.solver,
        **{name: float(accounts[name].sum()) for name in TOTALS},
    )


def _require_prices_of(case: Case, result: Result) -> None:
    if result.welfare is None:
        raise InputError(
            "{case}: the pricing run ended {status}, so there is nothing to redispatch".format(
                **result.summary
            )
        )
    if result.summary.get("case_digest") != case_digest(case):
        raise InputError(
            f"priced from another case: the network or bids of {result.summary['case']} "
            f"were not those now read as {case.name}"
        )


def _integer_allocation(case: Case, result: Result) -> Result:
    """The result itself if its commitments are whole, or else the same market under ip."""
    if result.dispatch["commitment"].drop_nulls().is_in([0.0, 1.0]).all():
        return result
    settings = result.summary["settings"] | {"rule": "ip"}
    return price(case, outages=result.summary["outages"], **settings)


def _diagnose(
    grid: Grid, settings: Settings, cleared: OperatingPoint, failure: Failure
) -> dict[str, str]:
    """A local solver cannot prove that there is no AC point; the conic relaxation may."""
    relaxed = settings.model_copy(update={"model": "soc", "loops": False, "i2": True})
    try:
        SolverChain(threads=settings.threads).solve(
            build_clearing(grid, relaxed, cleared.commitment).program
        )
    except Infeasible:
        cause = "not even the conic relaxation has a point with these commitments"
        return {"status": "infeasible", "message": f"the AC grid cannot carry it: {cause}"}
    except Unsolved:
        pass
    message = f"no AC optimum was found, though there may be one ({failure.detail})"
    return {"status": "failed", "message": message}
