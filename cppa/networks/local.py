"""The check of a point of a program that is not convex, and that point as a convex solution."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from cppa.market.clearing import ClearingModel
from cppa.market.network_model import ConvexCheck
from cppa.market.solution import ClearingSolution
from cppa.program.arrays import Floats
from cppa.program.program import Program
from cppa.solvers.check import Residuals
from cppa.solvers.newton.curvature import is_local_minimum
from cppa.solvers.newton.symbolic import SymbolicFactorisation
from cppa.solvers.outcomes import Solved
from cppa.solvers.solution import Solution
from cppa.solvers.tangent import convexified


@dataclass(frozen=True)
class LocalCheck:
    """A point must be stationary, obey the network's own laws, and be a minimum."""

    program: Program
    first_order: ConvexCheck
    law_error: Callable[[Floats], float]  # which shares no formula with the program
    symbolic: SymbolicFactorisation

    def __call__(self, solution: Solution) -> Residuals:
        """The residuals of a solution."""
        residuals = self.first_order(*convexified(self.program, solution))
        # Unlike `max`, this keeps a NaN.
        primal = float(np.maximum(residuals.primal, self.law_error(solution.x)))
        residuals = replace(residuals, primal=primal)
        if residuals.passed and not is_local_minimum(self.program, solution, self.symbolic):
            return replace(residuals, saddle=True)
        return residuals


def as_convex(clearing: ClearingModel, solved: Solved) -> ClearingSolution:
    """A local optimum, as the solution of the convex program that agrees with it there."""
    program, solution = convexified(clearing.program, solved.solution)
    return ClearingSolution(
        replace(clearing, program=program),
        solution,
        solved.residuals,
        solved.solver,
        exact=(clearing.program, solved.solution),
    )
