"""The limits of units' schedules that stand in the way of a market that is out of balance."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from cppa.case.unit_rules import SAME_TIME
from cppa.components.generators.fleet import Fleet
from cppa.market.limits import RowLimits
from cppa.market.multipliers import NEAR, limit_multipliers, limit_rows, margin_binds
from cppa.market.solution import ClearingSolution
from cppa.program.arrays import Mask
from cppa.program.keys import find, mix

# That units are at the ends of their ranges goes without saying when a market is out of balance.
RANGE_KINDS = ("reserve_headroom", "reserve_footroom", "reserve_offline")
SCHEDULE_KINDS = ("min_up", "min_down", "ramp_up", "ramp_down", "start_limit", "stop_limit")


def blameless(cleared: ClearingSolution, fleet: Fleet) -> pl.Series:
    """The names of the units that could not ease any coupling, however free their schedules were.

    Their rows may have duals all the same, since those of a tight formulation are not unique.
    """
    units = fleet.units
    could_help = np.zeros(len(units), bool)
    for product in "pq" if cleared.market.reactive else "p":
        output = cleared[f"generator.{product}"]
        scarcity = cleared.paid(f"generator.{product}")
        above = np.maximum(units[f"{product}_max"], 0) - output
        below = output - np.minimum(units[f"{product}_min"], 0)
        has_room = np.where(scarcity > 0, above, below) > NEAR * fleet.base
        could_help |= has_room & margin_binds(cleared, np.abs(scarcity), 0.0)
    if reserve := cleared.market.quantities.get("generator.reserve"):
        could_help[reserve.owner[margin_binds(cleared, cleared.paid("generator.reserve"), 0.0)]] = 1
    return units.names.filter(~np.isin(units.row, units.row[could_help]))


def minimum_times(cleared: ClearingSolution, fleet: Fleet) -> Iterator[pl.DataFrame]:
    """Units held off where power is short, or on where there is too much. Hours have no slope."""
    if not fleet.has_limits:
        return
    units = fleet.units
    limits = fleet.limits
    elapsed = limits["hours_in_state"] + fleet.begins
    is_held = fleet.of(fleet.rules.held) & units["may_switch"] & np.isnan(units["commitment"])
    scarcity = cleared.paid("generator.p")
    wanted_on = margin_binds(cleared, scarcity, 0.0) & (units["p_max"] > 0)
    wanted_off = margin_binds(cleared, -scarcity, 0.0) & (units["p_min"] > 0)
    held_against_need = {
        "min_up": units["was_on"] & wanted_off,
        "min_down": ~units["was_on"] & wanted_on,
    }
    for name, against_need in held_against_need.items():
        from_before = is_held & against_need & (elapsed < limits[name] - SAME_TIME)
        outlasts_period = limits[name] > units.hours + SAME_TIME
        held = from_before | _binds(cleared, fleet, name) & outlasts_period
        yield limit_rows(name, units, held, limits[name][held], "h", np.full(held.sum(), np.nan))


def _binds(cleared: ClearingSolution, fleet: Fleet, name: str) -> Mask:
    """Whether each unit has a binding row in a block of rows on minimum times."""
    rows = cleared.clearing.program.inequalities
    binds = np.zeros(len(fleet), bool)
    if name in rows.blocks:
        _, owner = find(rows.keys[rows.blocks[name]], mix(name, fleet.units.keys))
        block = limit_multipliers(cleared, RowLimits(name, name, owner, np.ones(len(owner))))
        binds[owner[block.binding]] = True
    return binds
