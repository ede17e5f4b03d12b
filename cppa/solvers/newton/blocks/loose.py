"""Linking inequalities that are far from binding, which the factor can do without.

The work of a day's factor grows with the cube of the rows between two periods, and few of those
ever bind. A loose row a gives the matrix a diagonal in place of its weight·a·aᵀ. That is
weight·|a|·Σ|a|, which is never less, since a step that overshoots costs more than one that falls
short. The row's slack and dual still take their exact steps. So the error falls on the dual
residual alone, as that of regularisation does, and vanishes with μ. This is constraint reduction
(Tits, Absil and Woessner, 2006).
"""

import numpy as np
from scipy.sparse import diags_array

from cppa.program.arrays import Floats
from cppa.solvers.newton.blocks.layout import Structure

FEWEST_ROWS = 1000  # fewer cost a factor too little to be worth an inexact step
# A row's weight is μ/s². It must join the factor once its slack s has shrunk, from that of a cold
# start, so many times more than those of the loosest rows. A new layout costs half a step, so
# others then join too.
MUST_JOIN = 12.0
MAY_JOIN = 4.0
LOOSEST_SHARE = 0.25
LEAST_BARRIER = 1e-10  # that those are taken to show, as their duals may be zero at a solution
SAMPLES = 2000


class LooseRows:
    """They only ever get fewer."""

    def __init__(self, structure: Structure) -> None:
        form = structure.form
        first = form.curved_rows.stop
        self.rows = first + np.flatnonzero(structure.components.linking[first:])
        if len(self.rows) < FEWEST_ROWS:
            self.rows = self.rows[:0]
            return
        magnitudes = abs(form.jacobian[self.rows])
        self._majorant = diags_array(magnitudes.sum(axis=1)) @ magnitudes
        self._cold_slacks = form.cold_slacks(form.jacobian @ form.start + form.constant)
        self._sample = slice(first, None, 1 + (len(form.constant) - first) // SAMPLES)

    def tighten(self, weights: Floats) -> bool:
        """Give up the rows that have come near to binding, if any must go. Say if any did."""
        if not len(self.rows):
            return False
        own, sample = (
            weights[each] * self._cold_slacks[each] ** 2 for each in (self.rows, self._sample)
        )
        shrinkage = np.sqrt(own / max(np.quantile(sample, LOOSEST_SHARE), LEAST_BARRIER))
        if shrinkage.max() < MUST_JOIN:
            return False
        kept = np.flatnonzero(shrinkage < MAY_JOIN)
        self.rows, self._majorant = self.rows[kept], self._majorant[kept]
        return True

    def diagonal(self, weights: Floats) -> Floats | float:
        """What they add to the primal diagonal, given every row's weight."""
        return weights[self.rows] @ self._majorant if len(self.rows) else 0.0
