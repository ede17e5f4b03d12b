"""The limits that gave way at their price: shed load, surplus, overloads and reserve shortages."""

import numpy as np
import polars as pl
from polars import col

from cppa.case.outages import BRANCH_NAME, GENERATOR_NAME
from cppa.case.series import ELEMENT_NAMES
from cppa.explain.security import PAIR_NAME, overloads_after_outages
from cppa.model.grid import Grid
from cppa.model.market.loads import shedding_size
from cppa.model.market.reserves import shortage_prices
from cppa.model.penalties import HARD_LIMITS
from cppa.model.solution import ClearingSolution
from cppa.program.arrays import Floats
from cppa.results.schemas import VIOLATIONS, conform

LOAD_NAME = pl.format("load-{}-{}", "bus", "id")
# The summary's key for the total of each kind.
TOTALS = {"shed": "shed_load", "surplus": "surplus", "overload": "overload"}
RESERVE_SHORTAGE = "reserve_shortage"  # both a kind and its key
# Per unit. An interior point leaves every variable a little above zero, but by less than this.
LEAST_AMOUNT = 1e-5


def violation_tables(cleared: ClearingSolution) -> dict[str, pl.DataFrame]:
    """The table `violations`, the costliest first, if the run has any limit that may give way.

    It holds true prices, so a day's has the column `period` already.
    """
    grid = cleared.clearing.grid
    market = cleared.clearing.market
    if grid.penalties == HARD_LIMITS and not len(market.reserves.shortage.rows):
        return {}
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
    table = pl.concat(parts)
    table = table.with_columns(period=grid.timeline.period_of(table["bus"].to_numpy()) + 1)
    table = pl.concat([table, _reserve_shortages(cleared)], how="diagonal")
    table = table.filter(col("amount") > LEAST_AMOUNT * grid.base)
    table = table.with_columns(cost=col("amount") * col("price"))
    if len(grid.timeline) == 1:
        table = table.drop("period")
    return {"violations": table.sort("cost", descending=True, maintain_order=True)}


def violation_totals(grid: Grid, tables: dict[str, pl.DataFrame]) -> dict[str, float]:
    """The summary's total of each kind that has a price: MW for an interval, and MWh for a day."""
    if "violations" not in tables:
        return {}
    table = tables["violations"]
    if "period" in table.columns:
        table = table.with_columns(col("amount") * grid.timeline.hours[table["period"] - 1])
    priced = zip(TOTALS.items(), grid.penalties, strict=True)
    keys = {kind: key for (kind, key), price in priced if price is not None}
    if grid.case.reserves.height:
        keys[RESERVE_SHORTAGE] = RESERVE_SHORTAGE
    return {key: float(table.filter(kind=kind)["amount"].sum()) for kind, key in keys.items()}


def with_blackout_prices(grid: Grid, prices: pl.DataFrame) -> pl.DataFrame:
    """Price the buses of loads that no supply can reach: one more MW there is one more shed."""
    if grid.blacked_out.is_empty():
        return prices
    return prices.with_columns(pl.coalesce("price_p", blackout_price(grid, prices["bus"])))


def blackout_price(grid: Grid, buses: pl.Series) -> pl.Expr:
    """The shortage price at the buses that are blacked out, weighted as a dual is, or else null."""
    weight = grid.timeline.weights[grid.timeline.period_of(buses.to_numpy())]
    is_dark = buses.is_in(grid.blacked_out["bus"].implode())
    return pl.when(is_dark).then(pl.Series(weight) * grid.penalties.shortage)


def _reserve_shortages(cleared: ClearingSolution) -> pl.DataFrame:
    grid = cleared.clearing.grid
    reserves = cleared.clearing.market.reserves
    if not len(reserves.requirements):
        return pl.DataFrame()
    requirements = grid.case.reserves[reserves.requirements]
    weight = grid.timeline.weights[requirements["period"] - 1]
    return requirements.select(
        "period",
        kind=pl.lit(RESERVE_SHORTAGE),
        element=ELEMENT_NAMES["reserves"],
        amount=reserves.shortage.at(cleared.solution.x) * grid.base,
        price=shortage_prices(grid, requirements) / weight,
    )


def _blacked_out_sizes(grid: Grid) -> Floats:
    return shedding_size(grid.blacked_out["p"].to_numpy(), grid.blacked_out["q"].to_numpy())


def _rows(
    kind: str, elements: pl.DataFrame, name: pl.Expr, amount: Floats, price: float | None
) -> pl.DataFrame:
    if price is None or elements.is_empty():
        return pl.DataFrame(schema=VIOLATIONS)
    two_ends = "to_bus" in elements.columns
    rows = elements.select(
        kind=pl.lit(kind),
        element=name,
        bus="from_bus" if two_ends else "bus",
        to_bus="to_bus" if two_ends else pl.lit(None, pl.Int64),
        amount=pl.Series(amount),
        price=pl.Series(np.full(len(amount), price)),
    )
    return conform(rows, VIOLATIONS)
