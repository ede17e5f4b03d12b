"""The natural size of each variable, which Newton's method ignores but its safeguards need."""

import numpy as np

from cppa.program.arrays import Floats
from cppa.program.program import Program


def equality_weights(program: Program) -> Floats:
    """Each variable's largest coefficient in the equalities."""
    weights, matrix = np.zeros(program.size), program.equalities.matrix
    np.maximum.at(weights, matrix.indices, np.abs(matrix.data))
    return weights


def reach_of(program: Program) -> Floats:
    """How far each variable may move: far if it barely enters the equalities, unless boxed in."""
    weight = equality_weights(program)
    reach = 1 / np.where(weight > 0, np.maximum(weight, 1e-3), 1)
    width = program.upper - program.lower
    return np.where(width > 0, np.minimum(reach, 3 * width), reach)
