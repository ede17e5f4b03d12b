"""The summary of a pricing run. docs/reference/outputs.md describes every key."""

from dataclasses import asdict, fields
from functools import cache
from importlib.metadata import version
from time import perf_counter
from typing import Any

import polars as pl

from cppa.case.outages import BRANCH_NAME
from cppa.explain.relaxation import RelaxationDiagnostics, diagnose_relaxation
from cppa.model.solution import ClearingSolution
from cppa.pricing.rounds import CommitmentResult, RoundLoop
from cppa.settings import Settings
from cppa.solvers.check import TOLERANCE

LIBRARIES = ("cppa", "clarabel", "highspy", "qdldl", "casadi", "numba")


def run_summary(rounds: RoundLoop, status: str, message: str) -> dict[str, Any]:
    """The summary as of now, with None for what only a priced run knows."""
    case, settings = rounds.grid.case, rounds.settings
    return {
        "status": status,
        "message": message,
        "case": case.name,
        "model": settings.model,
        "rule": settings.rule,
        "method": rounds.method,
        "buses": case.buses.height - int(case.buses["internal"].sum()),
        "interval_hours": case.interval_hours,
        **dict.fromkeys(("welfare", "mean_price", "std_price")),
        "rounds": len(rounds.history),
        "cuts": len(rounds.solver.cuts or ()),
        "seconds": perf_counter() - rounds.started,
        **dict.fromkeys(("violation", "mip_gap", "residuals", "solver")),
        "fallbacks": rounds.solvers.fallbacks,
        **dict.fromkeys(figure.name for figure in fields(RelaxationDiagnostics)),
        "warnings": [],
        "settings": settings.model_dump(),
        "versions": dict(_versions()),
    }


def priced_figures(
    stage: CommitmentResult, prices: pl.DataFrame, settings: Settings
) -> dict[str, Any]:
    """What a run with prices adds to its summary."""
    cleared, trust = stage.cleared, diagnose_relaxation(stage.cleared)
    notes = [stage.stopped, "a local optimum" if settings.model == "ac" else None]
    warnings = [
        stage.stopped and f"these prices have not converged ({stage.stopped}) and may be far off",
        trust and trust.warning(cleared.clearing.grid),
        _link_warning(cleared),
        prices["price_p"].count() == 0
        and "no bus has a price, as nowhere can a seller reach a buyer",
    ]
    return {
        "message": ", ".join(filter(None, notes)),
        "welfare": stage.round.welfare,
        "mean_price": prices["price_p"].mean(),
        "std_price": prices["price_p"].std(ddof=0),
        "cuts": stage.round.cuts,
        "violation": stage.round.violation,
        "mip_gap": stage.mip_gap,
        "residuals": cleared.residuals.errors(),
        "solver": cleared.solver,
        **(asdict(trust) if trust else {}),
        "warnings": list(filter(None, warnings)),
    }


def _link_warning(cleared: ClearingSolution) -> str | None:
    """MATPOWER's link loses a share of its flow whatever its sign, so backwards it gains."""
    grid = cleared.clearing.grid
    links, sent = grid.links, cleared.clearing.market.link_p.at(cleared.solution.x)
    made = -(sent * grid.base * links["loss_share"] + links["loss_fixed"])
    making = made > TOLERANCE * grid.demand * grid.base
    if not making.any():
        return None
    names = ", ".join(links.table.filter(making).select(BRANCH_NAME).to_series())
    return (
        f"the DC link {names} delivers {made[making].sum():,.4g} MW more than it takes, since its "
        "losses are negative when it runs backwards, as in MATPOWER; give each direction a link "
        "of its own"
    )


@cache
def _versions() -> dict[str, str]:
    return {name: version(name) for name in LIBRARIES}
