"""Whether each unit is on (u), starts (v) or stops (w) in each period, and what that costs.

    u[t] − u[t−1] = v[t] − w[t]
    Σ v over the last `min_up` hours ≤ u[t]        Σ w over the last `min_down` hours ≤ 1 − u[t]

These rows are the convex hull of the schedules that keep the minimum times (Rajan and Takriti,
2005). Only u and v are variables, and v is one only between two periods that are both undecided.
A single interval so has nothing but u.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cppa.case.unit_rules import SAME_TIME
from cppa.components.generators.fleet import Fleet
from cppa.market.rows import add_rows, is_surely, is_variable, take
from cppa.program.affine import Affine
from cppa.program.arrays import Floats, Ints, Mask
from cppa.program.builder import Builder


@dataclass(frozen=True)
class Commitment:
    """One entry for each of the grid's generators, which is a unit in a period."""

    on: Affine
    was_on: Affine  # in the period before
    start: Affine
    stop: Affine  # the unit is off now, and was on
    excused: Mask  # a change of state here need not wait for a minimum time


def add_commitment(builder: Builder, fleet: Fleet, held: Floats) -> Commitment:
    """Add the commitments, which are integer variables where they are not `held`."""
    units = fleet.units
    lower, upper = (np.where(np.isnan(held), end, held) for end in fleet.commitment_range)
    on = builder.variables("commitment", units.keys, lower, upper, integer=True)
    was_on = take(on, fleet.previous, units["was_on"] & (units.period == 0))
    undecided = is_variable(on) & is_variable(was_on)
    start = builder.variables("start", units.keys, 0.0, undecided.astype(float))
    # Elsewhere one factor of u[t]·(1 − u[t−1]) is a constant.
    start += on * (~is_variable(was_on) * (1 - was_on.constant))
    start += (1 - was_on) * (is_variable(was_on) * on.constant)
    stop = _without_cancelled_terms(start - on + was_on)
    excused = fleet.of(fleet.rules.conflicts.excused)
    commitment = Commitment(on, was_on, start, stop, excused)
    if len(fleet.grid.timeline) > 1 and len(on.rows):
        add_rows(builder, "stop", units.keys, -stop, undecided)
        _add_minimum_times(builder, fleet, commitment)
    return commitment


def _add_minimum_times(builder: Builder, fleet: Fleet, commitment: Commitment) -> None:
    keys = fleet.units.keys
    on = commitment.on
    starts = _recent(fleet, commitment, commitment.start, fleet.limits["min_up"])
    stops = _recent(fleet, commitment, commitment.stop, fleet.limits["min_down"])
    for name, rows in (("min_up", starts - on), ("min_down", stops + on - 1)):
        rows = _without_cancelled_terms(rows)
        highest = rows.constant + np.bincount(rows.rows, np.maximum(rows.weights, 0), len(rows))
        add_rows(builder, name, keys, rows, highest > 0)


def free_to_start(fleet: Fleet, commitment: Commitment) -> Affine:
    """Whether each unit is off, is available, and has been off for its minimum down time."""
    units = fleet.units
    min_down = fleet.limits["min_down"]
    resting = _recent(fleet, commitment, commitment.stop * (min_down > 0), min_down)
    resting += fleet.of(fleet.rules.held) & ~units["was_on"]
    is_available = (units["p_max"] > 0) & (units["p_min"] <= units["p_max"])
    return _without_cancelled_terms((1 - commitment.on - resting) * is_available)


def _recent(fleet: Fleet, commitment: Commitment, events: Affine, hours: Floats) -> Affine:
    """Each unit's events in this period, and in those that began less than `hours` before it.

    What came before an excused change no longer counts.
    """
    possible = ~is_surely(events, 0)
    parts = [events]
    targets = [np.arange(len(events))]
    for now, earlier in walk(fleet, np.where(commitment.excused, -1, fleet.previous), hours):
        parts.append(events[earlier[possible[earlier]]])
        targets.append(now[possible[earlier]])
    return Affine.stack(parts).sum_into(np.concatenate(targets), len(events))


def walk(fleet: Fleet, neighbour: Ints, hours: Floats) -> Iterator[tuple[Ints, Ints]]:
    """Pair each unit with itself one period away, then two, and so on, by way of `neighbour`.

    Each step yields both positions, for the pairs whose periods begin less than `hours` apart.
    """
    begins = fleet.begins
    now = other = np.flatnonzero(hours > 0)
    while True:
        other = neighbour[other]
        near = (other >= 0) & (np.abs(begins[now] - begins[other]) < hours[now] - SAME_TIME)
        now = now[near]
        other = other[near]
        if not len(now):
            return
        yield now, other


def _without_cancelled_terms(values: Affine) -> Affine:
    if not len(values.rows):
        return values
    matrix = values.matrix(values.columns.max(initial=0) + 1).tocoo()
    kept = matrix.data != 0
    rows, columns = (index[kept].astype(np.int64) for index in matrix.coords)
    return Affine(rows, columns, matrix.data[kept], values.constant)
