"""What each participant gains and forgoes at given prices, by the paper's formulas.

With price λ, the cleared allocation z and its redispatch φ, a participant's utility U is its
payment λ·p less its cost, or its value less its payment. Only active power is paid for.

    mwp  = max(−U(φ), 0)                    lloc = max U at the commitment of φ, less U(φ)
    rdc  = max(U(z) − U(φ), 0)              gloc = max U at any commitment it may take, less U(φ)
    rdc_fixed_payments = max(cost(φ) − cost(z), 0), a load's cost being minus its value
"""

from typing import NamedTuple

import numpy as np
import polars as pl

from cppa.ac.point import OperatingPoint
from cppa.explain.offers import generator_offers, load_bids
from cppa.model.grid import Elements, Grid
from cppa.model.market import commitment_range
from cppa.program.arrays import Floats, Mask

TOTALS = ("mwp", "gloc", "lloc", "rdc", "rdc_fixed_payments")


class Position(NamedTuple):
    """MW sold, which is negative for a buyer, and the $/h that they cost."""

    sold: Floats
    cost: Floats


def settle(
    grid: Grid, prices: Floats, cleared: OperatingPoint, final: OperatingPoint
) -> pl.DataFrame:
    """One row for each of the grid's generators and loads, in $ for the interval.

    `prices` are $/MWh at the grid's buses. Where one is NaN, nothing is paid and nothing forgone.
    """
    return pl.concat(
        [_generators(grid, prices, cleared, final), _loads(grid, prices, cleared, final)]
    )


def _generators(
    grid: Grid, prices: Floats, cleared: OperatingPoint, final: OperatingPoint
) -> pl.DataFrame:
    units, hours, on = grid.generators, grid.case.interval_hours, final.commitment > 0.5
    active, reactive = generator_offers(grid, "p"), generator_offers(grid, "q")
    running = units["on_cost"] + ~units["was_on"] * units["start_cost"] / hours
    stopped = units["was_on"] * units["stop_cost"] / hours

    def position(point: OperatingPoint) -> Position:
        output = point.generation * grid.base
        cost = running + active.cost(output.real) + reactive.cost(output.imag)
        return Position(output.real, np.where(on, cost, stopped))

    best_on = active.best_profit(prices[units.bus]) - running
    local = np.where(on, best_on - reactive.cost(final.generation.imag * grid.base), -stopped)
    least, most = commitment_range(units)
    overall = np.maximum(
        np.where(most > 0, best_on + reactive.best_profit(np.zeros(len(units))), -np.inf),
        np.where(least < 1, -stopped, -np.inf),
    )
    positions = position(cleared), position(final)
    return _accounts(grid, "generator", units, prices, *positions, local, overall, True)


def _loads(
    grid: Grid, prices: Floats, cleared: OperatingPoint, final: OperatingPoint
) -> pl.DataFrame:
    bids = load_bids(grid)
    taken = (point.consumption.real * grid.base for point in (cleared, final))
    before, after = (Position(-p, bids.cost(p)) for p in taken)
    best = bids.best_profit(-prices[grid.loads.bus])
    # Demand without a bid has named no value, so its bill is not a loss to be made whole.
    bidding = bids.blocks.has_blocks
    return _accounts(grid, "load", grid.loads, prices, before, after, best, best, bidding)


def _accounts(
    grid: Grid,
    kind: str,
    participants: Elements,
    prices: Floats,
    cleared: Position,
    final: Position,
    best_local: Floats,
    best_overall: Floats,
    made_whole: Mask | bool,
) -> pl.DataFrame:
    price, sign = prices[participants.bus], 1.0 if kind == "generator" else -1.0
    paid = np.nan_to_num(price)
    before, after = (paid * position.sold - position.cost for position in (cleared, final))
    losses = {
        "mwp": -after * made_whole,
        "gloc": np.where(np.isnan(price), 0, best_overall - after),
        "lloc": np.where(np.isnan(price), 0, best_local - after),
        "rdc": before - after,
        "rdc_fixed_payments": final.cost - cleared.cost,
    }
    hourly = {"payment": paid * final.sold, "utility": after}
    hourly |= {name: np.maximum(losses[name], 0) for name in TOTALS}
    columns = {"price_p": price, "p_cleared": sign * cleared.sold, "p": sign * final.sold}
    columns |= {name: amount * grid.case.interval_hours for name, amount in hourly.items()}
    return participants.table.select(pl.lit(kind).alias("kind"), "bus", "id").with_columns(
        pl.Series(name, values, nan_to_null=True) for name, values in columns.items()
    )
