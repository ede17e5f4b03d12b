"""Each unit's best response, from its prices to its accounts. `respond_all` is the one kernel."""

from math import inf

from cppa.components.generators.response.curves import least_of_term
from cppa.components.generators.response.records import (
    OFFLINE,
    UP,
    Answers,
    Data,
    Prices,
    Unit,
    Work,
)
from cppa.components.generators.response.relaxed import (
    commit_without_ramps,
    cost_ends,
    cost_periods,
    start_cost,
)
from cppa.components.generators.response.runs import (
    NO_ROOM,
    dispatch,
    look_back,
    rounding,
    search,
)
from cppa.components.generators.response.stages import limit_of, rank_offers, set_terms
from cppa.program.arrays import Ints


def respond_all(chosen: Ints, data: Data, prices: Prices, work: Work, answers: Answers) -> int:
    """Answer for the chosen units in turn. Return how many were done before room ran out."""
    stages = work.stages
    periods, count = len(stages) - 1, len(data.units)
    wants_switching = len(answers.switching_cost) > 0
    for done in range(len(chosen)):
        number = chosen[done]
        unit, base = data.units[number], number * periods
        _read_prices(data, prices, work, number)
        stays_off = cost_periods(unit, data, work, base)
        if stays_off and not wants_switching and stages[periods].standby == 0:
            continue
        cost_ends(data, work, base)
        bound = commit_without_ramps(unit, data, work, base)
        if bound < inf and unit.has_ramps:
            known = bound + _dispatch_with_ramps(data, work, base)
            if known == NO_ROOM:
                return done
            if known > bound + 10 * rounding(bound):
                bound = search(unit, data, work, base, known, False)
                if NO_ROOM < bound < known and _dispatch_with_ramps(data, work, base) == NO_ROOM:
                    return done
        elif bound < inf:
            _dispatch_without_ramps(data, work, base)
        if bound == NO_ROOM:
            return done
        answers.bound[number] = bound
        if bound == inf:
            continue
        if not wants_switching:
            _account(unit, data, work, number, answers)
            continue
        if search(unit, data, work, base, inf, True) == NO_ROOM:
            return done
        look_back(unit, data, work, base)
        for t in range(periods):
            forced = stages[t].by_off if stages[t].is_on else stages[t].by_on
            answers.switching_cost[t * count + number] = max(forced - bound, 0.0)
    return len(chosen)


def _read_prices(data: Data, prices: Prices, work: Work, number: int) -> None:
    stages = work.stages
    periods, count = len(stages) - 1, len(data.units)
    level, standby = 0, 0.0
    for t in range(periods):
        entry, stage = data.entries[number * periods + t], stages[t]
        position = t * count + number
        stage.income = prices.income[position]
        stage.share = prices.share[position] if len(prices.share) else 1.0
        stage.fixed = prices.fixed[position]
        stage.dumping = prices.dumping[position] if len(prices.dumping) else 0.0
        stage.may_be_on, stage.may_be_off = entry.may_be_on, entry.may_be_off
        if len(prices.held):
            stage.may_be_on = entry.may_be_on and not prices.held[position] < 0.5
            stage.may_be_off = entry.may_be_off and not prices.held[position] >= 0.5
        stage.standby, stage.first_level = standby, level
        if len(prices.reserve):
            level, gain = rank_offers(entry, data.offers, prices.reserve, work.levels, level)
            standby -= gain if entry.may_stand_by else 0.0
        stage.end_level = level
    stages[periods].standby = standby


def _dispatch_without_ramps(data: Data, work: Work, base: int) -> None:
    """Mend the `output` of each period that begins or ends a run."""
    stages, now = work.stages, work.terms[0]
    periods = len(stages) - 1
    for t in range(periods):
        entry, stage = data.entries[base + t], stages[t]
        if stage.is_on:
            starts = t == 0 or not stages[t - 1].is_on
            limit = limit_of(entry, starts, t + 1 < periods and not stages[t + 1].is_on)
            if limit < entry.capacity:
                set_terms(entry, stage, data.kinks, work.levels, limit, False, now, now, work.kinks)
                _, stage.output = least_of_term(now, work.kinks)


def _dispatch_with_ramps(data: Data, work: Work, base: int) -> float:
    """Set the best `output` for the commitments, and return what the ramps add to the cost."""
    stages = work.stages
    periods = len(stages) - 1
    added, start = 0.0, 0
    for t in range(periods):
        stage = stages[t]
        if not stage.is_on:
            start = t + 1
        elif t + 1 < periods and stages[t + 1].is_on:
            added -= stage.first if t == start else stage.within
        else:
            cost = dispatch(data, work, base, start, t + 1)
            if abs(cost) == inf:
                return cost
            if t + 1 < periods:
                added += cost - (stage.only if t == start else stage.last)
            else:
                added += cost - (stage.first if t == start else stage.within)
    return added


def _account(unit: Unit, data: Data, work: Work, number: int, answers: Answers) -> None:
    """Write the schedule with its best reserves, and cost it afresh."""
    stages, entries = work.stages, data.entries
    periods, count = len(stages) - 1, len(data.units)
    base = number * periods
    cost = net = 0.0
    stop = 0
    for t in range(periods):
        entry, stage = entries[base + t], stages[t]
        position = t * count + number
        was_on = stages[t - 1].is_on if t > 0 else unit.was_on
        running = other = above = below = rise = fall = 0.0
        if stage.is_on:
            p = stage.output
            answers.on[position], answers.output[position] = 1.0, p
            running = entry.constant + p * (entry.slope + p * entry.square)
            other = entry.other_constant + p * (entry.other_slope + p * entry.other_square)
            for index in range(entry.first_kink, entry.end_kink):
                kink = data.kinks[index]
                if kink.is_running:
                    running += kink.rise * max(p - kink.at, 0.0)
                else:
                    other += kink.rise * max(p - kink.at, 0.0)
            if not was_on:
                running += start_cost(unit, data.steps, entry, entries[base + stop].off_since)
            net += stage.fixed - stage.income * p - stage.dumping * min(entry.dumpable, p)
            stops = t + 1 < periods and not stages[t + 1].is_on
            above, below = entry.capacity - p, p - entry.floor
            rise, fall = limit_of(entry, t == 0 or not was_on, stops) - p, p - entry.untimed_floor
            if was_on and t > 0:
                rise = min(rise, stages[t - 1].output + entry.up - p)
                fall = min(fall, p - stages[t - 1].output + entry.down)
        elif was_on:
            running, stop = entry.stop_cost, t
        stands_by = entry.may_stand_by and not stage.is_on and t >= entries[base + stop].ready
        for index in range(stage.first_level, stage.end_level):
            level = work.levels[index]
            offer = data.offers[level.offer]
            if level.side == OFFLINE:
                mw = level.size if stands_by else 0.0
            elif level.side == UP:
                mw = max(min(level.size, min(above, rise) if offer.is_untimed else above), 0.0)
                above, rise = above - mw, rise - mw * offer.is_untimed
            else:
                mw = max(min(level.size, min(below, fall) if offer.is_untimed else below), 0.0)
                below, fall = below - mw, fall - mw * offer.is_untimed
            if mw > 0:
                answers.reserve[offer.award] = mw
                cost += offer.price * mw
                net -= level.margin * mw
        cost += running + other
        net += stage.share * running + other
        if len(answers.running_cost):
            answers.running_cost[position] = running
    answers.cost[number], answers.attained[number] = cost, net
