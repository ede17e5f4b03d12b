"""Hold cppa to Egret on random days of four buses, which use all that the two model alike.

    python benchmarks/egret_random.py [--days N] [--seed FIRST]

Each line gives the relative difference in the optimal cost, and the largest difference in price
at Egret's commitments, in $/MWh. Prices differ where they are not unique.
"""

import argparse
import json
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from day_costs import differences, pinned
from egret_baseline import run_egret

import cppa

PERIODS = 6
BUSES = ("a", "b", "c", "d")
CORRIDORS = ("ab", "bc", "cd", "da", "ac")
MISMATCH_PRICE = 2000.0

Fields = dict[str, Any]


def series(values: Any) -> Fields:
    """An Egret time series."""
    return {"data_type": "time_series", "values": np.asarray(values).tolist()}


def thermal_unit(chance: np.random.Generator) -> Fields:
    """A unit with a curve of cost or of fuel, which is sometimes given a changing price."""
    draw = chance.uniform
    low = draw(10, 40)
    high = low + draw(40, 120)
    down_time = int(chance.integers(1, 3))
    bus = str(chance.choice(BUSES))
    unit: Fields = {
        "generator_type": "thermal",
        "bus": bus,
        "area": "north" if bus in "ab" else "south",
        "p_min": low,
        "p_max": high,
        "ramp_up_60min": draw(40, 150),
        "ramp_down_60min": draw(40, 150),
        "min_up_time": draw(0, 3),
        "min_down_time": down_time,
        "initial_status": int(chance.choice([-4, -2, 1, 4, 4])),
        "initial_p_output": draw(low, high),
        "startup_cost": [[down_time, draw(0, 200)], [down_time + draw(1, 2), draw(200, 500)]],
        "shutdown_cost": draw(0, 50),
        "agc_capable": True,
        "p_min_agc": low,
        "p_max_agc": high,
        "ramp_agc": draw(0.5, 2),
        "agc_marginal_cost": draw(0, 5),
        "spinning_cost": draw(0, 3),
        "fast_start": bool(chance.integers(2)),
        "non_spinning_capacity": low,
        "supplemental_start": True,
        "supplemental_non_spinning_capacity": draw(0, high),
    }
    if chance.integers(2):
        terms = {"0": draw(0, 300), "1": draw(15, 45), "2": draw(0, 0.1)}
        unit["p_cost"] = {
            "data_type": "cost_curve",
            "cost_curve_type": "polynomial",
            "values": terms,
        }
        return unit | {"startup_capacity": draw(low, high), "shutdown_capacity": draw(low, high)}
    outputs = np.linspace(low + 5, high - 5, 4)
    fuel = np.cumsum(np.diff(outputs, prepend=-10) * np.sort(draw(7, 12, 4)))
    unit["p_fuel"] = {"data_type": "fuel_curve", "values": np.c_[outputs, fuel].tolist()}
    return unit | {"fuel_cost": series(draw(2, 4, PERIODS)), "non_fuel_no_load_cost": draw(0, 40)}


def branch(corridor: str, chance: np.random.Generator) -> Fields:
    """A transformer with a tap and a phase shift."""
    return {
        "from_bus": corridor[0],
        "to_bus": corridor[1],
        "branch_type": "transformer",
        "resistance": 0.01,
        "reactance": chance.uniform(0.05, 0.2),
        "transformer_tap_ratio": chance.uniform(0.95, 1.05),
        "transformer_phase_shift": chance.uniform(-2, 2),
        "rating_long_term": chance.uniform(60, 120),
    }


def store() -> Fields:
    """Storage whose ramps never bind."""
    ramps = [f"ramp_{way}_{side}_60min" for way in ("up", "down") for side in ("input", "output")]
    return {
        "bus": "b",
        "energy_capacity": 50,
        "max_charge_rate": 20,
        "max_discharge_rate": 25,
        "charge_efficiency": 0.9,
        "discharge_efficienty": 0.95,
        "minimum_state_of_charge": 0.1,
        "end_state_of_charge": 0.3,
        "discharge_cost": 1,
        **dict.fromkeys(ramps, 1000),
    }


def random_day(seed: int) -> Fields:
    """A day in Egret's form."""
    chance = np.random.default_rng(seed)

    def varying(low: float, high: float) -> Fields:
        return series(chance.uniform(low, high, PERIODS))

    wind = {"generator_type": "renewable", "bus": "d", "p_max": varying(0, 60), "p_cost": -5}
    elements: Fields = {
        "bus": {bus: {"base_kv": 230} for bus in BUSES},
        "branch": {corridor: branch(corridor, chance) for corridor in CORRIDORS},
        "dc_branch": {"link": {"from_bus": "b", "to_bus": "d", "rating_long_term": 10}},
        "generator": {f"g{unit}": thermal_unit(chance) for unit in range(7)} | {"wind": wind},
        "load": {bus: {"bus": bus, "p_load": varying(50, 90)} for bus in BUSES},
        "storage": {"store": store()},
    }
    elements["branch"]["ac"]["planned_outage"] = series(chance.random(PERIODS) < 0.2)
    system = {
        "baseMVA": 100,
        "reference_bus": "a",
        "reference_bus_angle": 0,
        "time_keys": [str(period) for period in range(1, PERIODS + 1)],
        "time_period_length_minutes": int(chance.choice([30, 60, 60, 120])),
        "load_mismatch_cost": MISMATCH_PRICE,
    }
    if seed % 3 == 0:
        system["reserve_requirement"] = varying(5, 30)
    else:
        elements["load"]["bid"] = {"bus": "c", "p_load": varying(0, 30), "p_price": varying(20, 60)}
        for name in ("regulation_up", "regulation_down", "flexible_ramp_up", "flexible_ramp_down"):
            system[f"{name}_requirement"] = varying(1, 8)
    if seed % 3 == 1:
        for name in ("spinning", "non_spinning", "supplemental"):
            system[f"{name}_reserve_requirement"] = varying(3, 15)
    if seed % 3 == 2:
        elements["area"] = {"north": {"spinning_reserve_requirement": varying(2, 8)}}
    return {"system": system, "elements": elements}


def compare(seed: int, folder: Path) -> str:
    """How the two tools' answers differ on one day."""
    path = folder / "day.json"
    path.write_text(json.dumps(random_day(seed)))
    theirs = run_egret(path, gap=0.0)
    prices = {"shortage_price": MISMATCH_PRICE, "surplus_price": MISMATCH_PRICE}
    settings: Fields = {"model": "dc", "rule": "ip", **prices}
    ours = cppa.price(cppa.read_case(path), **settings)
    if ours.welfare is None:
        return f"cppa ends as {ours.summary['status']}"
    case = pinned(path, theirs.commitments)
    result = cppa.price(case, **settings)
    # Egret's row for the basic reserve holds the demand too, so its dual is part of the price.
    basic = result.reserve_prices.filter(product="reserve")["shadow_price"]
    added = basic.to_numpy() if len(basic) else 0.0
    prices_with_reserve = {bus: np.add(lmp, added) for bus, lmp in theirs.prices.items()}
    apart = differences(result, case, prices_with_reserve).max()
    return f"cost {-ours.welfare / theirs.cost - 1:+.1e}  prices {apart:.1e}"


def main() -> None:
    """Print one line for each day."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--days", type=int, default=12)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(options.seed, options.seed + options.days):
            print(f"{seed:3}  {compare(seed, Path(folder))}", flush=True)


if __name__ == "__main__":
    main()
