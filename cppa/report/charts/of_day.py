"""What each chart of a day shows. A chart that would be empty is None."""

from collections.abc import Iterator

import polars as pl
from polars import col

from cppa.report.charts.of_units import commitment, dispatch
from cppa.report.charts.series import by_period, lines_of, period_labels
from cppa.report.charts.shapes import (
    LINE_COLOURS,
    Band,
    Chart,
    GridChart,
    Line,
    LineChart,
)
from cppa.report.columns import ALIKE, PRICE, are_alike
from cppa.report.runs import Run
from cppa.report.screen_style import INK
from cppa.results.horizon import limits_over_day, period_overview
from cppa.results.limits import grid_limits
from cppa.results.listings import REGION

MOST_LINES = len(LINE_COLOURS)
MOST_LIMITS = 25
BINDING_COLOURS = ("#fbc9b4", "#a01a10")


def day_charts(run: Run) -> Iterator[Chart]:
    """All the charts that a day with prices has, in the order of its page."""
    makers = (prices, prices_by_run, dispatch, commitment, storage, reserve_prices, congestion)
    return (chart for make in makers if (chart := make(run)))


def prices(run: Run) -> LineChart:
    """The load-weighted price, within the range of all buses and beside that of each area."""
    table = period_overview(run.tables["periods"], run.tables["nodes"])
    system = Line("Load-weighted price", table["price_p"].to_numpy(), INK, leading=True)
    if run.summary["buses"] == 1:
        only = system._replace(name="Price", values=table["price_max"].to_numpy())
        return LineChart("Price by period", "", PRICE, period_labels(run), [only])
    band = Band("All buses", table["price_min"].to_numpy(), table["price_max"].to_numpy())
    lines: list[Line] = []
    for kind in ("area", "zone"):
        regions = run.tables["zones"].filter(kind=kind).drop_nulls("name")
        if not lines and 1 < regions["name"].n_unique() <= MOST_LINES:
            lines = lines_of(run, regions, f"{kind.title()} " + col("name"), "price_p")
    note = "The band runs from the lowest price of any bus to the highest."
    if all(map(are_alike, band.low, band.high)):
        note = f"{ALIKE} in every period."
        lines = []
    labels = period_labels(run)
    return LineChart(
        "Prices by period", note, PRICE, labels, [*lines, system], band, takes_bus=True
    )


def prices_by_run(run: Run) -> LineChart | None:
    """In a study, the load-weighted price under each model and rule that priced this case."""
    if "all_runs" not in run.tables:
        return None
    lines = lines_of(run, run.tables["all_runs"], pl.format("{}, {}", "model", "rule"), "price_p")
    title = "Load-weighted price under each model and rule"
    return LineChart(title, "", PRICE, period_labels(run), lines) if len(lines) > 1 else None


def storage(run: Run) -> LineChart | None:
    """The energy in each store at the end of each period, or in all of them if they are many."""
    if "storage" not in run.tables:
        return None
    stores = run.units("storage")
    count = stores["participant"].n_unique()
    name = col("participant") if count <= MOST_LINES else pl.lit(f"All {count:,} storage units")
    lines = lines_of(run, stores, name, "level")
    note = "The level is that at the end of each period."
    return LineChart("Storage level", note, "MWh", period_labels(run), lines, at_ends=True)


def reserve_prices(run: Run) -> LineChart | None:
    """The price of each reserve product in each region, of those that are highest."""
    if "reserve_prices" not in run.tables:
        return None
    name = pl.concat_str("product", REGION, separator=", ", ignore_nulls=True)
    rows = run.tables["reserve_prices"]
    rows = rows.sort(col("price").max().over(name).round(2), descending=True, maintain_order=True)
    lines = lines_of(run, rows, name, "price")
    note = "A line hides another that has the same price. A click in the legend takes it away."
    if len(lines) > MOST_LINES:
        note = f"These are the {MOST_LINES} highest of {len(lines):,} prices. {note}"
    note = note if len(lines) > 1 else ""
    return LineChart("Reserve prices", note, PRICE, period_labels(run), lines[:MOST_LINES])


def congestion(run: Run) -> GridChart | None:
    """The shadow price of the costliest ratings, before or after an outage, in each period."""
    if "limits" not in run.tables:
        return None
    ratings = grid_limits(run.tables["limits"]).filter(col("kind").str.contains("rating|link_p"))
    ranked = limits_over_day(ratings, run.tables["periods"]).select("kind", "element")
    if ranked.is_empty():
        return None
    rows = ranked.head(MOST_LIMITS).join(ratings, ["kind", "element"], maintain_order="left")
    names, values = by_period(run, rows, col("element"), "shadow_price", absent=0.0)
    note = "A cell is coloured while that branch is at its limit, by the limit's shadow price."
    if (ranked["kind"] == "emergency_rating").any():
        note += " “A after B” is the emergency rating that A would reach if B went out."
    if ranked.height > MOST_LIMITS:
        note += f" These are the {MOST_LIMITS} costliest of {ranked.height:,}."
    unit = f"$/{run.rating_unit}h"
    title = "Congestion by period"
    return GridChart(
        title, note, unit, period_labels(run), names, values, BINDING_COLOURS, values.max()
    )
