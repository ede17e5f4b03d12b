"""The JSON of UnitCommitment.jl, old and current."""

import gzip
import json
from math import inf

import pytest
from egret_files import julia_day, listed, over_time, read_day
from examine_days import cost_of

from cppa import InputError, price, read_case


def old_day():
    """The same day as versions 0.1 and 0.2 have it, by hours, with what they had."""
    day = julia_day()
    day["Parameters"] = {"Time (h)": 3}
    day["Reserves"] = {"Spinning (MW)": [0, 5, 5]}
    del day["Generators"]["wind"], day["Storage units"]
    for unit in day["Generators"].values():
        del unit["Type"], unit["Reserve eligibility"]
    day["Generators"]["gas"]["Provides spinning reserves?"] = [True, False, True]
    return day


def test_what_is_given_for_a_time_step_is_read_for_an_hour(tmp_path):
    case = read_day(tmp_path, julia_day())
    assert case.periods["hours"].to_list() == [0.5] * 3
    assert case.buses.select("bus", "name").rows() == [(7, "b7"), (8, "b8"), (9, "b9")]
    columns = ("on_cost", "cost_p", "start_cost", "stop_cost")
    assert case.generators.select(columns).rows() == [
        (400, 0, 300, 15),
        (100, 50, 0, 0),
        (0, 2, 0, 0),
    ]
    last = case.period_blocks.filter(period=3, id="COAL")
    assert last.select("width", "price").rows() == [(40, 10), (30, 20)]
    assert case.blocks.filter(kind="bid").select("width", "price").rows() == [(10, 16)]
    columns = ("ramp_up", "ramp_down", "stop_limit", "min_up", "hours_in_state", "p_initial")
    assert case.unit_limits.select(columns).rows() == [
        (70, 80, 50, 3, 5, 50),
        (50, inf, inf, 1, 2, None),
    ]
    # A ramp binds a start, but for one in the first time step.
    assert over_time(case, "unit_limits", "start_limit", id="GAS") == [inf, 35, 35]
    columns = ("self_discharge", "charge_cost", "energy_final")
    assert case.storage.select(columns).row(0) == pytest.approx((0.19, 4, 2))
    assert over_time(case, "storage", "energy_max", id="SU1") == [20, 20, 15]
    assert case.reserves.select("shortage_price", "counts_towards").rows() == [
        (1e5, "r2"),
        (100, None),
    ]
    offers = case.reserve_offers.select("product", "id", "mw", "offline").rows()
    assert offers == [
        ("r1", "COAL", inf, False),
        ("r1", "GAS", inf, False),
        ("r2", "GAS", 12, True),
    ]
    assert case.contingencies.rows() == [("c1", "7-8-L1"), ("c2", "gen-7-COAL")]
    assert listed(case, "--model dc --secure --shortage-price 800 --overload-price 4000")
    assert not listed(case, "not read")


def test_the_old_format_has_one_reserve_which_every_unit_gives(tmp_path):
    case = read_day(tmp_path, old_day())
    assert over_time(case, "reserves", "requirement", product="spinning") == [0, 5, 5]
    assert over_time(case, "reserve_offers", "mw", id="COAL") == [inf] * 3
    assert over_time(case, "reserve_offers", "mw", id="GAS") == [inf, 0, inf]


def test_a_secure_day_on_paper(tmp_path):
    """Without l1, all of coal's output takes l3, which then holds it to 70 MW.

    Coal costs 5 $/MWh up to 60 MW and then 10, so the bid of 8 gets nothing. Gas makes the rest.
    """
    case = read_day(tmp_path, old_day())
    settings = {"secure": True, "shortage_price": 1000, "overload_price": 2000}
    result = price(case, model="dc", rule="ip", **settings)
    assert cost_of(result) == pytest.approx(400 + (500 + 550) + (500 + 300))
    assert result.prices.filter(period=2).sort("bus")["price_p"][[0, 2]].to_list() == pytest.approx(
        [10, 25]
    )


def test_a_gzip_is_told_by_its_content_in_any_order_of_sections(tmp_path):
    day = old_day()
    day = {"Reserves": day["Reserves"], "SOURCE": "x" * 500} | dict(sorted(day.items()))
    path = tmp_path / "day.json.gz"
    path.write_bytes(gzip.compress(json.dumps(day).encode()))
    case = read_case(path)
    assert (case.name, case.generators.height) == ("day", 2)


