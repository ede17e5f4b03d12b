"""What Egret's keys become in a Case, and what is listed or refused."""

import gzip
import json
import zipfile
from copy import deepcopy
from math import inf

import pytest
from case_files import write_scenario
from egret_files import egret_day, listed, over_time, points, polynomial, read_day, series, thermal
from pytest import approx

from cppa import InputError, price, read_case


@pytest.fixture
def day():
    return egret_day()


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    return read_day(tmp_path_factory.mktemp("egret"), egret_day())


def edit(day, path, value):
    """Set the value at a path such as "generator/gas/p_max" or "system/baseMVA"."""
    *parents, key = path.split("/")
    holder = day if parents[0] == "system" else day["elements"]
    for parent in parents:
        holder = holder.setdefault(parent, {})
    holder[key] = value
    return day


def test_network(case):
    assert case.buses.select("bus", "name", "reference").rows() == [
        (11, "Ash", False),
        (12, "Birch", True),
        (13, "Cedar", False),
    ]
    transformer = case.branches.filter(circuit="T1").select("r", "x", "b", "tap", "shift", "rating")
    assert transformer.row(0) == (0.01, 0.1, 0.02, 1.02, 2, 100)
    assert case.links.select("p_min", "p_max").row(0) == (-10, 10)
    assert case.shunts["b"].to_list() == [15]
    assert case.contingencies.rows() == [("lose L1", "11-12-L1")]
    assert case.emergency_ratings["rating"].to_list() == [120] * 3
    assert case.periods["label"].to_list() == ["06:00", "07:00", "08:00"]
    assert over_time(case, "loads", "q") == [8, 15, 11]
    assert not listed(case, "not modelled")
    assert not listed(case, "not read")


def test_fuel_is_priced(case):
    assert case.generators.filter(id="COAL").select("on_cost", "p_origin").row(0) == (500, 20)
    assert case.blocks.filter(id="COAL").select("width", "price").rows() == [(40, 20), (40, 24)]
    assert case.start_costs.select("hours_off", "cost").rows() == [(1, 250), (4, 650)]


def test_a_quadratic_becomes_two_chords(case):
    # The slope of a chord of 30p + 0.1p² is 30 + 0.1·(the sum of its ends).
    assert case.blocks.filter(id="GAS")["price"].to_list() == approx([38, 46])
    assert case.generators.filter(id="GAS")["on_cost"].item() == approx(740)
    assert listed(case, "2 chords", "gas")


def test_state_and_default_capacities(case):
    columns = ("start_limit", "stop_limit", "hours_in_state", "p_initial")
    assert case.unit_limits.select(columns).rows() == [(50, 65, 5, 50), (50, 65, 2, None)]
    assert case.generators.select("was_on", "may_switch").rows() == [
        (True, True),
        (False, True),
        (True, False),
    ]


def test_storage_levels_are_shares(case):
    assert case.storage.select("energy_initial", "energy_final").row(0) == (20, 20)


def test_short_periods_scale_capacities_and_round_lags(day, tmp_path):
    edit(day, "system/time_period_length_minutes", 30)
    edit(day, "generator/coal/startup_capacity", 60)
    case = read_day(tmp_path, edit(day, "generator/coal/startup_fuel", [[1, 100], [2.2, 300]]))
    assert case.periods["hours"].to_list() == [0.5] * 3
    assert case.unit_limits["start_limit"][0] == 40
    assert case.start_costs["hours_off"].to_list() == [1, 2]
    assert listed(case, "rounded", "coal")


def test_series(day, tmp_path):
    edit(day, "generator/coal/fuel_cost", series(2, 3, 2))
    edit(day, "generator/gas/fixed_commitment", series(None, 1, 0))
    edit(day, "branch/L2/planned_outage", series(True, False, False))
    edit(day, "dc_branch/D/planned_outage", series(False, True, False))
    case = read_day(tmp_path, edit(day, "load/town/p_price", series(70, 80, 90)))
    assert over_time(case, "blocks", "price", id="COAL") == [20, 24, 30, 36, 20, 24]
    assert over_time(case, "generators", "on_cost", id="COAL") == [500, 750, 500]
    assert over_time(case, "generators", "commitment", id="GAS") == [None, 1, 0]
    assert over_time(case, "branches", "in_service", circuit="L2") == [False, True, True]
    assert over_time(case, "links", "p_max") == [10, 0, 10]
    assert over_time(case, "blocks", "price", kind="bid") == [70, 80, 90]
    assert over_time(case, "blocks", "width", kind="bid") == [80, 150, 110]


