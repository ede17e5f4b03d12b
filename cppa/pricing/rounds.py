"""The round loop: solve, look at what is violated, add cuts or linearise again, and repeat."""

from collections.abc import Callable
from dataclasses import dataclass, field
from time import perf_counter
from typing import NamedTuple

import numpy as np

from cppa.cuts.separation import Violation, retire, seed, separate
from cppa.cuts.tangents import Cuts
from cppa.model.affine import Floats
from cppa.model.clearing import Clearing, build_clearing
from cppa.model.grid import Grid
from cppa.model.strengthening import Linearisation
from cppa.settings import Settings
from cppa.solvers.cleared import Cleared
from cppa.solvers.portfolio import Portfolio
from cppa.solvers.solution import Restart

MOST_ROUNDS = 200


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
    """The answer for one commitment, or for the relaxed ones. `stopped` names the limit hit."""

    cleared: Cleared
    round: Round
    stopped: str | None = None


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
    prices: list[Floats] = field(default_factory=list)
    clearing: Clearing | None = None

    def seconds_left(self) -> float:
        """Until the time limit."""
        return (self.settings.time_limit or np.inf) - (perf_counter() - self.started)

    def build(self, commitment: Floats | None) -> Clearing:
        """The clearing problem at the current linearisation."""
        self.clearing = build_clearing(self.grid, self.settings, commitment, self.linearisation)
        return self.clearing

    def clear(self, commitment: Floats | None, clearing: Clearing | None = None) -> Stage:
        """Run rounds until nothing is violated or a limit is hit."""
        clearing = clearing or self.build(commitment)
        if self.settings.model != "cp":
            solved = self.portfolio.solve(clearing.program)
            cleared = Cleared(clearing, solved.solution, solved.residuals, solved.solver)
            return Stage(cleared, self._record(cleared, 0.0))
        rules = self.settings.cuts
        cuts = self.cuts = seed(clearing, self.cuts)
        while True:
            solved = self.portfolio.solve(cuts.linearise(clearing.program), self.restart)
            self.restart = solved.solution.restart or self.restart
            cleared = Cleared(
                clearing,
                cuts.lift(clearing.program, solved.solution),
                solved.residuals,
                solved.solver,
            )
            violation = Violation.of(clearing, solved.solution.x)
            line = self._record(cleared, violation.size)
            if violation.size <= rules.tolerance:
                return Stage(cleared, line)
            if len(self.history) >= min(self.most, 25) or self.seconds_left() <= 0:
                return Stage(cleared, line, "round limit")
            new = separate(cuts, violation, rules, len(self.history))
            cuts = self.cuts = (
                retire(cuts, cuts.duals(solved.solution), violation, rules.max_age) + new
            )

    def _record(self, cleared: Cleared, violation: float) -> Round:
        if len(self.history) >= self.most:  # a solve after the last round belongs to it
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
