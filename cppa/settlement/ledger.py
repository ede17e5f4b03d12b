"""What a schedule earns and costs each participant over the horizon, in $.

The costs are those that the clearing minimises, so with the network's they add up to minus welfare.
"""

import numpy as np
import polars as pl
from polars import col

from cppa.explain.offers import generator_offers, load_bids
from cppa.model.grid import Elements, Grid
from cppa.model.market.loads import blackout_costs
from cppa.model.market.starts import commitment_costs, start_costs
from cppa.program.arrays import Floats, Mask, sum_into
from cppa.settlement.schedule import Prices, Schedule, real_names

NAMES = ("kind", "bus", "id")
REVENUES = ("revenue_energy", "revenue_reactive", "revenue_reserve")


def ledger(grid: Grid, prices: Prices, schedule: Schedule) -> pl.DataFrame:
    """A row for each participant, with NAMES, `energy` sold in MWh, REVENUES, `cost` and `profit`.

    `deficit` is what a make-whole payment would cover where it is above zero, and `price_p` is the
    mean price over time, which is null for one that never has a price.
    """
    by_period = pl.concat(
        [
            _generator_rows(grid, prices, schedule),
            _storage_rows(grid, prices, schedule),
            _load_rows(grid, prices, schedule),
            _blackout_rows(grid),
        ],
        how="diagonal",
    )
    profit = pl.sum_horizontal(REVENUES) - col("cost")
    by_period = real_names(grid, by_period).with_columns(
        profit=profit, deficit=pl.coalesce("deficit", -profit)
    )
    priced_weight = col("weight").filter(col("price_p").is_not_null()).sum()
    return by_period.group_by(NAMES, maintain_order=True).agg(
        col("energy", *REVENUES, "cost", "profit", "deficit").sum() * grid.case.interval_hours,
        price_p=(col("price_p").sum() / priced_weight).fill_nan(None),
    )


def _rows(
    grid: Grid, prices: Prices, schedule: Schedule, kind: str, elements: Elements, **more: Floats
) -> pl.DataFrame:
    """The participants of one kind in each period, with money in weighted $/h."""
    sold = schedule.injections()[kind]
    price = prices.active[elements.bus]
    columns = {
        "weight": grid.weight(elements),
        "price_p": price,
        "energy": sold.real * grid.weight(elements),
        "revenue_energy": np.nan_to_num(price) * sold.real,
        "revenue_reactive": prices.reactive[elements.bus] * sold.imag,
        **more,
    }
    return elements.table.select("bus", "id").with_columns(
        *(
            pl.Series(name, values, pl.Float64, nan_to_null=True)
            for name, values in columns.items()
        ),
        kind=pl.lit(kind),
    )


def _generator_rows(grid: Grid, prices: Prices, schedule: Schedule) -> pl.DataFrame:
    units = grid.generators
    on = schedule.commitment > 0.5
    when_on, when_off = commitment_costs(grid)
    running = when_on + generator_offers(grid, "p").cost(schedule.generation.real)
    running += generator_offers(grid, "q").cost(schedule.generation.imag)
    cost = np.where(on, running, when_off) + _switching_costs(grid, on)
    cost += (grid.penalties.surplus or 0) * grid.weight(units) * schedule.dumped_by_units

    revenue = np.zeros(len(units))
    awards = schedule.reserves.awards
    if awards.height:
        unit = awards["unit"].to_numpy()
        cost += sum_into(schedule.held * awards["price"].to_numpy(), unit, len(units))
        revenue = sum_into(schedule.held * prices.of_awards(schedule.reserves), unit, len(units))
    return _rows(grid, prices, schedule, "generator", units, cost=cost, revenue_reserve=revenue)


def _switching_costs(grid: Grid, on: Mask) -> Floats:
    """The cost of each start and stop after the first period, spread over the interval."""
    units = grid.generators
    previous = grid.neighbour("generators", -1)
    later = units.period > 0
    was_on = on[previous] & (previous >= 0)
    hours_off = np.where(units["was_on"], 0, grid.unit_limits["hours_in_state"])
    for period in range(1, len(grid.timeline)):
        now = np.flatnonzero((units.period == period) & (previous >= 0))
        longer = hours_off[previous[now]] + grid.timeline.hours[period - 1]
        hours_off[now] = np.where(was_on[now], 0, longer)
    starting = np.flatnonzero(later & on & ~was_on)
    costs = units["stop_cost"] * (later & was_on & ~on)
    costs[starting] = start_costs(grid, starting, hours_off[starting])
    return costs / grid.case.interval_hours


def _storage_rows(grid: Grid, prices: Prices, schedule: Schedule) -> pl.DataFrame:
    units = grid.storage
    cost = schedule.charge * units["charge_cost"] + schedule.discharge * units["discharge_cost"]
    return _rows(grid, prices, schedule, "storage", units, cost=cost)


def _load_rows(grid: Grid, prices: Prices, schedule: Schedule) -> pl.DataFrame:
    """A load's cost is −value(served + shed) + shortage price · shed, as in the clearing.

    Only a bill for power that was served is made whole, and only if the load named its value.
    """
    loads = grid.loads
    bids = load_bids(grid)
    served = schedule.consumption.real
    penalties = (grid.penalties.shortage or 0) * schedule.shed
    penalties += (grid.penalties.surplus or 0) * schedule.dumped_by_loads
    cost = bids.cost(served + np.where(loads["p"] > 0, schedule.shed, 0))
    cost += penalties * grid.weight(loads)
    rows = _rows(grid, prices, schedule, "load", loads, cost=cost)
    bill = -(rows["revenue_energy"] + rows["revenue_reactive"]).to_numpy()
    return rows.with_columns(deficit=(bill + bids.cost(served)) * bids.blocks.has_blocks)


def _blackout_rows(grid: Grid) -> pl.DataFrame:
    """The loads that no supply can reach are wholly shed."""
    loads = grid.blacked_out
    weight = grid.timeline.weights[grid.timeline.period_of(loads["bus"].to_numpy())]
    price = (grid.penalties.shortage or 0) * weight
    return loads.select("bus", "id").with_columns(
        kind=pl.lit("load"),
        weight=weight,
        price_p=price,
        cost=blackout_costs(grid),
        deficit=0.0,
    )
