"""A pattern of commitments, with the polytope of all the dispatch that it allows.

Fixing the commitments fixes most other variables and leaves most rows idle. Both are taken out, for
speed, and since a variable held between 0 and 0 leaves an interior-point method no interior.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array, eye_array, hstack, vstack

from cppa.program.arrays import Floats, Mask, sum_into
from cppa.program.program import Program, Rows

# Per unit. A range or a slack below this is rounding.
NO_ROOM = 1e-9


class Cone(NamedTuple):
    """A pattern's polytope scaled by its weight θ, in the variables (θ, z) (Balas, 1979).

    The part's variables are `lift`·(θ, z), with `equalities`·(θ, z) = 0, `inequalities`·(θ, z) ≤ 0
    and (θ, z) ≥ `lower`.
    """

    lift: csr_array
    equalities: csr_array
    inequalities: csr_array
    lower: Floats


@dataclass(frozen=True)
class Pattern:
    """The bounds of a part's variables under one pattern, and the inequalities that still count."""

    program: Program
    lower: Floats
    upper: Floats
    active: Mask

    @staticmethod
    def of(program: Program, schedule: Floats) -> "Pattern | None":
        """The pattern of a schedule's integer variables, or None if it plainly breaks a row."""
        whole = schedule.round()
        lower = np.where(program.integer, whole, program.lower)
        upper = np.where(program.integer, whole, program.upper)
        equalities = program.equalities
        inequalities = program.inequalities
        matrix = vstack([inequalities.matrix, equalities.matrix, -equalities.matrix], "coo")
        matrix.eliminate_zeros()
        constant = np.concatenate(
            [inequalities.constant, equalities.constant, -equalities.constant]
        )
        while _tighten(matrix, constant, lower, upper):
            pass
        least = _least(matrix, constant, lower, upper)
        if (least > NO_ROOM).any() or (lower > upper + NO_ROOM).any():
            return None
        greatest = -_least(-matrix, -constant, lower, upper)
        return Pattern(program, lower, upper, greatest[: len(inequalities)] > NO_ROOM)

    @property
    def free(self) -> Mask:
        """Which of the part's variables the pattern leaves open."""
        return self.upper - self.lower > NO_ROOM

    def origin(self, centre: Floats) -> Floats:
        """The point from which z is measured: the lower bounds, but `centre` for curved costs."""
        curved = self.free & (self.program.curvature > 0)
        return np.where(curved, centre, np.nan_to_num(self.lower, neginf=0))

    def cone(self, centre: Floats) -> Cone:
        """The polytope as a cone, in which the part's variables are θ·origin + z."""
        program = self.program
        origin = self.origin(centre)
        identity = eye_array(program.size, format="csr")
        lift = hstack([csr_array(origin[:, None]), identity[:, self.free]], "csr")

        def scaled(matrix: csr_array, constant: Floats) -> csr_array:
            at_origin = matrix @ origin + constant
            at_origin[np.abs(at_origin) <= NO_ROOM] = 0
            return hstack([csr_array(at_origin[:, None]), matrix[:, self.free]], "csr")

        def chosen(rows: Rows, kept: Mask) -> csr_array:
            return scaled(rows.matrix[kept], rows.constant[kept])

        from_lower = origin == self.lower
        above = self.free & np.isfinite(self.lower) & ~from_lower
        below = self.free & np.isfinite(self.upper)
        inequalities = [
            chosen(program.inequalities, self.active),
            scaled(-identity[above], self.lower[above]),
            scaled(identity[below], -self.upper[below]),
        ]
        return Cone(
            lift=lift,
            equalities=chosen(program.equalities, program.equalities.magnitudes @ self.free > 0),
            inequalities=vstack(inequalities, "csr"),
            lower=np.append(0.0, np.where(from_lower, 0, -np.inf)[self.free]),
        )


def _least(matrix: coo_array, constant: Floats, lower: Floats, upper: Floats) -> Floats:
    """The least value that each row takes within the bounds."""
    ends = np.where(matrix.data > 0, lower[matrix.col], upper[matrix.col])
    return constant + sum_into(matrix.data * ends, matrix.row, len(constant))


def _tighten(matrix: coo_array, constant: Floats, lower: Floats, upper: Floats) -> bool:
    """Move the bounds as the rows matrix·x + constant ≤ 0 demand, and say whether any moved.

    A row with one open variable is a bound on it. A row that is only met with each variable at
    one end of its range holds them all there.
    """
    row, column, weight = matrix.row, matrix.col, matrix.data
    is_open = (upper - lower > NO_ROOM)[column]
    settled = constant + sum_into(weight * np.where(is_open, 0, lower[column]), row, len(constant))
    alone = is_open & (np.bincount(row[is_open], minlength=len(constant))[row] == 1)
    forced = is_open & (_least(matrix, constant, lower, upper) >= -NO_ROOM)[row]
    best_end = np.where(weight > 0, lower[column], upper[column])
    limit = np.where(forced, best_end, -settled[row] / weight)
    lowers = (alone | forced) & (weight > 0) & (limit < upper[column])
    raises = (alone | forced) & (weight < 0) & (limit > lower[column])
    np.minimum.at(upper, column[lowers], limit[lowers])
    np.maximum.at(lower, column[raises], limit[raises])
    return bool(lowers.any() or raises.any())
