"""Stepped offers and bids in merit order, and the size of the prices that they lead to."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from cppa.model.grid import Elements, Grid
from cppa.model.keys import participant_keys
from cppa.model.scale import vast_power
from cppa.program.arrays import Floats, Ints, Mask, sum_into

# Per unit. What is left of a block after cutting it to a range is rounding below this width, and
# a variable with so little room would only hinder the solver.
NARROWEST_BLOCK = 1e-9
# The typical price is the offer at which demand is met, but within these quantiles of capacity.
MEDIAN_OFFER = 0.5
DEAR_OFFER = 0.95
# Where congestion shuts cheap power in, dear offers set the prices. A typical price more than
# this many times below them would leave the duals badly scaled.
MOST_PRICE_SPREAD = 300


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


def merit_order(
    grid: Grid, owners: Elements, kind: str, origin: Floats, floor: Floats, ceiling: Floats
) -> MeritOrder:
    """Sort the blocks of one kind, and keep the parts that are left for the market to decide.

    Each owner's blocks begin at `origin`. What lies below `floor` always clears, and what lies
    above `ceiling` never does. All three are in MW, with one entry an owner.
    """
    blocks = grid.case.blocks.filter(pl.col("kind") == kind)
    if blocks.is_empty():
        return MeritOrder(
            has_blocks=np.zeros(len(owners), bool),
            floor_cost=np.zeros(len(owners)),
            owner=np.empty(0, np.int64),
            rank=np.empty(0, np.int64),
            start=np.empty(0),
            width=np.empty(0),
            price=np.empty(0),
        )
    names = owners.table.select("bus", "id", owner=pl.int_range(pl.len()))
    blocks = (
        blocks.join(names, ["bus", "id"])
        .with_columns(pl.col("price") * (-1 if kind == "bid" else 1))
        .sort("owner", "price", "width")
        .with_columns(
            start=pl.col("width").cum_sum().shift(fill_value=0).over("owner"),
            rank=pl.int_range(pl.len()).over("owner"),
        )
    )
    owner = blocks["owner"].to_numpy()
    price = blocks["price"].to_numpy()
    start = origin[owner] + blocks["start"].to_numpy()
    end = start + blocks["width"].to_numpy()
    below_floor = np.clip(np.minimum(end, floor[owner]) - start, 0, None)
    width = np.minimum(end, ceiling[owner]) - np.maximum(start, floor[owner])
    vast = vast_power(grid.base, grid.demand * grid.base / len(grid.timeline))
    width = np.where(width < vast, width, np.inf)
    undecided = width > NARROWEST_BLOCK * grid.base
    return MeritOrder(
        has_blocks=np.bincount(owner, minlength=len(owners)) > 0,
        floor_cost=sum_into(below_floor * price, owner, len(owners)),
        owner=owner[undecided],
        rank=blocks["rank"].to_numpy()[undecided],
        start=np.maximum(start, floor[owner])[undecided],
        width=width[undecided],
        price=price[undecided],
    )


def typical_price(grid: Grid) -> float:
    """The size of prices in $/MWh, by which solvers scale the costs and the check its tolerance."""
    units = grid.generators
    blocks = grid.case.blocks.filter(pl.col("kind") == "offer")
    demand = grid.demand * grid.base
    most = demand / len(grid.timeline)  # that one unit could sell in a period
    capacity = np.clip(units["p_max"], 0, most)
    average_cost = units["cost_p"] + units["cost_p2"] * capacity
    if len(grid.timeline) > 1:
        # Blocks stand for their unit. Counted as free power, its capacity would make the typical
        # price tiny beside the costs of starts, which doubles the steps of a solve.
        capacity = capacity * ~np.isin(units.keys, participant_keys(blocks))
    prices = np.abs(np.concatenate([average_cost, blocks["price"]]))
    sizes = np.concatenate([capacity, np.clip(blocks["width"].to_numpy(), 0, most)])
    if not (prices * sizes).any():
        return 1.0
    shares = np.clip([demand / sizes.sum(), DEAR_OFFER], MEDIAN_OFFER, DEAR_OFFER)
    marginal, dear = np.quantile(prices, shares, weights=sizes, method="inverted_cdf")
    return float(max(marginal, dear / MOST_PRICE_SPREAD) or prices.max())
