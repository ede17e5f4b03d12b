"""The tables of a day: sums and means over its periods, and two that have a column for each."""

from dataclasses import replace

import polars as pl
from polars import col

from cppa.report.columns import COLUMNS, KIND, LOAD_WEIGHTED, PRICE, Column, fixed, in_mwh
from cppa.report.run_tables import (
    ON_LIMITS,
    SHOWN_PRICE,
    SITE,
    with_bus_names,
    without_zero_columns,
)
from cppa.report.runs import Run
from cppa.report.table import Table
from cppa.results.horizon import (
    HOURS,
    limits_over_day,
    period_overview,
    requirements_over_day,
    time_mean,
    time_sum,
)
from cppa.results.limits import grid_limits
from cppa.results.schemas import PRICE_PARTS

# A table with a column for each period is left out beyond this many.
MOST_PERIOD_COLUMNS = 100


def periods(run: Run) -> Table:
    """Each period's demand, prices and units on."""
    dispatch = run.tables["dispatch"].filter(kind="generator")
    units_on = dispatch.group_by("period").agg(units_on=(col("commitment") > 0).sum())
    frame = period_overview(run.tables["periods"], run.tables["nodes"])
    frame = frame.join(units_on, "period", "left", maintain_order="left")
    if run.summary["buses"] == 1:
        frame = frame.drop("price_min", "price_max")
    if frame["hours"].n_unique() == 1:
        frame = frame.drop("hours")
    return Table("periods", "Periods", "", frame, {"price_p": LOAD_WEIGHTED})


def bus_prices(run: Run) -> Table:
    """Every bus, from the highest mean price down."""
    means = [time_mean(name) for name in ("price_p", *PRICE_PARTS, "price_q")]
    price = col("price_p")
    frame = (
        run.with_hours("nodes")
        .group_by("bus", "name", *SITE, maintain_order=True)
        .agg(
            means[0],
            price.min().alias("price_min"),
            price.max().alias("price_max"),
            *means[1:],
            *(time_sum(name) for name in ("demand", "shed", "output")),
        )
        .select(pl.exclude(SITE), *SITE)
        .sort(SHOWN_PRICE, descending=True, nulls_last=True, maintain_order=True)
    )
    columns = in_mwh("demand", "shed", "output") | {"price_p": COLUMNS["mean_price"]}
    note = "Prices and their parts are means over time."
    return Table("nodes", "Buses", note, without_zero_columns(frame, "shed"), columns)


def zone_prices(run: Run) -> Table:
    """The areas and zones, unless each of them is the whole system."""
    energy = (col("demand").clip(0) * HOURS).filter(col("price_p").is_not_null())
    weighted = (col("demand").clip(0) * HOURS * col("price_p")).sum() / energy.sum()
    frame = (
        run.with_hours("zones")
        .group_by("kind", "name", maintain_order=True)
        .agg(
            col("buses").max(),
            time_sum("demand"),
            time_sum("output"),
            weighted.fill_nan(None).alias("price_p"),
            col("price_min").min(),
            col("price_max").max(),
            col("load_payment", "generator_revenue").sum(),
        )
        .filter(pl.len().over("kind") > 1)
    )
    columns = in_mwh("demand", "output") | {"price_p": LOAD_WEIGHTED, "kind": KIND}
    return Table("zones", "Areas and zones", "", frame, columns)


def prices_by_period(run: Run) -> Table:
    """A row for each bus, from the one with the highest price of the day down."""
    nodes = run.tables["nodes"]
    highest = col("price_p").max().over("bus").round(2)
    nodes = nodes.sort(highest, descending=True, nulls_last=True, maintain_order=True)
    table = Table("prices", "Price of each bus in each period", "Prices are in $/MWh.", nodes)
    return _by_period(run, table, ["bus", "name"], "price_p", 2)


def output_by_period(run: Run) -> Table:
    """A row for each unit that runs, from the one with most output down."""
    units = run.units("dispatch")
    output = col("p").abs().sum().over("participant").round(1)
    units = units.filter(output > 0).sort(output, descending=True, maintain_order=True)
    table = Table("dispatch", "Output of each unit in each period", "Output is in MW.", units)
    return _by_period(run, table, ["participant"], "p", 1)


def requirements(run: Run) -> Table:
    """Each reserve requirement over the day."""
    frame = run.table("reserve_prices")
    if frame.height:
        frame = requirements_over_day(frame, run.tables["periods"])
        frame = frame.select(pl.exclude("shortage"), "shortage")
    columns = in_mwh("shortage") | {
        "requirement": Column("Mean requirement", "MW", fixed(1)),
        "price": Column("Mean price", PRICE, fixed(2)),
    }
    return Table("reserve_prices", "Requirements", "", frame, columns)


def binding_limits(run: Run) -> Table:
    """The network's limits that bind in some period, the most valuable first."""
    frame = run.table("limits")
    if frame.height:
        frame = with_bus_names(run, limits_over_day(grid_limits(frame), run.tables["periods"]))
        frame = frame.select("kind", "element", "place", "periods", "shadow_price", "unit", "worth")
    columns = {
        "shadow_price": replace(COLUMNS["shadow_price"], title="Highest shadow price"),
        "worth": replace(COLUMNS["worth"], unit="$"),
    }
    return Table("limits", "Binding limits", ON_LIMITS, frame, columns)


def branch_rents(run: Run) -> Table:
    """Every branch and link: those that bind, and then the most heavily loaded."""
    branches = (
        run.with_hours("congestion")
        .group_by("kind", "element", maintain_order=True)
        .agg(
            time_mean("flow"),
            col("loading").max() * 100,
            col("rent", "limit_rent").sum(),
            hours_binding=HOURS.filter(col("shadow_price") > 0).sum(),
        )
        .sort("limit_rent", "loading", descending=True, nulls_last=True, maintain_order=True)
    )
    frame = with_bus_names(run, branches)
    frame = frame.select("element", "place", "flow", "loading", "hours_binding", "rent")
    columns = {
        "element": Column("Branch"),
        "flow": replace(COLUMNS["flow"], title="Mean flow"),
        "loading": replace(COLUMNS["loading"], title="Highest loading"),
    }
    note = "A branch's rent is the value of what it delivers less the value of what it takes."
    return Table("congestion", "Branches", note, frame, columns)


def _by_period(run: Run, table: Table, index: list[str], values: str, decimals: int) -> Table:
    """The table with a row for each `index` and a column of `values` for each period."""
    count = run.summary["periods"]
    if count > MOST_PERIOD_COLUMNS or table.frame.is_empty():
        return table.having(pl.DataFrame())
    names = [str(period) for period in range(1, count + 1)]
    wide = table.frame.pivot("period", index=index, values=values).select(*index, *names)
    columns = {name: Column(name, "", fixed(decimals)) for name in names}
    return replace(table, frame=wide, columns=columns)
