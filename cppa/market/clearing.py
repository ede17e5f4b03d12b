"""The clearing model: a market and a network in one Program."""

from dataclasses import dataclass

from cppa.market.grid import Grid
from cppa.market.market import Market
from cppa.market.network import Network
from cppa.program.arrays import Floats
from cppa.program.program import Program


@dataclass(frozen=True)
class ClearingModel:
    """A Program in per unit and $/h, with what is needed to read its solution.

    The duals of the rows `balance_p` and `balance_q`, over `grid.base`, are the weighted prices.
    """

    market: Market
    network: Network
    program: Program

    @property
    def grid(self) -> Grid:
        """What takes part."""
        return self.market.grid

    def welfare(self, x: Floats) -> float:
        """Value less cost at a point, in $ for the horizon."""
        cost = self.program.objective(x) - self.network.steering_cost(x)
        return float(-cost * self.grid.timeline.mean_hours)
