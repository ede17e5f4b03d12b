"""What a model's solve hands back, before it is turned into tables."""

from dataclasses import dataclass

from cppa.model.clearing import Clearing
from cppa.solvers.check import Residuals
from cppa.solvers.solution import Solution


@dataclass(frozen=True)
class Cleared:
    """A checked solution of `clearing.program`.

    Under cp, `cone_duals` sum the duals of each cone's cuts. Under ac, those of the `jabr`
    cones may have either sign, and the loop rows are linearised at the solution.
    """

    clearing: Clearing
    solution: Solution
    residuals: Residuals
    solver: str
