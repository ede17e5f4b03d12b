import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from ac_cases import DEMO, awkward_case, clear, edited, pglib_case, pypower_case, table
from pypower.api import ppoption, runopf

import cppa
from cppa.case.tables import assemble_case
from cppa.clearing.failures import InfeasibleClearing, NoAcPoint
from cppa.clearing.rounds import RoundLoop
from cppa.market.grid import make_grid
from cppa.networks import ac
from cppa.networks.ac import ipopt
from cppa.networks.ac.power_flow import power_flow_error
from cppa.readers import read_case
from cppa.settings import Settings
from cppa.solvers import pyomo
from cppa.solvers.outcomes import Unsolved
from cppa.solvers.solution import Failure

AC = Settings(model="ac")


@pytest.mark.parametrize("name", ["case5_pjm", "case14_ieee", "case30_ieee", "case118_ieee"])
def test_prices_equal_pypowers(name):
    tight = {f"PDIPM_{test}TOL": 1e-8 for test in ("GRAD", "COMP", "COST")}
    peer = runopf(pypower_case(name), ppoption(VERBOSE=0, OUT_ALL=0, **tight))
    assert peer["success"]
    cleared = clear(pglib_case(name), "ac")
    assert cleared.cost == pytest.approx(peer["f"], rel=1e-6)
    assert cleared.prices("p") == pytest.approx(peer["bus"][:, 13], abs=1e-3)
    assert cleared.prices("q") == pytest.approx(peer["bus"][:, 14], abs=1e-3)


@pytest.mark.parametrize(
    ("name", "published"),
    [
        ("case89_pegase", "1.0729e+05"),
        ("case300_ieee", "5.6522e+05"),
        ("case5_pjm__sad", "2.6109e+04"),
        ("case14_ieee__api", "5.9994e+03"),
    ],
)
def test_costs_equal_pglibs(name, published):
    assert f"{clear(pglib_case(name), 'ac').cost:.4e}" == published


@pytest.mark.parametrize("shunts", ["fixed", "continuous", "ignore"])
@pytest.mark.parametrize(("product", "load"), [("p", 2), ("q", 2), ("p", 3)])
def test_prices_are_the_slope_of_cost_on_an_awkward_grid(shunts, product, load):
    case = awkward_case()
    demand, bus = case.loads.select(product, "bus").row(load)
    less, same, more = (
        clear(edited(case, "loads", load, **{product: demand + step}), "ac", switched_shunts=shunts)
        for step in (-0.1, 0, 0.1)
    )
    assert same.prices(product)[bus - 1] == pytest.approx((more.cost - less.cost) / 0.2, rel=1e-3)


def test_a_negative_price_invents_no_losses():
    """The relaxation burns subsidised power in the line. In AC, the loss is r·|S|²/V²."""
    case = assemble_case(
        "subsidy",
        buses={"bus": [1, 2]},
        branches=table("from_bus to_bus r x", (1, 2, 0.02, 0.02)),
        generators=table("bus p_max q_min q_max cost_p", (1, 200.0, -99.0, 99.0, -10.0)),
        loads={"bus": [2], "p": [50.0]},
    )
    cleared = clear(case, "ac")
    assert cleared.clearing.welfare(cleared.solution.x) == pytest.approx(500 + 20 * 0.25 / 0.81)
    assert clear(case, "soc").cost < -1000


def test_a_symmetric_grid_gets_past_its_saddle_point():
    """Subsidised power is best burnt by sending reactive power one way through the whole grid."""
    buses = [1, 2, 3]
    units = {"p_max": [100.0, 0.0, 0.0], "q_min": -100.0, "q_max": 100.0, "cost_p": -5.0}
    case = assemble_case(
        "star",
        buses={"bus": buses},
        branches={"from_bus": [1, 1], "to_bus": [2, 3], "r": 0.02, "x": 0.1},
        generators={"bus": buses, **units},
        loads={"bus": buses, "p": 20.0},
    )
    cleared = clear(case, "ac")
    magnitude = np.sqrt(cleared.clearing.network.w.at(cleared.solution.x))
    assert cleared.solver == "ipopt"
    assert magnitude.min() == pytest.approx(0.9) and cleared.cost < -320


@pytest.mark.parametrize("sign", [1, -1])
def test_an_angle_limit_past_90_degrees_holds(sign):
    side = "angle_max" if sign > 0 else "angle_min"
    case = assemble_case(
        "shifted",
        buses={"bus": [1, 2], "v_min": 1.0, "v_max": 1.0},
        branches=table(f"from_bus to_bus x shift {side}", (1, 2, 0.1, sign * 150.0, sign * 153.0)),
        generators={
            "bus": [1, 2],
            "p_max": 200.0,
            "q_min": -99.0,
            "q_max": 99.0,
            "cost_p": [20.0 - sign * 10, 20.0 + sign * 10],
        },
        loads={"bus": [1, 2], "p": 100.0},
    )
    cleared = clear(case, "ac")
    assert cleared["branch.p_from"] == pytest.approx(sign * 1000 * np.sin(np.radians(3)))


