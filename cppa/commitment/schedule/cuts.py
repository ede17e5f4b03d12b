"""Benders cuts (Geoffrion, 1972), one for each period, on what the network can serve.

At the prices λ of any solve the network earns all that it can. So if it served the withdrawals n*
at an overload cost c*, then it serves no others n at a cost c unless

    λ·(n − n*) + c* ≤ c

Without an overload price both costs are zero. The same holds for the duals of an elastic problem.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from cppa.commitment.schedule.rows import NetworkRows, withdrawals
from cppa.market.clearing import ClearingModel
from cppa.market.grid import Grid
from cppa.program.affine import Affine
from cppa.program.arrays import Floats, Ints, sum_into
from cppa.solvers.check import TOLERANCE
from cppa.solvers.solution import Solution

# Where a period's mean dual is below this share of a typical one, power is free, and the duals are
# only the solver's noise. A cut made of them could be wrong.
LEAST_MEAN_DUAL = 1e-4
MOST_SHARED_CUTS = 2  # of one schedule, since each is copied as a dense row to every period


@dataclass(frozen=True)
class BendersCuts:
    """weights·n − bound ≤ cost_weight·(the overload cost of its period), a row for each cut."""

    weights: csr_array
    bound: Floats
    cost_weight: Floats
    period: Ints

    @staticmethod
    def of(
        clearing: ClearingModel, solution: Solution, unserved: Floats | None = None
    ) -> "BendersCuts":
        """The cuts of a solution, or of an elastic one whose equalities each missed `unserved`."""
        grid = clearing.grid
        count = len(grid.timeline)
        balances = np.flatnonzero(clearing.program.equalities.named("balance"))
        duals = solution.y[balances]
        served = withdrawals(clearing.market).at(solution.x)[: len(duals)]
        cost = overload_costs(clearing).at(solution.x)
        typical = clearing.program.cost_scale
        if unserved is not None:
            served -= unserved[balances]
            cost = np.zeros(count)
            typical = 1.0
        period = np.resize(grid.buses.period, len(duals))
        size = sum_into(np.abs(duals), period, count) / np.bincount(period, minlength=count).clip(1)
        kept = np.flatnonzero(size > LEAST_MEAN_DUAL * typical)
        weights = csr_array((duals, (period, np.arange(len(duals)))), (count, len(duals)))[kept]
        weights = csr_array(weights / size[kept, None])
        cost_weight = (unserved is None) / size[kept]
        return BendersCuts(weights, weights @ served - cost[kept] * cost_weight, cost_weight, kept)

    def in_every_period(self, grid: Grid, chosen: Ints) -> "BendersCuts":
        """These cuts of an elastic problem, once for each period. The network must not change."""
        count = len(grid.timeline)
        buses = len(grid.buses)
        per_period = buses // count
        terms = self.weights[chosen].tocoo()
        product, bus = np.divmod(terms.col, buses)
        period = np.arange(count)[:, None]
        rows = terms.row + period * len(chosen)
        columns = product * buses + period * per_period + bus % per_period
        shape = count * len(chosen), terms.shape[1]
        weights = csr_array((np.tile(terms.data, count), (rows.ravel(), columns.ravel())), shape)
        bound = np.tile(self.bound[chosen], count)
        return BendersCuts(weights, bound, 0 * bound, np.repeat(np.arange(count), len(chosen)))

    def rows(self, cost: Affine, slack: Affine) -> NetworkRows:
        """The cuts as equations, given each period's overload cost and a slack for each cut."""
        return NetworkRows(self.weights, slack - self.bound - cost[self.period] * self.cost_weight)


def shortfall_cuts(
    clearing: ClearingModel, solution: Solution, unserved: Floats
) -> list[BendersCuts]:
    """The cuts of the periods that are short. What one period cannot carry, no other can.

    Without their copies, the next schedule would mend that period and fail in the one beside it.
    """
    grid = clearing.grid
    cuts = BendersCuts.of(clearing, solution, unserved)
    balances = np.flatnonzero(clearing.program.equalities.named("balance"))
    period = np.resize(grid.buses.period, len(balances))
    short = sum_into(np.abs(unserved[balances]), period, len(grid.timeline))[cuts.period]
    worst = np.argsort(-short)[:MOST_SHARED_CUTS]
    worst = worst[short[worst] > TOLERANCE]
    if len(worst) and _has_one_network(grid):
        return [cuts, cuts.in_every_period(grid, worst)]
    return [cuts]


def _has_one_network(grid: Grid) -> bool:
    """Whether there are several periods, all with the same buses, branches and ratings."""
    case = grid.case
    count = len(grid.timeline)
    varies = case.series["table"].is_in(["branches", "emergency_ratings"]).any()
    buses = grid.buses.row
    return count > 1 and not varies and len(buses) == count * len(np.unique(buses))


def overload_costs(clearing: ClearingModel) -> Affine:
    """What the network pays in each period for flows beyond its normal and emergency ratings."""
    grid = clearing.grid
    overload = clearing.network.overload
    if (rows := clearing.market.couplings.get("security")) and grid.penalties.overload:
        limited = np.unique(rows.coupling.branch)
        amount = [v for v in clearing.market.violations if v.kind == "overload"][-1].amount
        overload += (amount * (1 / grid.base)).sum_into(limited, len(grid.branches))
    price = (grid.penalties.overload or 0) * grid.base * grid.branches.weight
    return (overload * price).sum_into(grid.branches.period, len(grid.timeline))
