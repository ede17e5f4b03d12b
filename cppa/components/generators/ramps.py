"""How fast a unit's output may change: between two periods on, on starting, and on stopping.

The rows are those that Knueven, Ostrowski and Watson found tight ("On mixed-integer programming
formulations for the unit commitment problem", 2020). With u, v and w for on, start and stop, r and
d for the upward and downward reserve that count as output, and SU and SD for the start and stop
limits:

    p[t] + r[t] − p[t−1] ≤ (p_min + RU)·u[t] − p_min·u[t−1] + (SU − p_min − RU)·v[t]
    p[t−1] − p[t] + d[t] ≤ (p_min + RD)·u[t−1] − p_min·u[t] + (SD − p_min − RD)·w[t]
    p[t] + r[t] ≤ p_max·u[t] − (p_max − SD)·w[t+1] − Σᵢ (p_max − SU − i·RU)·v[t−i]

and the mirror image of the last for the way down. The sum runs over the starts that the minimum
up time does not let end in that stop.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cppa.case.unit_rules import SAME_TIME
from cppa.components.generators.commitment import Commitment, walk
from cppa.components.generators.fleet import Fleet
from cppa.market.offers import MeritOrder
from cppa.market.rows import add_rows, is_surely, is_variable, take
from cppa.market.scale import VAST
from cppa.program.affine import Affine
from cppa.program.arrays import Floats, Ints, Mask
from cppa.program.builder import Builder


@dataclass(frozen=True)
class Ramps:
    """The limits on each of the grid's generators, in MW."""

    fleet: Fleet
    commitment: Commitment

    @cached_property
    def floor(self) -> Floats:
        """p_min, made finite."""
        return np.maximum(self.fleet.units["p_min"], -VAST * self.fleet.base)

    @cached_property
    def ceiling(self) -> Floats:
        """p_max, or the start or stop limit where the unit is known to start or to stop next."""
        limits = self.fleet.limits
        on_start = np.where(is_surely(self.commitment.start, 1), limits["start_limit"], np.inf)
        on_stop = np.where(is_surely(self.stops_next, 1), limits["stop_limit"], np.inf)
        lowered = np.maximum(np.minimum(on_start, on_stop), self.floor)
        return np.minimum(self.fleet.units["p_max"], lowered)

    @cached_property
    def top(self) -> Floats:
        """The ceiling, made finite."""
        return np.minimum(self.ceiling, VAST * self.fleet.base)

    @cached_property
    def stops_next(self) -> Affine:
        """w[t+1]: whether this is the unit's last period on."""
        return take(self.commitment.stop, self.fleet.following)

    @cached_property
    def min_up(self) -> Floats:
        """The hours for which a start surely lasts: none, for a unit that has an excused change."""
        rules = self.fleet.rules
        return self.fleet.of(np.where(rules.conflicts.excused.any(axis=0), 0, rules["min_up"]))

    @cached_property
    def outlasts_period(self) -> Mask:
        """Whether a unit that starts in this period must stay on for the next."""
        return self.min_up > self.hours + SAME_TIME

    @cached_property
    def hours(self) -> Floats:
        """The length of each one's period."""
        return self.fleet.units.hours

    def limit(self, event: str) -> Floats:
        """The most output on "start" or on "stop", within the unit's range."""
        return np.clip(self.fleet.limits[f"{event}_limit"], self.floor, self.top)

    def step(self, direction: str) -> Floats:
        """How far the output may go "up" or "down" from the period before."""
        return self.fleet.limits[f"ramp_{direction}"] * self.hours

    def withheld(self, blocks: MeritOrder) -> Affine:
        """How much of each block is out of reach in a period of starting or stopping, per unit."""
        owner = blocks.owner
        width = np.minimum(blocks.width, VAST * self.fleet.base)
        on_start = width - np.clip(self.limit("start")[owner] - blocks.start, 0, width)
        on_stop = width - np.clip(self.limit("stop")[owner] - blocks.start, 0, width)
        on_stop = np.where(self.outlasts_period[owner], on_stop, np.maximum(on_stop - on_start, 0))
        withheld = self.commitment.start[owner] * on_start + self.stops_next[owner] * on_stop
        return withheld * (1 / self.fleet.base)


def add_ramps(
    builder: Builder, ramps: Ramps, p: Affine, reserve: dict[str, Affine]
) -> dict[str, Ints]:
    """Add the rows, and return each block's generators. `p` and each `reserve` are in per unit."""
    fleet = ramps.fleet
    output = p * fleet.base
    available = (p + reserve["up"]) * fleet.base
    blocks = {
        "ramp_up": _ramp_up(ramps, output, available),
        "ramp_down": _ramp_down(ramps, output, (p - reserve["down"]) * fleet.base),
        "start_limit": _after_start(ramps, available),
        "stop_limit": _before_stop(ramps, output, available),
    }
    may_run = ~is_surely(ramps.commitment.on, 0)
    keys = fleet.units.keys
    return {
        name: add_rows(builder, name, keys, rows * (1 / fleet.base), needed & may_run)
        for name, (rows, needed) in blocks.items()
    }


