"""What changed between two simulations, and whether the change means anything.

A schedule within a gap may cost that much more than the best one. So a change of welfare counts
only beyond the gaps of the run that looks worse. No gap bounds a participant's earnings, since two
schedules of nearly one cost can have quite different prices. A change of those counts only if it
stands out from its own scatter from day to day.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from polars import col
from scipy.special import stdtrit

from cppa.errors import InputError
from cppa.market.ledger import NAMES
from cppa.results.changes import SHOWN_ROWS, changed_totals, price_moves
from cppa.results.compare import Comparison
from cppa.results.display import Listing, Overview
from cppa.simulation.market import MarketRun, Stretch
from cppa.simulation.outcome import Simulation, load_simulation
from cppa.simulation.overview import title

CONFIDENCE = 0.95
ROUNDING = 1e-7  # the share of the welfare that solvers cannot tell apart
CHANGED = (
    *("welfare", "cost", "mean_price", "load_payment", "generator_revenue"),
    *("shed_load", "co2", "curtailed", "starts"),
)


@dataclass(frozen=True, eq=False, repr=False)
class SimulationComparison(Comparison):
    """Its `prices` are means over the run, and its `limits` have their hours and rent in each."""

    earnings: pl.DataFrame

    def overview(self, shown: int = SHOWN_ROWS) -> Overview:
        """The changed totals and the verdict, with the largest changes of each kind."""
        summary = self.summary
        heading = f"Changes from A to B, {summary['market'].replace('_', ' ')}"
        facts = changed_totals(summary) | {"verdict": summary["verdict"]}
        by_kind = self.earnings.filter(col("bus").is_null()).drop("bus", "id")
        each = self.earnings.drop_nulls("bus").filter(col("change") != 0)
        limits = self.limits.filter((col("rent_b") - col("rent_a")).abs() >= 1)
        listings = [
            price_moves(self.prices, shown),
            Listing("Largest changes of rent, $", limits, shown),
            Listing("Profit by kind, $", by_kind, shown),
            Listing("Largest changes of profit, $", each, shown),
        ]
        return Overview(heading, facts, listings)


def compare_simulations(a: Any, b: Any) -> SimulationComparison:
    """Compare them in real time if both have it, and otherwise day ahead."""
    before, after = _loaded(a, "A"), _loaded(b, "B")
    extents = [(run.summary["days"], run.summary["start"]) for run in (before, after)]
    if extents[0] != extents[1]:
        spans = [f"{days} days from {start}" for days, start in extents]
        raise InputError(f"A has {spans[0]} and B has {spans[1]}; simulate the same days in both")
    is_real = before.summary["real_time"] == after.summary["real_time"] is not None
    old, new = (run.real_time if is_real else run.day_ahead for run in (before, after))
    if old.summary["periods"] != new.summary["periods"]:
        raise InputError("the periods of A and B differ in length")
    prices = _price_moves(old, new)
    compared = prices["move"].count()
    summary = {
        "a": title(before.summary),
        "b": title(after.summary),
        "market": old.name,
        "distance": _distance(old, new),
        "periods": old.summary["periods"],
        "buses": compared,
        "only_a": prices["price_a"].count() - compared,
        "only_b": prices["price_b"].count() - compared,
        "congestion_rent": None,
        **{key: _change(old.summary[key], new.summary[key]) for key in CHANGED},
        **judge_change(before, after),
    }
    return SimulationComparison(summary, prices, _limits(old, new), _earnings(before, after))


def _loaded(source: Any, label: str) -> Simulation:
    simulation = load_simulation(source) if isinstance(source, str | Path) else source
    if not isinstance(simulation, Simulation):
        raise InputError(f"{label} is no simulation; take a day out of the other with `day`")
    if not simulation.summary["days"]:
        raise InputError(f"{label} has no whole day: {simulation.summary['message']}")
    return simulation


def _change(old: float | None, new: float | None) -> float | None:
    return None if old is None or new is None else new - old


def judge_change(before: Simulation, after: Simulation) -> dict[str, Any]:
    """The gaps are those of the day-ahead schedules, so that is the welfare which they bound."""
    old, new = (run.day_ahead.summary["welfare"] for run in (before, after))
    worse, label = (before, "A") if new > old else (after, "B")
    gaps = worse.summary["gap_cost"]
    change = f"day-ahead welfare changes by {new - old:+z,.0f} $"
    if gaps is None:
        within, verdict = None, f"{change}, but {label} has days with no proven gap to judge it by"
    else:
        within = abs(new - old) <= gaps + ROUNDING * abs(old)
        verdict = f"{change}, {'within' if within else 'beyond'} {label}'s gaps of {gaps:,.0f} $"
        if within and gaps:
            verdict += ", so it may mean nothing; a smaller mip_gap would tell"
    return {"gap_cost": gaps, "within_gaps": within, "verdict": verdict}


def _price_moves(old: MarketRun, new: MarketRun) -> pl.DataFrame:
    first = old.bus_prices.select("bus", "name", price_a="mean_price")
    second = new.bus_prices.select("bus", name_b="name", price_b="mean_price")
    both = first.join(second, "bus", "full", coalesce=True)
    if not both.drop_nulls(["price_a", "price_b"]).height:
        raise InputError("A and B have no priced bus in common, so there is nothing to compare")
    name = pl.coalesce("name_b", "name").alias("name")
    moves = both.select("bus", name, "price_a", "price_b", move=col("price_b") - col("price_a"))
    return moves.sort(-col("move").abs(), "bus", nulls_last=True)


def _distance(old: MarketRun, new: MarketRun) -> float | None:
    """The mean size of a price move, over all buses and periods."""
    total = count = 0.0
    done = 0
    for first in old.stretches:
        second = Stretch(new.days[done : done + len(first.days)])
        done += len(first.days)
        both = first.read("prices").join(second.read("prices"), ["period", "bus"])
        moves = (both["price_p"] - both["price_p_right"]).abs()
        total += float(moves.sum())
        count += moves.count()
    return total / count if count else None


def _limits(old: MarketRun, new: MarketRun) -> pl.DataFrame:
    keys = ["kind", "element"]
    first = old.binding_limits.select(*keys, hours_a="hours", rent_a="rent")
    second = new.binding_limits.select(*keys, hours_b="hours", rent_b="rent")
    both = first.join(second, keys, "full", coalesce=True).fill_null(0.0)
    both = both.select(*keys, "hours_a", "hours_b", "rent_a", "rent_b")
    return both.sort(-(col("rent_b") - col("rent_a")).abs(), *keys)


def _earnings(before: Simulation, after: Simulation) -> pl.DataFrame:
    """Each participant's profit and, with no bus or id, each kind's. The largest change is first.

    `noise` is the half width of Student's interval for the change, from its scatter over the days.
    """
    days = before.summary["days"]
    old = before.statement.select("day", *NAMES, profit_a="profit", profit_b=pl.lit(0.0))
    new = after.statement.select("day", *NAMES, profit_a=pl.lit(0.0), profit_b="profit")
    rows = pl.concat([_at_new_buses(old, new), new])
    kinds = rows.with_columns(bus=pl.lit(None, pl.Int64), id=pl.lit(None, pl.String))
    daily = pl.concat([rows.drop_nulls("bus"), kinds]).group_by("day", *NAMES).sum()
    change = col("profit_b") - col("profit_a")
    factor = stdtrit(days - 1, (1 + CONFIDENCE) / 2) * np.sqrt(days) if days > 1 else None
    table = daily.group_by(NAMES).agg(
        pl.sum("profit_a", "profit_b"), change=change.sum(), noise=change.std() * factor
    )
    table = table.with_columns(col(pl.Float64).round(2))
    table = table.with_columns(clear=col("change").abs() > col("noise"))
    return table.sort(-col("change").abs(), *NAMES)


def _at_new_buses(old: pl.DataFrame, new: pl.DataFrame) -> pl.DataFrame:
    """A participant has moved if each run has just one of its kind and id that the other lacks."""

    def only_in(rows: pl.DataFrame, others: pl.DataFrame) -> pl.DataFrame:
        names = rows.select(NAMES).unique().join(others, NAMES, "anti")
        return names.filter(pl.len().over("kind", "id") == 1)

    moves = only_in(old, new).join(only_in(new, old), ["kind", "id"], suffix="_new")
    moved = old.join(moves, NAMES, "left").with_columns(bus=pl.coalesce("bus_new", "bus"))
    return moved.drop("bus_new")
