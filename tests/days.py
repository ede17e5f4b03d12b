"""Small days, and an independent model of them written with SciPy's linear programming."""

from itertools import product

import numpy as np
from scipy.optimize import linprog

import cppa

OFF = {"bus": 1, "was_on": False, "may_switch": True}
LINE = {"r": 0.02, "x": 0.1}
REACTIVE = {"q_min": -60, "q_max": 60}


def hua_and_baldick():
    """Their second example: the cheap unit must start early, to ramp up for the last hour."""
    return cppa.make_case(
        generators=[
            OFF | {"p_max": 100, "cost_p": 60, "ramp": 120},
            OFF | {"p_max": 100, "cost_p": 56, "on_cost": 600, "ramp": 60, "start_limit": 60},
        ],
        loads=[{"bus": 1, "p": [70, 100, 170]}],
    )


def random_day(seed, periods=4, count=2):
    """Units on one bus with every kind of limit, and a dear one that can always serve the rest."""
    rng = np.random.default_rng(seed)
    units = []
    for number in range(count):
        p_min = float(rng.choice([0, 10, 20]))
        p_max = p_min + float(rng.choice([30, 60]))
        was_on = bool(rng.integers(2))
        units.append(
            {
                "bus": 1,
                "id": str(number),
                "may_switch": True,
                "was_on": was_on,
                "p_min": p_min,
                "p_max": p_max,
                "p_origin": p_min,
                "on_cost": float(rng.uniform(100, 900)),
                "stop_cost": float(rng.choice([0, 50])),
                "ramp_up": float(rng.choice([8, 25, 1000])),
                "ramp_down": float(rng.choice([12, 25, 1000])),
                "start_limit": p_min + float(rng.choice([0, 15, 1000])),
                "stop_limit": p_min + float(rng.choice([0, 20, 1000])),
                "min_up": float(rng.choice([0, 2, 3, 4])),
                "min_down": float(rng.choice([0, 2, 3])),
                "hours_in_state": float(rng.choice([1, 2, 9])),
                "p_initial": float(rng.uniform(p_min, p_max)) * was_on,
                "prices": np.sort(rng.uniform(5, 40, 2)),
                "starts": dict(zip((1.0, 2.0, 3.5), np.sort(rng.uniform(0, 400, 3)), strict=True)),
            }
        )
    hours = rng.choice([0.5, 1.0, 2.0], periods) if seed % 2 else np.ones(periods)
    return {"units": units, "hours": hours, "demand": rng.uniform(0, 150, periods).round(1)}


DEAR = 70.0  # $/MWh, of the unit that can always serve
DUMPED = 5.0  # $/MWh that a buyer without limit asks for taking power


def day_case(day):
    units = day["units"]
    plain = [{k: v for k, v in unit.items() if k not in ("prices", "starts")} for unit in units]
    return cppa.make_case(
        periods={"hours": list(day["hours"])},
        generators=[
            *plain,
            {"bus": 1, "id": "dear", "p_max": 1000, "cost_p": DEAR},
            {"bus": 1, "id": "dump", "p_min": -1000, "p_max": 0, "cost_p": -DUMPED},
        ],
        blocks=[
            {"kind": "offer", "bus": 1, "id": unit["id"], "price": price}
            | {"width": (unit["p_max"] - unit["p_min"]) / 2}
            for unit in units
            for price in unit["prices"]
        ],
        start_costs=[
            {"bus": 1, "id": unit["id"], "hours_off": hours, "cost": cost}
            for unit in units
            for hours, cost in unit["starts"].items()
        ],
        loads=[{"bus": 1, "p": list(day["demand"])}],
    )


def schedules(unit, hours):
    """Each pattern of on and off that keeps the unit's minimum times, with its fixed cost."""
    for pattern in product((False, True), repeat=len(hours)):
        state, since, cost = unit["was_on"], unit["hours_in_state"], 0.0
        if state and not pattern[0] and unit["p_initial"] > unit["stop_limit"]:
            continue
        for on, length in zip(pattern, hours, strict=True):
            if on != state:
                if since < (unit["min_up"] if state else unit["min_down"]):
                    break
                reached = [price for off, price in unit["starts"].items() if off <= since]
                cost += max(reached or [min(unit["starts"].values())]) if on else unit["stop_cost"]
                state, since = on, 0.0
            since += length
            cost += on * unit["on_cost"] * length
        else:
            yield pattern, cost


