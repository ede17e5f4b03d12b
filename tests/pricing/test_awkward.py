"""Markets that once gave a wrong number with no warning, and a slice of the generated ones."""

from dataclasses import replace
from math import inf

import polars as pl
import pytest
from ac_cases import DEMO, awkward_case, edited, pglib_case, table
from awkward_markets import market, penalty_prices
from examine_markets import FLAGGED, NO_FAULTS, TWO_OPTIMA, examine, price

import cppa
from cppa.case.tables import assemble_case
from cppa.program.affine import Affine
from cppa.program.builder import Builder
from cppa.program.keys import mix
from cppa.solvers.chain import SolverChain
from cppa.solvers.outcomes import Unsolved


def faults(seed):
    return [(checked, found) for checked, found in examine(seed)[1] if found not in NO_FAULTS]


@pytest.mark.parametrize("first", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in (14, 28))])
def test_generated_markets_hold_every_property(first):
    for seed in range(first, first + 14):
        assert faults(seed) == [], f"seed {seed}"


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(4603, id="an unlimited negative offer made the first round unbounded"),
        pytest.param(4655, id="the duals of a saddle point were given as prices"),
        pytest.param(5323, id="the quadratic method of HiGHS cycled"),
        pytest.param(5517, id="a market in which nothing can produce was refused"),
        pytest.param(5736, id="a finite range of prices passed for an open one"),
    ],
)
def test_markets_that_once_showed_a_fault(seed):
    assert examine(seed, thorough=False)[1] == []


@pytest.mark.parametrize("model", ["soc", "ac"])
@pytest.mark.parametrize("seed", [3244, 5671])
def test_demand_that_equals_capacity_leaves_nothing_for_the_least_loss(seed, model):
    summary = cppa.price(market(seed), model=model).summary
    assert summary["status"] == "infeasible"
    assert "nothing is left to cover losses" in summary["message"]


def test_a_commitment_with_nothing_for_losses_does_not_rule_out_the_others():
    """The relaxation needs only a sliver of the dear unit, so it is first tried without it."""
    case = market(3244)
    spare = {"id": "spare", "may_switch": True, "was_on": False, "on_cost": 900.0}
    spare = case.generators[1].with_columns(**{key: pl.lit(value) for key, value in spare.items()})
    case = replace(case, generators=pl.concat([case.generators, spare]))
    case = edited(
        edited(case, "generators", 0, may_switch=False, was_on=True), "generators", 2, cost_p=60.0
    )
    result = cppa.price(case, model="soc", rule="ip")
    assert result.status == "optimal"
    assert result.welfare == pytest.approx(-(50 * 10 + 100 * 50 + 100 + 900), abs=0.1)


@pytest.mark.parametrize("model", ["soc", "ac"])
def test_with_no_reactive_power_no_current_flows_and_all_load_is_shed(model):
    result = cppa.price(market(5396), model=model, **penalty_prices(5396))
    assert result.status == "optimal"
    assert result.welfare == pytest.approx(-50 * 1000, abs=0.1)
    assert result.prices["price_p"][0] == pytest.approx(1000, abs=0.01)


def test_duals_that_run_away_on_a_branch_with_no_current_give_no_prices():
    assert faults(5396) == []


def test_rounds_find_the_price_behind_a_line_that_a_load_just_fills():
    exact = cppa.price(market(5684), model="ac", solver="ipopt").prices["price_p"][3]
    rounds = cppa.price(market(5684), loops=True, method="rounds").prices["price_p"][3]
    assert rounds == pytest.approx(exact, abs=0.05)


def test_a_bound_with_a_small_dual_still_shows_the_range_of_a_price():
    """A unit's minimum meets the load, and the next MW comes from an offer at 10 $/MWh."""
    result = cppa.price(market(7144), model="soc")
    assert result.prices["price_p"].to_list() == pytest.approx([10] * 3, abs=0.01)
    assert "not unique" in " ".join(result.summary["warnings"])


@pytest.mark.parametrize(("seed", "finding"), [(2249, TWO_OPTIMA), (2344, FLAGGED)])
def test_answers_that_truly_differ_are_counted_apart(seed, finding):
    assert {found for _, found in examine(seed, thorough=False)[1]} <= {finding}


def test_a_point_on_a_slope_does_not_pass_for_a_local_optimum():
    """Lower voltages than the limits allow lose more power, though only a few cents' worth."""
    case = one_line()
    held = replace(case, buses=case.buses.with_columns(v_max=1.05))
    assert price(case, {"model": "ac"}).basin() is not None
    assert replace(price(held, {"model": "ac"}), case=case).basin() is None


