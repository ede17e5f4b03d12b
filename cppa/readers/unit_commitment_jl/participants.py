"""Thermal and profiled units, storage, and price-sensitive loads."""

from math import inf

import numpy as np

from cppa.readers.costs import Cost, piecewise_cost
from cppa.readers.egret.curves import cost_columns
from cppa.readers.egret.draft import Row, Values
from cppa.readers.egret.entries import Entry, EntryError, as_list, as_number, quoted
from cppa.readers.egret.network import BusNumbers, bus_number
from cppa.readers.ids import UNIT_NAME, plain_id
from cppa.readers.unit_commitment_jl.network import refuse_candidate
from cppa.readers.unit_commitment_jl.reserves import Reserves

OUTPUTS = "Production cost curve (MW)"
COSTS = "Production cost curve ($)"
ROUNDING = 1e-6  # MW
PRICE_ROUNDING = 1e-5  # $/MWh by which a segment may be cheaper than the last, without a note
IDLE = 1e-3  # MW, up to which a unit may have been off


def read_unit(unit: Entry, numbers: BusNumbers, reserves: Reserves) -> tuple[str, str]:
    """Add a generator. Return its name in the file and its name in the case."""
    key = _key(unit, numbers)
    kind = unit.text("Type", "Thermal").strip()
    if kind.lower() == "thermal":
        _read_thermal(unit, key, reserves)
    elif kind.lower() == "profiled":
        unit.draft.add(
            "generators",
            **key,
            p_min=unit.series("Minimum power (MW)", 0.0),
            p_max=unit.series("Maximum power (MW)"),
            cost_p=unit.series("Cost ($/MW)") / unit.draft.hours,
        )
    else:
        raise EntryError(f"Type is {quoted(kind)}, not Thermal or Profiled")
    return unit.name, UNIT_NAME.format_map(key)


def _key(element: Entry, numbers: BusNumbers) -> Row:
    refuse_candidate(element)
    return {"bus": bus_number(element.text("Bus"), numbers), "id": plain_id(element.name)}


def _read_thermal(unit: Entry, key: Row, reserves: Reserves) -> None:
    draft = unit.draft
    outputs, costs = _curve(unit)
    p_min, p_max = outputs[0], outputs[-1]
    status = unit.number("Initial status (h)")
    if status == 0:
        raise EntryError("Initial status (h) is 0, which says neither on nor off")
    delays, start_costs = _starts(unit)
    commitment, must_run = np.broadcast_arrays(
        unit.flags("Commitment status"), unit.flags("Must run?") == 1
    )
    if (must_run & (commitment == 0)).any():
        raise EntryError("it must run in a time step in which its Commitment status is false")
    draft.add(
        "generators",
        **key,
        was_on=status > 0,
        may_switch=True,
        p_min=p_min,
        p_max=p_max,
        start_cost=float(start_costs[-1]),
        stop_cost=unit.number("Shutdown cost ($)", 0.0, least=0),
        **cost_columns(costs),
    )
    draft.vary("generators", "commitment", np.where(must_run, 1.0, commitment))
    draft.add_blocks("offer", key, [cost.blocks for cost in costs])
    if len(delays) > 1:
        for hours_off, cost in zip(delays, start_costs, strict=True):
            draft.add("start_costs", **key, hours_off=hours_off, cost=cost)
    limits = _read_limits(unit, p_min, p_max, status, reserves.read_offers(unit, key))
    draft.add("unit_limits", **key, **limits)
    if delays[0] > max(limits["min_down"], draft.hours) and start_costs[0] < start_costs[-1]:
        unit.note(
            "a start before the first of the Startup delays (h) costs as that one, where "
            "UnitCommitment.jl charges the last"
        )


def _curve(unit: Entry) -> tuple[Values, list[Cost]]:
    """The MW of each point in each period or in them all, and each such period's hourly cost."""
    points = {key: as_list(unit.get(key), key) for key in (OUTPUTS, COSTS)}
    count = len(points[OUTPUTS])
    if count != len(points[COSTS]) or not count:
        raise EntryError(f"{OUTPUTS} and {COSTS} must have as many points, and at least one")
    series = [
        Entry(unit.kind, unit.name, {key: point}, unit.draft).series(key)
        for key, listed in points.items()
        for point in listed
    ]
    unit.draft.count(len(series) * max(map(len, series)))
    table = np.array(np.broadcast_arrays(*series))
    curves = [tuple(column) for column in table.T.tolist()]
    costs = {
        curve: _convex_cost(unit, np.array(curve[:count]), np.array(curve[count:]))
        for curve in dict.fromkeys(curves)
    }
    return table[:count], [costs[curve] for curve in curves]


def _convex_cost(unit: Entry, outputs: Values, costs: Values) -> Cost:
    widths = np.diff(outputs)
    if (widths < 0).any():
        raise EntryError(f"{OUTPUTS} falls from one point to the next")
    kept = widths > 0
    prices = np.diff(costs)[kept] / widths[kept]
    rising = np.maximum.accumulate(prices)
    if (rising > prices + PRICE_ROUNDING).any() or np.diff(costs)[~kept].any():
        unit.note(
            "a cost curve is not convex, so as in UnitCommitment.jl each segment costs at least "
            "what the one before it does, and one of no width costs nothing"
        )
    hourly = np.cumsum([costs[0], *rising * widths[kept]]) / unit.draft.hours
    return piecewise_cost(outputs[np.append(True, kept)], hourly, outputs[0], outputs[-1])


