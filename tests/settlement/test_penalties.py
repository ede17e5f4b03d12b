"""Settlement with shortage, surplus and overload prices, on two buses and for half an hour."""

from math import sqrt

import polars as pl
import pytest

import cppa
from cppa.settlement.run import TOTALS


def market(resistance=0.0, rating=None, p_min=0.0, loads=None, **tables):
    """A unit of 100 MW at 10 $/MWh, and by default 120 MW of firm demand held at 1 p.u."""
    return cppa.make_case(
        interval_hours=0.5,
        buses=[{"bus": 1}, {"bus": 2, "v_min": 1, "v_max": 1}, {"bus": 3}],
        branches={"from_bus": 1, "to_bus": 2, "r": resistance, "x": 0.001, "rating": rating},
        generators={"bus": 1, "p_min": p_min, "p_max": 100, "cost_p": 10},
        loads=loads or {"bus": 2, "p": 120},
        **tables,
    )


def settled(case, model="dc", **settings):
    """Also checks that welfare is the participants' own, less the operator's penalties."""
    outcome = cppa.redispatch(case, cppa.price(case, model=model, **settings))
    own = outcome.participants.select(pl.sum("utility") - pl.sum("payment")).item()
    penalties = outcome.tables["violations"].filter(kind="overload")["cost"].sum() / 2
    assert outcome.summary["welfare"] == pytest.approx(own - penalties, abs=0.05)
    return outcome


def assert_totals(outcome, **amounts):
    found = {name: outcome.summary[name] for name in TOTALS}
    assert found == pytest.approx(dict.fromkeys(TOTALS, 0) | amounts, abs=0.05)


@pytest.mark.parametrize("model", ["dc", "cp"])
def test_shed_load_pays_nothing_and_forgoes_nothing_at_the_shortage_price(model):
    outcome = settled(market(), model, shortage_price=1000)
    assert outcome.summary["shed_load"] == pytest.approx(20, abs=1e-3)
    assert (outcome.summary["surplus"], outcome.summary["overload"]) == (None, None)
    load = outcome.participants.row(1, named=True)
    assert (load["payment"], load["utility"]) == pytest.approx((-50_000, -60_000), rel=1e-5)
    assert_totals(outcome)


def test_losses_that_dc_missed_are_shed_too():
    """Of 100 MW, d arrive, where d + d²/10,000 = 100."""
    lost = 100 - (sqrt(1 + 400 / 1e4) - 1) * 1e4 / 2
    outcome = settled(market(resistance=0.01), shortage_price=1000)
    assert outcome.summary["shed_load"] == pytest.approx(20 + lost, abs=1e-3)
    assert_totals(outcome, rdc_fixed_payments=lost * 1000 / 2)


def test_a_bidder_is_made_whole_only_for_what_it_was_served():
    """It must take 120 MW that it values at 300 $/MWh, and is billed 1000 for the 100 it gets."""
    bid = {"bus": 2, "width": 120, "price": 300}
    case = market(loads={"bus": 2, "p": 120, "t_min": 1}, blocks=bid)
    assert_totals(settled(case, shortage_price=1000), mwp=100 * 700 / 2)


def test_a_load_shed_where_the_price_is_low_forgoes_the_difference():
    """The dc market serves all 99 MW at 10 $/MWh, but 124 MVA do not fit a rating of 110."""
    case = market(rating=110, loads={"bus": 2, "p": 99, "q": 74.25})
    outcome = settled(case, shortage_price=1000)
    shed = outcome.summary["shed_load"]
    assert shed == pytest.approx(99 - 0.8 * 110, abs=0.1)
    forgone = shed * 990 / 2
    assert_totals(outcome, gloc=forgone, lloc=forgone, rdc=forgone, rdc_fixed_payments=shed * 500)


def test_a_load_that_no_supply_reaches_has_an_account():
    outcome = settled(market(loads={"bus": [2, 3], "p": [50, 8]}), shortage_price=1000)
    dark = outcome.participants.filter(bus=3).select("price_p", "p", "payment", "utility")
    assert dark.rows() == [(1000, 0, 0, -4000)]
    assert_totals(outcome)


def test_a_unit_that_must_run_pays_the_surplus_price_and_is_made_whole():
    outcome = settled(market(p_min=80, loads={"bus": 2, "p": 50}), surplus_price=40)
    assert outcome.summary["surplus"] == pytest.approx(30, abs=1e-3)
    assert_totals(outcome, mwp=80 * (40 + 10) / 2)


def test_an_overload_that_the_market_paid_for_is_carried():
    outcome = settled(market(rating=60, loads={"bus": 2, "p": 90}), overload_price=200)
    assert outcome.summary["overload"] == pytest.approx(30, abs=1e-2)
    assert outcome.participants["price_p"].to_list() == pytest.approx([10, 210], abs=1e-3)
    assert_totals(outcome)
