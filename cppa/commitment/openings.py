"""The first schedules of a search, which on a large day are nearly always its last too."""

from contextlib import suppress
from functools import partial

import numpy as np

from cppa.clearing.failures import InfeasibleClearing
from cppa.commitment.bundle import Bundle
from cppa.commitment.dive import STYLES, dive
from cppa.commitment.responses import lower_bound
from cppa.commitment.search import WORTHWHILE, Search
from cppa.market.ledger import Ledger
from cppa.market.solution import ClearingSolution
from cppa.program.arrays import Floats
from cppa.solvers.newton.stages import start_by_stages
from cppa.solvers.outcomes import Unsolved
from cppa.solvers.solution import Failure, Restart

ROUNDED_UP = 1e-3
PROMISING = 1.05  # of the gap that is allowed, since a dive's cost is only an estimate
DIVING_TIME = 0.7  # the share of a time limit after which the first schedule is tried
MOST_GUIDED_DIVES = 3  # each costs a solve of a lossy network
GUIDED_PASSES = 80  # of the bundle after each of those. More are a sign that no mixture will do


def try_rounding(search: Search, relaxed: ClearingSolution) -> None:
    """The relaxation's commitments, and then those of an earlier result."""
    loop = search.loop
    is_day = len(loop.grid.timeline) > 1
    search.trials.learn(relaxed)
    if is_day and not loop.network.convex:
        loop.surrogate.guide_by(relaxed)
    # A day that is rounded down is nearly sure to be short in some period.
    least = ROUNDED_UP if is_day else 0.5
    search.attempt_nearest((relaxed["generator.on"] > least).astype(float))
    try_earlier(search)


def try_earlier(search: Search) -> None:
    """The schedule of the result that the run starts from, if there is one."""
    on = search.units.commitments_in(search.loop.earlier)
    if on is not None and not search.closed():
        search.attempt_nearest(on)


def may_keep_earlier(search: Search) -> bool:
    """Whether the units would lose so little by that schedule that it may close the gap."""
    on = search.units.commitments_in(search.loop.earlier)
    respond = partial(search.units.responder.respond, search.prices)
    return on is not None and (respond(on).value - respond().value).sum() < search.allowed


def try_dives(search: Search, bundle: Bundle) -> None:
    """Dive in several ways. Try those that may close the gap, or else the best."""
    loop = search.loop
    bundle.share_of_time = DIVING_TIME
    top, bound = bundle.state(), bundle.bound
    untried: list[tuple[float, Restart, Floats]] = []
    for style in STYLES:
        if search.closed():
            return
        bundle.go_back(top)
        tried = [search.trials.cost] if loop.surrogate.is_exact else []
        to_beat = min([*tried, *(end[0] for end in untried)], default=np.inf)
        if (on := dive(bundle, search.allowed, style, to_beat)) is None:
            continue
        expected = bundle.expected_cost
        estimate = expected if np.isfinite(expected) else bundle.bound
        if estimate < bound + PROMISING * search.allowed:
            loop.guess = bundle.duals()
            search.attempt_nearest(on)
            if not loop.surrogate.is_exact:
                return
        else:
            untried.append((expected, bundle.duals(), on))
        if bundle.is_late:
            break
    if untried and not search.closed():
        expected, loop.guess, on = min(untried, key=lambda end: end[0])
        if expected <= search.trials.cost:
            search.attempt_nearest(on)


def try_guided_dives(search: Search, bundle: Bundle) -> bool:
    """Dive on a lossy network's surrogate, which learns from each solve, for as long as that pays.

    Say whether there is any hope. There is none if some period has no AC point with any units on.
    """
    loop = search.loop
    trials = search.trials
    if loop.network.convex:
        with suppress(InfeasibleClearing, Unsolved):
            relaxed = loop.clear({"generator.on": bundle.sure_commitments()}).cleared
            search.prices = Ledger.of_all(relaxed).prices()
            search.bound = search.base = lower_bound(search.units, relaxed)
    for count in range(MOST_GUIDED_DIVES):
        top, cost = bundle.state(), trials.cost
        try_dives(search, bundle)
        is_in_vain = trials.best and trials.cost > cost - WORTHWHILE * search.allowed
        if search.closed() or is_in_vain or bundle.is_late:
            break
        if trials.best:
            loop.surrogate.guide_by(trials.best.cleared)
        elif not count and isinstance(start_by_stages(loop.build().program), Failure):
            return False
        bundle.go_back(top)
        bundle.renew_rows()
        if not bundle.come_near(passes=GUIDED_PASSES):
            break
        if not loop.network.convex:
            search.bound = bundle.bound
    return True
