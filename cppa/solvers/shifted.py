"""Other duals for a point that is already solved: those of the program with its equalities shifted.

The linear programs of `face.py` keep each cone's tangent where it was. A large move of the duals
magnifies the tangents' small errors, and can then fail the check. Solving again, with a little more
demand where the duals should rise, lets the tangents follow.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cppa.program.arrays import Floats, Ints
from cppa.program.program import Program
from cppa.solvers.check import Residuals, check
from cppa.solvers.clarabel import solve_clarabel
from cppa.solvers.dependence import NEAR
from cppa.solvers.solution import Solution

# The first shift carries the point past every row with a slack below NEAR. A shift shows as a gap
# at the point that is not shifted, so a smaller one is tried where the cost curves sharply.
SHIFTS = (2 * NEAR, NEAR / 5)
# The duals are found to about the solver's gap over the shift, so that gap must be very small.
PRECISE = {
    "tol_feas": 1e-10,
    "tol_gap_abs": 1e-10,
    "tol_gap_rel": 1e-10,
    "static_regularization_constant": 1e-9,
}
# Variables. A solve of this size takes a second or two, and larger ones seldom reach that gap.
LARGEST_PROGRAM = 20_000


def shifted_duals(
    program: Program, solution: Solution, rows: Ints, weights: Floats
) -> Iterator[Solution]:
    """The same point of a convex program, with the duals y that make weights·y[rows] greatest.

    There is one unchecked answer for each shift that is solved, and none for too large a program.
    """
    if program.size > LARGEST_PROGRAM or not weights.any():
        return
    # The duals must match the cost's slope at this point, and not at the shifted one.
    slope = program.cost + program.curvature * solution.x
    linear = replace(program, cost=slope, curvature=np.zeros(program.size))
    for shift in SHIFTS:
        constant = program.equalities.constant.copy()
        constant[rows] += shift * weights / np.abs(weights).max()
        shifted = replace(linear, equalities=replace(program.equalities, constant=constant))
        found = solve_clarabel(shifted, threads=1, near=solution.x, **PRECISE)
        if isinstance(found, Solution):
            yield replace(solution, y=found.y, z=found.z, cone_duals=found.cone_duals)


def check_duals(program: Program, solution: Solution, primal: float) -> Residuals:
    """Check new duals for a point of a convex program whose `primal` residual is known.

    Rounds of cuts leave the point just outside some cones, within their own tolerance. That makes
    it cheaper than the duals' bound, which is no fault of theirs, so it is left out of the gap.
    """
    residuals = check(program, solution)
    saving = -float(np.sum(solution.cone_duals * program.cone_values(solution.x)))
    cost = max(abs(program.objective(solution.x)), program.cost_scale)
    gap = float(np.maximum(residuals.gap - max(saving, 0) / cost, 0))
    return replace(residuals, primal=primal, gap=gap)
