"""The summary of a pricing run. docs/reference/outputs.md describes every key."""

from collections.abc import Mapping
from dataclasses import asdict, fields
from functools import cache
from importlib.metadata import version
from time import perf_counter
from typing import Any

import polars as pl

from cppa.case.diagnostics import first_few
from cppa.case.outages import BRANCH_NAME, STORAGE_NAME
from cppa.explain.relaxation import RelaxationDiagnostics, diagnose_relaxation
from cppa.model.market.links import delivered
from cppa.model.solution import ClearingSolution
from cppa.pricing.rounds import CommitmentResult, RoundLoop
from cppa.results.horizon import price_moments, spans
from cppa.results.schemas import TOTALS
from cppa.settings import Settings
from cppa.solvers.check import TOLERANCE

BOTH_WAYS = 1e-3  # per unit, of charge and of discharge, from which that is no rounding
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
        "cuts": len(loop.solver.cuts or ()),
        "seconds": perf_counter() - loop.started,
        **dict.fromkeys(
            ("violation", "mip_gap", "mip_gap_model", "hull_gap", "residuals", "solver")
        ),
        "fallbacks": loop.solvers.fallbacks,
        **dict.fromkeys(figure.name for figure in fields(RelaxationDiagnostics)),
        **dict.fromkeys(TOTALS),
        **dict.fromkeys(("shed_load", "surplus", "overload")),
        **dict.fromkeys(("outages_secured", "outages_skipped", "security_rows")),
        "warnings": [],
        "settings": settings.model_dump(),
        "versions": dict(_versions()),
    }


def priced_figures(
    outcome: CommitmentResult, tables: Mapping[str, pl.DataFrame], settings: Settings
) -> dict[str, Any]:
    """What a run with prices adds to its summary."""
    cleared = outcome.cleared
    diagnostics = diagnose_relaxation(cleared)
    notes = []
    warnings = []
    if outcome.stopped:
        notes.append(outcome.stopped)
        warnings.append(f"these prices have not converged ({outcome.stopped}) and may be far off")
    if settings.model == "ac" or settings.loops:
        notes.append("a local optimum")
    if diagnostics and (warning := diagnostics.warning(cleared.clearing.grid)):
        warnings.append(warning)
    if warning := _link_warning(cleared):
        warnings.append(warning)
    if warning := _storage_warning(cleared, tables):
        warnings.append(warning)
    if tables["prices"]["price_p"].count() == 0:
        warnings.append("no bus has a price, as nowhere can a seller reach a buyer")
    return {
        "message": ", ".join(notes),
        "welfare": outcome.round.welfare,
        **dict(zip(("mean_price", "std_price"), price_moments(tables, "price_p"), strict=True)),
        "cuts": outcome.round.cuts,
        "violation": outcome.round.violation,
        "mip_gap": outcome.mip_gap,
        "mip_gap_model": outcome.mip_gap_model,
        "hull_gap": outcome.hull_gap,
        "residuals": cleared.residuals.errors(),
        "solver": cleared.solver,
        **(asdict(diagnostics) if diagnostics else {}),
        "warnings": warnings,
    }


def _link_warning(cleared: ClearingSolution) -> str | None:
    """MATPOWER's link loses a share of its flow whatever its sign, so backwards it gains."""
    grid = cleared.clearing.grid
    sent = cleared.clearing.market.link_p
    made = (delivered(grid, sent) - sent).at(cleared.solution.x) * grid.base
    making = made > TOLERANCE * grid.demand * grid.base
    if not making.any():
        return None
    names = ", ".join(grid.links.table.filter(making).select(BRANCH_NAME).to_series())
    return (
        f"the DC link {names} delivers {made[making].sum():,.4g} MW more than it takes, since its "
        "losses are negative when it runs backwards, as in MATPOWER; give each direction a link "
        "of its own"
    )


def _storage_warning(cleared: ClearingSolution, tables: Mapping[str, pl.DataFrame]) -> str | None:
    """Only the rule ip holds storage to one direction in a period."""
    if "storage" not in tables:
        return None
    least = BOTH_WAYS * cleared.clearing.grid.base
    both = tables["storage"].filter(pl.min_horizontal("charge", "discharge") > least)
    if both.is_empty():
        return None
    names = both.select(STORAGE_NAME).to_series().unique(maintain_order=True).to_list()
    when = f" in periods {spans(both['period'])}" if "period" in both.columns else ""
    return (
        f"storage charges and discharges at once{when} ({first_few(names)}): this rule's dispatch "
        "mixes schedules, and that of the rule ip can be followed"
    )


@cache
def _versions() -> dict[str, str]:
    return {name: version(name) for name in LIBRARIES}
