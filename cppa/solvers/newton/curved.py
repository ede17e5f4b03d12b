"""The rows that are not linear, angle rows and cones, with their first and second derivatives."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from cppa.program.arrays import Floats, Indices
from cppa.program.cones import LEAST_U
from cppa.program.program import Program, Rows

# While iterating, a cone's u counts as at least this share of its value at the cold start.
# The row is singular at u = 0, and an early step can overshoot to there.
LEAST_U_SHARE = 0.05
LEAST_SQUARED_RADIUS = 1e-3  # likewise for c² + s² in an angle row


@dataclass(frozen=True)
class CurvedRows:
    """Rows that are functions of four affine arguments each: first the angle rows, then the cones.

    Each row's Hessian has rank two. That of a cone is h₁h₁ᵀ + h₂h₂ᵀ, and that of an angle row is
    h₁h₁ᵀ − h₂h₂ᵀ. The `hessian_factors` hold h₁ and h₂ for all rows, in two matrices of shape
    (rows, variables) that have the pattern of the rows' gradients.
    """

    arguments: Rows  # four for each row
    angle_count: int
    floor: Floats  # the least u, or c² + s², at which each row is evaluated
    gradient_entry: Indices  # for each entry of `arguments.matrix`, the gradient's that it adds to
    hessian_factors: tuple[csr_array, csr_array]

    @staticmethod
    def of(program: Program, start: Floats) -> "CurvedRows":
        """Collect the curved rows of a program whose cold start is `start`."""
        arguments = program.cones
        if program.angles:
            arguments = program.angles.followed_by("cones", program.cones)
        count = len(arguments) // 4
        angle_count = count - program.cone_count
        floor = LEAST_U_SHARE * np.clip(arguments.at(start)[2::4], LEAST_U, 1)
        floor[:angle_count] = LEAST_SQUARED_RADIUS

        starts, columns, gradient_entry = _gradient_pattern(arguments.matrix)
        shape = count, program.size
        first_factor = csr_array((np.zeros(len(columns)), columns, starts), shape)
        second_factor = csr_array((np.zeros(len(columns)), columns, starts), shape)
        factors = first_factor, second_factor
        return CurvedRows(arguments, angle_count, floor, gradient_entry, factors)

    def __len__(self) -> int:
        return len(self.floor)


class Derivatives(NamedTuple):
    """The values of some rows, and their derivatives by the four arguments, of shape (4, rows)."""

    values: Floats
    gradient: Floats
    first_factor: Floats
    second_factor: Floats


def cone_derivatives(arguments: Floats, floor: Floats) -> Derivatives:
    """Differentiate f = (p² + q²)/u − ℓ, for `arguments` (p, q, u, ℓ) of shape (rows, 4).

    With (a, b) = (p, q)/u, the gradient is (2a, 2b, −a² − b², −1), and the Hessian's factors are
    √(2/u)·(1, 0, −a, 0) and √(2/u)·(0, 1, −b, 0).
    """
    p, q, u, ell = arguments.T
    u = np.maximum(u, floor)
    a = p / u
    b = q / u
    root = np.sqrt(2 / u)
    zero = np.zeros(len(u))
    return Derivatives(
        values=a * p + b * q - ell,
        gradient=np.array([2 * a, 2 * b, -(a**2 + b**2), zero - 1]),
        first_factor=np.array([root, zero, -a * root, zero]),
        second_factor=np.array([zero, root, -b * root, zero]),
    )


def angle_derivatives(arguments: Floats, floor: Floats) -> Derivatives:
    """Differentiate f = weight·(θ − atan2(s, c)), for (θ, c, s, weight) of shape (rows, 4).

    With t the gradient of atan2(s, c) and r that of log|c + js|, the Hessian is
    weight·(t·rᵀ + r·tᵀ), which is the difference of the squares of √(weight/2)·(t ± r).
    """
    theta, c, s, weight = arguments.T
    squared_radius = np.maximum(c**2 + s**2, floor)
    root = np.sqrt(weight / 2) / squared_radius
    zero = np.zeros(len(c))
    return Derivatives(
        values=weight * (theta - np.arctan2(s, c)),
        gradient=np.array(
            [weight, weight * s / squared_radius, -weight * c / squared_radius, zero]
        ),
        first_factor=np.array([zero, root * (c - s), root * (c + s), zero]),
        second_factor=np.array([zero, -root * (c + s), root * (c - s), zero]),
    )


def _gradient_pattern(arguments: csr_array) -> tuple[Indices, Indices, Indices]:
    """Merge the patterns of each four rows of a matrix into one.

    Returns the merged rows' CSR starts and columns, and the merged entry of each original one.
    """
    group_starts = arguments.indptr[::4]
    group = np.repeat(np.arange(len(group_starts) - 1), np.diff(group_starts))
    codes = group * arguments.shape[1] + arguments.indices
    order = np.argsort(codes, kind="stable")
    is_new = np.diff(codes[order], prepend=-1) != 0
    merged_entry = np.empty(len(order), np.int32)
    merged_entry[order] = np.cumsum(is_new, dtype=np.int32) - 1
    starts = np.append(0, np.cumsum(is_new))[group_starts].astype(np.int32)
    columns = arguments.indices[order[is_new]].astype(np.int32)
    return starts, columns, merged_entry
