"""The natural size of each variable, which Newton's method ignores but its safeguards need."""

import numpy as np

from cppa.program.arrays import Floats, sum_into
from cppa.program.program import Program

# A smaller coefficient counts as this one. A variable that all but drops out of the equalities
# would otherwise get a vast scale, and with it no regularisation.
LEAST_COEFFICIENT = 1e-3
# A variable's scale is at most this many times the width of its bounds. Otherwise one that is
# boxed in would start with slacks far larger than its box.
MOST_WIDTHS = 3
# Rows that leave a variable less room than this fix it, and say nothing of its scale.
LEAST_IMPLIED_WIDTH = 1e-6


def largest_coefficients(program: Program) -> Floats:
    """Return the magnitude of each variable's largest coefficient in the equalities."""
    matrix = program.equalities.matrix
    largest = np.zeros(program.size)
    np.maximum.at(largest, matrix.indices, np.abs(matrix.data))
    return largest


def column_scale(program: Program, width: Floats) -> Floats:
    """Return the move of each variable that changes some equality by one, or 1 if it is in none.

    `width` is the distance between each variable's bounds.
    """
    coefficient = largest_coefficients(program)
    scale = 1 / np.where(coefficient > 0, np.maximum(coefficient, LEAST_COEFFICIENT), 1)
    return np.where(width > 0, np.minimum(scale, MOST_WIDTHS * width), scale)


def implied_bounds(program: Program) -> tuple[Floats, Floats]:
    """Return the bounds, tightened by what each inequality allows with the others at their bounds.

    A small offer that is limited only by a row, x ≤ width·u, so gets its true size.
    """
    matrix = program.inequalities.matrix.tocoo()
    present = matrix.data != 0
    row, column, weight = (part[present] for part in (matrix.row, matrix.col, matrix.data))
    row_count = len(program.inequalities)
    least_term = weight * np.where(weight > 0, program.lower[column], program.upper[column])
    is_unbounded = np.isinf(least_term)
    least_term[is_unbounded] = 0
    least_row = program.inequalities.constant + sum_into(least_term, row, row_count)
    others_bounded = np.bincount(row, is_unbounded, row_count)[row] == is_unbounded
    limit = (least_term - least_row[row]) / weight

    lower = program.lower.copy()
    upper = program.upper.copy()
    from_below = others_bounded & (weight < 0)
    from_above = others_bounded & (weight > 0)
    np.maximum.at(lower, column[from_below], limit[from_below])
    np.minimum.at(upper, column[from_above], limit[from_above])
    has_room = upper - lower > LEAST_IMPLIED_WIDTH
    return np.where(has_room, lower, program.lower), np.where(has_room, upper, program.upper)
