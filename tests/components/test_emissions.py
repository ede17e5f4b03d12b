"""A price and a cap on CO₂, and marginal emission rates, against finite differences."""

from dataclasses import replace

import numpy as np
import pytest
from polars import col
from policies import (
    CO2,
    EACH_WAY,
    HOURS,
    MODELS,
    RULES,
    assert_books_balance,
    assert_explained,
    constrained,
    in_period,
    market,
    priced,
    with_tables,
)
from pytest import approx

import cppa

RATE = col("id").replace_strict(CO2, default=0.0)
EACH_HORIZON = pytest.mark.parametrize("day", [False, True], ids=["interval", "day"])


@EACH_WAY
@EACH_HORIZON
def test_a_cap_is_a_price_and_a_price_is_a_dearer_offer(day, model, rule):
    settings = MODELS[model] | {"rule": rule}
    case = market(day)
    dearer = replace(case, generators=case.generators.with_columns(col("cost_p") + 25 * RATE))
    plain, taxed = priced(dearer, **settings), priced(case, co2_price=25, **settings)
    assert taxed.welfare == approx(plain.welfare, rel=1e-5)
    prices = plain.prices["price_p"].to_list()
    assert taxed.prices["price_p"].to_list() == approx(prices, abs=0.05)
    rates = taxed.dispatch.filter(kind="generator").select(RATE * col("p")).to_numpy()
    tonnes = rates.reshape(-1, 4).sum(axis=1) @ (HOURS if day else [0.5])
    assert taxed.summary["co2"] == approx(tonnes)
    for name in ("fuels", "emissions"):
        assert taxed.tables[name]["co2"].sum() == approx(tonnes)

    capped = priced(case, co2_cap=tonnes, **settings)
    assert capped.summary["co2_shadow_price"] == approx(25, abs=0.1)
    assert capped.prices["price_p"].to_list() == approx(prices, abs=0.1)
    assert set(capped.limits.filter(kind="co2")["unit"]) == {"$/t"}
    for result in (taxed, capped):
        assert_explained(result)
        if rule == "ip":
            assert_books_balance(case, result)


def test_a_cap_beside_a_price_is_worth_the_difference():
    tonnes = priced(market(True), model="dc", rule="elmp", co2_price=25).summary["co2"]
    both = priced(market(True), model="dc", rule="elmp", co2_price=10, co2_cap=tonnes)
    assert both.summary["co2_shadow_price"] == approx(15, abs=1e-2)
    slack = priced(market(True), model="dc", rule="elmp", co2_price=30, co2_cap=tonnes)
    assert slack.summary["co2_shadow_price"] == 0 and "co2" not in slack.limits["kind"]


def test_units_under_a_cap_forgo_nothing_that_the_cap_forbids():
    case = market(True)
    case = replace(case, generators=case.generators.with_columns(was_on=True, may_switch=False))
    totals = cppa.settle(case, model="dc", co2_cap=500).totals
    assert totals["total_gloc"].to_list() == approx([0, 0, 0], abs=0.05)


@pytest.mark.parametrize("rule", RULES)
def test_a_cap_that_cannot_be_met_is_named(rule):
    result = cppa.price(market(True), model="dc", rule=rule, co2_cap=10)
    assert result.status == "infeasible" and "co2" in result.summary["message"]


def test_a_price_without_rates_is_refused():
    case = market(False)
    with pytest.raises(cppa.InputError, match="need emission rates"):
        cppa.price(replace(case, fuels=case.fuels.clear()), co2_price=10)


@EACH_WAY
@EACH_HORIZON
def test_a_marginal_rate_is_the_slope_of_emissions(day, model, rule):
    period = 2 if day else 1
    less, same, more = (
        priced(
            constrained(market(day, step, (3, period)), east=({"1-3-1": 1}, {"max": 90})),
            **MODELS[model],
            rule=rule,
        )
        for step in (-0.5, 0, 0.5)
    )
    rate = in_period(same.tables["emission_rates"], period).filter(bus=3)["co2"].item()
    assert rate == approx((more.summary["co2"] - less.summary["co2"]) / 0.5, abs=0.01)


def test_under_a_cap_that_binds_one_more_mwh_emits_nothing():
    rates = priced(market(True), model="dc", rule="elmp", co2_cap=500).tables["emission_rates"]
    assert rates["co2"].to_numpy() == approx(0, abs=1e-4)


def stack(demand, *units):
    """One bus, with units of 100 MW that each have a cost and a rate."""
    names = [{"bus": 1, "id": str(number)} for number in range(len(units))]
    generators = [
        name | {"p_max": 100, "cost_p": cost} for name, (cost, _) in zip(names, units, strict=True)
    ]
    case = cppa.make_case(generators=generators, loads={"bus": 1, "p": demand})
    return with_tables(
        case, fuels=[name | {"co2": t} for name, (_, t) in zip(names, units, strict=True)]
    )


@pytest.mark.parametrize("solver", ["clarabel", "highs", "interior"])
@pytest.mark.parametrize(
    ("demand", "units", "low", "high"),
    [
        (50, [(10, 1.0), (30, 0.4)], 1, 1),
        (150, [(10, 1.0), (30, 0.4), (50, 2.0)], 0.4, 0.4),
        (100, [(10, 1.0), (30, 0.4), (50, 2.0)], 0.4, 0.4),  # one more MWh is the second unit's
        (150, [(10, 1.0), (30, 0.4), (30, 0.6), (50, 2.0)], 0.4, 0.6),  # a tie
        (150, [(10, 1.0), (30, 0.4), (30, 0.4)], 0.4, 0.4),
    ],
)
def test_the_rate_is_the_marginal_units_also_at_kinks_and_ties(demand, units, low, high, solver):
    result = priced(stack(demand, *units), model="dc", solver=solver)
    rate = result.tables["emission_rates"]["co2"].item()
    assert low - 1e-4 <= rate <= high + 1e-4
    assert np.isfinite(rate)
