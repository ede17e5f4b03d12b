"""From a clearing model and a pricing rule to one checked solution."""

from cppa.model.clearing import ClearingModel
from cppa.model.periods import has_day_tables
from cppa.pricing.commitment import commit
from cppa.pricing.failures import InfeasibleClearing
from cppa.pricing.hull import convex_hull
from cppa.pricing.rounds import CommitmentResult, RoundLoop
from cppa.pricing.schedule import find_schedule
from cppa.solvers.chain import SolverChain
from cppa.solvers.outcomes import Unsolved


def clear(loop: RoundLoop, first: ClearingModel) -> CommitmentResult:
    """Clear the market, starting from `first`, or raise InfeasibleClearing or Unsolved."""
    try:
        return _apply_rule(loop, first)
    except (InfeasibleClearing, Unsolved):
        if not loop.loop_law:
            raise
    # A round's loop law is an approximation, so its failure proves nothing. The Newton method
    # solves the problem that the rounds were approaching, or proves its relaxation infeasible.
    failed = loop.solvers
    loop.solvers = SolverChain("auto", failed.threads, fallbacks=failed.fallbacks + 1)
    loop.use("newton")
    return _apply_rule(loop, loop.build(None))


def _apply_rule(loop: RoundLoop, first: ClearingModel) -> CommitmentResult:
    is_plain = not (
        has_day_tables(loop.grid.timeline.case, but="emergency_ratings") or loop.security
    )
    if loop.settings.rule == "ip" and not is_plain:
        return find_schedule(loop, first)
    relaxed = loop.clear(None, first, reduce=True)
    if loop.settings.rule == "ip":
        return commit(loop, relaxed)
    if loop.settings.rule == "ch" and not _is_own_hull(first):
        return convex_hull(loop, relaxed)
    return relaxed


def _is_own_hull(clearing: ClearingModel) -> bool:
    """Whether the relaxation is the convex hull: in one period, with no ramp, reserve or store."""
    grid = clearing.grid
    has_unit_rows = any(map(len, clearing.market.units_of.values()))
    return len(grid.timeline) == 1 and not has_unit_rows and not len(grid.storage)
