"""A day in real time: one short window after another on the actuals, following the day ahead."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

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
from cppa.solvers.basis import Basis

# What each step is asked for. The tables of who pays are made from these, once for the day.
STEP_TABLES = (
    *("prices", "dispatch", "flows", "voltages", "storage", "reserves", "reserve_prices"),
    *("violations", "penalties", "constraints", "security", "limits"),
)


@dataclass(frozen=True)
class RealTime:
    """What happened on one day."""

    case: Case  # the day's actuals, from the state in which it began
    tables: dict[str, pl.DataFrame]
    state: Case  # at its end
    gap: float | None  # the widest of any step
    limits_hit: list[str]


class _Step(NamedTuple):
    before: int  # the periods of the day
    kept: int
    tables: dict[str, pl.DataFrame]  # with its look-ahead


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
    basis = Basis()  # anew each day, so that a resumed run is like any other
    first = 1
    while first <= day.kept:
        kept = min(max(calendar.covering(first, step_hours), 1), day.kept - first + 1)
        step = calendar.span(first, kept, REAL_TIME_LOOK_AHEAD)
        edges = calendar.edges[first - 1 : first + step.count]
        plan = Plan(planned, schedule, edges, opening, state)
        case = begun(calendar.case, first, step.count, state)
        clear_case = partial(clear, settings=settings, warm=warm, progress=progress, basis=basis)
        try:
            cleared = _clear_step(case, plan, day_ahead.components, clear_case)
        except Stopped as stop:
            when = actuals.name(day.first + first - 1)
            raise Stopped(stop.case, stop.status, f"in real time at {when}: {stop}") from None
        # The day's case keeps the limits that had to be eased, or it would have no schedule.
        steps.append(
            _Step(first - 1, kept, cleared.tables(STEP_TABLES) | {"series": cleared.case.series})
        )
        state = end_state(cleared.components, cleared.scheduled.tables, kept, state)
        gaps.append(cleared.gap)
        limits_hit += cleared.limits_hit
        warm = _warm(cleared)
        first += kept
    gap = max((each for each in gaps if each is not None), default=None)
    tables = _joined(steps)
    case = begun(calendar.case, 1, day.kept, opening)
    told = case.series.filter(column="commitment")
    eased = tables.pop("series").filter(col("column") != "commitment")
    case = replace(case, series=pl.concat([eased, told]))
    return RealTime(case, tables, state, gap, list(dict.fromkeys(limits_hit)))


def planned_periods(day_ahead: Case, real_time: Case) -> pl.DataFrame:
    """Each `period` of a day in real time, with the `planned` one that holds it."""
    planned = Timeline(day_ahead).periods_at(Timeline(real_time).starts) + 1
    return pl.DataFrame({"period": np.arange(len(planned)) + 1, "planned": planned})


def _clear_step(
    case: Case, plan: Plan, components: Sequence[Component], clear_case: Callable[[Case], Cleared]
) -> Cleared:
    """Keep to the plan. If that sheds load or cannot be done, let go of what can be let go."""
    for component in components:
        case = component.follow(plan, case)
    stop = None
    try:
        cleared = clear_case(case)
        if not cleared.scheduled.summary["shed_load"]:
            return cleared
    except Stopped as stopped:
        stop = stopped
    freer = case
    for component in components:
        freer = component.let_go(plan, freer)
    if freer is not case:
        return clear_case(freer)
    if stop:
        raise stop
    return cleared


def _warm(cleared: Cleared) -> Tables:
    """The outages that came near their limits, which would otherwise take a round to find."""
    security = cleared.scheduled.tables.get("security")
    return {} if security is None else {"security": security}


def _joined(steps: list[_Step]) -> dict[str, pl.DataFrame]:
    """What the steps keep of their tables, with periods counted through the day."""
    tables = {}
    for name in dict.fromkeys(name for step in steps for name in step.tables):
        having = [step for step in steps if name in step.tables]
        rows = pl.concat([step.tables[name] for step in having], how="diagonal", rechunk=True)
        heights = [step.tables[name].height for step in having]
        before = pl.Series(np.repeat([step.before for step in having], heights))
        kept = pl.Series(np.repeat([step.kept for step in having], heights))
        is_kept = rows["period"].fill_null(0) <= kept
        tables[name] = rows.with_columns(rows["period"] + before).filter(is_kept)
    kinds = tables["dispatch"].partition_by("kind", maintain_order=True)
    tables["dispatch"] = pl.concat(kinds)  # one kind after another, as the accounts expect
    if "constraints" in tables:  # a row of the horizon is there once, at the steps' mean price
        row = ("period", "kind", "element")
        once = tables["constraints"].with_columns(col("price").mean().over(row))
        of_one_step = col("value", "min", "max", "violation", "rent")
        once = once.with_columns(pl.when(col("period").is_not_null()).then(of_one_step))
        tables["constraints"] = once.unique(row, keep="first", maintain_order=True)
    return tables
