"""What `cppa compare` prints and a notebook shows of a Comparison."""

from typing import Any, Protocol

import polars as pl
from polars import col

from cppa.results.display import Listing, Overview
from cppa.results.horizon import is_day, with_spans
from cppa.results.limits import DESCRIPTION

# The summary keys whose change is reported, with their units. The first release has the first two.
COMPARED_KEYS = {
    "welfare": "$",
    "mean_price": "$/MWh",
    "load_payment": "$",
    "generator_revenue": "$",
    "congestion_rent": "$",
    "shed_load": "MW",
    "co2": "t",
}
SHOWN_ROWS = 10
SMALLEST_MOVE = 0.005  # $/MWh, below which a move would be shown as zero


class Changes(Protocol):
    """What is shown of a Comparison."""

    @property
    def summary(self) -> dict[str, Any]: ...
    @property
    def prices(self) -> pl.DataFrame: ...
    @property
    def limits(self) -> pl.DataFrame: ...


def comparison_overview(comparison: Changes, shown: int = SHOWN_ROWS) -> Overview:
    """The changed totals, with the first `shown` price moves and changes of limits."""
    summary = comparison.summary
    periods = f"{summary['periods']} periods and " if is_day(summary) else ""
    title = f"Changes from A to B, over {periods}{summary['buses']:,} buses that are priced in both"
    listings = [price_moves(comparison.prices, shown)]
    for change, shadow_price in (("began", "shadow_price_b"), ("ceased", "shadow_price_a")):
        limits = _limits(comparison.limits.filter(change=change), shadow_price)
        listings.append(Listing(f"Limits that {change} to bind", limits, shown))
    facts = changed_totals(summary)
    if comparison.limits.is_empty():
        facts["limits"] = "the same ones bind in both"
    return Overview(title, facts, listings)


def price_moves(prices: pl.DataFrame, shown: int) -> Listing:
    """Those that would not be shown as zero."""
    moves = prices.filter(col("move").abs() >= SMALLEST_MOVE)
    table = moves.rename({"price_a": "A", "price_b": "B"})
    return Listing("Largest price moves, $/MWh", table, shown)


def changed_totals(summary: dict[str, Any]) -> dict[str, str]:
    """The two runs, and how their totals differ."""
    facts = {"A": summary["a"], "B": summary["b"]}
    if summary["distance"] is not None:
        facts["distance"] = f"{summary['distance']:,.2f} $/MWh, the mean size of a price move"
    units = COMPARED_KEYS | ({"shed_load": "MWh"} if is_day(summary) else {})
    for key, unit in units.items():
        if summary[key] is not None:
            facts[key.replace("_", " ")] = f"{summary[key]:+z,.2f} {unit}"
    if summary["only_a"] or summary["only_b"]:
        facts["left out"] = "buses priced only in A: {only_a:,}; only in B: {only_b:,}".format(
            **summary
        )
    return facts


def _limits(limits: pl.DataFrame, shadow_price: str) -> pl.DataFrame:
    """A row for each limit. In a day it has the periods, and the highest of its shadow prices."""
    limits = limits.with_columns(limit=DESCRIPTION)
    if "period" not in limits:
        return limits.select("limit", col(shadow_price).alias("shadow price"), "unit")
    by_limit = limits.group_by("limit", maintain_order=True).agg(
        col("period").alias("periods"),
        col(shadow_price).max().alias("highest shadow price"),
        col("unit").first(),
    )
    return with_spans(by_limit)
