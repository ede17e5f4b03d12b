"""Vectors of affine expressions, so that a model reads like its formulas and builds as arrays.

Pyomo builds expressions one by one and linopy knows no cones. Either would take longer to build a
large grid's model than a warm run takes to solve it.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from cppa.program.arrays import Floats, Ints, Mask, expand, sum_into


@dataclass(frozen=True)
class Affine:
    """The vector A·x + constant, with A held as a list of terms.

    Term t adds weights[t]·x[columns[t]] to entry rows[t]. Terms come in any order, and several may
    share a row and a column. Arithmetic and indexing work entry by entry, as on a NumPy vector.
    """

    rows: Ints
    columns: Ints
    weights: Floats
    constant: Floats

    __array_ufunc__ = None  # so that `array * affine` reaches __rmul__

    @staticmethod
    def of(constant: Any) -> Affine:
        """Make expressions that have no variables."""
        no_terms = np.empty(0, np.int64)
        return Affine(no_terms, no_terms, np.empty(0), np.asarray(constant, float))

    @staticmethod
    def stack(parts: Sequence[Affine]) -> Affine:
        """Join vectors end to end."""
        parts = [Affine.of([]), *parts]  # so that there is always something to concatenate
        starts = np.cumsum([0] + [len(part) for part in parts[:-1]])
        return Affine(
            np.concatenate([part.rows + start for part, start in zip(parts, starts, strict=True)]),
            np.concatenate([part.columns for part in parts]),
            np.concatenate([part.weights for part in parts]),
            np.concatenate([part.constant for part in parts]),
        )

    @staticmethod
    def sum(parts: Sequence[Affine]) -> Affine:
        """Add vectors of one length."""
        return Affine(
            np.concatenate([part.rows for part in parts]),
            np.concatenate([part.columns for part in parts]),
            np.concatenate([part.weights for part in parts]),
            np.sum([part.constant for part in parts], axis=0),
        )

    @staticmethod
    def interleave(parts: Sequence[Affine]) -> Affine:
        """Take the first entry of each vector, then the second of each, and so on."""
        size = len(parts) * len(parts[0])
        target = np.arange(size).reshape(-1, len(parts)).T.ravel()
        return Affine.stack(parts).sum_into(target, size)

    def __len__(self) -> int:
        return len(self.constant)

    def __add__(self, other: Affine | Floats | float) -> Affine:
        if not isinstance(other, Affine):
            return Affine(self.rows, self.columns, self.weights, self.constant + other)
        return Affine(
            np.concatenate([self.rows, other.rows]),
            np.concatenate([self.columns, other.columns]),
            np.concatenate([self.weights, other.weights]),
            self.constant + other.constant,
        )

    def __mul__(self, factor: Floats | Mask | float) -> Affine:
        """Scale each entry. Terms that become zero are dropped, which keeps the matrix sparse."""
        if not len(self.rows):
            return Affine(self.rows, self.columns, self.weights, self.constant * factor)
        term_factor = factor[self.rows] if isinstance(factor, np.ndarray) else factor
        weights = self.weights * term_factor
        constant = self.constant * factor
        if np.count_nonzero(weights) == len(weights):
            return Affine(self.rows, self.columns, weights, constant)
        kept = weights.nonzero()[0]
        return Affine(self.rows[kept], self.columns[kept], weights[kept], constant)

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> Affine:
        return Affine(self.rows, self.columns, -self.weights, -self.constant)

    def __sub__(self, other: Affine | Floats | float) -> Affine:
        return self + -other

    def __rsub__(self, other: Floats | float) -> Affine:
        return -self + other

    def __getitem__(self, index: Ints | Mask) -> Affine:
        """Pick entries by a mask, or by positions that may repeat and come in any order."""
        entries = index.nonzero()[0] if index.dtype == bool else np.asarray(index, np.int64)
        if not len(entries) or not len(self.rows):
            return Affine.of(self.constant[entries])
        rows, terms = self._terms_of(entries)
        return Affine(rows, self.columns[terms], self.weights[terms], self.constant[entries])

    def sum_into(self, target: Ints, size: int) -> Affine:
        """Return a vector of `size` whose entry k is the sum of the entries with target k."""
        constant = sum_into(self.constant, target, size)
        return Affine(target[self.rows], self.columns, self.weights, constant)

    def total(self) -> Affine:
        """Return the sum of all entries, as a vector of one."""
        return self.sum_into(np.zeros(len(self), np.int64), 1)

    def at(self, x: Floats) -> Floats:
        """Return the values at a point."""
        return self.constant + sum_into(self.weights * x[self.columns], self.rows, len(self))

    def largest_weights(self) -> Floats:
        """Return the size of each entry's largest term, or 1 if it has none."""
        largest = np.zeros(len(self))
        np.maximum.at(largest, self.rows, np.abs(self.weights))
        return np.where(largest > 0, largest, 1.0)

    def matrix(self, width: int) -> csr_array:
        """Return A, for a program of `width` variables."""
        if not len(self.rows):
            return csr_array((len(self), width))
        coordinates = self.rows.astype(np.int32), self.columns.astype(np.int32)
        return csr_array((self.weights, coordinates), shape=(len(self), width))

    def _terms_of(self, index: Ints) -> tuple[Ints, Ints]:
        """Return the new row and the old number of each term in the entries at `index`.

        The two common cases come first, because they need no sort.
        """
        if (index[1:] > index[:-1]).all():  # each term is kept once or dropped
            new_row = np.full(len(self), -1)
            new_row[index] = np.arange(len(index))
            rows = new_row[self.rows]
            terms = (rows >= 0).nonzero()[0]
            return rows[terms], terms
        if np.array_equal(self.rows, np.arange(len(self))):  # one term each, as variables have
            return np.arange(len(index)), index
        counts = np.bincount(self.rows, minlength=len(self))
        row_starts = np.cumsum(counts) - counts
        terms_by_row = np.argsort(self.rows, kind="stable")
        rows, within_row = expand(counts[index])
        return rows, terms_by_row[row_starts[index][rows] + within_row]
