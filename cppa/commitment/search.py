"""How a search for the best schedule stands: its bound, and the schedules that have been tried."""

import numpy as np

from cppa.clearing.rounds import CommitmentResult, RoundLoop
from cppa.commitment.bundle import Bundle
from cppa.commitment.hull import OVERWHELMING
from cppa.commitment.responses import best_schedules, generators_of
from cppa.commitment.trials import Trials
from cppa.market.ledger import Ledger
from cppa.market.market import Values
from cppa.program.arrays import Floats

# A day with more commitments to decide than this would take hours to reach the usual `mip_gap`.
# Unless a gap is given it gets LARGE_DAY_GAP, which is what day-ahead markets commonly accept.
LARGE_DAY = 500
LARGE_DAY_GAP = 1e-3
WORTHWHILE = 0.2  # of the gap that is allowed, the share that is worth another solve


class Search:
    """Costs are in $/h. No schedule costs less than `bound`, which began as `base`, at `prices`."""

    def __init__(self, loop: RoundLoop, start: CommitmentResult | Bundle) -> None:
        self.loop = loop
        self.units = generators_of(loop)
        self.trials = Trials(loop)
        if isinstance(start, Bundle):
            self.market = start.reduced.market
            self.prices = start.prices()
            self.base = start.bound if loop.surrogate.is_exact else -np.inf
            self._size = abs(start.bound)
        else:
            self.market = start.cleared.market
            self.prices = Ledger.of_all(start.cleared).prices()
            self.base = start.cleared.cost
            self._size = abs(self.base)
        self.bound = self.base
        self.proved = -np.inf  # on a convex network, if this one is not and that has been solved
        self.unresolved_bound = np.inf  # on those that were neither solved nor proved infeasible

    @property
    def scale(self) -> float:
        """What a gap is a share of."""
        return max(min(self._size, abs(self.trials.cost)), self.loop.cost_scale)

    @property
    def allowed(self) -> float:
        """The gap at which a schedule is optimal."""
        return self.loop.settings.mip_gap * self.scale

    def gap(self) -> float:
        """By what share of the cost another schedule may be better."""
        return max(self.trials.cost - min(self.bound, self.unresolved_bound), 0) / self.scale

    def closed(self) -> bool:
        """Whether the best schedule is optimal to within `mip_gap`."""
        return self.trials.best is not None and self.gap() <= self.loop.settings.mip_gap

    def is_worthwhile(self, cost: float) -> bool:
        """Whether a schedule at this cost would be enough better than the best to be tried."""
        return cost < self.trials.cost - WORTHWHILE * self.allowed

    def attempt_nearest(self, commitment: Floats) -> None:
        """Try the commitments that the units can follow, and that are most like these."""
        on = commitment.round()
        if len(self.loop.grid.timeline) > 1 or self.units.fleet.has_limits:
            bonus = (2 * on - 1) * OVERWHELMING * self.loop.cost_scale
            everyone = (
                np.bincount(self.units.elements.row, minlength=self.units.elements.table.height) > 0
            )
            best = best_schedules(self.market, self.units, {"generator.on": bonus}, everyone)
            on = best.schedule["generator.on"].round()
        decisions = {
            each.decision: np.full(len(each.elements), np.nan)
            for each in self.loop.participants
            if each.decision
        }
        self.attempt(decisions | {"generator.on": np.abs(on)})

    def attempt(self, decisions: Values) -> float:
        """Solve at these decisions, and return the cost."""
        unsolved = len(self.trials.unsolved)
        cost = self.trials.attempt(decisions)
        if len(self.trials.unsolved) > unsolved:
            self.unresolved_bound = min(self.unresolved_bound, self.bound)
        self.report(cost, self.bound)
        return cost

    def report(self, found: float, bound: float) -> None:
        """Say how things stand, if it is time to."""
        self.loop.report("schedule", min(found, self.trials.cost), bound)
