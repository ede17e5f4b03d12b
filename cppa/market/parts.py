"""The market without its couplings, which falls apart into independent parts.

A part is one participant, or those of its periods that ramps, minimum times or a store tie
together. Parts are read off the Program's rows, so they follow any change in the market model.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import block_array, csr_array, vstack
from scipy.sparse.csgraph import connected_components

from cppa.market.assembly import build_market, cost_scale
from cppa.market.component import Component
from cppa.market.market import Market, Values
from cppa.program.arrays import Floats, Ints, Mask, sum_into
from cppa.program.program import Program, Rows

# An interior point leaves a whole variable this near to 0 or 1.
WHOLE = 1e-5


@dataclass(frozen=True)
class Parts:
    """The participants' own costs and limits. The variables are the first of any clearing model."""

    components: Sequence[Component]
    market: Market
    program: Program

    @staticmethod
    def of(components: Sequence[Component], reactive: bool, held: Values | None = None) -> "Parts":
        """The parts of these components. Decisions are integer variables unless they are held."""
        grid = components[0].grid
        market = build_market(grid, components, reactive, held)
        program = market.builder.program(cost_scale(grid, components))
        return Parts(components, market, replace(program, offset=0.0))

    def net_cost(self, prices: Values) -> Floats:
        """What each variable costs, less what these prices of the quantities pay for it."""
        cost = self.program.cost.copy()
        for name in prices.keys() & self.market.quantities.keys():
            values, scale, *_ = self.market.quantities[name]
            paid = values.weights * prices[name][values.rows] * scale
            cost -= sum_into(paid, values.columns, len(cost))
        return cost

    @cached_property
    def label(self) -> Ints:
        """For each variable, the number of its part."""
        program = self.program
        rows = vstack([program.equalities.magnitudes, program.inequalities.magnitudes])
        graph = block_array([[None, rows.T], [rows, None]])
        return connected_components(graph, directed=False)[1][: program.size].astype(np.int64)

    def point(self, x: Floats) -> Floats:
        """The market's variables in a solution x, with each decision whole where it could be."""
        point = x[: self.program.size].copy()
        for component in self.components:
            if component.decision:
                decision = self.market[component.decision]
                point[decision.columns] = component.decided(self.market, x)[decision.rows]
        return point

    def fractional(self, x: Floats) -> list[int]:
        """The parts whose share of a solution x is no schedule that they could follow."""
        return np.unique(self.label[is_fractional(self.program, self.point(x))]).tolist()

    def columns(self, part: int) -> Ints:
        """The variables of one part."""
        return np.flatnonzero(self.label == part)

    def alone(self, columns: Ints) -> Program:
        """The program of the part that has these variables."""
        program = self.program
        return replace(
            program,
            cost=program.cost[columns],
            curvature=program.curvature[columns],
            lower=program.lower[columns],
            upper=program.upper[columns],
            integer=program.integer[columns],
            variable_keys=program.variable_keys[columns],
            equalities=_rows_on(program.equalities, columns),
            inequalities=_rows_on(program.inequalities, columns),
            cones=_rows_on(program.cones, columns),
        )


def is_fractional(program: Program, x: Floats) -> Mask:
    """Which integer variables are not whole at the point x."""
    return program.integer & (np.abs(x - x.round()) > WHOLE)


def _chosen_rows(rows: Rows, chosen: Mask) -> Rows:
    return Rows(rows.matrix[np.flatnonzero(chosen)], rows.constant[chosen], rows.keys[chosen])


def _rows_on(rows: Rows, columns: Ints) -> Rows:
    """The rows that have any of these variables, as functions of them alone."""
    narrowed = Rows(csr_array(rows.matrix[:, columns]), rows.constant, rows.keys)
    return _chosen_rows(narrowed, np.diff(narrowed.matrix.indptr) > 0)
