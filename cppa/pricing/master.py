"""The market without its network, as the small mixed-integer problem that chooses commitments.

Price cuts stand in for the network. At the prices of any solve, the network earns all that it
can, so no withdrawals that it could serve are worth more than that solve's own:

    Σ price·withdrawal ≤ Σ price·(the withdrawal that was served)

Each is one dense row, and makes the master's cost exact at the commitment it came from.
"""

from dataclasses import dataclass, field

import numpy as np

from cppa.model.clearing import ClearingModel
from cppa.model.market import Market, add_market
from cppa.program.affine import Affine, Floats
from cppa.program.keys import mix
from cppa.program.program import Builder, Program

# Where a quadratic cost gets tangents, in per unit either side of the relaxed solution.
TANGENTS = np.outer([-1, 1], 1e-3 * 1.5 ** np.arange(27)).ravel()


@dataclass
class Master:
    """What has been learnt so far. `relaxed` is the clearing with commitments as variables."""

    relaxed: ClearingModel
    x: Floats  # its solution
    benders_cuts: list[tuple[Floats, float]] = field(default_factory=list)
    tried: list[Floats] = field(default_factory=list)

    def add_benders_cut(
        self, clearing: ClearingModel, x: Floats, y: Floats, misses: Floats | None = None
    ) -> None:
        """Learn from a solution; from an elastic one, `misses` is what was not served."""
        balances = np.flatnonzero(clearing.program.equalities.named("balance"))
        prices = y[balances] / max(np.abs(y[balances]).mean(), 1e-12)
        served = _withdrawals(clearing.market).at(x)[: len(prices)]
        if misses is not None:
            served -= misses[balances]
        self.benders_cuts.append((prices, float(prices @ served)))

    def build(self) -> tuple[Program, Market]:
        """A linear program over the commitments not yet tried, and how to read it."""
        builder, source = Builder(), self.relaxed.program
        reactive = self.relaxed.network.reactive
        market = add_market(builder, self.relaxed.grid, reactive, None)
        taken = _withdrawals(market)[np.arange(len(self.benders_cuts[0][0]))]
        worth = [(taken * prices).total() - most for prices, most in self.benders_cuts]
        builder.nonpositive("prices", mix(np.arange(len(worth))), Affine.stack(worth))
        unchanged = [1 - (market.commitment * (1 - 2 * on) + on).total() for on in self.tried]
        builder.nonpositive("tried", mix(np.arange(len(unchanged))), Affine.stack(unchanged))
        self._bound_squares(builder)
        program = builder.program(source.cost_scale)
        program.curvature[:] = 0
        return program, market

    def _bound_squares(self, builder: Builder) -> None:
        """Charge for a variable that lies above the tangents of each x², in place of x²."""
        source = self.relaxed.program  # whose first variables are the market's, as here
        curved = np.flatnonzero(source.curvature)
        squares = builder.variables("square", source.variable_keys[curved], 0.0)
        builder.minimise(squares * (source.curvature[curved] / 2))
        which = np.repeat(np.arange(len(curved)), len(TANGENTS))
        at = (self.x[curved, None] + TANGENTS).ravel()
        tangents = Affine(np.arange(len(at)), curved[which], 2 * at, -(at**2))
        builder.nonpositive("square", mix(which), tangents - squares[which])


def switching_costs(program: Program, x: Floats, y: Floats) -> Floats:
    """For each commitment variable, the unit's loss from being on rather than off, at duals y.

    It is the variable's reduced cost, with the best duals for the rows that tie a unit's output
    to it. No solution with the unit on its worse side can be within this of the optimum's bound.
    """
    reduced = program.cost + program.curvature * x + program.equalities.matrix.T @ y
    rows = program.inequalities.matrix
    ties = rows[abs(rows) @ (1.0 * program.integer) > 0]
    duals = np.maximum(-(ties @ (reduced * ~program.integer)), 0)
    return (reduced + ties.T @ duals)[program.integer]


def _withdrawals(market: Market) -> Affine:
    return Affine.stack([market.withdrawal_p, market.withdrawal_q])
