"""The clearing problem: the market and a network, joined by the balance rows."""

from dataclasses import dataclass

from cppa.model.affine import Floats
from cppa.model.dc import add_dc
from cppa.model.grid import Grid
from cppa.model.jabr import add_jabr
from cppa.model.market import Market, add_market, typical_price
from cppa.model.network import AcNetwork, Network, withdrawal
from cppa.model.program import Builder, Program
from cppa.model.strengthening import Linearisation, add_current_bound, add_loops, penalty_cost
from cppa.settings import Settings


@dataclass(frozen=True)
class Clearing:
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
) -> Clearing:
    """Build the problem that `settings` describe; for cp and ac, that is the conic one.

    `commitment` fixes the units, and `linearisation` adds the loop rows.
    """
    builder = Builder()
    market = add_market(builder, grid, settings.model != "dc", commitment)
    network = _add_network(builder, grid, settings, linearisation)
    taken = withdrawal(grid, network.p_from, network.p_to, network.shunt_p)
    builder.zero("balance_p", grid.buses.keys, market.withdrawal_p + taken)
    if isinstance(network, AcNetwork):
        taken = withdrawal(grid, network.q_from, network.q_to, network.shunt_q)
        builder.zero("balance_q", grid.buses.keys, market.withdrawal_q + taken)
    program = builder.program(typical_price(grid) * grid.base)
    return Clearing(grid, market, network, program, linearisation)


def _add_network(
    builder: Builder, grid: Grid, settings: Settings, linearisation: Linearisation | None
) -> Network:
    if settings.model == "dc":
        return add_dc(builder, grid)
    network = add_jabr(builder, grid, settings.switched_shunts)
    if settings.i2:
        network = add_current_bound(builder, grid, network)
    return add_loops(builder, grid, network, linearisation) if linearisation else network
