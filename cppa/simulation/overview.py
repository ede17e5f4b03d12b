"""What `cppa simulate` prints and a notebook shows of a Simulation."""

from typing import Any, Protocol

import polars as pl
from polars import col

from cppa.case.diagnostics import counted
from cppa.results.display import Listing, Overview
from cppa.results.limits import DESCRIPTION
from cppa.simulation.market import MarketRun

SHOWN_ROWS = 10
SHOWN_LIMITS = 5
PENALTIES = ("shortage", "surplus", "overload")
AMOUNTS = {
    "demand": "MWh",
    "curtailed": "MWh",
    "shed_load": "MWh",
    "surplus": "MWh",
    "overload": "MWh",
    "reserve_shortage": "MWh",
    "co2": "t",
    "starts": "",
}


class Simulated(Protocol):
    """What is shown of a Simulation."""

    @property
    def summary(self) -> dict[str, Any]: ...
    @property
    def day_ahead(self) -> MarketRun: ...
    @property
    def real_time(self) -> MarketRun: ...
    @property
    def earnings(self) -> pl.DataFrame: ...


def title(summary: dict[str, Any]) -> str:
    """The case, the days, the model and the rule."""
    days = counted(summary["days"], "day")
    return "{case}: {0} from {start}, {model} under {rule}".format(days, **summary)


def simulation_overview(simulation: Simulated) -> Overview:
    """The totals, with the fuels, the costliest limits and the earnings of each kind."""
    summary = simulation.summary
    heading = f"{title(summary)}, {summary['status']}"
    if not summary["days"]:
        return Overview(heading, {"message": summary["message"]})
    markets = {"day ahead": simulation.day_ahead}
    if summary["real_time"]:
        markets["real time"] = simulation.real_time
    facts = {name: _market_line(market.summary) for name, market in markets.items()}
    for key, unit in AMOUNTS.items():
        if summary[key]:
            facts[key.replace("_", " ")] = f"{summary[key]:,.0f} {unit}".strip()
    prices = ((kind, summary["settings"][f"{kind}_price"]) for kind in PENALTIES)
    if stated := [f"{kind} {price:,g}" for kind, price in prices if price is not None]:
        facts["penalties"] = f"{', '.join(stated)} $/MWh"
    if summary["gap_cost"] is not None:
        facts["gaps"] = f"better schedules could save at most {summary['gap_cost']:,.0f} $"
    facts["seconds"] = f"{summary['seconds']:,.1f}"

    where, last = list(markets.items())[-1]
    fuels = last.fuels
    limits = last.binding_limits.select(DESCRIPTION.alias("limit"), "hours", "rent")
    kinds = simulation.earnings.group_by("kind", maintain_order=True)
    earnings = kinds.agg(col("make_whole", "total", "cost", "profit").sum())
    listings = [
        Listing(f"Fuels, {where}", fuels if fuels["fuel"].count() else fuels.clear(), SHOWN_ROWS),
        Listing(f"Limits with the highest rent, {where}", limits, SHOWN_LIMITS),
        Listing("Earnings, $", earnings, SHOWN_ROWS),
    ]
    return Overview(heading, facts, listings, summary["warnings"])


def _market_line(summary: dict[str, Any]) -> str:
    parts = [f"cost {summary['cost']:,.0f} $"]
    if summary["mean_price"] is not None:
        parts.append(f"mean price {summary['mean_price']:,.2f} $/MWh")
    if summary["mip_gap"] is not None:
        parts.append(f"widest gap {summary['mip_gap']:.2%}")
    return ", ".join([*parts, f"{summary['penalty_hours']:,.4g} h at a penalty"])
