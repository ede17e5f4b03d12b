"""A solved clearing model, before it is turned into tables."""

from dataclasses import dataclass

import numpy as np

from cppa.model.clearing import ClearingModel
from cppa.program.arrays import Floats, Mask
from cppa.program.program import Program
from cppa.solvers.check import Residuals
from cppa.solvers.solution import Solution


@dataclass(frozen=True)
class ClearingSolution:
    """A checked solution of `clearing.program`.

    Under cp, `cone_duals` sum the duals of each cone's cuts. Under ac, the loop rows are
    linearised at the solution.
    """

    clearing: ClearingModel
    solution: Solution
    residuals: Residuals
    solver: str
    exact: tuple[Program, Solution] | None = None  # the AC problem itself, and its solution
    untraded: Mask | None = None  # buses at which neither one MW more nor one less can be had

    def prices(self, product: str) -> Floats:
        """The duals of the grid's balances of "p" or "q", in $/MWh or $/MVArh."""
        rows = self.clearing.program.equalities.blocks[f"balance_{product}"]
        return self.solution.y[rows] / self.clearing.grid.base

    @property
    def commitment(self) -> Floats:
        """Each of the grid's generators' commitment."""
        return np.clip(self.clearing.market.commitment.at(self.solution.x), 0, 1)

    @property
    def cost(self) -> float:
        """The Program's objective, in $/h."""
        return self.clearing.program.objective(self.solution.x)
