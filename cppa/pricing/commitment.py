"""The mixed-integer problem of the ip rule, by outer approximation.

The relaxation is rounded first, which is often optimal already. Otherwise its prices rule out
switching most units, and a master problem without the network gives a lower bound and the next
commitment to try. Each try is a convex solve, with cuts made tight at that commitment.

Under ac or with loops, each try is on the AC network, so the commitment found is one that it can
carry. The bounds then come from local optima. They guide the search, but prove nothing.
"""

from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np

from cppa.model.clearing import ClearingModel
from cppa.model.market import commitment_range
from cppa.pricing.master import Master, switching_costs
from cppa.pricing.rounds import CommitmentResult, InfeasibleClearing, NoAcPoint, RoundLoop
from cppa.program.affine import Floats
from cppa.solvers.chain import Infeasible, OutOfReach, Unsolved

MOST_TRIES = 50
MOST_ENUMERATED = 64  # commitments, to prove that none is feasible
MASTER_SECONDS = 120.0


def commit(rounds: RoundLoop, relaxed: CommitmentResult) -> CommitmentResult:
    """The stage of the best commitment found, with its relative gap."""
    if not relaxed.cleared.clearing.program.integer.any():
        return replace(relaxed, mip_gap=0.0)
    search = _Search(rounds, relaxed)
    proposal: Floats | None = relaxed.cleared.commitment
    stopped = None
    while proposal is not None:
        search.attempt(np.abs(proposal.round()))
        if search.best and not search.closed() and rounds.seconds_left() <= 0:
            stopped = "time limit"
            break
        proposal = None if search.closed() else search.propose()
        if len(search.master.tried) >= MOST_TRIES:
            stopped = f"{MOST_TRIES} commitments tried"
            break
    refusal = None if search.best else search.refusal()
    if not search.best:  # the search for a proof may yet have found one
        assert refusal is not None
        raise refusal
    stopped = None if search.closed() else stopped or "the gap could not be closed"
    # Short of convergence a commitment's cost is understated, and so would its gap be.
    proved = not (search.best.stopped or search.local)
    gap = search.gap() if proved else None
    return replace(search.best, stopped=stopped or search.best.stopped, mip_gap=gap)


@dataclass
class _Search:
    rounds: RoundLoop
    relaxed: CommitmentResult
    best: CommitmentResult | None = None
    bound: float = -np.inf  # on the cost of commitments not yet tried
    doubt: float = np.inf  # the bound when a commitment could be neither solved nor refuted
    refuted: list[InfeasibleClearing] = field(default_factory=list)
    unreached: list[NoAcPoint] = field(default_factory=list)

    def __post_init__(self) -> None:
        cleared = self.relaxed.cleared
        self.bound, self.master = cleared.cost, Master(cleared.clearing, cleared.solution.x)
        self.master.add_benders_cut(cleared.clearing, cleared.solution.x, cleared.solution.y)
        self.local = self.rounds.settings.model == "ac" or self.rounds.settings.loops
        self.scale = max(abs(cleared.cost), cleared.clearing.program.cost_scale)

    def cost(self) -> float:
        return self.best.cleared.cost if self.best else np.inf

    def gap(self) -> float:
        return max(self.cost() - min(self.bound, self.doubt), 0) / self.scale

    def closed(self) -> bool:
        return self.best is not None and self.gap() <= self.rounds.settings.mip_gap

    def attempt(self, commitment: Floats) -> None:
        """Solve at one commitment, and learn from the outcome."""
        self.master.tried.append(commitment)
        try:
            stage = self.rounds.clear(commitment)
        except InfeasibleClearing as refuted:
            self._learn_shortfall(refuted.clearing, refuted.proof)
            self.refuted.append(refuted)
        except NoAcPoint as failure:
            self._learn_shortfall(failure.clearing, failure.nearest)
            self.unreached.append(failure)
        except Unsolved:
            self.doubt = min(self.doubt, self.bound)
        else:
            found = stage.cleared.solution
            self.master.add_benders_cut(stage.cleared.clearing, found.x, found.y)
            self.best = stage if stage.cleared.cost < self.cost() else self.best

    def _learn_shortfall(self, clearing: ClearingModel, ending: Infeasible | OutOfReach) -> None:
        found = ending.solved.solution
        self.master.add_benders_cut(clearing, found.x, found.y, ending.elastic.misses(found.x))

    def propose(self) -> Floats | None:
        """Raise the bound, and give the most promising commitment that is left."""
        program, market = self.master.build()
        cleared, whole = self.relaxed.cleared, np.flatnonzero(program.integer)
        losses = switching_costs(cleared.clearing.program, cleared.solution.x, cleared.solution.y)
        room = self.cost() - cleared.cost
        program.lower[whole[-losses > room]], program.upper[whole[losses > room]] = 1, 0
        seconds = min(MASTER_SECONDS, max(self.rounds.seconds_left(), 1)) if self.best else np.inf
        found = self.rounds.solvers.solve_integer(
            program, self.rounds.settings.mip_gap * self.scale / 2, seconds
        )
        self.bound = max(self.bound, found.bound)
        return None if found.x is None or self.closed() else market.commitment.at(found.x)

    def refusal(self) -> InfeasibleClearing | Unsolved:
        """Why there is no commitment: with a proof, for the one that came nearest, if confirmed."""
        if self.unreached:
            return min(self.unreached, key=lambda failure: failure.nearest.shortfall)
        exhausted = self.refuted and self.doubt == self.bound == np.inf
        if exhausted and self._all_refuted():
            return min(self.refuted, key=lambda refuted: refuted.proof.shortfall)
        return Unsolved(f"no feasible commitment was found in {len(self.master.tried)} tries")

    def _all_refuted(self) -> bool:
        """Whether the commitments not yet tried have no solution either.

        A few are each refuted by a checked proof. Beyond that it rests on the master's bound.
        """
        lower, upper = commitment_range(self.rounds.grid.generators)
        free = np.flatnonzero(lower < upper)
        if 2 ** len(free) > MOST_ENUMERATED:
            return not self.local and self.rounds.solvers.refutes(self.master.build()[0])
        for choice in product((0.0, 1.0), repeat=len(free)):
            commitment = lower.copy()
            commitment[free] = choice
            if not any(np.array_equal(commitment, tried) for tried in self.master.tried):
                self.attempt(commitment)
        return len(self.refuted) == len(self.master.tried)
