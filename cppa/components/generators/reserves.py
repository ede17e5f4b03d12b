"""The reserve that units hold back, within their ranges and their ramps.

p + Σ upward reserve ≤ p_max·u        p − Σ downward reserve ≥ p_min·u
Σ reserve that responds within m minutes ≤ ramp·m/60, for each response time m
Σ offline reserve ≤ p_max, while the unit is off and free to start
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from cppa.components.generators.commitment import free_to_start
from cppa.components.generators.fleet import Fleet
from cppa.components.generators.ramps import Ramps
from cppa.components.reserves.awards import MINUTES_PER_HOUR, Awards
from cppa.market.market import Market
from cppa.market.multipliers import limit_rows, margin_binds, reduced_costs
from cppa.market.rows import add_rows, add_when_on, is_surely, is_variable
from cppa.market.scale import VAST
from cppa.market.solution import ClearingSolution
from cppa.program.affine import Affine
from cppa.program.arrays import Floats, Ints, Mask

WAYS = ("up", "down")


@dataclass(frozen=True)
class UnitReserves:
    """What one Program holds of the awards."""

    # For "up" and "down": each unit's reserve that counts as output in its ramps, in per unit.
    within_ramp: dict[str, Affine]
    room: Floats = field(default_factory=lambda: np.empty(0))  # the MW that each award could be
    units_of: dict[str, Ints] = field(default_factory=dict)  # for a block of rows, its units
    offline_limits: dict[str, Floats] = field(default_factory=dict)  # for such a block, their MW


def add_reserves(
    market: Market, awards: Awards | None, ramps: Ramps, p: Affine, is_there: Mask
) -> UnitReserves:
    """Add the awards, and the units' limits on them."""
    fleet = ramps.fleet
    if awards is None:
        return UnitReserves(dict.fromkeys(WAYS, Affine.of(np.zeros(len(fleet)))))
    builder = market.builder
    offline = awards.offline
    standing_by = free_to_start(fleet, ramps.commitment) * is_there if offline.any() else 0 * p
    room = _room(awards, ramps, standing_by)
    state = ramps.commitment.on[awards.seller] * (1 - 2.0 * offline) + offline.astype(float)
    # Where the offer is no less than what the unit can do, the rows on that are enough.
    is_capped = (awards.mw < room) | offline
    most = np.minimum(room, awards.mw) / fleet.base
    held = add_when_on(
        builder,
        "reserve",
        awards.keys,
        state * is_capped + np.where(is_capped, 0.0, 1.0),
        0 * most,
        most,
    )
    awards.sell(market, "generator.reserve", held)

    limits = offline_limits(fleet, awards)
    blocks = _online_rows(awards, held, ramps, p)
    for name, (limited, mw) in limits.items():
        is_finite = np.isfinite(mw)
        allowed = standing_by * (np.where(is_finite, mw, 0) / fleet.base)
        blocks[name] = awards.by_seller(held, limited) * is_finite, allowed
    units_of = {
        name: add_rows(builder, name, fleet.units.keys, taken - allowed, is_variable(taken))
        for name, (taken, allowed) in blocks.items()
    }
    untimed = np.isnan(awards.minutes)
    within_ramp = {way: awards.by_seller(held, awards.online(way) & untimed) for way in WAYS}
    return UnitReserves(within_ramp, room, units_of, {name: mw for name, (_, mw) in limits.items()})


def deliverable(fleet: Fleet, awards: Awards) -> Floats:
    """The MW that each award's unit can ramp in its response time, which without one is NaN."""
    ramp = np.where(awards.is_up, *(fleet.limits[f"ramp_{way}"][awards.seller] for way in WAYS))
    return ramp * awards.minutes / MINUTES_PER_HOUR


def offline_limits(fleet: Fleet, awards: Awards) -> dict[str, tuple[Mask, Floats]]:
    """For each block of rows on offline reserve: the awards that it limits, and each unit's MW.

    An offer that names its MW is taken at its word. The others share what a start can reach.
    """
    if not awards.offline.any():
        return {}
    capacity = _capacity(fleet)
    unsized = awards.offline & np.isinf(awards.mw)
    reach = {"start": (unsized, fleet.of(fleet.rules.limit("start")))}
    for minutes in np.unique(awards.minutes[unsized & ~np.isnan(awards.minutes)]):
        in_time = unsized & (awards.minutes <= minutes)
        reach[f"{minutes:g}"] = in_time, fleet.limits["ramp_up"] * minutes / MINUTES_PER_HOUR
    return {"reserve_offline": (awards.offline, capacity)} | {
        f"reserve_offline_{name}": (limited, np.where(mw < capacity, mw, np.inf))
        for name, (limited, mw) in reach.items()
    }


