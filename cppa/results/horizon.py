"""Sums and means over the periods of a day, each period counting by its length."""

from collections.abc import Iterable, Mapping
from itertools import groupby
from typing import Any

import polars as pl
from polars import col

from cppa.results.outcome import Outcome

HOURS = col("hours")


def is_day(summary: Mapping[str, Any]) -> bool:
    """Whether a run has several periods. The summaries of early releases do not count them."""
    return (summary.get("periods") or 1) > 1


def with_hours(table: pl.DataFrame, periods: pl.DataFrame) -> pl.DataFrame:
    """Add the length of each row's period."""
    return table.join(periods.select("period", "hours"), "period", maintain_order="left")


def time_mean(name: str) -> pl.Expr:
    """Σ hₜ·xₜ / Σ hₜ over the rows in which this column has a value, and null if none has."""
    hours = HOURS.filter(col(name).is_not_null()).sum()
    return pl.when(hours > 0).then(time_sum(name) / hours).alias(name)


def time_sum(name: str) -> pl.Expr:
    """Σ hₜ·xₜ, which turns MW into MWh and $/h into $."""
    return (col(name) * HOURS).sum()


def mean_prices(result: Outcome) -> pl.DataFrame:
    """The table `prices` with one row for each bus, which for a day is its mean over time."""
    if not is_day(result.summary):
        return result.prices
    by_bus = with_hours(result.prices, result.periods).group_by("bus", maintain_order=True)
    return by_bus.agg(time_mean("price_p"), time_mean("price_q"))


def price_moments(tables: Mapping[str, pl.DataFrame], name: str) -> tuple[Any, ...]:
    """The mean and the standard deviation of a column of `prices`, over buses and time."""
    prices = tables["prices"]
    if "period" not in prices.columns:
        return prices[name].mean(), prices[name].std(ddof=0)
    rows = with_hours(prices, tables["periods"])
    rows = rows.with_columns(square=(col(name) - time_mean(name)) ** 2)
    return rows.select(time_mean(name), time_mean("square").sqrt()).row(0)


def spans(periods: Iterable[int]) -> str:
    """Write a set of periods in short.

    >>> spans([9, 7, 8, 14])
    '7-9, 14'
    """
    # Within a run of neighbours, a period's number less its place in the list stays the same.
    runs = groupby(enumerate(sorted(set(periods))), key=lambda pair: pair[1] - pair[0])
    members = ([period for _, period in run] for _, run in runs)
    return ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in members)


def in_periods(periods: Iterable[int], count: int) -> str:
    """Such as " in periods 3-5, 9", or nothing if the horizon has a `count` of one."""
    numbers = {int(period) for period in periods}
    return f" in period{'s' * (len(numbers) > 1)} {spans(numbers)}" if count > 1 and numbers else ""


def with_spans(table: pl.DataFrame) -> pl.DataFrame:
    """Turn the column `periods` from lists of periods into text."""
    texts = [spans(periods) for periods in table["periods"].to_list()]
    return table.with_columns(periods=pl.Series(texts, dtype=pl.String))


def limits_over_day(limits: pl.DataFrame, periods: pl.DataFrame) -> pl.DataFrame:
    """One row for each limit that binds in some `periods`, the most valuable first.

    Its `shadow_price` is its highest, and its `worth` is in $ for the whole horizon.
    """
    by_limit = with_hours(limits, periods).group_by("kind", "element", maintain_order=True)
    table = by_limit.agg(
        col("unit").first(), col("shadow_price").max(), time_sum("worth"), periods="period"
    )
    return with_spans(table.sort("worth", descending=True, maintain_order=True))


def requirements_over_day(reserve_prices: pl.DataFrame, periods: pl.DataFrame) -> pl.DataFrame:
    """One row for each reserve requirement, with its mean MW and price, and its shortage in MWh."""
    rows = with_hours(reserve_prices, periods)
    return rows.group_by("product", "area", "zone", "direction", maintain_order=True).agg(
        time_mean("requirement"),
        time_mean("price"),
        time_sum("shortage"),
        price_max=col("price").max(),
    )


def by_fuel(emissions: pl.DataFrame) -> pl.DataFrame:
    """The table `fuels`: the MWh and the tonnes of each fuel, the most used first."""
    totals = emissions.group_by("fuel").agg(col("energy", "co2").sum())
    return totals.sort("energy", "fuel", descending=[True, False])


def period_overview(periods: pl.DataFrame, nodes: pl.DataFrame) -> pl.DataFrame:
    """The table `periods`, with the lowest and the highest price of each."""
    price = col("price_p")
    ranges = nodes.group_by("period").agg(price_min=price.min(), price_max=price.max())
    return periods.join(ranges, "period", "left", maintain_order="left")
