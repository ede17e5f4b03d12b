"""Tables of a solution in market units. Each has the column `period` until it is handed over."""

import numpy as np
import polars as pl

from cppa.case.islands import bus_rows
from cppa.market.grid import Grid
from cppa.market.solution import ClearingSolution
from cppa.program.arrays import Floats


def bus_table(grid: Grid, **columns: Floats | float) -> pl.DataFrame:
    """The file's buses, with these columns for the grid's buses and null for the others."""
    table = grid.buses.tabulate("bus", absent=np.nan, **columns)
    internal = grid.timeline.stacked("buses", "internal")
    return table.filter(~internal) if internal.any() else table


def published_prices(cleared: ClearingSolution, product: str) -> Floats:
    """A row for each period and a column for each of the case's buses, with NaN for no price.

    One more MW at a bus that no supply can reach is one more shed.
    """
    grid = cleared.grid
    prices = np.full(grid.buses.positions.shape, np.nan)
    prices[grid.buses.period, grid.buses.row] = cleared.true_prices(product)
    dark = grid.blacked_out
    if product == "p" and len(dark):
        prices[dark.period, bus_rows(grid.case, dark["bus"])] = grid.penalties.shortage
    return prices


def price_table(cleared: ClearingSolution) -> pl.DataFrame:
    """Each bus's `price_p` and `price_q`, which are null where no power can be traded."""
    grid = cleared.grid
    shown = np.flatnonzero(~grid.case.buses["internal"].to_numpy())
    periods = np.arange(len(grid.timeline)) + 1
    columns = {
        "period": periods.repeat(len(shown)),
        "bus": np.tile(grid.case.buses["bus"].to_numpy()[shown], len(periods)),
        **{f"price_{name}": published_prices(cleared, name)[:, shown].ravel() for name in "pq"},
    }
    return pl.DataFrame(columns, nan_to_null=True)