def one_line():
    return assemble_case(
        "one line",
        buses={"bus": [1, 2]},
        branches={"from_bus": [1], "to_bus": [2], "r": 0.01, "x": 0.1},
        generators={"bus": [1], "p_max": 99.0, "q_min": -99.0, "q_max": 99.0, "cost_p": 10.0},
        loads={"bus": [2], "p": 30.0},
    )


@pytest.mark.parametrize("settings", [{"method": "rounds"}, {"solver": "clarabel", "model": "soc"}])
@pytest.mark.parametrize(
    ("name", "row", "column"),
    [
        *(("generators", 0, column) for column in ("p_min", "p_max", "q_min", "q_max")),
        ("branches", 0, "rating"),
        ("branches", 0, "angle_max"),
        ("links", 0, "p_max"),
        ("links", 0, "q_to_min"),
        ("buses", 5, "v_max"),
        ("shunts", 1, "b_max"),
    ],
)
def test_a_stand_in_for_no_limit_is_no_limit(name, row, column, settings):
    sign = -1 if column.endswith("_min") else 1
    none, *others = (
        cppa.price(
            edited(awkward_case(), name, row, **{column: sign * size}),
            switched_shunts="continuous",
            **settings,
        )
        for size in (inf, 99999.0, 1e9, 1e20)
    )
    for result in others:
        assert result.status == none.status == "optimal"
        assert cppa.distance(result.prices, none.prices) < 5e-4 * none.summary["mean_price"]
        assert len(result.summary["warnings"]) == len(none.summary["warnings"])


def test_an_external_grid_with_stepped_costs_and_no_lower_limit():
    case = assemble_case(
        "external",
        buses={"bus": [1]},
        generators={"bus": [1], "p_min": -1e9, "p_max": 1e9, "p_origin": -1e9, "on_cost": -2e10},
        blocks={"kind": "offer", "bus": 1, "width": [1e9 + 40, 1e9], "price": [20.0, 45.0]},
        loads={"bus": [1], "p": 60.0},
    )
    result = cppa.price(case, model="dc")
    assert result.prices["price_p"].item() == pytest.approx(45, abs=1e-3)
    assert result.welfare == pytest.approx(-(40 * 20 + 20 * 45), abs=0.1)


def one_bus(demand, **generators):
    loads = {"bus": [1], "p": demand}
    return assemble_case(
        "one bus", buses={"bus": [1]}, generators={"bus": 1, **generators}, loads=loads
    )


def test_units_whose_ids_share_a_hash_keep_their_own_offers():
    ids = ["codding", "gnu"]
    assert mix(ids[0]) == mix(ids[1])
    blocks = {"kind": "offer", "bus": 1, "id": ids, "width": 70.0, "price": [15.0, 40.0]}
    case = replace(one_bus(100.0, id=ids, p_max=70.0), blocks=pl.DataFrame(blocks))
    for model in ("dc", "cp"):
        for result in cppa.sweep(case, [(), ()], model=model):
            assert result.dispatch["p"].to_list() == pytest.approx([70, 30, 100], abs=1e-3)
            assert result.prices["price_p"].item() == pytest.approx(40, abs=1e-3)


@pytest.mark.parametrize("model", ["dc", "cp"])
@pytest.mark.parametrize(
    ("p_min", "p_max", "demand", "price"),
    [(0, 90, 12, 60), (0, 90, 45, 90), (0, 20, 12, 65), (50, 90, 12, 68)],
)
def test_ch_is_the_convex_hull_of_a_quadratic_cost(p_min, p_max, demand, price, model):
    """The hull of p² + 900 is its least average cost up to there, and the curve beyond."""
    unit = {"cost_p2": 1.0, "on_cost": 900.0, "may_switch": True}
    case = one_bus(float(demand), p_min=[float(p_min)], p_max=float(p_max), **unit)
    assert cppa.price(case, model=model).prices["price_p"].item() == pytest.approx(price, abs=0.01)
    if demand > p_min:
        whole = cppa.price(case, model=model, rule="ip")
        assert whole.welfare == pytest.approx(-(demand**2) - 900, rel=1e-5)


def triangle(third_unit):
    """The relaxation steers cheap power round the weak line. On the AC grid, 3 needs its own."""
    units = [(1, "1", 400.0, 8.0, 0.0, False), (3, "1", 200.0, 25.0, 700.0, True)]
    return assemble_case(
        "triangle",
        buses={"bus": [1, 2, 3]},
        branches={"from_bus": [1, 2, 1], "to_bus": [2, 3, 3], "x": 0.05, "rating": [inf, inf, 40]},
        generators=table(
            "bus id p_max cost_p on_cost may_switch", *units, *third_unit
        ).with_columns(q_min=-99.0, q_max=99.0),
        loads={"bus": [3], "p": 100.0},
    )


