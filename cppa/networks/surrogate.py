"""Linear couplings that stand for a network, where the network itself would take too long.

They are on what the participants inject at each bus, which is the quantity "bus.p". Under dc they
are exact: a balance for each island, and shift factors for the limits that have come near to
binding. Any other network is known by Benders cuts, and may be guided by the same shift factors.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
import polars as pl
from scipy.sparse import coo_array, csr_array, vstack

from cppa.market.coupling import Coupling, Terms
from cppa.market.grid import Grid
from cppa.market.solution import ClearingSolution
from cppa.networks.shift_factors import ShiftFactors
from cppa.program.arrays import Floats, Ints, Mask, sum_into
from cppa.program.keys import mix
from cppa.solvers.check import TOLERANCE

# Once some limit is broken, those from this share on are watched too, since a row costs far less
# than another solve. Flows that ignore the network break many that a few rows would all relieve.
NEAR_LIMIT = 0.95
MOST_NEW_IN_A_PERIOD = 6
# An AC network cannot burn power as a relaxation can. Its losses are taken to stay within this
# factor of those last seen, so that minimum outputs are not planned far too high.
LOSS_GROWTH = 2.0
MOST_LOSS_FACTOR = 0.5
FLOW_SIGNS = {"branch.p_from": 1.0, "branch.p_to": -1.0}


def is_on_flows(coupling: Coupling) -> bool:
    """Whether a coupling has terms on the network's own quantities."""
    return any(name.startswith("branch.") for name in coupling.terms)


