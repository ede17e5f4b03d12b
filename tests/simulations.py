"""Small cases of several days, and a check of a whole run by code that shares no row with it."""

from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import polars as pl
from day_checker import Schedule
from plain_day import Day, tables_of

import cppa

PENALTIES = {"shortage_price": 5000, "surplus_price": 500, "overload_price": 2000}
OFF = {"was_on": False, "may_switch": True}


def periods(count, hours):
    starts = (datetime(2030, 1, 31) + timedelta(hours=hours * t) for t in range(count))
    return {"hours": [hours] * count, "label": [f"{start:%F %R}" for start in starts]}


def one_bus(generators, demand, hours=1.0, **tables):
    units = [{"bus": 1, "id": name} | unit for name, unit in generators.items()]
    loads = [{"bus": 1, "p": list(demand)}]
    return cppa.make_case(
        periods=periods(len(demand), hours), generators=units, loads=loads, **tables
    )


def two_towns(days=3, hours=3.0, error=0.0, **changes):
    """Demand peaks late in the evening, so that runs and rests reach across midnight."""
    count = round(days * 24 / hours)
    time = (np.arange(count) * hours) // 3 * 3
    noise = np.random.default_rng(1).normal(0, error, (2, count))
    demand = 150 + 70 * np.cos((time - 21) * np.pi / 12) + 25 * np.sin(time / 7) + 20 * noise[0]
    wind = np.clip(40 + 35 * np.sin(time / 5) + 25 * noise[1], 0, None)
    base = {"p_min": 40, "p_max": 130, "cost_p": 20, "cost_p2": 0.01, "ramp": 12, "p_initial": 90}
    slow = {"p_min": 30, "p_max": 90, "cost_p": 35, "cost_p2": 0.02, "on_cost": 300, "ramp": 6}
    slow |= {"min_up": 9, "min_down": 9, "start_limit": 40, "stop_limit": 35, "hours_in_state": 3}
    fast = {"p_min": 10, "p_max": 100, "cost_p": 90, "on_cost": 100, "start_cost": 50}
    tables = {
        "periods": periods(count, hours),
        "generators": [
            {"bus": 1, "id": "base", "fuel": "coal", "co2": 1.0} | base,
            {"bus": 1, "id": "wind", "fuel": "wind", "p_max": list(wind)},
            {"bus": 2, "id": "slow", "fuel": "gas", "co2": 0.4} | slow | OFF,
            {"bus": 2, "id": "fast", "fuel": "gas", "co2": 0.6} | fast | OFF,
        ],
        "start_costs": {"bus": 2, "id": "slow", "hours_off": [0, 14], "cost": [400, 900]},
        "branches": {"from_bus": 1, "to_bus": 2, "x": 0.1, "rating": 110},
        "loads": [{"bus": 1, "p": list(0.2 * demand)}, {"bus": 2, "p": list(0.8 * demand)}],
        "storage": {"bus": 2, "discharge_max": 10, "energy_max": 50, "energy_initial": 20}
        | {"charge_efficiency": 0.9},
        "reserves": {"product": "spin", "requirement": 15, "minutes": 30, "shortage_price": 300},
    }
    return cppa.make_case(**tables | changes)


def checked(case, market):
    """A run's schedule against the rules of the case as one long day, which has no end level."""
    case = replace(case, storage=case.storage.with_columns(energy_final=pl.lit(0.0)))
    return Schedule(Day(tables_of(case), PENALTIES), dict(market.tables))


def output(market, name, column="p"):
    return market.dispatch.filter(id=name)[column].to_numpy()
