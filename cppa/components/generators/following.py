"""How units keep to a day-ahead schedule in real time, whatever has happened to them since.

A unit is on when the schedule says so, unless it is out, or its minimum times or its output do not
let it change yet. A fast unit may also run when the schedule has it off. Where the actuals cut a
unit's range faster than it can ramp, it trips: its ramp or stop limit gives way, just so far.
"""

from dataclasses import replace

import numpy as np
import polars as pl
from polars import col

from cppa.case.outages import GENERATOR_NAME
from cppa.case.series import PeriodValues, period_table
from cppa.case.series_index import index_of
from cppa.case.tables import Case
from cppa.case.unit_rules import SAME_TIME, UnitRules
from cppa.components.generators.fleet import Fleet
from cppa.components.generators.state import ROUNDING
from cppa.market.component import Plan
from cppa.program.arrays import Floats, Mask

FAST = 1.0  # hours. Neither minimum time of a fast unit is longer


def with_commitments(step: Case, fleet: Fleet, plan: Plan) -> Case:
    """A window of real time, with series that hold the units of a day-ahead fleet to its plan."""
    rules = UnitRules(step)
    positions = fleet.units.positions
    planned = np.append(plan.schedule["generator.on"], 0)[positions] > 0.5
    periods = fleet.grid.timeline.periods_at(plan.edges[:-1])
    hours = np.diff(plan.edges)
    is_open = np.isnan(rules.fixed) & rules["in_service"]
    is_fast = np.maximum(rules["min_up"], rules["min_down"]) <= FAST + SAME_TIME

    with np.errstate(invalid="ignore"):  # limits may be infinite
        on, low, high, eased = _path(rules, planned[periods], hours)
    is_held = is_open & ~(is_fast & ~(on & planned[periods]))
    cells = {("generators", "commitment"): np.where(is_held, on, np.nan)}
    cells |= {("unit_limits", name): values for name, values in eased.items()}

    # The window's last period stands for all that follows, so it must leave room for the next stop.
    now = periods[-1]
    later = ~planned[now + 1 :]
    if len(later):
        stop = fleet.grid.timeline.starts[now + 1 + later.argmax(axis=0)]
        left = stop - plan.edges[-1]
        fall = np.where(left > SAME_TIME, rules["ramp_down"][-1] * np.maximum(left, SAME_TIME), 0)
        ceiling = np.maximum(rules.limit("stop")[-1] + fall, low)
        binds = later.any(axis=0) & on[-1] & planned[now] & (ceiling < high)
        cells["generators", "p_max"] = np.full(on.shape, np.nan)
        cells["generators", "p_max"][-1, binds] = ceiling[binds]
    return _with_cells(step, cells)


def with_trips(case: Case) -> Case:
    """Ease the ramps and stop limits of the units that would otherwise have no schedule."""
    rules = UnitRules(case)
    impossible = rules.conflicts.impossible
    if not impossible:
        return case
    with np.errstate(invalid="ignore"):
        *_, eased = _path(rules, rules["was_on"], period_table(case)["hours"].to_numpy())
    is_stuck = np.isin(np.arange(case.generators.height), list(impossible))
    cells = {("unit_limits", name): np.where(is_stuck, mw, np.nan) for name, mw in eased.items()}
    notes = (f"{why}, so it trips" for why in impossible.values())
    return replace(_with_cells(case, cells), assumptions=(*case.assumptions, *notes))


def with_stated_commitments(case: Case) -> Case:
    """Let a series say in every period what a unit does that may not switch, but is told to.

    Its `was_on` is then free to say only how it began.
    """
    told = case.series.filter(table="generators", column="commitment")["element"].unique()
    is_told = GENERATOR_NAME.is_in(told.implode()) & ~col("may_switch")
    units = case.generators.filter(is_told)
    if units.is_empty():
        return case
    given = PeriodValues(replace(case, generators=units))["generators", "commitment"]
    rest = np.where(np.isnan(given), units["was_on"].to_numpy(), np.nan)
    stated = _with_cells(replace(case, generators=units), {("generators", "commitment"): rest})
    generators = case.generators.with_columns(may_switch=col("may_switch") | is_told)
    return replace(stated, generators=generators)


def _path(
    rules: UnitRules, planned: Mask, hours: Floats
) -> tuple[Mask, Floats, Floats, dict[str, Floats]]:
    """The commitments nearest to the plan, the MW within reach at the end, and the eased limits."""
    on = np.zeros(planned.shape, bool)
    eased = {name: np.full(on.shape, np.nan) for name in ("ramp_up", "ramp_down", "stop_limit")}
    was_on, since, initial = (rules[name][0] for name in ("was_on", "hours_in_state", "p_initial"))
    low, high = (np.where(np.isnan(initial), end, initial) for end in (-np.inf, np.inf))
    start_limit, stop_limit = rules.limit("start"), rules.limit("stop")
    for t, length in enumerate(hours):
        p_min, p_max, fixed = rules["p_min"][t], rules["p_max"][t], rules.fixed[t]
        excess = np.where(was_on, low - stop_limit[max(t - 1, 0)], 0)
        rested = since >= np.where(was_on, rules["min_up"][t], rules["min_down"][t]) - SAME_TIME
        chosen = np.where(rested & (excess <= ROUNDING), planned[t], was_on)
        on[t] = now = np.where(np.isnan(fixed), chosen, fixed == 1) & rules["in_service"][t]
        if t:  # a stop that is fixed for the first period is excused anyway
            trips = was_on & ~now & (excess > 0)
            eased["stop_limit"][t - 1, trips] = low[trips] + ROUNDING

        stays = was_on & now
        for name, distance in (("ramp_down", low - p_max), ("ramp_up", p_min - high)):
            is_forced = stays & (distance > rules[name][t] * length)
            eased[name][t, is_forced] = (distance[is_forced] + ROUNDING) / length
        low = np.where(stays, low - rules["ramp_down"][t] * length, p_min).clip(p_min, p_max)
        high = np.where(stays, high + rules["ramp_up"][t] * length, start_limit[t])
        high = high.clip(p_min, p_max)
        since = np.where(now == was_on, since, 0) + length
        was_on = now
    return on, low, high, eased


def _with_cells(case: Case, cells: dict[tuple[str, str], Floats]) -> Case:
    """Add series from arrays by period and unit, with NaN for none."""
    names = case.generators.select(GENERATOR_NAME).to_series()
    order = names.arg_sort().to_numpy()
    index = index_of(case.series)
    groups = {}
    for group, values in cells.items():
        unit, period = np.nonzero(~np.isnan(values[:, order].T))
        if not len(unit):
            continue
        table, column = (pl.Series([name]).new_from_index(0, len(unit)) for name in group)
        added = [table, names[order[unit]], column, period + 1, values[period, order[unit]]]
        rows = pl.DataFrame(dict(zip(case.series.columns, added, strict=True)))
        if group in index.spans:
            cell = ["element", "period"]
            rows = pl.concat([index.rows(group), rows]).unique(cell, keep="last").sort(cell)
        groups[group] = rows
    return replace(case, series=index.replaced(groups)) if groups else case
