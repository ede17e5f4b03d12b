"""The costs of being on, of starting and of stopping.

A start costs less if the unit has not been off for long. Every start is charged as a cold one, and
gets a rebate if it is matched with a recent stop. Each start and each stop is matched at most once
(Knueven, Ostrowski and Watson, "A novel matching formulation for startup costs", 2020).
"""

import numpy as np

from cppa.case.unit_rules import SAME_TIME
from cppa.components.generators.commitment import Commitment, walk
from cppa.components.generators.fleet import Fleet
from cppa.market.rows import add_rows, is_surely, is_variable
from cppa.program.affine import Affine
from cppa.program.arrays import Floats, Ints, Mask
from cppa.program.builder import Builder
from cppa.program.keys import mix


def add_commitment_costs(builder: Builder, fleet: Fleet, commitment: Commitment) -> Affine:
    """Each unit's $/h for being on, and for each start and stop."""
    units = fleet.units
    when_on, when_off = fleet.state_costs
    cost = commitment.on * (when_on - when_off) + when_off
    timeline = fleet.grid.timeline
    if len(timeline) == 1:
        return cost
    later = (units.period > 0) / timeline.mean_hours
    cold_cost = fleet.start_costs(slice(None), np.full(len(units), np.inf))
    cost += commitment.start * (cold_cost * later) + commitment.stop * (units["stop_cost"] * later)
    if fleet.grid.case.start_costs.height:
        cost -= _add_rebates(builder, fleet, commitment, cold_cost)
    return cost


def commitment_costs(fleet: Fleet, on: Mask) -> Floats:
    """The same $/h, for whole commitments."""
    units = fleet.units
    timeline = fleet.grid.timeline
    previous = fleet.previous
    cost = np.where(on, *fleet.state_costs)
    later = units.period > 0
    was_on = on[previous] & (previous >= 0)
    hours_off = np.where(units["was_on"], 0, fleet.limits["hours_in_state"])
    for period, positions in enumerate(units.positions[1:]):
        now = positions[positions >= 0]
        now = now[previous[now] >= 0]
        hours_off[now] = np.where(was_on[now], 0, hours_off[previous[now]] + timeline.hours[period])
    starting = np.flatnonzero(later & on & ~was_on)
    switching = units["stop_cost"] * (later & was_on & ~on)
    switching[starting] = fleet.start_costs(starting, hours_off[starting])
    return cost + switching / timeline.mean_hours


def _add_rebates(
    builder: Builder, fleet: Fleet, commitment: Commitment, cold_cost: Floats
) -> Affine:
    units = fleet.units
    begins = fleet.begins
    # A unit that begins the day off counts as having stopped in the first period, and then for
    # `hours_in_state` longer. It cannot really stop in that period.
    began_off = (units.period == 0) & ~units["was_on"]
    stop = commitment.stop + began_off
    started, stopped, is_sure = _matches(fleet, commitment, stop)
    hours_off = begins[started] - begins[stopped]
    hours_off += np.where(began_off, fleet.limits["hours_in_state"], 0)[stopped]
    rebate = cold_cost[started] - fleet.start_costs(started, hours_off)
    allowed = hours_off >= fleet.limits["min_down"][started] - SAME_TIME
    kept = (rebate > 0) & (allowed | commitment.excused[started])
    started = started[kept]
    stopped = stopped[kept]
    is_sure = is_sure[kept]
    rebate = rebate[kept]

    keys = mix(units.keys[started], units.keys[stopped])
    most = np.where(is_sure, 1.0, np.inf)
    match = builder.variables("warm_start", keys, is_sure.astype(float), most)
    for name, owner, event in (("start", started, commitment.start), ("stop", stopped, stop)):
        matched = match.sum_into(owner, len(units))
        add_rows(builder, f"matched_{name}", units.keys, matched - event, is_variable(matched))
    return (match * (rebate / fleet.grid.timeline.mean_hours)).sum_into(started, len(units))


def _matches(fleet: Fleet, commitment: Commitment, stop: Affine) -> tuple[Ints, Ints, Mask]:
    """The starts and stops that may follow each other, and whether they surely do."""
    steps = fleet.start_steps[0]
    coldest = np.where(np.isfinite(steps), steps, 0).max(axis=1)[fleet.units.row]
    may_start = ~is_surely(commitment.start, 0)
    may_stop = ~is_surely(stop, 0)
    is_on = is_surely(commitment.on, 1)
    is_off = is_surely(commitment.on, 0)
    # Of each start: whether the unit may have been off, and surely was, all the way back.
    maybe_off = may_start.copy()
    surely_off = is_surely(commitment.start, 1)
    found = [np.empty((3, 0), np.int64)]
    hours = coldest * may_start
    for now, earlier in walk(fleet, fleet.previous, hours):
        maybe_off[now] &= ~is_on[earlier]
        surely_off[now] &= is_off[earlier]
        is_sure = surely_off[now] & is_surely(stop, 1)[earlier]
        found.append(np.array([now, earlier, is_sure])[:, maybe_off[now] & may_stop[earlier]])
    started, stopped, sure = np.hstack(found)
    return started, stopped, sure.astype(bool)
