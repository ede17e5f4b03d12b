"""The limits that gave way at their price: load that was shed, surplus, and overloads."""

import numpy as np
import polars as pl

from cppa.case.outages import BRANCH_NAME, GENERATOR_NAME
from cppa.explain.security import PAIR_NAME, overloads_after_outages
from cppa.model.grid import Grid
from cppa.model.market.loads import shedding_size
from cppa.model.penalties import HARD_LIMITS
from cppa.model.solution import ClearingSolution
from cppa.program.arrays import Floats
from cppa.results.schemas import VIOLATIONS

LOAD_NAME = pl.format("load-{}-{}", "bus", "id")
# The summary's key for the total of each kind.
TOTALS = {"shed": "shed_load", "surplus": "surplus", "overload": "overload"}
# Per unit. An interior point leaves every variable a little above zero, but by less than this.
LEAST_AMOUNT = 1e-5


def violation_tables(cleared: ClearingSolution) -> dict[str, pl.DataFrame]:
    """The table `violations`, the costliest first, if the run has any of the three prices."""
    grid = cleared.clearing.grid
    if grid.penalties == HARD_LIMITS:
        return {}
    market = cleared.clearing.market
    x = cleared.solution.x
    shortage, surplus, overload = grid.penalties
    shed = market.shed.at(x) * shedding_size(grid.loads["p"], grid.loads["q"])
    dumped_by_units = market.surplus.of_units.at(x) * grid.base
    dumped_by_loads = market.surplus.of_loads.at(x) * grid.base
    beyond_ratings = cleared.clearing.network.overload.at(x) * grid.base
    monitored, beyond_emergency = overloads_after_outages(cleared)
    parts = [
        _rows("shed", grid.loads.table, LOAD_NAME, shed, shortage),
        _rows("shed", grid.blacked_out, LOAD_NAME, _blacked_out_sizes(grid), shortage),
        _rows("surplus", grid.generators.table, GENERATOR_NAME, dumped_by_units, surplus),
        _rows("surplus", grid.loads.table, LOAD_NAME, dumped_by_loads, surplus),
        _rows("overload", grid.branches.table, BRANCH_NAME, beyond_ratings, overload),
        _rows("overload", monitored, PAIR_NAME, beyond_emergency, overload),
    ]
    table = pl.concat(parts).filter(pl.col("amount") > LEAST_AMOUNT * grid.base)
    return {"violations": table.sort("cost", descending=True, maintain_order=True)}


def violation_totals(grid: Grid, tables: dict[str, pl.DataFrame]) -> dict[str, float]:
    """The summary's total of each kind that has a price."""
    return {
        key: float(tables["violations"].filter(kind=kind)["amount"].sum())
        for (kind, key), price in zip(TOTALS.items(), grid.penalties, strict=True)
        if price is not None
    }


def with_blackout_prices(grid: Grid, prices: pl.DataFrame) -> pl.DataFrame:
    """Price the buses of loads that no supply can reach: one more MW there is one more shed."""
    if grid.blacked_out.is_empty():
        return prices
    dark = pl.col("bus").is_in(grid.blacked_out["bus"].implode())
    return prices.with_columns(
        price_p=pl.when(dark).then(grid.penalties.shortage).otherwise("price_p")
    )


def _blacked_out_sizes(grid: Grid) -> Floats:
    return shedding_size(grid.blacked_out["p"].to_numpy(), grid.blacked_out["q"].to_numpy())


def _rows(
    kind: str, elements: pl.DataFrame, name: pl.Expr, amount: Floats, price: float | None
) -> pl.DataFrame:
    if price is None or elements.is_empty():
        return pl.DataFrame(schema=VIOLATIONS)
    two_ends = "to_bus" in elements.columns
    return elements.select(
        kind=pl.lit(kind),
        element=name,
        bus="from_bus" if two_ends else "bus",
        to_bus="to_bus" if two_ends else pl.lit(None, pl.Int64),
        amount=pl.Series(amount),
        price=pl.Series(np.full(len(amount), price)),
        cost=pl.Series(amount * price),
    )
