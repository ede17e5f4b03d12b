"""Schedules that have been tried on the network that was asked for, and what came of them."""

from contextlib import suppress
from dataclasses import dataclass, field
from time import perf_counter

import numpy as np

from cppa.clearing.failures import InfeasibleClearing, NoAcPoint
from cppa.clearing.rounds import CommitmentResult, RoundLoop
from cppa.market.market import Values
from cppa.market.solution import ClearingSolution
from cppa.networks.benders import benders_cuts, in_every_period
from cppa.program.arrays import Floats
from cppa.solvers.outcomes import Unsolved


@dataclass
class Trials:
    """The best schedule so far, and the failures. The network's surrogate learns from each."""

    loop: RoundLoop
    best: CommitmentResult | None = None
    best_decisions: Values = field(default_factory=dict)
    solved: list[ClearingSolution] = field(default_factory=list)  # that no one has learnt from yet
    infeasible: list[InfeasibleClearing] = field(default_factory=list)
    without_ac_point: list[NoAcPoint] = field(default_factory=list)
    unsolved: list[Unsolved] = field(default_factory=list)
    tried: list[dict[str, Floats]] = field(default_factory=list)  # with NaN for what was left free
    excluded: list[dict[str, Floats]] = field(default_factory=list)  # not to be proposed again
    refused: ClearingSolution | None = (
        None  # if the latest was, the solution of its elastic problem
    )
    seconds: float = 0.0  # that the latest took

    @property
    def cost(self) -> float:
        """That of the best schedule, in $/h."""
        return self.best.cleared.cost if self.best else np.inf

    def attempt(self, decisions: Values) -> float:
        """Solve at these whole decisions, and return the cost.

        It is infinite where there is no solution, and for a schedule that has been tried already,
        which may then not be proposed again.
        """
        self.refused = None
        for held in self.tried:
            if not any(np.nansum(np.abs(decisions[name] - held[name])) for name in held):
                self.excluded.append(held)
                return np.inf
        started = perf_counter()
        try:
            result = self._clear(decisions)
        except InfeasibleClearing as failure:
            self._learn_shortfall(failure)
            self.infeasible.append(failure)
        except NoAcPoint as failure:
            self._learn_shortfall(failure)
            self.without_ac_point.append(failure)
        except Unsolved as failure:
            self.excluded.append(self.tried[-1])
            self.unsolved.append(failure)
        else:
            self.learn(result.cleared)
            if result.cleared.cost < self.cost:
                self.best = result
                self.best_decisions = decisions
            return result.cleared.cost
        finally:
            self.seconds = perf_counter() - started
        return np.inf

    def learn(self, cleared: ClearingSolution) -> None:
        """Make the surrogate's cost exact at a solution.

        Another schedule could put a flow in cones that have collapsed, so those give no cut. Nor
        does a local optimum, on a network whose cuts are to hold everywhere.
        """
        surrogate = self.loop.surrogate
        self.solved.append(cleared)
        holds = not (cleared.exact and self.loop.network.convex)
        if holds and not surrogate.is_exact and not cleared.clearing.program.collapsed:
            surrogate.cuts.append(benders_cuts(cleared, f"cut_{len(surrogate.cuts)}"))

    def _clear(self, decisions: Values) -> CommitmentResult:
        """Leave free what is held only on demand, except where that gives a fraction."""
        loop = self.loop
        on_demand = [each for each in loop.participants if each.decision and each.is_held_on_demand]
        held = dict(decisions)
        for each in on_demand:
            held[each.decision] = np.full(len(each.elements), np.nan)
        self.tried.append(held)
        while True:
            result = loop.clear(held, reduce=True)
            now = _decided(on_demand, result.cleared)
            is_split = {name: values % 1 != 0 for name, values in now.items()}
            if not any(map(np.any, is_split.values())):
                break
            for name, split in is_split.items():
                wanted = np.where(np.isnan(decisions[name]), now[name].round(), decisions[name])
                held[name] = np.where(split, wanted, held[name])
        # A price values one more MW, so a store that is held and idle must be free to give it.
        turned = {name: np.where(np.isnan(held[name]), np.nan, now[name]) for name in now}
        if any(np.nansum(np.abs(turned[name] - held[name])) for name in now):
            with suppress(InfeasibleClearing, Unsolved):
                again = loop.clear(held | turned, reduce=True)
                if not any(
                    (values % 1).any() for values in _decided(on_demand, again.cleared).values()
                ):
                    return again
        return result

    def _learn_shortfall(self, failure: InfeasibleClearing | NoAcPoint) -> None:
        surrogate = self.loop.surrogate
        self.refused = cleared = failure.elastic_solution()
        is_local = isinstance(failure, NoAcPoint) and self.loop.network.convex
        if surrogate.is_exact or failure.clearing.program.collapsed or is_local:
            self.excluded.append(self.tried[-1])
            return
        misses = failure.elastic.violations(cleared.solution.x)
        cuts = benders_cuts(cleared, f"cut_{len(surrogate.cuts)}", misses)
        surrogate.cuts += filter(None, [cuts, in_every_period(cleared, cuts, misses)])


def _decided(participants: list, cleared: ClearingSolution) -> dict[str, Floats]:
    return {
        each.decision: each.decided(cleared.market, cleared.solution.x) for each in participants
    }