def dispatch_cost(day, patterns, demand=None):
    """The least cost of output at these patterns, or infinity."""
    hours = day["hours"]
    count = len(hours)
    width = 2 * len(patterns) + 2  # two blocks a unit, the dear unit, and what is dumped
    costs = np.zeros((count, width))
    upper = np.full((count, width), np.inf)
    costs[:, -2:] = DEAR, DUMPED
    rest = np.array(day["demand"] if demand is None else demand, float)
    rows, bounds = [], []
    for index, (unit, on) in enumerate(zip(day["units"], patterns, strict=True)):
        columns = slice(2 * index, 2 * index + 2)
        costs[:, columns] = unit["prices"]
        upper[:, columns] = np.array(on)[:, None] * (unit["p_max"] - unit["p_min"]) / 2
        rest -= np.array(on) * unit["p_min"]
        above = np.zeros((count, count, width))  # the output above p_min, in each period
        above[np.arange(count), np.arange(count), columns] = 1
        for t in np.flatnonzero(on):
            before = above[t - 1] if t else 0 * above[t]
            initial = 0 if t else unit["p_initial"] - unit["p_min"]
            if on[t - 1] if t else unit["was_on"]:
                rows += [above[t] - before, before - above[t]]
                bounds += [unit["ramp_up"] * hours[t] + initial]
                bounds += [unit["ramp_down"] * hours[t] - initial]
            else:
                rows.append(above[t])
                bounds.append(unit["start_limit"] - unit["p_min"])
            if t + 1 < count and not on[t + 1]:
                rows.append(above[t])
                bounds.append(unit["stop_limit"] - unit["p_min"])
    found = linprog(
        (costs * hours[:, None]).ravel(),
        np.reshape(rows, (-1, count * width)),
        bounds,
        np.kron(np.eye(count), [1] * (width - 1) + [-1]),
        rest,
        np.column_stack([np.zeros(upper.size), upper.ravel()]),
    )
    return found.fun if found.success else np.inf


def least_cost(day):
    """The cost of the best schedule, by trying them all."""
    options = [list(schedules(unit, day["hours"])) for unit in day["units"]]
    return min(
        sum(cost for _, cost in chosen) + dispatch_cost(day, [pattern for pattern, _ in chosen])
        for chosen in product(*options)
    )


def triangle(seed):
    """Two periods, a congested line, a phase shift, and a quadratic cost."""
    rng = np.random.default_rng(seed)
    units = [
        OFF | {"bus": bus, "p_min": 15, "p_max": 70, "ramp": 30, "start_limit": 45, **REACTIVE}
        | {"cost_p": rng.uniform(20, 40), "cost_p2": 0.1 * (bus == 2)}
        | {"on_cost": rng.uniform(100, 400), "start_cost": rng.uniform(0, 300)}
        for bus in (2, 3)
    ]  # fmt: skip
    return cppa.make_case(
        periods={"hours": [1, 2]},
        generators=[{"bus": 1, "p_max": 200, "cost_p": 15, **REACTIVE}, *units],
        branches=[
            LINE | {"from_bus": 1, "to_bus": 2, "shift": 0.5},
            LINE | {"from_bus": 2, "to_bus": 3},
            LINE | {"from_bus": 1, "to_bus": 3, "rating": 55, "emergency_rating": 90},
        ],
        loads=[{"bus": 3, "p": list(rng.uniform(70, 115, 2)), "q": 15}],
    )


def fleet(units=18):
    rng = np.random.default_rng(0)
    sizes = rng.choice([20, 60, 150], units)
    units = [
        OFF | {"p_min": 0.5 * size, "p_max": size, "min_up": size // 40, "ramp": size / 3}
        | {"cost_p": rng.uniform(15, 40), "on_cost": 4 * size, "start_cost": 12 * size}
        for size in sizes
    ]  # fmt: skip
    demand = sizes.sum() * (0.5 + 0.3 * np.sin(np.arange(12) / 2))
    return cppa.make_case(generators=units, loads=[{"bus": 1, "p": list(demand)}])
