"""The rows that join a bundle's units, and the boxes: all else that has a term in those rows."""

import numpy as np
from scipy.sparse import csr_array, eye_array, hstack, vstack

from cppa.program.arrays import Floats, Ints
from cppa.program.program import Program

MOST_STIFFNESS = 100.0


class JoiningRows:
    """quantities·by_quantity + z·box_rows + constant = 0, where an inequality has a box as slack.

    A box z runs from 0 to `top`, and is its variable less `lower`. Costs are in `cost_scale`.
    """

    def __init__(self, program: Program, quantities: Ints, demand: float) -> None:
        """`quantities` are the variables that stand for what the units do."""
        equalities, inequalities = program.equalities, program.inequalities
        matrix = vstack([equalities.matrix, inequalities.matrix], "csc")
        self.keys = np.append(equalities.keys, inequalities.keys)
        self.by_quantity = csr_array(matrix[:, quantities].T)
        self.boxed = np.setdiff1d(np.arange(program.size), quantities, assume_unique=True)
        slacks = eye_array(len(self.keys), len(inequalities), k=-len(equalities))
        self.box_rows = csr_array(hstack([matrix[:, self.boxed], slacks]).T)

        def of_boxes(values: Floats, of_slacks: float = 0.0) -> Floats:
            return np.append(values[self.boxed], np.full(len(inequalities), of_slacks))

        # No variable goes further than this, with the whole market's demand behind it.
        reach = 4 * demand * max(np.abs(matrix.data).max(initial=0), 1)
        self.lower = of_boxes(program.lower).clip(-reach)
        upper = of_boxes(program.upper, reach).clip(max=reach)
        self.top = upper - self.lower
        scale = program.cost_scale
        self.curvature = of_boxes(program.curvature) / scale
        cost = of_boxes(program.cost) / scale
        self.cost = cost + self.curvature * self.lower
        self.offset = program.offset / scale + (cost + self.cost) @ self.lower / 2
        self.constant = np.append(equalities.constant, inequalities.constant)
        self.constant += self.lower @ self.box_rows
        self.always_in_play = (self.curvature > 0) | (self.top >= reach / 2)
        # A row that few units can move needs a larger change of its price to move them.
        reached = self.by_quantity.power(2).sum(axis=0)
        self.stiffness = (reached.max() / np.maximum(reached, 1e-9)).clip(1, MOST_STIFFNESS)

        # A box without an end that is in one row alone is a bound on that row's price.
        self.least, self.most = np.full((2, len(self.keys)), [[-np.inf], [np.inf]])
        alone = np.flatnonzero((np.diff(self.box_rows.indptr) == 1) & (self.curvature == 0))
        entry = self.box_rows.indptr[alone]
        row, weight = self.box_rows.indices[entry], self.box_rows.data[entry]
        rises, falls = upper[alone] >= reach, self.lower[alone] <= -reach
        price = -self.cost[alone] / weight
        is_floor = np.where(weight > 0, rises, falls)
        is_ceiling = np.where(weight > 0, falls, rises)
        np.maximum.at(self.least, row[is_floor], price[is_floor])
        np.minimum.at(self.most, row[is_ceiling], price[is_ceiling])
        # If it also costs nothing, it is that row's slack.
        is_slack = rises & ~falls & (price == 0)
        self.slacks = alone[is_slack], row[is_slack], weight[is_slack]

    def slopes(self, prices: Floats) -> Floats:
        """What the first unit of each box costs at these prices."""
        return self.cost + self.box_rows @ prices

    def best_boxes(self, slope: Floats) -> Floats:
        """Where each box costs least, at these slopes."""
        z = np.where(slope < 0, self.top, 0)
        np.divide(-slope, self.curvature, out=z, where=self.curvature > 0)
        return z.clip(0, self.top)
