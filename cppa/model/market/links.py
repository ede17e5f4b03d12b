"""DC links, which buy power at one bus and sell it, less their losses, at another."""

from dataclasses import dataclass

from cppa.model.grid import Grid
from cppa.model.market.withdrawal import Withdrawal
from cppa.program.affine import Affine
from cppa.program.arrays import Floats
from cppa.program.builder import Builder


@dataclass(frozen=True)
class Links:
    """What each link takes at its from bus, and the reactive power injected at its two ends."""

    p: Affine
    q_from: Affine
    q_to: Affine

    def withdrawals(self, grid: Grid) -> list[Withdrawal]:
        """One for each end."""
        return [
            Withdrawal(grid.links.bus, self.p, -self.q_from),
            Withdrawal(grid.links.to_bus, -delivered(grid, self.p), -self.q_to),
        ]


def delivered(grid: Grid, sent: Affine) -> Affine:
    """What reaches each link's to bus, in per unit: sent − loss_fixed − loss_share·sent."""
    return sent * (1 - grid.links["loss_share"]) - grid.links["loss_fixed"] / grid.base


def add_links(builder: Builder, grid: Grid, reactive: bool) -> Links:
    """Add the links, with their costs."""
    links = grid.links
    base = grid.base

    def add(name: str, square_cost: Floats | float = 0.0) -> Affine:
        lower = links[f"{name}_min"] / base
        upper = links[f"{name}_max"] / base
        return builder.variables(f"link_{name}", links.keys, lower, upper, square_cost=square_cost)

    p = add("p", links["cost_p2"] * base**2)
    builder.minimise(p * (links["cost_p"] * base) + links["on_cost"])
    if reactive:
        return Links(p, add("q_from"), add("q_to"))
    return Links(p, 0.0 * p, 0.0 * p)
