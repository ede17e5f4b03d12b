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

from cppa.model.grid import Grid
from cppa.model.market.rows import add_rows, is_surely, is_variable, take
from cppa.program.affine import Affine
from cppa.program.arrays import Floats, Ints, Mask
from cppa.program.builder import Builder

SAME_TIME = 1e-6  # hours. Twelve periods of five minutes must count as an hour, despite rounding
SAME_OUTPUT = 1e-6  # MW


@dataclass(frozen=True)
class Commitment:
    """One entry for each of the grid's generators, which is a unit in a period."""

    on: Affine
    was_on: Affine  # in the period before
    start: Affine
    stop: Affine  # the unit is off now, and was on
    previous: Ints  # the position of the same unit in the period before, or −1
    following: Ints


def commitment_range(grid: Grid) -> tuple[Floats, Floats]:
    """The least and the greatest commitment that each unit may take."""
    units = grid.generators
    has_range = (units["p_min"] <= units["p_max"]) & (units["q_min"] <= units["q_max"])
    must_run = units["was_on"] & ~units["may_switch"]
    may_run = must_run | (units["may_switch"] & has_range)
    if grid.case.unit_limits.height:
        held = _is_held_from_before(grid)
        must_run |= held & units["was_on"] & may_run
        may_run &= ~held | units["was_on"]
    if "commitment" not in units.table.columns:
        return must_run.astype(float), may_run.astype(float)
    fixed = units["commitment"]
    return np.where(np.isnan(fixed), must_run, fixed), np.where(np.isnan(fixed), may_run, fixed)


def _is_held_from_before(grid: Grid) -> Mask:
    """Whether a unit must still be as it began: for its minimum time, or to come down first."""
    units = grid.generators
    limits = grid.unit_limits
    minimum = np.where(units["was_on"], limits["min_up"], limits["min_down"])
    elapsed = limits["hours_in_state"] + grid.timeline.starts[units.period]
    stop_limit = np.maximum(limits["stop_limit"], units["p_min"])
    too_high = units["was_on"] & (limits["p_initial"] > stop_limit + SAME_OUTPUT)
    return (elapsed < minimum - SAME_TIME) | (too_high & (units.period == 0))


def add_commitment(builder: Builder, grid: Grid, given: Floats | None) -> Commitment:
    """Add the commitments, which are integer variables unless they are given."""
    units = grid.generators
    lower, upper = commitment_range(grid) if given is None else (given, given)
    on = builder.variables("commitment", units.keys, lower, upper, integer=True)
    previous = grid.neighbour("generators", -1)
    was_on = take(on, previous, units["was_on"] & (units.period == 0))
    undecided = is_variable(on) & is_variable(was_on)
    start = builder.variables("start", units.keys, 0.0, undecided.astype(float))
    # Elsewhere one factor of u[t]·(1 − u[t−1]) is a constant.
    start += on * (~is_variable(was_on) * (1 - was_on.constant))
    start += (1 - was_on) * (is_variable(was_on) * on.constant)
    stop = _without_cancelled_terms(start - on + was_on, builder.size)
    commitment = Commitment(on, was_on, start, stop, previous, grid.neighbour("generators", 1))
    if len(grid.timeline) > 1 and len(on.rows):
        add_rows(builder, "stop", units.keys, -stop, undecided)
        _add_minimum_times(builder, grid, commitment)
    return commitment


def _add_minimum_times(builder: Builder, grid: Grid, commitment: Commitment) -> None:
    """A row that has only given commitments in it is left out: they overrule a minimum time."""
    keys = grid.generators.keys
    on = commitment.on
    starts = _recent(grid, commitment, commitment.start, grid.unit_limits["min_up"])
    stops = _recent(grid, commitment, commitment.stop, grid.unit_limits["min_down"])
    for name, rows in (("min_up", starts - on), ("min_down", stops + on - 1)):
        rows = _without_cancelled_terms(rows, builder.size)
        highest = rows.constant + np.bincount(rows.rows, np.maximum(rows.weights, 0), len(rows))
        add_rows(builder, name, keys, rows, highest > 0)


def _recent(grid: Grid, commitment: Commitment, events: Affine, hours: Floats) -> Affine:
    """Each unit's events in this period, and in those that began less than `hours` before it."""
    possible = ~is_surely(events, 0)
    parts = [events]
    targets = [np.arange(len(events))]
    for now, earlier in walk(grid, commitment.previous, hours):
        parts.append(events[earlier[possible[earlier]]])
        targets.append(now[possible[earlier]])
    return Affine.stack(parts).sum_into(np.concatenate(targets), len(events))


def walk(grid: Grid, neighbour: Ints, hours: Floats) -> Iterator[tuple[Ints, Ints]]:
    """Pair each unit with itself one period away, then two, and so on, by way of `neighbour`.

    Each step yields both positions, for the pairs whose periods begin less than `hours` apart.
    """
    begins = grid.timeline.starts[grid.generators.period]
    now = other = np.flatnonzero(hours > 0)
    while True:
        other = neighbour[other]
        near = (other >= 0) & (np.abs(begins[now] - begins[other]) < hours[now] - SAME_TIME)
        now = now[near]
        other = other[near]
        if not len(now):
            return
        yield now, other


def _without_cancelled_terms(values: Affine, width: int) -> Affine:
    matrix = values.matrix(width).tocoo()
    kept = matrix.data != 0
    rows, columns = (index[kept].astype(np.int64) for index in matrix.coords)
    return Affine(rows, columns, matrix.data[kept], values.constant)
