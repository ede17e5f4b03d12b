"""One Newton solve for soc, cp, ac and loops: cold, warm, and where there is no solution."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from ac_cases import DEMO, awkward_case, pglib_case, table
from scipy.optimize import linprog

import cppa
from cppa.case.tables import assemble_case
from cppa.clearing.rounds import RoundLoop
from cppa.market.grid import make_grid
from cppa.networks.cp.tangents import Cuts, check_tangents
from cppa.settings import Settings
from cppa.solvers.newton.interior import InteriorPoint
from cppa.solvers.solution import Failure

# Each of our runs, and the same problem for a library.
RUNS = {
    "soc": ({"model": "soc"}, {"model": "soc", "solver": "clarabel"}),
    "cp": ({}, {"model": "soc", "solver": "clarabel"}),
    "ac": ({"model": "ac"}, {"model": "ac", "solver": "ipopt"}),
    "loops": ({"loops": True}, {"model": "ac", "solver": "ipopt"}),
}


def steps(result):
    return result.history["iterations"].sum()


def assert_same_prices(result, truth):
    level = truth.prices["price_p"].abs().mean()
    for column in ("price_p", "price_q"):
        assert cppa.distance(result.prices, truth.prices, column) < 1e-4 * level
    assert result.welfare == pytest.approx(truth.welfare, rel=2e-6)


@pytest.mark.parametrize("run", RUNS)
@pytest.mark.parametrize(
    ("name", "outage"),
    [("case30_ieee", "6-8"), ("case118_ieee__api", "54-56"), ("case300_ieee", "14-15")],
)
def test_cold_and_warm_prices_are_the_librarys(run, name, outage):
    case, (ours, library) = pglib_case(name), RUNS[run]
    cold = cppa.price(case, **ours)
    warm = cppa.price(case, warm=cold, outages=outage, **ours)
    for result, outages in ((cold, ()), (warm, outage)):
        summary, truth = result.summary, cppa.price(case, outages=outages, **library)
        assert (truth.summary["solver"], truth.summary["method"]) == (library["solver"], None)
        assert (summary["method"], summary["solver"]) == ("newton", "interior")
        assert (summary["status"], summary["rounds"], summary["fallbacks"]) == ("optimal", 1, 0)
        assert_same_prices(result, truth)
    assert steps(warm) < steps(cold)
    assert "price_parts" in warm.tables


@pytest.mark.parametrize(
    ("settings", "method"),
    [
        ({}, "newton"),
        ({"solver": "interior"}, "newton"),
        ({"rounds": 30}, "rounds"),
        ({"method": "rounds"}, "rounds"),
        ({"solver": "highs"}, "rounds"),
        ({"cuts": {"max_age": 4}}, "rounds"),
        ({"method": "newton", "cuts": {"max_age": 4}}, "newton"),
        ({"model": "soc", "method": "rounds"}, "newton"),
        ({"model": "soc", "loops": True, "solver": "clarabel"}, "rounds"),
        ({"model": "dc", "method": "newton", "rounds": 2}, None),
    ],
    ids=str,
)
def test_the_summary_says_which_method_ran(settings, method):
    summary = cppa.price(cppa.read_case(DEMO), **settings).summary
    assert (summary["method"], summary["rounds"] > 1) == (method, method == "rounds")


@pytest.mark.parametrize("other", [{"rounds": 1}, {"solver": "highs"}], ids=str)
def test_newton_refuses_what_only_rounds_can_do(other):
    with pytest.raises(cppa.InputError, match=f"{next(iter(other))}: the method newton"):
        cppa.price(cppa.read_case(DEMO), method="newton", **other)


def test_newtons_answer_solves_the_linear_program_of_its_final_cuts():
    program = RoundLoop(make_grid(pglib_case("case30_ieee")), Settings()).build().program
    found = InteriorPoint(program).finish()
    linear = Cuts.final(program, found).linearise(program)
    below, equal = linear.inequalities, linear.equalities
    bounds = np.column_stack([np.maximum(linear.lower, -50), np.minimum(linear.upper, 50)])
    peer = linprog(
        linear.cost, below.matrix, -below.constant, equal.matrix, -equal.constant, bounds
    )
    assert peer.fun == pytest.approx(linear.cost @ found.x, rel=1e-5)
    balances = equal.blocks["balance_p"]
    assert -peer.eqlin.marginals[balances] == pytest.approx(found.y[balances], rel=1e-4)
    assert check_tangents(program, found).passed
    assert not check_tangents(program, replace(found, cone_duals=1.01 * found.cone_duals)).passed


@pytest.mark.parametrize("first", ["newton", "rounds"])
def test_a_default_warm_run_converges_where_one_round_does_not(first):
    case = pglib_case("case57_ieee")
    base = cppa.price(case, method=first)
    truth = cppa.price(case, model="soc", solver="clarabel", outages="36-40")
    for settings in ({}, {"method": "rounds"}):
        warm = cppa.price(case, warm=base, outages="36-40", **settings)
        assert warm.status == "optimal"
        assert warm.summary["mean_price"] == pytest.approx(45.47, abs=0.05)
        assert warm.prices.filter(bus=40)["price_p"].item() == pytest.approx(139, abs=1)
    one = cppa.price(case, warm=base, outages="36-40", rounds=1)
    assert cppa.distance(one.prices, truth.prices) > 1
    assert one.status == "limit" and "have not converged" in one.summary["warnings"][0]


def test_newtons_pool_starts_rounds():
    case = pglib_case("case118_ieee")
    base, truth = cppa.price(case), cppa.price(case, model="soc", outages="8-30")
    one = cppa.price(case, warm=base, outages="8-30", rounds=1)
    assert cppa.distance(one.prices, truth.prices) < cppa.distance(base.prices, truth.prices) / 10
    assert cppa.price(case, warm=base, rounds=1).welfare == pytest.approx(base.welfare, rel=1e-5)


@pytest.mark.parametrize("settings", [{}, {"model": "soc"}, {"model": "ac"}, {"loops": True}])
def test_a_result_of_the_first_release_starts_a_run(settings):
    stored = cppa.load_result(Path(__file__).parents[1] / "files" / "samples" / "result_v1")
    case = cppa.read_case(DEMO)
    cold, warm = (cppa.price(case, warm=start, **settings) for start in (None, stored))
    assert_same_prices(warm, cold)
    assert steps(warm) < steps(cold)


@pytest.mark.parametrize("earlier", ["dc", "soc", "another grid", "noise"])
def test_any_earlier_result_leads_ac_to_the_same_prices(earlier):
    case = pglib_case("case30_ieee")
    cold = cppa.price(case, model="ac")
    if earlier == "noise":
        noise = np.random.default_rng(0).normal(0, 1e6, cold.tables["restart"].height)
        start = replace(cold, tables={"restart": cold.tables["restart"].with_columns(value=noise)})
    elif earlier == "another grid":
        start = cppa.price(pglib_case("case57_ieee"), model="ac")
    else:
        start = cppa.price(case, model=earlier)
    assert_same_prices(cppa.price(case, model="ac", warm=start), cold)


@pytest.mark.parametrize("run", RUNS)
def test_the_libraries_take_over_from_a_solve_that_fails(run, monkeypatch):
    ours, library = RUNS[run]
    honest = cppa.price(pglib_case("case14_ieee"), **ours)
    finish = InteriorPoint.finish

    def fail_unless_elastic(solver, *arguments):
        elastic = solver.program.cost_scale == 1
        return finish(solver, *arguments) if elastic else Failure("seems infeasible")

    monkeypatch.setattr(InteriorPoint, "finish", fail_unless_elastic)
    result = cppa.price(pglib_case("case14_ieee"), **ours)
    assert (result.summary["solver"], result.summary["fallbacks"]) == (library["solver"], 1)
    assert_same_prices(result, honest)


@pytest.mark.parametrize("run", RUNS)
@pytest.mark.parametrize("warm", [False, True])
def test_what_the_relaxation_refutes_is_infeasible_in_few_steps(run, warm, monkeypatch):
    case, (ours, library) = pglib_case("case57_ieee"), RUNS[run]
    base, taken, iterate = cppa.price(case, **ours), [], InteriorPoint._iterate
    truth = cppa.price(case, outages="7-29", **library)
    monkeypatch.setattr(InteriorPoint, "_iterate", lambda *a, **k: taken.append(iterate(*a, **k)))
    result = cppa.price(case, outages="7-29", warm=base if warm else None, **ours)
    assert result.status == truth.status == "infeasible"
    assert len(taken) <= 3 * steps(base)
    short = pl.col("short_p").abs().sum() + pl.col("short_q").abs().sum()
    totals = [found.tables["shortfalls"].select(short).item() for found in (result, truth)]
    assert totals[0] == pytest.approx(totals[1], rel=2e-3)


@pytest.mark.parametrize("solver", ["auto", "ipopt"])
def test_without_an_ac_point_the_least_shortfall_is_given_and_is_enough(solver):
    case = pglib_case("case57_ieee")
    result = cppa.price(case, model="ac", outages="36-40", solver=solver)
    assert result.status == "failed" and "prices" not in result.tables
    shortfalls, message = result.tables["shortfalls"], result.summary["message"]
    assert "no proof" in message and f"bus {shortfalls['bus'][0]} (" in message
    assert "voltage_min" in result.tables["obstacles"]["kind"]

    def relieved(share):
        relief = case.loads.head(1).drop("bus").join(shortfalls, how="cross")
        relief = relief.with_columns(
            id=pl.lit("R"), p=-share * pl.col("short_p"), q=-share * pl.col("short_q")
        )
        loads = pl.concat([case.loads, relief.select(case.loads.columns)])
        return cppa.price(replace(case, loads=loads), model="ac", outages="36-40").status

    assert (relieved(1.05), relieved(0.9)) == ("optimal", "failed")


@pytest.mark.parametrize("solver", ["auto", "ipopt"])
def test_a_saddle_point_is_not_taken_for_an_optimum(solver):
    """A subsidised unit gains from losses. No reactive flow is stationary, and the worst choice."""
    case = assemble_case(
        "saddle",
        buses={"bus": [1, 2], "v_min": [1.0, 0.5], "v_max": [1.0, 1.5]},
        branches=table("from_bus to_bus r x", (1, 2, 0.05, 0.0)),
        generators=table(
            "bus p_max q_min q_max cost_p",
            (1, 200.0, -60.0, 60.0, -10.0),
            (2, 0.0, -60.0, 60.0, 0.0),
        ),
        loads={"bus": [2], "p": [50.0]},
    )
    result = cppa.price(case, model="ac", solver=solver)
    sent = min(np.roots([0.05, -1, 0.5 + 0.05 * 0.6**2]))  # p − r·(p² + q²) = load
    assert abs(result.flows["q_from"].item()) == pytest.approx(60, abs=1e-3)
    assert result.welfare == pytest.approx(1000 * sent, rel=1e-6)


def test_parallel_branches_of_tiny_impedance_lose_the_same():
    case = assemble_case(
        "twins",
        buses={"bus": [1, 2]},
        branches=table(
            "from_bus to_bus circuit r x", (1, 2, "1", 1e-7, 1e-5), (2, 1, "2", 1e-7, 1e-5)
        ),
        generators=table("bus p_max q_min q_max cost_p cost_q", (1, 3e3, -99.0, 99.0, 10.0, 5.0)),
        loads={"bus": [2], "p": [2000.0]},
    )
    for model in ("ac", "soc"):
        result = cppa.price(case, model=model)
        lost = result.flows["q_from"] + result.flows["q_to"]
        expected = 100 * 1e-5 * 10**2 / result.voltages["magnitude"][0] ** 2
        assert lost.to_list() == pytest.approx([expected] * 2, rel=0.01)


@pytest.mark.parametrize("shunts", ["fixed", "continuous"])
def test_an_awkward_grid_needs_no_fallback(shunts):
    for ours, library in RUNS.values():
        result = cppa.price(awkward_case(), switched_shunts=shunts, **ours)
        assert (result.summary["solver"], result.summary["fallbacks"]) == ("interior", 0)
        assert_same_prices(result, cppa.price(awkward_case(), switched_shunts=shunts, **library))


def test_redispatch_stays_on_ipopt_unless_told_otherwise():
    case = cppa.read_case(DEMO)
    result = cppa.price(case, model="ac", rule="ip", solver="interior")
    usual, own = cppa.redispatch(case, result), cppa.redispatch(case, result, "interior")
    assert (usual.summary["solver"], own.summary["solver"]) == ("ipopt", "interior")
    assert usual.summary["welfare"] == pytest.approx(result.welfare, rel=1e-6)
    assert own.summary["welfare"] == pytest.approx(result.welfare, rel=1e-6)
