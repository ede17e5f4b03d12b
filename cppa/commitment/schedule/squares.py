"""Quadratic costs in the master problem, which HiGHS takes only as tangents.

A variable e with the cost c·e² is zero while its unit is off. So c·s is charged in its place, with
s ≥ 2·a·e − a²·u for some points a. That is the perspective cut of Frangioni and Gentile (2006).
"""

import numpy as np

from cppa.market.grid import Grid
from cppa.market.market import Market
from cppa.program.affine import Affine
from cppa.program.arrays import Floats
from cppa.program.builder import Builder
from cppa.program.keys import mix
from cppa.program.program import Program

# Spread evenly over a unit's range, they miss at most 1/256 of the quadratic cost of that range.
FIRST_TANGENTS = 9
SAME_POINT = 1e-6  # per unit


class Squares:
    """The tangents so far, for the variables of a market that have a quadratic cost."""

    def __init__(self, grid: Grid, market: Market, program: Program) -> None:
        quantities = _quantities(market)
        is_curved = program.curvature[quantities.columns] > 0
        self._entries = quantities.rows[is_curved]
        self.columns = quantities.columns[is_curved]
        self._cost = program.curvature[self.columns] / 2
        links = Affine.of(np.ones(len(grid.elements("links"))))
        self._on = Affine.stack([market["generator.on"], market["generator.on"], links])[
            self._entries
        ]
        # Each quantity is its variable plus this, for a unit that is on.
        self._centre = quantities.at(program.integer.astype(float))[self._entries]
        self._which = np.empty(0, np.int64)
        self._points = np.empty(0)
        lowest, highest = (self._limit(grid, side) for side in ("min", "max"))
        for points in np.linspace(lowest, highest, FIRST_TANGENTS):
            self._add(points - self._centre)

    def learn(self, market: Market, x: Floats) -> None:
        """Add the tangents at a point of this market, or of the same with commitments fixed."""
        links = np.ones(len(market.grid.elements("links")))
        on = market["generator.on"].at(x)
        on = np.concatenate([on, on, links])[self._entries]
        level = _quantities(market).at(x)[self._entries] / np.where(on > SAME_POINT, on, np.nan)
        self._add(level - self._centre)

    def add_to(self, builder: Builder) -> None:
        """Charge for the tangents in place of the squares."""
        builder.drop_square_costs(self.columns)
        squares = builder.variables("square", mix(self.columns), 0.0)
        builder.minimise(squares * self._cost)
        count = len(self._points)
        slopes = Affine(
            np.arange(count), self.columns[self._which], 2 * self._points, np.zeros(count)
        )
        tangents = slopes - self._on[self._which] * self._points**2
        builder.nonpositive("square", mix(self._which), tangents - squares[self._which])

    def _add(self, points: Floats) -> None:
        is_new = np.isfinite(points)
        is_new[self._which[np.abs(points[self._which] - self._points) < SAME_POINT]] = False
        self._which = np.append(self._which, np.flatnonzero(is_new))
        self._points = np.append(self._points, points[is_new])

    def _limit(self, grid: Grid, side: str) -> Floats:
        """One end of each quantity's range, which goes no further than a period's whole demand."""
        units = grid.elements("generators")
        limits = [units[f"p_{side}"], units[f"q_{side}"], grid.elements("links")[f"p_{side}"]]
        most = grid.demand / len(grid.timeline)
        return np.clip(np.concatenate(limits)[self._entries] / grid.base, -most, most)


def _quantities(market: Market) -> Affine:
    return Affine.stack(
        [
            market["generator.p"],
            market["generator.q"] if market.reactive else 0 * market["generator.p"],
            market["link.p_from"] if "link.p_from" in market.quantities else Affine.of([]),
        ]
    )