def test_a_load_spread_over_buses(day, tmp_path):
    shares = {"data_type": "load_distribution_factor", "values": {"Ash": 0.25, "Cedar": 0.75}}
    case = read_day(tmp_path, edit(day, "load/town/bus", shares))
    assert case.loads.select("bus", "p").rows() == [(11, 20), (13, 60)]


def test_a_curve_need_be_convex_only_within_the_limits(day, tmp_path):
    curve = points([0, 0], [20, 900], [60, 1700], [80, 2300])
    case = read_day(tmp_path, edit(day, "generator/gas/p_cost", curve))
    assert case.blocks.filter(id="GAS").select("width", "price").rows() == [(40, 20), (40, 30)]


@pytest.mark.parametrize(
    ("ids", "numbers"), [((None, "x", 7.0), [1, 2, 7]), ((2, None, 9), [1, 2, 3])]
)
def test_bus_numbers(day, tmp_path, ids, numbers):
    for bus, given in zip(day["elements"]["bus"].values(), ids, strict=True):
        bus["id"] = given
    assert read_day(tmp_path, day).buses["bus"].to_list() == numbers


def test_system_regulation_does_not_meet_an_areas_spinning_reserve(case):
    columns = ("product", "area", "requirement", "shortage_price", "counts_towards")
    assert case.reserves.select(columns).rows() == [
        ("regulation_up", None, 2, 250_000, None),
        ("spinning", "N", 5, 200_000, None),
    ]
    assert case.reserve_offers.select("product", "id", "mw").rows() == [
        ("regulation_up", "COAL", 4),
        ("spinning", "COAL", inf),
        ("spinning", "GAS", inf),
    ]


def test_nested_requirements_add_up(day, tmp_path):
    edit(day, "system/spinning_reserve_requirement", 4)
    edit(day, "system/non_spinning_reserve_requirement", 6)
    case = read_day(tmp_path, day)
    assert over_time(case, "reserves", "requirement", product="non_spinning") == [12, 13, 12]
    slower = dict(case.reserves.select("product", "counts_towards").rows())
    assert slower == {"regulation_up": "spinning", "spinning": "non_spinning", "non_spinning": None}
    assert case.reserve_offers.filter(product="non_spinning")["mw"].to_list() == [0]
    assert listed(case, "regulation_up counts towards spinning", "area N")


def test_a_bus_takes_the_area_of_its_units(day, tmp_path):
    case = read_day(tmp_path, edit(day, "generator/gas/area", "N"))
    assert case.sites["area"].to_list() == ["N", "N", "N"]
    case = read_day(
        tmp_path, edit(edit(day, "generator/gas/area", "S"), "generator/gas/bus", "Ash")
    )
    assert listed(case, "not modelled", "area", "gas")


def test_a_zone_written_as_a_decimal(day, tmp_path):
    edit(day, "bus/Ash/zone", "22.0")
    case = read_day(tmp_path, edit(day, "zone/22.0/spinning_reserve_requirement", 1))
    assert case.sites["zone"][0] == case.reserves["zone"][-1] == "22"


def test_a_file_without_periods_is_one_interval(tmp_path):
    unit = {"bus": "7", "p_max": 90, "p_cost": polynomial(5, 20, 0.1), "q_cost": polynomial(1, 2)}
    elements = {
        "bus": {"7": {}},
        "load": {"a": {"bus": "7", "p_load": 50}},
        "generator": {"1": unit},
    }
    case = read_day(tmp_path, {"system": {"baseMVA": 100}, "elements": elements})
    assert case.periods.is_empty()
    columns = ("bus", "may_switch", "on_cost", "cost_p2", "cost_q")
    assert case.generators.select(columns).row(0) == (7, False, 6, 0.1, 2)