class Surrogate:
    """flow = the DC flow of the injections + `offset`. Quantities are in per unit.

    It is a relaxation of its network, so that a bound on it holds, unless it `is_guided`.
    """

    def __init__(self, grid: Grid, lossy: bool) -> None:
        self.grid = grid
        self.lossy = lossy
        self.factors: ShiftFactors | None = None
        with suppress(RuntimeError):  # reactances cancel, so the cuts must do it all
            self.factors = ShiftFactors(grid)
        self.cuts: list[Coupling] = []
        self.drawn = sum_into(grid.shunts["g"] / grid.base, grid.shunts.bus, len(grid.buses))
        self.offset = np.zeros(len(grid.branches))
        self.rating = grid.rating
        self.is_guided = False
        self._losses = self._possible_losses()
        self._delivered: Floats | float = 1.0  # the share of each bus's injection that is not lost
        self._watched = np.zeros((3, len(grid.branches)), bool)  # forwards, backwards, by angle
        self._row_of = np.full(len(grid.branches), -1)
        self._factors = csr_array((0, len(grid.buses)))

    @property
    def has_flows(self) -> bool:
        """Whether it says what the flows are."""
        return self.factors is not None and (self.is_guided or not self.lossy)

    @property
    def is_exact(self) -> bool:
        """Whether it is the network itself, once no limit that it does not watch is broken."""
        return self.has_flows and not self.lossy

    def flows(self, injection: Floats) -> Floats:
        """Each branch's flow."""
        assert self.factors is not None
        return self.factors.flows(self.drawn - injection) + self.offset

    def couplings(self) -> Iterator[Coupling]:
        """The islands' balances, and the limits that are watched, which are on the flows."""
        grid = self.grid
        branches = grid.branches
        references = grid.references
        yield Coupling(
            kind="balance",
            names=pl.Series(dtype=pl.String),
            period=grid.buses.period[references],
            terms={"bus.p": Terms.of(grid.island, weight=self._delivered)},
            lower=self._losses[0] * grid.base,
            upper=self._losses[1] * grid.base,
            listed=False,
            keys=grid.buses.keys[references],
        )
        if not self.has_flows:
            return
        side, branch = np.nonzero(self._watched[:2])
        yield Coupling(
            kind="rating",
            names=pl.Series(dtype=pl.String),
            period=branches.period[branch],
            terms={
                "branch.p_from": Terms.of(np.arange(len(branch)), branch, np.where(side, -1.0, 1.0))
            },
            upper=self.rating[branch] * grid.base,
            keys=mix(branches.keys[branch], side),
            branch=branch,
        )
        if len(branch := np.flatnonzero(self._watched[2])):
            lower, upper = (end[branch] * grid.base for end in self._within_angles())
            terms = {"branch.p_from": Terms.of(np.arange(len(branch)), branch)}
            names = pl.Series(dtype=pl.String)
            period, keys = branches.period[branch], branches.keys[branch]
            yield Coupling("angle", names, period, terms, lower, upper, listed=False, keys=keys)

    def on_injections(self, coupling: Coupling) -> Coupling:
        """The same coupling, with shift factors in place of its terms on flows."""
        if not is_on_flows(coupling):
            return coupling
        weights = flow_weights(coupling, len(self.offset))
        used = np.unique(weights.indices)
        self._require_factors(used)
        shares = (weights[:, used] @ self._factors[self._row_of[used]]).tocoo()
        terms = {name: each for name, each in coupling.terms.items() if name not in FLOW_SIGNS}
        row, bus = (index.astype(np.int64) for index in shares.coords)
        terms["bus.p"] = Terms(row, bus, -shares.data)
        idle = self.flows(np.zeros(len(self.drawn))) * self.grid.base
        by_hours = weights @ (idle * self.grid.branches.hours)
        idle = np.where(coupling.over_horizon, by_hours, weights @ idle)
        return replace(
            coupling, terms=terms, lower=coupling.lower - idle, upper=coupling.upper - idle
        )

    def watch(self, flows: Floats) -> bool:
        """Watch the worst of the limits that these flows break, and say if there are any."""
        lower, upper = self._within_angles()
        rating = np.maximum(self.rating, TOLERANCE)
        beyond_angles = np.maximum(lower - flows, flows - upper) / (1 + np.abs(flows))
        loading = np.array([flows / rating, -flows / rating, 1 + beyond_angles]) * ~self._watched
        if not (loading > 1 + TOLERANCE / 10).any():
            return False
        kind, branch = np.nonzero(loading > NEAR_LIMIT)
        period = self.grid.branches.period[branch]
        order = np.lexsort((-loading[kind, branch], period))
        rank = np.arange(len(order)) - np.searchsorted(period[order], period[order])
        # The more that are watched already, the more may join them.
        most = MOST_NEW_IN_A_PERIOD + self._watched.sum() // len(self.grid.timeline)
        self._watched[kind[order[rank < most]], branch[order[rank < most]]] = True
        return True

    def guide_by(self, cleared: ClearingSolution) -> None:
        """Follow a solution's flows and losses. A branch may take as much more as it has left."""
        if self.factors is None:
            return
        grid = self.grid
        network = cleared.clearing.network
        x = cleared.solution.x
        at_from, at_to = network.p_from.at(x), network.p_to.at(x)
        sent = np.where(at_from > at_to, at_from, -at_to)
        injection = cleared.market.injection("p").at(x)
        self.is_guided = True
        self.rating = np.maximum(np.abs(sent) + (1 - network.loading(grid, x)) * grid.rating, 0)
        self.offset += sent - self.flows(injection)
        lost = sum_into(injection, grid.island, len(grid.references))
        lowest = np.minimum(self._possible_losses()[0], lost)
        self._delivered = 1.0
        self._losses = lowest, lost + (LOSS_GROWTH - 1) * np.abs(lost)
        self._watched[:2] |= np.array([sent, -sent]) > NEAR_LIMIT * self.rating

    def guess_losses(self, injection: Floats | None = None) -> None:
        """Before any solution is known, lose r·flow², by its tangent at these injections."""
        grid = self.grid
        branches = grid.branches
        self.is_guided = True
        marginal = np.zeros(len(grid.buses))
        if injection is not None and self.factors is not None:
            flows = self.flows(injection)
            slope = 2 * np.maximum(grid.impedance.real, 0) * flows
            ends = np.append(branches.bus, branches.to_bus)
            self.drawn = self.drawn + sum_into(np.tile(slope * flows / 4, 2), ends, len(marginal))
            loss_factors = -self.factors.of_sum(slope).clip(-MOST_LOSS_FACTOR, MOST_LOSS_FACTOR)
            self._delivered = 1 - loss_factors
            marginal = loss_factors * injection
        lost = sum_into(self.drawn - marginal, grid.island, len(grid.references))
        self._losses = lost, lost

    def stop_guiding(self) -> bool:
        """Drop the rows that only guess at the network, and say if there were any."""
        was_guided, self.is_guided = self.is_guided, False
        self._losses = self._possible_losses()
        self._delivered = 1.0
        return was_guided

    def _possible_losses(self) -> tuple[Floats, Floats]:
        """The least and the most that the branches and shunts of each island can take."""
        grid = self.grid
        count = len(grid.references)
        if not self.lossy:
            by_shunts = sum_into(self.drawn, grid.island, count)
            return by_shunts, by_shunts
        branches = grid.branches
        is_active = np.minimum.reduce([branches[name] for name in ("r", "g_from", "g_to")]) < 0
        least = np.zeros(count)
        least[grid.island[branches.bus[is_active]]] = -np.inf
        least[grid.island[grid.shunts.bus[grid.shunts["g"] < 0]]] = -np.inf
        return least, np.full(count, np.inf)

    def _within_angles(self) -> tuple[Floats, Floats]:
        """The least and the greatest flow that each branch's angle limits allow."""
        branches = self.grid.branches
        reactance = self.grid.dc_reactance
        ends = np.radians([branches[f"angle_{end}"] - branches["shift"] for end in ("min", "max")])
        is_tie: Mask = reactance == 0
        ends = np.where(is_tie, [[-np.inf], [np.inf]], ends / np.where(is_tie, 1, reactance))
        return ends.min(axis=0), ends.max(axis=0)

    def _require_factors(self, branches: Ints) -> None:
        assert self.factors is not None
        if len(new := branches[self._row_of[branches] < 0]):
            self._row_of[new] = self._factors.shape[0] + np.arange(len(new))
            self._factors = vstack([self._factors, self.factors.of(new)], "csr")


def flow_weights(coupling: Coupling, branch_count: int) -> csr_array:
    """The weight of each branch's flow in each row, where a branch loses nothing."""
    weights = csr_array((len(coupling), branch_count))
    for name in coupling.terms.keys() & FLOW_SIGNS.keys():
        row, entry, weight = coupling.terms[name]
        weights += coo_array((weight * FLOW_SIGNS[name], (row, entry)), weights.shape).tocsr()
    return weights
