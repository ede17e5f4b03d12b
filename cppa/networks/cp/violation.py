"""How far a point lies outside the cones, in terms that matter to prices."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from cppa.market.clearing import ClearingModel
from cppa.networks.cp.tangents import ELL
from cppa.program.arrays import Floats, Phasors
from cppa.program.cones import tangent_points
from cppa.solvers.solution import Solution

# The worst overload may be this many times the tolerance. It concerns one branch, whereas the
# tolerance on losses applies to their sum over all branches.
OVERLOAD_ALLOWANCE = 10.0
# As a share of the typical price. Losses are valued against the mean price, and without this floor
# a market of free power would divide by zero.
LEAST_MEAN_PRICE = 1e-3


@dataclass(frozen=True)
class Violation:
    """A point's distance from each cone.

    Attributes
    ----------
    point
        For each cone, the tangent point (p + jq)/u.
    excess
        For each cone, (p² + q²)/u − ℓ, which is negative inside the cone. For a rating it is a
        share of ℓ, which is 1 plus any overload that is paid for at an overload price.
    missing_losses
        For each Jabr cone, the losses |z|·excess that the point leaves out, as a share of demand,
        or `missing_cost` where that is more.
    missing_cost
        For each Jabr cone, its excess times its dual, as a share of what the demand pays.
    overload_cost
        The same for each rating cone. Where one rating earns much of what the demand pays, an
        overload too small to matter in itself leaves the tangent, and so the prices, astray.
    """

    point: Phasors
    excess: Floats
    missing_losses: Floats
    missing_cost: Floats
    overload_cost: Floats

    @staticmethod
    def of(clearing: ClearingModel, solution: Solution) -> Violation:
        """Measure a solution of the conic program, or one that was lifted to it."""
        program = clearing.program
        impedance = jabr_impedance(clearing)
        jabr = slice(len(impedance))
        values = program.cone_values(solution.x)
        point, excess = tangent_points(values)
        relative_excess = np.maximum(excess, 0) / clearing.grid.demand
        ratings = slice(len(impedance), None)
        excess[ratings] /= np.maximum(values[ratings, ELL], 1.0)

        prices = np.abs(solution.y[program.equalities.blocks["balance_p"]])
        mean_price = max(prices.mean(), LEAST_MEAN_PRICE * program.cost_scale)
        cost = relative_excess * solution.cone_duals[:, ELL] / mean_price
        missing_losses = np.maximum(relative_excess[jabr] * impedance, cost[jabr])
        return Violation(point, excess, missing_losses, cost[jabr], cost[ratings])

    @property
    def jabr_count(self) -> int:
        """The number of Jabr cones, which is also the position of the first rating cone."""
        return len(self.missing_losses)

    @property
    def overload(self) -> Floats:
        """For each rating cone, about the share by which the flow exceeds the rating.

        At a loading of 1 + ε, the excess is (1 + ε)² − 1, which is about 2ε.
        """
        return self.excess[self.jabr_count :] / 2

    @property
    def size(self) -> float:
        """The one number that the tolerance applies to."""
        ratings = np.maximum(self.overload / OVERLOAD_ALLOWANCE, self.overload_cost)
        return float(max(self.missing_losses.sum(), ratings.max(initial=0)))

    def by_cost(self) -> Violation:
        """Return the violation with losses counted only as far as they move prices."""
        return replace(self, missing_losses=self.missing_cost)


def jabr_impedance(clearing: ClearingModel) -> Floats:
    """Return |z| for each Jabr cone, in per unit. The apparent power lost is |z|·ℓ."""
    return np.abs(clearing.grid.impedance[clearing.network.branches_of["jabr"]])
