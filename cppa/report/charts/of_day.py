"""What each chart of a day shows. A chart that would be empty is None."""

from collections.abc import Iterator
from itertools import cycle

import numpy as np
import polars as pl
from polars import col

from cppa.report.charts.shapes import (
    INK,
    LINE_COLOURS,
    Band,
    Chart,
    Floats,
    GridChart,
    Layer,
    Line,
    LineChart,
    StackChart,
)
from cppa.report.columns import PRICE
from cppa.report.runs import UNIT_NAME, Run
from cppa.results.horizon import limits_over_day, period_overview
from cppa.results.limits import grid_limits
from cppa.results.listings import REGION

MOST_LINES = len(LINE_COLOURS)
MOST_LIMITS = 25
# A browser draws this many bars at once. The smaller units beyond that share theirs.
MOST_BARS = 5000
FEWEST_UNITS = 10
LEAST_POWER = 0.005  # MW, below which a unit's output would be shown as zero
STEADY_SHARE = 0.9  # a unit is steady if its output never falls below this share of its peak
# From the foot of the stack to its top.
LAYER_COLOURS = {
    "Steady": "#27567f",
    "Always on, varying": "#6db0d9",
    "Started or stopped": "#e69f00",
    "Storage": "#009e73",
}
ON_COLOURS = ("#d3e5f4", "#1f6fb2")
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
        return LineChart("Price by period", "", PRICE, _labels(run), [only])
    band = Band("All buses", table["price_min"].to_numpy(), table["price_max"].to_numpy())
    lines = []
    for kind in ("area", "zone"):
        regions = run.tables["zones"].filter(kind=kind).drop_nulls("name")
        if not lines and 1 < regions["name"].n_unique() <= MOST_LINES:
            lines = _lines(run, regions, f"{kind.title()} " + col("name"), "price_p")
    note = "The band runs from the lowest price of any bus to the highest."
    return LineChart("Prices by period", note, PRICE, _labels(run), [*lines, system], band)


def prices_by_run(run: Run) -> LineChart | None:
    """In a study, the load-weighted price under each model and rule that priced this case."""
    if "all_runs" not in run.tables:
        return None
    lines = _lines(run, run.tables["all_runs"], pl.format("{}, {}", "model", "rule"), "price_p")
    title = "Load-weighted price under each model and rule"
    return LineChart(title, "", PRICE, _labels(run), lines) if len(lines) > 1 else None


