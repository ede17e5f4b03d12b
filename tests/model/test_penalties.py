"""Shortage, surplus and overload prices, on cases that can be worked out on paper."""

from itertools import product

import polars as pl
import pytest
from ac_cases import edited, pglib_case, table

import cppa
from cppa.case.tables import assemble_case

WAYS = [
    {"model": "dc"},
    {"model": "soc"},
    {"model": "cp"},
    {"model": "cp", "method": "rounds"},
    {"model": "ac"},
    {"model": "ac", "solver": "ipopt"},
]
every_way = pytest.mark.parametrize("way", WAYS, ids=lambda way: "-".join(way.values()))


def two_buses(demand, rating=1000.0, p_min=0.0, q=0.0):
    """100 MW at 20 $/MWh at bus 1, and a short line with no resistance to the load at bus 2."""
    return assemble_case(
        "two",
        buses={"bus": [1, 2]},
        branches=table("from_bus to_bus x rating", (1, 2, 0.001, rating)),
        generators=table("bus p_min p_max q_min q_max cost_p", (1, p_min, 100, -99, 99, 20)),
        loads=table("bus p q", (2, demand, q)),
    )


def violations(result):
    return result.tables["violations"].select("kind", "element", pl.col("amount").round(2)).rows()


@every_way
def test_load_is_shed_at_its_price_and_its_power_factor(way):
    result = cppa.price(two_buses(125, q=25), shortage_price=900, **way)
    assert result.prices["price_p"].to_list() == pytest.approx([900, 900], rel=1e-4)
    assert violations(result) == [("shed", "load-2-1", 25)]
    assert result.welfare == pytest.approx(-(100 * 20 + 25 * 900), rel=1e-5)
    served = result.dispatch.filter(kind="load").row(0, named=True)
    assert (served["p"], served["q"] or 20) == pytest.approx((100, 20), rel=1e-5)
    assert result.summary["shed_load"] == pytest.approx(25, rel=1e-4)
    assert result.summary["overload"] is None


@every_way
def test_output_that_cannot_be_turned_down_is_dumped(way):
    result = cppa.price(two_buses(30, p_min=50), surplus_price=70, **way)
    assert result.prices["price_p"].to_list() == pytest.approx([-70, -70], rel=1e-4)
    assert violations(result) == [("surplus", "gen-1-1", 20)]
    assert result.welfare == pytest.approx(-(50 * 20 + 20 * 70), rel=1e-5)


@every_way
@pytest.mark.parametrize("rating", [60, 4])
def test_a_rating_is_exceeded_at_its_price(way, rating):
    result = cppa.price(two_buses(80, rating), overload_price=300, **way)
    assert result.prices["price_p"].to_list() == pytest.approx([20, 320], rel=1e-3)
    assert violations(result) == [("overload", "1-2-1", 80 - rating)]
    (shadow_price,) = result.tables["limits"].filter(kind="rating")["shadow_price"]
    assert shadow_price == pytest.approx(300, rel=1e-3)
    assert result.tables["price_parts"]["congestion"][1] == pytest.approx(300, rel=1e-3)
    assert [text[:14] for text in result.summary["warnings"]] == ["a penalty sets"]


def test_an_overload_of_a_current_limit_is_the_flow_beyond_rating_times_voltage():
    case = edited(two_buses(80, 60), "branches", 0, limits_current=True)
    result = cppa.price(case, model="ac", overload_price=300)
    assert result.summary["overload"] == pytest.approx(80 - 60 * 1.1, rel=6e-3)


def test_an_angle_limit_that_the_rating_implied_holds_when_the_rating_gives_way():
    case = edited(two_buses(80, 10), "branches", 0, x=0.1, angle_max=2.0)
    for model in ("dc", "ac"):
        result = cppa.price(case, model=model, overload_price=50, shortage_price=900)
        assert result.voltages["angle"].to_list() == pytest.approx([0, -2], abs=1e-4)


@every_way
def test_load_that_is_cut_off_goes_dark_at_the_shortage_price(way):
    case = assemble_case(
        "spur",
        buses={"bus": [1, 2, 3]},
        branches=table("from_bus to_bus r x b", (1, 2, 0.01, 0.1, 0.0), (2, 3, 0.01, 0.1, 0.3)),
        generators=table("bus p_max q_min q_max cost_p", (1, 100, -99, 99, 20)),
        loads=table("bus p q", (1, 40, 0), (3, 10, 2)),
    )
    result = cppa.price(case, outages="1-2-1", shortage_price=900, **way)
    assert result.prices["price_p"].to_list() == [pytest.approx(20), None, 900]
    assert violations(result) == [("shed", "load-3-1", 10)]
    assert result.welfare == pytest.approx(-(40 * 20 + 10 * 900))


@pytest.mark.parametrize("model", ["dc", "cp", "ac"])
def test_prices_that_are_not_needed_change_nothing(model):
    case = pglib_case("case14_ieee")
    plain = cppa.price(case, model=model)
    soft = cppa.price(case, model=model, shortage_price=1e4, surplus_price=1e3, overload_price=1e3)
    assert cppa.distance(plain, soft) < 1e-3
    assert not violations(soft)
    assert "violations" not in plain.tables


@pytest.mark.parametrize("model", ["dc", "soc"])
def test_commitment_weighs_overloads_as_enumeration_does(model):
    units = table(
        "bus id p_min p_max q_min q_max cost_p on_cost was_on may_switch",
        (1, "base", 0, 300, -99, 99, 20, 0, True, False),
        (2, "a", 30, 60, -9, 9, 30, 2500, False, True),
        (2, "b", 10, 25, -9, 9, 45, 900, False, True),
        (2, "c", 10, 20, -9, 9, 40, 1500, False, True),
    )
    grid = two_buses(130, rating=100)
    settings = {"model": model, "overload_price": 90}

    def case(generators):
        return assemble_case(
            "uc", buses=grid.buses, branches=grid.branches, loads=grid.loads, generators=generators
        )

    def fixed(on):
        return case(units.with_columns(was_on=pl.Series([True, *on]), may_switch=False))

    choices = product([False, True], repeat=3)
    best = max(cppa.price(fixed(on), **settings).welfare for on in choices)
    result = cppa.price(case(units), rule="ip", **settings)
    assert result.welfare == pytest.approx(best, rel=1e-6)
    assert result.summary["overload"] == pytest.approx(5, rel=1e-3)


def test_an_infeasible_run_names_the_prices_that_are_not_in_use():
    message = cppa.price(two_buses(125), overload_price=50).summary["message"]
    assert "shortage_price" in message
    assert "overload_price" not in message
