"""Why a case is infeasible: the least imbalance that would let it clear, and what is in the way."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import polars as pl

from cppa.explain.limits import network_limits
from cppa.model.clearing import ClearingModel
from cppa.model.grid import Grid
from cppa.model.solution import ClearingSolution
from cppa.pricing.rounds import InfeasibleClearing, NoAcPoint, RoundLoop
from cppa.program.affine import Floats
from cppa.settings import Settings
from cppa.solvers.chain import SolverChain, Unsolved
from cppa.solvers.elastic import PROOF, Elastic, make_elastic
from cppa.solvers.tangent import convexified

NAMED = 5  # buses and limits in the message; the tables have them all
ELASTIC_ROUNDS = 6

Diagnosis = tuple[str, dict[str, pl.DataFrame]]


def diagnose(refuted: InfeasibleClearing, settings: Settings, refine: bool) -> Diagnosis:
    """A message, and the tables `shortfalls` and `obstacles`.

    Loose cuts prove infeasibility but understate it, so `refine` runs more rounds on the
    elastic problem.
    """
    solved, cuts, elastic = refuted.proof.solved, refuted.cuts, refuted.proof.elastic
    solution = solved.solution
    if cuts is not None:
        elastic = make_elastic(refuted.clearing.program, elastic.weights)
        solution = cuts.lift(elastic.program, solution)
    clearing = replace(refuted.clearing, program=elastic.program)
    cleared = ClearingSolution(clearing, solution, solved.residuals, solved.solver)
    if refine and cuts is not None:
        more = RoundLoop(
            clearing.grid, settings, SolverChain(threads=settings.threads), ELASTIC_ROUNDS
        )
        more.solver.cuts = cuts
        with suppress(InfeasibleClearing, Unsolved):
            cleared = more.clear(None, clearing).cleared
    return _diagnosis(cleared, elastic)


def diagnose_ac(failure: NoAcPoint) -> Diagnosis:
    """The same for the least shortfall at which an AC point was found."""
    elastic, solved = failure.nearest.elastic, failure.nearest.solved
    program, solution = convexified(elastic.program, solved.solution)
    clearing = replace(failure.clearing, program=program)
    found, tables = _diagnosis(
        ClearingSolution(clearing, solution, solved.residuals, solved.solver), elastic
    )
    message = (
        f"no AC solution was found. The least shortfall found is {found}. "
        "This is no proof that there is none: the relaxation has one, and the search is local"
    )
    return message, tables


def _diagnosis(cleared: ClearingSolution, elastic: Elastic) -> Diagnosis:
    grid = cleared.clearing.grid
    shortfalls = _shortfalls(cleared.clearing, elastic.misses(cleared.solution.x))
    # The elastic objective is in per unit, so one "$/h" of it is `base` MW or MVAr.
    obstacles = network_limits(cleared).select(
        "kind",
        "element",
        "bus",
        "to_bus",
        "limit",
        "limit_unit",
        relief=pl.col("shadow_price") * grid.base,
    )
    message = _message(shortfalls, obstacles, _cut_off(grid, shortfalls))
    return message, {"shortfalls": shortfalls, "obstacles": obstacles}


def _cut_off(grid: Grid, shortfalls: pl.DataFrame) -> list[int]:
    """The buses out of balance that no branch or link joins to the largest part of the grid."""
    apart = grid.buses["bus"][grid.region != np.bincount(grid.region).argmax()]
    return shortfalls.filter(pl.col("bus").is_in(apart.tolist()))["bus"].to_list()


def _shortfalls(clearing: ClearingModel, misses: Floats) -> pl.DataFrame:
    grid, blocks = clearing.grid, clearing.program.equalities.blocks
    misses = (
        np.where(np.abs(misses) > max(PROOF / 10, 1e-4 * np.abs(misses).max()), misses, 0)
        * grid.base
    )
    p = misses[blocks["balance_p"]]
    q = misses[blocks["balance_q"]] if "balance_q" in blocks else 0 * p
    table = pl.DataFrame({"bus": grid.buses["bus"], "short_p": p, "short_q": q})
    size = pl.col("short_p").abs() + pl.col("short_q").abs()
    return table.filter(size > 0).sort(size, descending=True, maintain_order=True)


def _message(shortfalls: pl.DataFrame, limits: pl.DataFrame, cut_off: list[int]) -> str:
    parts = []
    for column, unit in (("short_p", "MW"), ("short_q", "MVAr")):
        for sign, word in ((1, "short"), (-1, "too much")):
            buses = shortfalls.select("bus", amount=sign * pl.col(column)).filter(
                pl.col("amount") > 0
            )
            if buses.height:
                ranked = buses.sort("amount", descending=True).iter_rows()
                places = _listed([f"bus {bus} ({amount:,.4g})" for bus, amount in ranked])
                parts.append(f"{buses['amount'].sum():,.4g} {unit} {word} at {places}")
    if not parts:
        parts.append("the grid's own limits contradict each other, whatever is produced")
    if cut_off:
        buses_apart = _listed([f"bus {bus}" for bus in cut_off])
        parts.append(
            f"{buses_apart} {'is' if len(cut_off) == 1 else 'are'} cut off from the main grid"
        )
    if limits.height:
        names = [
            f"{kind.replace('_', ' ')} of {element}"
            for kind, element in limits["kind", "element"].iter_rows()
        ]
        parts.append(f"in the way: {_listed(names)}")
    elif len(cut_off) < max(shortfalls.height, 1):
        parts.append("no network limit is in the way: supply cannot match firm demand there")
    return "; ".join(parts)


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - NAMED} more" if len(names) > NAMED else ""
    return ", ".join(names[:NAMED]) + more
