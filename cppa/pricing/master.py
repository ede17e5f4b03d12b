"""The market without its network, as the small mixed-integer problem that chooses commitments.

Benders cuts stand in for the network. At the prices of any solve the network earns all that it
can, so no withdrawals that it could serve are worth more than that solve's own:

    Σ price·withdrawal ≤ Σ price·(the withdrawal that was served)

Each is one dense row, and makes the master's cost exact at the commitment that it came from.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from cppa.model.clearing import ClearingModel
from cppa.model.market import Market, add_market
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
    """weights·withdrawals ≤ bound, over the active balances and then any reactive ones."""

    weights: Floats
    bound: float


@dataclass
class Master:
    """What has been learnt so far. `relaxed` is the clearing with commitments as variables."""

    relaxed: ClearingModel
    x: Floats  # its solution
    cuts: list[BendersCut] = field(default_factory=list)
    tried: list[Floats] = field(default_factory=list)

    def add_optimality_cut(self, clearing: ClearingModel, solution: Solution) -> None:
        """Learn from the prices at a commitment that the network can carry."""
        self._add_cut(clearing, solution, np.zeros(len(solution.y)))

    def add_feasibility_cut(
        self, clearing: ClearingModel, solution: Solution, unserved: Floats
    ) -> None:
        """Learn from the elastic problem's solution, in which each equality missed `unserved`."""
        self._add_cut(clearing, solution, unserved)

    def _add_cut(self, clearing: ClearingModel, solution: Solution, unserved: Floats) -> None:
        balances = np.flatnonzero(clearing.program.equalities.named("balance"))
        duals = solution.y[balances]
        weights = duals / max(np.abs(duals).mean(), LEAST_MEAN_DUAL)
        served = _withdrawals(clearing.market).at(solution.x)[: len(duals)] - unserved[balances]
        self.cuts.append(BendersCut(weights, float(weights @ served)))

    def build(self) -> tuple[Program, Market]:
        """A linear program over the commitments not yet tried, and the market to read it by."""
        builder = Builder()
        market = add_market(builder, self.relaxed.grid, self.relaxed.network.reactive, None)
        taken = _withdrawals(market)[np.arange(len(self.cuts[0].weights))]
        cuts = [(taken * cut.weights).total() - cut.bound for cut in self.cuts]
        builder.nonpositive("benders", mix(np.arange(len(cuts))), Affine.stack(cuts))
        # At least one unit must differ from each commitment that has been tried.
        switched = [(market.commitment * (1 - 2 * on) + on).total() for on in self.tried]
        builder.nonpositive("tried", mix(np.arange(len(switched))), 1 - Affine.stack(switched))
        self._bound_squares(builder)
        program = builder.program(self.relaxed.program.cost_scale)
        program.curvature[:] = 0
        return program, market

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


def _withdrawals(market: Market) -> Affine:
    return Affine.stack([market.withdrawal_p, market.withdrawal_q])
