"""A day under ac, against Ipopt on a polar model that shares no code with cppa's."""

import casadi
import numpy as np
import pytest
from ac_cases import pglib_case
from polars import col

import cppa
from cppa.solvers.ipopt import QUIET
from cppa.solvers.newton import symbolic

BASE = 100.0
HOURS = [1.0, 0.5, 2.0, 1.0, 1.0]
SHAPE = np.array([0.5, 0.6, 1.0, 0.95, 0.55])
DEMAND = {2: 60.0, 3: 90.0, 4: 70.0}  # MW at the peak
Q_PER_P = 0.3
BRANCHES = [
    {"from_bus": start, "to_bus": end, "r": r, "x": x, "b": 0.02, "rating": rating}
    for start, end, r, x, rating in [
        (1, 2, 0.02, 0.08, 200.0),
        (1, 3, 0.03, 0.10, 70.0),
        (2, 3, 0.02, 0.12, 200.0),
        (3, 4, 0.01, 0.06, 200.0),
        (2, 4, 0.04, 0.15, 200.0),
    ]
]
UNITS = [
    {"bus": bus, "p_max": 250.0, "q_min": -80.0, "q_max": 80.0, "cost_p": cost, "cost_p2": square}
    for bus, cost, square in [(1, 15.0, 0.02), (4, 40.0, 0.08)]
]
RAMPS = [18.0, 500.0]  # MW/h
STORE = {
    "bus": 3,
    "charge_max": 15.0,
    "discharge_max": 20.0,
    "charge_efficiency": 0.9,
    "discharge_efficiency": 0.95,
    "energy_max": 25.0,
    "energy_initial": 5.0,
    "q_min": -5.0,
    "q_max": 5.0,
}


def market(shape, units=UNITS, **day):
    loads = [
        {"bus": bus, "p": (mw * shape).tolist(), "q": (Q_PER_P * mw * shape).tolist()}
        for bus, mw in DEMAND.items()
    ]
    buses = {"bus": [1, 2, 3, 4], "v_min": 0.95, "v_max": 1.05}
    return cppa.make_case(buses=buses, branches=BRANCHES, generators=units, loads=loads, **day)


def linked_day():
    units = [unit | {"ramp": ramp} for unit, ramp in zip(UNITS, RAMPS, strict=True)]
    return market(SHAPE, units, periods={"hours": HOURS}, storage=STORE)


def withdrawals(model, v, angle):
    """The MW and MVAr that the branches take from each bus, with their ratings as constraints."""
    taken = np.zeros((2, 4), object)
    for branch in BRANCHES:
        y = 1 / complex(branch["r"], branch["x"])
        ends = branch["from_bus"] - 1, branch["to_bus"] - 1
        for here, there in (ends, ends[::-1]):
            c = v[here] * v[there] * casadi.cos(angle[here] - angle[there])
            s = v[here] * v[there] * casadi.sin(angle[here] - angle[there])
            p = y.real * (v[here] ** 2 - c) - y.imag * s
            q = -y.imag * (v[here] ** 2 - c) - y.real * s - branch["b"] / 2 * v[here] ** 2
            model.subject_to(p**2 + q**2 <= (branch["rating"] / BASE) ** 2)
            taken[0, here] += BASE * p
            taken[1, here] += BASE * q
    return taken


