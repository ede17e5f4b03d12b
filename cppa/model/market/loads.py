"""Loads. Each takes a multiple t of its p and q, so that its power factor never changes."""

from dataclasses import dataclass, replace

import numpy as np

from cppa.model.grid import Grid
from cppa.model.market.offers import merit_order
from cppa.model.market.withdrawal import Withdrawal
from cppa.program.affine import Affine
from cppa.program.arrays import Floats
from cppa.program.builder import Builder
from cppa.program.keys import mix


@dataclass(frozen=True)
class Loads:
    """What each load is served, in per unit, and the multiple of its p and q that is shed."""

    p: Affine
    q: Affine
    shed: Affine

    def withdrawals(self, grid: Grid) -> list[Withdrawal]:
        """What the loads take from their buses."""
        return [Withdrawal(grid.loads.bus, self.p, self.q)]


def add_loads(builder: Builder, grid: Grid) -> Loads:
    """Add the loads, with minus the value of their cleared bids as their cost.

    A load with bids takes its floor t_min·p and its cleared blocks. For any other, t is a
    variable from t_min to t_max, which for a firm load is the constant 1.
    """
    loads = grid.loads
    base = grid.base
    p = loads["p"]
    q = loads["q"]
    floor = np.maximum(loads["t_min"] * p, 0)
    blocks = merit_order(grid, loads, "bid", np.zeros(len(p)), floor, loads["t_max"] * p)
    block_keys = mix(loads.keys[blocks.owner], blocks.rank)
    cleared = builder.variables("bid", block_keys, 0.0, blocks.width / base)
    builder.minimise(cleared * (blocks.price * base))
    builder.minimise(Affine.of(blocks.floor_cost))

    bidding = blocks.has_blocks & (p > 0)
    ranged = ~bidding & ((p != 0) | (q != 0))
    multiple = builder.variables(
        "load", loads.keys, ranged * loads["t_min"], ranged * loads["t_max"]
    )
    per_mw = np.divide(1, p, out=np.zeros(len(p)), where=bidding)
    multiple += (cleared.sum_into(blocks.owner, len(p)) * base + floor) * per_mw
    shed = _add_shedding(builder, grid)
    served = multiple - shed
    return Loads(served * (p / base), served * (q / base), shed)


def shedding_size(p: Floats, q: Floats) -> Floats:
    """What the shortage price is paid on: a load's MW, or its MVAr if it takes nothing else."""
    return np.where(p == 0, np.abs(q), np.maximum(p, 0))


def blackout_costs(grid: Grid) -> Floats:
    """The weighted $/h of each load that is blacked out, as if it were shed within the grid.

    That is the shortage price on its firm part, less what it bids for that part.
    """
    table = grid.blacked_out
    p = table["p"].to_numpy()
    loads = replace(grid.loads, table=table, rows=np.arange(len(p)))
    bids = merit_order(grid, loads, "bid", np.zeros(len(p)), p, p)
    weight = grid.timeline.weights[grid.timeline.period_of(table["bus"].to_numpy())]
    price = (grid.penalties.shortage or 0) * weight
    return price * shedding_size(p, table["q"].to_numpy()) + bids.floor_cost


def _add_shedding(builder: Builder, grid: Grid) -> Affine:
    """The multiple of each load that is shed, which is at most its firm part t_min."""
    loads = grid.loads
    price = grid.penalties.shortage
    if price is None:
        return Affine.of(np.zeros(len(loads)))
    size = shedding_size(loads["p"], loads["q"]) / grid.base
    shed = builder.variables("shed", loads.keys, 0.0, np.maximum(loads["t_min"], 0) * size)
    builder.minimise(shed * (price * grid.base * grid.weight(loads)))
    builder.minimise(Affine.of(blackout_costs(grid)))
    return shed * np.divide(1, size, out=np.zeros(len(size)), where=size > 0)
