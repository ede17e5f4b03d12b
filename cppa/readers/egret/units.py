"""Egret's generators: thermal units that are committed, and the rest, which are always on."""

from dataclasses import dataclass
from math import inf

import numpy as np

from cppa.readers.egret.curves import cost_columns, curve_cost, running_costs, start_costs
from cppa.readers.egret.draft import Row, Values
from cppa.readers.egret.entries import Entry, EntryError, as_text
from cppa.readers.egret.network import BusNumbers, bus_number
from cppa.readers.ids import plain_id

TYPES = ("thermal", "renewable", "virtual")
ROUNDING = 1e-6  # of a number of periods, or of MW


@dataclass(frozen=True)
class Unit:
    """A generator that was read: its entry, its bus and id in the case, and its limits."""

    entry: Entry
    key: Row
    p_min: Values
    p_max: Values
    is_thermal: bool


def read_generator(entry: Entry, numbers: BusNumbers, is_day: bool, is_regulated: bool) -> Unit:
    """Add a generator. In a file without periods, every one is on, as in Egret's own OPF.

    `is_regulated` is whether regulation is required anywhere.
    """
    kind = entry.text("generator_type", ... if is_day else "thermal")
    if kind not in TYPES:
        raise EntryError(f"generator_type is '{kind}', not one of {', '.join(TYPES)}")
    key = {"bus": bus_number(entry.text("bus"), numbers), "id": plain_id(entry.name)}
    unit = Unit(entry, key, entry.series("p_min", 0.0), entry.series("p_max"), kind == "thermal")
    if not (entry.has("q_min") or entry.has("q_max")):
        entry.note("no reactive limits are given, so the unit gives no reactive power")
    if unit.is_thermal and not (entry.has("p_cost") or entry.has("p_fuel")):
        entry.note("neither p_cost nor p_fuel is given, so the unit's energy is free")
    is_committed = is_day and unit.is_thermal
    # Egret's unit commitment reads no cost but p_cost of a unit that is not thermal.
    burns_fuel = unit.is_thermal or not is_day
    costs = running_costs(
        entry, unit.p_min, unit.p_max, burns_fuel=burns_fuel, as_chords=is_committed
    )
    no_load = entry.series("non_fuel_no_load_cost", 0.0) if burns_fuel else 0.0
    columns = {
        "p_min": unit.p_min,
        "p_max": unit.p_max,
        "q_min": entry.series("q_min", 0.0),
        "q_max": entry.series("q_max", 0.0),
        **cost_columns(costs, no_load),
    }
    is_out = entry.out_of_service()
    for name in ("p_min", "p_max", "q_min", "q_max", "on_cost", "p_origin"):
        columns[name] = np.where(is_out, 0.0, columns[name])
    columns |= key
    if is_committed:
        _add_committed(unit, columns, is_regulated)
    else:
        entry.draft.add("generators", **columns)
    entry.draft.add_blocks("offer", key, [cost.blocks for cost in costs])
    if isinstance(fuel := entry.get("fuel", None), str) and fuel.strip():
        entry.draft.add("fuels", **key, fuel=as_text(fuel.strip(), "fuel"))
    if not is_day and entry.has("q_cost"):
        _add_reactive_cost(unit)
    return unit


def _add_committed(unit: Unit, columns: Row, is_regulated: bool) -> None:
    entry = unit.entry
    if not entry.has("initial_status"):
        entry.note("no initial_status is given, so the unit is taken to have been on for long")
    status = entry.number("initial_status", inf)
    if status == 0:
        raise EntryError("initial_status is 0, and must be hours on (above 0) or off (below 0)")
    starts = start_costs(entry)
    entry.draft.add(
        "generators",
        **columns,
        was_on=status > 0,
        may_switch=True,
        start_cost=starts[max(starts)],
        stop_cost=entry.series("shutdown_cost", 0.0),
    )
    entry.draft.vary("generators", "commitment", _fixed_states(entry, status, is_regulated))
    if len(starts) > 1:
        periods_off = -status / entry.draft.hours
        if periods_off > 0 and not np.isclose(periods_off, np.round(periods_off)):
            entry.note("the first start's cost follows the true hours off, which Egret rounds")
        for hours_off, cost in starts.items():
            if np.ptp(cost) > 0:
                entry.note("start-up costs by time off are taken at their mean over the periods")
            entry.draft.add("start_costs", **unit.key, hours_off=hours_off, cost=cost.mean())
    _add_limits(unit, status)


