"""Cut management, stopping, and warm starts."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from ac_cases import DEMO

import cppa
from cppa.networks.cp.separation import retire, separate
from cppa.networks.cp.tangents import Cuts
from cppa.networks.cp.violation import Violation
from cppa.settings import CutSettings
from cppa.solvers.newton import sparse
from cppa.solvers.newton.interior import FINAL_BARRIER, InteriorPoint

HEAVY = "8-30-1"  # a loaded line of the 118-bus grid


def test_rounds_close_in_on_the_soc_solution_from_above(case, base):
    soc = cppa.price(case, model="soc")
    assert base.status == "optimal" and base.summary["violation"] <= 1e-6
    assert base.history["welfare"].min() >= soc.welfare - 1e-6 * abs(soc.welfare)
    assert cppa.distance(base.prices, soc.prices) < 2e-4 * soc.summary["mean_price"]
    assert base.history["round"].to_list() == list(range(1, base.summary["rounds"] + 1))
    assert (
        base.tables["round_prices"]
        .filter(round=base.summary["rounds"])["price_p"]
        .equals(base.prices["price_p"])
    )


def test_the_published_cut_management_also_converges(case, base):
    published = {
        "jabr_share": 0.55,
        "max_age": 5,
        "parallel": 5e-6,
        "look_ahead": 0,
        "tolerance": 1e-4,
    }
    result = cppa.price(case, cuts=published)
    assert cppa.distance(result.prices, base.prices) < 2e-3 * base.summary["mean_price"]


@pytest.mark.parametrize(
    ("settings", "message", "rounds"),
    [
        ({"rounds": 2}, "round limit", 2),
        ({"time_limit": 1e-9, "method": "rounds"}, "time limit", 1),
        ({"cuts": {"parallel": 0.9, "stall_rounds": 2}}, "stalled", 3),
    ],
)
def test_a_limit_ends_the_run_with_checked_prices(case, settings, message, rounds):
    summary = cppa.price(case, **settings).summary
    assert (summary["status"], summary["message"]) == ("limit", message)
    assert summary["rounds"] == pytest.approx(rounds, abs=message == "stalled")
    assert summary["method"] == "rounds" and "have not converged" in summary["warnings"][0]
    assert max(summary["residuals"].values()) <= 1e-6


def test_a_still_objective_is_not_convergence(case):
    result = cppa.price(case, cuts={"stall_rounds": 1, "stall_tolerance": 1.0})
    assert result.summary["rounds"] > 3 and result.summary["violation"] < 1e-4


def violated(*excess):
    excess = np.array(excess)
    return Violation(np.ones(len(excess), complex), excess, excess, excess, np.zeros(0))


def test_only_the_top_share_is_cut_and_parallel_cuts_are_skipped():
    old, violation = Cuts.at(np.arange(4), np.zeros(4, complex)), violated(0.1, 0.4, 0.0, 0.3)
    assert set(separate(old, violation, CutSettings(jabr_share=0.5), 0).cone) == {1, 3}
    new = separate(old, violation, CutSettings(), 0)
    assert set(new.cone) == {0, 1, 3}
    assert len(separate(old + new, violation, CutSettings(), 0)) == 0


def test_old_slack_cuts_go_but_binding_and_outermost_ones_stay():
    points = np.array([1, 1.1, 1.2, 3, -3, 3j, -3j])
    cuts, duals = Cuts.at(np.array([0]), points), np.array([1.0, 0, 0.5, 0, 0, 0, 0])
    once = retire(cuts, duals, violated(0.0), max_age=2)
    assert len(once) == 7
    assert set(retire(once, duals, violated(0.0), max_age=2).point) == set(points) - {1.1}


def test_a_warm_round_beats_stale_prices_and_drops_the_outaged_cuts(case, base):
    truth = cppa.price(case, model="soc", outages=HEAVY).prices
    stale = cppa.distance(base.prices, truth)
    one, three = (cppa.price(case, warm=base, outages=HEAVY, rounds=n) for n in (1, 3))
    assert one.summary["rounds"] == 1 and one.summary["fallbacks"] == 0
    assert cppa.distance(one.prices, truth) < min(stale, 0.005 * base.summary["mean_price"])
    assert cppa.distance(three.prices, truth) < stale / 3
    assert base.tables["pool"].filter(from_bus=8, to_bus=30).height > 0
    assert one.tables["pool"].filter(from_bus=8, to_bus=30).height == 0


def test_a_solve_that_stalls_gets_more_cuts_and_goes_on(case, base, monkeypatch):
    smooth = cppa.price(case, warm=base, outages=HEAVY, rounds=1)
    descend, stalls = InteriorPoint.descend, [False]

    def stall_once(solver, barrier):
        return stalls.pop() if stalls and barrier == FINAL_BARRIER else descend(solver, barrier)

    monkeypatch.setattr(InteriorPoint, "descend", stall_once)
    stalled = cppa.price(case, warm=base, outages=HEAVY, rounds=1)
    assert stalled.summary["cuts"] > smooth.summary["cuts"] and stalled.summary["fallbacks"] == 0
    assert stalled.summary["violation"] < smooth.summary["violation"]


def test_the_restart_point_saves_work_and_is_not_needed(case, base):
    bare = replace(base, tables={"pool": base.tables["pool"]})
    with_point, without = (cppa.price(case, warm=warm, rounds=1) for warm in (base, bare))
    assert with_point.history["iterations"].sum() < 0.7 * without.history["iterations"].sum()
    for result in (with_point, without):
        assert cppa.distance(result.prices, base.prices) < 5e-4 * base.summary["mean_price"]


def test_a_pool_from_another_grid_leads_to_the_same_answer_or_is_refused(base):
    demo = cppa.read_case(DEMO)
    result = cppa.price(demo, warm=base, rounds=50)
    assert result.welfare == pytest.approx(cppa.price(demo, model="soc").welfare, rel=1e-6)
    foreign = replace(
        base, tables={"pool": base.tables["pool"].with_columns(pl.col("to_bus") + 900)}
    )
    with pytest.raises(cppa.InputError, match="matches no branch"):
        cppa.price(demo, warm=foreign)
    with pytest.raises(cppa.InputError, match="no cut pool"):
        cppa.price(demo, warm=cppa.price(demo, model="dc"))


def test_a_sweep_gives_the_same_prices_from_one_analysis(case, base, monkeypatch):
    sets = [[HEAVY], ["1-2-1", "gen-1-1"], ["116-68-1"], ["89-90-2"], ["23-25-1"]]
    singles = [cppa.price(case, warm=base, outages=outages, rounds=1) for outages in sets]
    made, solver = [], sparse.qdldl.Solver
    monkeypatch.setattr(
        sparse.qdldl, "Solver", lambda matrix, **o: made.append(matrix.shape) or solver(matrix, **o)
    )
    swept = list(cppa.sweep(case, sets, warm=base, rounds=1))
    assert [result.status for result in swept] == ["limit", "limit", "infeasible", "limit", "limit"]
    large = {shape for shape in made if shape[0] > case.buses.height}
    assert len(large) == 3  # the grid's, the elastic problem's, and one for the parallel pair
    for one, other in zip(singles, swept, strict=True):
        assert (one.welfare or 0) == pytest.approx(other.welfare or 0, rel=1e-6)


def test_rounds_converge_where_an_overload_is_paid_for():
    """The line carries twice its rating, far from where its first cuts lie."""
    case = cppa.make_case(
        branches={"from_bus": 1, "to_bus": 2, "r": 0.01, "x": 0.05, "rating": 50},
        generators={"bus": 1, "p_max": 200, "cost_p": 10},
        loads={"bus": 2, "p": 80, "q": 60},
    )
    exact = cppa.price(case, model="soc", overload_price=100)
    cut = cppa.price(case, method="rounds", overload_price=100)
    assert cut.status == "optimal" and exact.summary["overload"] > 50
    assert cut.summary["overload"] == pytest.approx(exact.summary["overload"], rel=1e-4)
    assert cppa.distance(cut.prices, exact.prices) < 0.01
