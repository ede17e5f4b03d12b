"""Small days in the JSON of Egret and of PGLib-UC, to be edited by a test and then read."""

import json

from cppa import read_case
from cppa.case.series import by_period


def series(*values):
    return {"data_type": "time_series", "values": list(values)}


def points(*pairs):
    return {"data_type": "cost_curve", "cost_curve_type": "piecewise", "values": list(pairs)}


def polynomial(*terms):
    values = {str(power): term for power, term in enumerate(terms)}
    return {"data_type": "cost_curve", "cost_curve_type": "polynomial", "values": values}


def thermal(bus, **fields):
    limits = {"p_min": 20, "p_max": 100, "q_min": -40, "q_max": 60}
    ramps = {"ramp_up_60min": 60, "ramp_down_60min": 90, "min_up_time": 1, "min_down_time": 1}
    state = {"initial_status": 5, "initial_p_output": 50}
    return {"generator_type": "thermal", "bus": bus, **limits, **ramps, **state, **fields}


def line(start, end, **fields):
    impedance = {"resistance": 0.01, "reactance": 0.1, "charging_susceptance": 0.02}
    ratings = {"rating_long_term": 100, "rating_emergency": 120}
    ends = {"from_bus": start, "to_bus": end, "branch_type": "line"}
    return {**ends, **impedance, **ratings, **fields}


def egret_day():
    """Three buses over three hours, with one of nearly everything."""
    volts = {"v_min": 0.95, "v_max": 1.05, "base_kv": 230}
    shifter = {"transformer_tap_ratio": 1.02, "transformer_phase_shift": 2}
    fuel = {"data_type": "fuel_curve", "values": [[20, 250], [60, 650], [100, 1130]]}
    elements = {
        "bus": {
            "Ash": {"id": "11", "area": "N", **volts},
            "Birch": {"id": 12, "area": "N", **volts},
            "Cedar": {"id": "13", "area": "S", "zone": "z", **volts},
        },
        "branch": {
            "L1": line("Ash", "Birch"),
            "L2": line("Birch", "Cedar"),
            "T1": line("Ash", "Cedar", branch_type="transformer", **shifter),
        },
        "dc_branch": {"D": {"from_bus": "Ash", "to_bus": "Cedar", "rating_long_term": 10}},
        "shunt": {"C": {"bus": "Cedar", "shunt_type": "fixed", "gs": 0, "bs": 15}},
        "contingency": {"lose L1": {"branch_contingency": "L1"}},
        "load": {
            "town": {"bus": "Cedar", "p_load": series(80, 150, 110), "q_load": series(8, 15, 11)}
        },
        "generator": {
            "coal": thermal(
                "Ash",
                p_fuel=fuel,
                fuel_cost=2,
                startup_fuel=[[1, 100], [4, 300]],
                non_fuel_startup_cost=50,
                agc_capable=True,
                ramp_agc=0.8,
                p_min_agc=20,
                p_max_agc=100,
                area="N",
            ),
            "gas": thermal(
                "Cedar",
                p_cost=polynomial(100, 30, 0.1),
                startup_cost=80,
                initial_status=-2,
                area="S",
            ),
            "wind": {
                "generator_type": "renewable",
                "bus": "Birch",
                "p_max": series(30, 10, 0),
                "q_min": 0,
                "q_max": 0,
            },
        },
        "storage": {
            "cell": {
                "bus": "Cedar",
                "energy_capacity": 40,
                "max_charge_rate": 10,
                "max_discharge_rate": 15,
                "charge_efficiency": 0.9,
            }
        },
        "area": {"N": {"spinning_reserve_requirement": 5}},
    }
    system = {
        "baseMVA": 100,
        "reference_bus": "Birch",
        "time_keys": ["06:00", "07:00", "08:00"],
        "time_period_length_minutes": 60,
        "regulation_up_requirement": series(2, 3, 2),
    }
    return {"system": system, "elements": elements}


def pglib_day():
    """Two thermal units and a wind farm over three hours."""
    base = {
        "must_run": 1,
        "power_output_minimum": 20,
        "power_output_maximum": 100,
        "ramp_up_limit": 30,
        "ramp_down_limit": 40,
        "ramp_startup_limit": 70,
        "ramp_shutdown_limit": 25,
        "time_up_minimum": 2,
        "time_down_minimum": 1,
        "power_output_t0": 50,
        "unit_on_t0": 1,
        "time_up_t0": 4,
        "time_down_t0": 0,
        "startup": [{"lag": 1, "cost": 100}, {"lag": 5, "cost": 400}],
        "piecewise_production": [
            {"mw": 20, "cost": 300},
            {"mw": 60, "cost": 700},
            {"mw": 100, "cost": 1500},
        ],
    }
    peaker = base | {"must_run": 0, "unit_on_t0": 0, "power_output_t0": 0}
    peaker |= {"time_up_t0": 0, "time_down_t0": 3}
    peaker["piecewise_production"] = [{"mw": 20, "cost": 1100}, {"mw": 100, "cost": 5100}]
    wind = {"power_output_minimum": [0, 0, 0], "power_output_maximum": [10, 0, 5]}
    return {
        "time_periods": 3,
        "demand": [60, 110, 115],
        "reserves": [0, 5, 5],
        "thermal_generators": {"base": base, "peaker": peaker},
        "renewable_generators": {"wind": wind},
    }


def read_day(folder, day):
    path = folder / "day.json"
    path.write_text(json.dumps(day))
    return read_case(path)


def over_time(case, table, column, **where):
    """A column of one element in each period."""
    return by_period(case, table).filter(**where)[column].to_list()


def listed(case, *words):
    return any(all(word in line for word in words) for line in case.assumptions)
