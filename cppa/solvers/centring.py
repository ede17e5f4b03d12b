"""How interior-point methods size their variables, and turn a stored point into a start."""

import numpy as np

from cppa.model.affine import Floats, Ints
from cppa.model.program import Program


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


def centred_slacks(
    slack: Floats, families: Ints, totals: Floats, give: Floats, barrier: float
) -> Floats:
    """Slacks s, with duals z = barrier / s, that are centred and near the stored point.

    Each family's slacks shift by one amount t = give·(Σ z − its stored total), however many of
    its rows are new, gone or violated. So a binding family keeps its dual and gets room, while
    one that is far from binding keeps its slack.
    """
    counts, lowest = np.diff(families, append=len(slack)), np.minimum.reduceat(slack, families)
    above, offset = slack - np.repeat(lowest, counts), give * totals - lowest
    slope, intercept = np.ones(len(families)), np.zeros(len(families))
    for _ in range(4):
        # With 1 / Σ 1/s ≈ slope·least + intercept, the least slack solves a quadratic.
        linear, constant = slope * offset + intercept, intercept * offset - give * barrier
        root = np.sqrt(np.maximum(linear**2 - 4 * slope * constant, 0))
        least = np.where(
            linear > 0,
            -2 * constant / np.maximum(root + linear, 1e-300),
            (root - linear) / (2 * slope),
        )
        least = np.maximum(least, 1e-12)
        s = above + np.repeat(least, counts)
        total = np.add.reduceat(1 / s, families)
        slope = np.add.reduceat(s**-2, families) / total**2
        intercept = 1 / total - slope * least
    return s
