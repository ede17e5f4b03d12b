"""How an attempt ends once its answer has been checked."""

from collections.abc import Callable
from dataclasses import dataclass

from cppa.solvers.check import Checker, Residuals
from cppa.solvers.elastic import Elastic
from cppa.solvers.solution import Failure, Solution

Attempt = tuple[str, Callable[[], Solution | Failure]]


@dataclass(frozen=True)
class Solved:
    """A solution that has passed the check."""

    solution: Solution
    residuals: Residuals
    solver: str


class Infeasible(Exception):
    """The proof that a program has no feasible point: a checked, positive elastic optimum."""

    def __init__(self, elastic: Elastic, solved: Solved) -> None:
        super().__init__()
        self.elastic, self.solved = elastic, solved
        self.shortfall = elastic.program.objective(solved.solution.x)


class Unsolved(Exception):
    """Every attempt failed, and the message says how."""


class LocallyInfeasible(Unsolved):
    """No feasible point of a nonconvex program was found, and its elastic form has a checked
    local optimum above zero. That is no proof, and the relaxation gives none."""

    def __init__(self, elastic: Elastic, solved: Solved) -> None:
        super().__init__("the relaxation is feasible, but no point was found that is")
        self.elastic, self.solved = elastic, solved
        self.shortfall = elastic.program.objective(solved.solution.x)


def checked(name: str, answer: Solution | Failure, judge: Checker) -> Solved | Failure:
    """A solver's answer, if it passes."""
    if isinstance(answer, Failure):
        return answer
    residuals = judge(answer)
    if residuals.passed:
        return Solved(answer, residuals, name)
    return Failure("stopped", str(residuals))
