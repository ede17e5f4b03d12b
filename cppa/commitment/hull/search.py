"""Convex hull prices, by generating patterns of commitments (Dantzig and Wolfe, 1960).

A part that is whole in the relaxation is in its hull already, and is left as it is. Any other is
held to a mixture of patterns, and the market is cleared again. At the new prices each such part
names its best schedule, whose pattern joins its mixture. This gives two bounds on the hull's cost:

    above: the cost of any solution in which every part is a mixture of its schedules
    below: the Lagrangian at the prices, in which every part follows its best schedule

docs/background/pricing-rules.md has the method in full.
"""

from dataclasses import replace
from time import perf_counter
from typing import NamedTuple

import numpy as np

from cppa.clearing.failures import InfeasibleClearing
from cppa.clearing.ranges import Choice, choose_prices
from cppa.clearing.rounds import CommitmentResult, RoundLoop
from cppa.commitment.hull.master import Master
from cppa.market.parts import Parts
from cppa.solvers.check import TOLERANCE
from cppa.solvers.outcomes import Unsolved

# The search has converged if it ends within TOLERANCE, which the check allows each solve. Prices
# settle later than the cost, so it goes on to AIM for as long as it makes progress.
AIM = 1e-9
# Where no part has a better pattern, the gap that is left is the solver's rounding, which a range
# such as ±99,999 MVAr multiplies. This much is then allowed.
MOST_ROUNDING = 1e-5
# Prices that were not sought for their gap, but are preferred, need only be this near: those of
# the relaxation, which have ranges, and those that value one more MW.
NEAR = 1e-7
# With quadratic costs and no new pattern, the gap must shrink by this factor in each solve, or
# while it is above TOLERANCE, in so many.
PROGRESS = 0.5
PATIENCE = 6
MOST_MASTERS = 60  # the days that we know take under 15
SLOW_SOLVE = 1.5  # times the mean so far, which the next solve may well take
# Each choice among the prices that proves wrong costs a solve, and does not narrow the gap.
MOST_CHOICES = 3
NOT_UNIQUE = "some convex hull prices may not be unique; those given are one valid set"


def convex_hull(loop: RoundLoop, relaxed: CommitmentResult) -> CommitmentResult:
    """The result at the convex hull's prices, with `hull_gap`, given that of the relaxation.

    It has `stopped` if the gap is not closed. Raises InfeasibleClearing if the hull has no point.
    """
    if relaxed.stopped:
        return relaxed
    if not relaxed.cleared.clearing.program.integer.any():
        return replace(relaxed, hull_gap=0.0)
    search = _Search(loop, relaxed)
    loop.extensions.append(search.master.extend)
    try:
        limit = search.run()
    finally:
        loop.extensions.remove(search.master.extend)
    best = search.best()
    gap = search.gap(best)
    converged = gap <= (TOLERANCE if limit else MOST_ROUNDING)
    stopped = None if converged else limit or "the hull's gap could not be closed"
    result = replace(best.result, stopped=stopped, hull_gap=gap if np.isfinite(gap) else None)
    if result.choice and search.in_doubt:
        return replace(result, choice=replace(result.choice, warnings=[NOT_UNIQUE]))
    return result


class _Candidate(NamedTuple):
    """A solve, with a lower bound on both its cost and the Lagrangian at its prices, in $/h."""

    result: CommitmentResult
    lower: float
    preferred: bool = False


