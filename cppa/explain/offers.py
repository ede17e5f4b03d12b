"""Each participant's own cost curve, in MW and $/h. The Program holds only the sum of them all."""

from dataclasses import dataclass, replace

import numpy as np

from cppa.model.grid import Elements, Grid
from cppa.model.market.offers import MeritOrder, merit_order
from cppa.program.arrays import Floats, sum_into


@dataclass(frozen=True)
class Offers:
    """Convex costs of a quantity from `lower` to `upper`. A load's cost is minus its value."""

    lower: Floats
    upper: Floats
    linear: Floats
    square: Floats
    origin: Floats  # where a participant's blocks begin
    blocks: MeritOrder

    def cost(self, quantity: Floats) -> Floats:
        """The cost of these quantities."""
        blocks = self.blocks
        cleared = np.clip(quantity[blocks.owner] - self._starts(), 0, blocks.width)
        return (
            self._total(cleared * blocks.price) + (self.linear + self.square * quantity) * quantity
        )

    def marginal_cost(self, quantity: Floats) -> Floats:
        """The slope at these quantities; past the first or last block, that block's."""
        blocks = self.blocks
        first = blocks.rank == 0
        rises = np.where(first, blocks.price, np.diff(blocks.price, prepend=0))
        reached = first | (self._starts() < quantity[blocks.owner])
        return self._total(rises * reached) + self.linear + 2 * self.square * quantity

    def best_profit(self, income: Floats) -> Floats:
        """The greatest income·quantity − cost within the range."""
        blocks = self.blocks
        margin = income - self.linear
        stepped = self.origin + self._total(blocks.width * (blocks.price < margin[blocks.owner]))
        smooth = np.where(margin > 0, self.upper, self.lower)
        np.divide(margin, 2 * self.square, out=smooth, where=self.square > 0)
        best = np.clip(np.where(blocks.has_blocks, stepped, smooth), self.lower, self.upper)
        return income * best - self.cost(best)

    def _starts(self) -> Floats:
        """The quantity at which each block begins."""
        blocks = self.blocks
        before = np.cumsum(blocks.width) - blocks.width
        return self.origin[blocks.owner] + before - before[np.arange(len(before)) - blocks.rank]

    def _total(self, by_block: Floats) -> Floats:
        return sum_into(by_block, self.blocks.owner, len(self.lower))


def generator_offers(grid: Grid, product: str) -> Offers:
    """The costs of "p" or "q" of generators that are on.

    A range without end stops at the whole market's demand, so that every profit is finite.
    """
    units = grid.generators
    whole_demand = grid.demand * grid.base
    lower = np.nan_to_num(units[f"{product}_min"], neginf=-whole_demand)
    upper = np.nan_to_num(units[f"{product}_max"], posinf=whole_demand)
    origin = units[f"{product}_origin"]
    blocks = _blocks(grid, units, "offer" if product == "p" else "offer_q", origin, upper)
    return Offers(lower, upper, units[f"cost_{product}"], units[f"cost_{product}2"], origin, blocks)


def load_bids(grid: Grid) -> Offers:
    """Minus the value of what each load takes. Without blocks, that is zero."""
    loads = grid.loads
    ends = np.stack([loads["t_min"], loads["t_max"]]) * loads["p"]
    lower = ends.min(axis=0)
    upper = ends.max(axis=0)
    zero = np.zeros(len(loads))
    return Offers(lower, upper, zero, zero, zero, _blocks(grid, loads, "bid", zero, upper))


def _blocks(grid: Grid, owners: Elements, kind: str, origin: Floats, upper: Floats) -> MeritOrder:
    """The blocks from the origin to just past the range, so that one with no width has a slope."""
    blocks = merit_order(grid, owners, kind, origin, origin, upper + grid.base)
    first = np.searchsorted(blocks.owner, blocks.owner)  # blocks of no width have left gaps
    return replace(blocks, rank=np.arange(len(first)) - first)