def _before(ramps: Ramps, values: Floats) -> Floats:
    """Each unit's value in the period before. Before the first, that is its initial output."""
    previous = ramps.fleet.previous
    return np.where(previous >= 0, values[previous], _initial_output(ramps))


def _initial_output(ramps: Ramps) -> Floats:
    units = ramps.fleet.units
    return np.nan_to_num(ramps.fleet.limits["p_initial"]) * (units["was_on"] & (units.period == 0))


def _may_stay_on(ramps: Ramps) -> Mask:
    """Whether a unit may have been on in the period before, with an output to ramp from."""
    is_known = (ramps.fleet.previous >= 0) | ~np.isnan(ramps.fleet.limits["p_initial"])
    return is_known & ~is_surely(ramps.commitment.was_on, 0)


def _ramp_up(ramps: Ramps, output: Affine, available: Affine) -> tuple[Affine, Mask]:
    commitment = ramps.commitment
    floor = _before(ramps, ramps.floor)
    needed = _may_stay_on(ramps) & (ramps.step("up") < ramps.top - floor)
    step = np.where(needed, ramps.step("up"), 0)
    allowed = commitment.on * (floor + step) - commitment.was_on * floor
    allowed += commitment.start * (ramps.limit("start") - floor - step)
    earlier = take(output, ramps.fleet.previous, _initial_output(ramps))
    return available - earlier - allowed, needed


def _ramp_down(ramps: Ramps, output: Affine, lowered: Affine) -> tuple[Affine, Mask]:
    commitment = ramps.commitment
    floor = ramps.floor
    needed = _may_stay_on(ramps) & (ramps.step("down") < _before(ramps, ramps.top) - floor)
    step = np.where(needed, ramps.step("down"), 0)
    allowed = commitment.was_on * (floor + step) - commitment.on * floor
    allowed += commitment.stop * (_before(ramps, ramps.limit("stop")) - floor - step)
    earlier = take(output, ramps.fleet.previous, _initial_output(ramps))
    return earlier - lowered - allowed, needed


def _after_start(ramps: Ramps, available: Affine) -> tuple[Affine, Mask]:
    """The output that a unit can have reached since a start, with its stop limit."""
    commitment = ramps.commitment
    on_start = ramps.limit("start")
    on_stop = ramps.limit("stop")
    short = commitment.start * (ramps.top - on_start)
    short += ramps.stops_next * _lifted(ramps, on_stop, on_start)
    climbed = np.zeros(len(short))
    hours = ramps.min_up - ramps.hours
    for now, earlier in walk(ramps.fleet, ramps.fleet.previous, _if_slow(ramps, "up", hours)):
        climbed[now] += ramps.step("up")[ramps.fleet.following[earlier]]
        gap = np.maximum(ramps.top[now] - on_start[earlier] - climbed[now], 0)
        short += _undecided(commitment.start[earlier] * gap).sum_into(now, len(short))
    return available + short - commitment.on * ramps.top, is_variable(short)


def _before_stop(ramps: Ramps, output: Affine, available: Affine) -> tuple[Affine, Mask]:
    """The output from which a unit can come down to a stop, with its start limit."""
    commitment = ramps.commitment
    on_start = ramps.limit("start")
    on_stop = ramps.limit("stop")
    short = ramps.stops_next * (ramps.top - on_stop)
    short += commitment.start * _lifted(ramps, on_start, on_stop)
    # Otherwise the row after a start says the same.
    needed = ~ramps.outlasts_period & (on_stop < ramps.top) & is_variable(ramps.stops_next)
    needed &= on_start < ramps.top
    fallen = np.zeros(len(short))
    begins = ramps.fleet.begins
    min_up = ramps.min_up
    for now, later in walk(ramps.fleet, ramps.fleet.following, _if_slow(ramps, "down", min_up)):
        fallen[now] += ramps.step("down")[later]
        gap = np.maximum(ramps.top[now] - on_stop[later] - fallen[now], 0)
        gap *= begins[later] + ramps.hours[later] - begins[now] < min_up[now] - SAME_TIME
        terms = _undecided(ramps.stops_next[later] * gap).sum_into(now, len(short))
        needed |= is_variable(terms)
        short += terms
    level = output * ramps.outlasts_period + available * ~ramps.outlasts_period
    return level + short - commitment.on * ramps.top, needed


def _lifted(ramps: Ramps, limit: Floats, other_limit: Floats) -> Floats:
    """What one event takes off the ceiling, in a row that has the other event in full."""
    return np.where(ramps.outlasts_period, ramps.top - limit, np.maximum(other_limit - limit, 0))


def _if_slow(ramps: Ramps, direction: str, hours: Floats) -> Floats:
    """These hours for the undecided units that need more than a period for their range."""
    is_slow = ramps.step(direction) < ramps.top - ramps.floor
    return np.where(is_slow & is_variable(ramps.commitment.on), hours, 0)


def _undecided(terms: Affine) -> Affine:
    """The entries that have a variable. The ramp rows see to those that have none."""
    return terms * is_variable(terms).astype(float)
