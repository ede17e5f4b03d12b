"""Security in MVA under ac, and after the loss of a unit, beside independent power flows."""

import pytest
from ac_cases import DEMO, awkward_case, edited, pglib_case
from peer_flow import PeerFlow

import cppa
from cppa.results.overview import result_overview


def town(local, q=60):
    """Two lines of 120 MVA feed a town, whose own unit makes no reactive power."""
    lines = {"from_bus": 1, "to_bus": 2, "circuit": ["1", "2"], "r": 0.01, "x": 0.1, "rating": 120}
    units = {"bus": [1, 2], "p_max": [300, local], "cost_p": [10, 30], "q_min": [-200, 0]}
    loads = [{"bus": 2, "p": 150, "q": q}]
    return cppa.make_case(branches=lines, generators=units | {"q_max": [200, 0]}, loads=loads)


def test_a_binding_limit_is_met_in_mva_and_is_the_congestion_part():
    case = town(local=100)
    result = cppa.price(case, model="ac", secure=True, secure_against="all")
    assert (result.status, result.summary["outage_overloads"]) == ("optimal", 0)
    assert PeerFlow(case, result).after("1-2-1")["1-2-2"] == pytest.approx(120, rel=1e-4)
    limits = result.limits.filter(kind="emergency_rating")
    assert set(limits["limit"]) == {120} and set(limits["limit_unit"]) == {"MVA"}
    more = cppa.price(case.scale_ratings(1.002), model="ac", secure=True)
    assert limits["shadow_price"].sum() == pytest.approx(
        (more.welfare - result.welfare) / 0.24, 5e-3
    )
    parts = result.tables["price_parts"].row(1, named=True)
    assert parts["congestion"] == pytest.approx(20, abs=0.5)
    assert "MVA on AC flows" in result_overview(result).text()


def test_an_overload_that_no_dispatch_removes_is_named_and_sets_no_price():
    case = town(local=40, q=80)
    result = cppa.price(case, model="ac", secure=True)
    values = PeerFlow(case, result).after("1-2-1")
    remaining = result.tables["outage_violations"].filter(outage="1-2-1", kind="overload")
    assert remaining.select("element", "value").row(0) == ("1-2-2", pytest.approx(values["1-2-2"]))
    assert values["1-2-2"] > 140
    assert result.prices["price_p"][1] == pytest.approx(30)
    assert any(
        "overloads remain" in each and "1-2-2" in each for each in result.summary["warnings"]
    )

    paid = cppa.price(case, model="ac", secure=True, overload_price=500)
    after = PeerFlow(case, paid).after("1-2-1")["1-2-2"]
    assert paid.summary["overload"] == pytest.approx(2 * (after - 120), rel=1e-3)


def test_the_reliability_test_system_names_what_remains_and_warns_of_bus_6():
    """Bus 6 has a reactor for its cable to bus 10, and sinks once that is lost."""
    case = pglib_case("case24_ieee_rts").scale_load(0.8).scale_ratings(0.8)
    result = cppa.price(case, model="ac", secure=True)
    assert result.status == "optimal"
    assert any("bus 6 at 0." in each for each in result.summary["warnings"])
    named = result.tables["outage_violations"].filter(kind="overload")
    ratings = {f"{a}-{b}-{circuit}": mva for a, b, circuit, mva in case.emergency_ratings.rows()}
    peer = PeerFlow(case, result)
    watched = result.tables["security"]["outage"].unique(maintain_order=True).head(4)
    for outage in {"6-10-1", *watched}:
        values = peer.after(outage)
        overloaded = {name for name, mva in ratings.items() if values[name] > mva * 1.0001}
        assert overloaded == set(named.filter(outage=outage)["element"])
    assert named.height == result.summary["outage_overloads"] > 0


def test_prices_are_slopes_with_reactive_limits_shunts_links_and_lost_units():
    settings = {"model": "ac", "secure": True, "secure_units": True, "overload_price": 500}
    settings["switched_shunts"] = "continuous"
    case = awkward_case()
    result = cppa.price(case, **settings)
    assert "emergency_rating" in result.limits["kind"] and "price_parts" in result.tables
    less = cppa.price(edited(case, "loads", 2, p=60 - 0.2, q=25 - 0.2), **settings).welfare
    prices = result.prices.filter(bus=6).select("price_p", "price_q").row(0)
    assert sum(prices) == pytest.approx((less - result.welfare) / 0.2, rel=3e-3)


def test_the_loss_of_a_unit_costs_what_it_does_on_paper():
    """If unit 2 is lost, unit 1 takes 3/4 of its output over the line, which then carries
    150 − p2 − p3 + 0.75·p2 ≤ 120. So the dear unit 3 runs although unit 2 has room."""
    units = {"bus": [1, 2, 2], "id": ["1", "2", "3"], "p_max": [300, 100, 100]}
    case = cppa.make_case(
        branches=[{"from_bus": 1, "to_bus": 2, "x": 0.1, "rating": 120}],
        generators=units | {"cost_p": [10, 20, 22]},
        loads=[{"bus": 2, "p": 150}],
    )
    result = cppa.price(case, model="dc", secure=True, secure_units=True)
    # The loss of unit 3 asks the like, so each makes p with 150 − 1.25·p = 120.
    assert result.dispatch.filter(kind="generator")["p"].to_list() == pytest.approx([102, 24, 24])
    assert result.prices["price_p"].to_list() == pytest.approx([10, 10 + 0.8 * (10 + 12)])
    assert set(result.limits.filter(kind="emergency_rating")["element"]) == {
        "1-2-1 after gen-2-2",
        "1-2-1 after gen-2-3",
    }
    assert result.summary["outages_secured"] == 3
    with pytest.raises(cppa.InputError, match="secure_units applies only with secure"):
        cppa.price(case, secure_units=True)


def test_the_search_for_commitments_ends_secure_in_mva():
    case = cppa.read_case(DEMO)
    result = cppa.price(case, model="ac", rule="ip", secure=True, secure_units=True)
    outages = ["units", *result.tables["security"]["outage"].unique()]
    found = cppa.verify(case, result, outages)
    assert found.outages["loading"].max() == pytest.approx(1, abs=1e-4)


def test_a_run_with_no_time_for_the_ac_flows_does_not_pass_as_secure():
    result = cppa.price(
        town(local=100, q=0).scale_load(0.5), model="ac", secure=True, time_limit=1e-6
    )
    assert (result.status, result.summary["outage_overloads"]) == ("limit", None)
    assert any("time ran out" in each for each in result.summary["warnings"])
