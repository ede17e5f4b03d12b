"""The variables that the relaxations and the AC model share, and how to read them at a point."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from cppa.market.grid import Grid
from cppa.market.limits import SIDES, BoundLimits, ConeLimits, Limits, RowLimits
from cppa.market.network import Network, PowerFlow
from cppa.program.affine import Affine
from cppa.program.arrays import Floats, Ints, Mask, Phasors

# Per unit. Rows in voltages are divided by the impedance, but by no less than this, or those of
# very short lines would be badly scaled.
LEAST_SCALED_IMPEDANCE = 3e-3


@dataclass(frozen=True)
class AcNetwork(Network):
    """A network in branch-flow variables, with reactive power and voltage magnitudes."""

    reactive: ClassVar[bool] = True
    loss_cones: ClassVar[str | None] = "jabr"

    p: Affine  # p + jq enters a branch's series impedance
    q: Affine
    u: Affine  # |V|² behind the tap
    ell: Affine  # the squared series current, ℓ
    c: Affine  # c + js = V_from·conj(V_to)
    s: Affine
    adjustable_shunts: Ints  # among the Grid's shunts
    steering: Affine | None = None  # a charge that holds the cones tight in the method rounds

    def steering_cost(self, x: Floats) -> float:
        """That charge."""
        return 0.0 if self.steering is None else float(self.steering.at(x).sum())

    def voltages(self) -> list[Affine]:
        """The squared magnitudes, and the angles if there are any."""
        return [self.w] if self.angle is None else [self.w, self.angle]

    def limits(self, grid: Grid, x: Floats) -> list[Limits]:
        """Ratings, then limits on angles, currents, voltages and switched shunts."""
        limits: list[Limits] = []
        radius = grid.branches["rating"] + self.overload.at(x) * grid.base
        for block, branches in self._blocks("rating_"):
            limits.append(ConeLimits("rating", block, branches, radius[branches]))
        for block, branches in self._blocks("angle_"):
            slope = np.full(len(branches), np.radians(1))
            if not block.endswith("_wide"):  # s·cos(limit) − c·sin(limit) moves by |c + js|
                slope *= np.abs(self.product(x))[branches]
            limits.append(RowLimits(block.removesuffix("_wide"), block, branches, slope))
        for block, branches in self._blocks("current_"):
            slope = 2 / grid.branches["rating"][branches]  # of (current/rating)², where that is 1
            limits.append(RowLimits("current", block, branches, slope))
        squared = self.w.at(x)
        for side in SIDES:
            slope = 2 * np.sqrt(np.maximum(squared, 0))
            limits.append(BoundLimits(f"voltage_{side}", self.w, side, slope))
        for side in SIDES:
            slope = squared[grid.shunts.bus[self.adjustable_shunts]] / grid.base
            block = f"shunt_{side}"
            limits.append(RowLimits(block, block, self.adjustable_shunts, slope))
        return limits

    def ties(self, grid: Grid) -> Mask:
        """The branches with neither resistance nor reactance."""
        return grid.impedance == 0

    def power_flow(self, branches: Mask, free_voltages: Mask) -> PowerFlow:
        """The reactive balances and each branch's laws fix the flows, currents and voltages."""
        equations = {"balance_q": np.ones(len(self.w), bool), "voltage_drop": branches}
        for block in ("parallel_c", "parallel_s"):
            equations[block] = branches[self.branches_of[block]]
        unknowns = [self.p[branches], self.q[branches], self.ell, self.w[free_voltages]]
        return PowerFlow(equations, unknowns)

    def series(self, x: Floats) -> Floats:
        """(p, q, u, ℓ) at a point, one row a branch."""
        return np.column_stack([part.at(x) for part in (self.p, self.q, self.u, self.ell)])

    def product(self, x: Floats) -> Phasors:
        """c + js at a point."""
        return self.c.at(x) + 1j * self.s.at(x)

    def _blocks(self, prefix: str) -> list[tuple[str, Ints]]:
        return [item for item in self.branches_of.items() if item[0].startswith(prefix)]


def ac_network(network: Network) -> AcNetwork:
    """The network, for code that only runs on a model with voltages and reactive power."""
    assert isinstance(network, AcNetwork)
    return network


def per_impedance(grid: Grid) -> Floats:
    """1/|z| of each branch, which turns a row in voltages into a row in flows."""
    return 1 / np.maximum(np.abs(grid.impedance), LEAST_SCALED_IMPEDANCE)
