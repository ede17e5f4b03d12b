"""The mixed-integer problem of the ip rule, by generalised Benders decomposition (Geoffrion, 1972).

The relaxation is rounded first, which is often optimal already. Otherwise its prices rule out
switching most units, and a master problem without the network gives a lower bound and the next
commitment to try. Each try is a convex solve, with cuts made tight at that commitment.

Under ac or with loops, each try is on the AC network, so the commitment found is one that it can
carry. The bounds then come from local optima. They guide the search, but prove nothing.
"""

from dataclasses import replace
from itertools import product

import numpy as np

from cppa.clearing.failures import InfeasibleClearing, NoAcPoint
from cppa.clearing.rounds import CommitmentResult, RoundLoop
from cppa.commitment.interval_master import Master, switching_costs
from cppa.components.generators.fleet import Fleet
from cppa.market.clearing import ClearingModel
from cppa.program.arrays import Floats
from cppa.solvers.outcomes import Infeasible, LocallyInfeasible, Unsolved

# Each try costs a solve of the whole network, and a gap that so many leave open closes slowly.
MOST_TRIES = 50
# Up to so many commitments are each solved, to prove that none is feasible.
MOST_ENUMERATED = 64
# For each master problem, once there is a commitment to fall back on.
MASTER_SECONDS = 120.0


def commit(loop: RoundLoop, relaxed: CommitmentResult) -> CommitmentResult:
    """The result of the best commitment found, with its relative gap."""
    if not relaxed.cleared.clearing.program.integer.any():
        return replace(relaxed, mip_gap=0.0, mip_gap_model=loop.settings.model)
    search = _Search(loop, relaxed)
    stopped = search.run()
    if search.best is None and search.exhausted() and search.can_enumerate():
        search.try_the_rest()
    if search.best is None:
        raise search.refusal()
    stopped = None if search.closed() else stopped or "the gap could not be closed"
    # Short of convergence a commitment's cost is understated, and so would its gap be.
    proved = not (search.best.stopped or search.local)
    gap = search.gap() if proved else None
    model = loop.settings.model if proved else None
    stopped = stopped or search.best.stopped
    return replace(search.best, stopped=stopped, mip_gap=gap, mip_gap_model=model)


class _Search:
    """What is known so far of the commitments: the best one, and bounds on the others."""

    def __init__(self, loop: RoundLoop, relaxed: CommitmentResult) -> None:
        self.loop = loop
        self.relaxed = relaxed.cleared
        self.master = Master(self.relaxed.clearing, self.relaxed.solution.x, loop.components)
        self.master.add_optimality_cut(self.relaxed.clearing, self.relaxed.solution)
        self.local = not loop.network.convex
        self.scale = max(abs(self.relaxed.cost), self.relaxed.clearing.program.cost_scale)
        self.best: CommitmentResult | None = None
        self.untried_bound = self.relaxed.cost
        self.unresolved_bound = np.inf  # on those that were neither solved nor proved infeasible
        self.infeasible: list[InfeasibleClearing] = []
        self.without_ac_point: list[NoAcPoint] = []

    def run(self) -> str | None:
        """Try commitments until none that is left can be better, or name the limit that was hit."""
        proposal: Floats | None = self.relaxed["generator.on"].clip(0, 1)
        while proposal is not None:
            self.attempt(np.abs(proposal.round()))
            if self.best and not self.closed() and self.loop.seconds_left() <= 0:
                return "time limit"
            proposal = None if self.closed() else self.propose()
            if len(self.master.tried) >= MOST_TRIES:
                return f"{MOST_TRIES} commitments tried"
        return None

    def cost(self) -> float:
        """That of the best commitment, in $/h."""
        return self.best.cleared.cost if self.best else np.inf

    def gap(self) -> float:
        """By what share of the cost another commitment may be better."""
        bound = min(self.untried_bound, self.unresolved_bound)
        return max(self.cost() - bound, 0) / self.scale

    def closed(self) -> bool:
        """Whether the best commitment is optimal to within `mip_gap`."""
        return self.best is not None and self.gap() <= self.loop.settings.mip_gap

    def attempt(self, commitment: Floats) -> None:
        """Solve at one commitment, and learn from the outcome."""
        self.master.tried.append(commitment)
        try:
            result = self.loop.clear({"generator.on": commitment}, reduce=True)
        except InfeasibleClearing as failure:
            self._learn_shortfall(failure.clearing, failure.proof)
            self.infeasible.append(failure)
        except NoAcPoint as failure:
            self._learn_shortfall(failure.clearing, failure.nearest)
            self.without_ac_point.append(failure)
        except Unsolved:
            self.unresolved_bound = min(self.unresolved_bound, self.untried_bound)
        else:
            if not result.cleared.clearing.program.collapsed:
                self.master.add_optimality_cut(result.cleared.clearing, result.cleared.solution)
            if result.cleared.cost < self.cost():
                self.best = result

    def _learn_shortfall(
        self, clearing: ClearingModel, outcome: Infeasible | LocallyInfeasible
    ) -> None:
        if clearing.program.collapsed:
            return
        solution = outcome.solved.solution
        self.master.add_feasibility_cut(clearing, solution, outcome.elastic.violations(solution.x))

    def propose(self) -> Floats | None:
        """Raise the bound, and give the most promising commitment that is left."""
        program, market = self.master.build()
        # A unit that loses more by switching than the gap that is left stays as it is.
        losses = switching_costs(self.relaxed.clearing.program, self.relaxed.solution)
        room = self.cost() - self.relaxed.cost
        commitments = np.flatnonzero(program.integer)
        program.lower[commitments[-losses > room]] = 1
        program.upper[commitments[losses > room]] = 0

        seconds = min(MASTER_SECONDS, max(self.loop.seconds_left(), 1)) if self.best else np.inf
        absolute_gap = self.loop.settings.mip_gap * self.scale / 2
        found = self.loop.solvers.solve_integer(program, absolute_gap, seconds)
        self.untried_bound = max(self.untried_bound, found.bound)
        return None if found.x is None or self.closed() else market["generator.on"].at(found.x)

    def exhausted(self) -> bool:
        """Whether every try was proved infeasible, and the master problem has none left."""
        proved = bool(self.infeasible) and not self.without_ac_point
        return proved and self.unresolved_bound == self.untried_bound == np.inf

    def can_enumerate(self) -> bool:
        """Whether there are few enough commitments to solve them all."""
        lower, upper = Fleet(self.loop.grid).commitment_range
        return 2 ** int((lower < upper).sum()) <= MOST_ENUMERATED

    def try_the_rest(self) -> None:
        """Solve at every commitment not yet tried, so that no solver's word is taken for them."""
        lower, upper = Fleet(self.loop.grid).commitment_range
        free = np.flatnonzero(lower < upper)
        for choice in product((0.0, 1.0), repeat=len(free)):
            commitment = lower.copy()
            commitment[free] = choice
            if not any(np.array_equal(commitment, tried) for tried in self.master.tried):
                self.attempt(commitment)

    def refusal(self) -> InfeasibleClearing | Unsolved:
        """Why there is no commitment, told by the one that came nearest."""
        if self.without_ac_point:
            return min(self.without_ac_point, key=lambda failure: failure.nearest.shortfall)
        if self.exhausted() and (self.can_enumerate() or self._master_is_infeasible()):
            return min(self.infeasible, key=lambda failure: failure.proof.shortfall)
        return Unsolved(f"no feasible commitment was found in {len(self.master.tried)} tries")

    def _master_is_infeasible(self) -> bool:
        program, _ = self.master.build()
        return not self.local and self.loop.solvers.proves_integer_infeasible(program)
