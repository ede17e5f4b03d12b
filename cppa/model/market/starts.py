"""The costs of being on, of starting and of stopping.

A start costs less if the unit has not been off for long. Every start is charged as a cold one, and
gets a rebate if it is matched with a recent stop. Each start and each stop is matched at most once
(Knueven, Ostrowski and Watson, "A novel matching formulation for startup costs", 2020).
"""

import numpy as np
import polars as pl

from cppa.case.unit_rules import SAME_TIME
from cppa.model.grid import Grid
from cppa.model.market.commitment import Commitment, walk
from cppa.model.market.rows import add_rows, is_surely, is_variable
from cppa.program.affine import Affine
from cppa.program.arrays import Floats, Ints, Mask
from cppa.program.builder import Builder
from cppa.program.keys import mix


def commitment_costs(grid: Grid) -> tuple[Floats, Floats]:
    """Each unit's $/h when it is on and when it is off, output aside.

    In the first period that includes a start or a stop, whose cost is spread over the interval.
    """
    units = grid.generators
    hours = grid.case.interval_hours
    first = units.period == 0
    start_cost = units["start_cost"]
    if grid.case.start_costs.height:
        start_cost = start_costs(grid, np.arange(len(units)), grid.unit_limits["hours_in_state"])
    when_on = units["on_cost"] + (first & ~units["was_on"]) * start_cost / hours
    when_off = (first & units["was_on"]) * units["stop_cost"] / hours
    return when_on, when_off


def add_commitment_costs(builder: Builder, grid: Grid, commitment: Commitment) -> None:
    """Charge for being on, and for each start and stop."""
    units = grid.generators
    when_on, when_off = commitment_costs(grid)
    builder.minimise(commitment.on * when_on)
    builder.minimise((1 - commitment.on) * when_off)
    if len(grid.timeline) == 1:
        return
    later = (units.period > 0) / grid.case.interval_hours
    cold_cost = start_costs(grid, np.arange(len(units)), np.full(len(units), np.inf))
    builder.minimise(commitment.start * (cold_cost * later))
    builder.minimise(commitment.stop * (units["stop_cost"] * later))
    if grid.case.start_costs.height:
        _add_rebates(builder, grid, commitment, cold_cost)


def _add_rebates(builder: Builder, grid: Grid, commitment: Commitment, cold_cost: Floats) -> None:
    units = grid.generators
    begins = grid.timeline.starts[units.period]
    # A unit that begins the day off counts as having stopped in the first period, and then for
    # `hours_in_state` longer. It cannot really stop in that period.
    began_off = (units.period == 0) & ~units["was_on"]
    stop = commitment.stop + began_off
    started, stopped, is_sure = _matches(grid, commitment, stop)
    hours_off = begins[started] - begins[stopped]
    hours_off += np.where(began_off, grid.unit_limits["hours_in_state"], 0)[stopped]
    rebate = cold_cost[started] - start_costs(grid, started, hours_off)
    allowed = hours_off >= grid.unit_limits["min_down"][started] - SAME_TIME
    kept = (rebate > 0) & (allowed | commitment.excused[started])
    started = started[kept]
    stopped = stopped[kept]
    is_sure = is_sure[kept]
    rebate = rebate[kept]

    keys = mix(units.keys[started], units.keys[stopped])
    most = np.where(is_sure, 1.0, np.inf)
    match = builder.variables("warm_start", keys, is_sure.astype(float), most)
    builder.minimise(match * (-rebate / grid.case.interval_hours))
    for name, owner, event in (("start", started, commitment.start), ("stop", stopped, stop)):
        matched = match.sum_into(owner, len(units))
        add_rows(builder, f"matched_{name}", units.keys, matched - event, is_variable(matched))


def _matches(grid: Grid, commitment: Commitment, stop: Affine) -> tuple[Ints, Ints, Mask]:
    """The starts and stops that may follow each other, and whether they surely do."""
    names = ["bus", "id"]
    coldest = grid.case.start_costs.group_by(names).agg(pl.max("hours_off"))
    units = grid.generators.table.select(names).join(coldest, names, "left", maintain_order="left")
    may_start = ~is_surely(commitment.start, 0)
    may_stop = ~is_surely(stop, 0)
    is_on = is_surely(commitment.on, 1)
    is_off = is_surely(commitment.on, 0)
    # Of each start: whether the unit may have been off, and surely was, all the way back.
    maybe_off = may_start.copy()
    surely_off = is_surely(commitment.start, 1)
    found = [np.empty((3, 0), np.int64)]
    hours = units["hours_off"].fill_null(0).to_numpy() * may_start
    for now, earlier in walk(grid, commitment.previous, hours):
        maybe_off[now] &= ~is_on[earlier]
        surely_off[now] &= is_off[earlier]
        is_sure = surely_off[now] & is_surely(stop, 1)[earlier]
        found.append(np.array([now, earlier, is_sure])[:, maybe_off[now] & may_stop[earlier]])
    started, stopped, sure = np.hstack(found)
    return started, stopped, sure.astype(bool)


def start_costs(grid: Grid, positions: Ints, hours_off: Floats) -> Floats:
    """The $ that each of these generators pays to start after so long."""
    names = ["bus", "id"]
    asked = grid.generators.table.select(*names, "start_cost")[positions]
    asked = asked.with_columns(asked=pl.int_range(pl.len()), hours=hours_off + SAME_TIME)
    steps = asked.join(grid.case.start_costs, names).sort("hours_off")
    reached = pl.col("cost").filter(pl.col("hours_off") <= pl.col("hours")).last()
    costs = steps.group_by("asked").agg(reached.fill_null(pl.first("cost")))
    cost = asked["start_cost"].to_numpy(writable=True)
    cost[costs["asked"].to_numpy()] = costs["cost"].to_numpy()
    return cost
