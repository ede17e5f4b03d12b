"""The short tables in the overview of a Result, for an interval or for a day."""

from collections.abc import Iterator

import polars as pl
import polars.selectors as cs
from polars import col

from cppa.results.display import Listing
from cppa.results.horizon import is_day, limits_over_day, period_overview, requirements_over_day
from cppa.results.limits import DESCRIPTION, grid_limits
from cppa.results.outcome import Outcome

SHOWN_PRICES = 3  # at each end of the range
SHOWN_ROWS = 5
SHOWN_REQUIREMENTS = 10
SHOWN_PERIODS = 50  # a day of half-hours on which the clocks go back
PERIOD_IF_ANY = cs.by_name("period", require_all=False)
# Where a reserve requirement holds, such as "area 2", or null for the whole system.
REGION = pl.concat_str(
    pl.format("area {}", "area"), pl.format("zone {}", "zone"), separator=", ", ignore_nulls=True
).replace("", None)


def of_result(result: Outcome) -> Iterator[Listing]:
    """The listings of a result that has prices. Those without rows are not shown."""
    day = is_day(result.summary)
    if day:
        yield _periods(result)
    if not day or result.summary["buses"] > 1:
        yield from _extreme_prices(result.nodes)
    yield _reserve_prices(result)
    if "fuels" in result.tables:
        fuels = result.tables["fuels"].rename({"energy": "MWh", "co2": "CO2, t"})
        yield Listing("By fuel", fuels, SHOWN_REQUIREMENTS)
    yield _violations(result)
    if "limits" in result.tables:
        yield _costliest_limits(result)


def _periods(result: Outcome) -> Listing:
    table = period_overview(result.periods, result.nodes).select(
        "period",
        "label",
        col("demand").alias("demand, MW"),
        col("price_p").alias("load-weighted"),
        col("price_min").alias("lowest"),
        col("price_max").alias("highest"),
    )
    if result.summary["buses"] == 1:
        table = table.drop("load-weighted", "lowest").rename({"highest": "price"})
    return Listing("Prices by period, $/MWh", table, SHOWN_PERIODS)


def _extreme_prices(nodes: pl.DataFrame) -> list[Listing]:
    priced = nodes.drop_nulls("price_p").select(
        PERIOD_IF_ANY, "bus", "name", col("price_p").alias("$/MWh")
    )
    # Prices that look the same keep the order of the table, and not that of their rounding errors.
    shown = col("$/MWh").round(2) + 0.0
    highest = priced.sort(shown, descending=True, maintain_order=True).head(SHOWN_PRICES)
    lowest = priced.sort(shown, maintain_order=True).head(SHOWN_PRICES)
    return [
        Listing("Highest prices", highest, SHOWN_PRICES),
        Listing("Lowest prices", lowest, SHOWN_PRICES),
    ]


def _reserve_prices(result: Outcome) -> Listing:
    rows = result.reserve_prices
    headings = {"requirement": "MW", "price": "price", "shortage": "short, MW"}
    if is_day(result.summary):
        rows = requirements_over_day(rows, result.periods)
        headings = {
            "requirement": "mean MW",
            "price": "mean price",
            "price_max": "highest",
            "shortage": "short, MWh",
        }
    table = rows.with_columns(shortage=pl.when(col("shortage").max().round(2) > 0).then("shortage"))
    table = table.select("product", REGION.alias("where"), *headings).rename(headings)
    return Listing("Reserve prices, $/MWh", table, SHOWN_REQUIREMENTS)


def _costliest_limits(result: Outcome) -> Listing:
    limits = grid_limits(result.limits)
    headings = {"shadow_price": "shadow price", "unit": "unit", "worth": "$/h for 1% more room"}
    if is_day(result.summary):
        limits = limits_over_day(limits, result.periods)
        headings = {
            "periods": "periods",
            "shadow_price": "highest shadow price",
            "unit": "unit",
            "worth": "$ for 1% more room",
        }
    table = limits.select(DESCRIPTION.alias("limit"), *headings).rename(headings)
    return Listing("Costliest limits", table, SHOWN_ROWS)


def _violations(result: Outcome) -> Listing:
    table = result.violations.sort("cost", descending=True, maintain_order=True).select(
        PERIOD_IF_ANY,
        "kind",
        "element",
        col("amount").alias("MW or MVA"),
        col("cost").alias("$/h"),
    )
    return Listing("Shed, dumped or overloaded", table, SHOWN_ROWS)
