"""DC with marginal losses, and prices split about the load."""

from dataclasses import replace

import numpy as np
import pytest
from ac_cases import pglib_case
from polars import col
from policies import HOURS, MODELS, RULES, assert_explained, in_period, market, priced
from pytest import approx

import cppa

LOSSES = MODELS["losses"]


def line(cost, demand=100, periods=None, **branch):
    return cppa.make_case(
        branches={"from_bus": 1, "to_bus": 2, "r": 0.04, "x": 0.1} | branch,
        generators=[
            {"bus": 1, "p_max": 300, "cost_p": cost},
            {"bus": 2, "p_max": 300, "cost_p": 90},
        ],
        loads={"bus": 2, "p": demand},
        **({"periods": {"hours": periods}} if periods else {}),
    )


@pytest.mark.parametrize("solver", ["auto", "clarabel"])
@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("cost", [20, 0, -20, [-20, 0, 20]])
def test_a_line_loses_r_times_its_flow_squared_at_any_price(cost, rule, solver):
    """f − 0.02·f² = 1 p.u. arrives, and f + 0.02·f² is sent."""
    case = line(cost, periods=HOURS if isinstance(cost, list) else None)
    result = priced(case, rule=rule, solver=solver, **LOSSES)
    flow = (1 - np.sqrt(1 - 0.08)) / 0.04
    assert result.flows["p_from"].to_numpy() == approx(100 * (flow + 0.02 * flow**2), abs=1e-3)
    factor = (1 + 0.04 * flow) / (1 - 0.04 * flow)
    far = result.nodes.filter(bus=2)
    assert far["price_p"].to_numpy() == approx(np.multiply(cost, factor), abs=1e-3)
    assert far["loss"].to_numpy() == approx(np.multiply(cost, factor - 1), abs=1e-3)


@pytest.mark.parametrize("overload_price", [None, 1000])
def test_a_rating_holds_where_the_power_enters_and_is_worth_its_slope(overload_price):
    less, same, more = (
        priced(line(20, rating=60 + step), overload_price=overload_price, **LOSSES)
        for step in (-0.1, 0, 0.1)
    )
    assert same.flows.select("p_from", "loading").row(0) == approx((60, 1))
    shadow_price = same.limits.filter(kind="rating")["shadow_price"].item()
    assert shadow_price == approx((more.welfare - less.welfare) / 0.2, rel=1e-4)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize(("day", "period"), [(False, 1), (True, 2), (True, 3)])
def test_a_price_is_the_slope_of_welfare(day, period, rule):
    less, same, more = (
        priced(market(day, step, (3, period)), rule=rule, **LOSSES) for step in (-0.5, 0, 0.5)
    )
    price = in_period(same.prices, period).filter(bus=3)["price_p"].item()
    assert price * (HOURS[period - 1] if day else 0.5) == approx(less.welfare - more.welfare, 1e-3)
    assert same.prices["price_q"].is_null().all()
    assert_explained(same)


def test_a_secure_market_has_losses_too():
    case = market(False, branches=market(False).branches.with_columns(rating=140.0))
    result = priced(case, secure=True, **LOSSES)
    assert "emergency_rating" in result.limits["kind"]
    assert (result.flows["p_from"] + result.flows["p_to"]).min() > 0
    assert_explained(result)


@pytest.mark.parametrize("name", ["case14_ieee", "case57_ieee", "case118_ieee"])
def test_prices_are_nearer_to_acs_than_without_losses(name):
    case = pglib_case(name)
    ac, lossy, dc = (priced(case, **MODELS[model]) for model in ("ac", "losses", "dc"))
    assert cppa.distance(lossy, ac) < cppa.distance(dc, ac) / 2


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("day", [False, True])
def test_about_the_load_energy_is_the_weighted_price_of_each_island(day, model):
    case = market(day, branches=market(day).branches.with_columns(rating=95.0))
    usual, result = (
        priced(case, reference=at, rule="elmp", **MODELS[model]) for at in ("bus", "load")
    )
    assert result.prices.equals(usual.prices)
    assert_explained(result)
    nodes = in_period(result.nodes, 1).filter(col("bus") < 4)
    mean = np.average(nodes["price_p"], weights=nodes["demand"])
    assert nodes["energy"].to_list() == approx([mean] * 3)
    assert nodes["congestion"].abs().max() > 0.1
    for part in ("loss", "congestion", "voltage"):
        assert np.average(nodes[part], weights=nodes["demand"]) == approx(0, abs=1e-3)


def test_invented_losses_are_no_way_to_be_feasible():
    """The unit cannot go below 110 MW, and the load and the line's true losses take 104."""
    case = line(20)
    case = replace(case, generators=case.generators.head(1).with_columns(p_min=110.0))
    result = cppa.price(case, **LOSSES)
    assert result.status == "failed"
    assert result.summary["message"].startswith("no solution with true losses was found")
