"""Constraints of one's own, against their sums in the tables and finite differences."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from polars import col
from policies import (
    EACH_WAY,
    HOURS,
    MODELS,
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
from cppa.cli import main
from cppa.pricing import workers

INTERFACE = {"1-3-1": 1, "3-2-1": -0.5}
GAS = {"gen-2-gas": 1}


def limited(day, interface=96.0, budget=0.0, **more):
    """An interface, a nomogram on the link and a unit, and a least energy for gas."""
    terms = {"1-4-1": 1, "gen-1-coal": 0.1} | ({"storage-3-1": 0.2} if day else {})
    return constrained(
        market(day, **more),
        east=(INTERFACE, {"max": interface}),
        nomogram=(terms, {"max": 45.0}),
        take=(GAS, {"min": (330.0 if day else 70.0) + budget, "over": "horizon"}),
    )


def interface_flow(result):
    flows = result.flows
    direct = flows.filter(from_bus=1, to_bus=3)["p_from"]
    return (direct - 0.5 * flows.filter(from_bus=2, to_bus=3)["p_to"]).to_numpy()


@EACH_WAY
@pytest.mark.parametrize("day", [False, True], ids=["interval", "day"])
def test_they_hold_and_their_shadow_prices_are_slopes_of_welfare(day, model, rule):
    settings = MODELS[model] | {"rule": rule}
    hours = np.array(HOURS if day else [0.5])
    case = limited(day)
    result = priced(case, **settings)
    rows = result.tables["constraints"]
    assert interface_flow(result).max() == approx(96, abs=1e-3)
    assert rows.filter(element="east")["value"].to_numpy() == approx(interface_flow(result))
    burnt = result.dispatch.filter(id="gas")["p"].to_numpy() @ hours
    assert rows.filter(element="take").select("value", "min").row(0) == approx([burnt] * 2)
    assert_explained(result)

    # One step eases both limits and adds load, so each price is tested at the cost of two runs.
    limits = result.limits.filter(kind="constraint")
    assert set(limits["element"]) == {"east", "nomogram", "take"}
    east = -rows.filter(element="east")["price"].to_numpy() @ hours
    take = limits.filter(element="take")["shadow_price"][0]
    load = in_period(result.prices, 1).filter(bus=3)["price_p"].item() * hours[0]
    up, down = (
        priced(limited(day, 96 + step, -2 * step, more=-step), **settings).welfare
        for step in (0.2, -0.2)
    )
    assert (up - down) / 0.4 == approx(east + 2 * take + load, rel=5e-3)
    if rule == "ip":
        assert_books_balance(case, result)


@pytest.mark.parametrize("day", [False, True])
def test_lost_opportunity_counts_their_prices_and_is_least_under_ch(day):
    totals = cppa.settle(limited(day), model="dc").totals
    ip, elmp, hull = totals.rows(named=True)
    assert hull["total_gloc"] == approx(hull["welfare"] - ip["welfare"], abs=0.05)
    assert hull["total_gloc"] <= min(ip["total_gloc"], elmp["total_gloc"]) + 0.05
    assert (ip["network_gloc"], ip["constraints_gloc"]) == approx((0, 0), abs=0.01)


@pytest.mark.parametrize("day", [False, True])
def test_a_redispatch_keeps_them(day):
    case = limited(day)
    outcome = cppa.redispatch(case, priced(case, model="dc", rule="ip"))
    assert outcome.summary["status"] == "optimal"
    assert interface_flow(cppa.Result({}, outcome.tables)).max() < 96 + 1e-3
    own = outcome.participants.select(pl.sum("utility") - pl.sum("payment")).item()
    assert own == approx(outcome.summary["welfare"], rel=1e-6)


@pytest.mark.parametrize("model", ["dc", "cp", "ac"])
@pytest.mark.parametrize("over", ["period", "horizon"])
def test_a_penalty_caps_the_shadow_price(model, over):
    case = constrained(
        market(True), cap=({"gen-1-coal": 1}, {"max": 20, "penalty": 4, "over": over})
    )
    result = priced(case, model=model, rule="ip")
    coal = result.dispatch.filter(id="coal")["p"].to_numpy()
    beyond = coal @ HOURS - 20 * (sum(HOURS) if over == "period" else 1)
    assert result.summary["constraint_violation"] == approx(beyond)
    assert result.limits.filter(kind="constraint")["shadow_price"].to_list() == approx([4] * 3)
    assert any("penalty" in line and "cap" in line for line in result.summary["warnings"])
    # That is the same as a unit which costs 4 $/MWh more.
    dearer = market(True)
    costs = col("cost_p") + 4.0 * (col("id") == "coal")
    dearer = replace(dearer, generators=dearer.generators.with_columns(costs))
    same = priced(dearer, model=model, rule="ip").prices["price_p"].to_list()
    assert result.prices["price_p"].to_list() == approx(same, abs=1e-2)
    assert_books_balance(case, result)


@EACH_WAY
@pytest.mark.parametrize(("day", "over"), [(False, "period"), (True, "period"), (True, "horizon")])
def test_one_that_cannot_be_met_is_named(day, over, model, rule):
    imports = {"1-3-1": 1, "2-3-1": 1}
    case = constrained(market(day), pocket=(imports, {"max": 20, "over": over}))
    result = cppa.price(case, rule=rule, **MODELS[model])
    assert result.status == "infeasible"
    assert "pocket" in result.summary["message"]


def test_a_bound_that_no_output_can_reach_is_named():
    result = cppa.price(constrained(market(False), quota=(GAS, {"min": 400})), model="dc")
    assert result.status == "infeasible" and "quota" in result.summary["message"]


def test_a_bound_may_be_a_series_and_an_element_that_is_out_counts_as_zero():
    case = constrained(market(True), cap=({"gen-1-coal": 1, "gen-2-gas": 1}, {"max": 500}))
    row = {"table": "constraints", "element": "cap", "column": "max", "period": 3, "value": 100.0}
    series = with_tables(case, series=[row]).series
    case = replace(case, series=pl.concat([case.series, series]))
    result = priced(case, model="dc", rule="elmp", outages=["gen-2-gas"], shortage_price=500)
    assert result.limits.filter(kind="constraint").select("period", "limit").rows() == [(3, 100)]
    assert result.dispatch.filter(id="coal")["p"][2] == approx(100)


def test_an_interface_is_the_congestion_in_a_price_and_explain_names_it(tmp_path, capsys):
    """A third of what bus 1 sends to bus 2 goes by way of bus 3, and two thirds of that to 3."""
    case = constrained(market(False), east=({"1-3-1": 1}, {"max": 90}))
    result = priced(case, model="dc", rule="ip")
    shadow_price = result.limits.filter(element="east")["shadow_price"].item()
    congestion = result.tables["price_parts"]["congestion"].to_list()[:3]
    assert congestion == approx([0, shadow_price / 3, shadow_price * 2 / 3], abs=1e-4)
    result.save(tmp_path / "run")
    assert main(["explain", str(tmp_path / "run"), "--bus", "3"]) == 0
    line = f"{congestion[2]:+,.4f}  constraint of east, 90 MW, shadow price {shadow_price:.4f}"
    assert line in capsys.readouterr().out


def test_workers_carry_them_with_the_settings(monkeypatch):
    monkeypatch.setattr(workers, "WORTH_WORKERS", 0)
    settings = {"model": "dc", "losses": True, "co2_price": 5, "shortage_price": 900}
    outages = ["1-2-1", "gen-3-peak", "gen-4-far"]
    swept = cppa.sweep(limited(False), outages, threads=2, **settings)
    for outage, result in zip(outages, swept, strict=True):
        alone = priced(limited(False), outages=outage, **settings)
        assert result.welfare == approx(alone.welfare)
        assert result.tables["constraints"]["element"].equals(
            alone.tables["constraints"]["element"]
        )
        assert result.summary["co2"] == approx(alone.summary["co2"], rel=1e-4)
