"""How the solve of a program ends, once the answers have been checked."""

from collections.abc import Callable
from dataclasses import dataclass

from cppa.solvers.check import Checker, Residuals
from cppa.solvers.elastic import Elastic
from cppa.solvers.solution import Failure, Solution

Attempt = tuple[str, Callable[[], Solution | Failure]]  # a solver's name, and a call that runs it


@dataclass(frozen=True)
class Solved:
    """A solution that has passed the check, and the name of the solver that found it."""

    solution: Solution
    residuals: Residuals
    solver: str


class Infeasible(Exception):
    """The proof that a program has no feasible point: a checked, positive elastic optimum."""

    def __init__(self, elastic: Elastic, solved: Solved) -> None:
        super().__init__()
        self.elastic = elastic
        self.solved = solved
        self.shortfall = elastic.shortfall(solved.solution)


class Unsolved(Exception):
    """Every attempt failed, and the message says how."""


class LocallyInfeasible(Unsolved):
    """The elastic form of a nonconvex program has a checked local optimum above zero.

    That is no proof of infeasibility, and the program's relaxation gave none either.
    """

    def __init__(self, elastic: Elastic, solved: Solved) -> None:
        super().__init__("the relaxation is feasible, but no point was found that is")
        self.elastic = elastic
        self.solved = solved
        self.shortfall = elastic.shortfall(solved.solution)


def checked(name: str, answer: Solution | Failure, checker: Checker) -> Solved | Failure:
    """Accept the answer of the solver `name` if it passes, and otherwise say what is wrong."""
    if isinstance(answer, Failure):
        return answer
    residuals = checker(answer)
    if residuals.passed:
        return Solved(answer, residuals, name)
    return Failure("stopped", str(residuals))
