"""Small seeded days in which the features of a day-ahead market meet.

A day is plain data: the arguments of `cppa.make_case`, and the settings to price it with.
`examine_days.py` prices them.
"""

from math import inf

import numpy as np
from awkward_markets import pick


class Draw:
    """The random choices of one day, which has `count` periods and `size` buses."""

    def __init__(self, seed):
        self.rng = np.random.default_rng([seed, 24])
        self.count = self.pick(1, 2, 3, 3, 4, 4, 4, 5, 5, 6)
        self.size = self.pick(1, 1, 2, 2, 3, 3, 4)

    def pick(self, *choices):
        return pick(self.rng, *choices)

    def chance(self, share):
        return bool(self.rng.random() < share)

    def bus(self):
        return int(self.rng.integers(1, self.size + 1))

    def series(self, *choices):
        return [self.pick(*choices) for _ in range(self.count)]

    def level(self, *choices, varies=0.15):
        """One of the choices, or now and then one for each period."""
        return self.series(*choices) if self.chance(varies) else self.pick(*choices)

    def some(self, share, **columns):
        """Each of these columns, by that chance."""
        return {name: value for name, value in columns.items() if self.chance(share)}


def awkward_day(seed):
    """The tables of a day of up to six periods, four buses and seven units, and its settings."""
    draw = Draw(seed)
    hours = draw.level(0.5, 1.0, 1.0, 1.0, 2.0, varies=0.3)
    units = [_unit(draw, str(number)) for number in range(draw.pick(1, 2, 3, 4, 5, 6))]
    loads = [_load(draw, str(number)) for number in range(1 + len(units) // 2)]
    tables = {
        "periods": hours if isinstance(hours, list) else [hours] * draw.count,
        "buses": [{"bus": bus + 1, "zone": draw.pick("N", "S")} for bus in range(draw.size)],
        "branches": _branches(draw),
        "links": [_link(draw)] if draw.size > 1 and draw.chance(0.25) else [],
        "generators": units,
        "loads": loads,
        "blocks": [block for unit in units if draw.chance(0.3) for block in _offer(draw, unit)],
        "start_costs": [step for unit in units if draw.chance(0.3) for step in _steps(draw, unit)],
        "storage": [_store(draw, str(number)) for number in range(draw.pick(0, 0, 0, 1, 1, 2))],
    }
    if draw.chance(0.5):
        units.append({"bus": loads[0]["bus"], "id": "dear", "p_max": 300.0, "cost_p": 90.0})
    if draw.chance(0.1):
        tables["shunts"] = [{"bus": draw.bus(), "id": "1", "g": 2.0}]
    if draw.chance(0.4):
        loads.append({"bus": units[0]["bus"], "id": "bids", "p": 100.0})
        tables["blocks"] += _bid(draw, loads[-1])
    if draw.chance(0.15):
        loads.append({"bus": draw.bus(), "id": "less", "p": draw.series(-20.0, -10.0, 0.0, 10.0)})
    if draw.chance(0.5):
        tables |= _reserves(draw, tables)
    settings = _penalties(draw)
    if len(tables["branches"]) > 1 and draw.chance(0.4):
        settings["secure"] = True
        tables["contingencies"] = _contingencies(draw, tables["branches"])
    return {name: rows for name, rows in tables.items() if rows}, settings


def _penalties(draw):
    prices = {
        "shortage_price": draw.pick(None, 90.0, 1000.0, 1000.0),
        "surplus_price": draw.pick(None, 5.0, 100.0, 100.0),
        "overload_price": draw.pick(None, None, 20.0, 500.0),
    }
    return {name: price for name, price in prices.items() if price is not None}


def _branches(draw):
    """A tree that now and then lacks a branch, and up to two more branches that close loops."""
    pairs = [(int(draw.rng.integers(1, bus)), bus) for bus in range(2, draw.size + 1)]
    pairs = [pair for pair in pairs if draw.chance(0.9)]
    if draw.size > 1:
        pairs += [draw.rng.permutation(draw.size)[:2] + 1 for _ in range(draw.pick(0, 1, 1, 2))]
    branches = []
    for number, (start, end) in enumerate(pairs):
        branch = {"from_bus": int(start), "to_bus": int(end), "circuit": str(number)}
        branch |= {"x": draw.pick(0.05, 0.1, 0.1)}
        branch |= draw.some(0.6, rating=draw.level(20.0, 50.0, 50.0, 100.0))
        branch |= draw.some(0.2, in_service=draw.series(1, 1, 0))
        branch |= draw.some(0.07, shift=1.0, tap=1.05)
        if "rating" in branch:
            branch |= draw.some(0.4, emergency_rating=draw.level(100.0, 120.0, inf))
        branches.append(branch)
    return branches


def _contingencies(draw, branches):
    """None, which stands for every branch, or one outage and one of two branches."""
    if draw.chance(0.7):
        return []
    names = [f"{row['from_bus']}-{row['to_bus']}-{row['circuit']}" for row in branches]
    events = [("ONE", draw.pick(*names)), ("TWO", names[0]), ("TWO", names[-1])]
    return [{"name": name, "outage": outage} for name, outage in events]


def _link(draw):
    link = {"from_bus": 1, "to_bus": draw.size, "circuit": "L"}
    link |= {"p_min": draw.pick(0.0, 0.0, -30.0), "p_max": draw.level(0.0, 30.0, 50.0, 50.0)}
    return link | draw.some(
        0.3, loss_share=0.05, loss_fixed=1.0, cost_p2=0.1, cost_p=draw.level(1.0, 5.0)
    )


def _unit(draw, name):
    p_min = draw.pick(0.0, 10.0, 20.0, 20.0, 40.0)
    p_max = p_min + draw.pick(0.0, 30.0, 60.0, 60.0, 100.0)
    unit = {"bus": draw.bus(), "id": name, "p_min": p_min, "p_max": p_max}
    unit |= {"may_switch": draw.chance(0.85), "was_on": draw.chance(0.55)}
    unit |= {"cost_p": draw.level(-5.0, 0.0, 10.0, 20.0, 20.0, 30.0, 50.0)}
    unit |= draw.some(0.1, cost_p2=draw.level(0.0, 0.05, 0.2))
    unit |= draw.some(
        0.5,
        on_cost=draw.level(100.0, 500.0),
        start_cost=draw.level(50.0, 400.0),
        min_up=draw.pick(1.0, 2.0, 2.5, 3.0, 9.0),
        min_down=draw.pick(1.0, 2.0, 2.5, 3.0, 9.0),
        hours_in_state=draw.pick(0.0, 0.5, 1.0, 2.0),
    )
    unit |= draw.some(
        0.35,
        stop_cost=draw.level(30.0, 200.0),
        ramp_up=draw.level(0.0, 10.0, 20.0, 30.0, 60.0, 60.0, inf, varies=0.3),
        ramp_down=draw.level(0.0, 10.0, 20.0, 30.0, 60.0, 60.0, inf, varies=0.3),
        start_limit=draw.level(p_min / 2, p_min, p_min + 15, p_max, inf, varies=0.3),
        stop_limit=draw.level(p_min / 2, p_min, p_min + 15, p_max, inf, varies=0.3),
    )
    if unit["was_on"] and draw.chance(0.6):
        middle = (p_min + p_max) / 2
        unit["p_initial"] = draw.pick(p_min, middle, middle, p_max, p_min / 2, p_max + 20)
    if draw.chance(0.25):
        unit["commitment"] = draw.series(None, None, None, 0, 1)
    if draw.chance(0.3):
        unit |= _derates(draw, unit)
    elif draw.chance(0.05):
        unit["p_min"] = -20.0  # a pump
    return unit


def _derates(draw, unit):
    """A range for each period. It is empty only where nothing holds the unit on."""
    low, high = unit["p_min"], unit["p_max"]
    middle = (low + high) / 2
    ranges = [(low, high)] * 4 + [(low, middle), (middle, high), (low / 2, low), (0.0, 0.0)]
    held = not unit["may_switch"] and unit["was_on"]
    states = unit.get("commitment", [None] * draw.count)
    is_held = [held if state is None else state for state in states]
    chosen = [draw.pick(*ranges, *([] if on else [(low, low / 2), (low, 0.0)])) for on in is_held]
    return {"p_min": [ends[0] for ends in chosen], "p_max": [ends[1] for ends in chosen]}


def _offer(draw, unit):
    """Two blocks that cover the unit's range, and now and then others for one period."""
    least = float(np.min(unit["p_min"]))
    unit |= {"p_origin": draw.pick(min(least, 0.0), least), "cost_p2": 0.0}
    width = max(float(np.max(unit["p_max"])) - unit["p_origin"], 10.0)
    owner = {"kind": "offer", "bus": unit["bus"], "id": unit["id"]}
    blocks = [owner | {"width": width / 2, "price": draw.pick(0.0, 5.0, 25.0)} for _ in range(2)]
    if draw.count > 1 and draw.chance(0.3):
        blocks.append(owner | {"width": width, "price": 15.0, "period": draw.count})
    return blocks


def _steps(draw, unit):
    """Start costs that rise with the time off."""
    hours = draw.pick((0.0, 2.0), (1.0, 2.0, 3.5), (1.5, 3.0), (2.0,))
    costs = sorted(draw.pick(0.0, 100.0, 300.0, 900.0) for _ in hours)
    owner = {"bus": unit["bus"], "id": unit["id"]}
    return [owner | {"hours_off": h, "cost": cost} for h, cost in zip(hours, costs, strict=True)]


def _load(draw, name):
    return {"bus": draw.bus(), "id": name, "p": draw.series(0.0, 20.0, 30.0, 40.0, 55.0, 80.0)}


def _bid(draw, load):
    load |= {"t_min": draw.level(0.0, 0.0, 0.0, 0.2), "t_max": draw.level(0.6, 1.0, 1.0)}
    owner = {"kind": "bid", "bus": load["bus"], "id": load["id"], "width": 50.0}
    return [owner | {"price": draw.pick(-10.0, 0.0, 20.0, 45.0, 200.0)} for _ in range(2)]


def _store(draw, name):
    store = {"bus": draw.bus(), "id": name, "energy_initial": draw.pick(0.0, 10.0, 20.0)}
    store |= {
        "charge_max": draw.level(0.0, 10.0, 30.0, 30.0),
        "discharge_max": draw.level(0.0, 10.0, 30.0, 30.0),
        "energy_max": draw.level(20.0, 60.0),
    }
    store |= draw.some(0.5, charge_efficiency=0.8, discharge_efficiency=0.9)
    return store | draw.some(
        0.2,
        self_discharge=0.1,
        energy_min=[0.0, *draw.series(0.0, 5.0)[1:]],
        energy_final=draw.pick(0.0, 15.0),
        charge_cost=draw.level(1.0, 4.0),
        discharge_cost=draw.level(1.0, 4.0),
    )


PRODUCTS = {
    "fast": {"direction": "up", "minutes": 10.0},
    "slow": {"direction": "up", "minutes": 30.0},
    "spare": {"direction": "up"},
    "quick": {"direction": "down", "minutes": 15.0},
    "room": {"direction": "down"},
}


def _reserves(draw, tables):
    """Up to three products, of which each may count towards a slower one."""
    names = [name for name in PRODUCTS if draw.chance(0.4)][:3] or ["spare"]
    zones = sorted({bus["zone"] for bus in tables["buses"]})
    requirements, offers = [], []
    for index, name in enumerate(names):
        product = {"product": name} | PRODUCTS[name]
        is_up = product["direction"] == "up"
        slower = [x for x in names[index + 1 :] if PRODUCTS[x]["direction"] == product["direction"]]
        if slower and draw.chance(0.6):
            product["counts_towards"] = slower[0]
        zonal = {"zone": draw.pick(*zones)}
        for place in draw.pick([{}], [{}], [zonal], [{}, zonal]):
            requirement = {"requirement": draw.level(0.0, 5.0, 10.0, 25.0, varies=0.4)}
            requirement |= draw.some(0.6, shortage_price=draw.level(15.0, 300.0))
            requirements.append(product | place | requirement)
        for unit in tables["generators"] if draw.chance(0.6) else []:
            owner = {"product": name, "bus": unit["bus"], "id": unit["id"]}
            kinds = draw.pick([], [False], [False], [is_up], [is_up], sorted({False, is_up}))
            choose = draw.level if len(kinds) == 1 else draw.pick  # two would share their series
            for offline in kinds:
                terms = draw.some(0.5, mw=choose(0.0, 5.0, 20.0), price=choose(2.0, 12.0))
                offers.append(owner | {"offline": offline} | terms)
    return {"reserves": requirements, "reserve_offers": offers}
