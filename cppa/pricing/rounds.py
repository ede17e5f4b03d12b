"""The round loop: solve, look at what is violated, add cuts or linearise again, and repeat.

Under the method newton, and under dc, soc and ac, one solve leaves nothing violated.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from time import perf_counter
from typing import NamedTuple

import numpy as np

from cppa.cuts.cutter import Cutter
from cppa.cuts.separation import Violation
from cppa.cuts.tangents import Cuts
from cppa.model.clearing import ClearingModel, build_ac_clearing, build_clearing
from cppa.model.grid import Grid
from cppa.model.network.loop_law import Linearisation
from cppa.model.solution import ClearingSolution
from cppa.pricing.direct import Direct
from cppa.pricing.loops import relinearise
from cppa.program.affine import Floats
from cppa.settings import Method, Settings
from cppa.solvers.chain import Infeasible, OutOfReach, SolverChain, Unsolved

MOST_ROUNDS = 60  # for one commitment, unless `rounds` says otherwise
LOOP_ALLOWANCE = 10.0  # the loop error sums over all branches, and moves prices less than losses


class Round(NamedTuple):
    """One line of the history."""

    round: int
    welfare: float
    violation: float
    cuts: int
    iterations: int
    seconds: float
    solver: str

    def __str__(self) -> str:
        return (
            f"round {self.round:3d}  welfare {self.welfare:16,.2f}  violation {self.violation:7.1e}"
            f"  cuts {self.cuts:8,d}  {self.seconds:7.2f} s"
        )


@dataclass(frozen=True)
class CommitmentResult:
    """The answer for one commitment, or for relaxed ones. `stopped` names the limit it hit."""

    cleared: ClearingSolution
    round: Round
    stopped: str | None = None
    mip_gap: float | None = None


class InfeasibleClearing(Exception):
    """A clearing problem is infeasible: `proof` is for it, with `cuts` in place of its cones."""

    def __init__(self, proof: Infeasible, clearing: ClearingModel, cuts: Cuts | None) -> None:
        super().__init__()
        self.proof, self.clearing, self.cuts = proof, clearing, cuts


class NoAcPoint(Unsolved):
    """No point of an AC clearing was found. `nearest` has the least shortfall that was."""

    def __init__(self, nearest: OutOfReach, clearing: ClearingModel) -> None:
        super().__init__(*nearest.args)
        self.nearest, self.clearing = nearest, clearing


@dataclass
class RoundLoop:
    """The state of one run, which carries over from one commitment to the next."""

    grid: Grid
    settings: Settings
    solvers: SolverChain
    most: int | None = None  # rounds in all
    progress: Callable[[str], None] | None = None
    started: float = field(default_factory=perf_counter)
    linearisation: Linearisation | None = None
    history: list[Round] = field(default_factory=list)
    prices: list[Floats] = field(default_factory=list)  # of each round

    def __post_init__(self) -> None:
        self.use(self.settings.chosen_method())

    def use(self, method: Method | None) -> None:
        """Go on by this method, with no start."""
        settings = self.settings
        self.method = method
        cutting = settings.model == "cp" and self.method == "rounds"
        self.solver = Cutter(settings.cuts) if cutting else Direct(settings)

    def seconds_left(self) -> float:
        """Until the time limit."""
        return (self.settings.time_limit or np.inf) - (perf_counter() - self.started)

    def build(self, commitment: Floats | None) -> ClearingModel:
        """The clearing problem, at the current linearisation if it has one.

        Loops that are linearised afresh at every step make the AC problem itself.
        """
        if self.settings.model == "ac" or (self.settings.loops and self.method == "newton"):
            return build_ac_clearing(self.grid, self.settings, commitment)
        return build_clearing(self.grid, self.settings, commitment, self.linearisation)

    def clear(
        self, commitment: Floats | None, clearing: ClearingModel | None = None
    ) -> CommitmentResult:
        """Run rounds until nothing is violated or a limit is hit, or raise Refuted or Unsolved."""
        clearing = clearing or self.build(commitment)
        lines: list[Round] = []
        best: CommitmentResult | None = None  # the least violated so far
        may_regress = self.linearisation is not None  # so may a round after cuts were dropped
        while True:
            try:
                cleared = self.solver.solve(clearing, self.solvers)
            except Infeasible as proof:
                cuts = self.solver.cuts if isinstance(self.solver, Cutter) else None
                raise InfeasibleClearing(proof, clearing, cuts) from None
            except OutOfReach as nearest:
                raise NoAcPoint(nearest, clearing) from None
            stage = CommitmentResult(cleared, self.record(cleared, self._violation(cleared)))
            lines.append(stage.round)
            if not (best and may_regress and best.round.violation < stage.round.violation):
                best = stage
            if stage.round.violation <= self.settings.cuts.tolerance:
                return stage
            if stopped := self._limit_hit(lines):
                return replace(best, stopped=stopped)
            if isinstance(self.solver, Cutter):
                may_regress |= self.solver.renew(drop=len(self.history) + 1 != self.most)
            if self.linearisation:
                clearing = self.build(commitment)

    def record(self, cleared: ClearingSolution, violation: float) -> Round:
        """Add a checked solution to the history."""
        if len(self.history) == self.most:  # fixing commitments after the last round belongs to it
            del self.history[-1], self.prices[-1]
        line = Round(
            round=len(self.history) + 1,
            welfare=cleared.clearing.welfare(cleared.solution.x),
            violation=violation,
            cuts=len(self.solver.cuts or ()),
            iterations=cleared.solution.iterations,
            seconds=perf_counter() - self.started,
            solver=cleared.solver,
        )
        self.history.append(line)
        self.prices.append(cleared.prices("p"))
        if self.progress:
            self.progress(str(line))
        return line

    def _violation(self, cleared: ClearingSolution) -> float:
        """What is left to mend. With loops, this also moves the linearisation to the solution."""
        cut = self.settings.model == "cp"
        size = Violation.of(cleared.clearing, cleared.solution).size if cut else 0.0
        if self.linearisation:
            self.linearisation, error = relinearise(cleared)
            size = max(size, error / LOOP_ALLOWANCE)
        return size

    def _limit_hit(self, lines: list[Round]) -> str | None:
        """A stall needs both a still objective and no fall in the violation: the objective alone
        can sit still for many rounds far from the answer."""
        if len(self.history) == self.most or (not self.most and len(lines) == MOST_ROUNDS):
            return "round limit"
        if self.seconds_left() <= 0:
            return "time limit"
        rules = self.settings.cuts
        before, since = lines[: -rules.stall_rounds], lines[-rules.stall_rounds :]
        if not before:
            return None
        moved = abs(since[-1].welfare - before[-1].welfare) > rules.stall_tolerance * abs(
            before[-1].welfare
        )
        tighter = min(line.violation for line in since) < 0.8 * min(
            line.violation for line in before
        )
        return None if moved or tighter else "stalled"