@pytest.mark.parametrize(
    ("path", "value", "words"),
    [
        ("fuel_supply/pipe/fuel_available", 5, ("not modelled", "fuel_supply", "pipe")),
        ("reservoir/lake/level", 5, ("not modelled", "reservoir", "lake")),
        ("generator/gas/aux_fuel_capable", True, ("not modelled", "dual fuel", "gas")),
        ("generator/gas/startup_curve", [5], ("not modelled", "startup_curve")),
        ("generator/gas/must_run", 1, ("not read", "must_run", "gas")),
        ("generator/gas/carbon_price", 30, ("not read", "carbon_price", "gas")),
        ("generator/coal/p_max_agc", 90, ("not modelled", "p_max_agc", "coal")),
        ("generator/gas/in_service", False, ("out of service", "gas")),
        ("branch/L1/in_service", False, ("contingency is left out", "lose L1")),
        ("branch/L2/violation_penalty", 50, ("violation_penalty is a constraint", "L2")),
        ("branch/L2/rating_emergency", None, ("no rating_emergency", "L2")),
        ("storage/cell/ramp_up_input_60min", 2, ("not modelled", "ramp_up_input_60min")),
        ("storage/cell/min_charge_rate", 2, ("not modelled", "min_charge_rate")),
        ("system/reserve_ramping_constraints", True, ("not modelled", "reserve_ramping")),
        ("system/load_mismatch_cost", 900, ("900 $/MWh", "shortage_price")),
        ("system/reference_bus", "birch", ("reference_bus is not used", "birch")),
        ("generator/coal/initial_status", -2.5, ("hours off, which Egret rounds", "coal")),
        ("generator/gas/available", False, ("not read", "available", "gas")),
        ("generator/wind/agc_capable", True, ("not read", "agc_capable", "renewable")),
        ("generator/gas/p_cost/scale", 2, ("not read", "p_cost/scale", "gas")),
        ("generator/gas/startup_capacity", 5, ("below p_min", "gas")),
        ("system/spin_penalty_price", 9, ("not read", "spin_penalty_price")),
        ("system/carbon_price", 9, ("not read", "carbon_price")),
        ("system/transmission_flow_violation_cost", 9, ("(9 $/MWh) is not used", "hard")),
        ("branch/L2/angle_diff_max", 20, ("angle limits hold", "L2")),
        ("system/total_cost", 1234, ("holds a solution",)),
        ("area/N/reserve_requirement", 5, ("not read", "reserve_requirement")),
    ],
)
def test_what_is_not_used_is_listed(day, tmp_path, path, value, words):
    assert listed(read_day(tmp_path, edit(day, path, value)), *words)


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        ("load/town/p_load", series(1, 2), "load 'town': p_load has 2 values for 3 periods"),
        ("load/town/p_load", series(1, None, 2), "p_load has null in place of a number"),
        ("load/town/bus", "Cedr", "there is no bus 'Cedr'; the nearest are Cedar"),
        ("generator/gas/p_max", None, "generator 'gas': p_max is missing"),
        ("generator/gas/p_cost", points([20, 0], [60, 900], [100, 1000]), "'gas'.*not convex"),
        ("generator/gas/p_cost", polynomial(0, 1, 1, 1), "'gas'.*cubic"),
        ("generator/gas/startup_cost", [[1, 9], [3, 5]], "startup_cost falls"),
        ("generator/gas/initial_status", 0, "initial_status is 0"),
        ("generator/gas/fixed_commitment", 0.5, "fixed_commitment is 0.5"),
        ("generator/gas/generator_type", "hydro", "generator_type is 'hydro'"),
        ("generator/coal/fuel_cost", None, "fuel_cost is missing"),
        ("branch/L1/reactance", series(1, 2, 3), "reactance changes from period to period"),
        ("contingency/lose L1/branch_contingency", "L9", "there is no branch 'L9'"),
        ("system/baseMVA", None, "system: baseMVA is missing"),
        ("system/time_period_length_minutes", 0, "must be above 0"),
    ],
)
def test_faults_are_refused_by_name(day, tmp_path, path, value, message):
    with pytest.raises(InputError, match=message):
        read_day(tmp_path, edit(day, path, value))


def test_it_is_told_by_content_however_it_is_packed(day, case, tmp_path):
    data = json.dumps(day, sort_keys=True).encode()
    (tmp_path / "folder").mkdir()
    (tmp_path / "folder" / "day").write_bytes(data)
    (tmp_path / "day.json.gz").write_bytes(gzip.compress(data))
    with zipfile.ZipFile(tmp_path / "day.zip", "w") as archive:
        archive.writestr("inner/day.json", data)
    for name in ("folder", "day.json.gz", "day.zip"):
        assert read_case(tmp_path / name).series.height == case.series.height


def test_numbers_in_quotes(day, tmp_path):
    edit(day, "load/town/in_service", "1")
    case = read_day(tmp_path, edit(day, "load/town/p_load", series("1", "2.5", 3)))
    assert over_time(case, "loads", "p") == [1, 2.5, 3]


