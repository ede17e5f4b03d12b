"""Vectors of affine expressions, so that a model reads like its formulas and builds as arrays.

Pyomo builds expressions one by one and linopy knows no cones; either would take longer to
build a large grid's model than a warm run takes to solve it.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from cppa.program.arrays import Floats, Indices, Ints, Keys, Mask, Phasors, expand, sum_into  # noqa: F401


@dataclass(frozen=True)
class Affine:
    """Entry i is constant[i] + the sum of weights·x[columns] over the terms whose row is i."""

    rows: Ints
    columns: Ints
    weights: Floats
    constant: Floats

    __array_ufunc__ = None  # so that `array * affine` reaches __rmul__

    @staticmethod
    def of(constant: Any) -> Affine:
        """Expressions with no variables."""
        nothing = np.empty(0, np.int64)
        return Affine(nothing, nothing, np.empty(0), np.asarray(constant, float))

    @staticmethod
    def stack(parts: Sequence[Affine]) -> Affine:
        """One vector after another."""
        parts = [Affine.of([]), *parts]
        starts = np.cumsum([0] + [len(part) for part in parts])
        return Affine(
            np.concatenate([part.rows + start for part, start in zip(parts, starts, strict=False)]),
            np.concatenate([part.columns for part in parts]),
            np.concatenate([part.weights for part in parts]),
            np.concatenate([part.constant for part in parts]),
        )

    @staticmethod
    def interleave(parts: Sequence[Affine]) -> Affine:
        """The first entry of each vector, then the second of each, and so on."""
        size = len(parts) * len(parts[0])
        place = np.arange(size).reshape(-1, len(parts)).T.ravel()
        return Affine.stack(parts).sum_into(place, size)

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

    def __mul__(self, factor: Floats | float) -> Affine:
        weights = self.weights * (factor[self.rows] if isinstance(factor, np.ndarray) else factor)
        kept = weights != 0
        if kept.all():
            return Affine(self.rows, self.columns, weights, self.constant * factor)
        return Affine(self.rows[kept], self.columns[kept], weights[kept], self.constant * factor)

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> Affine:
        return Affine(self.rows, self.columns, -self.weights, -self.constant)

    def __sub__(self, other: Affine | Floats | float) -> Affine:
        return self + -other

    def __rsub__(self, other: Floats | float) -> Affine:
        return -self + other

    def __getitem__(self, index: Ints | Mask) -> Affine:
        index = np.flatnonzero(index) if index.dtype == bool else index
        if (index[1:] > index[:-1]).all():  # a selection: each term is kept once or dropped
            place = np.full(len(self), -1)
            place[index] = np.arange(len(index))
            terms = np.flatnonzero(place[self.rows] >= 0)
            rows = place[self.rows[terms]]
            return Affine(rows, self.columns[terms], self.weights[terms], self.constant[index])
        if len(self.rows) == len(self) and (self.rows == np.arange(len(self))).all():
            rows = np.arange(len(index))  # one term each, as plain variables have
            return Affine(rows, self.columns[index], self.weights[index], self.constant[index])
        counts = np.bincount(self.rows, minlength=len(self))
        rows, within = expand(counts[index])
        first = np.cumsum(counts) - counts
        terms = np.argsort(self.rows, kind="stable")[first[index][rows] + within]
        return Affine(rows, self.columns[terms], self.weights[terms], self.constant[index])

    def sum_into(self, target: Ints, size: int) -> Affine:
        """A vector of `size` whose entry k is the sum of the entries with target k."""
        constant = sum_into(self.constant, target, size)
        return Affine(target[self.rows], self.columns, self.weights, constant)

    def total(self) -> Affine:
        """The sum of all entries, as a vector of one."""
        return self.sum_into(np.zeros(len(self), np.int64), 1)

    def at(self, x: Floats) -> Floats:
        """The values at a point."""
        return self.constant + sum_into(self.weights * x[self.columns], self.rows, len(self))

    def matrix(self, width: int) -> csr_array:
        """The linear part."""
        place = self.rows.astype(np.int32), self.columns.astype(np.int32)
        return csr_array((self.weights, place), shape=(len(self), width))
