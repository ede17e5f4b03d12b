"""A large day, made from one of PGLib's grids and written as Egret's JSON, which both tools read.

    python benchmarks/large_day.py OUT.json [--grid case2000_goc]

Every unit may switch. It draws its ramp and its minimum times, and offers its cost in three steps.
"""

import argparse
import json
from pathlib import Path
from typing import Any

import numpy as np
from made_days import MINIMUM_HOURS, ON_COST_SHARE, load_factors
from pglib import path_of

import cppa

PERIODS = 24
STEPS = 3
RAMP_SHARES = (0.2, 0.4, 0.6, 1.0)  # of p_max in an hour
RESERVE_SHARE = 0.03  # of the load
PENALTY = 5000.0  # $/MWh, for load that is shed and for flow above a rating


def large_day(grid: str) -> dict[str, Any]:
    """The day as Egret has it."""
    case = cppa.read_case(path_of(grid))
    demand = load_factors(case, PERIODS, 0) * case.loads["p"].to_numpy()
    buses = case.buses["bus"].cast(str)
    random = np.random.default_rng(0)
    units = case.generators.filter("in_service", case.generators["p_max"] > 0)
    elements = {
        "bus": {name: {} for name in buses},
        "load": {
            f"load {number}": {"bus": str(bus), "in_service": True, "p_load": _series(values)}
            for number, (bus, values) in enumerate(zip(case.loads["bus"], demand.T, strict=True))
        },
        "branch": {
            f"branch {number}": _branch(row)
            for number, row in enumerate(case.branches.filter("in_service").iter_rows(named=True))
        },
        "generator": {
            f"unit {number}": _unit(row, random)
            for number, row in enumerate(units.iter_rows(named=True))
        },
    }
    system = {
        "time_keys": [str(period + 1) for period in range(PERIODS)],
        "time_period_length_minutes": 60,
        "baseMVA": case.base_mva,
        "reference_bus": buses[0],
        "reference_bus_angle": 0.0,
        "reserve_requirement": _series(RESERVE_SHARE * demand.sum(axis=1)),
        "load_mismatch_cost": PENALTY,
        "reserve_shortfall_cost": PENALTY / 2,
    }
    return {"system": system, "elements": elements}


def _series(values: Any) -> dict[str, Any]:
    return {"data_type": "time_series", "values": values.round(3).tolist()}


def _branch(row: dict[str, Any]) -> dict[str, Any]:
    return {
        "from_bus": str(row["from_bus"]),
        "to_bus": str(row["to_bus"]),
        "branch_type": "line",
        "in_service": True,
        "resistance": row["r"],
        "reactance": row["x"],
        "rating_long_term": row["rating"] if np.isfinite(row["rating"]) else None,
        "angle_diff_min": -180.0,
        "angle_diff_max": 180.0,
    }


def _unit(row: dict[str, Any], random: np.random.Generator) -> dict[str, Any]:
    most = row["p_max"]
    least = min(max(row["p_min"], 0.0), 0.9 * most)
    hours = int(random.choice(MINIMUM_HOURS))
    ramp = float(random.choice(RAMP_SHARES)) * most
    on_cost = ON_COST_SHARE * abs(row["cost_p"]) * most
    points = [
        [p, on_cost + row["cost_p"] * p + row["cost_p2"] * p**2]
        for p in np.linspace(least, most, STEPS + 1).tolist()
    ]
    return {
        "generator_type": "thermal",
        "bus": str(row["bus"]),
        "in_service": True,
        "p_min": least,
        "p_max": most,
        "ramp_up_60min": ramp,
        "ramp_down_60min": ramp,
        "startup_capacity": min(least + ramp, most),
        "shutdown_capacity": min(least + ramp, most),
        "min_up_time": hours,
        "min_down_time": hours,
        "initial_status": 24,
        "initial_p_output": (least + most) / 2,
        "startup_cost": [[hours, on_cost * hours]],
        "p_cost": {"data_type": "cost_curve", "cost_curve_type": "piecewise", "values": points},
    }


def main() -> None:
    """Write the file."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("out", type=Path)
    parser.add_argument("--grid", default="case2000_goc")
    options = parser.parse_args()
    options.out.write_text(json.dumps(large_day(options.grid)))


if __name__ == "__main__":
    main()
