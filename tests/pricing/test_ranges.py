"""Prices that are not unique, on cases worked out on paper."""

from dataclasses import replace
from math import inf

import pytest
from ac_cases import pglib_case, table
from awkward_markets import market

import cppa
from cppa.case.tables import assemble_case
from cppa.cli import main

WAYS = [
    *({"model": "dc", "solver": solver} for solver in ("clarabel", "highs", "interior")),
    {"model": "soc", "solver": "clarabel"},
    {"model": "ac", "solver": "ipopt"},
    {"model": "ac"},
    {"method": "rounds"},
    {},
]


def lossless(demand, p_min=0.0, **line):
    """80 MW at 12 on bus 1, and 120 MW at 35 on bus 3 with the demand."""
    return assemble_case(
        "steps",
        buses={"bus": [1, 2, 3]},
        branches={"from_bus": [1, 2], "to_bus": [2, 3], "x": 0.01, **line},
        generators=table(
            "bus p_min p_max q_min q_max cost_p",
            (1, p_min, 80.0, -50.0, 50.0, 12.0),
            (3, p_min, 120.0, -50.0, 50.0, 35.0),
        ),
        loads={"bus": [3], "p": demand},
    )


@pytest.mark.parametrize("settings", WAYS, ids=str)
@pytest.mark.parametrize(
    ("case", "price", "ends"),
    [
        (lossless(80.0), 35, (12, 35)),
        (lossless(40.0, p_min=20.0), 12, (-inf, 12)),
        (lossless(200.0), 35, (35, inf)),
    ],
    ids=["at a step", "all at their minimum", "no more to be had"],
)
def test_every_solver_gives_the_price_of_one_more_megawatt(case, price, ends, settings):
    result = cppa.price(case, **settings)
    assert result.prices["price_p"].to_list() == pytest.approx([price] * 3, abs=1e-3)
    ranges = result.tables["price_ranges"].select("price_p_min", "price_p_max")
    assert ranges.rows() == [pytest.approx(ends, abs=1e-3)] * 3
    assert any("not unique at 3 buses" in warning for warning in result.summary["warnings"])


def test_only_the_bus_between_two_full_lines_has_a_range(tmp_path, capsys):
    result = cppa.price(lossless(100.0, rating=50.0), model="dc")
    assert result.prices["price_p"].to_list() == pytest.approx([12, 35, 35])
    assert result.tables["price_ranges"].rows() == [pytest.approx((2, 12, 35, None, None))]
    assert result.tables["limits"].filter(kind="rating")["element"].to_list() == ["1-2-1"]
    result.save(tmp_path, csv=True)
    for bus in "12":
        assert main(["explain", str(tmp_path), "--bus", bus]) == 0
        assert ("any price from 12 to 35 $/MWh clears" in capsys.readouterr().out) == (bus == "2")


LOSSY_WAYS = [settings for settings in WAYS if settings.get("model") != "dc"]


@pytest.mark.parametrize("settings", LOSSY_WAYS, ids=str)
def test_a_unit_at_its_maximum_behind_a_line_of_the_same_rating(settings):
    """The line carries no reactive power at bus 1, so its rating and the unit's limit are one.

    One more MW there sends one less, which saves 2·r·p / V² of it in losses at 1.1 per unit.
    """
    case = assemble_case(
        "just full",
        buses={"bus": [1, 2]},
        branches={"from_bus": [1], "to_bus": [2], "r": 0.01, "x": 0.05, "rating": 100.0},
        generators=table(
            "bus p_max q_min q_max cost_p",
            (1, 100.0, -300.0, 300.0, 30.0),
            (2, 200.0, -300.0, 300.0, 50.0),
        ),
        loads={"bus": [2], "p": 198.0},
    )
    result = cppa.price(case, **settings)
    one_more = 50 * (1 - 2 * 0.01 / 1.1**2)
    assert result.prices["price_p"].to_list() == pytest.approx([one_more, 50], abs=2e-3)
    ranges = result.tables["price_ranges"].select("bus", "price_p_min", "price_p_max")
    assert ranges.rows() == [pytest.approx((1, 30, one_more), abs=0.01)]


@pytest.mark.parametrize("settings", LOSSY_WAYS, ids=str)
@pytest.mark.parametrize(("seed", "price"), [(682, 20), (809, 10), (1108, 10)])
def test_a_step_with_lossy_lines_that_carry_nothing(seed, price, settings):
    """A unit at its minimum serves all the load at its own bus. The next MW has no losses."""
    result = cppa.price(market(seed), **settings)
    assert result.prices["price_p"].to_numpy() == pytest.approx(price, abs=2e-3)
    assert result.tables["price_ranges"].height == result.prices.height