def _starts(unit: Entry) -> tuple[Values, Values]:
    """The hours off from which each cost of a start applies, and those costs."""
    delays, costs = (
        np.array([as_number(each, key, 0) for each in as_list(unit.get(key, [default]), key)])
        for key, default in (("Startup delays (h)", 1.0), ("Startup costs ($)", 0.0))
    )
    if len(delays) != len(costs) or not len(costs):
        raise EntryError("Startup delays (h) and Startup costs ($) must have as many, and some")
    if (np.diff(delays) <= 0).any():
        raise EntryError("Startup delays (h) must rise")
    if (np.diff(costs) < 0).any():
        unit.note(
            "Startup costs ($) that fall are raised to the one before, as UnitCommitment.jl does"
        )
    return delays, np.maximum.accumulate(costs)


def _read_limits(unit: Entry, p_min: Values, p_max: Values, status: float, spins: bool) -> Row:
    """The format's ramps bind the output above p_min, so they also hold in a start and a stop."""
    draft = unit.draft
    up, down, start, stop = (
        unit.number(f"{key} limit (MW)", inf, least=0)
        for key in ("Ramp up", "Ramp down", "Startup", "Shutdown")
    )
    min_up = unit.number("Minimum uptime (h)", 1.0, least=0)
    initial = unit.number("Initial power (MW)")
    if status < 0 and initial > IDLE:
        raise EntryError(f"it was off by Initial status (h), yet Initial power (MW) is {initial:g}")
    if status > 0 and initial < p_min[0] - ROUNDING:
        unit.note("Initial power (MW) is raised to the least output, as in UnitCommitment.jl")
    if start < p_min.max() - ROUNDING:
        unit.note("Startup limit (MW) is raised to the least output, as in UnitCommitment.jl")
    if stop < p_min.min() - ROUNDING:
        unit.note(
            "Shutdown limit (MW) is below the least output, so as in UnitCommitment.jl "
            "it cannot stop"
        )
        min_up = max(status, 0) + draft.periods * draft.hours
    elif spins and (p_min + down < np.minimum(stop, p_max) - ROUNDING).any():
        unit.note(
            "in its last time step before a stop, a unit's output and reserve are within one "
            "ramp of its least output, where UnitCommitment.jl holds only the output so"
        )
    if np.ptp(p_min) > 0 and min(up, down) < inf:
        unit.note("ramps bind the output itself, and not that above a least output which varies")
    start = max(start, p_min.max())
    start_limit = np.minimum(start, p_min + up) * np.ones(draft.periods)
    if status < 0 and min(start, p_max[0]) > start_limit[0]:
        start_limit[0] = start  # no ramp binds a start in the first time step
    return {
        "ramp_up": up / draft.hours,
        "ramp_down": down / draft.hours,
        "start_limit": start_limit,
        "stop_limit": np.clip(stop, p_min, p_min + down) if stop >= p_min.min() else p_min,
        "min_up": min_up,
        "min_down": unit.number("Minimum downtime (h)", 1.0, least=0),
        "hours_in_state": abs(status),
        "p_initial": max(initial, p_min[0]) if status > 0 else None,
    }


def read_storage(store: Entry, numbers: BusNumbers) -> None:
    """Add a store."""
    draft = store.draft
    lowest = store.series("Minimum level (MWh)", 0.0)
    highest = store.series("Maximum level (MWh)") * np.ones(draft.periods)
    highest[-1] = min(highest[-1], store.number("Last period maximum level (MWh)", inf))
    for key in ("Minimum charge rate (MW)", "Minimum discharge rate (MW)"):
        if store.series(key, 0.0).any():
            store.note(f"not modelled: the {key} of storage")
    if (store.flags("Allow simultaneous charging and discharging") != 0).any():
        store.note("the file lets a store charge and discharge at once, which the rule ip forbids")
    loss = store.number("Loss factor", 0.0, least=0)
    if loss > 1:
        raise EntryError(f"Loss factor is {loss:g}, and cannot be above 1")
    draft.add(
        "storage",
        **_key(store, numbers),
        charge_max=store.series("Maximum charge rate (MW)"),
        discharge_max=store.series("Maximum discharge rate (MW)"),
        charge_efficiency=store.number("Charge efficiency", 1.0),
        discharge_efficiency=store.number("Discharge efficiency", 1.0),
        self_discharge=1 - (1 - loss) ** (1 / draft.hours),
        energy_min=lowest,
        energy_max=highest,
        energy_initial=store.number("Initial level (MWh)", 0.0),
        energy_final=store.number("Last period minimum level (MWh)", lowest[-1]),
        charge_cost=store.series("Charge cost ($/MW)") / draft.hours,
        discharge_cost=store.series("Discharge cost ($/MW)") / draft.hours,
    )


def read_bid(load: Entry, numbers: BusNumbers) -> None:
    """Add a load that bids its revenue for anything up to its demand."""
    demand = load.series("Demand (MW)", least=0)
    row = load.draft.add("loads", **_key(load, numbers), p=demand, t_min=0.0)
    widths, prices = np.broadcast_arrays(demand, load.series("Revenue ($/MW)") / load.draft.hours)
    load.draft.add_blocks("bid", row, [[bid] for bid in zip(widths, prices, strict=True)])