class _Search:
    """The master problem, and what its solves have shown."""

    def __init__(self, loop: RoundLoop, relaxed: CommitmentResult) -> None:
        cleared = relaxed.cleared
        self.loop = loop
        self.scale = max(abs(cleared.cost), cleared.clearing.program.cost_scale)
        parts = Parts.of(loop.components, cleared.clearing.network.reactive)
        self.master = Master(parts, least_gain=AIM * self.scale)
        self.relaxation = _Candidate(relaxed, cleared.cost, preferred=True)
        self.candidates = [self.relaxation]
        self.upper = np.inf
        self.gaps = [np.inf] * PATIENCE  # after each solve
        self.solves = 0
        self.choices = 0
        self.in_doubt = False  # whether the last master had more than one set of prices

    def gap(self, candidate: _Candidate) -> float:
        """The share of the cost by which a solve's cost, or its Lagrangian, may miss the hull's."""
        highest = max(self.upper, candidate.result.cleared.cost)
        return float(highest - min(candidate.lower, self.upper)) / self.scale

    def best(self) -> _Candidate:
        """The solve to give, were the search to end now."""
        for candidate in self.candidates:
            if candidate.preferred and self.gap(candidate) <= NEAR:
                return candidate
        return min(self.candidates, key=lambda candidate: (self.gap(candidate), -candidate.lower))

    def run(self) -> str | None:
        """Solve master problems until nothing is left to gain, or name the limit that was hit."""
        relaxed = self.relaxation.result.cleared
        if not self.master.parts.fractional(relaxed.solution.x):
            self.upper = relaxed.cost
            return None
        try:
            return self._limit() or self._generate()
        except Unsolved:
            return "no solver's answer passed the check on the way to the hull"

    def _generate(self) -> str | None:
        result = self.relaxation.result
        self.master.refine(result.cleared)
        while not (limit := self._limit()):
            if np.isinf(self.upper) and self._is_last_solve():
                self._bound_from_above(result)
                continue
            result = self._solve()
            if result.stopped or not self._learn(result):
                return result.stopped
        return limit

    def _limit(self) -> str | None:
        if self.loop.seconds_left() <= 0:
            return "time limit"
        is_spent = self.solves == MOST_MASTERS or len(self.loop.history) == self.loop.most_rounds
        return "round limit" if is_spent else None

    def _is_last_solve(self) -> bool:
        """Whether a limit is likely to be hit after one more solve."""
        mean_seconds = (perf_counter() - self.loop.started) / (self.solves + 1)
        is_late = self.loop.seconds_left() < SLOW_SOLVE * mean_seconds
        return is_late or self.solves + 1 == MOST_MASTERS

    def _bound_from_above(self, latest: CommitmentResult) -> None:
        """Find some point of the hull, by letting no further part become fractional."""
        master = self.master
        master.held_at = master.parts.point(latest.cleared.solution.x)
        result = self._solve()
        master.held_at = None
        cleared = result.cleared
        true_cost = master.true_cost(cleared)
        if not (result.stopped or master.missing(cleared) or master.refine(cleared)):
            self.upper = true_cost

    def _solve(self) -> CommitmentResult:
        self.solves += 1
        while True:
            try:
                return self.loop.clear(None)
            except InfeasibleClearing as failure:
                if not self.master.mend(failure):
                    raise

    def _learn(self, result: CommitmentResult) -> bool:
        """Take the bounds and new patterns from a master's solution. Say if another may gain."""
        master = self.master
        cleared = result.cleared
        missing = master.missing(cleared)
        true_cost = master.true_cost(cleared)
        lagrangian = master.lagrangian(cleared)
        # A master has more duals than the hull has prices, so none may be chosen unverified.
        self.candidates.append(_Candidate(replace(result, choice=Choice(cleared)), lagrangian.cost))
        refined = master.refine(cleared)
        if not missing and not refined:
            self.upper = min(self.upper, true_cost)
        gap = min(map(self.gap, self.candidates))
        if self.loop.progress:
            bound = f"gap {gap:7.1e}" if np.isfinite(gap) else "no gap yet"
            self.loop.progress(f"hull       {bound}, with {master}")
        if self.gap(self.relaxation) <= NEAR:
            return False

        earlier_gap = self.gaps[-1 if gap <= TOLERANCE else -PATIENCE]
        self.gaps.append(gap)
        converging = master.is_curved and gap < PROGRESS * earlier_gap
        may_gain = bool(lagrangian.improved or refined or missing or converging)
        if (gap <= AIM or not may_gain) and not self._choose(result):
            return False
        master.recentre(cleared)
        for part in missing - lagrangian.improved:
            master.mixtures[part].raise_miss_price()
        return True

    def _choose(self, result: CommitmentResult) -> bool:
        """Move to the prices that value one more MW. Say if they need new patterns and a solve."""
        choice = choose_prices(result.cleared, self.loop.solvers.symbolic)
        lower = self.candidates[-1].lower
        improved: set[int] = set()
        if choice.cleared.solution is not result.cleared.solution:
            lower, improved = self.master.lagrangian(choice.cleared)
        self.in_doubt = bool(choice.warnings)
        chosen = _Candidate(replace(result, choice=Choice(choice.cleared)), lower, preferred=True)
        self.candidates.append(chosen)
        self.choices += 1
        return self.gap(chosen) > NEAR and bool(improved) and self.choices < MOST_CHOICES
