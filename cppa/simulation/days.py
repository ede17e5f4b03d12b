"""One day of a simulation: the day ahead, real time, the statement, and the state at its end."""

from dataclasses import dataclass
from time import perf_counter
from typing import Any

import polars as pl

from cppa.case.tables import Case, case_digest
from cppa.case.window import window
from cppa.components import KINDS
from cppa.market.component import Tables
from cppa.pricing.pricer import Progress
from cppa.results.result import Result
from cppa.results.schemas import TOTALS
from cppa.simulation.books import DayBooks
from cppa.simulation.inputs import MINUTES_PER_HOUR, Inputs
from cppa.simulation.real_time import STEP_TABLES, RealTime, follow_day
from cppa.simulation.statement import statement
from cppa.simulation.store import Day
from cppa.simulation.windows import (
    PRICED,
    Cleared,
    changed_tables,
    clear,
    day_ahead_case,
    end_state,
)

# Of the day ahead: what is only of use to the solver, or takes a solve of its own.
NOT_STORED = ("history", "round_prices", "linearisation", "pool", "restart", "emission_rates")
STORED = (
    *(name for name in (*STEP_TABLES, *PRICED) if name not in NOT_STORED),
    *("periods", "nodes", "zones", "payments", "congestion", "margins"),
    *("emissions", "skipped_outages", "sites"),
)


@dataclass(frozen=True)
class States:
    """The one physical state, as the first state of the forecasts and as that of the actuals."""

    day_ahead: Case
    real_time: Case | None


def simulate_day(
    inputs: Inputs, number: int, states: States, warm: Tables | None, progress: Progress
) -> Day:
    """Clear and settle the day of this number, or raise Stopped."""
    started = perf_counter()
    span = inputs.days[number - 1]
    settings = inputs.settings
    case = day_ahead_case(inputs.forecasts, span, states.day_ahead)
    if number > 1:  # the first state is the user's own
        for kind in KINDS:
            case = kind.within_reach(case)
    eased = case.assumptions[len(states.day_ahead.assumptions) :]
    cleared = clear(case, settings, warm, progress)
    result = _day_ahead_result(cleared, inputs)
    ahead = DayBooks(window(case, 1, span.kept), settings, cleared.kept(STEP_TABLES, span.kept))
    books = {"day_ahead": ahead}
    markets = {"day_ahead": (case, result)}
    summary: dict[str, Any] = {"date": inputs.forecasts.date(span.first)}
    summary["day_ahead"] = _figures(ahead, cleared.gap, cleared.limits_hit)
    welfare = cleared.scheduled.summary["welfare"]
    summary["gap_cost"] = None if cleared.gap is None else cleared.gap * abs(welfare)

    real = None
    if inputs.actuals and states.real_time:
        hours = inputs.timing.real_time_step / MINUTES_PER_HOUR
        actual = inputs.actual_days[number - 1]
        real = follow_day(
            inputs.actuals, actual, states.real_time, cleared, settings, hours, progress
        )
        books["real_time"] = DayBooks(real.case, settings, real.tables)
        summary["real_time"] = _figures(books["real_time"], real.gap, real.limits_hit)
        markets["real_time"] = (
            real.case,
            _real_time_result(real, books["real_time"], result, summary),
        )

    last = books.get("real_time", ahead)
    periods = len(last.loop.grid.timeline)
    after = end_state(last.loop.components, last.tables, periods, states.day_ahead)
    changed = {"day_ahead": changed_tables(after, inputs.forecasts.case)}
    if inputs.actuals and real:
        changed["real_time"] = changed_tables(real.state, inputs.actuals.case)
    units = (
        each.units.select(pl.lit(name).alias("market"), pl.all()) for name, each in books.items()
    )
    tables = {"statement": statement(ahead, books.get("real_time")), "units": pl.concat(units)}
    summary["notes"] = [f"from the state that the last day left, {note}" for note in eased]
    summary["notes"] += [note for each in cleared.components for note in each.notes()]
    summary["seconds"] = perf_counter() - started
    return Day(summary, tables, markets, dict(changed))


def _figures(books: DayBooks, gap: float | None, limits_hit: list[str]) -> dict[str, Any]:
    hours = books.loop.grid.timeline.hours
    return {
        "status": "limit" if limits_hit else "optimal",
        "message": "; ".join(limits_hit),
        "mip_gap": gap,
        "periods": len(hours),
        "hours": float(hours.sum()),
        **books.figures(),
        "penalised": books.penalised,
    }


def _day_ahead_result(cleared: Cleared, inputs: Inputs) -> Result:
    """That of the whole window. Under another rule than ip, it is the schedule at those prices."""
    scheduled, priced = cleared.scheduled, cleared.priced
    if priced is scheduled and scheduled.summary["periods"] > 1:
        tables = {name: scheduled.tables[name] for name in STORED if name in scheduled.tables}
        return Result(scheduled.summary, tables)
    names = {*STEP_TABLES, *PRICED, "emissions"} - set(NOT_STORED)
    tables = cleared.kept(sorted(names), scheduled.summary["periods"])
    books = DayBooks(cleared.case, inputs.settings, tables)
    tables = tables | books.money_tables() | books.reserves()
    tables |= {name: scheduled.tables[name] for name in ["sites"] if name in scheduled.tables}
    of_prices = ("rule", "settings", "mean_price", "std_price", "hull_gap", "warnings")
    summary = scheduled.summary | {key: priced.summary[key] for key in of_prices}
    if priced.status != "optimal":
        summary |= {key: priced.summary[key] for key in ("status", "message")}
    return _as_result(summary | _totals(tables), tables)


def _real_time_result(
    real: RealTime, books: DayBooks, day_ahead: Result, day: dict[str, Any]
) -> Result:
    tables = real.tables | books.money_tables()
    if day_ahead.summary["rule"] != "ip":
        tables |= books.reserves()
    same = ("case", "model", "rule", "method", "buses", "outages", "settings", "versions")
    summary = dict.fromkeys(day_ahead.summary) | {key: day_ahead.summary[key] for key in same}
    summary |= {key: value for key, value in day["real_time"].items() if key in summary}
    summary |= _totals(tables) | {"warnings": [], "case_digest": case_digest(real.case)}
    return _as_result(summary | {"interval_hours": real.case.interval_hours}, tables)


def _totals(tables: Tables) -> dict[str, float | None]:
    """The summary's sums of money for active power."""
    system = tables["zones"].filter(kind="system")
    paid, earned = (float(system[name].sum()) for name in ("load_payment", "generator_revenue"))
    return dict.fromkeys(TOTALS) | {
        "load_payment": paid,
        "generator_revenue": earned,
        "merchandising_surplus": paid - earned,
        "congestion_rent": float(tables["congestion"]["rent"].sum()),
    }


def _as_result(summary: dict[str, Any], tables: dict[str, pl.DataFrame]) -> Result:
    if summary["periods"] == 1:
        tables = {name: table.drop("period", strict=False) for name, table in tables.items()}
    return Result(summary, tables)
