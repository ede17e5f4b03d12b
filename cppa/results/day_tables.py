"""The tables of a market with periods, storage or reserves. They hold true prices, not duals."""

import numpy as np
import polars as pl
from polars import col

from cppa.case.series import period_table
from cppa.model.grid import Grid
from cppa.model.market.reserves import served_products, served_requirements
from cppa.model.market.storage import has_two_directions
from cppa.model.solution import ClearingSolution
from cppa.program.arrays import Floats, sum_into
from cppa.results.nodes import load_weighted_price
from cppa.results.schemas import PERIODS, RESERVE_PRICES, RESERVES, STORAGE, conform
from cppa.results.tables import with_values

# Per unit. An interior point leaves every award a little above zero, but by less than this.
LEAST_AWARD = 1e-6


def day_tables(
    cleared: ClearingSolution, prices: pl.DataFrame, dispatch: pl.DataFrame
) -> dict[str, pl.DataFrame]:
    """`periods`, `storage`, `reserve_prices` and `reserves`, as far as the case has such things."""
    grid = cleared.clearing.grid
    tables = {}
    if len(grid.timeline) > 1:
        tables["periods"] = _period_table(grid, prices, dispatch)
    if grid.case.storage.height:
        tables["storage"] = _storage_table(cleared)
    if grid.case.reserves.height:
        tables["reserve_prices"] = _reserve_price_table(cleared)
        tables["reserves"] = _award_table(cleared)
    return tables


def _with_period(grid: Grid, table: pl.DataFrame) -> pl.DataFrame:
    return table.with_columns(period=grid.timeline.period_of(table["bus"].to_numpy()) + 1)


def _period_table(grid: Grid, prices: pl.DataFrame, dispatch: pl.DataFrame) -> pl.DataFrame:
    demand = dispatch.filter(kind="load").group_by("bus").agg(demand=col("p").sum())
    nodes = _with_period(grid, prices.join(demand, "bus", "left"))
    sums = nodes.group_by("period").agg(col("demand").sum(), price_p=load_weighted_price())
    table = period_table(grid.timeline.case).join(sums, "period", "left", maintain_order="left")
    return conform(table.with_columns(col("price_p") / grid.timeline.weights), PERIODS)


def _storage_table(cleared: ClearingSolution) -> pl.DataFrame:
    grid = cleared.clearing.grid
    storage = cleared.clearing.market.storage
    x = cleared.solution.x
    charge = storage.charge.at(x) * grid.base
    discharge = storage.discharge.at(x) * grid.base
    both = np.minimum(charge, discharge) * ~has_two_directions(grid)
    rows = cleared.clearing.program.equalities.blocks.get("storage_level", slice(0))
    table = with_values(
        grid.case.storage.select("bus", "id"),
        grid.storage,
        0.0,
        charge=charge - both,
        discharge=discharge - both,
    )
    table = with_values(
        table,
        grid.storage,
        np.nan,
        level=storage.level.at(x) * grid.base,
        energy_value=cleared.solution.y[rows] * grid.case.interval_hours / grid.base,
    )
    return conform(_with_period(grid, table), STORAGE)


def requirement_prices(cleared: ClearingSolution) -> Floats:
    """The shadow price of each requirement that is above zero, in $/MWh."""
    grid = cleared.clearing.grid
    period = grid.case.reserves["period"].to_numpy()[cleared.clearing.market.reserves.requirements]
    duals = cleared.solution.y[cleared.clearing.program.equalities.blocks.get("reserve", slice(0))]
    return np.maximum(duals, 0) / grid.base / grid.timeline.weights[period - 1]


def _reserve_price_table(cleared: ClearingSolution) -> pl.DataFrame:
    grid = cleared.clearing.grid
    reserves = cleared.clearing.market.reserves
    x = cleared.solution.x
    count = grid.case.reserves.height
    rows = reserves.requirements
    provided = np.zeros(count)
    if reserves.awards.height:  # which may count towards a requirement of zero too
        award, row = served_requirements(reserves.awards, grid.case.reserves)
        provided = sum_into(reserves.held.at(x)[award], row, count) * grid.base
    table = grid.case.reserves.with_row_index("row").with_columns(
        provided=provided,
        shortage=sum_into(np.maximum(reserves.shortage.at(x), 0), rows, count) * grid.base,
        shadow_price=sum_into(requirement_prices(cleared), rows, count),
    )
    table = table.join(_product_prices(grid, table), "row", "left", maintain_order="left")
    return conform(table, RESERVE_PRICES)


def _product_prices(grid: Grid, requirements: pl.DataFrame) -> pl.DataFrame:
    """For each requirement, the sum of the shadow prices of all that a MW for it also meets.

    Those are the requirements for its product and for slower ones, in places that hold all of its.
    """
    places = grid.timeline.case.sites.select("area", "zone").unique().rows() or [(None, None)]
    regions = requirements.select("area", "zone").unique()

    def extent(area: str | None, zone: str | None) -> set[tuple[str | None, str | None]]:
        inside = {
            place for place in places if area in (None, place[0]) and zone in (None, place[1])
        }
        return inside if area or zone else inside | {(None, None)}

    holds = [
        (*inner, *outer)
        for inner in regions.rows()
        for outer in regions.rows()
        if extent(*inner) <= extent(*outer)
    ]
    names = dict.fromkeys(("area", "zone", "outer_area", "outer_zone"), pl.String)
    met = requirements.select(
        "period", "shadow_price", serves="product", outer_area="area", outer_zone="zone"
    )
    return (
        requirements.select("row", "period", "product", "area", "zone")
        .join(served_products(requirements), "product")
        .join(pl.DataFrame(holds, names, orient="row"), ["area", "zone"], nulls_equal=True)
        .join(met, ["period", "serves", "outer_area", "outer_zone"], nulls_equal=True)
        .group_by("row")
        .agg(price=col("shadow_price").sum())
    )


def _award_table(cleared: ClearingSolution) -> pl.DataFrame:
    grid = cleared.clearing.grid
    reserves = cleared.clearing.market.reserves
    if reserves.awards.is_empty():
        return pl.DataFrame(schema=RESERVES)
    award, requirement = reserves.pairs
    held = reserves.held.at(cleared.solution.x) * grid.base
    price = sum_into(requirement_prices(cleared)[requirement], award, len(held))
    hours = grid.timeline.hours[reserves.awards["period"].to_numpy() - 1]
    table = reserves.awards.with_columns(mw=held, price=price, payment=held * price * hours)
    table = table.filter(held > LEAST_AWARD * grid.base).sort("period", maintain_order=True)
    return conform(table, RESERVES)
