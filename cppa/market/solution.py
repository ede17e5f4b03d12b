"""A solved clearing model, before it is turned into tables."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cppa.market.clearing import ClearingModel
from cppa.market.grid import Grid
from cppa.market.market import Market
from cppa.program.arrays import Floats, Mask
from cppa.program.program import Program
from cppa.solvers.check import Residuals
from cppa.solvers.solution import Solution


@dataclass(frozen=True)
class ClearingSolution:
    """A checked solution of `clearing.program`. `cleared["generator.p"]` is a quantity, in MW.

    Under cp, `cone_duals` sum the duals of each cone's cuts. Under ac, the loop rows are
    linearised at the solution.
    """

    clearing: ClearingModel
    solution: Solution
    residuals: Residuals
    solver: str
    exact: tuple[Program, Solution] | None = None  # a nonconvex problem itself, and its solution
    untraded: Mask | None = None  # buses at which neither one MW more nor one less can be had
    # Whether the prices are, if the solve has found out. They then value one more MW already.
    is_unique: bool | None = None

    @property
    def grid(self) -> Grid:
        """What takes part."""
        return self.clearing.grid

    @property
    def market(self) -> Market:
        """The quantities and couplings."""
        return self.clearing.market

    def __getitem__(self, name: str) -> Floats:
        quantity = self.market.quantities[name]
        return quantity.values.at(self.solution.x) * quantity.scale

    def duals(self, kind: str) -> Floats:
        """The weighted $/MWh that each row of a coupling pays for its terms."""
        rows = self.market.couplings[kind]
        return rows.duals(self.clearing.program, self.solution.y, self.solution.z)

    def level(self, kind: str) -> Floats:
        """The sum of each row of a coupling, in its own unit."""
        rows = self.market.couplings[kind]
        return rows.level.at(self.solution.x) * rows.size

    def prices(self, product: str) -> Floats:
        """The duals of the grid's balances of "p" or "q", in weighted $/MWh or $/MVArh."""
        rows = self.clearing.program.equalities.blocks[f"balance_{product}"]
        return self.solution.y[rows] / self.grid.base

    def true_prices(self, product: str) -> Floats:
        """The prices to publish, with NaN where there is none."""
        if product == "q" and not self.market.reactive:
            return np.full(len(self.grid.buses), np.nan)
        return np.where(self.priced, self.prices(product) / self.grid.buses.weight, np.nan)

    def paid(self, name: str, account: str | None = None) -> Floats:
        """The weighted $/MWh that all couplings, or those of one account, pay for a quantity."""
        total = np.zeros(len(self.market[name]))
        for kind, rows in self.market.couplings.items():
            if name in rows.terms and account in (None, rows.coupling.account):
                total += rows.terms[name].price(self.duals(kind), len(total))
        return total

    @cached_property
    def priced(self) -> Mask:
        """Whether power can be traded at each of the grid's buses."""
        priced = self.market.priced(self.solution.x)
        return priced if self.untraded is None else priced & ~self.untraded

    @property
    def cost(self) -> float:
        """The Program's objective, in $/h."""
        return self.clearing.program.objective(self.solution.x)
