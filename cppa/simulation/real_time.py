"""A day in real time: one short window after another on the actuals, following the day ahead."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl
from polars import col

from cppa.case.tables import Case
from cppa.market.component import Component, Plan, Tables
from cppa.market.timeline import Timeline
from cppa.pricing.pricer import Progress
from cppa.settings import Settings
from cppa.simulation.calendar import Calendar, Span
from cppa.simulation.inputs import REAL_TIME_LOOK_AHEAD
from cppa.simulation.windows import Cleared, Stopped, begun, clear, end_state

# What each step is asked for. The tables of who pays are made from these, once for the day.
STEP_TABLES = (
    *("prices", "dispatch", "flows", "voltages", "storage", "reserves", "reserve_prices"),
    *("violations", "constraints", "security", "limits"),
)


@dataclass(frozen=True)
class RealTime:
    """What happened on one day."""

    case: Case  # the day's actuals, from the state in which it began
    tables: dict[str, pl.DataFrame]
    state: Case  # at its end
    gap: float | None  # the widest of any step
    limits_hit: list[str]


def follow_day(
    actuals: Calendar,
    day: Span,
    opening: Case,
    day_ahead: Cleared,
    settings: Settings,
    step_hours: float,
    progress: Progress,
) -> RealTime:
    """Clear each step with its own look-ahead, which is all that it sees of the actuals."""
    calendar = Calendar(begun(actuals.case, day.first, day.count, opening))
    planned = day_ahead.scheduled.tables
    schedule = {
        name: values for each in day_ahead.components for name, values in each.read(planned).items()
    }
    state = opening
    steps, gaps, limits_hit = [], [], []
    warm: Tables | None = None
    first = 1
    while first <= day.kept:
        kept = min(max(calendar.covering(first, step_hours), 1), day.kept - first + 1)
        step = calendar.span(first, kept, REAL_TIME_LOOK_AHEAD)
        edges = calendar.edges[first - 1 : first + step.count]
        plan = Plan(planned, schedule, edges, opening, state)
        case = begun(calendar.case, first, step.count, state)
        try:
            cleared = _clear_step(case, plan, list(day_ahead.components), settings, warm, progress)
        except Stopped as stop:
            when = actuals.name(day.first + first - 1)
            raise Stopped(stop.case, stop.status, f"in real time at {when}: {stop}") from None
        tables = cleared.kept(STEP_TABLES, kept)
        state = end_state(cleared.components, cleared.scheduled.tables, kept, state)
        # The day's case keeps the limits that had to be eased, or it would have no schedule.
        series = cleared.case.series.filter(col("period") <= kept, col("column") != "commitment")
        steps.append((first - 1, tables | {"series": series}))
        gaps.append(cleared.gap)
        limits_hit += cleared.limits_hit
        warm = _warm(cleared)
        first += kept
    gap = max((each for each in gaps if each is not None), default=None)
    tables = _joined(steps)
    case = begun(calendar.case, 1, day.kept, opening)
    told = case.series.filter(column="commitment")
    case = replace(case, series=pl.concat([tables.pop("series"), told]))
    return RealTime(case, tables, state, gap, list(dict.fromkeys(limits_hit)))


def planned_periods(day_ahead: Case, real_time: Case) -> pl.DataFrame:
    """Each `period` of a day in real time, with the `planned` one that holds it."""
    planned = Timeline(day_ahead).periods_at(Timeline(real_time).starts) + 1
    return pl.DataFrame({"period": np.arange(len(planned)) + 1, "planned": planned})


def _clear_step(
    case: Case,
    plan: Plan,
    components: list[Component],
    settings: Settings,
    warm: Tables | None,
    progress: Progress,
) -> Cleared:
    """Keep to the plan. If that sheds load or cannot be done, let go of what can be let go."""
    for component in components:
        case = component.follow(plan, case)
    stop = None
    try:
        cleared = clear(case, settings, warm, progress, brief=True)
        if not cleared.scheduled.summary["shed_load"]:
            return cleared
    except Stopped as stopped:
        stop = stopped
    freer = case
    for component in components:
        freer = component.let_go(plan, freer)
    if freer is not case:
        return clear(freer, settings, warm, progress, brief=True)
    if stop:
        raise stop
    return cleared


def _warm(cleared: Cleared) -> Tables:
    """The outages that came near their limits, which would otherwise take a round to find."""
    security = cleared.scheduled.tables.get("security")
    return {} if security is None else {"security": security}


def _joined(steps: list[tuple[int, dict[str, pl.DataFrame]]]) -> dict[str, pl.DataFrame]:
    """The steps' tables one after another, with periods counted through the day."""
    parts: dict[str, list[pl.DataFrame]] = {}
    for before, tables in steps:
        for name, table in tables.items():
            parts.setdefault(name, []).append(table.with_columns(table["period"] + before))
    tables = {name: pl.concat(each, how="diagonal", rechunk=True) for name, each in parts.items()}
    kinds = tables["dispatch"].partition_by("kind", maintain_order=True)
    tables["dispatch"] = pl.concat(kinds)  # one kind after another, as the accounts expect
    if "constraints" in tables:  # a row of the horizon is there once, at the steps' mean price
        row = ("period", "kind", "element")
        once = tables["constraints"].with_columns(col("price").mean().over(row))
        of_one_step = col("value", "min", "max", "violation", "rent")
        once = once.with_columns(pl.when(col("period").is_not_null()).then(of_one_step))
        tables["constraints"] = once.unique(row, keep="first", maintain_order=True)
    return tables
