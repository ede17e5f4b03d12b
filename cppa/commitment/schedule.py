"""The rule ip: the best schedule with its gap, or the reason why there is none."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from cppa.clearing.failures import InfeasibleClearing
from cppa.clearing.rounds import CommitmentResult, RoundLoop
from cppa.commitment.bundle import Bundle
from cppa.commitment.neighbourhoods import Neighbourhoods
from cppa.commitment.openings import (
    may_keep_earlier,
    try_dives,
    try_earlier,
    try_guided_dives,
    try_rounding,
)
from cppa.commitment.search import Search
from cppa.solvers.deadline import OutOfTime
from cppa.solvers.outcomes import Unsolved


def find_schedule(loop: RoundLoop, start: CommitmentResult | Bundle) -> CommitmentResult:
    """The result of the best schedule found, with its gap."""
    search = Search(loop, start)
    neighbourhoods = Neighbourhoods(search)
    try:
        stopped = _run(search, start, neighbourhoods)
    except OutOfTime:
        stopped = "time limit"
    best = search.trials.best
    if best is None:
        if stopped == "time limit":
            raise OutOfTime
        raise _refusal(search, neighbourhoods)
    stopped = None if search.closed() else stopped or "the gap could not be closed"
    if best.stopped:  # short of convergence its cost is understated, and so would its gap be
        return replace(best, stopped=stopped or best.stopped)
    best = replace(best, stopped=stopped)
    if loop.network.convex:
        return replace(best, mip_gap=search.gap(), mip_gap_model=loop.settings.model)
    if not loop.is_tied(best.cleared.market):
        return best
    with suppress(InfeasibleClearing, Unsolved, OutOfTime):
        relaxation = loop.on_the_relaxation()
        bound = search.proved if np.isfinite(search.proved) else relaxation.clear().cleared.cost
        gap = max(best.cleared.cost - bound, 0) / search.scale
        return replace(best, mip_gap=gap, mip_gap_model=relaxation.settings.model)
    return best


def _run(
    search: Search, start: CommitmentResult | Bundle, neighbourhoods: Neighbourhoods
) -> str | None:
    """Try schedules until none that is left can be better, or name the limit that was hit."""
    loop = search.loop
    if not isinstance(start, Bundle):
        try_rounding(search, start.cleared)
    elif loop.surrogate.is_exact:
        loop.guess = start.duals()
        if loop.settings.time_limit or may_keep_earlier(search):
            try_earlier(search)
        try_dives(search, start)
    elif (ending := try_guided_dives(search, start)) == "no AC point":
        return None
    elif search.trials.best and not loop.network.convex and neighbourhoods.is_large_day:
        # A MILP with the cuts of an AC network would take minutes, and prove nothing.
        if ending == "nothing better" and not start.is_late:
            search.bound = search.trials.cost
        return "time limit" if start.is_late else f"{len(search.trials.tried)} schedules tried"
    return neighbourhoods.run()


def _refusal(search: Search, neighbourhoods: Neighbourhoods) -> InfeasibleClearing | Unsolved:
    """Why there is no schedule, told by the one that comes nearest."""
    loop = search.loop
    trials = search.trials
    if trials.without_ac_point:  # whose relaxation has a point, so that no proof can be had
        return min(trials.without_ac_point, key=lambda failure: failure.nearest.shortfall)
    if not loop.network.convex:
        relaxation = loop.on_the_relaxation()
        with suppress(Unsolved):
            find_schedule(relaxation, relaxation.clear(reduce=True))  # which may be a proof
    elif search.bound == search.unresolved_bound == np.inf and neighbourhoods.nearest_is_short():
        return min(trials.infeasible, key=lambda failure: failure.proof.shortfall)
    tried = f"no feasible schedule was found in {len(trials.tried)} tries"
    return Unsolved("; ".join([tried, *map(str, trials.unsolved[-1:])]))
