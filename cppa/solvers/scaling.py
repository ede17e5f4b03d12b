"""The natural size of each variable, which Newton's method ignores but its safeguards need."""

import numpy as np

from cppa.program.arrays import Floats
from cppa.program.program import Program

# A smaller coefficient counts as this one. A variable that all but drops out of the equalities
# would otherwise get a vast scale, and with it no regularisation.
LEAST_COEFFICIENT = 1e-3
# A variable's scale is at most this many times the width of its bounds. Otherwise one that is
# boxed in would start with slacks far larger than its box.
MOST_WIDTHS = 3


def largest_coefficients(program: Program) -> Floats:
    """Return the magnitude of each variable's largest coefficient in the equalities."""
    matrix = program.equalities.matrix
    largest = np.zeros(program.size)
    np.maximum.at(largest, matrix.indices, np.abs(matrix.data))
    return largest


def column_scale(program: Program) -> Floats:
    """Return the move of each variable that changes some equality by one, or 1 if it is in none."""
    coefficient = largest_coefficients(program)
    scale = 1 / np.where(coefficient > 0, np.maximum(coefficient, LEAST_COEFFICIENT), 1)
    width = program.upper - program.lower
    return np.where(width > 0, np.minimum(scale, MOST_WIDTHS * width), scale)
