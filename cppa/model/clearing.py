"""The clearing model: the market and a network, joined by a balance at each bus."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from cppa.model.grid import Grid
from cppa.model.market import Market, add_market
from cppa.model.market.offers import typical_price
from cppa.model.network.base import Network
from cppa.model.network.branch_flow import AcNetwork
from cppa.model.network.current_bound import add_current_bound
from cppa.model.network.dc import add_dc
from cppa.model.network.jabr import add_jabr
from cppa.model.network.loop_law import (
    Linearisation,
    add_exact_angles,
    add_loops,
    exact_loop_law,
    penalty_cost,
)
from cppa.program.arrays import Floats
from cppa.program.builder import Builder
from cppa.program.program import Nodes, Program
from cppa.settings import Settings

# Adds rows or variables of its own, such as security rows, once the market and the network stand.
Extension = Callable[[Builder, Grid, Market, Network], object]


@dataclass(frozen=True)
class ClearingModel:
    """A Program in per unit and $/h, with what is needed to read its solution.

    The duals of the rows `balance_p` and `balance_q`, over `grid.base`, are the prices.
    """

    grid: Grid
    market: Market
    network: Network
    program: Program
    linearisation: Linearisation | None = None
    extended: tuple[object, ...] = ()  # what each extension returned

    @property
    def ac_network(self) -> AcNetwork:
        """The network, for code that only runs on a model with voltages and reactive power."""
        assert isinstance(self.network, AcNetwork)
        return self.network

    def welfare(self, x: Floats) -> float:
        """Value less cost at a point, in $ for the horizon."""
        cost = self.program.objective(x)
        if self.linearisation:
            cost -= penalty_cost(self.ac_network, self.linearisation).at(x).sum()
        return float(-cost * self.grid.case.interval_hours)


def build_clearing(
    grid: Grid,
    settings: Settings,
    commitment: Floats | None = None,
    linearisation: Linearisation | None = None,
    extensions: Sequence[Extension] = (),
) -> ClearingModel:
    """Build the convex problem that `settings` describe; for cp and ac, that is the conic one.

    `commitment` fixes the units, and `linearisation` adds the loop law's tangent at that point.
    """
    builder = Builder()
    market = add_market(builder, grid, settings.model != "dc", commitment)
    if settings.model == "dc":
        return _join(builder, grid, market, add_dc(builder, grid), extensions)
    network = _add_relaxation(builder, grid, settings)
    if linearisation:
        network = add_loops(builder, grid, network, linearisation)
    return replace(_join(builder, grid, market, network, extensions), linearisation=linearisation)


def build_ac_clearing(
    grid: Grid,
    settings: Settings,
    commitment: Floats | None = None,
    extensions: Sequence[Extension] = (),
) -> ClearingModel:
    """Build the AC problem: the conic one with its Jabr cones as equations, and the loop law."""
    builder = Builder()
    market = add_market(builder, grid, True, commitment)
    network = add_exact_angles(builder, grid, _add_relaxation(builder, grid, settings))
    clearing = _join(builder, grid, market, network, extensions)
    program = replace(
        clearing.program,
        tight=len(network.branches_of["jabr"]),
        angles=exact_loop_law(grid, network, builder.size),
    )
    return replace(clearing, program=program)


def _add_relaxation(builder: Builder, grid: Grid, settings: Settings) -> AcNetwork:
    network = add_jabr(builder, grid, settings.switched_shunts)
    return add_current_bound(builder, grid, network) if settings.i2 else network


def _join(
    builder: Builder, grid: Grid, market: Market, network: Network, extensions: Sequence[Extension]
) -> ClearingModel:
    """Add the balances, by which all withdrawals from a bus sum to zero, and finish the Program."""
    extended = tuple(extend(builder, grid, market, network) for extend in extensions)
    by_market = {"p": market.withdrawal_p, "q": market.withdrawal_q}
    for product, by_network in network.withdrawals(grid).items():
        builder.zero(f"balance_{product}", grid.buses.keys, by_market[product] + by_network)
    program = builder.program(typical_price(grid) * grid.base)
    nodes = _nodes(grid, network, program)
    return ClearingModel(grid, market, network, replace(program, nodes=nodes), extended=extended)


def _nodes(grid: Grid, network: Network, program: Program) -> Nodes:
    """Each bus's voltage variables and balances, which are all that ties one bus to another."""
    bus_count = len(grid.buses)
    variables = np.full((2, bus_count), -1)
    for columns, voltage in zip(variables, network.voltages(), strict=False):
        columns[voltage.rows] = voltage.columns
    balances = np.flatnonzero(program.equalities.named("balance"))
    return Nodes(grid.buses.keys, variables, balances.reshape(-1, bus_count))
