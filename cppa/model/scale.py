"""The size of a market, and the limits that are too large to be meant.

Files write 9999, 1e9 or 1e20 where they mean "none". Neither the per-unit base nor any tolerance
may follow such a number, so the size comes from what is bought, and never from what could be.
"""

from dataclasses import replace
from math import inf
from typing import Any

import numpy as np
import polars as pl
from polars import col

from cppa.case.tables import Case
from cppa.program.arrays import Floats

LARGEST_BASE = 100.0  # MVA, the usual base of a transmission grid
# The base is at most this many times a typical demand, so that flows in per unit are not tiny.
MOST_BASE_PER_DEMAND = 30
# A limit on power counts as none from this many per unit, and this many times the whole demand.
# Left finite, its distance would be the largest number in the problem and set the solver's scale.
VAST = 1e4
VAST_DEMANDS = 100.0
VAST_HOURS = 10.0  # a limit on energy counts as none from this many hours of vast power
VAST_VOLTAGE = 100.0  # per unit
VAST_ANGLE = 1e4  # degrees


def demands(case: Case) -> Floats:
    """The MW of each load in service, and of each unit that only buys.

    Such a unit counts for no more than all units can supply. One that can also sell, such as an
    external grid, counts only in a market that has no other buyer.
    """
    units = case.generators.filter("in_service")
    p_min = units["p_min"].to_numpy()
    p_max = units["p_max"].to_numpy()
    buying = np.minimum(-p_min, np.maximum(p_max, 0).sum())
    limited = (buying > 0) & (buying < VAST * LARGEST_BASE)
    loads = np.abs(case.loads["p"].to_numpy()[case.loads["in_service"].to_numpy()])
    sizes = np.append(loads[loads > 0], buying[limited & (p_max <= 0)])
    return sizes if len(sizes) else buying[limited]


def choose_base(sizes: Floats) -> float:
    """The power of ten from 3 to 30 times a typical demand, and at most LARGEST_BASE."""
    if not len(sizes):
        return LARGEST_BASE
    return min(LARGEST_BASE, 10.0 ** np.floor(np.log10(MOST_BASE_PER_DEMAND * sizes.mean())))


def vast_power(base: float, demand: float) -> float:
    """The MW from which a limit counts as none, for a demand in MW."""
    return max(VAST * base, VAST_DEMANDS * demand)


def without_vast_limits(case: Case, base: float, demand: float) -> Case:
    """The case with each stand-in for "no limit" made infinite.

    Where the model needs a number, all stand-ins become the same one, which is too far to bind.
    """
    vast = vast_power(base, demand)
    far = VAST_DEMANDS * max(demand, base)
    bounds = {
        "buses": {"v_max": VAST_VOLTAGE},
        "branches": {"rating": vast, "angle_min": -VAST_ANGLE, "angle_max": VAST_ANGLE},
        "generators": _either_way(vast, "p", "q"),
        "links": _either_way(vast, "p", "q_from", "q_to"),
        "shunts": _either_way(vast, "b"),
        "loads": _either_way(VAST, "t"),
        "storage": {
            **_either_way(vast, "q"),
            **dict.fromkeys(("charge_max", "discharge_max"), vast),
            "energy_max": VAST_HOURS * vast,
        },
        "emergency_ratings": {"rating": vast},
    }
    # What stands in for a vast limit where infinity cannot.
    numbers = {
        "b_min": pl.lit(-far),
        "b_max": pl.lit(far),
        "charge_max": pl.lit(far),
        "discharge_max": pl.lit(far),
        "t_min": pl.lit(-VAST),
        "t_max": pl.lit(VAST),
    }
    tables: dict[str, Any] = {}
    for name, limits in bounds.items():
        table: pl.DataFrame = getattr(case, name)
        changes = []
        for column, bound in limits.items():
            beyond = table[column].to_numpy() / bound >= 1
            if not beyond.any():
                continue
            new = numbers.get(column, pl.lit(np.copysign(inf, bound)))
            if name == "generators" and bound < 0:  # blocks are counted up from a floor
                new = pl.when(col(f"{column[0]}_origin") <= -vast).then(-far).otherwise(new)
            changes.append(pl.when(pl.Series(beyond)).then(new).otherwise(column).alias(column))
        tables[name] = table.with_columns(changes) if changes else table
    return replace(case, **tables)


def _either_way(size: float, *quantities: str) -> dict[str, float]:
    """The bounds beyond which the lower and upper limits of these quantities count as none."""
    lower = {f"{name}_min": -size for name in quantities}
    return lower | {f"{name}_max": size for name in quantities}
