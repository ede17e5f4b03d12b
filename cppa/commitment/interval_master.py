"""The market without its network, as the small mixed-integer problem that chooses commitments.

Benders cuts stand in for the network. At the prices of any solve the network earns all that it
can, so no withdrawals that it could serve are worth more than that solve's own:

    Σ price·withdrawal ≤ Σ price·(the withdrawal that was served)

With an overload price the network also has a cost, which may rise by as much as it earns. Each
cut is one dense row, and makes the master's cost exact at the commitment that it came from.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from cppa.commitment.old import withdrawal
from cppa.market.assembly import build_market
from cppa.market.clearing import ClearingModel
from cppa.market.market import Market
from cppa.program.affine import Affine
from cppa.program.arrays import Floats
from cppa.program.builder import Builder
from cppa.program.keys import mix
from cppa.program.program import Program
from cppa.solvers.solution import Solution

# Where a quadratic cost gets tangents, in per unit either side of the relaxed solution. They are
# dense near it, where the optimum will be, and go out to the size of the largest units.
TANGENTS = np.outer([-1, 1], 1e-3 * 1.5 ** np.arange(27)).ravel()
LEAST_MEAN_DUAL = 1e-12  # a cut is divided by its mean dual, which is zero where power is free


class BendersCut(NamedTuple):
    """weights·withdrawals − overload_weight·(the sum of all overloads) ≤ bound.

    The weights are for the active balances, and then for any reactive ones.
    """

    weights: Floats
    overload_weight: float
    bound: float


@dataclass
class Master:
    """What has been learnt so far. `relaxed` is the clearing with commitments as variables."""

    relaxed: ClearingModel
    x: Floats  # its solution
    components: list
    cuts: list[BendersCut] = field(default_factory=list)
    tried: list[Floats] = field(default_factory=list)

    def add_optimality_cut(self, clearing: ClearingModel, solution: Solution) -> None:
        """Learn from the prices at a commitment that the network can carry."""
        grid = clearing.grid
        weights, scale = _weights(clearing, solution)
        served = _withdrawals(clearing.market).at(solution.x)[: len(weights)]
        overload = clearing.network.overload.at(solution.x).sum()
        overload_weight = (grid.penalties.overload or 0) * grid.base / scale
        bound = float(weights @ served - overload_weight * overload)
        self.cuts.append(BendersCut(weights, overload_weight, bound))

    def add_feasibility_cut(
        self, clearing: ClearingModel, solution: Solution, unserved: Floats
    ) -> None:
        """Learn from the elastic problem's solution, in which each equality missed `unserved`."""
        weights, _ = _weights(clearing, solution)
        served = _withdrawals(clearing.market).at(solution.x)[: len(weights)]
        served -= unserved[clearing.program.equalities.named("balance")]
        self.cuts.append(BendersCut(weights, 0.0, float(weights @ served)))

    def build(self) -> tuple[Program, Market]:
        """A linear program over the commitments not yet tried, and the market to read it by."""
        market = build_market(self.relaxed.grid, self.components, self.relaxed.network.reactive)
        builder = market.builder
        taken = _withdrawals(market)[np.arange(len(self.cuts[0].weights))]
        overload = self._add_overload(builder)
        cuts = [
            (taken * cut.weights).total() - overload * cut.overload_weight - cut.bound
            for cut in self.cuts
        ]
        builder.nonpositive("benders", mix(np.arange(len(cuts))), Affine.stack(cuts))
        # At least one unit must differ from each commitment that has been tried.
        switched = [(market["generator.on"] * (1 - 2 * on) + on).total() for on in self.tried]
        builder.nonpositive("tried", mix(np.arange(len(switched))), 1 - Affine.stack(switched))
        self._bound_squares(builder)
        program = builder.program(self.relaxed.program.cost_scale)
        program.curvature[:] = 0
        return program, market

    def _add_overload(self, builder: Builder) -> Affine:
        """One variable for the sum of all overloads, if they have a price."""
        grid = self.relaxed.grid
        price = grid.penalties.overload or 0
        overload = builder.variables("overload", mix("all"), 0.0, np.inf if price else 0.0)
        builder.minimise(overload * (price * grid.base))
        return overload

    def _bound_squares(self, builder: Builder) -> None:
        """In place of each x², charge for a variable that lies above the tangents of x²."""
        source = self.relaxed.program  # whose first variables are the market's, as here
        curved = np.flatnonzero(source.curvature)
        squares = builder.variables("square", source.variable_keys[curved], 0.0)
        builder.minimise(squares * (source.curvature[curved] / 2))
        which = np.repeat(np.arange(len(curved)), len(TANGENTS))
        points = (self.x[curved, None] + TANGENTS).ravel()
        tangents = Affine(np.arange(len(points)), curved[which], 2 * points, -(points**2))
        builder.nonpositive("square", mix(which), tangents - squares[which])


def switching_costs(program: Program, solution: Solution) -> Floats:
    """For each commitment variable, the unit's loss in $/h from being on rather than off.

    It is the variable's reduced cost at the solution's prices, with the best duals for the rows
    that tie a unit's output to it. Any commitment with the unit on its worse side costs at least
    this much more than the relaxation.
    """
    gradient = program.cost + program.curvature * solution.x
    reduced_cost = gradient + program.equalities.matrix.T @ solution.y
    rows = program.inequalities.matrix
    output_limits = rows[abs(rows) @ program.integer.astype(float) > 0]
    duals = np.maximum(-(output_limits @ (reduced_cost * ~program.integer)), 0)
    return (reduced_cost + output_limits.T @ duals)[program.integer]


def _weights(clearing: ClearingModel, solution: Solution) -> tuple[Floats, float]:
    """The duals of the balances over their mean size, and that size."""
    duals = solution.y[np.flatnonzero(clearing.program.equalities.named("balance"))]
    scale = max(float(np.abs(duals).mean()), LEAST_MEAN_DUAL)
    return duals / scale, scale


def _withdrawals(market: Market) -> Affine:
    return Affine.stack([withdrawal(market, "p"), withdrawal(market, "q")])
