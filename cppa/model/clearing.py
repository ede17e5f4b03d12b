"""The clearing problem: the market and a network, joined by the balance rows."""

from dataclasses import dataclass, replace

import numpy as np

from cppa.model.grid import Grid
from cppa.model.market import Market, add_market, typical_price
from cppa.model.network.base import AcNetwork, Network, withdrawal
from cppa.model.network.dc import add_dc
from cppa.model.network.jabr import add_jabr
from cppa.model.network.loop_law import (
    Linearisation,
    add_current_bound,
    add_exact_angles,
    add_loops,
    angle_law,
    penalty_cost,
)
from cppa.program.affine import Floats
from cppa.program.program import Builder, Nodes, Program
from cppa.settings import Settings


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

    def welfare(self, x: Floats) -> float:
        """Value less cost at a point, in $ for the interval."""
        cost = self.program.objective(x)
        if self.linearisation and isinstance(self.network, AcNetwork):
            cost -= penalty_cost(self.network, self.linearisation).at(x).sum()
        return -cost * self.grid.case.interval_hours


def build_clearing(
    grid: Grid,
    settings: Settings,
    commitment: Floats | None = None,
    linearisation: Linearisation | None = None,
) -> ClearingModel:
    """Build the convex problem that `settings` describe; for cp and ac, that is the conic one.

    `commitment` fixes the units, and `linearisation` adds the loop rows.
    """
    builder = Builder()
    market = add_market(builder, grid, settings.model != "dc", commitment)
    if settings.model == "dc":
        return _joined(builder, grid, market, add_dc(builder, grid))
    network = _add_relaxation(builder, grid, settings)
    if linearisation:
        network = add_loops(builder, grid, network, linearisation)
    return replace(_joined(builder, grid, market, network), linearisation=linearisation)


def build_ac_clearing(
    grid: Grid, settings: Settings, commitment: Floats | None = None
) -> ClearingModel:
    """Build the AC problem: the conic one with its Jabr cones as equations, and the angle law."""
    builder = Builder()
    market = add_market(builder, grid, True, commitment)
    network = add_exact_angles(builder, grid, _add_relaxation(builder, grid, settings))
    clearing = _joined(builder, grid, market, network)
    program = replace(
        clearing.program,
        tight=len(network.branches_of["jabr"]),
        angles=angle_law(grid, network, builder.size),
    )
    return replace(clearing, program=program)


def _add_relaxation(builder: Builder, grid: Grid, settings: Settings) -> AcNetwork:
    network = add_jabr(builder, grid, settings.switched_shunts)
    return add_current_bound(builder, grid, network) if settings.i2 else network


def _joined(builder: Builder, grid: Grid, market: Market, network: Network) -> ClearingModel:
    """Add the balance rows, and finish the Program."""
    taken = withdrawal(grid, network.p_from, network.p_to, network.shunt_p)
    builder.zero("balance_p", grid.buses.keys, market.withdrawal_p + taken)
    if isinstance(network, AcNetwork):
        taken = withdrawal(grid, network.q_from, network.q_to, network.shunt_q)
        builder.zero("balance_q", grid.buses.keys, market.withdrawal_q + taken)
    program = builder.program(typical_price(grid) * grid.base)
    nodes = _nodes(grid, network, program)
    return ClearingModel(grid, market, network, replace(program, nodes=nodes))


def _nodes(grid: Grid, network: Network, program: Program) -> Nodes:
    """Only voltages and balances tie one bus to another."""
    size = len(grid.buses)
    variables = np.full((2, size), -1)
    for columns, voltage in zip(variables, network.voltages(), strict=False):
        columns[voltage.rows] = voltage.columns
    balances = np.flatnonzero(program.equalities.named("balance"))
    return Nodes(grid.buses.keys, variables, balances.reshape(-1, size))