def test_without_lines_all_is_at_one_bus(tmp_path):
    day = old_day()
    del day["Transmission lines"], day["Contingencies"]
    case = read_day(tmp_path, day)
    assert case.buses.height == 1 and listed(case, "all is at bus 1")
    assert listed(case, "--model dc --shortage-price 1000") and not listed(case, "--overload")


def test_a_reserve_that_no_unit_is_eligible_for_is_not_open_to_all(tmp_path):
    day = julia_day()
    for name in ("coal", "gas"):
        del day["Generators"][name]["Reserve eligibility"]
    assert read_day(tmp_path, day).reserve_offers.select("product", "mw").rows() == [
        ("r1", 0),
        ("r2", 0),
    ]


def test_data_are_mended_as_the_package_mends_them(tmp_path):
    day = old_day()
    day["Generators"]["coal"] |= {
        "Production cost curve (MW)": [20, 60, 80, 100],
        "Production cost curve ($)": [200, 600, 700, 1000],
        "Startup costs ($)": [300, 100],
        "Startup limit (MW)": 5,
        "Shutdown limit (MW)": 5,
        "Initial power (MW)": 10,
    }
    case = read_day(tmp_path, day)
    blocks = case.blocks.filter(id="COAL")
    assert blocks.select("width", "price").rows() == [(40, 10), (20, 10), (20, 15)]
    assert case.start_costs["cost"].to_list() == [300, 300]
    assert case.unit_limits.select("start_limit", "p_initial", "min_up").row(0) == (20, 20, 8)
    for words in ("not convex", "that fall", "Startup limit", "cannot stop", "Initial power"):
        assert listed(case, words, "coal")


def changed(path, value):
    day = inner = julia_day()
    *parents, key = path.split(">")
    for name in parents:
        inner = inner[name]
    inner[key] = value
    return day


@pytest.mark.parametrize(
    ("path", "value", "words"),
    [
        ("Interfaces", {"i1": {"Net flow upper limit (MW)": 5}}, "the section 'Interfaces'"),
        ("Reserves>r3", {"Type": "flexiramp", "Amount (MW)": 5}, "the type 'flexiramp'"),
        ("Storage units>su1>Minimum charge rate (MW)", 2, "Minimum charge rate"),
        ("Transmission lines>l1>Normal flow limit (MW)", 99, "from 4000 to 10000"),
    ],
)
def test_what_is_not_modelled_is_listed(tmp_path, path, value, words):
    assert listed(read_day(tmp_path, changed(path, value)), "not modelled", words)


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        ("Parameters>Time horizon (min)", None, r"Time horizon \(h\) is missing"),
        ("Parameters>Time horizon (h)", 2, "disagree"),
        ("Parameters>Time step (min)", 40, "no whole number of time steps"),
        ("Parameters>Time horizon (min)", 3e13, "too large"),
        ("Buses>b9>Load (MW)", [1, 2], "has 2 values for 3 periods"),
        ("Generators>gas>Bus", "b99", "generator 'gas': there is no bus 'b99'"),
        ("Generators>gas>Type", "Hydro", "not Thermal or Profiled"),
        ("Generators>gas>Must run?", True, "Commitment status is false"),
        ("Generators>gas>Initial power (MW)", 9, "it was off"),
        ("Generators>gas>Production cost curve (MW)", [50, 10], "falls"),
        ("Generators>gas>Production cost curve (MW)", [50], "as many points"),
        ("Generators>gas>Reserve eligibility", ["r9"], "there is no reserve 'r9'"),
        ("Generators>wind>Investment cost ($)", 1e6, "investments are not modelled"),
        ("Storage units>su1>Loss factor", [0, 0.1, 0], "changes from period to period"),
        ("Contingencies>c1>Affected lines", ["l9"], "there is no line 'l9'"),
    ],
)
def test_faults_are_refused_by_name(tmp_path, path, value, message):
    with pytest.raises(InputError, match=message):
        read_day(tmp_path, changed(path, value))


def test_a_published_day_has_its_published_relaxation(goc2_data):
    """The figure is the root relaxation of the package's reference run of 2020."""
    path = goc2_data / "days/unit-commitment-jl/case118/2017-02-01.json.gz"
    if not path.exists():
        pytest.skip("the days of UnitCommitment.jl are not in CPPA_TEST_DATA")
    result = price(read_case(path), model="dc", rule="elmp", shortage_price=1000)
    assert cost_of(result) == pytest.approx(5_765_741, rel=1e-6)
