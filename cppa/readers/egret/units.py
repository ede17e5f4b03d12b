"""Egret's generators: thermal units that are committed, and the rest, which are always on."""

from dataclasses import dataclass
from math import inf

import numpy as np

from cppa.readers.egret.curves import cost_columns, curve_cost, running_costs, start_costs
from cppa.readers.egret.draft import Row, Values
from cppa.readers.egret.entries import Entry, EntryError
from cppa.readers.egret.network import BusNumbers, bus_number
from cppa.readers.ids import plain_id

TYPES = ("thermal", "renewable", "virtual")


@dataclass(frozen=True)
class Unit:
    """A generator that was read: its entry, its bus and id in the case, and its limits."""

    entry: Entry
    key: Row
    p_min: Values
    p_max: Values
    is_thermal: bool


def read_generator(entry: Entry, numbers: BusNumbers, is_day: bool) -> Unit:
    """Add a generator. In a file without periods, every one is on, as in Egret's own OPF."""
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
    costs = running_costs(entry, unit.p_min, unit.p_max, as_chords=is_committed)
    columns = {
        **key,
        "p_min": unit.p_min,
        "p_max": unit.p_max,
        "q_min": entry.series("q_min", 0.0),
        "q_max": entry.series("q_max", 0.0),
        **cost_columns(costs, entry.series("non_fuel_no_load_cost", 0.0)),
    }
    if is_committed:
        _add_committed(unit, columns)
    else:
        entry.draft.add("generators", **columns)
    entry.draft.add_blocks("offer", key, [cost.blocks for cost in costs])
    if not is_day and entry.has("q_cost"):
        _add_reactive_cost(unit)
    return unit


def _add_committed(unit: Unit, columns: Row) -> None:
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
    entry.draft.vary("generators", "commitment", entry.flags("fixed_commitment"))
    if len(starts) > 1:
        periods_off = -status / entry.draft.hours
        if periods_off > 0 and not np.isclose(periods_off, np.round(periods_off)):
            entry.note("the first start's cost follows the true hours off, which Egret rounds")
        for hours_off, cost in starts.items():
            if np.ptp(cost) > 0:
                entry.note("start-up costs by time off are taken at their mean over the periods")
            entry.draft.add("start_costs", **unit.key, hours_off=hours_off, cost=cost.mean())
    _add_limits(unit, status)


def _add_limits(unit: Unit, status: float) -> None:
    entry = unit.entry
    ramp_up = ramp(entry, "up")
    ramp_down = ramp(entry, "down")
    p_initial = None
    if entry.get("initial_p_output", None) is not None and status > 0:
        p_initial = entry.number("initial_p_output")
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