def dispatch(run: Run) -> StackChart:
    """Each unit's output, stacked from the steady ones up, with what storage takes below zero."""
    units = run.tables["dispatch"].filter(col("kind") != "load").with_columns(name=UNIT_NAME)
    units = units.filter(col("p").abs().max().over("name") >= LEAST_POWER)
    units = units.with_columns(layer=_layer_of_unit(), energy=col("p").abs().sum().over("name"))
    units = units.sort("energy", descending=True, maintain_order=True)
    count = run.summary["periods"]
    largest = units["name"].unique(maintain_order=True).head(max(FEWEST_UNITS, MOST_BARS // count))
    is_large = col("name").is_in(largest.implode())
    others = pl.format("{} smaller units", col("name").n_unique().over("layer", is_large))
    shown_as = pl.when(is_large).then("name").otherwise(others)

    layers = []
    tops = np.zeros(count)
    bottoms = np.zeros(count)
    named = units.with_columns(name=shown_as)
    for layer, colour in LAYER_COLOURS.items():
        members, values = _by_period(run, named.filter(layer=layer), col("name"), "p", absent=0.0)
        if members:
            rises = values.clip(min=0)
            falls = values.clip(max=0)
            above = tops + rises.cumsum(axis=0) - rises
            below = bottoms + falls.cumsum(axis=0) - falls
            layers.append(Layer(layer, colour, members, values, np.where(values < 0, below, above)))
            tops = tops + rises.sum(axis=0)
            bottoms = bottoms + falls.sum(axis=0)

    note = "Each piece of a bar is one unit."
    if not units.select(is_large.all()).item():
        note = f"The {len(largest)} largest units each have a piece of a bar, and the rest share."
    demand = Line("Demand", run.tables["periods"]["demand"].to_numpy(), INK, leading=True)
    return StackChart("Dispatch by unit", note, "MW", _labels(run), layers, demand)


def commitment(run: Run) -> GridChart | None:
    """When each unit is on, of those that are neither on nor off throughout."""
    units = run.tables["dispatch"].filter(kind="generator")
    names, values = _by_period(run, units, UNIT_NAME, "commitment")
    _, output = _by_period(run, units, UNIT_NAME, "p")
    values = values.round(2)
    always = (values == 1).all(axis=1)
    never = (values == 0).all(axis=1)
    rows = np.flatnonzero(~always & ~never)
    if not len(rows):
        return None
    first_on = (values[rows] > 0).argmax(axis=1)
    rows = rows[np.lexsort((-values[rows].sum(axis=1), first_on))]
    note = (
        f"A cell is filled while its unit is on. Left out are {always.sum():,} on throughout "
        f"and {never.sum():,} off throughout."
    )
    if ((values > 0) & (values < 1)).any():
        note += " This rule relaxes commitments, and a paler cell is a share. The rule ip gives"
        note += " the schedule that units would follow."
    shown = [names[row] for row in rows]
    return GridChart(
        "Commitment", note, "", _labels(run), shown, values[rows], ON_COLOURS, 1.0, output[rows]
    )


def storage(run: Run) -> LineChart | None:
    """The energy in each store at the end of each period, or in all of them if they are many."""
    if "storage" not in run.tables:
        return None
    stores = run.tables["storage"].with_columns(kind=pl.lit("storage"))
    count = stores.select(UNIT_NAME.n_unique()).item()
    name = UNIT_NAME if count <= MOST_LINES else pl.lit(f"All {count:,} storage units")
    lines = _lines(run, stores, name, "level")
    note = "The level is that at the end of each period."
    return LineChart("Storage level", note, "MWh", _labels(run), lines, at_ends=True)


def reserve_prices(run: Run) -> LineChart | None:
    """The price of each reserve product in each region, of those that are highest."""
    if "reserve_prices" not in run.tables:
        return None
    name = pl.concat_str("product", REGION, separator=", ", ignore_nulls=True)
    rows = run.tables["reserve_prices"]
    rows = rows.sort(col("price").max().over(name).round(2), descending=True, maintain_order=True)
    lines = _lines(run, rows, name, "price")
    note = "A line hides another that has the same price. A click in the legend takes it away."
    if len(lines) > MOST_LINES:
        note = f"These are the {MOST_LINES} highest of {len(lines):,} prices. {note}"
    note = note if len(lines) > 1 else ""
    return LineChart("Reserve prices", note, PRICE, _labels(run), lines[:MOST_LINES])


def congestion(run: Run) -> GridChart | None:
    """The shadow price of the costliest ratings, before or after an outage, in each period."""
    if "limits" not in run.tables:
        return None
    ratings = grid_limits(run.tables["limits"]).filter(col("kind").str.contains("rating|link_p"))
    ranked = limits_over_day(ratings, run.tables["periods"]).select("kind", "element")
    if ranked.is_empty():
        return None
    rows = ranked.head(MOST_LIMITS).join(ratings, ["kind", "element"], maintain_order="left")
    names, values = _by_period(run, rows, col("element"), "shadow_price", absent=0.0)
    note = "A cell is coloured while that branch is at its limit, by the limit's shadow price."
    if (ranked["kind"] == "emergency_rating").any():
        note += " “A after B” is the emergency rating that A would reach if B went out."
    if ranked.height > MOST_LIMITS:
        note += f" These are the {MOST_LIMITS} costliest of {ranked.height:,}."
    unit = f"$/{run.rating_unit}h"
    title = "Congestion by period"
    return GridChart(title, note, unit, _labels(run), names, values, BINDING_COLOURS, values.max())


def _layer_of_unit() -> pl.Expr:
    steady, varying, cycling, stores = map(pl.lit, LAYER_COLOURS)
    is_steady = col("p").min() >= STEADY_SHARE * col("p").max()
    return (
        pl.when(kind="storage")
        .then(stores)
        .when(col("commitment").min().over("name") < col("commitment").max().over("name"))
        .then(cycling)
        .when(is_steady.over("name"))
        .then(steady)
        .otherwise(varying)
    )


def _labels(run: Run) -> list[str]:
    return run.tables["periods"]["label"].fill_null("").to_list()


def _lines(run: Run, table: pl.DataFrame, name: pl.Expr, column: str) -> list[Line]:
    names, values = _by_period(run, table, name, column)
    return [Line(*line) for line in zip(names, values, cycle(LINE_COLOURS), strict=False)]


def _by_period(
    run: Run, table: pl.DataFrame, name: pl.Expr, column: str, absent: float = np.nan
) -> tuple[list[str], Floats]:
    """The names in their order, and the sum of `column` for each, shaped (names, periods)."""
    sums = table.with_columns(name=name).drop_nulls(column)
    sums = sums.group_by("name", "period", maintain_order=True).agg(col(column).sum())
    names = sums["name"].unique(maintain_order=True).to_list()
    values = np.full((len(names), run.summary["periods"]), absent)
    rows = sums["name"].cast(pl.Enum(names)).to_physical().to_numpy()
    values[rows, sums["period"].to_numpy() - 1] = sums[column].to_numpy()
    return names, values
