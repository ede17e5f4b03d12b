"""Costs and prices beside those that Egret stored, or that were worked out on paper."""

import json

import pytest
from egret_files import pglib_day, read_day, series

import cppa


@pytest.fixture
def days(goc2_data):
    if not (goc2_data / "days").is_dir():
        pytest.skip("CPPA_TEST_DATA has no folder `days`, with Egret's cases and the RTS-GMLC day")
    return goc2_data / "days"


def load(path):
    return json.loads(path.read_text())


def test_pglib_uc_on_paper(tmp_path):
    # Hour 2 needs 110 MW, so the peaker starts, after 4 hours off, for 100 $. It makes its least
    # 20 MW in hours 2 and 3, and its start limit leaves room for the reserve. For the base unit to
    # ramp to 90 MW by hour 2, it makes 60 MW in hour 1, and the wind is spilt.
    result = cppa.price(read_day(tmp_path, pglib_day()), model="dc", rule="ip")
    assert -result.welfare == pytest.approx((700 + 1300 + 1300) + (100 + 1100 + 1100))


def assert_egrets_cost(case, stored):
    mismatch = stored["system"].get("load_mismatch_cost", 1e6)
    soft = {"shortage_price": mismatch, "surplus_price": mismatch}
    result = cppa.price(case, model="dc", rule="ip", **soft)
    assert -result.welfare == pytest.approx(stored["system"]["total_cost"], rel=1e-6)


@pytest.mark.parametrize("name", ["9", "12", "tc_10"])
def test_small_cases(days, name):
    case = cppa.read_case(days / "egret" / f"tiny_uc_{name}.json")
    assert_egrets_cost(case, load(days / "egret" / f"tiny_uc_{name}_results.json"))


@pytest.mark.parametrize("name", ["2", "8", "tc_3", "tc_4", "tc_5", "tc_6", "tc_9", "tc_11"])
def test_constraints_at_egrets_commitments(days, tmp_path, name):
    """Fuel supplies, interfaces, security constraints and soft ratings."""
    day = load(days / "egret" / f"tiny_uc_{name}.json")
    stored = load(days / "egret" / f"tiny_uc_{name}_results.json")
    for unit, solved in stored["elements"]["generator"].items():
        if "commitment" in solved:
            states = map(round, solved["commitment"]["values"])
            day["elements"]["generator"][unit]["fixed_commitment"] = series(*states)
    assert_egrets_cost(read_day(tmp_path, day), stored)


def test_the_security_case(days):
    path = days / "egret" / "test_scuc_full_enforce_relaxed_sol.json"
    stored = load(path)
    result = cppa.price(cppa.read_case(path), model="dc", rule="elmp", secure=True)
    assert -result.welfare == pytest.approx(stored["system"]["total_cost"], rel=1e-6)
    prices = [price for bus in stored["elements"]["bus"].values() for price in bus["lmp"]["values"]]
    ours = result.prices.sort("bus", "period")["price_p"]
    assert ours.to_list() == pytest.approx(prices, abs=1e-3)


@pytest.mark.parametrize("variant", ["simple", "full"])
def test_rts_at_egrets_commitments(days, tmp_path, variant):
    day = load(days / "rts" / f"{variant}_input.json")
    stored = load(days / "rts" / f"{variant}_result.json")
    for name, states in stored["commitment"].items():
        day["elements"]["generator"][name]["fixed_commitment"] = series(*states)
    result = cppa.price(read_day(tmp_path, day), model="dc", rule="ip")
    assert -result.welfare == pytest.approx(stored["ip"]["cost"], rel=1e-6)
    for bus, prices in stored["ip"]["lmp"].items():
        ours = result.prices.filter(bus=int(bus))["price_p"]
        assert ours.to_list() == pytest.approx(prices, abs=1e-3)
