"""Why storage charges or discharges: its limits, and the price against its energy's value."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from cppa.case.outages import STORAGE_NAME
from cppa.explain.kinds import LimitKind, limit_rows
from cppa.explain.multipliers import margin_binds
from cppa.explain.unit_rows import NEAR
from cppa.model.solution import ClearingSolution
from cppa.program.affine import Affine
from cppa.program.arrays import Floats


def storage_limits(cleared: ClearingSolution) -> Iterator[pl.DataFrame]:
    """Rows of `limits` for the power and the level of storage.

    A variable's margin is what the balances and the levels make it worth, less its own cost. That
    also holds in an elastic problem, which has no costs.
    """
    grid = cleared.clearing.grid
    units = grid.storage
    if not len(units):
        return
    program = cleared.clearing.program
    storage = cleared.clearing.market.storage
    margins = -(program.cost + cleared.solution.y @ program.equalities.matrix) / grid.base

    def rows(name: str, unit: str, values: Affine, limit: Floats, sign: float) -> pl.DataFrame:
        margin = np.zeros(len(units))
        margin[values.rows] = sign * margins[values.columns]
        room = np.abs(limit - values.at(cleared.solution.x) * grid.base)
        # A direction that the rule ip has closed may have a margin far from its limit.
        binds = margin_binds(cleared, margin, room) & (room < NEAR * grid.base)
        chosen = units.table.select("bus", "id", limit=limit).filter(binds)
        kind = LimitKind("storage", "limit", unit, STORAGE_NAME)
        return limit_rows(f"storage_{name}", kind, chosen, margin[binds])

    least = program.lower[storage.level.columns] * grid.base
    is_final = least > units["energy_min"] + NEAR * grid.base
    yield rows("charge_max", "MW", storage.charge, units["charge_max"], 1)
    yield rows("discharge_max", "MW", storage.discharge, units["discharge_max"], 1)
    yield rows("energy_max", "MWh", storage.level, units["energy_max"], 1)
    yield rows("energy_min", "MWh", storage.level, np.where(is_final, -np.inf, least), -1)
    yield rows("energy_final", "MWh", storage.level, np.where(is_final, least, -np.inf), -1)
    if cleared.clearing.network.reactive:
        yield rows("q_min", "MVAr", storage.q, units["q_min"], -1)
        yield rows("q_max", "MVAr", storage.q, units["q_max"], 1)


def storage_margins(cleared: ClearingSolution) -> pl.DataFrame:
    """Each storage unit's rows of `margins`, but for `price_p` and `limit`."""
    grid = cleared.clearing.grid
    units = grid.storage
    storage = cleared.clearing.market.storage
    p = (storage.discharge - storage.charge).at(cleared.solution.x) * grid.base
    duals = cleared.solution.y[cleared.clearing.program.equalities.blocks["storage_level"]]
    value = duals * grid.timeline.hours[units.period] / grid.base
    near = NEAR * grid.base
    directions = [p > near, p < -near]
    states = {
        "idle": np.abs(p) <= near,
        "discharging at its maximum": p > units["discharge_max"] - near,
        "charging at its maximum": -p > units["charge_max"] - near,
    }
    stored_per_mwh = [1 / units["discharge_efficiency"], units["charge_efficiency"]]
    return units.table.select(
        "bus",
        "id",
        kind=pl.lit("storage"),
        state=pl.Series(np.select(list(states.values()), list(states), "marginal")),
        p=p,
        offer=np.select(directions, [units["discharge_cost"], -units["charge_cost"]], 0.0),
        stored_energy=value * np.select(directions, stored_per_mwh, 1.0),
    )
