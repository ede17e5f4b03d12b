"""What the dynamic program reads and writes. Power is in MW, and money in weighted $/h.

Each class is the type of a record. Compiled code gets a structured array of them. The same source
also runs uncompiled, on lists of plain objects, which Python reads much faster than arrays.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

UP, DOWN, OFFLINE = range(3)  # the sides of reserve


class Unit:
    """A unit. Its entries lie together, in the order of periods."""

    was_on: bool
    has_ramps: bool  # whether a ramp between two periods could bind
    least_start_cost: float
    first_step: int
    last_step: int


class Step:
    """What a start costs after so many hours off."""

    hours: float
    cost: float


class Entry:
    """A unit in a period. A unit that was on counts as starting in the first, for nothing."""

    low: float  # the range of its output
    high: float
    floor: float  # the range of its output with its reserves
    capacity: float
    untimed_floor: float  # the least output less untimed reserve
    start_limit: float
    stop_limit: float
    up: float  # how far it can move from the period before
    down: float
    constant: float  # the cost of running, with the `Kink`s
    slope: float
    square: float
    other_constant: float  # that of the reactive output which follows from the active
    other_slope: float
    other_square: float
    start_cost: float  # when cold
    stop_cost: float
    dumpable: float
    begins: float  # hours
    off_since: float  # the hour from which a unit that stops here has been off
    matured: int  # the first period in which a unit that starts here may be off
    rested: int  # the first in which one that stops here may be on
    ready: int  # ... may hold offline reserve
    cold: int  # ... may be on, and pays for a cold start
    first_kink: int
    end_kink: int
    first_offer: int
    end_offer: int
    may_be_on: bool
    may_be_off: bool
    may_stand_by: bool


class Kink:
    """A cost of rise·max(0, output − at)."""

    at: float
    rise: float
    is_running: bool  # part of the cost of running, and not of reactive output


class Offer:
    """An award of reserve. With those of its side that have no higher `rank`, it has `reach`."""

    mw: float
    price: float
    rank: float
    reach: float
    award: int
    side: int
    is_untimed: bool


class Level:
    """An offer that pays at these prices. A period has them by side, and then best first."""

    margin: float
    lead: float  # over the margin of the next on its side
    size: float  # the MW that the better offers leave it, were there room for all
    left: float  # of its `reach`
    timed: float  # the sizes of it and the better offers together
    untimed: float
    offer: int
    side: int


class Stage:
    """A period of the unit in hand, at these prices. One more stands for the end of the horizon."""

    income: float  # of a MW
    share: float  # of the cost of running that the unit bears
    fixed: float  # any other cost of being on
    dumping: float  # the gain on each MW that is dumped
    standby: float  # the cost, which is at most 0, of standing by in all earlier periods
    # Without ramps, the least cost of the period: within a run, as its first, its last, or both.
    within: float
    first: float
    last: float
    only: float
    within_sum: float  # of this and all later periods that can be on
    # The least cost from here on, or a bound on it: of a unit that starts, stays on and is then
    # free to stop, stops, or is off and cold. The last also has `standby` in it.
    after_start: float
    after_on: float
    after_stop: float
    after_cold: float
    # The least cost so far: with a start here, with a stop here, and off and cold less `standby`.
    to_start: float
    to_stop: float
    to_cold: float
    # The least cost of the horizon: by the run that starts here, on here, and off here.
    by_run: float
    by_on: float
    by_off: float
    output: float
    first_level: int
    end_level: int
    next_outage: int  # the first period from here in which it cannot be on
    next_duty: int  # ... cannot be off
    logged: int  # the number of events before it
    start_after_stop: int  # the choices that attain `after_stop`, `after_cold`, and so on
    start_after_cold: int
    stop_before_start: int
    start_before_stop: int
    may_be_on: bool
    may_be_off: bool
    is_on: bool


class Term:
    """constant + slope·x + square·x² + its kinks, which are in order, for x from low to high."""

    constant: float
    slope: float
    square: float
    low: float
    high: float
    first: int
    end: int


class Point:
    """A breakpoint of a convex function, which from here on is value + slope·d + square·d²."""

    x: float
    value: float
    slope: float
    square: float


class Run:
    """The schedules that have been on since one start, with their least cost by present output."""

    least: float
    best_output: float
    start: int
    matured: int
    first: int  # of its points
    count: int  # 0 once it is closed


class Event:
    """In a period, a run could stop for this `cost`, or gave way to one that cost so much less."""

    cost: float
    period: int
    run: int
    keeper: int  # −1 for a stop


class Data(NamedTuple):
    """A fleet."""

    units: list[Unit]
    steps: list[Step]
    entries: list[Entry]
    kinks: list[Kink]
    offers: list[Offer]


class Prices(NamedTuple):
    """By position in the fleet, as in a `Stage`. Any but `income` and `fixed` may be empty."""

    income: Any
    share: Any
    fixed: Any
    dumping: Any
    held: Any
    reserve: Any  # by award


class Answers(NamedTuple):
    """By position in the fleet, by award, or by unit."""

    on: Any
    output: Any
    running_cost: Any  # may be empty
    switching_cost: Any  # empty unless it is wanted
    reserve: Any
    cost: Any
    bound: Any
    attained: Any


class Work(NamedTuple):
    """One thread's room. The runs and the SCRATCH functions have equal shares of the points."""

    stages: list[Stage]
    levels: list[Level]
    terms: list[Term]
    kinks: list[Kink]
    points: list[Point]
    runs: list[Run]
    events: list[Event]


DATA = Unit, Step, Entry, Kink, Offer  # the kinds of record in `Data`, and in `Work`
WORK = Stage, Level, Term, Kink, Point, Run, Event
TERMS = 4
SCRATCH = 3


@cache
def dtype_of(kind: type) -> np.dtype:
    """The structured type of one of the classes above."""
    types = {float: np.float64, int: np.int64, bool: np.bool_}
    return np.dtype([(name, types[each]) for name, each in kind.__annotations__.items()], True)


def records(kind: type, count: int, **columns: Any) -> NDArray:
    """So many records, with zeros for the fields that are not given."""
    array = np.zeros(count, dtype_of(kind))
    for name, values in columns.items():
        array[name] = values
    return array


def as_objects(kind: type, array: NDArray) -> list[Any]:
    """The records as uncompiled code takes them."""
    objects = [kind() for _ in range(len(array))]
    for each, values in zip(objects, array.tolist(), strict=True):
        for name, value in zip(kind.__annotations__, values, strict=True):
            setattr(each, name, value)
    return objects