def ipopt_day():
    """The cost, the active and the reactive prices, and the slow unit's output, by period."""
    model = casadi.Opti()

    def variable(lower, upper):
        x = model.variable()
        model.subject_to(model.bounded(lower, x, upper))
        model.set_initial(x, (lower + upper) / 2)
        return x

    cost = 0
    level = STORE["energy_initial"]
    outputs = []
    balance_rows = []
    for hours, share in zip(HOURS, SHAPE, strict=True):
        v = [variable(0.95, 1.05) for _ in range(4)]
        taken = withdrawals(model, v, [0, *(variable(-1, 1) for _ in range(3))])
        outputs.append([variable(0, unit["p_max"]) for unit in UNITS])
        for unit, p in zip(UNITS, outputs[-1], strict=True):
            taken[0, unit["bus"] - 1] -= p
            taken[1, unit["bus"] - 1] -= variable(unit["q_min"], unit["q_max"])
            cost += hours * (unit["cost_p"] * p + unit["cost_p2"] * p**2)
        if len(outputs) > 1:
            for ramp, before, now in zip(RAMPS, *outputs[-2:], strict=True):
                model.subject_to(model.bounded(-ramp * hours, now - before, ramp * hours))
        charge = variable(0, STORE["charge_max"])
        discharge = variable(0, STORE["discharge_max"])
        stored = STORE["charge_efficiency"] * charge - discharge / STORE["discharge_efficiency"]
        level += hours * stored
        model.subject_to(model.bounded(0, level, STORE["energy_max"]))
        taken[0, STORE["bus"] - 1] += charge - discharge
        taken[1, STORE["bus"] - 1] -= variable(STORE["q_min"], STORE["q_max"])
        demand = share * np.outer([1, Q_PER_P], [0, *DEMAND.values()])
        balance_rows.append(model.ng + np.arange(demand.size))
        model.subject_to(casadi.vertcat(*(taken + demand).ravel()) == 0)
    model.subject_to(level >= STORE["energy_initial"])
    model.minimize(cost)
    model.solver("ipopt", {"print_time": False}, {**QUIET, "tol": 1e-10})
    found = model.solve()

    prices = found.value(model.lam_g)[np.array(balance_rows)] / np.array(HOURS)[:, None]
    return found.value(cost), prices[:, :4], prices[:, 4:], [found.value(p[0]) for p in outputs]


@pytest.fixture(params=["sparse", "compiled"])
def either_path(request, monkeypatch):
    monkeypatch.setattr(symbolic, "COMPILED_FROM", 1 if request.param == "compiled" else 10**9)


@pytest.mark.usefixtures("either_path")
def test_a_day_with_ramps_and_storage_has_ipopts_prices():
    cost, price_p, price_q, slow_output = ipopt_day()
    result = cppa.price(linked_day(), model="ac", rule="elmp")
    assert (result.summary["solver"], result.summary["fallbacks"]) == ("interior", 0)
    assert -result.welfare == pytest.approx(cost, rel=1e-6)
    assert result.prices["price_p"].to_numpy() == pytest.approx(price_p.ravel(), abs=2e-3)
    assert result.prices["price_q"].to_numpy() == pytest.approx(price_q.ravel(), abs=2e-3)
    assert np.max(np.diff(slow_output) / HOURS[1:]) == pytest.approx(RAMPS[0])
    assert result.storage["discharge"].max() > 1


def test_periods_that_nothing_links_have_their_own_prices():
    day = cppa.price(market(SHAPE, periods={"hours": HOURS}), model="ac")
    for period, share in enumerate(SHAPE, 1):
        alone = cppa.price(market(share), model="ac").prices.to_numpy()
        assert day.period(period).prices.to_numpy() == pytest.approx(alone, abs=2e-3)


def test_a_warm_day_takes_fewer_steps_to_the_same_prices():
    case = pglib_case("case118_ieee")
    ramp = 0.1 * col("p_max")
    ramps = case.generators.select("bus", "id", ramp_up=ramp, ramp_down=ramp)
    tables = {name: getattr(case, name) for name in ("buses", "branches", "generators", "shunts")}

    def day(shape):
        loads = [
            {"bus": bus, "p": (p * shape).tolist(), "q": (q * shape).tolist()}
            for bus, p, q in case.loads.select("bus", "p", "q").iter_rows()
        ]
        return cppa.make_case(**tables, loads=loads, unit_limits=ramps)

    shape = np.array([0.85, 0.92, 0.97])
    earlier = cppa.price(day(shape), model="ac")
    for changed, outages in ((day(shape * 1.005), []), (day(shape), ["23-25-1"])):
        cold = cppa.price(changed, model="ac", outages=outages)
        warm = cppa.price(changed, model="ac", outages=outages, warm=earlier)
        assert warm.prices.to_numpy() == pytest.approx(cold.prices.to_numpy(), abs=1e-2)
        assert warm.history["iterations"].sum() < cold.history["iterations"].sum()


def test_a_large_linear_day_goes_to_our_own_method_and_has_the_simplex_methods_prices(monkeypatch):
    monkeypatch.setattr(symbolic, "COMPILED_FROM", 1)
    ours = cppa.price(linked_day(), model="dc", rule="elmp")
    simplex = cppa.price(linked_day(), model="dc", rule="elmp", solver="highs")
    assert (ours.summary["solver"], ours.summary["fallbacks"]) == ("interior", 0)
    assert ours.prices["price_p"].to_list() == pytest.approx(simplex.prices["price_p"], abs=2e-3)
