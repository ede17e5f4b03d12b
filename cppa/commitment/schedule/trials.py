"""Schedules that have been tried on the network that was asked for, and what came of them."""

from dataclasses import dataclass, field

import numpy as np

from cppa.clearing.failures import InfeasibleClearing, NoAcPoint
from cppa.clearing.rounds import CommitmentResult, RoundLoop
from cppa.commitment.schedule.cuts import shortfall_cuts
from cppa.commitment.schedule.master import Master
from cppa.market.clearing import ClearingModel
from cppa.market.market import Market
from cppa.program.arrays import Floats, Ints
from cppa.solvers.outcomes import Infeasible, LocallyInfeasible, Unsolved

# Per unit. Storage that charges and discharges by less than this is within the solver's tolerance.
LEAST_BOTH_WAYS = 1e-5


@dataclass
class Trials:
    """The best schedule so far, and the failures. The master problem learns from each."""

    loop: RoundLoop
    master: Master
    market: Market  # whose variables a schedule is given in
    best: CommitmentResult | None = None
    best_point: Floats | None = None
    infeasible: list[InfeasibleClearing] = field(default_factory=list)
    without_ac_point: list[NoAcPoint] = field(default_factory=list)
    unsolved: list[Unsolved] = field(default_factory=list)
    tried: list[tuple[Ints, Floats]] = field(default_factory=list)  # integers, and their values
    # If the network refused the latest schedule: the duals of its elastic problem's balances.
    shortfall_duals: Floats | None = None

    @property
    def cost(self) -> float:
        """That of the best schedule, in the Program's units."""
        return self.best.cleared.cost if self.best else np.inf

    def attempt(self, x: Floats) -> float:
        """Solve at the commitments of a point of the master problem, and return the cost.

        It is infinite where there is no solution, and for a schedule that has been tried already,
        which the master problem may then not propose again.
        """
        self.shortfall_duals = None
        x = np.abs(np.round(x))
        for columns, values in self.tried:
            if np.array_equal(x[columns], values):
                self.master.excluded.append((columns, values))
                return np.inf
        columns = self.market["generator.on"].columns
        self.tried.append((columns, x[columns]))
        try:
            result = self._clear(x)
        except InfeasibleClearing as failure:
            self._learn_shortfall(failure.clearing, failure.proof)
            self.infeasible.append(failure)
        except NoAcPoint as failure:
            self._learn_shortfall(failure.clearing, failure.nearest)
            self.without_ac_point.append(failure)
        except Unsolved as failure:
            self.master.excluded.append(self.tried[-1])
            self.unsolved.append(failure)
        else:
            self.master.learn(result.cleared)
            if result.cleared.cost < self.cost:
                self.best = result
                self.best_point = x
            return result.cleared.cost
        return np.inf

    def _clear(self, x: Floats) -> CommitmentResult:
        """Leave storage free to choose its direction, except where it would use both.

        An idle unit that is held to one direction could not set the price in the other.
        """
        loop = self.loop
        held = {"generator.on": self.market["generator.on"].at(x)}
        while True:
            result = loop.clear(held)
            both = uses_both_directions(result.cleared, loop)
            if not both.any():
                return result
            charging = self.market["storage.charging"]
            held["storage.charging"] = np.where(
                both, charging.at(x), held.get("storage.charging", np.nan)
            )
            columns = np.append(
                self.market["generator.on"].columns,
                charging[~np.isnan(held["storage.charging"])].columns,
            )
            self.tried[-1] = (columns, x[columns])

    def _learn_shortfall(
        self, clearing: ClearingModel, outcome: Infeasible | LocallyInfeasible
    ) -> None:
        solution = outcome.solved.solution
        unserved = outcome.elastic.violations(solution.x)
        self.master.cuts += shortfall_cuts(clearing, solution, unserved)
        balances = np.flatnonzero(clearing.program.equalities.named("balance"))
        self.shortfall_duals = solution.y[balances].reshape(-1, len(clearing.grid.buses))


def uses_both_directions(cleared, loop):
    for c in loop.components:
        if c.is_held_on_demand:
            return c.decided(cleared.market, cleared.solution.x) % 1 != 0
    return np.zeros(0, bool)
