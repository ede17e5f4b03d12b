"""Blocks of the inverse of a sparse matrix, for thousands of right-hand sides.

SuperLU factorises, but it solves one side at a time, which on a grid's Laplacian takes several
times as long as this. Here the unknowns are grouped in levels whose members do not depend on each
other, so that each level is one product of a sparse matrix with all the sides together.
"""

from itertools import pairwise

import numpy as np
from scipy.sparse import csc_array, csr_array, diags_array, tril, triu
from scipy.sparse.linalg import splu

from cppa.program.arrays import Floats, Ints

# A pivot on the diagonal is kept unless it is less than this share of its column's largest entry.
# That keeps the factors sparse, and still copes with reactances that cancel at a bus.
LEAST_PIVOT = 1e-3


class SparseInverse:
    """The inverse of a matrix with a symmetric pattern. Raises RuntimeError if there is none."""

    def __init__(self, matrix: csc_array) -> None:
        factor = splu(matrix, "MMD_AT_PLUS_A", LEAST_PIVOT, options={"SymmetricMode": True})
        pivots = factor.U.diagonal()
        # L·U = (I + lower)·diag(pivots)·(I + upper), with lower and upper strictly triangular.
        lower = csr_array(tril(factor.L, -1))
        upper = csr_array(diags_array(1 / pivots) @ triu(factor.U, 1))
        level = _levels(abs(lower) + abs(upper.T))
        order = np.argsort(level, kind="stable")
        place = np.argsort(order)
        self._row_place = place[factor.perm_r]
        self._column_place = place[factor.perm_c]
        self._pivots = pivots[order, None]
        self._forward = _steps(lower[order][:, order], level[order])
        self._backward = _steps(upper[order][:, order], level[order])[::-1]

    def between(self, left: csr_array, right: csr_array) -> Floats:
        """left·M⁻¹·rightᵀ, as a dense array."""
        sides = _renumbered(right, self._row_place).T.toarray(order="C")
        for rows, step in self._forward:
            sides[rows] -= step @ sides
        sides /= self._pivots
        for rows, step in self._backward:
            sides[rows] -= step @ sides
        return _renumbered(left, self._column_place) @ sides


def _levels(needs: csr_array) -> Ints:
    """For each row, the length of the longest chain of earlier rows that it needs."""
    level = [0] * needs.shape[0]
    entries = needs.tocsr().tocoo()  # in the order of the rows
    for row, earlier in zip(entries.row.tolist(), entries.col.tolist(), strict=True):
        level[row] = max(level[row], level[earlier] + 1)
    return np.array(level)


def _steps(triangle: csr_array, level: Ints) -> list[tuple[slice, csr_array]]:
    """The rows of each level that has any entries, with those entries."""
    starts = np.searchsorted(level, np.arange(level[-1] + 2))
    levels = (slice(start, end) for start, end in pairwise(starts))
    steps = ((rows, triangle[rows]) for rows in levels)
    return [(rows, step) for rows, step in steps if step.nnz]


def _renumbered(matrix: csr_array, place: Ints) -> csr_array:
    return csr_array((matrix.data, place[matrix.indices], matrix.indptr), matrix.shape)