@pytest.mark.parametrize("method", ["newton", "rounds"])
def test_the_last_megawatt_under_the_loop_law_can_have_a_negative_price(method):
    """The one unit offers at −5, and costs 100 $/h for its 50 MW. The load takes them all."""
    case = market(959)
    alone = replace(case, generators=case.generators.filter(bus=2))
    result = cppa.price(alone, loops=True, method=method)
    assert result.prices["price_p"].to_numpy() == pytest.approx(-5 + 100 / 50, abs=1e-3)


def test_the_last_megawatt_is_free_where_an_idle_line_could_burn_it():
    """The unit offers at −5, and would stay at its maximum by trading reactive power."""
    case = market(4655)
    result = cppa.price(case, model="ac")
    less = cppa.price(case.set_load(199.5), model="ac")
    assert less.welfare == pytest.approx(result.welfare, abs=1e-3)
    assert result.prices["price_p"].to_numpy() == pytest.approx(0, abs=0.01)


def test_a_market_with_no_room_either_way_has_no_price():
    case = assemble_case(
        "fixed",
        buses={"bus": [1]},
        generators={"bus": [1], "p_min": 50.0, "p_max": 50.0, "cost_p": 10.0},
        loads={"bus": [1], "p": 50.0},
    )
    result = cppa.price(case, model="dc")
    assert (result.status, result.prices["price_p"].to_list()) == ("optimal", [None])


@pytest.mark.parametrize("model", ["dc", "cp", "ac"])
def test_ordinary_prices_have_no_range(model):
    for case in (lossless(80.1), lossless(79.9), pglib_case("case118_ieee")):
        assert "price_ranges" not in cppa.price(case, model=model).tables


@pytest.mark.parametrize("solver", ["clarabel", "interior"])
@pytest.mark.slow
def test_a_whole_large_grid_at_a_step(solver):
    grid = pglib_case("case2000_goc")
    demand = grid.loads["p"].sum() + grid.shunts["g"].sum()
    units = table("bus p_max cost_p", (grid.buses["bus"][0], demand, 12.0), (7, 1e3, 35.0))
    lines = grid.branches.with_columns(rating=inf, angle_min=-inf, angle_max=inf)
    result = cppa.price(replace(grid, generators=units, branches=lines), model="dc", solver=solver)
    assert result.prices["price_p"].to_list() == pytest.approx([35] * 2000, abs=1e-3)
    assert result.tables["price_ranges"]["price_p_min"].to_list() == pytest.approx(
        [12] * 2000, abs=1e-3
    )


def day_at_a_step():
    """80 MW at 12 and 120 MW at 35. Only the second period's demand lies at the step."""
    return cppa.make_case(
        generators=[{"bus": 1, "p_max": 80, "cost_p": 12}, {"bus": 1, "p_max": 120, "cost_p": 35}],
        loads=[{"bus": 1, "p": [50, 80, 100]}],
        periods={"hours": [1.0, 0.25, 2.0]},
    )


@pytest.mark.parametrize("solver", ["clarabel", "highs", "interior"])
def test_a_day_names_the_period_and_gives_its_range_at_true_prices(solver):
    result = cppa.price(day_at_a_step(), model="dc", rule="elmp", solver=solver)
    assert result.prices["price_p"].to_list() == pytest.approx([12, 35, 35], abs=1e-3)
    ranges = result.tables["price_ranges"].select("period", "price_p_min", "price_p_max")
    assert ranges.rows() == [pytest.approx((2, 12, 35), abs=1e-3)]
    assert "bus 1 in period 2, any price from 12 to 35" in result.summary["warnings"][0]


def test_ranges_that_would_take_too_long_are_owned_up_to(monkeypatch):
    monkeypatch.setattr("cppa.solvers.face.LEAST_WORK", -(10**9))
    result = cppa.price(day_at_a_step(), model="dc", rule="elmp")
    assert 12 <= result.prices["price_p"][1] <= 35
    assert "their ranges were not found" in result.summary["warnings"][0]


def test_a_range_that_ends_at_a_vast_shortage_price_is_finite():
    case = cppa.make_case(
        generators=[{"bus": 1, "p_max": 100, "cost_p": 2}], loads=[{"bus": 1, "p": 100}]
    )
    result = cppa.price(case, model="dc", shortage_price=1e5)
    ranges = result.tables["price_ranges"].select("price_p_min", "price_p_max")
    assert ranges.rows() == [pytest.approx((2, 1e5), rel=1e-3)]
