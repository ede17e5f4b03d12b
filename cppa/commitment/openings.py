"""The first schedules of a search, which on a large day are nearly always its last too."""

from contextlib import suppress
from functools import partial
from typing import Literal

import numpy as np

from cppa.clearing.failures import InfeasibleClearing
from cppa.commitment.bundle import HULL_GAP, Bundle
from cppa.commitment.dive import STYLES, dive
from cppa.commitment.responses import relaxed_bound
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
# Each dive on a lossy network costs a solve of it. They are as many as make up so many buses times
# periods, but within these limits.
GUIDED_WORK = 100_000
GUIDED_DIVES = 4, 12
GUIDED_PASSES = 80  # of the bundle after each of those. More are a sign that no mixture will do

Ending = Literal["nothing better", "no AC point", "no more dives"]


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
        to_beat = min([search.trials.cost, *(end[0] for end in untried)])
        if (on := dive(bundle, search.allowed, style, to_beat)) is None:
            continue
        expected = bundle.expected_cost
        estimate = expected if np.isfinite(expected) else bundle.bound
        if estimate < bound + PROMISING * search.allowed:
            loop.guess = bundle.duals()
            search.attempt_nearest(on)
            if not search.closed() and search.trials.cost < bound + PROMISING * search.allowed:
                bundle.go_back(top)  # whose bound is only near the best, and may yet be enough
                bundle.climb(HULL_GAP)
                search.bound = max(search.bound, bundle.bound)
        else:
            untried.append((expected, bundle.duals(), on))
        if bundle.is_late:
            break
    if untried and not search.closed():
        expected, loop.guess, on = min(untried, key=lambda end: end[0])
        if expected <= search.trials.cost:
            search.attempt_nearest(on)


def try_guided_dives(search: Search, bundle: Bundle) -> Ending:
    """Dive on a lossy network's surrogate, which learns from each solve, while that pays."""
    loop = search.loop
    trials = search.trials
    bundle.share_of_time = DIVING_TIME
    relaxed = None
    with suppress(InfeasibleClearing, Unsolved):
        convex = loop if loop.network.convex else loop.on_the_relaxation()
        search.proved, relaxed = relaxed_bound(convex, bundle.sure_commitments())
    if relaxed:
        trials.learn(relaxed)
        loop.surrogate.guide_by(relaxed)
        bundle.renew_rows()
        bundle.come_near(passes=GUIDED_PASSES)
        if loop.network.convex:
            search.bound = search.base = search.proved
            search.prices = Ledger.of_all(relaxed).prices()
    for count in range(int(np.clip(GUIDED_WORK // len(loop.grid.buses), *GUIDED_DIVES))):
        top = bundle.state()
        to_beat = trials.cost - WORTHWHILE * search.allowed
        if (on := dive(bundle, search.allowed, STYLES[count % len(STYLES)], to_beat)) is None:
            return "nothing better"
        search.attempt_nearest(on)
        if search.closed() or bundle.is_late:
            break
        if trials.best:
            loop.surrogate.guide_by(trials.best.cleared)
        elif not count and isinstance(start_by_stages(loop.build().program), Failure):
            return "no AC point"  # in some period, whichever units are on
        bundle.go_back(top)
        bundle.renew_rows()
        if not bundle.come_near(passes=GUIDED_PASSES):
            break
        if not loop.network.convex:
            search.bound = bundle.bound
        if search.closed():
            break
    return "no more dives"
