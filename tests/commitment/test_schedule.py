"""The schedule under every network, against the enumeration of all commitments."""

from contextlib import suppress
from itertools import product

import numpy as np
import pytest
from days import LINE, OFF, REACTIVE, fleet, triangle

import cppa
from cppa.clearing import progress
from cppa.clearing.failures import InfeasibleClearing, NoAcPoint
from cppa.clearing.rounds import RoundLoop
from cppa.commitment import neighbourhoods
from cppa.components.generators.fleet import Fleet
from cppa.market.grid import make_grid
from cppa.market.penalties import Penalties
from cppa.networks.shift_factors import ShiftFactors
from cppa.settings import Settings
from cppa.solvers.chain import SolverChain


def welfares(case, settings):
    """That of each commitment which the network can carry."""
    grid = make_grid(case, Penalties.of(settings))
    loop = RoundLoop(grid, settings, SolverChain())
    for commitment in product(*map(set, zip(*Fleet(grid).commitment_range, strict=True))):
        with suppress(InfeasibleClearing, NoAcPoint):
            yield loop.clear({"generator.on": np.array(commitment)}).round.welfare


@pytest.mark.parametrize(
    ("seed", "settings"),
    [
        (0, {"model": "dc"}),
        (1, {"model": "dc", "secure": True}),
        (2, {"model": "dc", "secure": True, "overload_price": 12}),
        (3, {"model": "cp", "overload_price": 12}),
        (4, {"model": "soc", "secure": True}),
        (5, {"model": "ac"}),
    ],
)
def test_the_schedule_is_the_best_of_all(seed, settings):
    best = max(welfares(triangle(seed), Settings(**settings)))
    result = cppa.price(triangle(seed), rule="ip", **settings)
    assert result.status == "optimal"
    assert result.welfare == pytest.approx(best, rel=3e-6)
    assert result.summary["mip_gap_model"] == settings["model"].replace("ac", "soc")


def far_load():
    """The far unit alone could serve the load, but for the voltage that the line then loses."""
    return cppa.make_case(
        buses=[{"bus": 1, "v_max": 1.02}, {"bus": 2, "v_min": 0.97}],
        branches=[{"from_bus": 1, "to_bus": 2, "r": 0.02, "x": 0.2}],
        generators=[
            {"bus": 1, "p_max": 200, "cost_p": 10, **REACTIVE},
            OFF | {"bus": 2, "p_min": 5, "p_max": 20, "cost_p": 60, "on_cost": 50, **REACTIVE},
        ],
        loads=[{"bus": 2, "p": [20, 80, 20], "q": [5, 35, 5]}],
    )


@pytest.mark.parametrize(("model", "on"), [("dc", 0), ("cp", 1), ("ac", 1)])
def test_a_unit_is_started_to_hold_up_the_voltage(model, on):
    result = cppa.price(far_load(), model=model, rule="ip")
    assert result.status == "optimal"
    assert result.dispatch.filter(kind="generator", bus=2)["commitment"].to_list() == [0, on, 0]


@pytest.mark.parametrize("model", ["dc", "soc", "ac"])
def test_a_day_that_only_fractions_could_serve_is_infeasible(model):
    unit = OFF | {"p_min": 50, "p_max": 100, "cost_p": 10}
    case = cppa.make_case(generators=[unit], loads=[{"bus": 1, "p": [60, 20]}])
    assert cppa.price(case, model=model, rule="elmp").has_prices
    result = cppa.price(case, model=model, rule="ip")
    assert result.status == "infeasible"
    assert result.tables["shortfalls"].select("period", "bus").rows() == [(2, 1)]


@pytest.mark.parametrize("demand", [50, [50, 70]])
def test_a_unit_stays_off_if_only_a_relaxation_could_burn_its_minimum(demand):
    case = cppa.make_case(
        branches=[LINE | {"from_bus": a, "to_bus": b} for a, b in ((1, 2), (2, 3), (1, 3))],
        generators=[
            OFF | {"p_min": 54, "p_max": 55, "cost_p": 10, "q_min": -200, "q_max": 200},
            {"bus": 2, "p_max": 100, "cost_p": 40, "q_min": 0, "q_max": 20},
        ],
        loads=[{"bus": 3, "p": demand}],
    )
    for model, on in (("soc", 1), ("ac", 0)):
        result = cppa.price(case, model=model, rule="ip")
        assert (result.status, result.dispatch["commitment"][0]) == ("optimal", on)


def test_neighbourhoods_warm_starts_and_time_limits_give_true_gaps(monkeypatch):
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    case = fleet()
    lines = []
    hurried = cppa.price(case, model="dc", rule="ip", time_limit=1e-3, progress=lines.append)
    loose = cppa.price(case, model="dc", rule="ip", mip_gap=3e-3, warm=hurried)
    monkeypatch.setattr(neighbourhoods, "FIRST_FREE", 10**6)
    best = cppa.price(case, model="dc", rule="ip", mip_gap=1e-4, warm=loose)
    assert (hurried.status, hurried.summary["message"]) == ("limit", "time limit")
    assert (loose.status, best.status) == ("optimal", "optimal")
    assert loose.summary["mip_gap"] <= 3e-3
    for result in (hurried, loose):
        assert 1 - best.welfare / result.welfare <= result.summary["mip_gap"] + 1e-9
    assert any(line.startswith("schedule") for line in lines)


def test_shift_factors_give_the_flows_of_the_dc_model():
    case = triangle(0)
    result = cppa.price(case, model="dc", rule="elmp")
    grid = make_grid(case)
    withdrawal = (result.nodes["demand"] - result.nodes["output"]).to_numpy() / grid.base
    factors = ShiftFactors(grid)
    flows = result.flows["p_from"].to_numpy() / grid.base
    assert factors.flows(withdrawal) == pytest.approx(flows, abs=1e-7)
    idle = factors.flows(0 * withdrawal)
    assert factors.of(np.arange(6)) @ withdrawal + idle == pytest.approx(flows, abs=1e-7)


def test_the_windows_of_a_long_horizon_give_a_true_bound(monkeypatch):
    case = fleet(units=5)
    best = cppa.price(case, model="dc", rule="ip")
    bounds = []
    solve = neighbourhoods.solve_by_windows
    monkeypatch.setattr(neighbourhoods, "FIRST_WIDTH", 4)
    monkeypatch.setattr(
        neighbourhoods,
        "solve_by_windows",
        lambda *given: bounds.append(solve(*given)) or bounds[-1],
    )
    result = cppa.price(case, model="dc", rule="ip")
    relaxed = cppa.price(case, model="dc", rule="elmp")
    assert -relaxed.welfare + 1 < bounds[0].bound <= -best.welfare + 1e-6
    assert result.welfare == pytest.approx(best.welfare)
