"""The best commitments of a unit without its ramps, by one pass backwards.

That is the answer for most units. For the others it bounds the cost from any period on.
"""

from math import inf

from cppa.case.unit_rules import SAME_TIME
from cppa.components.generators.response.curves import least_of_term
from cppa.components.generators.response.records import Data, Entry, Stage, Step, Unit, Work
from cppa.components.generators.response.stages import limit_of, set_terms


def start_cost(unit: Unit, steps: list[Step], entry: Entry, off_since: float) -> float:
    """What a start in this period costs."""
    if unit.last_step <= unit.first_step:
        return entry.start_cost
    step = unit.last_step
    while step > unit.first_step and steps[step].hours > entry.begins - off_since + SAME_TIME:
        step -= 1
    return steps[step].cost


def cost_periods(unit: Unit, data: Data, work: Work, base: int) -> bool:
    """Set each stage's `within` and `output`, and say whether the unit surely stays off.

    It does if it began off, may stay so, and no stretch of periods pays for the cheapest start.
    """
    stages, kinks, now = work.stages, work.kinks, work.terms[0]
    stays_off = not unit.was_on
    stretch = 0.0  # the least cost of a run that is on now
    for t in range(len(stages) - 1):
        entry, stage = data.entries[base + t], stages[t]
        stage.within = inf
        if stage.may_be_on:
            set_terms(entry, stage, data.kinks, work.levels, entry.capacity, False, now, now, kinks)
            stage.within, stage.output = least_of_term(now, kinks)
        opening = stage.share * unit.least_start_cost
        stretch = stage.within + (opening if t == 0 else min(stretch, opening))
        stays_off = stays_off and stage.may_be_off and stretch >= 0 and entry.stop_cost >= 0
    return stays_off


def cost_ends(data: Data, work: Work, base: int) -> None:
    """Set each stage's `first`, `last` and `only`."""
    stages, kinks, now = work.stages, work.kinks, work.terms[0]
    periods = len(stages) - 1
    for t in range(periods):
        entry, stage = data.entries[base + t], stages[t]
        may_start = stage.may_be_on and (t == 0 or stages[t - 1].may_be_off)
        may_stop = stage.may_be_on and t + 1 < periods and stages[t + 1].may_be_off
        used = entry.capacity if stage.end_level > stage.first_level else stage.output
        stage.first = stage.last = stage.only = inf
        for stops in range(0 if may_start else 1, 2 if may_stop else 1):
            limit = limit_of(entry, stops == 0, stops == 1)
            if limit >= used:
                least = stage.within
            elif stops and may_start and limit == entry.start_limit:
                least = stage.first
            else:
                set_terms(entry, stage, data.kinks, work.levels, limit, False, now, now, kinks)
                least, _ = least_of_term(now, kinks)
            if stops:
                stage.last = least
            else:
                stage.first = least
        stage.only = max(stage.first, stage.last)


def after_period(stages: list[Stage], t: int, matured: int) -> float:
    """A bound on the cost after period t, of a run that goes on, and at least until `matured`."""
    following = stages[t + 1]
    if matured <= t + 2:
        return following.after_on
    if following.next_outage < matured:
        return inf
    free = stages[matured - 1]
    return following.within_sum - free.within_sum + free.after_on


def look_past_stop(
    unit: Unit, data: Data, stages: list[Stage], base: int, t: int, marks: bool
) -> None:
    """Find `after_cold` and `after_stop` of period t, from `after_start` here and later.

    With `marks`, the periods that such a stop leaves off get their `by_off`.
    """
    entries = data.entries
    entry, stage, following = entries[base + t], stages[t], stages[t + 1]
    stage.after_cold = stage.standby + stage.share * entry.start_cost + stage.after_start
    stage.start_after_cold = t
    if stage.may_be_off and following.after_cold <= stage.after_cold:
        stage.after_cold, stage.start_after_cold = following.after_cold, following.start_after_cold
    stage.after_stop = inf
    if t > 0 and not (stage.may_be_off and stages[t - 1].may_be_on):
        return
    own = stage.share * entry.stop_cost - stages[entry.ready].standby
    best, start = stages[entry.cold].after_cold, stages[entry.cold].start_after_cold
    if stage.next_duty < entry.cold:
        best = inf
    for later in range(min(entry.cold - 1, stage.next_duty), t - 1, -1):
        then = stages[later]
        if marks:
            then.by_off = min(then.by_off, stage.to_stop + own + best)
        if later >= entry.rested and then.standby + then.after_start < inf:
            cost = then.share * start_cost(unit, data.steps, entries[base + later], entry.off_since)
            cost += then.standby + then.after_start
            if cost < best:
                best, start = cost, later
    stage.after_stop, stage.start_after_stop = own + best, start


def commit_without_ramps(unit: Unit, data: Data, work: Work, base: int) -> float:
    """Set `is_on`, and return the least cost."""
    stages, entries = work.stages, data.entries
    periods = len(stages) - 1
    end = stages[periods]
    end.after_on, end.after_stop, end.after_cold, end.within_sum = 0.0, inf, end.standby, 0.0
    end.start_after_cold = end.next_outage = end.next_duty = periods
    for t in range(periods - 1, -1, -1):
        stage, following = stages[t], stages[t + 1]
        can_run = stage.within < inf
        stage.next_outage = following.next_outage if can_run else t
        stage.next_duty = following.next_duty if stage.may_be_off else t
        stage.within_sum = following.within_sum + (stage.within if can_run else 0.0)
        stage.after_on = min(stage.within + following.after_on, stage.last + following.after_stop)
        matured = entries[base + t].matured
        stage.after_start = stage.first + after_period(stages, t, matured)
        if matured == t + 1:
            stage.after_start = min(stage.after_start, stage.only + following.after_stop)
        stage.is_on = False
        look_past_stop(unit, data, stages, base, t, False)

    least, t = stages[0].after_stop, stages[0].start_after_stop
    if unit.was_on and stages[0].after_start <= least:
        least, t = stages[0].after_start, 0
    start = t
    while least < inf and t < periods:
        stage, following = stages[t], stages[t + 1]
        stage.is_on = True
        stopping = (stage.only if t == start else stage.last) + following.after_stop
        staying = (stage.first if t == start else stage.within) + following.after_on
        t += 1
        if t >= entries[base + start].matured and stopping < staying:
            start = t = following.start_after_stop
    return least
