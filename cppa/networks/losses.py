"""The DC power flow with marginal losses: a branch loses r·flow², half at each end.

That is written as the cone flow² ≤ ℓ, which is tight wherever losses cost something. Where a price
is zero or negative the cone may go slack and invent losses. The market is then solved again with
the cones as equations, to a local optimum.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np

from cppa.market.clearing import ClearingModel
from cppa.market.grid import Grid
from cppa.market.limits import BoundLimits, Limits
from cppa.market.network import PowerFlow
from cppa.market.solution import ClearingSolution
from cppa.networks.ac.ipopt import ipopt_attempts
from cppa.networks.dc import Dc, DcNetwork, add_dc
from cppa.networks.local import LocalCheck, as_convex
from cppa.program.affine import Affine
from cppa.program.arrays import Floats, Mask
from cppa.program.builder import Builder
from cppa.solvers.chain import SolverChain
from cppa.solvers.check import TOLERANCE


@dataclass(frozen=True)
class LossyNetwork(DcNetwork):
    """`within_rating` is the flow at the middle of a branch."""

    loss_cones: ClassVar[str | None] = "losses"

    ell: Affine  # the square of each flow

    def limits(self, grid: Grid, x: Floats) -> list[Limits]:
        """One more MW at a branch's end is a little less at its middle."""
        at_middle = 1 / (1 + _resistance(grid) * np.abs(self.within_rating.at(x)))
        return [
            each._replace(slope=each.slope * at_middle) if isinstance(each, BoundLimits) else each
            for each in super().limits(grid, x)
        ]

    def power_flow(self, branches: Mask, free_voltages: Mask) -> PowerFlow:
        """Each flow also fixes its losses."""
        equations, unknowns = super().power_flow(branches, free_voltages)
        return PowerFlow(equations, [*unknowns, self.ell])


class DcWithLosses(Dc):
    """It needs no reactive data. A negative resistance counts as none."""

    lossy = True

    def build(self, builder: Builder) -> LossyNetwork:
        """A rating holds at the end where power enters, which is flow + r·flow²/2."""
        grid = self.grid
        r = _resistance(grid)
        is_rated = np.isfinite(grid.rating)
        rating = np.where(is_rated, grid.rating, 0)
        at_middle = np.where(is_rated, 2 * rating / (1 + np.sqrt(1 + 2 * r * rating)), np.inf)
        network = add_dc(builder, grid, at_middle)
        flow = network.p_from
        lossy = np.flatnonzero(r)
        reach = np.where(r > 0, np.inf, 0)
        ell = builder.variables("ell", grid.branches.keys, -reach, reach)
        one = Affine.of(np.ones(len(lossy)))
        builder.cones("losses", grid.branches.keys[lossy], flow[lossy], 0 * one, one, ell[lossy])
        ends: dict[str, Any] = {"p_from": ell * (r / 2) + flow, "p_to": ell * (r / 2) - flow}
        return LossyNetwork(**(vars(network) | ends), ell=ell)

    def solve_once(self, clearing: ClearingModel, solvers: SolverChain) -> ClearingSolution:
        """The cones first. If they are tight, that answer is the global optimum."""
        cleared = super().solve_once(clearing, solvers)
        invented = partial(_invented_losses, clearing)
        if invented(cleared.solution.x) <= TOLERANCE:
            return cleared
        program = replace(clearing.program, tight=clearing.program.cone_count)
        clearing = replace(clearing, program=program)
        checker = LocalCheck(program, self.check, invented, solvers.symbolic)
        attempts = ipopt_attempts(clearing, self.settings)
        return as_convex(clearing, solvers.solve(program, self.restart, checker, attempts))


def _resistance(grid: Grid) -> Floats:
    return np.maximum(grid.impedance.real, 0)


def _invented_losses(clearing: ClearingModel, x: Floats) -> float:
    """What branches lose beyond r·flow², or short of it, as a share of demand."""
    at_from, at_to = clearing.network.p_from.at(x), clearing.network.p_to.at(x)
    true_losses = _resistance(clearing.grid) * ((at_from - at_to) / 2) ** 2
    return float(np.abs(at_from + at_to - true_losses).sum() / clearing.grid.demand)
