"""How the duals of a solved program move with its costs."""

import numpy as np

from cppa.program.arrays import Floats
from cppa.program.program import Program
from cppa.solvers.check import TOLERANCE
from cppa.solvers.newton.curvature import factorise_at
from cppa.solvers.newton.symbolic import SymbolicFactorisation
from cppa.solvers.solution import Solution


def dual_slopes(program: Program, solution: Solution, cost_slopes: Floats) -> Floats | None:
    """The derivative of each equality's dual, or None if the Newton system there is singular.

    It comes from the conditions of optimality, with the rows that bind held as they are. At a
    kink, a row that is met but has no dual counts as free, which agrees with the duals given.
    """
    system = SymbolicFactorisation().system(program)
    if factorise_at(system, solution, free_below=TOLERANCE) is None:
        return None
    _, slopes = system.solve(-cost_slopes, np.zeros(len(system.form.constant)))
    return slopes[: len(program.equalities)] if np.isfinite(slopes).all() else None
