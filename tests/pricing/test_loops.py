"""Kirchhoff's voltage law as linear rows, and the figures that say when it is needed."""

import numpy as np
import pytest
from ac_cases import DEMO, pglib_case, table

import cppa
from cppa.case.tables import assemble_case


@pytest.mark.parametrize("name", ["case5_pjm", "case14_ieee", "case118_ieee", "case300_ieee"])
def test_loops_bring_prices_to_the_ac_ones(name):
    case = pglib_case(name)
    ac = cppa.price(case, model="ac")
    for model in ("cp", "soc"):
        result = cppa.price(case, model=model, loops=True)
        assert result.status == "optimal"
        assert cppa.distance(result.prices, ac.prices) < 2e-3 * ac.summary["mean_price"]
        assert result.welfare == pytest.approx(ac.welfare, rel=5e-5)
        assert result.summary["angle_mismatch"] < 0.01 and not result.summary["warnings"]


@pytest.mark.parametrize("rule", ["ch", "ip"])
def test_loops_under_both_rules_warm_and_cold(rule):
    case = cppa.read_case(DEMO)
    base = cppa.price(case, loops=True, rule=rule)
    warm = cppa.price(case, loops=True, rule=rule, warm=base, outages="1-2", rounds=3)
    ac = cppa.price(case, model="ac", rule=rule, outages="1-2")
    assert warm.summary["solver"] == "interior" and warm.summary["rounds"] <= 3
    assert cppa.distance(warm.prices, ac.prices) < 5e-3 * ac.summary["mean_price"]


def triangle(dear_capacity):
    """Cheap power at 1 can reach 3 over a weak line or by way of 2, if flows could be steered."""
    return assemble_case(
        "triangle",
        buses={"bus": [1, 2, 3]},
        branches=table(
            "from_bus to_bus r x rating",
            (1, 2, 0.001, 0.1, 500.0),
            (2, 3, 0.001, 0.1, 500.0),
            (1, 3, 0.001, 0.1, 20.0),
        ),
        generators=table(
            "bus p_max q_min q_max cost_p",
            (1, 300.0, -99.0, 99.0, 10.0),
            (3, dear_capacity, -99.0, 99.0, 50.0),
        ),
        loads={"bus": [3], "p": 120.0},
    )


def test_the_mismatch_is_the_sum_of_angles_around_the_loop():
    result = cppa.price(triangle(200.0), model="soc")
    volts, turn = dict(result.voltages["bus", "magnitude"].iter_rows()), 0.0
    for (start, p, q), sign in zip(
        result.flows["from_bus", "p_from", "q_from"].iter_rows(), (1, 1, -1), strict=True
    ):
        product = volts[start] ** 2 - (0.001 - 0.1j) * complex(p, q) / 100
        turn += sign * np.angle(product, deg=True)
    assert result.summary["angle_mismatch"] == pytest.approx(abs(turn), rel=1e-4)
    assert len(result.summary["warnings"]) == 1


def test_infeasible_loop_rows_are_not_called_infeasible_unless_the_relaxation_agrees():
    assert cppa.price(triangle(10.0)).status == "optimal"
    for method in ("newton", "rounds"):
        result = cppa.price(triangle(10.0), loops=True, method=method)
        assert result.status == "failed"
        assert "relaxation has one" in result.summary["message"]


def test_a_relaxation_that_is_nearly_exact_gets_no_warning():
    assert cppa.price(pglib_case("case14_ieee")).summary["warnings"] == []
    assert "--model ac" in cppa.price(pglib_case("case5_pjm")).summary["warnings"][0]
