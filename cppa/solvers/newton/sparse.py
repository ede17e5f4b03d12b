"""The Newton system of any program, in NumPy and on QDLDL's sparse factorisation.

Inequalities are folded into the first block, and equations keep their own unknowns.
"""

from copy import copy

import numpy as np
import qdldl
from scipy.sparse import csc_array

from cppa.program.arrays import Floats, Ints, Keys, expand, sum_into
from cppa.program.keys import find
from cppa.solvers.newton.form import SmoothForm

# A pattern is made anew for a program that has less than this share of its unknowns.
LEAST_SHARE_IN_USE = 0.9


class Pattern:
    """A symbolic factorisation, which serves every later program whose entries fit into it."""

    def __init__(self) -> None:
        self.keys: Keys = np.empty(0, np.uint64)
        self.entries: Ints = np.empty(0, np.int64)  # column·size + row, upper triangle, sorted
        self.factor: qdldl.Solver | None = None

    def fork(self) -> "Pattern":
        """A copy that shares the factor until a program needs another."""
        return copy(self)

    def place(self, keys: Keys, rows: Ints, columns: Ints) -> tuple[Ints, Ints]:
        """Where unknowns and entries lie in the pattern, which is made anew if they do not fit."""
        if np.array_equal(keys, self.keys):
            known, unknowns = True, np.arange(len(keys))
        else:
            found, unknowns = find(keys, self.keys)
            known = bool(found.all()) and len(keys) > LEAST_SHARE_IN_USE * len(self.keys)
        if known:
            wanted = _encode(unknowns[rows], unknowns[columns], len(self.keys))
            slots = np.minimum(np.searchsorted(self.entries, wanted), len(self.entries) - 1)
            if np.array_equal(self.entries[slots], wanted):
                return unknowns, slots
        size = len(keys)
        self.keys = keys
        self.factor = None
        self.entries, slots = np.unique(_encode(rows, columns, size), return_inverse=True)
        starts = np.searchsorted(self.entries, np.arange(size + 1) * size)
        pattern = (self.entries % size).astype(np.int32), starts.astype(np.int32)
        self.matrix = csc_array((np.zeros(len(self.entries)), *pattern), shape=(size, size))
        return np.arange(size), slots


