"""The table of outages: one row for each, and their order. Studies use the same table."""

from collections.abc import Iterable
from typing import Any

import polars as pl
from polars import col

from cppa.results.horizon import is_day, limits_over_day
from cppa.results.limits import DESCRIPTION, grid_limits, newly_binding
from cppa.results.listings import PERIOD_IF_ANY
from cppa.results.outcome import PRICED_STATUSES
from cppa.results.result import Result
from cppa.results.schemas import Schema

# An outage on a large grid can move hundreds of voltage limits, which would swamp its row.
NAMED_LIMITS = 10
# Costs that differ by less than a cent differ by the solver's tolerance, and keep the case's order.
RANKED_DECIMALS = 2

ROW_SCHEMA: Schema = {
    "outage": pl.String,
    "status": pl.String,
    "reason": pl.String,
    "added_cost": pl.Float64,
    "price_move": pl.Float64,
    "period": pl.Int64,  # of the largest move, in a day
    "bus": pl.Int64,
    "bus_name": pl.String,
    "mean_move": pl.Float64,
    "mean_price": pl.Float64,
    "shed_load": pl.Float64,
    "surplus": pl.Float64,
    "overload": pl.Float64,
    "unpriced_buses": pl.Int64,
    "new_limit_count": pl.Int64,
    "new_limits": pl.String,
}
# How far an outage without prices is from clearing, in the order in which these rank it.
IMBALANCES = ("short_p", "excess_p", "imbalance_q")
IMBALANCE_SCHEMA: Schema = {"outage": pl.String, **dict.fromkeys(IMBALANCES, pl.Float64)}
IMBALANCE_TABLE = "screen_imbalances"
HAS_IMBALANCE = col("short_p").is_not_null()


def outage_row(name: str, base: Result, result: Result) -> dict[str, Any]:
    """Say what an outage did, given the results without it and with it.

    The row has the keys of ROW_SCHEMA and IMBALANCES. A figure that needs prices which one of the
    two results lacks is None.
    """
    row: dict[str, Any] = dict.fromkeys(ROW_SCHEMA | IMBALANCE_SCHEMA)
    row["outage"] = name
    row["status"] = result.status
    if result.status != "optimal":
        row["reason"] = result.summary["message"]
    for key in ("mean_price", "shed_load", "surplus", "overload"):
        row[key] = result.summary.get(key)
    if base.has_prices and result.has_prices:
        row["added_cost"] = base.summary["welfare"] - result.summary["welfare"]
        row |= _price_move(base, result)
        row |= _new_limits(base, result)
    if not result.has_prices and "shortfalls" in result.tables:
        row |= _imbalances(result.tables["shortfalls"])
    return row


def rank_outages(rows: Iterable[dict[str, Any]] | pl.DataFrame) -> pl.DataFrame:
    """Order outages worst first: those without prices by their IMBALANCES, then by added cost.

    `rows` come from `outage_row`. The first column of the table, `rank`, counts from 1.
    """
    if not isinstance(rows, pl.DataFrame):
        rows = pl.DataFrame(list(rows), ROW_SCHEMA | IMBALANCE_SCHEMA)
    figures = [
        col(name).round(RANKED_DECIMALS) + 0.0  # adding zero turns −0.0 into 0.0
        for name in (*IMBALANCES, "added_cost")
    ]
    lacks_prices = ~col("status").is_in(PRICED_STATUSES)
    ranked = rows.sort(
        lacks_prices, *figures, descending=True, nulls_last=True, maintain_order=True
    )
    return ranked.select(pl.int_range(1, pl.len() + 1).alias("rank"), pl.exclude("rank"))


def with_imbalances(table: pl.DataFrame, imbalances: pl.DataFrame | None) -> pl.DataFrame:
    """Join the two tables that a ranking is stored as. Earlier releases stored only the first."""
    if imbalances is None or imbalances.is_empty():
        absent = (name for name in IMBALANCES if name not in table.columns)
        return table.with_columns(pl.lit(None, pl.Float64).alias(name) for name in absent)
    keys = [name for name in imbalances.columns if name not in IMBALANCES]
    return table.join(imbalances, keys, "left", maintain_order="left")


def _imbalances(shortfalls: pl.DataFrame) -> dict[str, Any]:
    """The sums over the buses. In a day, each is that of its worst period."""
    period = col("period") if "period" in shortfalls else pl.lit(1).alias("period")
    sums = shortfalls.group_by(period).agg(
        short_p=col("short_p").clip(lower_bound=0).sum(),
        excess_p=(-col("short_p")).clip(lower_bound=0).sum(),
        imbalance_q=col("short_q").abs().sum(),
    )
    return sums.select(col(IMBALANCES).max() + 0.0).row(0, named=True)


def _price_move(base: Result, result: Result) -> dict[str, Any]:
    """The largest and the mean size of a price move, and how many buses lost their price."""
    before = base.nodes.select(PERIOD_IF_ANY, "bus", "name", before="price_p").drop_nulls("before")
    after = result.prices.select(PERIOD_IF_ANY, "bus", after="price_p")
    both = before.join(after, after.drop("after").columns, "left", maintain_order="left")
    moves = both["after"] - both["before"]
    unpriced = both["bus"].filter(moves.is_null()).n_unique()
    found: dict[str, Any] = {"mean_move": moves.abs().mean(), "unpriced_buses": unpriced}
    largest = moves.abs().arg_max()
    if largest is not None:
        found["price_move"] = moves[largest]
        found["period"] = both["period"][largest] if "period" in both else None
        found["bus"] = both["bus"][largest]
        found["bus_name"] = both["name"][largest]
    return found


def _new_limits(base: Result, result: Result) -> dict[str, Any]:
    """The network's limits that bind with the outage and did not bind without it."""
    limits = grid_limits(newly_binding(base.limits, result.limits))
    description = DESCRIPTION
    if is_day(base.summary):
        limits = limits_over_day(limits, base.periods)
        description = pl.format("{} in period {}", DESCRIPTION, "periods")
    names = "; ".join(limits.head(NAMED_LIMITS).select(description).to_series())
    return {"new_limit_count": limits.height, "new_limits": names or None}
