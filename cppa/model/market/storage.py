"""Storage, which buys in one period and sells in another.

    level[t] = level[t−1]·(1 − self_discharge)^hours + hours·(η_c·charge − discharge/η_d)
    charge ≤ charge_max·z        discharge ≤ discharge_max·(1 − z)

The direction z is whole under the rule ip. Using both directions at once only pays where wasting
energy does, as at a negative price.
"""

from dataclasses import dataclass

import numpy as np

from cppa.model.grid import Grid
from cppa.model.market.rows import add_rows, take
from cppa.model.market.withdrawal import Withdrawal
from cppa.program.affine import Affine
from cppa.program.arrays import Floats, Mask
from cppa.program.builder import Builder


@dataclass(frozen=True)
class Storage:
    """Each unit's power at its bus in per unit, and its level at the period's end in p.u. hours."""

    charge: Affine
    discharge: Affine
    charging: Affine  # z, for the units that have two directions
    level: Affine
    q: Affine  # injected

    def withdrawals(self, grid: Grid) -> list[Withdrawal]:
        """What is charged, less what is discharged."""
        return [Withdrawal(grid.storage.bus, self.charge - self.discharge, -self.q)]


def add_storage(builder: Builder, grid: Grid, reactive: bool) -> Storage:
    """Add the storage units. The dual of a row "storage_level" is the value of stored energy."""
    units = grid.storage
    base = grid.base
    if not len(units):
        return Storage(*[Affine.of([])] * 5)
    most_charge = units["charge_max"] / base
    most_discharge = units["discharge_max"] / base
    charge = builder.variables("charge", units.keys, 0.0, most_charge)
    discharge = builder.variables("discharge", units.keys, 0.0, most_discharge)
    builder.minimise((charge * units["charge_cost"] + discharge * units["discharge_cost"]) * base)
    two_way = has_two_directions(grid)
    charging = builder.variables("charging", units.keys, 0.0, two_way.astype(float), integer=True)
    add_rows(builder, "charge_max", units.keys, charge - charging * most_charge, two_way)
    room = (1 - charging) * most_discharge
    add_rows(builder, "discharge_max", units.keys, discharge - room, two_way)

    hours = grid.timeline.hours[units.period]
    least = _least_level(grid) / base
    level = builder.variables(
        "level", units.keys, least, units["energy_max"] / base, keep_fixed=True
    )
    before = take(level, grid.neighbour("storage", -1), units["energy_initial"] / base)
    stored = charge * units["charge_efficiency"] - discharge * (1 / units["discharge_efficiency"])
    kept = (1 - units["self_discharge"]) ** hours
    builder.zero("storage_level", units.keys, level - before * kept - stored * hours)

    if not reactive:
        return Storage(charge, discharge, charging, level, 0.0 * charge)
    q = builder.variables("storage_q", units.keys, units["q_min"] / base, units["q_max"] / base)
    return Storage(charge, discharge, charging, level, q)


def has_two_directions(grid: Grid) -> Mask:
    """Whether charging and discharging at once would waste energy, or earn something.

    For any other unit only the difference of the two counts, and that is what its tables give.
    """
    units = grid.storage
    is_lossy = units["charge_efficiency"] * units["discharge_efficiency"] < 1
    is_paid = units["charge_cost"] + units["discharge_cost"] < 0
    return (is_lossy | is_paid) & (units["charge_max"] > 0) & (units["discharge_max"] > 0)


def _least_level(grid: Grid) -> Floats:
    """`energy_min`, and in the last period also the final level."""
    units = grid.storage
    final = units["energy_final"]
    final = np.where(
        np.isnan(final), np.minimum(units["energy_initial"], units["energy_max"]), final
    )
    is_last = units.period == len(grid.timeline) - 1
    return np.where(is_last, np.maximum(units["energy_min"], final), units["energy_min"])
