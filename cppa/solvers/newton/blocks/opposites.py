"""Pairs of linking rows with opposite gradients, such as a ramp limit up and down, as one row.

The factor's work grows with the cube of the number of linking rows between two periods. Rows with
the gradients c and −c, the dual diagonals δ₁ and δ₂ and the right sides b₁ and b₂ act on Δx as does

    c·Δx − δ·Δλ = b,    with δ = δ₁·δ₂/(δ₁ + δ₂),  b = (δ₂·b₁ − δ₁·b₂)/(δ₁ + δ₂),  Δλ = Δλ₁ − Δλ₂.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from cppa.program.arrays import Floats, Ints


class Opposites(NamedTuple):
    """Each row of `kept` stands for itself and for the row of `omitted` at the same place."""

    kept: Ints
    omitted: Ints

    @staticmethod
    def among(jacobian: csr_array, rows: Ints) -> "Opposites":
        """Find the pairs among some linear rows. Their products with any vector differ in sign."""
        if not len(rows):
            return Opposites(rows, rows)
        products = jacobian[rows] @ np.random.default_rng(0).uniform(1, 2, jacobian.shape[1])
        order = np.argsort(np.abs(products))
        is_pair = products[order[:-1]] == -products[order[1:]]
        is_pair[1:] &= ~is_pair[:-1]  # a row is in one pair at most
        one = rows[order[:-1][is_pair]]
        other = rows[order[1:][is_pair]]
        cancel = abs(jacobian[one] + jacobian[other]).sum(axis=1) == 0
        return Opposites(np.minimum(one, other)[cancel], np.maximum(one, other)[cancel])

    def merged_diagonal(self, weights: Floats) -> Floats:
        """Return δ for each pair. `weights` has 1/δ for every row, which may be zero."""
        return 1 / (weights[self.kept] + weights[self.omitted])

    def merged_bottom(self, weights: Floats, bottom: Floats) -> Floats:
        """Return b for each pair."""
        kept, omitted = self
        weighted = weights[kept] * bottom[kept] - weights[omitted] * bottom[omitted]
        return weighted * self.merged_diagonal(weights)

    def split(self, weights: Floats, bottom: Floats, dual_step: Floats) -> None:
        """Replace each pair's Δλ, which `dual_step` has at the kept row, by Δλ₁ and Δλ₂."""
        kept, omitted = self
        merged = dual_step[kept]
        diagonal = self.merged_diagonal(weights)
        both = bottom[kept] + bottom[omitted]
        dual_step[kept] = weights[kept] * diagonal * (merged - weights[omitted] * both)
        dual_step[omitted] = weights[omitted] * diagonal * (-merged - weights[kept] * both)