@pytest.mark.parametrize("settings", [{"model": "ac"}, {"loops": True}], ids=str)
@pytest.mark.parametrize("third_unit", [[], [(3, "2", 200.0, 400.0, 0.0, False)]])
def test_commitments_are_ones_that_the_ac_network_can_carry(third_unit, settings):
    case = triangle(third_unit)
    assert cppa.price(case, model="soc", rule="ip").dispatch["commitment"][1] == 0
    result = cppa.price(case, rule="ip", **settings)
    assert result.status == "optimal" and result.summary["mip_gap"] is None
    assert result.welfare == pytest.approx(-(60 * 8 + 40 * 25 + 700), rel=1e-3)


def test_a_gap_is_given_only_for_converged_costs():
    case = cppa.read_case(DEMO)
    assert cppa.price(case, rule="ip", rounds=2).summary["mip_gap"] is None
    assert cppa.price(case, rule="ip", method="rounds").summary["mip_gap"] <= 1e-6


def test_a_market_that_only_fractions_could_serve_has_a_hull_and_no_schedule():
    case = one_bus(30.0, id=["1", "2"], p_min=50.0, p_max=90.0, may_switch=True, cost_p=10.0)
    assert [cppa.price(case, rule=rule).status for rule in ("ch", "ip")] == [
        "optimal",
        "infeasible",
    ]


def test_a_failed_round_gives_no_prices(monkeypatch):
    solve, calls = SolverChain.solve, []

    def fail_the_second(*arguments):
        calls.append(None)
        if len(calls) == 2:
            raise Unsolved("gave up")
        return solve(*arguments)

    monkeypatch.setattr(SolverChain, "solve", fail_the_second)
    case = pglib_case("case14_ieee")
    assert cppa.price(case, method="rounds").status == "failed"
    calls.clear()
    looped = cppa.price(case, method="rounds", loops=True).summary
    assert (looped["status"], looped["method"], looped["fallbacks"]) == ("optimal", "newton", 1)


@pytest.mark.parametrize("settings", [{}, {"loops": True}, {"loops": True, "method": "rounds"}])
def test_just_past_the_edge_is_infeasible_when_warm_too(settings):
    case = pglib_case("case14_ieee")
    heavier = replace(case, loads=case.loads.with_columns(pl.col("p", "q") * 1.1965))
    assert cppa.price(heavier, warm=cppa.price(case, **settings), **settings).status == "infeasible"


def test_an_unknown_column_is_named_with_the_nearest_known_one():
    case = awkward_case()
    case = replace(
        case,
        branches=case.branches.rename({"rating": "limit"}),
        generators=case.generators.with_columns(Pmax=1.0),
    )
    with pytest.warns(UserWarning, match="is ignored") as caught:
        said = " ".join(cppa.price(case, model="dc").summary["warnings"])
    assert len(caught) == 2
    assert "`limit`" in said and "is `rating`" in said and "is `p_max`" in said


def test_a_link_that_makes_power_is_flagged():
    backwards = edited(
        awkward_case(), "links", 0, from_bus=7, to_bus=1, p_min=-40.0, loss_fixed=0.0
    )
    assert "delivers 0.8 MW more" in cppa.price(backwards, model="dc").summary["warnings"][0]
    assert cppa.price(awkward_case(), model="dc").summary["warnings"] == []


def test_dc_has_no_reactive_cost():
    unit = {"q_min": -30.0, "q_max": 30.0, "q_origin": -30.0, "on_cost": 60.0}  # 2·|q|
    blocks = {"kind": "offer_q", "bus": 1, "width": 30.0, "price": [-2.0, 2.0]}
    case = replace(one_bus(50.0, p_max=[90.0], cost_p=7.0, **unit), blocks=pl.DataFrame(blocks))
    assert cppa.price(case, model="dc").welfare == pytest.approx(-350)


def test_a_cut_off_load_is_named_as_the_cause():
    message = cppa.price(awkward_case(), outages="5-6", model="dc").summary["message"]
    assert "bus 6 is cut off" in message and "supply" not in message


def test_a_block_name_cannot_be_used_twice():
    builder, keys = Builder(), mix("only")
    builder.zero("row", keys, builder.variables("x", keys))
    with pytest.raises(ValueError, match="'row'"):
        builder.zero("row", keys, Affine.of([0.0]))
    with pytest.raises(ValueError, match="'x'"):
        builder.variables("x", keys)