def _fixed_states(entry: Entry, status: float, is_regulated: bool) -> Values:
    """1 or 0 in the periods in which the unit must be on or off, and NaN in the others."""
    fixed = np.broadcast_to(entry.flags("fixed_commitment"), entry.draft.periods).copy()
    least = entry.number("min_up_time" if status > 0 else "min_down_time", 0.0)
    is_held = np.arange(len(fixed)) < (least - abs(status)) / entry.draft.hours - ROUNDING
    overruled = is_held & (fixed == float(status < 0))
    if overruled.any():
        entry.note("fixed_commitment gives way to the initial minimum time, as in Egret")
        fixed[overruled] = np.nan
    if is_regulated and entry.flag("agc_capable"):
        regulates = entry.flags("fixed_regulation") == 1
        is_off = (fixed == 0) | (is_held & (status < 0))
        if (regulates & is_off).any():
            entry.note("fixed_regulation is not used while the unit must be off")
        fixed[regulates & ~is_off] = 1.0
    return np.where(entry.out_of_service(), 0.0, fixed)


def _add_limits(unit: Unit, status: float) -> None:
    entry = unit.entry
    ramp_up = ramp(entry, "up")
    ramp_down = ramp(entry, "down")
    p_initial = None
    if entry.has("initial_p_output") and status > 0:
        p_initial = entry.number("initial_p_output")
    elif entry.get("initial_p_output", None):
        entry.note("initial_p_output is not used, as in Egret, since the unit was off")
    entry.draft.add(
        "unit_limits",
        **unit.key,
        ramp_up=ramp_up,
        ramp_down=ramp_down,
        start_limit=_switching_limit(unit, "startup_capacity", ramp_up),
        stop_limit=_switching_limit(unit, "shutdown_capacity", ramp_down),
        min_up=entry.number("min_up_time", 0.0, least=0),
        min_down=entry.number("min_down_time", 0.0, least=0),
        hours_in_state=abs(status),
        p_initial=p_initial,
    )


def ramp(entry: Entry, direction: str) -> Values:
    """A unit's ramp "up" or "down", in MW/h."""
    return entry.series(f"ramp_{direction}_60min", inf, least=0)


def _switching_limit(unit: Unit, key: str, hourly_ramp: Values) -> Values:
    """The most MW in the first or last period on: p_min + (capacity − p_min)·hours.

    Egret's capacity is that of an hour, and by default it is half an hour's ramp above p_min.
    """
    capacity = unit.entry.series(key, unit.p_min + hourly_ramp / 2)
    if (capacity < unit.p_min - ROUNDING).any():
        unit.entry.note(f"{key} is below p_min, which Egret refuses, and is raised to it")
    return unit.p_min + np.maximum(capacity - unit.p_min, 0) * unit.entry.draft.hours


def _add_reactive_cost(unit: Unit) -> None:
    entry = unit.entry
    low = entry.number("q_min", 0.0)
    high = entry.number("q_max", 0.0)
    cost = curve_cost(entry, "q_cost", entry.get("q_cost"), 1.0, low, high, as_chords=False)
    row = entry.draft.rows["generators"][-1]
    row["on_cost"] += cost.constant
    row.update(cost_q=cost.linear, cost_q2=cost.quadratic, q_origin=cost.origin)
    entry.draft.add_blocks("offer_q", unit.key, [cost.blocks])
