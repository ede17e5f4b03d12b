"""The best commitments of a unit with its ramps (Frangioni and Gentile, 2006).

A run is a stretch of periods on. For each that is still open, the least cost so far is a convex
function of the present output. A run is closed once another is as cheap at every output, or once
the bound without ramps shows that it cannot beat a known schedule. So few stay open.
"""

from math import inf

from cppa.components.generators.response.curves import (
    SAME_POINT,
    add,
    excess,
    lowest,
    put,
    spread,
    value_at,
)
from cppa.components.generators.response.records import (
    SCRATCH,
    Data,
    Entry,
    Kink,
    Point,
    Run,
    Term,
    Unit,
    Work,
)
from cppa.components.generators.response.relaxed import after_period, look_past_stop, start_cost
from cppa.components.generators.response.stages import limit_of, set_terms

NO_ROOM = -inf  # in place of a cost: the work needs more room
# The costs of switching are exact while no more runs than this are open, and else bounds.
MOST_EXACT_RUNS = 32


def rounding(cost: float) -> float:
    """The difference below which two costs of this size are the same."""
    return 1e-9 + 1e-13 * abs(cost)


def prepare(data: Data, work: Work, base: int, t: int, starts: bool, stops: bool) -> None:
    """Write a period's terms: the first two, or the last two if the unit then `stops`."""
    entry = data.entries[base + t]
    now, before = work.terms[2 * stops], work.terms[2 * stops + 1]
    before.constant, before.slope, before.end = 0.0, 0.0, before.first
    if not starts:
        before.low, before.high = data.entries[base + t - 1].low, data.entries[base + t - 1].high
    limit = limit_of(entry, starts, stops)
    set_terms(
        entry, work.stages[t], data.kinks, work.levels, limit, not starts, now, before, work.kinks
    )


def carry(
    points: list[Point],
    first: int,
    count: int,
    entry: Entry,
    now: Term,
    before: Term,
    kinks: list[Kink],
    room: int,
    out: int,
) -> tuple[int, float]:
    """Carry a function on a period. Return its count, or −1 for no room, and the best x before."""
    if count + now.end - now.first + before.end - before.first + 2 > room:
        return -1, 0.0
    if before.end > before.first or before.slope != 0:
        count = add(points, first, count, before, kinks, room)
        first = room
    count, best = spread(points, first, count, entry.down, entry.up, 0)
    return add(points, 0, count, now, kinks, out), best


def begin(points: list[Point], cost: float, now: Term, kinks: list[Kink], out: int) -> int:
    """Write the function of a run's first period, and return its count."""
    put(points[0], now.low, cost, 0.0, 0.0)
    put(points[1], now.high, cost, 0.0, 0.0)
    return add(points, 0, 2, now, kinks, out)


def least_of(points: list[Point], first: int, count: int) -> tuple[float, float]:
    """A function's least value, and where it has it."""
    if count == 0:
        return inf, 0.0
    piece, x = lowest(points, first, count)
    return value_at(points[piece], x), x


def dispatch(data: Data, work: Work, base: int, start: int, end: int) -> float:
    """Set the best `output` of one run, and return its cost."""
    stages, points, terms = work.stages, work.points, work.terms
    room = len(points) // (len(work.runs) + SCRATCH)
    own = 2 * room
    count = 0
    for t in range(start, end):
        stops = t + 1 == end and end + 1 < len(stages)
        prepare(data, work, base, t, t == start, stops)
        now, before = terms[2 * stops], terms[2 * stops + 1]
        if t == start:
            count = begin(points, 0.0, now, work.kinks, own)
        else:
            entry = data.entries[base + t]
            count, best = carry(points, own, count, entry, now, before, work.kinks, room, own)
            stages[t - 1].output = best
        if count <= 0:
            return NO_ROOM if count < 0 else inf
    cost, output = least_of(points, own, count)
    stages[end - 1].output = output
    for t in range(end - 1, start, -1):
        entry = data.entries[base + t]
        output = min(max(stages[t - 1].output, output - entry.up), output + entry.down)
        stages[t - 1].output = output
    return cost


