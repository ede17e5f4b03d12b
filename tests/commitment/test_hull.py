"""The rule ch over several periods, against published examples and a hull found by enumeration."""

from dataclasses import replace

import numpy as np
import pytest
from days import OFF, day_case, hua_and_baldick, random_day
from hulls import curved_case, hull_cost

import cppa
from cppa.commitment import hull as search

LOOSE = 0  # the seed of a day whose relaxation is 194 $ short of its hull


def prices(result):
    return result.prices["price_p"].to_numpy()


def loose_day():
    return random_day(LOOSE, periods=5, count=3)


def test_hua_and_baldicks_second_example():
    result = cppa.price(hua_and_baldick(), model="dc")
    assert prices(result) == pytest.approx([60, 60, 65.6], abs=1e-4)
    assert result.welfare == pytest.approx(-20_792)


def test_gribiks_demands_as_the_periods_of_one_day():
    case = cppa.make_case(
        generators=[
            {"bus": 1, "id": "A", "p_max": 200},
            OFF | {"id": "B", "p_max": 200, "on_cost": 6000},
        ],
        blocks={"bus": 1, "id": list("AABB"), "width": 100, "price": [65, 110, 40, 90]},
        loads=[{"bus": 1, "p": [50, 150, 190, 250, 350]}],
    )
    assert prices(cppa.price(case, model="dc")) == pytest.approx([65, 95, 95, 95, 110], abs=1e-4)


@pytest.mark.parametrize(("seed", "curved"), [(0, False), (4, False), (1, True)])
def test_the_value_and_the_prices_are_those_of_the_enumerated_hull(seed, curved):
    day = random_day(seed, periods=5, count=3)
    case = curved_case(day) if curved else day_case(day)
    result = cppa.price(case, model="dc")
    chords = 0.05 if curved else 0  # by which the enumeration overstates a quadratic cost
    hull = pytest.approx(hull_cost(day, curved=curved), rel=1e-7, abs=chords)
    assert result.status == "optimal"
    assert result.summary["hull_gap"] < 1e-7
    assert -result.welfare == hull
    assert hull_cost(day, prices(result), curved) == hull
    assert result.history["welfare"][0] > result.welfare + 10  # which is the relaxation's


@pytest.mark.parametrize(
    "settings", [{"model": "cp"}, {"model": "ac"}, {"model": "cp", "method": "rounds"}]
)
def test_a_line_without_losses_changes_nothing_under_any_model(settings):
    case = day_case(loose_day())
    line = cppa.make_case(
        branches={"from_bus": 1, "to_bus": 2, "x": 0.01}, generators={"bus": 1, "p_max": 1}
    )
    result = cppa.price(replace(case, buses=line.buses, branches=line.branches), **settings)
    assert result.status == "optimal"
    assert -result.welfare == pytest.approx(hull_cost(loose_day()), rel=1e-5)


def test_a_store_cannot_waste_more_than_a_mixture_of_its_two_directions():
    """It is full and must end so. Going both ways at once, it could burn power at −10 $/MWh."""
    case = cppa.make_case(
        generators={"bus": 1, "p_max": 100, "cost_p": -10},
        loads={"bus": 1, "p": 20},
        storage={"bus": 1, "discharge_max": 30, "charge_max": 30, "energy_max": 50}
        | {"energy_initial": 50, "charge_efficiency": 0.5},
    )
    assert cppa.price(case, model="dc", rule="elmp").welfare == pytest.approx(300)
    assert cppa.price(case, model="dc", rule="ch").welfare == pytest.approx(200)


def test_a_hull_without_a_point_is_infeasible_though_the_relaxation_has_one():
    case = cppa.make_case(
        generators={"bus": 1, "p_min": 25, "p_max": 100, "cost_p": 10},
        loads={"bus": 1, "p": 20},
        storage={"bus": 1, "discharge_max": 30, "charge_max": 30, "energy_max": 50}
        | {"energy_initial": 50, "charge_efficiency": 0.5},
    )
    assert cppa.price(case, model="dc", rule="elmp").status == "optimal"
    assert cppa.price(case, model="dc", rule="ch").status == "infeasible"


def test_a_search_that_is_cut_short_says_so(monkeypatch):
    day = loose_day()
    monkeypatch.setattr(search, "MOST_SOLVES", 1)
    result = cppa.price(day_case(day), model="dc")
    assert result.status == "limit"
    assert "not converged" in result.summary["warnings"][0]
    assert result.summary["hull_gap"] is None  # a unit is fractional, so no point is known yet


def test_without_time_for_the_hull_the_relaxation_is_no_optimum():
    result = cppa.price(day_case(loose_day()), model="dc", time_limit=1e-6)
    assert (result.status, result.summary["hull_gap"]) == ("limit", None)
    assert np.isfinite(prices(result)).all()