def test_commitments_are_kept_or_relaxed():
    loop = RoundLoop(make_grid(read_case(DEMO)), AC)
    relaxed = loop.clear().cleared
    on = relaxed["generator.on"]
    assert ((on > 0.01) & (on < 0.99)).any()
    whole = np.ceil(on - 1e-6)
    fixed = loop.clear({"generator.on": whole}).cleared
    assert list(fixed["generator.on"]) == list(whole)
    assert fixed.cost > relaxed.cost


def test_a_start_reproduces_the_point_it_came_from():
    case = read_case(DEMO)
    loop = RoundLoop(make_grid(case), AC)
    clearing = loop.build()
    point = ipopt.stored_point(loop.grid, loop.participants, cppa.price(case, model="ac").tables)
    x = ipopt._start_at(clearing, point, ipopt._flat_start(clearing))
    assert power_flow_error(clearing, loop.participants, "fixed", x) < 1e-7


@pytest.mark.parametrize(
    ("name", "row", "change"),
    [
        ("branches", 3, {"shift": -3.1}),
        ("branches", 1, {"g_from": 0.003}),
        ("branches", 2, {"rating": 89.9}),
        ("branches", 0, {"angle_max": 0.1}),
        ("buses", 0, {"v_max": 1.0}),
        ("generators", 1, {"p_max": 29.9}),
        ("generators", 1, {"q_min": 5.1, "q_max": 6.0}),
        ("loads", 0, {"q": 15.1}),
        ("shunts", 1, {"b": 3.1}),
        ("links", 0, {"loss_share": 0.03}),
    ],
)
def test_the_power_flow_check_notices_a_changed_grid(name, row, change):
    cleared = clear(awkward_case(), "ac")

    def error(case):
        loop = RoundLoop(make_grid(case), AC)
        clearing = replace(cleared.clearing, market=replace(cleared.market, grid=loop.grid))
        return power_flow_error(clearing, loop.participants, "fixed", cleared.solution.x)

    assert error(awkward_case()) < 1e-8
    assert error(edited(awkward_case(), name, row, **change)) > 1e-5


@pytest.mark.parametrize("spoilt", [1, 99])
def test_an_answer_with_wrong_duals_is_retried_and_never_returned(monkeypatch, spoilt):
    honest, calls = pyomo.solve_model, []

    def careless(model, *arguments):
        calls.append(honest(model, *arguments))
        if len(calls) <= spoilt:
            model.dual[model.equalities[len(model.equalities) - 1]] += 0.01

    monkeypatch.setattr(pyomo, "solve_model", careless)
    answer = clear(pglib_case("case5_pjm"), "ac")
    assert (len(calls), answer.solver) == ((2, "ipopt") if spoilt == 1 else (3, "interior"))
    assert round(answer.cost) == 17552
    monkeypatch.setattr(ac.InteriorPoint, "finish", lambda *_: Failure("stopped", "gave up"))
    if spoilt > 1:
        with pytest.raises(Unsolved, match="dual"):
            clear(pglib_case("case5_pjm"), "ac")


def test_too_much_demand_is_a_failure_and_prints_nothing(capfd):
    with pytest.raises((InfeasibleClearing, NoAcPoint)):
        clear(edited(awkward_case(), "loads", 1, p=2000.0), "ac")
    assert capfd.readouterr() == ("", "")


@pytest.mark.skipif(sys.platform != "linux", reason="counts threads in /proc")
def test_pyomo_loads_late_and_ipopt_starts_no_threads():
    script = """
import os, sys
import cppa.explain, cppa.settlement, cppa.solvers.pyomo
from ac_cases import awkward_case, clear
assert not {"pyomo", "casadi"} & set(sys.modules)
clear(awkward_case(), "dc")
before = set(os.listdir("/proc/self/task"))
assert clear(awkward_case(), "ac").residuals.passed
for task in set(os.listdir("/proc/self/task")) - before:
    assert not open(f"/proc/self/task/{task}/comm").read().startswith("python")
"""
    environment = os.environ | {"PYTHONPATH": str(DEMO.parents[1] / "tests")}
    assert subprocess.run([sys.executable, "-c", script], env=environment).returncode == 0


def test_a_market_without_branches_is_solved_at_a_vast_shortage_price():
    case = cppa.make_case(
        generators=[{"bus": 1, "p_max": 100, "cost_p": 2}], loads=[{"bus": 1, "p": 100}]
    )
    result = cppa.price(case, model="ac", shortage_price=1e5)
    assert result.prices["price_p"].to_list() == pytest.approx([1e5], rel=1e-3)
