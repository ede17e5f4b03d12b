"""Small days in the JSON of Egret, PGLib-UC and UnitCommitment.jl, to be edited and then read."""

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


def julia_day():
    """Three half hours on a triangle, in the current format of UnitCommitment.jl."""

    def line(start, end):
        return {"Source bus": start, "Target bus": end, "Susceptance (S)": 20}

    return {
        "Parameters": {
            "Version": "0.4",
            "Time horizon (min)": 90,
            "Time step (min)": 30,
            "Power balance penalty ($/MW)": 400,
        },
        "Buses": {
            "b7": {"Load (MW)": 0},
            "b8": {"Load (MW)": 0},
            "b9": {"Load (MW)": [60, 90, 80]},
        },
        "Generators": {
            "coal": {
                "Bus": "b7",
                "Type": "Thermal",
                "Production cost curve (MW)": [20, 60, [100, 100, 90]],
                "Production cost curve ($)": [200, 400, [800, 800, 700]],
                "Startup costs ($)": [100, 300],
                "Startup delays (h)": [2, 4],
                "Shutdown cost ($)": 15,
                "Ramp up limit (MW)": 35,
                "Ramp down limit (MW)": 40,
                "Startup limit (MW)": 30,
                "Shutdown limit (MW)": 50,
                "Minimum uptime (h)": 3,
                "Minimum downtime (h)": 2,
                "Initial status (h)": 5,
                "Initial power (MW)": 50,
                "Must run?": [False, True, False],
                "Reserve eligibility": ["r1"],
            },
            "gas": {
                "Bus": "b9",
                "Type": "Thermal",
                "Production cost curve (MW)": [10, 50],
                "Production cost curve ($)": [300, 1300],
                "Ramp up limit (MW)": 25,
                "Initial status (h)": -2,
                "Initial power (MW)": 0,
                "Commitment status": [False, None, None],
                "Non-spinning reserve capacity (MW)": 12,
                "Reserve eligibility": ["r1", "r2"],
            },
            "wind": {
                "Bus": "b8",
                "Type": "Profiled",
                "Minimum power (MW)": 0,
                "Maximum power (MW)": [10, 0, 5],
                "Cost ($/MW)": 1,
            },
        },
        "Storage units": {
            "su1": {
                "Bus": "b8",
                "Minimum level (MWh)": 1,
                "Maximum level (MWh)": 20,
                "Charge cost ($/MW)": 2,
                "Discharge cost ($/MW)": 3,
                "Charge efficiency": 0.8,
                "Discharge efficiency": 0.9,
                "Loss factor": 0.1,
                "Minimum charge rate (MW)": 0,
                "Maximum charge rate (MW)": 6,
                "Maximum discharge rate (MW)": 7,
                "Initial level (MWh)": 4,
                "Last period minimum level (MWh)": 2,
                "Last period maximum level (MWh)": 15,
                "Allow simultaneous charging and discharging": False,
            }
        },
        "Price-sensitive loads": {"ps1": {"Bus": "b9", "Revenue ($/MW)": 8, "Demand (MW)": 10}},
        "Transmission lines": {
            "l1": line("b7", "b8"),
            "l2": line("b8", "b9"),
            "l3": line("b7", "b9")
            | {
                "Normal flow limit (MW)": 65,
                "Emergency flow limit (MW)": 70,
                "Flow limit penalty ($/MW)": 2000,
            },
        },
        "Reserves": {
            "r1": {"Type": "spinning", "Amount (MW)": [0, 5, 5], "Parent": "r2"},
            "r2": {"Type": "non-spinning", "Amount (MW)": 8, "Shortfall penalty ($/MW)": 50},
        },
        "Contingencies": {
            "c1": {"Affected lines": ["l1"]},
            "c2": {"Affected generators": ["coal"]},
        },
    }
