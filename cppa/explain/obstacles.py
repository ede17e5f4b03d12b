"""The limits that stand in the way of an infeasible market, from its elastic problem's duals."""

from collections.abc import Iterator

import numpy as np
import polars as pl
from polars import col

from cppa.case.outages import GENERATOR_NAME
from cppa.case.series import ELEMENT_NAMES
from cppa.case.unit_rules import SAME_TIME
from cppa.explain.awards import award_limits
from cppa.explain.kinds import LimitKind, limit_rows, ranked
from cppa.explain.limits import network_limits
from cppa.explain.multipliers import limit_multipliers, margin_binds
from cppa.explain.storage import storage_limits
from cppa.explain.unit_rows import NEAR, UnitRows
from cppa.model.network.limits import RowLimits
from cppa.model.solution import ClearingSolution
from cppa.program.arrays import Mask
from cppa.program.keys import find, mix

COLUMNS = ("period", "kind", "element", "bus", "to_bus", "limit", "limit_unit", "relief")
# That units are at the ends of their ranges goes without saying when a market is out of balance.
RANGE_KINDS = ("reserve_headroom", "reserve_footroom", "reserve_offline")
SCHEDULE_KINDS = ("min_up", "min_down", "ramp_up", "ramp_down", "start_limit", "stop_limit")


def obstacle_table(cleared: ClearingSolution) -> pl.DataFrame:
    """Reserve requirements, then the limits of the network, of storage and of units' schedules.

    The elastic objective is in per unit, so one "$/h" of it is `base` MW or MVAr.
    """
    grid = cleared.clearing.grid
    nowhere = np.zeros(len(grid.generators), bool)
    groups = [
        list(storage_limits(cleared)),
        [*UnitRows(cleared).limits(at_ceiling=nowhere, at_floor=nowhere), *award_limits(cleared)],
        list(_minimum_times(cleared)),
    ]
    limits = pl.concat([network_limits(cleared), *(ranked(group) for group in groups if group)])
    limits = limits.with_columns(period=grid.timeline.period_of(limits["bus"].to_numpy()) + 1)
    requirements = _requirements(cleared)
    if requirements.is_empty():
        is_blameless = col("element").is_in(_units_that_do_all_they_can(cleared).implode())
        limits = limits.filter(~(col("kind").is_in(SCHEDULE_KINDS) & is_blameless))
    table = pl.concat([requirements, limits], how="diagonal_relaxed")
    table = table.with_columns(relief=(col("shadow_price") * grid.base).fill_nan(None))
    return table.filter(~col("kind").is_in(RANGE_KINDS)).select(COLUMNS)


def _units_that_do_all_they_can(cleared: ClearingSolution) -> pl.Series:
    """The names of the units that could not ease any imbalance, however free their schedules were.

    Their rows may have duals all the same, since those of a tight formulation are not unique.
    """
    grid = cleared.clearing.grid
    units = grid.generators
    market = cleared.clearing.market
    could_help = np.zeros(len(units), bool)
    outputs = {"p": market.generator_p, "q": market.generator_q}
    for product in ("p", "q") if cleared.clearing.network.reactive else ("p",):
        output = outputs[product].at(cleared.solution.x) * grid.base
        scarcity = cleared.prices(product)[units.bus]
        above = np.maximum(units[f"{product}_max"], 0) - output
        below = output - np.minimum(units[f"{product}_min"], 0)
        has_room = np.where(scarcity > 0, above, below) > NEAR * grid.base
        could_help |= has_room & margin_binds(cleared, np.abs(scarcity), 0.0)
    unit = units.rows % max(grid.timeline.case.generators.height, 1)
    return units.table.filter(~np.isin(unit, unit[could_help])).select(GENERATOR_NAME).to_series()


def _requirements(cleared: ClearingSolution) -> pl.DataFrame:
    clearing = cleared.clearing
    base = clearing.grid.base
    reserves = clearing.market.reserves
    if not len(reserves.requirements):
        return pl.DataFrame()
    shadow_price = cleared.solution.y[clearing.program.equalities.blocks["reserve"]] / base
    binds = margin_binds(cleared, shadow_price, reserves.excess.at(cleared.solution.x) * base)
    table = clearing.grid.case.reserves[reserves.requirements].select(
        "period",
        kind=pl.lit("reserve_requirement"),
        element=ELEMENT_NAMES["reserves"],
        limit="requirement",
        limit_unit=pl.lit("MW"),
        shadow_price=shadow_price,
    )
    return table.filter(binds)


def _minimum_times(cleared: ClearingSolution) -> Iterator[pl.DataFrame]:
    """Units held off where power is short, or on where there is too much. Hours have no slope."""
    grid = cleared.clearing.grid
    if grid.case.unit_limits.is_empty():
        return
    units = grid.generators
    limits = grid.unit_limits
    elapsed = limits["hours_in_state"] + grid.timeline.starts[units.period]
    is_held = grid.of_units(grid.timeline.unit_rules.held)
    is_free = units["may_switch"] & np.isnan(units["commitment"])
    scarcity = cleared.prices("p")[units.bus]
    wanted_on = margin_binds(cleared, scarcity, 0.0) & (units["p_max"] > 0)
    wanted_off = margin_binds(cleared, -scarcity, 0.0) & (units["p_min"] > 0)
    held_against_need = {
        "min_up": units["was_on"] & wanted_off,
        "min_down": ~units["was_on"] & wanted_on,
    }
    for name, against_need in held_against_need.items():
        from_before = is_free & is_held & against_need & (elapsed < limits[name] - SAME_TIME)
        outlasts_period = limits[name] > grid.timeline.hours[units.period] + SAME_TIME
        held = from_before | _binds(cleared, name) & outlasts_period
        chosen = units.table.select("bus", "id", limit=limits[name]).filter(held)
        kind = LimitKind("generators", "limit", "h", GENERATOR_NAME)
        yield limit_rows(name, kind, chosen, np.full(chosen.height, np.nan))


def _binds(cleared: ClearingSolution, name: str) -> Mask:
    """Whether each unit has a binding row in a block of rows on minimum times."""
    units = cleared.clearing.grid.generators
    rows = cleared.clearing.program.inequalities
    binds = np.zeros(len(units), bool)
    if name in rows.blocks:
        _, owner = find(rows.keys[rows.blocks[name]], mix(name, units.keys))
        block = limit_multipliers(cleared, RowLimits(name, name, owner, np.ones(len(owner))))
        binds[owner[block.binding]] = True
    return binds