def award_limits(
    cleared: ClearingSolution, fleet: Fleet, awards: Awards, parts: UnitReserves, blocks: list[str]
) -> Iterator[pl.DataFrame]:
    """Rows of `limits` for the awards that are as large as they may be.

    That is the MW offered, or else it repeats a row on the unit's response or range. The two then
    share one shadow price, and get one name, so that `ranked` adds them. `blocks` are those rows.
    """
    program = cleared.clearing.program
    duals = np.zeros(len(program.inequalities))
    for rows in map(program.inequalities.blocks.__getitem__, blocks):
        duals[rows] = cleared.solution.z[rows]
    held = cleared.market["generator.reserve"]
    margin = np.zeros(len(awards))
    margin[held.rows] = -reduced_costs(cleared, duals)[held.columns] / fleet.base
    unit = awards.seller
    on = np.clip(cleared["generator.on"], 0, 1)[unit]
    share = np.where(awards.offline, 1 - on, on)
    room = np.minimum(parts.room, awards.mw) * share - cleared["generator.reserve"]
    unexplained = margin_binds(cleared, margin * share, room)

    p_min, p_max = fleet.units["p_min"][unit], fleet.units["p_max"][unit]
    in_time = deliverable(fleet, awards)
    causes = {
        "reserve_offer": (awards.mw <= parts.room, awards.mw),
        "reserve_offline": (awards.offline, p_max),
        **{
            name: (
                awards.online(way) & (awards.minutes == minutes) & (in_time <= p_max - p_min),
                in_time,
            )
            for name, way, minutes in responses(awards)
        },
        "reserve_headroom": (awards.is_up, p_max),
        "reserve_footroom": (~awards.is_up, p_min),
    }
    for kind, (applies, limit) in causes.items():
        chosen = unexplained & applies
        unexplained &= ~applies
        if chosen.any():
            price = (margin * share)[chosen]
            yield limit_rows(kind, fleet.units, unit[chosen], limit[chosen], "MW", price)


def responses(awards: Awards) -> Iterator[tuple[str, str, float]]:
    """The name of the rows, the direction and the minutes of each response time that is offered."""
    for way in sorted(WAYS):
        minutes = awards.minutes[awards.online(way)]
        for each in np.unique(minutes[~np.isnan(minutes)]):
            yield f"reserve_response_{way}_{each:g}", way, each


def _capacity(fleet: Fleet) -> Floats:
    return np.minimum(fleet.units["p_max"], VAST * fleet.base)


def _room(awards: Awards, ramps: Ramps, standing_by: Affine) -> Floats:
    """The MW that each award could be, were it the unit's only one."""
    on = ramps.commitment.on
    unit = awards.seller
    capacity = _capacity(ramps.fleet)
    when_on = ((capacity - ramps.floor) * ~is_surely(on, 0))[unit]
    under_ceiling = ~awards.is_up | np.isnan(awards.minutes)
    when_on = np.minimum(when_on, np.where(under_ceiling, (ramps.top - ramps.floor)[unit], np.inf))
    when_on = np.fmin(when_on, deliverable(ramps.fleet, awards))
    when_off = (capacity * ~is_surely(on, 1) * ~is_surely(standing_by, 0))[unit]
    return np.maximum(np.where(awards.offline, when_off, when_on), 0)


def _online_rows(
    awards: Awards, held: Affine, ramps: Ramps, p: Affine
) -> dict[str, tuple[Affine, Affine]]:
    """For each block of rows on running units: the reserve that it limits, and the room for it."""
    fleet = ramps.fleet
    on = ramps.commitment.on
    floor = ramps.floor / fleet.base
    capacity = _capacity(fleet) / fleet.base
    top = ramps.top / fleet.base
    upward = awards.online("up")
    within_ramp = awards.by_seller(held, upward & np.isnan(awards.minutes))
    blocks = {
        "reserve_headroom": (awards.by_seller(held, upward), on * capacity - p),
        "reserve_footroom": (awards.by_seller(held, awards.online("down")), p - on * floor),
        "reserve_start_stop": (within_ramp * (top < capacity), on * top - p),
    }
    for name, way, minutes in responses(awards):
        reach = fleet.limits[f"ramp_{way}"] * minutes / MINUTES_PER_HOUR / fleet.base
        binds = reach < capacity - floor
        in_time = awards.by_seller(held, awards.online(way) & (awards.minutes <= minutes))
        blocks[name] = in_time * binds, on * np.where(binds, reach, 0)
    return blocks
