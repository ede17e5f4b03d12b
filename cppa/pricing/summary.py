"""The summary of a pricing run. docs/reference/outputs.md describes every key."""

from dataclasses import fields
from functools import cache
from importlib.metadata import version
from time import perf_counter
from typing import Any

import numpy as np

from cppa.clearing.rounds import CommitmentResult, RoundLoop
from cppa.market.tables import published_prices
from cppa.networks.diagnostics import RelaxationDiagnostics
from cppa.results.schemas import TOTALS

LIBRARIES = ("cppa", "clarabel", "highspy", "qdldl", "casadi", "numba")


def run_summary(loop: RoundLoop, status: str, message: str = "") -> dict[str, Any]:
    """The summary as of now, with None for what only a priced run knows."""
    timeline = loop.grid.timeline
    case = timeline.case
    settings = loop.settings
    return {
        "status": status,
        "message": message,
        "case": case.name,
        "model": settings.model,
        "rule": settings.rule,
        "method": loop.method,
        "buses": case.buses.height - int(case.buses["internal"].sum()),
        "interval_hours": case.interval_hours,
        "periods": len(timeline),
        "hours": float(timeline.hours.sum()),
        **dict.fromkeys(("welfare", "mean_price", "std_price")),
        "rounds": len(loop.history),
        "cuts": loop.network.cut_count,
        "seconds": perf_counter() - loop.started,
        **dict.fromkeys(
            ("violation", "mip_gap", "mip_gap_model", "hull_gap", "residuals", "solver")
        ),
        "fallbacks": loop.solvers.fallbacks,
        **dict.fromkeys(figure.name for figure in fields(RelaxationDiagnostics)),
        **dict.fromkeys(TOTALS),
        **dict.fromkeys(("shed_load", "surplus", "overload")),
        **dict.fromkeys(("outages_secured", "outages_skipped", "security_rows")),
        "outage_overloads": None,
        "warnings": [],
        "settings": settings.model_dump(),
        "versions": dict(_versions()),
    }


def priced_figures(outcome: CommitmentResult, loop: RoundLoop) -> dict[str, Any]:
    """What a run with prices adds to its summary."""
    cleared = outcome.cleared
    notes = []
    warnings = []
    if outcome.stopped:
        notes.append(outcome.stopped)
        warnings.append(f"these prices have not converged ({outcome.stopped}) and may be far off")
    if cleared.exact or not loop.network.convex:
        notes.append("a local optimum")
    prices = published_prices(cleared, "p")[:, ~loop.grid.case.buses["internal"].to_numpy()]
    period, bus = np.nonzero(~np.isnan(prices))
    mean = deviation = None
    if len(period):
        hours = loop.grid.timeline.hours[period]
        mean = float(np.average(prices[period, bus], weights=hours))
        deviation = float(np.average((prices[period, bus] - mean) ** 2, weights=hours) ** 0.5)
    else:
        warnings.append("no bus has a price, as nowhere can a seller reach a buyer")
    return {
        "message": ", ".join(notes),
        "welfare": outcome.round.welfare,
        "mean_price": mean,
        "std_price": deviation,
        "cuts": outcome.round.cuts,
        "violation": outcome.round.violation,
        "mip_gap": outcome.mip_gap,
        "mip_gap_model": outcome.mip_gap_model,
        "hull_gap": outcome.hull_gap,
        "residuals": cleared.residuals.errors(),
        "solver": cleared.solver,
        "warnings": warnings,
    }


@cache
def _versions() -> dict[str, str]:
    return {name: version(name) for name in LIBRARIES}
