"""Islands, buses without a price, and the reasons given for infeasibility."""

from dataclasses import replace

import polars as pl
import pytest
from ac_cases import edited, pglib_case, table

import cppa
from cppa.case.schema import SCHEMA
from cppa.case.tables import assemble_case

MODELS = [{"model": "dc"}, {"model": "soc"}, {"model": "cp"}, {"model": "cp", "loops": True}]


def radial():
    """A unit at 1 feeds firm demand at 2, optional demand at 3 and an idle unit at 4."""
    return assemble_case(
        "radial",
        buses={"bus": [1, 2, 3, 4, 5]},
        branches={"from_bus": [1, 1, 1], "to_bus": [2, 3, 4], "r": 0.01, "x": 0.1},
        generators={
            "bus": [1, 4],
            "p_max": 200.0,
            "q_min": -99.0,
            "q_max": 99.0,
            "cost_p": [10.0, 50.0],
        },
        loads=table("bus p q t_min", (2, 40.0, 15.0, 1.0), (3, 20.0, 0.0, 0.0)),
        blocks=table("kind bus width price", ("bid", 3, 20.0, 100.0)),
    )


@pytest.mark.parametrize("settings", MODELS)
def test_each_island_is_priced_as_if_alone(settings):
    first, second = pglib_case("case5_pjm"), pglib_case("case14_ieee")
    moved = {t: getattr(second, t).with_columns(pl.col("^(from_|to_)?bus$") + 100) for t in SCHEMA}
    both = replace(first, **{t: pl.concat([getattr(first, t), moved[t]]) for t in SCHEMA})
    alone = pl.concat(cppa.price(case, **settings).prices for case in (first, second))
    together = cppa.price(both, **settings).prices
    assert together["price_p"].to_list() == pytest.approx(alone["price_p"].to_list(), rel=2e-3)


@pytest.mark.parametrize("settings", MODELS)
def test_a_bus_that_cannot_trade_has_no_price(settings):
    result = cppa.price(radial(), outages=["1-3-1", "1-4-1"], **settings)
    assert result.prices["price_p"].is_null().to_list() == [False, False, True, True, True]
    assert result.dispatch.filter(bus=3)["p"].item() == 0


@pytest.mark.parametrize("settings", [*MODELS, {"model": "ac"}, {"rule": "ip"}])
def test_firm_demand_that_is_cut_off_is_infeasible_and_named(settings):
    result = cppa.price(radial(), outages="2-1-1", **settings)
    assert result.status == "infeasible"
    assert "40 MW short at bus 2" in result.summary["message"]
    reactive = 0 if settings.get("model") == "dc" else 15
    assert result.tables["shortfalls"].rows() == [pytest.approx((2, 40, reactive), abs=1e-3)]
    with pytest.raises(LookupError, match="infeasible"):
        _ = result.prices


@pytest.mark.parametrize("model", ["dc", "soc", "cp"])
def test_the_limit_in_the_way_is_named(model):
    case = edited(edited(radial(), "branches", 0, rating=30.0, r=0.0, x=0.001), "loads", 0, q=0.0)
    result = cppa.price(case, model=model)
    assert result.tables["shortfalls"]["short_p"].sum() == pytest.approx(10, abs=0.01)
    obstacle = result.tables["obstacles"].row(0, named=True)
    assert (obstacle["kind"], obstacle["element"]) == ("rating", "1-2-1")
    assert obstacle["relief"] == pytest.approx(1, abs=0.01)
    assert "in the way: rating of 1-2-1" in result.summary["message"]


def test_a_reactive_shortage_is_seen_by_cp_but_not_by_dc():
    case = edited(radial(), "loads", 0, q=190.0)
    assert cppa.price(case, model="dc").status == "optimal"
    assert "MVAr short at bus 2" in cppa.price(case).summary["message"]


def test_limits_that_contradict_each_other_are_infeasible():
    # No flow can bring a tap of 2 within the voltage limits and the rating.
    case = edited(radial(), "branches", 0, tap=2.0, rating=50.0)
    assert cppa.price(case, model="soc").status == cppa.price(case).status == "infeasible"


def test_the_current_bound_exposes_power_that_the_relaxation_would_burn():
    # 50 MW must be made and 40 taken. Only a slack cone can lose the rest in this line.
    case = assemble_case(
        "surplus",
        buses={"bus": [1, 2]},
        branches={"from_bus": [1], "to_bus": [2], "r": 0.02, "x": 0.01, "rating": 60.0},
        generators={"bus": [1], "p_min": 50.0, "p_max": 60.0, "q_max": 30.0, "cost_p": 10.0},
        loads={"bus": [2], "p": 40.0},
    )
    for model in ("soc", "cp"):
        relaxed = cppa.price(case, model=model).summary
        assert 9 < relaxed["invented_losses"] < 10
        assert "--model ac" in relaxed["warnings"][0]
        assert "too much" in cppa.price(case, model=model, i2=True).summary["message"]
    assert cppa.price(case, model="ac").status == "failed"


def test_a_grid_with_nothing_in_service_has_no_prices():
    case = radial()
    case = replace(
        case,
        loads=case.loads.with_columns(in_service=False),
        generators=case.generators.with_columns(in_service=False),
    )
    with pytest.raises(cppa.InputError, match="nothing to price"):
        cppa.price(case)
