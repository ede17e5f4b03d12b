"""The rule ip: the best schedule with its gap, or the reason why there is none."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from cppa.clearing.failures import InfeasibleClearing
from cppa.clearing.rounds import CommitmentResult, RoundLoop
from cppa.commitment.schedule.search import Search
from cppa.commitment.schedule.trials import uses_both_directions
from cppa.market.clearing import ClearingModel
from cppa.solvers.chain import SolverChain
from cppa.solvers.elastic import LEAST_PROVEN_SHORTFALL, SHORTFALL_GAP, make_elastic
from cppa.solvers.outcomes import Unsolved


def find_schedule(loop: RoundLoop, first: ClearingModel) -> CommitmentResult:
    """The result of the best schedule found, with its gap. `first` has commitments undecided."""
    settings = loop.settings
    relaxed = None
    is_decided = not len(first.market["generator.on"].columns)
    if settings.model != "dc" or is_decided:  # under dc the master problem is the relaxation
        relaxed = loop.clear(None, first)
        if is_decided and not uses_both_directions(relaxed.cleared, loop).any():
            return replace(relaxed, mip_gap=0.0, mip_gap_model=settings.model)
    search = Search(loop, first, relaxed)
    stopped = search.run()
    best = search.trials.best
    if best is None:
        raise _refusal(search)
    stopped = None if search.closed() else stopped or "the gap could not be closed"
    if best.stopped:  # short of convergence its cost is understated, and so would its gap be
        return replace(best, stopped=stopped or best.stopped)
    best = replace(best, stopped=stopped)
    if loop.network.convex:
        return replace(best, mip_gap=search.gap(), mip_gap_model=settings.model)
    with suppress(InfeasibleClearing, Unsolved):
        bound = _on_the_relaxation(loop).clear(None).cleared.cost
        gap = max(best.cleared.cost - bound, 0) / search.scale
        return replace(best, mip_gap=gap, mip_gap_model="soc")
    return best


def _on_the_relaxation(loop: RoundLoop) -> RoundLoop:
    """A new loop for the same market under soc, whose costs are no higher than those under ac."""
    changes = {"model": "soc", "loops": False, "rounds": None, "solver": "auto"}
    settings = loop.settings.model_copy(update=changes)
    solvers = SolverChain(threads=settings.threads, symbolic=loop.solvers.symbolic.fork())
    return RoundLoop(loop.grid, settings, solvers, started=loop.started, components=loop.components)


def _refusal(search: Search) -> InfeasibleClearing | Unsolved:
    """Why there is no schedule, told by the one that comes nearest."""
    loop = search.loop
    trials = search.trials
    if not loop.network.convex:
        relaxation = _on_the_relaxation(loop)
        with suppress(Unsolved):
            find_schedule(relaxation, relaxation.build(None))  # which may prove it infeasible
    else:
        loop.clear(None)  # so may this
        if search.bound == search.unresolved_bound == np.inf and _nearest_is_short(search):
            return min(trials.infeasible, key=lambda failure: failure.proof.shortfall)
    if trials.without_ac_point:
        return min(trials.without_ac_point, key=lambda failure: failure.nearest.shortfall)
    tried = f"no feasible schedule was found in {len(trials.tried)} tries"
    return Unsolved("; ".join([tried, *map(str, trials.unsolved[-1:])]))


def _nearest_is_short(search: Search) -> bool:
    """Try the schedule that misses the master's rows least. Say if even that one is short."""
    program = search.master.build().clearing.program
    elastic = make_elastic(program, np.ones(len(program.equalities))).program
    options = {"mip_rel_gap": SHORTFALL_GAP}
    nearest = search.loop.solvers.solve_integer(elastic, 0, np.inf, options=options)
    if nearest.x is not None:
        search.trials.attempt(nearest.x)
    return bool(search.trials.infeasible) and nearest.bound > LEAST_PROVEN_SHORTFALL
