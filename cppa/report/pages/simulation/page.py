"""The page of one simulation."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import polars as pl
from polars import col

from cppa.case.diagnostics import counted
from cppa.report.columns import PRICE, dollars
from cppa.report.headlines import Headline
from cppa.report.maps.for_screen import screen_figure
from cppa.report.maps.layout import place_buses
from cppa.report.maps.price_map import colour_scale, make_map
from cppa.report.pages.render import render_page
from cppa.report.pages.run import RunView
from cppa.report.pages.sections import NOTHING_BINDS, MapView, Section
from cppa.report.pages.settings import settings_text
from cppa.report.pages.simulation import charts, history
from cppa.report.pages.simulation.tables import earnings_by_participant, seams_of, table
from cppa.report.runs import run_of_result
from cppa.results.limits import DESCRIPTION
from cppa.results.schemas import NODES, conform
from cppa.simulation.outcome import Simulation

MARKED_LIMITS = 5  # over a year, most branches bind at some time
SEAMS = (
    "Two partitions both simulate the day before a seam. These are the differences at its end, and "
    "in its cost and mean price."
)


def write_simulation_page(simulation: Simulation, target: Path, title: str | None = None) -> None:
    """Write the page of the days that a simulation has, even if it has stopped or still runs."""
    summary = simulation.summary
    has_days = summary["days"] > 0
    is_whole = summary["days"] >= summary["days_asked"]
    view = RunView(
        case=summary["case"],
        rule=summary["rule"],
        description=_description(summary),
        failure="" if is_whole else f"The run is {summary['status']}: {summary['message']}",
        warnings=summary["warnings"],
        headlines=list(_headlines(simulation)) if has_days else [],
        sections=[each for each in _sections(simulation) if not each.is_empty] if has_days else [],
        day_picture=None,
    )
    timing = {
        key: str(summary[key]) for key in ("start", "look_ahead", "real_time") if summary[key]
    }
    render_page(
        "simulation.html",
        target,
        with_plotly=has_days,
        more_scripts=["simulation.js"],
        title=title or f"Simulation of {summary['case']}",
        run=view,
        facts={
            "The run": timing | {"time": f"{summary['seconds']:,.1f} s"},
            "Settings": settings_text([summary["settings"]]),
        },
    )


def _description(summary: dict[str, Any]) -> str:
    text = "{0} from {start}, {model} under {rule}, ".format(
        counted(summary["days"], "day"), **summary
    )
    if not summary["real_time"]:
        return text + "day ahead only."
    return text + (
        f"day ahead and in real time by {summary['real_time']:g} minutes. Figures are of real time "
        "unless they say otherwise."
    )


def _headlines(simulation: Simulation) -> Iterator[Headline]:
    summary = simulation.summary
    if summary["mean_price"] is not None:
        ahead = simulation.day_ahead.summary["mean_price"]
        against = f"{ahead:z,.2f} day ahead" if summary["real_time"] else ""
        yield Headline(f"{summary['mean_price']:z,.2f}", "mean price of all buses", against, PRICE)
    gaps = summary["gap_cost"]
    against = "" if gaps is None else f"better schedules could save at most {dollars(gaps)}"
    yield Headline(dollars(summary["cost"]), "cost of supply", against)
    curtailed = f"{summary['curtailed']:,.0f} MWh curtailed"
    yield Headline(f"{summary['demand']:,.0f}", "of demand", curtailed, "MWh")
    if summary["co2"]:
        yield Headline(f"{summary['co2']:,.0f}", "of CO₂", f"{summary['starts']:,.0f} starts", "t")
    hours = summary["penalty_hours"]
    shed = f"{summary['shed_load']:,.0f} MWh of load shed"
    yield Headline(f"{hours:,.4g}", "in which a penalty sets prices", shed, "h", hours > 0)


def _sections(simulation: Simulation) -> Iterator[Section]:
    markets = {"Day ahead": simulation.day_ahead}
    if simulation.summary["real_time"]:
        markets["Real time"] = simulation.real_time
    periods = {name: history.periods_of(market) for name, market in markets.items()}
    name, last = list(markets.items())[-1]
    limits = last.binding_limits
    buses = last.bus_prices
    if all(each["price_p"].count() for each in periods.values()):
        over_time = charts.both_markets(periods)
        months = last.monthly_prices.drop_nulls("month")
        yield Section(
            "Prices",
            [table("months", "By month", months.filter(kind="system").drop("kind", "name"))],
            [
                table("bus_prices", "Prices by bus", buses),
                table("monthly_prices", "By month, area and zone", months),
            ],
            map=_map(simulation, buses, limits),
            charts=[
                charts.duration_curves(periods),
                *charts.heat_maps(periods),
                *over_time * (len(markets) == 1),
            ],
        )
        yield Section("Day ahead and real time", [], charts=over_time * (len(markets) > 1))

    stack = charts.stack(history.output_by_fuel(last, periods[name]), periods[name])
    fuels = last.fuels.with_columns(col("fuel").fill_null(history.UNNAMED))
    yield Section("Generation", [table("fuels", "Fuels", fuels)], charts=[stack])

    limits = limits.select(DESCRIPTION.alias("limit"), pl.exclude("kind", "element"))
    rents = limits.select("limit", "rent").drop_nulls()
    note = "A limit's rent is its shadow price times its size, summed over time."
    yield Section(
        "Congestion",
        [table("binding_limits", "Binding limits", limits)],
        text="" if limits.height else NOTHING_BINDS,
        charts=charts.bars("The costliest limits", note, rents),
    )
    yield _earnings(earnings_by_participant(simulation.earnings, last.units))
    days = simulation.days.select(
        "day", "date", "market", "status", "mip_gap", "cost", "mean_price", "penalty_hours"
    )
    days = days.with_columns(col("date").cast(pl.String), col("market").str.replace("_", " "))
    yield Section("Days", [table("days", "Each day", days)])
    yield Section(
        "Seams", [table("seams", "Between partitions", seams_of(simulation.folder), SEAMS)]
    )


def _earnings(rows: pl.DataFrame) -> Section:
    groups = rows.group_by("kind", "fuel").agg(col(pl.Float64).sum()).sort(-col("profit"), "fuel")
    profits = groups.filter(~col("kind").is_in(["load", "operator"])).select("fuel", "profit")
    note = "The operator has the other side of every payment, which for energy is congestion rent."
    own = rows.drop("kind")
    return Section(
        "Earnings",
        [
            table("earnings_by_fuel", "By fuel or kind", groups.drop("kind"), note),
            table("storage", "Storage", own.filter(rows["kind"] == "storage").drop("fuel")),
            table("earnings", "By participant", own),
        ],
        charts=charts.bars(
            "Profit by fuel",
            "Profit is all that a participant receives, less its offered cost.",
            profits,
        ),
    )


def _map(simulation: Simulation, buses: pl.DataFrame, limits: pl.DataFrame) -> MapView | None:
    """Each bus's mean price, on the grid of the first day."""
    if buses.height < 2:
        return None
    case, result = simulation.day(1)
    costliest = limits["element"].head(MARKED_LIMITS).str.split(" after ").list.first()
    branches = run_of_result(result).branches
    branches = branches.with_columns(binding=col("element").is_in(costliest.implode()))
    nodes = conform(buses.select("bus", "name", price_p="mean_price"), NODES).drop(
        "x", "y", strict=False
    )
    layout = place_buses(nodes["bus"], branches, case.sites)
    price_map = make_map(nodes, branches, layout, colour_scale(nodes["price_p"]))
    note = (
        f"Each bus has its mean price over time, and the branches among the {MARKED_LIMITS} "
        f"costliest limits are red. {price_map.note}"
    )
    return MapView(screen_figure(price_map), None, note)
