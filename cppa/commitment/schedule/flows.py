"""The flows in the master problem: by shift factors, and only for the branches that matter.

Under dc they are exact. Under ac they are those of an AC solution plus the DC flow of the changes
from it, which guides the search but bounds nothing.
"""

from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl
from scipy.sparse import csr_array, vstack

from cppa.commitment.old import withdrawal
from cppa.commitment.schedule.rows import NetworkRows
from cppa.market.grid import Grid
from cppa.market.market import Market
from cppa.market.solution import ClearingSolution
from cppa.networks.dc import DcNetwork
from cppa.networks.shift_factors import ShiftFactors
from cppa.program.arrays import Floats, Ints, Mask, sum_into
from cppa.solvers.check import TOLERANCE

# Once some branch is overloaded, those from this share of their limit on are watched too, since a
# row costs far less than another solve.
NEAR_LIMIT = 0.9
# A solution that ignores the network overloads many branches that a few rows would all relieve.
MOST_NEW_IN_A_PERIOD = 30


@dataclass
class WatchedFlows:
    """flow = `factors`.flows(withdrawals) + `offset`, for the branches that are `watched`."""

    grid: Grid  # with the ratings that those flows are held to
    factors: ShiftFactors
    offset: Floats
    watched: Ints = field(default_factory=lambda: np.empty(0, np.int64))

    def __post_init__(self) -> None:
        self._weights = csr_array((0, len(self.grid.buses)))  # a row for each watched branch

    @staticmethod
    def exact(grid: Grid) -> "WatchedFlows":
        """Those of the DC model, in which shunts are the only other withdrawals."""
        factors = ShiftFactors(grid)
        by_shunts = sum_into(grid.shunts["g"] / grid.base, grid.shunts.bus, len(grid.buses))
        return WatchedFlows(grid, factors, factors.flows(by_shunts) - factors.flows(0 * by_shunts))

    @staticmethod
    def around(cleared: ClearingSolution) -> "WatchedFlows":
        """Those of an AC solution. Each branch may take as much more as its rating has left."""
        grid = cleared.clearing.grid
        network = cleared.clearing.network
        x = cleared.solution.x
        at_from = network.p_from.at(x)
        at_to = network.p_to.at(x)
        sent = np.where(at_from > at_to, at_from, -at_to)
        spare = np.where(grid.rating > 0, (1 - network.loading(grid, x)) * grid.rating, 0)
        rating = np.maximum(np.abs(sent) + spare, 0) * grid.base
        factors = ShiftFactors(grid)
        offset = sent - factors.flows(withdrawal(cleared.clearing.market, "p").at(x))
        flows = WatchedFlows(
            replace(grid, branches=grid.branches.with_columns(rating=rating)), factors, offset
        )
        flows.watch(np.flatnonzero(flows._loading(sent) > NEAR_LIMIT))
        return flows

    def watch(self, branches: Ints) -> None:
        """Give these branches rows from now on."""
        new = np.setdiff1d(branches, self.watched)
        if len(new):
            self.watched = np.append(self.watched, new)
            self._weights = vstack([self._weights, self.factors.of(new)], "csr")

    def rows(self, network: DcNetwork) -> NetworkRows:
        """The equations of the watched flows. The network's other flows are tied to nothing."""
        idle = self.factors.flows(np.zeros(len(self.grid.buses))) + self.offset
        return NetworkRows(self._weights, (idle - network.p_from)[self.watched])

    def with_true_flows(self, market: Market, network: DcNetwork, x: Floats) -> Floats:
        """A point of the master problem, with the flows that are not watched put right."""
        flows = self.factors.flows(withdrawal(market, "p").at(x)) + self.offset
        corrected = x.copy()
        corrected[network.within_rating.columns] += flows - network.p_from.at(x)
        return corrected

    def watch_overloads(self, flows: Floats) -> bool:
        """Watch the worst of the branches that these flows overload, and say if there are any."""
        loading = self._loading(flows)
        loading[self.watched] = 0
        if not (loading > 1 + TOLERANCE).any():
            return False
        near = pl.DataFrame({"loading": loading, "period": self.grid.branches.period})
        rank = pl.col("loading").rank("ordinal", descending=True).over("period")
        is_worst: Mask = near.select(rank <= MOST_NEW_IN_A_PERIOD).to_series().to_numpy()
        self.watch(np.flatnonzero(is_worst & (loading > NEAR_LIMIT)))
        return True

    def _loading(self, flows: Floats) -> Floats:
        """1 for a flow at its rating or at an angle limit, and more or less in proportion."""
        grid = self.grid
        branches = grid.branches
        across = flows * grid.impedance.imag * branches["tap"] + np.radians(branches["shift"])
        loading = np.abs(flows) / np.maximum(grid.rating, TOLERANCE)
        for sign, side in ((1, "angle_max"), (-1, "angle_min")):
            limit = sign * np.radians(branches[side])
            by_angle = 1 + (sign * across - limit) / np.maximum(np.abs(limit), TOLERANCE)
            loading = np.fmax(loading, by_angle)
        return loading
