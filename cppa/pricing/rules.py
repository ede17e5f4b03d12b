"""From a clearing model and a pricing rule to one checked solution."""

from cppa.case.schema import DAY_TABLES, POLICY_TABLES
from cppa.clearing.failures import InfeasibleClearing
from cppa.clearing.rounds import CommitmentResult, RoundLoop
from cppa.commitment.hull import convex_hull
from cppa.commitment.interval import commit
from cppa.commitment.schedule import find_schedule
from cppa.market.clearing import ClearingModel
from cppa.solvers.chain import SolverChain
from cppa.solvers.outcomes import Unsolved


def clear(loop: RoundLoop, first: ClearingModel) -> CommitmentResult:
    """Clear the market, starting from `first`, or raise InfeasibleClearing or Unsolved."""
    try:
        return _apply_rule(loop, first)
    except (InfeasibleClearing, Unsolved):
        if not loop.network.is_approximate:
            raise
    # A round's loop law is an approximation, so its failure proves nothing. The Newton method
    # solves the problem that the rounds were approaching, or proves its relaxation infeasible.
    failed = loop.solvers
    loop.solvers = SolverChain("auto", failed.threads, fallbacks=failed.fallbacks + 1)
    loop.use("newton")
    return _apply_rule(loop, loop.build(None))


def _apply_rule(loop: RoundLoop, first: ClearingModel) -> CommitmentResult:
    is_plain = (
        len(loop.components) <= 4
        and not (loop.settings.secure or loop.settings.losses)
        and not any(
            getattr(loop.grid.case, n).height
            for n in (*DAY_TABLES, *POLICY_TABLES)
            if n not in ("emergency_ratings", "fuels")
        )
        and not (loop.settings.co2_cap is not None or loop.settings.co2_price is not None)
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
    has_unit_rows = any(map(len, next(iter(clearing.market.built.values())).units_of.values()))
    return len(grid.timeline) == 1 and not has_unit_rows and not grid.case.storage.height