def test_a_comment_above_the_json_is_named(day, tmp_path):
    (tmp_path / "day.json").write_text(f"// Monday\n{json.dumps(day)}")
    with pytest.raises(InputError, match="line 1: cut off or not valid JSON"):
        read_case(tmp_path / "day.json")


def test_a_day_beside_a_scenario_is_a_case_of_its_own(day, tmp_path):
    write_scenario(tmp_path)
    assert read_day(tmp_path, day).periods.height == 3
    assert read_case(tmp_path / "case.raw").periods.is_empty()


def test_a_short_file_that_stands_for_too_many_values(day, tmp_path, monkeypatch):
    monkeypatch.setattr("cppa.readers.json_text.MOST_VALUES", 2000)
    with pytest.raises(InputError, match="too large"):
        read_day(tmp_path, edit(day, "system/time_keys", list(range(500))))


@pytest.fixture
def pair():
    """60 MW for three hours, from a unit at 10 $/MWh across a line, or one at 40 beside them."""
    fast = {"ramp_up_60min": 500, "ramp_down_60min": 500}
    elements = {
        "bus": {"a": {}, "b": {}},
        "branch": {"L": {"from_bus": "a", "to_bus": "b", "reactance": 0.1}},
        "load": {"town": {"bus": "b", "p_load": 60}},
        "generator": {
            "cheap": thermal("a", p_cost=points([20, 200], [80, 800], [100, 1100]), **fast),
            "dear": thermal("b", p_cost=points([20, 800], [100, 4000]), **fast),
        },
    }
    return {"system": {"baseMVA": 100, "time_keys": [1, 2, 3]}, "elements": elements}


CHEAP, BOTH, DEAR = 600, 1200, 2400  # an hour's cost, by the units that run
WIND = {"generator_type": "renewable", "bus": "b", "p_max": 10}
FUEL = {"p_fuel": points([0, 0], [10, 90]), "fuel_cost": 5, "non_fuel_no_load_cost": 70}
REGULATING = {
    "generator/dear/agc_capable": True,
    "generator/dear/fixed_regulation": series(1, 1, None),
}
OFFLINE = {
    "system/non_spinning_reserve_requirement": 10,
    "system/non_spinning_reserve_penalty_price": 7,
    "generator/dear/initial_status": -5,
    "generator/dear/min_down_time": 0,
    "generator/dear/fast_start": True,
    "generator/dear/non_spinning_capacity": 50,
}


@pytest.mark.parametrize(
    ("edits", "cost"),
    [
        ({"generator/cheap/in_service": series(True, False, True)}, 2 * CHEAP + DEAR),
        ({"branch/L/in_service": series(False, True, True)}, 2 * CHEAP + DEAR),
        ({"load/town/in_service": series(True, True, False)}, 2 * CHEAP),
        ({"generator/wind": WIND | {"in_service": series(0, 1, 0)}}, 3 * CHEAP - 100),
        ({**OFFLINE, "generator/dear/in_service": series(1, 0, 1)}, 3 * CHEAP + 70),
        ({**OFFLINE, "generator/dear/fixed_commitment": series(None, 0, None)}, 3 * CHEAP),
        ({"branch/L/rating_long_term": series(99, 0, 99)}, 2 * CHEAP + DEAR),
        ({"generator/wind": WIND | FUEL}, 3 * CHEAP - 300),
        ({"shunt/C": {"bus": "b", "shunt_type": "variable", "gs": 5}}, 3 * CHEAP),
        ({**REGULATING, "system/regulation_up_requirement": 0}, 2 * BOTH + CHEAP),
        (REGULATING, 3 * CHEAP),
        (
            {"generator/dear/min_up_time": 6.5, "generator/dear/fixed_commitment": 0},
            2 * BOTH + CHEAP,
        ),
        (
            {
                "generator/dear/initial_status": -1,
                "generator/dear/min_down_time": 2,
                "generator/dear/fixed_commitment": 1,
            },
            CHEAP + 2 * BOTH,
        ),
    ],
)
def test_costs_worked_out_on_paper(pair, tmp_path, edits, cost):
    for path, value in edits.items():
        edit(pair, path, value)
    assert -price(read_day(tmp_path, pair), model="dc", rule="ip").welfare == approx(cost, abs=0.01)


