"""The rule ch: convex hull prices, by generating patterns (Dantzig and Wolfe, 1960).

An owner is relaxed, held to one pattern, or mixed from several, and the market is cleared on the
network that was asked for. At the new prices each owner names its best schedule, whose pattern
joins its mixture. This gives two bounds on the hull's cost:

    above: the cost of any solution in which every owner follows a mixture of its schedules
    below: the Lagrangian at the prices, in which every owner follows its best schedule

A large day begins with the patterns of its bundle. Where that has only guessed at the network, the
commitments in doubt are relaxed and the others held. Any other market begins with its relaxation. A
relaxed owner that is whole is in its hull already, and one that gains by a change that is held gets
that commitment relaxed.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cppa.clearing.failures import InfeasibleClearing
from cppa.clearing.ranges import Choice, choose_prices
from cppa.clearing.rounds import CommitmentResult, RoundLoop
from cppa.commitment.bundle import Bundle
from cppa.commitment.mixtures import Mixture
from cppa.commitment.responses import best_schedules, revenue
from cppa.market.ledger import Ledger
from cppa.market.market import Market, Values
from cppa.market.parts import WHOLE
from cppa.market.solution import ClearingSolution
from cppa.program.arrays import Floats, Mask, sum_into
from cppa.solvers.check import TOLERANCE
from cppa.solvers.deadline import OutOfTime
from cppa.solvers.outcomes import Unsolved
from cppa.solvers.solution import Restart

# The search has converged if it ends within TOLERANCE, which the check allows each solve. Prices
# settle later than the cost, so a small market goes on to AIM for as long as it makes progress.
AIM = 1e-9
# Where no owner has a better pattern, the gap that is left is the solver's rounding, which a range
# such as ±99,999 MVAr multiplies. This much is then allowed.
MOST_ROUNDING = 1e-5
# Prices that were not sought for their gap, but are preferred, need only be this near: those of
# the relaxation, which have ranges, and those that value one more MW.
NEAR = 1e-7
# With square costs and no new pattern, the gap must shrink by this factor in each solve, or while
# it is above TOLERANCE, in so many.
PROGRESS = 0.5
PATIENCE = 6
MOST_SOLVES = 60
MOST_CHOICES = 3  # among prices that are not unique. Each that proves wrong costs a solve
ROUNDINGS = (WHOLE, 0.25, 0.5, 0.75, 1 - WHOLE)  # the first patterns of a fractional owner
# Typical prices that make an owner forget its costs, to follow a pattern or to mend a shortfall.
OVERWHELMING = 1e5
LEAST_SHARE = 1e-5  # of a unit in the bundle's mixture, for a pattern to count as used
NOT_UNIQUE = "some convex hull prices may not be unique; those given are one valid set"

Better = list[tuple[Values, Mask]]  # for each participant: a schedule, and who would gain by it


class _Candidate(NamedTuple):
    """A solve, with a lower bound on both its cost and the Lagrangian at its prices, in $/h."""

    result: CommitmentResult
    lower: float
    preferred: bool = False


def convex_hull(loop: RoundLoop, start: CommitmentResult | Bundle) -> CommitmentResult:
    """The result at the convex hull's prices, with `hull_gap`, from a relaxation or a bundle.

    It has `stopped` if the gap is not closed. Raises InfeasibleClearing if the hull has no point.
    """
    if not isinstance(start, Bundle) and not start.cleared.clearing.program.integer.any():
        return replace(start, hull_gap=0.0)
    search = _Search(loop, start)
    loop.extensions += [mixture.extend for mixture in search.mixtures]
    limit = None
    try:
        limit = search.run(start)
    except (OutOfTime, Unsolved) as failure:
        if not search.candidates:
            raise
        no_answer = "no solver's answer passed the check on the way to the hull"
        limit = "time limit" if isinstance(failure, OutOfTime) else no_answer
    finally:
        del loop.extensions[-len(search.mixtures) :]
    best = search.best()
    gap = search.gap(best)
    converged = gap <= (TOLERANCE if limit else MOST_ROUNDING)
    stopped = None if converged else limit or "the hull's gap could not be closed"
    result = replace(best.result, stopped=stopped, hull_gap=gap if np.isfinite(gap) else None)
    if result.choice and search.in_doubt:
        return replace(result, choice=replace(result.choice, warnings=[NOT_UNIQUE]))
    return result


class _Search:
    """The mixtures, and what the solves have shown."""

    def __init__(self, loop: RoundLoop, start: CommitmentResult | Bundle) -> None:
        self.loop = loop
        if isinstance(start, Bundle):
            self.market: Market = start.reduced.market
            self.scale, self.aim = loop.cost_scale, TOLERANCE  # until the first solve
        else:
            self.market = start.cleared.market
            self.scale, self.aim = max(abs(start.cleared.cost), loop.cost_scale), AIM
        self.mixtures = [Mixture(each, self.market) for each in loop.participants if each.decision]
        # For each participant, the schedule of the owners that are held, and NaN for the others.
        self.held = {
            mixture.participant.decision: np.full(len(mixture.participant.elements), np.nan)
            for mixture in self.mixtures
        }
        self.candidates: list[_Candidate] = []
        self.upper = np.inf
        self.gaps = [np.inf] * PATIENCE  # after each solve
        self.choices = 0
        self.guess: Restart | None = None  # a bundle's duals, which are better than any solve's
        self.in_doubt = False  # whether the last solve had more than one set of prices

    def gap(self, candidate: _Candidate) -> float:
        """The share of the cost by which a solve's cost, or its Lagrangian, may miss the hull's."""
        highest = max(self.upper, candidate.result.cleared.cost)
        return float(highest - min(candidate.lower, self.upper)) / self.scale

    def best(self) -> _Candidate:
        """The solve to give, were the search to end now."""
        for candidate in self.candidates:
            if candidate.preferred and self.gap(candidate) <= max(NEAR, self.aim):
                return candidate
        return min(self.candidates, key=lambda candidate: (self.gap(candidate), -candidate.lower))

    def run(self, start: CommitmentResult | Bundle) -> str | None:
        """Solve until nothing is left to gain, or name the limit that was hit."""
        if isinstance(start, Bundle):
            self._begin_with(start)
        else:
            self.candidates.append(_Candidate(start, start.cleared.cost, preferred=True))
            if not any(self._fractional(each, start.cleared).any() for each in self.mixtures):
                self.upper = start.cleared.cost
                return None
            if limit := self._limit():
                return limit
            self._refine(start.cleared, Ledger.of_all(start.cleared).prices())
        for _ in range(MOST_SOLVES):
            result = self._solve()
            if result.stopped:
                self.candidates = self.candidates or [_Candidate(result, -np.inf)]
                return result.stopped
            if not self._learn(result):
                return None
            if limit := self._limit():
                return limit
        return "round limit"

    def _limit(self) -> str | None:
        if self.loop.seconds_left() <= 0:
            return "time limit"
        return "round limit" if len(self.loop.history) == self.loop.most_rounds else None

    def _begin_with(self, bundle: Bundle) -> None:
        """Hold each unit that the bundle gives one pattern, and mix the others."""
        if not self.loop.surrogate.is_exact:
            self.held["generator.on"] = bundle.sure_commitments()
            return
        mixture = next(each for each in self.mixtures if each.participant is bundle.units)
        row = bundle.units.elements.row
        columns = bundle.columns
        prices = bundle.prices()
        share = bundle.share_on
        is_split = (
            np.bincount(row, np.abs(share - share.round()) > LEAST_SHARE, len(mixture.is_mixed)) > 0
        )
        self.held["generator.on"] = np.where(bundle.is_priced[row], share.round(), np.nan)
        patterns = bundle.patterns
        left = np.flatnonzero(is_split[columns.unit] & (columns.weight > LEAST_SHARE / 10))
        while len(left):
            first = np.unique(columns.unit[left], return_index=True)[1]
            owners = np.isin(np.arange(len(is_split)), columns.unit[left[first]])
            self._add_nearest(mixture, patterns[left[first]].sum(axis=0), owners, prices)
            left = np.delete(left, first)
        self.guess = bundle.duals()

    def _solve(self) -> CommitmentResult:
        """Where the patterns cannot meet the rows, add those that go furthest against the proof.

        If none is new, the proof holds for the whole hull.
        """
        while True:
            self.loop.guess = self.guess or self.loop.guess
            held = {}
            for mixture in self.mixtures:
                each = mixture.participant
                is_mixed = mixture.is_mixed[each.elements.row]
                held[each.decision] = np.where(
                    is_mixed, each.held_while_mixed, self.held[each.decision]
                )
            try:
                return self.loop.clear(held, reduce=not any(each.layers for each in self.mixtures))
            except InfeasibleClearing as failure:
                weight = OVERWHELMING * self.loop.cost_scale
                prices = Ledger.of_all(failure.elastic_solution()).prices()
                urgent = {name: price * weight for name, price in prices.items()}
                better: Better = []
                for mixture in self.mixtures:
                    owners = self._restricted(mixture)
                    best = best_schedules(self.market, mixture.participant, urgent, owners)
                    better.append((best.schedule, owners & best.exact))
                if not self._improve(better):
                    raise

    def _restricted(self, mixture: Mixture) -> Mask:
        """The owners that are held or mixed, and so may have better schedules."""
        participant = mixture.participant
        is_held = ~np.isnan(self.held[participant.decision])
        return mixture.is_mixed | (
            np.bincount(participant.elements.row, is_held, len(mixture.is_mixed)) > 0
        )

    def _fractional(self, mixture: Mixture, cleared: ClearingSolution) -> Mask:
        """The relaxed owners whose share of a solution is no schedule that they could follow."""
        participant = mixture.participant
        decided = participant.decided(cleared.market, cleared.solution.x)
        is_split = np.abs(decided - decided.round()) > WHOLE
        return (
            np.bincount(participant.elements.row, is_split, len(mixture.is_mixed)) > 0
        ) & ~mixture.is_mixed

    def _refine(self, cleared: ClearingSolution, prices: Values) -> bool:
        """Give a mixture to each fractional owner, and say whether there was one."""
        refined = False
        for mixture in self.mixtures:
            if (owners := self._fractional(mixture, cleared)).any():
                refined = True
                decided = mixture.participant.decided(cleared.market, cleared.solution.x)
                self._add_best(mixture, prices, owners)
                for level in ROUNDINGS:
                    self._add_nearest(mixture, (decided > level).astype(float), owners, prices)
        return refined

    def _add_nearest(self, mixture: Mixture, pattern: Floats, owners: Mask, prices: Values) -> None:
        """Add the patterns that these owners can follow and that are most like the one given."""
        bonus = (2 * pattern - 1) * OVERWHELMING * self.loop.cost_scale
        decision = mixture.participant.decision
        self._add_best(mixture, {**prices, decision: prices.get(decision, 0.0) + bonus}, owners)

    def _add_best(self, mixture: Mixture, prices: Values, owners: Mask) -> None:
        best = best_schedules(self.market, mixture.participant, prices, owners)
        mixture.add(best.schedule, owners & best.exact)

    def _allow(self, mixture: Mixture, schedule: Values, owners: Mask) -> bool:
        """Let these owners follow a schedule, and say if any could not before."""
        participant = mixture.participant
        held = self.held[participant.decision]
        is_in_the_way = np.abs(schedule[participant.decision] - held) > 0.5
        is_in_the_way &= (owners & ~mixture.is_mixed)[participant.elements.row]
        held[is_in_the_way] = np.nan
        return bool(mixture.add(schedule, owners & mixture.is_mixed).any() or is_in_the_way.any())

    def _lagrangian(self, cleared: ClearingSolution) -> tuple[float, Better]:
        """The least cost if all could do as they liked, with each participant's better schedules.

        The network and the relaxed owners are at their best already, as the solution is optimal.
        """
        prices = Ledger.of_all(cleared).prices()
        schedule = cleared.market.schedule(cleared.solution.x)
        lower = cleared.cost
        better: Better = []
        for mixture in self.mixtures:
            participant = mixture.participant
            owners = self._restricted(mixture)
            best = best_schedules(self.market, participant, prices, owners)
            is_fractional = self._fractional(mixture, cleared)
            if (owners & is_fractional).any():  # whose cost in the solution is not known
                lower = -np.inf
            own_cost = sum_into(participant.cost(schedule), participant.elements.row, len(owners))
            cost = np.where(mixture.is_mixed, mixture.costs(cleared.solution.x)[0], own_cost)
            given = cost - revenue(self.market, participant, prices, schedule)
            gain = np.where(owners, given - best.value, 0)
            lower -= float(np.where(mixture.is_mixed, gain, gain.clip(0)).sum().clip(0))
            better.append((best.schedule, (gain > AIM * self.scale) & best.exact & ~is_fractional))
        return lower, better

    def _improve(self, better: Better) -> bool:
        pairs = zip(self.mixtures, better, strict=True)
        return sum(self._allow(mixture, *found) for mixture, found in pairs) > 0

    def _learn(self, result: CommitmentResult) -> bool:
        """Take the bounds and new patterns from a solution. Say if another solve may gain."""
        cleared = result.cleared
        x = cleared.solution.x
        if not self.candidates:
            self.scale = max(self.scale, abs(cleared.cost))
        lower, better = self._lagrangian(cleared)
        if len(self.candidates) > 2:  # each holds a whole model
            best = self.best()
            self.candidates = [each for each in self.candidates if each.preferred or each is best]
        # A restricted market has more duals than the hull has prices, so none is chosen unverified.
        self.candidates.append(_Candidate(replace(result, choice=Choice(cleared)), lower))
        is_in_hull = not any(self._fractional(each, cleared).any() for each in self.mixtures)
        if is_in_hull:
            undercharge = sum(mixture.costs(x)[1] for mixture in self.mixtures)
            self.upper = min(self.upper, cleared.cost + undercharge)
        gap = min(map(self.gap, self.candidates))
        self.loop.report("hull", self.upper, max(each.lower for each in self.candidates))
        if self.candidates[0].preferred and self.gap(self.candidates[0]) <= NEAR:
            return False

        earlier_gap = self.gaps[-1 if gap <= TOLERANCE else -PATIENCE]
        self.gaps.append(gap)
        chosen: Better = []
        if gap <= self.aim and not (chosen := self._choose(result)):
            return False
        is_curved = any(mixture.is_curved for mixture in self.mixtures)
        may_gain = is_curved and gap < PROGRESS * earlier_gap
        may_gain |= self._refine(cleared, Ledger.of_all(cleared).prices())
        may_gain |= self._improve(better)
        if not may_gain and not chosen:
            chosen = self._choose(result)
        if chosen:
            may_gain |= self._improve(chosen)
        # Whole steps that gain little may be swinging between two points.
        step = 1.0 if gap < PROGRESS * self.gaps[-2] else 0.5
        for mixture in self.mixtures:
            mixture.recentre(x, step)
        return may_gain

    def _choose(self, result: CommitmentResult) -> Better:
        """Move to the prices that value one more MW. Return any new patterns that they call for."""
        choice = Choice(result.cleared, warnings=[NOT_UNIQUE])
        if result.cleared.is_unique is not False:
            choice = choose_prices(result.cleared, self.loop.solvers.symbolic)
        lower = self.candidates[-1].lower
        better: Better = []
        if choice.cleared.solution is not result.cleared.solution:
            lower, better = self._lagrangian(choice.cleared)
        self.in_doubt = bool(choice.warnings)
        chosen = _Candidate(replace(result, choice=Choice(choice.cleared)), lower, preferred=True)
        self.candidates.append(chosen)
        self.choices += 1
        is_wrong = self.gap(chosen) > max(NEAR, self.aim) and self.choices < MOST_CHOICES
        return better if is_wrong else []
