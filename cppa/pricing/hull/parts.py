"""The market without its balances and requirements, which falls apart into independent parts.

A part is one participant, or those of its periods that ramps, minimum times or a store tie
together. Parts are read off the Program's rows, so they follow any change in the market model.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import block_array, csr_array, vstack
from scipy.sparse.csgraph import connected_components

from cppa.model.grid import Grid
from cppa.model.market import Market, add_market
from cppa.model.market.offers import typical_price
from cppa.program.arrays import Floats, Ints, Mask
from cppa.program.builder import Builder
from cppa.program.program import Program, Rows

# An interior point leaves a whole variable this near to 0 or 1.
WHOLE = 1e-5


@dataclass(frozen=True)
class Parts:
    """The participants' own costs and limits. The variables are the first of any clearing model."""

    grid: Grid
    market: Market
    program: Program

    @staticmethod
    def of(grid: Grid, reactive: bool, commitment: Floats | None = None) -> "Parts":
        """The parts of a grid's market. Commitments are integer variables unless they are given."""
        builder = Builder()
        market = add_market(builder, grid, reactive, commitment)
        program = builder.program(typical_price(grid) * grid.base)
        own = _chosen_rows(program.equalities, ~requirement_rows(program))
        return Parts(grid, market, replace(program, equalities=own, offset=0.0))

    @cached_property
    def label(self) -> Ints:
        """For each variable, the number of its part."""
        program = self.program
        rows = vstack([program.equalities.magnitudes, program.inequalities.magnitudes])
        graph = block_array([[None, rows.T], [rows, None]])
        return connected_components(graph, directed=False)[1][: program.size].astype(np.int64)

    def point(self, x: Floats) -> Floats:
        """The market's variables in a solution x, with a whole direction where a store has one."""
        storage = self.market.storage
        charge = storage.charge.at(x)[storage.charging.rows]
        discharge = storage.discharge.at(x)[storage.charging.rows]
        one_way = np.minimum(charge, discharge) <= WHOLE
        point = x[: self.program.size].copy()
        point[storage.charging.columns[one_way]] = (charge > discharge)[one_way]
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


def requirement_rows(program: Program) -> Mask:
    """Which equalities are reserve requirements. No other row of the market joins participants."""
    chosen = np.zeros(len(program.equalities), bool)
    chosen[program.equalities.blocks.get("reserve", slice(0))] = True
    return chosen


def is_fractional(program: Program, x: Floats) -> Mask:
    """Which integer variables are not whole at the point x."""
    return program.integer & (np.abs(x - x.round()) > WHOLE)


def _chosen_rows(rows: Rows, chosen: Mask) -> Rows:
    return Rows(rows.matrix[np.flatnonzero(chosen)], rows.constant[chosen], rows.keys[chosen])


def _rows_on(rows: Rows, columns: Ints) -> Rows:
    """The rows that have any of these variables, as functions of them alone."""
    narrowed = Rows(csr_array(rows.matrix[:, columns]), rows.constant, rows.keys)
    return _chosen_rows(narrowed, np.diff(narrowed.matrix.indptr) > 0)
