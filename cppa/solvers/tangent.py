"""The convex program that a nonconvex one looks like from one of its points."""

from dataclasses import replace

import numpy as np

from cppa.program.arrays import Floats
from cppa.program.program import Program, Rows
from cppa.solvers.solution import Solution


def penalties(program: Program, solution: Solution) -> Floats:
    """For each tight cone, by how much its multiplier is below zero."""
    return np.maximum(-solution.cone_duals[: program.tight, 3], 0)


def convexified(program: Program, solution: Solution) -> tuple[Program, Solution]:
    """A convex program, and a solution of it if `solution` is a stationary point of `program`.

    Each angle row becomes its tangent at the point. A tight cone becomes a plain one. Its
    multiplier is negative where a larger ℓ would lower the cost, and no cone has such a dual, so
    that becomes a charge on ℓ − 2(a·p + b·q) + (a² + b²)·u, which holds the cone tight.
    """
    if program.angles is None and not program.tight:
        return program, solution
    equalities = program.equalities
    if program.angles is not None:
        (name,) = program.angles.blocks
        equalities = equalities.followed_by(name, _angle_tangents(program.angles, solution.x))
    charged = np.zeros(len(solution.cone_duals), bool)
    charged[: program.tight] = penalties(program, solution) > 0
    charges = -(solution.cone_duals * charged[:, None]).ravel()
    convex = replace(
        program,
        cost=program.cost + charges @ program.cones.matrix,
        offset=program.offset + float(charges @ program.cones.constant),
        equalities=equalities,
        tight=0,
        angles=None,
    )
    return convex, replace(solution, cone_duals=solution.cone_duals * ~charged[:, None])


def _angle_tangents(angles: Rows, x: Floats) -> Rows:
    """weight·(θ − atan2(s0, c0) − (c0·s − s0·c)/(c0² + s0²))"""
    _, c, s, weight = angles.at(x).reshape(-1, 4).T
    square = c**2 + s**2
    slopes = [weight, weight * s / square, -weight * c / square, -np.arctan2(s, c)]
    return angles.combined(np.arange(len(c)), np.column_stack(slopes))