CUT = {"lines": ["L"], "line_orientation": [-1], "minimum_limit": -40, "maximum_limit": None}
CAP = {
    "security_constraint_type": "pg",
    "coefs": {"data_type": "coefs", "values": {"generator": {"cheap": 2}}},
    "upper_bound": series(80, None, 80),
}
# The cheap unit burns 5 units of fuel for each MWh, at 2 $ each, and so 200 allow it 40 MW.
PIPE = {
    "fuel_supply/pipe": {"fuel_supply_type": "instantaneous", "fuel_available": 200},
    "generator/cheap/p_cost": None,
    "generator/cheap/p_fuel": points([20, 100], [100, 500]),
    "generator/cheap/fuel_cost": 2,
    "generator/cheap/fuel_supply": "pipe",
}
# In half an hour 100 units allow 40 MW, or 30 MW beside the 25 that a start takes.
COLD = PIPE | {
    "system/time_period_length_minutes": 30,
    "fuel_supply/pipe/fuel_available": 100,
    "generator/cheap/initial_status": -5,
    "generator/cheap/startup_fuel": [[1, 25]],
}


def edited(day, edits):
    for path, value in edits.items():
        edit(day, path, deepcopy(value))
    return day


@pytest.mark.parametrize(
    ("edits", "cost"),
    [
        ({"interface/cut": CUT}, 3 * BOTH),
        ({"interface/cut": CUT | {"violation_penalty": 4}}, 3 * (CHEAP + 20 * 4)),
        ({"interface/cut": CUT | {"violation_penalty": 0}}, 3 * CHEAP),
        ({"branch/L/rating_long_term": 40, "branch/L/violation_penalty": 4}, 3 * (CHEAP + 20 * 4)),
        ({"security_constraint/cap": CAP}, 2 * BOTH + CHEAP),
        (PIPE, 3 * BOTH),
        (PIPE | {"generator/cheap/non_fuel_no_load_cost": 70}, 3 * (BOTH + 70)),
        (PIPE | {"generator/cheap/fuel_cost": series(2, 1, 3)}, 3 * BOTH),
        (COLD, (30 * 10 + 30 * 40 + 2 * BOTH) / 2 + 25 * 2),
    ],
)
def test_constraints_worked_out_on_paper(pair, tmp_path, edits, cost):
    case = read_day(tmp_path, edited(pair, edits))
    assert not listed(case, "not modelled") and not listed(case, "not read")
    assert -price(case, model="dc", rule="ip").welfare == approx(cost, abs=0.01)


def test_dearer_fuel_is_no_scarcer(pair, tmp_path):
    case = read_day(tmp_path, edited(pair, PIPE)).scale_offers(2, id="cheap")
    assert -price(case, model="dc", rule="ip").welfare == approx(3 * (BOTH + 400), abs=0.01)


@pytest.mark.parametrize(
    ("edits", "words"),
    [
        (PIPE | {"generator/cheap/aux_fuel_capable": True}, ("dual fuel", "pipe")),
        (PIPE | {"generator/cheap/shutdown_cost": 5}, ("shutdown_cost", "pipe")),
        (PIPE | {"generator/cheap/startup_cost": 5}, ("startup_cost", "pipe")),
        (PIPE | {"generator/dear/fuel_supply": "pipe"}, ("no p_fuel", "pipe")),
        (
            {
                "security_constraint/cap": CAP,
                "security_constraint/cap/coefs/values/generator/cheap": series(1, 2, 3),
            },
            ("coefs change", "cap"),
        ),
        ({"interface/cut": CUT, "system/time_keys": None}, ("interface", "cut")),
    ],
)
def test_a_limit_that_does_not_map_is_named(pair, tmp_path, edits, words):
    case = read_day(tmp_path, edited(pair, edits))
    assert case.constraints.is_empty() and listed(case, "not modelled", *words)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"lines": ["M"]}, "interface 'cut': there is no branch 'M'; the nearest are L"),
        ({"line_orientation": [1, 1]}, "line_orientation must have"),
        ({"maximum_limit": -50}, "constraint cut: min -40 is above max -50"),
    ],
)
def test_a_faulty_interface_is_refused(pair, tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        read_day(tmp_path, edit(pair, "interface/cut", CUT | changes))


def test_fuels_are_named(pair, tmp_path):
    case = read_day(tmp_path, edit(pair, "generator/dear/fuel", "Oil"))
    assert case.fuels.rows() == [(2, "DEAR", "Oil", 0)]


def test_the_advice_on_shunts_and_reserve_names_the_mw(pair, tmp_path):
    edit(pair, "shunt/C", {"bus": "b", "gs": 4})
    case = read_day(tmp_path, edit(pair, "system/reserve_requirement", 9))
    assert listed(case, "the 4 MW that shunts draw", "take them off reserve_requirement")