def search(unit: Unit, data: Data, work: Work, base: int, known: float, logs: bool) -> float:
    """Go forwards through the periods, and return the least cost. It is at most the `known` one.

    If it is less, this sets `is_on`. With `logs` instead, runs stay open until they differ by a
    constant, and `events` gets what becomes of each. The last stage has their number in `logged`.
    """
    stages, entries, points, runs = work.stages, data.entries, work.points, work.runs
    terms, kinks, events = work.terms, work.kinks, work.events
    periods = len(stages) - 1
    room = len(points) // (len(runs) + SCRATCH)
    beaten = known - 10 * rounding(known) if known < inf else inf
    stages[0].to_stop = 0.0
    cold, cold_stop = inf, 0  # the best of the stops that are long past
    warm_stop = 0  # the first of the others
    opened = logged = 0
    for t in range(periods + 1):
        stage = stages[t]
        while warm_stop < min(t + 1, periods) and entries[base + warm_stop].cold <= t:
            cost = _stopped(data, work, base, warm_stop)
            if cost < cold:
                cold, cold_stop = cost, warm_stop
            warm_stop += 1
        stage.to_cold, stage.stop_before_start = cold, cold_stop
        if t == periods:
            break
        entry, following = entries[base + t], stages[t + 1]
        best = cold + stage.share * entry.start_cost
        if stage.first < inf and (logs or stage.after_start < inf):
            for stop in range(warm_stop, t + 1):
                if entries[base + stop].rested > t:
                    break
                if stages[stop].to_stop < inf:
                    cost = start_cost(unit, data.steps, entry, entries[base + stop].off_since)
                    cost = stage.share * cost + _stopped(data, work, base, stop)
                    if cost < best:
                        best, stage.stop_before_start = cost, stop
        stage.to_start = 0.0 if t == 0 and unit.was_on else best + stage.standby
        following.to_stop = inf
        if not stage.may_be_off:
            cold, warm_stop = inf, t + 1
        if stage.within == inf:
            opened = 0
            continue

        older = opened
        promise = stage.to_start + (stage.first if logs else stage.after_start)
        if promise < inf and promise <= beaten:
            if opened == len(runs):
                return NO_ROOM
            runs[opened].start, runs[opened].matured = t, entry.matured
            runs[opened].least, runs[opened].count = stage.to_start, 1
            opened += 1
        if logs and logged + 2 * opened > len(events):
            return NO_ROOM

        # First each run as if it stopped after this period, and then as if it went on.
        for turn in range(0 if stage.last < inf else 1, 2):
            stops = turn == 0
            now, before = terms[2 * stops], terms[2 * stops + 1]
            is_prepared = False
            for index in range(opened):
                run = runs[index]
                starts = index == older
                if starts:
                    cost = run.least + (stage.only if stops else stage.first)
                else:
                    cost = run.least + (stage.last if stops else stage.within)
                if stops and (run.matured > t + 1 or cost + following.after_stop > beaten):
                    continue
                if unit.has_ramps and not (starts and stops):
                    if starts or not is_prepared:
                        prepare(data, work, base, t, starts, stops)
                        is_prepared = True
                    out = 2 * room if stops else run.first
                    if starts:
                        count = begin(points, run.least, now, kinks, out)
                    else:
                        first, count = run.first, run.count
                        count, _ = carry(points, first, count, entry, now, before, kinks, room, out)
                    if count < 0:
                        return NO_ROOM
                    cost, output = least_of(points, out, count)
                    if not stops:
                        run.count, run.best_output = count, output
                if stops:
                    if cost < following.to_stop:
                        following.to_stop, following.start_before_stop = cost, run.start
                    if logs:
                        events[logged + index].cost = cost
                else:
                    run.least = cost
                    if cost == inf or cost + after_period(stages, t, run.matured) > beaten:
                        run.count = 0
        if logs:
            for index in range(opened):
                event = events[logged]
                event.period, event.run, event.keeper = t, runs[index].start, -1
                if stage.last == inf or runs[index].matured > t + 1:
                    event.cost = inf
                logged += 1
        opened, logged = _close_runs(unit, work, t, opened, logs, logged)

    stages[periods].logged = logged
    least, start, end = cold + stages[periods].standby, -1, periods
    for index in range(opened):
        if runs[index].least < least:
            least, start = runs[index].least, runs[index].start
    if logs:
        for t in range(periods):
            stages[t].by_run = inf
        for index in range(opened):
            stages[runs[index].start].by_run = runs[index].least
    elif least >= beaten:
        return known
    else:
        for t in range(periods):
            stages[t].is_on = False
        if start < 0:
            start = periods
        while True:
            for t in range(start, end):
                stages[t].is_on = True
            end = stages[start].stop_before_start if start > 0 else 0
            if end == 0:
                break
            start = stages[end].start_before_stop
    return least


