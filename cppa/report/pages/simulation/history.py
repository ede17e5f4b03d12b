"""What the charts need of a market, gathered a few days at a time."""

import numpy as np
import polars as pl
from polars import col

from cppa.simulation.market import MarketRun

HOURS = col("hours")
STORAGE, CHARGING, UNNAMED = "Storage", "Charging", "No fuel given"
MOST_HOURLY_DAYS = 31  # a longer run is drawn by day


def time_mean(name: str) -> pl.Expr:
    """The mean over those hours in which a column has a value."""
    return ((col(name) * HOURS).sum() / HOURS.filter(col(name).is_not_null()).sum()).fill_nan(None)


def periods_of(market: MarketRun) -> pl.DataFrame:
    """Each period's `day`, `hour` and `slot`, with the system's demand and its range of prices.

    A slot is the start of the hour, or in a long run of the day, that a chart has one point for.
    Without dates it is counted in days.
    """
    columns = ["demand", "price_p", "price_min", "price_max"]
    rows = market.summed("zones", ["kind", *columns], lambda rows: rows.filter(kind="system"))
    days = np.searchsorted([day.before for day in market.days], rows["period"])
    rows = rows.select("period", "time", *columns, "hours", day=pl.Series(days))
    is_long = len(market.days) > MOST_HOURLY_DAYS
    if rows["time"].has_nulls():
        hour = (HOURS.cum_sum() - HOURS).over("day").round(6).floor().cast(pl.Int8)
        slot = col("day") + (0 if is_long else hour / 24)
        return rows.with_columns(hour=hour, slot=slot, date="day")
    slot = col("time").dt.truncate("1d" if is_long else "1h").dt.strftime("%F %R")
    date = col("time").first().over("day").dt.strftime("%F")
    return rows.with_columns(hour=col("time").dt.hour(), slot=slot, date=date)


def output_by_fuel(market: MarketRun, periods: pl.DataFrame) -> pl.DataFrame:
    """The mean MW of each `fuel` in each `slot`. What storage takes is below zero."""
    fuels = market.units.select("bus", "id", col("fuel").fill_null(UNNAMED))
    clock = periods.select("period", "slot", "hours")
    stored = pl.when(col("p") < 0).then(pl.lit(CHARGING)).otherwise(pl.lit(STORAGE))
    fuel = pl.when(kind="storage").then(stored).otherwise(col("fuel").fill_null(UNNAMED))

    def sum_up(dispatch: pl.DataFrame) -> pl.DataFrame:
        rows = dispatch.filter(col("kind") != "load").join(fuels, ["bus", "id"], "left")
        rows = rows.join(clock.drop("hours"), "period")
        return rows.group_by("slot", fuel=fuel).agg(energy=(col("p") * HOURS).sum())

    energy = market.summed("dispatch", ["kind", "bus", "id", "p"], sum_up)
    energy = energy.group_by("slot", "fuel").agg(pl.sum("energy"))
    hours = clock.group_by("slot").agg(HOURS.sum())
    return energy.join(hours, "slot").select("slot", "fuel", p=col("energy") / HOURS)
