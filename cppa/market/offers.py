"""Stepped offers and bids in merit order, and each participant's cost curve, in MW and $/h."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl
from numpy.typing import NDArray

from cppa.case.series import rows_in
from cppa.market.elements import Elements
from cppa.program.arrays import Floats, Ints, Mask, sum_into

# Per unit. What is left of a block after cutting it to a range is rounding below this width, and
# a variable with so little room would only hinder the solver.
NARROWEST_BLOCK = 1e-9


@dataclass(frozen=True)
class MeritOrder:
    """Participants' blocks, cheapest first, cut to the range from their floor to their ceiling."""

    has_blocks: Mask  # for each participant
    floor_cost: Floats  # for each participant, the $/h of its blocks below its floor
    owner: Ints  # for each block, its participant
    rank: Ints  # its place among that participant's blocks
    start: Floats  # the MW at which it begins
    width: Floats  # MW
    price: Floats  # $/MWh, negative for a bid


@dataclass(frozen=True)
class Blocks:
    """The blocks of one `kind` of a table's elements, in each period."""

    owners: Elements
    kind: str

    @cached_property
    def listed(self) -> tuple[Ints, Floats, Floats]:
        """Each block's owner, or −1 if that takes no part, and its MW and weighted $/MWh."""
        timeline = self.owners.timeline
        case = timeline.case
        count = len(timeline)
        row, width, price = (np.tile(each, count) for each in self._columns(case.blocks))
        period = np.repeat(np.arange(count), len(row) // count)
        if case.period_blocks.height:
            rows, widths, prices, periods = self._columns(case.period_blocks, "period")
            stands = np.ones(self.owners.positions.shape, bool)
            stands[periods - 1, rows] = False
            kept = stands[period, row]
            period, row = np.append(period[kept], periods - 1), np.append(row[kept], rows)
            width, price = np.append(width[kept], widths), np.append(price[kept], prices)
        return self.owners.positions[period, row], width, price * timeline.weights[period]

    @cached_property
    def whole(self) -> MeritOrder:
        """All of them in merit order, each starting where its owner's earlier ones end."""
        owner, width, price = self.listed
        price = -price if self.kind == "bid" else price
        order = np.lexsort((width, price, owner))
        order = order[owner[order] >= 0]
        owner, width, price = owner[order], width[order], price[order]
        rank = np.arange(len(owner)) - np.searchsorted(owner, owner)
        start = np.zeros(len(owner))
        for place in range(1, rank.max(initial=0) + 1):  # a running sum of all would lose digits
            later = np.flatnonzero(rank == place)
            start[later] = start[later - 1] + width[later - 1]
        has_blocks = np.bincount(owner, minlength=len(self.owners)) > 0
        return MeritOrder(has_blocks, np.zeros(len(self.owners)), owner, rank, start, width, price)

    def between(self, origin: Floats, floor: Floats, ceiling: Floats) -> MeritOrder:
        """The parts that are left for the market to decide.

        Each owner's blocks begin at `origin`. What lies below `floor` always clears, and what lies
        above `ceiling` never does. All three are in MW, with one entry an owner.
        """
        blocks = self.whole
        owner = blocks.owner
        if not len(owner):
            return blocks
        scale = self.owners.scale
        start = origin[owner] + blocks.start
        end = start + blocks.width
        below_floor = np.clip(np.minimum(end, floor[owner]) - start, 0, None)
        width = np.minimum(end, ceiling[owner]) - np.maximum(start, floor[owner])
        width = np.where(width < scale.vast, width, np.inf)
        undecided = width > NARROWEST_BLOCK * scale.base
        return MeritOrder(
            has_blocks=blocks.has_blocks,
            floor_cost=sum_into(below_floor * blocks.price, owner, len(self.owners)),
            owner=owner[undecided],
            rank=blocks.rank[undecided],
            start=np.maximum(start, floor[owner])[undecided],
            width=width[undecided],
            price=blocks.price[undecided],
        )

    def curve(
        self, lower: Floats, upper: Floats, linear: Floats, square: Floats, origin: Floats
    ) -> "Offers":
        """Each owner's whole cost. Blocks reach just past the range, so that it has a slope."""
        blocks = self.between(origin, origin, upper + self.owners.scale.base)
        first = np.searchsorted(blocks.owner, blocks.owner)  # blocks of no width have left gaps
        blocks = replace(blocks, rank=np.arange(len(first)) - first)
        return Offers(lower, upper, linear, square, origin, blocks)

    def _columns(self, blocks: pl.DataFrame, *more: str) -> list[NDArray]:
        """The owner's row, the width and the price of each block of this kind."""
        chosen = blocks["kind"].to_numpy() == self.kind
        rows = rows_in(self.owners.table, blocks) if chosen.any() else np.zeros(len(chosen), int)
        columns = (blocks[name].to_numpy() for name in ("width", "price", *more))
        return [values[chosen] for values in (rows, *columns)]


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
        cleared = np.clip(quantity[blocks.owner] - blocks.start, 0, blocks.width)
        return (
            self._total(cleared * blocks.price) + (self.linear + self.square * quantity) * quantity
        )

    def marginal_cost(self, quantity: Floats) -> Floats:
        """The slope at these quantities; past the first or last block, that block's."""
        blocks = self.blocks
        first = blocks.rank == 0
        rises = np.where(first, blocks.price, np.diff(blocks.price, prepend=0))
        reached = first | (blocks.start < quantity[blocks.owner])
        return self._total(rises * reached) + self.linear + 2 * self.square * quantity

    def best(self, income: Floats) -> Floats:
        """The quantity within the range that has the greatest income·quantity − cost."""
        blocks = self.blocks
        margin = income - self.linear
        stepped = self.origin + self._total(blocks.width * (blocks.price < margin[blocks.owner]))
        smooth = np.where(margin > 0, self.upper, self.lower)
        np.divide(margin, 2 * self.square, out=smooth, where=self.square > 0)
        return np.clip(np.where(blocks.has_blocks, stepped, smooth), self.lower, self.upper)

    def _total(self, by_block: Floats) -> Floats:
        return sum_into(by_block, self.blocks.owner, len(self.lower))
