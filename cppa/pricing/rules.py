"""From a market and a pricing rule to one checked solution."""

from dataclasses import replace

import numpy as np

from cppa.clearing.failures import InfeasibleClearing
from cppa.clearing.rounds import CommitmentResult, RoundLoop
from cppa.commitment.bundle import HULL_GAP, Bundle
from cppa.commitment.hull import convex_hull
from cppa.commitment.schedule import find_schedule
from cppa.solvers.chain import SolverChain
from cppa.solvers.outcomes import Unsolved

WHOLE = 1e-8  # an interior point comes this near to a commitment of 0 or 1


def clear(loop: RoundLoop, takes_whole: bool = False) -> CommitmentResult:
    """Clear the market, or raise InfeasibleClearing, Unsolved or OutOfTime."""
    try:
        return loop.conceding(_apply_rule(loop, takes_whole))
    except (InfeasibleClearing, Unsolved):
        if not loop.network.is_approximate:
            raise
    # A round's loop law is an approximation, so its failure proves nothing. The Newton method
    # solves the problem that the rounds were approaching, or proves its relaxation infeasible.
    failed = loop.solvers
    loop.solvers = SolverChain("auto", failed.threads, fallbacks=failed.fallbacks + 1)
    loop.use("newton")
    return _apply_rule(loop, takes_whole)


def _apply_rule(loop: RoundLoop, takes_whole: bool) -> CommitmentResult:
    rule = loop.settings.rule
    if (rule != "elmp" or not loop.network.lossy) and (bundle := Bundle.for_large_day(loop)):
        is_final = rule == "ch" and loop.surrogate.is_exact
        if bundle.find_prices(HULL_GAP if is_final else None):
            if rule != "elmp":
                return find_schedule(loop, bundle) if rule == "ip" else convex_hull(loop, bundle)
            loop.guess = bundle.duals()
        loop.surrogate.stop_guiding()  # and the relaxation says why no mixture meets the rows

    relaxed = loop.conceding(loop.clear(reduce=True))
    cleared = relaxed.cleared
    deciding = [each for each in loop.participants if each.decision]
    if rule == "ip":
        is_open = any(
            len(cleared.market[each.decision].rows)
            for each in deciding
            if not each.is_held_on_demand
        )
        decided = (each.decided(cleared.market, cleared.solution.x) for each in deciding)
        is_whole = all(np.all(np.abs(values - values.round()) < WHOLE) for values in decided)
        is_best = takes_whole and loop.network.convex and not relaxed.stopped
        if not is_whole or (is_open and not is_best):
            return find_schedule(loop, relaxed)
        return replace(relaxed, mip_gap=0.0, mip_gap_model=loop.settings.model)
    if (
        rule == "elmp"
        or relaxed.stopped
        or all(each.is_own_hull(cleared.market) for each in deciding)
    ):
        return relaxed
    return convex_hull(loop, relaxed)