def _stopped(data: Data, work: Work, base: int, t: int) -> float:
    """The cost so far of a unit that stops in period t, less the `standby` that it misses."""
    entry, stage = data.entries[base + t], work.stages[t]
    return stage.to_stop + stage.share * entry.stop_cost - work.stages[entry.ready].standby


def _close_runs(
    unit: Unit, work: Work, t: int, opened: int, logs: bool, logged: int
) -> tuple[int, int]:
    """Close each run that another makes needless. Return the numbers of runs and of events."""
    runs = work.runs
    is_exact = logs and opened <= MOST_EXACT_RUNS
    for index in range(opened - 1, -1, -1):
        run = runs[index]
        if run.count == 0 or (is_exact and run.matured > t + 2):
            continue
        same = rounding(run.least)
        for other in range(opened):
            keeper = runs[other]
            if keeper.matured > max(run.matured, t + 2):
                break
            if other == index or keeper.count == 0 or keeper.least > run.least + same:
                continue
            gap = run.least - keeper.least
            if unit.has_ramps:
                if is_exact and abs(run.best_output - keeper.best_output) > 1000 * SAME_POINT:
                    continue
                floor = gap - 1000 * same if is_exact else -same
                gap, most = _excess(work.points, run, keeper, max(floor, -same))
                if gap == -inf or (is_exact and not _is_alike(work.points, run, keeper)):
                    continue
                if is_exact and most - gap > 2000 * same:
                    continue
            run.count = 0
            if logs:
                event = work.events[logged]
                event.period, event.run, event.keeper, event.cost = t, run.start, keeper.start, gap
                logged += 1
            break

    kept = 0
    for index in range(opened):
        run, place = runs[index], runs[kept]
        if run.count > 0:
            place.first, run.first = run.first, place.first
            place.start, place.matured, place.count = run.start, run.matured, run.count
            place.least, place.best_output = run.least, run.best_output
            kept += 1
    return kept, logged


def _excess(points: list[Point], run: Run, other: Run, floor: float) -> tuple[float, float]:
    return excess(points, run.first, run.count, other.first, other.count, floor)


def _is_alike(points: list[Point], run: Run, wider: Run) -> bool:
    """Whether a run can be at every output that a wider one can."""
    width = points[run.first + run.count - 1].x - points[run.first].x
    return width >= points[wider.first + wider.count - 1].x - points[wider.first].x - SAME_POINT


def look_back(unit: Unit, data: Data, work: Work, base: int) -> None:
    """Set `by_on` and `by_off` of each stage, from the events of a search."""
    stages = work.stages
    periods = len(stages) - 1
    logged = stages[periods].logged
    for t in range(periods):
        stages[t].by_on = stages[t].by_off = inf
    for t in range(periods - 1, -1, -1):
        stage, following = stages[t], stages[t + 1]
        while logged > 0 and work.events[logged - 1].period == t:
            logged -= 1
            event = work.events[logged]
            started = stages[event.run]
            if event.keeper >= 0:
                started.by_run = stages[event.keeper].by_run + event.cost
            else:
                started.by_run = min(started.by_run, event.cost + following.after_stop)
                stage.by_on = min(stage.by_on, started.by_run)
        stage.after_start = stage.by_run - stage.to_start if stage.by_run < inf else inf
        if stage.may_be_off:
            stage.by_off = stage.to_cold + following.after_cold
        look_past_stop(unit, data, stages, base, t, True)
