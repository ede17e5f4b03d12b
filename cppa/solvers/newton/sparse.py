"""The Newton system of any program, in NumPy and on QDLDL's sparse factorisation.

Every inequality is condensed. The unknowns are the variables, and then the equations' duals.
"""

from typing import NamedTuple

import numpy as np
import qdldl
from scipy.sparse import csc_array

from cppa.program.arrays import Floats, Ints, Keys, expand, sum_into
from cppa.program.keys import find
from cppa.solvers.newton.curved import angle_derivatives, cone_derivatives
from cppa.solvers.newton.form import SmoothForm

# A pattern is made anew for a program that has less than this share of its unknowns. Each
# factorisation would otherwise spend much of its time on unknowns that are not there.
LEAST_SHARE_IN_USE = 0.9


class Pattern:
    """The upper triangle of a matrix with its factor, for every program whose entries fit into it.

    A program that does not fit replaces the attributes, so a shallow copy is left as it was.
    """

    matrix: csc_array

    def __init__(self) -> None:
        self.keys: Keys = np.empty(0, np.uint64)  # of the unknowns
        self.codes: Ints = np.empty(0, np.int64)  # column·size + row for each entry, sorted
        self.factor: qdldl.Solver | None = None

    def place(self, keys: Keys, rows: Ints, columns: Ints) -> tuple[Ints, Ints]:
        """Return each unknown's number in the pattern, and each entry's slot in `matrix.data`."""
        return self._look_up(keys, rows, columns) or self._make_anew(keys, rows, columns)

    def _look_up(self, keys: Keys, rows: Ints, columns: Ints) -> tuple[Ints, Ints] | None:
        if np.array_equal(keys, self.keys):
            unknowns = np.arange(len(keys))
        else:
            found, unknowns = find(keys, self.keys)
            if not found.all() or len(keys) <= LEAST_SHARE_IN_USE * len(self.keys):
                return None
        wanted = _encode(unknowns[rows], unknowns[columns], len(self.keys))
        slots = np.minimum(np.searchsorted(self.codes, wanted), len(self.codes) - 1)
        return (unknowns, slots) if np.array_equal(self.codes[slots], wanted) else None

    def _make_anew(self, keys: Keys, rows: Ints, columns: Ints) -> tuple[Ints, Ints]:
        size = len(keys)
        self.keys = keys
        self.factor = None
        self.codes, slots = np.unique(_encode(rows, columns, size), return_inverse=True)
        entry_rows = (self.codes % size).astype(np.int32)
        column_starts = np.searchsorted(self.codes, np.arange(size + 1) * size).astype(np.int32)
        zeros = np.zeros(len(self.codes))
        self.matrix = csc_array((zeros, entry_rows, column_starts), shape=(size, size))
        return np.arange(size), slots


class _EntryPairs(NamedTuple):
    """Each pair of entries that share a row of a CSR matrix: the terms of that row's v·vᵀ."""

    row: Ints
    one: Ints
    other: Ints

    @staticmethod
    def of(starts: Ints) -> "_EntryPairs":
        row, within_row = expand(np.diff(starts))
        entry, earlier = expand(within_row + 1)
        return _EntryPairs(row[entry], starts[0] + entry, starts[row[entry]] + earlier)


