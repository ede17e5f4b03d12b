"""The convex program that agrees with a nonconvex one, to first order, at one of its points."""

from dataclasses import replace

import numpy as np

from cppa.program.arrays import Floats
from cppa.program.program import Program, Rows
from cppa.solvers.solution import Solution


def penalties(program: Program, solution: Solution) -> Floats:
    """Return, for each tight cone, the amount by which its multiplier is below zero."""
    return np.maximum(-solution.cone_duals[: program.tight, 3], 0)


def convexified(program: Program, solution: Solution) -> tuple[Program, Solution]:
    """Return a convex program, and a solution of it if `solution` is stationary in `program`.

    Each angle row becomes its tangent at the point, and each tight cone becomes a plain one. A
    tight cone's multiplier is negative where a larger ℓ would lower the cost, and no plain cone has
    such a dual. So that term of the Lagrangian moves into the objective, as a penalty on
    ℓ − 2(a·p + b·q) + (a² + b²)·u at the point's (a, b) = (p, q)/u, which holds the cone tight.
    """
    if program.angles is None and not program.tight:
        return program, solution
    equalities = program.equalities
    if program.angles is not None:
        (name,) = program.angles.blocks
        equalities = equalities.followed_by(name, _angle_tangents(program.angles, solution.x))
    penalised = np.zeros(len(solution.cone_duals), bool)
    penalised[: program.tight] = penalties(program, solution) > 0
    row_costs = -(solution.cone_duals * penalised[:, None]).ravel()
    convex = replace(
        program,
        cost=program.cost + row_costs @ program.cones.matrix,
        offset=program.offset + float(row_costs @ program.cones.constant),
        equalities=equalities,
        tight=0,
        angles=None,
    )
    return convex, replace(solution, cone_duals=solution.cone_duals * ~penalised[:, None])


def _angle_tangents(angles: Rows, x: Floats) -> Rows:
    """Return the rows weight·(θ − atan2(s₀, c₀) − (c₀·s − s₀·c)/(c₀² + s₀²)), with c₀, s₀ at x."""
    _, c, s, weight = angles.at(x).reshape(-1, 4).T
    squared_radius = c**2 + s**2
    coefficients = [  # of θ, c, s and the constant weight
        weight,
        weight * s / squared_radius,
        -weight * c / squared_radius,
        -np.arctan2(s, c),
    ]
    return angles.combined(np.arange(len(c)), np.column_stack(coefficients))