class SparseSystem:
    """A `KktSystem`."""

    def __init__(self, form: SmoothForm, pattern: Pattern) -> None:
        self.form = form
        jacobian, size = form.jacobian, form.program.size
        self._row = np.repeat(np.arange(jacobian.shape[0]), np.diff(jacobian.indptr))
        self._argument = np.repeat(
            np.arange(len(form.curved.arguments)), np.diff(form.curved.arguments.matrix.indptr)
        )
        self._equation_entries = jacobian.indptr[form.equation_count]
        self._folded = _pairs(jacobian.indptr[form.equation_count :])
        self._bent = _pairs(form.curved.bends[0].indptr)

        own = np.arange(size + form.equation_count)
        equation = slice(self._equation_entries)
        bent_columns = form.curved.bends[0].indices
        ends = [
            (own, own),
            (jacobian.indices[equation], size + self._row[equation]),
            (jacobian.indices[self._folded[1]], jacobian.indices[self._folded[2]]),
            (bent_columns[self._bent[1]], bent_columns[self._bent[2]]),
        ]
        keys = np.append(form.program.variable_keys, form.row_keys[: form.equation_count])
        rows, columns = map(np.concatenate, zip(*ends, strict=True))
        self._unknowns, self._slots = pattern.place(keys, rows, columns)
        self._pattern = pattern
        spare = np.ones(len(pattern.keys), bool)  # the unknowns that this program lacks
        spare[self._unknowns] = False
        self._spare_slots = pattern.matrix.indptr[1:][spare] - 1

    def evaluate(self, x: Floats) -> Floats:
        """The value of each row. The form's Jacobian and bends move to x."""
        form, curved = self.form, self.form.curved
        values = form.jacobian @ x + form.constant
        if not len(curved):
            return values
        arguments = curved.arguments.at(x).reshape(-1, 4)
        angles = _angle_rows(arguments[: curved.angles], curved.floor[: curved.angles])
        cones = _cone_rows(arguments[curved.angles :], curved.floor[curved.angles :])
        values[form.curved_rows] = np.append(angles[0], cones[0])
        targets = form.jacobian.data[form.curved_entries], *(bend.data for bend in curved.bends)
        for target, *parts in zip(targets, angles[1:], cones[1:], strict=True):
            slopes = np.hstack(parts).T.ravel()[self._argument]
            target[:] = sum_into(slopes * curved.arguments.matrix.data, curved.place, len(target))
        return values

    def factorise(self, diagonal: Floats, softness: Floats, curvature: Floats) -> int | None:
        """Factorise, and count the directions of negative curvature; None on a zero pivot."""
        form, pattern = self.form, self._pattern
        entries = form.jacobian.data
        self._weights = 1 / softness
        self._weights[: form.equation_count] = 0
        row, one, other = self._folded
        folded = self._weights[form.equation_count :][row] * entries[one] * entries[other]
        row, one, other = self._bent
        first, second = (bend.data[one] * bend.data[other] for bend in form.curved.bends)
        bent = curvature[row] * np.where(row < form.curved.angles, first - second, first + second)
        terms = diagonal, -softness[: form.equation_count], entries[: self._equation_entries]
        data = sum_into(np.concatenate([*terms, folded, bent]), self._slots, len(pattern.entries))
        data[self._spare_slots] = 1
        pattern.matrix.data = data
        try:
            if pattern.factor is None:
                pattern.factor = qdldl.Solver(pattern.matrix, upper=True)
            else:
                pattern.factor.update(pattern.matrix, upper=True)
        except (RuntimeError, ValueError):
            return None
        pivots = pattern.factor.factors()[1]  # `update` itself does not report a zero pivot
        if not (np.isfinite(pivots).all() and pivots.all()):
            return None
        return int((pivots < 0).sum()) - form.equation_count

    def solve(self, top: Floats, bottom: Floats) -> tuple[Floats, Floats]:
        """dx and dλ, with the latest factor."""
        assert self._pattern.factor is not None
        equations = self.form.equation_count
        pull = self._weights * bottom
        right = np.zeros(len(self._pattern.keys))
        right[self._unknowns] = np.append(top + self.form.transposed @ pull, bottom[:equations])
        found = self._pattern.factor.solve(right)[self._unknowns]
        dx = found[: len(top)]
        duals = self._weights * (self.form.jacobian @ dx) - pull
        duals[:equations] = found[len(top) :]
        return dx, duals


def _encode(rows: Ints, columns: Ints, size: int) -> Ints:
    return np.maximum(rows, columns).astype(np.int64) * size + np.minimum(rows, columns)


def _pairs(starts: Ints) -> tuple[Ints, Ints, Ints]:
    """Each pair of entries in one row of a CSR matrix: the row, and the two entries."""
    row, within = expand(np.diff(starts))
    entry, earlier = expand(within + 1)
    return row[entry], starts[0] + entry, starts[row[entry]] + earlier


def _cone_rows(arguments: Floats, floor: Floats) -> tuple[Floats, ...]:
    """f = (p² + q²)/u − ℓ, then its gradient and two bends in (p, q, u, ℓ), one column a row."""
    p, q, u, ell = arguments.T
    u = np.maximum(u, floor)
    a, b = p / u, q / u
    zero, root = np.zeros(len(u)), np.sqrt(2 / u)
    return (
        a * p + b * q - ell,
        np.array([2 * a, 2 * b, -(a**2 + b**2), zero - 1]),
        np.array([root, zero, -a * root, zero]),
        np.array([zero, root, -b * root, zero]),
    )


def _angle_rows(arguments: Floats, floor: Floats) -> tuple[Floats, ...]:
    """f = weight·(θ − atan2(s, c)), then its gradient and two bends in (θ, c, s, weight).

    With t the gradient of atan2(s, c) and r that of log|c + js|, the Hessian is
    weight·(t·rᵀ + r·tᵀ), which is the difference of the squares of √(weight/2)·(t ± r).
    """
    theta, c, s, weight = arguments.T
    square = np.maximum(c**2 + s**2, floor)
    zero, root = np.zeros(len(c)), np.sqrt(weight / 2) / square
    return (
        weight * (theta - np.arctan2(s, c)),
        np.array([weight, weight * s / square, -weight * c / square, zero]),
        np.array([zero, root * (c - s), root * (c + s), zero]),
        np.array([zero, -root * (c + s), root * (c - s), zero]),
    )
