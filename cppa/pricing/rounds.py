"""The round loop: solve, look at what is violated, add cuts or linearise again, and repeat."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from time import perf_counter
from typing import NamedTuple

import numpy as np

from cppa.cuts.separation import Violation, retire, seed, separate
from cppa.cuts.tangents import Cuts
from cppa.model.affine import Floats
from cppa.model.clearing import Clearing, build_clearing
from cppa.model.grid import Grid
from cppa.model.strengthening import Linearisation
from cppa.pricing.loops import relinearise
from cppa.settings import Settings
from cppa.solvers.cleared import Cleared
from cppa.solvers.interior import BARRIER
from cppa.solvers.portfolio import Infeasible, Portfolio, Unsolved
from cppa.solvers.solution import Restart

MOST_ROUNDS = 200
LOOP_ALLOWANCE = 10.0  # the loop error sums over all branches, and moves prices less than losses
AHEAD_UP = 1.0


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
class Stage:
    """The answer for one commitment, or for relaxed ones. `stopped` names the limit it hit."""

    cleared: Cleared
    round: Round
    stopped: str | None = None
    mip_gap: float | None = None


class Refuted(Exception):
    """A clearing problem is infeasible: `proof` is for it, with `cuts` in place of its cones."""

    def __init__(self, proof: Infeasible, clearing: Clearing, cuts: Cuts | None) -> None:
        super().__init__()
        self.proof, self.clearing, self.cuts = proof, clearing, cuts


@dataclass
class Rounds:
    """The state of one run, which carries over from one commitment to the next."""

    grid: Grid
    settings: Settings
    portfolio: Portfolio
    most: int = MOST_ROUNDS
    progress: Callable[[str], None] | None = None
    started: float = field(default_factory=perf_counter)
    cuts: Cuts | None = None
    restart: Restart | None = None
    linearisation: Linearisation | None = None
    history: list[Round] = field(default_factory=list)
    prices: list[Floats] = field(default_factory=list)  # of each round

    def seconds_left(self) -> float:
        """Until the time limit."""
        return (self.settings.time_limit or np.inf) - (perf_counter() - self.started)

    def build(self, commitment: Floats | None) -> Clearing:
        """The clearing problem at the current linearisation."""
        return build_clearing(self.grid, self.settings, commitment, self.linearisation)

    def clear(self, commitment: Floats | None, clearing: Clearing | None = None) -> Stage:
        """Run rounds until nothing is violated or a limit is hit, or raise Refuted or Unsolved."""
        clearing, stages = clearing or self.build(commitment), []
        fallback: Stage | None = None  # the best round so far, if cuts were dropped after it
        while True:
            try:
                cleared, duals = self._solve(clearing)
            except (Infeasible, Unsolved) as error:
                if isinstance(error, Infeasible) and not (stages and self.linearisation):
                    raise Refuted(error, clearing, self.cuts) from None
                if not stages:
                    raise
                return replace(stages[-1], stopped="the next round could not be solved")
            violation = (
                Violation.of(clearing, cleared.solution.x, cleared.solution.cone_duals)
                if self.cuts is not None
                else None
            )
            size = violation.size if violation else 0.0
            if self.linearisation:
                self.linearisation, error_size = relinearise(cleared)
                size = max(size, error_size / LOOP_ALLOWANCE)
            stages.append(Stage(cleared, self.record(cleared, size)))
            if size <= self.settings.cuts.tolerance:
                return stages[-1]
            if stopped := self._limit_hit([stage.round for stage in stages]):
                worse = fallback and fallback.round.violation < size
                return replace(fallback if fallback and worse else stages[-1], stopped=stopped)
            if violation and self._recut(violation, duals) or self.linearisation:
                fallback = min(stages, key=lambda stage: stage.round.violation)
            if self.linearisation:
                clearing = self.build(commitment)

    def record(self, cleared: Cleared, violation: float) -> Round:
        """Add a checked solution to the history."""
        if len(self.history) >= self.most:  # fixing commitments after the last round belongs to it
            del self.history[-1], self.prices[-1]
        line = Round(
            round=len(self.history) + 1,
            welfare=cleared.clearing.welfare(cleared.solution.x),
            violation=violation,
            cuts=len(self.cuts or ()),
            iterations=cleared.solution.iterations,
            seconds=perf_counter() - self.started,
            solver=cleared.solver,
        )
        self.history.append(line)
        self.prices.append(cleared.prices("p"))
        if self.progress:
            self.progress(str(line))
        return line

    def _solve(self, clearing: Clearing) -> tuple[Cleared, Floats]:
        """Solve once; also give the duals of the cuts."""
        program, rules = clearing.program, self.settings.cuts
        if self.settings.model != "cp":
            solved = self.portfolio.solve(program)
            return Cleared(clearing, solved.solution, solved.residuals, solved.solver), np.empty(0)
        self.cuts = seed(clearing, self.cuts)
        linear, restart, spent = self.cuts.linearise(program), self.restart, 0
        if ahead := self.portfolio.look_ahead(linear, restart):
            violation = Violation.of(clearing, ahead.x)
            if violation.size > rules.look_ahead:
                self.cuts += separate(self.cuts, violation, rules, len(self.history) + 0.5)
                linear, restart, spent = (
                    self.cuts.linearise(program),
                    ahead.point(),
                    ahead.iterations,
                )
                restart = replace(restart, barrier=max(restart.barrier, BARRIER * AHEAD_UP))
        solved = self.portfolio.solve(linear, restart)
        if solved.solution.restart:
            self.restart = replace(solved.solution.restart, barrier=BARRIER)
        solution = replace(
            self.cuts.lift(program, solved.solution), iterations=solved.solution.iterations + spent
        )
        return Cleared(clearing, solution, solved.residuals, solved.solver), self.cuts.duals(
            solved.solution
        )

    def _recut(self, violation: Violation, duals: Floats) -> bool:
        """Add cuts and drop old ones, but not for the last round; say whether any were dropped."""
        assert self.cuts is not None
        rules, kept = self.settings.cuts, self.cuts
        if len(self.history) + 1 < self.most:
            kept = retire(kept, duals, violation, rules.max_age)
        dropped = len(kept) < len(self.cuts)
        self.cuts = kept + separate(kept, violation, rules, len(self.history))
        return dropped

    def _limit_hit(self, lines: list[Round]) -> str | None:
        """A stall needs both a still objective and no fall in the violation: the objective alone
        can sit still for many rounds far from the answer."""
        if len(self.history) >= self.most:
            return "round limit"
        if self.seconds_left() <= 0:
            return "time limit"
        rules = self.settings.cuts
        before, since = lines[: -rules.stall_rounds], lines[-rules.stall_rounds :]
        if not before:
            return None
        lowest = min(line.welfare for line in before)
        moved = min(line.welfare for line in since) < lowest - rules.stall_tolerance * abs(lowest)
        tighter = min(line.violation for line in since) < 0.8 * min(
            line.violation for line in before
        )
        return None if moved or tighter else "stalled"