class SparseSystem:
    """A `NewtonSystem` for any program.

    The matrix is a sum of four kinds of term, always listed in this order: the diagonal, the
    equations' gradients, the inequalities' ∇f·∇fᵀ/δ, and the curved rows' Hessians.
    """

    def __init__(self, form: SmoothForm, pattern: Pattern) -> None:
        self.form = form
        self._pattern = pattern
        self._equation_entries = slice(form.jacobian.indptr[form.equation_count])
        self._condensed_pairs = _EntryPairs.of(form.jacobian.indptr[form.equation_count :])
        self._hessian_pairs = _EntryPairs.of(form.curved.hessian_factors[0].indptr)
        self._argument_of_entry = _row_of_each_entry(form.curved.arguments.matrix.indptr)

        keys = np.append(form.program.variable_keys, form.row_keys[: form.equation_count])
        self._unknowns, self._slots = pattern.place(keys, *self._term_coordinates())
        unused = np.ones(len(pattern.keys), bool)  # the pattern's unknowns that this program lacks
        unused[self._unknowns] = False
        self._unused_diagonal_slots = pattern.matrix.indptr[1:][unused] - 1

    def evaluate(self, x: Floats) -> Floats:
        """Return the value of each row, and move the form's Jacobian and Hessian factors to x."""
        form = self.form
        curved = form.curved
        values = form.jacobian @ x + form.constant
        if not len(curved):
            return values
        arguments = curved.arguments.at(x).reshape(-1, 4)
        split = curved.angle_count
        angles = angle_derivatives(arguments[:split], curved.floor[:split])
        cones = cone_derivatives(arguments[split:], curved.floor[split:])
        values[form.curved_rows] = np.append(angles.values, cones.values)

        first, second = curved.hessian_factors
        form.jacobian.data[form.curved_entries] = self._chain_rule(angles.gradient, cones.gradient)
        first.data[:] = self._chain_rule(angles.first_factor, cones.first_factor)
        second.data[:] = self._chain_rule(angles.second_factor, cones.second_factor)
        return values

    def factorise(
        self, primal_diagonal: Floats, dual_diagonal: Floats, multipliers: Floats
    ) -> int | None:
        """Factorise, and count the directions of negative curvature. A zero pivot gives None."""
        equation_count = self.form.equation_count
        self._condensing_weights = 1 / dual_diagonal
        self._condensing_weights[:equation_count] = 0
        terms = [
            primal_diagonal,
            -dual_diagonal[:equation_count],
            self.form.jacobian.data[self._equation_entries],
            self._condensed_terms(),
            self._hessian_terms(multipliers),
        ]
        pattern = self._pattern
        pattern.matrix.data = sum_into(np.concatenate(terms), self._slots, len(pattern.codes))
        pattern.matrix.data[self._unused_diagonal_slots] = 1
        try:
            if pattern.factor is None:
                pattern.factor = qdldl.Solver(pattern.matrix, upper=True)
            else:
                pattern.factor.update(pattern.matrix, upper=True)
        except (RuntimeError, ValueError):
            return None
        _, pivots, _ = pattern.factor.factors()  # `update` itself does not report a zero pivot
        if not (np.isfinite(pivots).all() and pivots.all()):
            return None
        return int((pivots < 0).sum()) - equation_count

    def solve(self, top: Floats, bottom: Floats) -> tuple[Floats, Floats]:
        """Return Δx and Δλ, by the latest factor."""
        assert self._pattern.factor is not None
        form = self.form
        equations = slice(form.equation_count)
        weighted_bottom = self._condensing_weights * bottom
        condensed_top = top + form.transposed @ weighted_bottom
        right_side = np.zeros(len(self._pattern.keys))
        right_side[self._unknowns] = np.append(condensed_top, bottom[equations])

        found = self._pattern.factor.solve(right_side)[self._unknowns]
        dx = found[: len(top)]
        dual_step = self._condensing_weights * (form.jacobian @ dx) - weighted_bottom
        dual_step[equations] = found[len(top) :]
        return dx, dual_step

    def _term_coordinates(self) -> tuple[Ints, Ints]:
        """Return the row and the column of each term of the matrix."""
        form = self.form
        columns = form.jacobian.indices
        hessian_columns = form.curved.hessian_factors[0].indices
        diagonal = np.arange(form.program.size + form.equation_count)
        equation = _row_of_each_entry(form.jacobian.indptr[: form.equation_count + 1])
        ones = [
            diagonal,
            columns[self._equation_entries],
            columns[self._condensed_pairs.one],
            hessian_columns[self._hessian_pairs.one],
        ]
        others = [
            diagonal,
            form.program.size + equation,
            columns[self._condensed_pairs.other],
            hessian_columns[self._hessian_pairs.other],
        ]
        return np.concatenate(ones), np.concatenate(others)

    def _condensed_terms(self) -> Floats:
        """Return the terms of ∇f·∇fᵀ/δ for each inequality."""
        row, one, other = self._condensed_pairs
        weights = self._condensing_weights[self.form.equation_count :]
        entries = self.form.jacobian.data
        return weights[row] * entries[one] * entries[other]

    def _hessian_terms(self, multipliers: Floats) -> Floats:
        """Return the terms of λ·(h₁h₁ᵀ ± h₂h₂ᵀ) for each curved row."""
        curved = self.form.curved
        row, one, other = self._hessian_pairs
        first, second = (factor.data[one] * factor.data[other] for factor in curved.hessian_factors)
        return multipliers[row] * np.where(row < curved.angle_count, first - second, first + second)

    def _chain_rule(self, of_angles: Floats, of_cones: Floats) -> Floats:
        """Turn derivatives by the arguments, of shape (4, rows), into entries by the variables."""
        curved = self.form.curved
        by_argument = np.hstack([of_angles, of_cones]).T.ravel()
        terms = by_argument[self._argument_of_entry] * curved.arguments.matrix.data
        return sum_into(terms, curved.gradient_entry, curved.hessian_factors[0].nnz)


def _row_of_each_entry(starts: Ints) -> Ints:
    return np.repeat(np.arange(len(starts) - 1), np.diff(starts))


def _encode(rows: Ints, columns: Ints, size: int) -> Ints:
    """Return a number for each entry, mirrored into the upper triangle, that sorts in CSC order."""
    return np.maximum(rows, columns).astype(np.int64) * size + np.minimum(rows, columns)
