"""The units' dynamic program, against a mixed-integer program for each unit."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from awkward_days import awkward_day
from day_milp import Market
from plain_day import Day

import cppa
from cppa.components.generators import Generators, response
from cppa.components.generators.response import Responder
from cppa.components.loads import Loads
from cppa.errors import InputError
from cppa.market.grid import make_grid
from cppa.market.parts import Parts
from cppa.market.penalties import Penalties
from cppa.market.response import best_response, best_response_of, best_schedules
from cppa.settings import Settings
from cppa.solvers.outcomes import Unsolved


def participant(kind, tables, settings, model="dc"):
    prices = {name: settings.get(f"{name}_price") for name in ("shortage", "surplus")}
    return kind(make_grid(cppa.make_case(**tables), Penalties(**prices)), Settings(model=model))


def with_reactive_power(tables, rng):
    for unit in tables["generators"]:
        unit |= {"q_min": rng.choice([-30.0, 0.0]), "q_max": rng.choice([0.0, 40.0])}
        unit["cost_q"] = rng.choice([0.0, 1.0])
        if rng.random() < 0.4:
            unit |= {"q_per_p": rng.choice([-0.3, 0.0, 0.4]), "q_min": -60.0, "q_max": 70.0}
        if rng.random() < 0.3:
            unit["q_origin"] = -60.0
            block = {"kind": "offer_q", "bus": unit["bus"], "id": unit["id"], "width": 45.0}
            tables["blocks"] = tables.get("blocks", []) + [block | {"price": x} for x in (-2, 1, 3)]
        elif rng.random() < 0.2:
            unit["cost_q2"] = 0.05


def random_units(seed):
    """The units of a generated day, or None if it is refused. Every third has reactive power."""
    tables, settings = awkward_day(seed)
    if seed % 3 == 0:
        with_reactive_power(tables, np.random.default_rng(seed))
    try:
        return participant(Generators, tables, settings, "dc" if seed % 3 else "soc")
    except InputError:
        return None


def slow_units(seed, periods=16, count=3):
    """Units whose ramps, minimum times and start costs all reach over several periods."""
    rng = np.random.default_rng(seed)
    units, steps, blocks = [], [], []
    for number in range(count):
        owner = {"bus": 1, "id": str(number)}
        unit = owner | {"p_min": 20.0, "p_max": 100.0, "may_switch": True, "cost_p": 20.0}
        unit |= {"on_cost": 100.0, "was_on": bool(rng.integers(2)), "hours_in_state": 2.0}
        unit |= {name: rng.uniform(5, 50) for name in ("ramp_up", "ramp_down")}
        unit |= {name: rng.choice([20.0, 45.0, 100.0]) for name in ("start_limit", "stop_limit")}
        unit |= {name: rng.choice([0.0, 2.0, 4.0]) for name in ("min_up", "min_down")}
        units.append(unit | ({"p_initial": 60.0} if unit["was_on"] else {}))
        steps += [owner | {"hours_off": h, "cost": 80 * h} for h in (1.0, 3.0, 6.0)]
        if (seed + number) % 6:
            blocks += [owner | {"kind": "offer", "width": 25.0, "price": x} for x in (0, 2, 5, 9)]
        else:
            units[-1]["cost_p2"] = 0.05
    products = [
        {"product": "spare", "direction": "up"},
        {"product": "fast", "direction": "up", "minutes": 10.0},
        {"product": "room", "direction": "down"},
    ]
    tables = {
        "periods": rng.choice([0.5, 1.0, 1.0], periods).tolist(),
        "buses": [{"bus": 1}],
        "loads": [{"bus": 1, "p": 100.0}],
        "generators": units,
        "start_costs": steps,
        "blocks": blocks,
        "reserves": [each | {"requirement": 5.0} for each in products[: seed % 4]],
    }
    return participant(Generators, {name: rows for name, rows in tables.items() if rows}, {})


def random_prices(units, rng):
    count, weight = len(units.fleet), units.elements.weight
    energy = rng.choice([-120.0, 0.0, 20.0, 25.0, 30.0, 60.0], count) + rng.normal(0, 5, count)
    prices = {"generator.p": energy * weight, "generator.dumped": -energy * weight}
    prices |= {"generator.q": rng.normal(0, 4, count), "generator.on": rng.normal(0, 50, count)}
    if units.awards:
        size = len(units.awards)
        prices["generator.reserve"] = rng.uniform(0, 20, size) * (rng.random(size) < 0.7)
    if rng.random() < 0.3 and not units.elements["cost_p2"].any():
        prices["generator.cost"] = rng.uniform(-1, 0.9, count) * weight
    return prices


def random_holds(units, rng, share=0.1):
    count = len(units.fleet)
    return np.where(rng.random(count) < share, rng.integers(2, size=count), np.nan)


class Reference:
    """The Program's own rows, solved unit by unit."""

    def __init__(self, units, prices):
        self.units = units
        self.parts = Parts.of([units], units.responder.reactive)
        self.program = replace(self.parts.program, cost=self.parts.net_cost(prices))
        self.prices = {k: v for k, v in prices.items() if k in self.parts.market.quantities}

    def schedule(self, row, held):
        """A unit's best quantities, among others that mean nothing, or None if it has none."""
        market, program = self.parts.market, self.program
        own = self.units.elements.row == row
        on = market["generator.on"]
        is_held = own & ~np.isnan(held)
        if (is_held & (on.constant != held))[np.setdiff1d(np.arange(len(on)), on.rows)].any():
            return None
        lower, upper = program.lower.copy(), program.upper.copy()
        pinned = is_held[on.rows]
        lower[on.columns[pinned]] = upper[on.columns[pinned]] = held[on.rows[pinned]]
        columns = [
            each.values.columns[own[each.owner][each.values.rows]]
            for each in market.quantities.values()
        ]
        columns = np.flatnonzero(np.isin(self.parts.label, self.parts.label[np.hstack(columns)]))
        parts = replace(self.parts, program=replace(program, lower=lower, upper=upper))
        x = np.zeros(program.size)
        try:
            if len(columns):
                x[columns] = best_response(parts.alone(columns)).x
        except Unsolved:
            return None
        return market.schedule(x)

    def value(self, row, held):
        schedule = self.schedule(row, held)
        return np.inf if schedule is None else self.accounts(schedule)[1][row]

    def accounts(self, schedule):
        """Each unit's cost, and its cost less revenue."""
        row = self.units.elements.row
        cost = net = np.bincount(row, self.units.cost(schedule))
        for name, price in self.prices.items():
            owner = row[self.parts.market.quantities[name].owner]
            net = net - np.bincount(owner, price * schedule[name], len(cost))
        return cost, net


def near(value):
    return pytest.approx(value, rel=1e-5, abs=2e-3)


def check_response(units, seed):
    """Returns which units were exact, of those that have a schedule."""
    rng = np.random.default_rng(seed)
    prices, held = random_prices(units, rng), random_holds(units, rng, 0.1 * (seed % 2))
    found = units.responder.respond(prices, held)
    reference = Reference(units, prices)
    cost, net = reference.accounts(found.schedule)
    for row in np.unique(units.elements.row):
        value = reference.value(row, held)
        if found.exact[row] or value == np.inf:
            assert (found.value[row], net[row] if value < np.inf else value) == near((value, value))
        else:
            assert found.value[row] - 2e-3 <= value <= net[row] + 2e-3
        if value < np.inf:
            assert found.cost[row] == near(cost[row])
    return found.exact[np.isfinite(found.value)]


def check_switching(units, seed, count):
    """Returns the bounds and the true costs of switching so many entries."""
    rng = np.random.default_rng(seed)
    prices, held = random_prices(units, rng), random_holds(units, rng, 0.05)
    found = units.responder.respond(prices, held)
    bounds = units.responder.switching_costs(prices, held)
    rows = units.elements.row
    pairs = []
    for entry in rng.permutation(np.flatnonzero(found.exact[rows]))[:count]:
        forced = held.copy()
        forced[entry] = 1 - found.schedule["generator.on"][entry]
        value = units.responder.respond(prices, forced).value[rows[entry]]
        rise = value - found.value[rows[entry]] if np.isnan(held[entry]) else np.inf
        pairs.append((bounds[entry], rise))
    return np.reshape(pairs, (-1, 2)).T


@pytest.fixture
def uncompiled(monkeypatch):
    monkeypatch.setattr(response, "load_compiled", lambda _: False)


@pytest.mark.usefixtures("uncompiled")
class TestAgainstTheProgram:
    def test_generated_days(self):
        days = ((random_units(seed), seed) for seed in range(50))
        exact = np.concatenate([check_response(*day) for day in days if day[0]])
        assert len(exact) > 100 and exact.mean() > 0.97

    @pytest.mark.parametrize("seed", range(8))
    def test_slow_units(self, seed):
        assert check_response(slow_units(seed, 12), seed).all()

    def test_the_costs_of_switching_are_those_of_holding_each_commitment(self):
        fleets = [*filter(None, map(random_units, range(25))), *map(slow_units, range(8))]
        bounds, rises = np.hstack([check_switching(each, 1, 12) for each in fleets])
        assert bounds == near(rises)
        assert (np.isfinite(rises) & (rises > 1)).sum() > 100

    @pytest.mark.parametrize("seed", range(30))
    def test_the_program_that_is_written_from_the_manual(self, seed):
        """With nothing but units, and a price for everything, its cost is the sum of the values."""
        tables, settings = awkward_day(seed)
        kept = ("periods", "buses", "generators", "blocks", "start_costs", "reserve_offers")
        tables = {name: tables[name] for name in (*kept, "reserves") if name in tables}
        tables["blocks"] = [row for row in tables.get("blocks", []) if row["kind"] == "offer"]
        for row in tables.get("reserves", []):
            row |= {"requirement": 1e-12, "shortage_price": np.inf}
        settings = {"surplus_price": settings.get("surplus_price")}
        day = Day(tables, settings)
        if any(day.excuses(unit)[1] is not None for unit in day.generators):
            with pytest.raises(InputError):
                participant(Generators, tables, settings)
            return
        units = participant(Generators, tables, settings)
        rng = np.random.default_rng(seed)
        energy = rng.normal(25, 40, (day.count, len(day.buses)))
        reserve = rng.uniform(0, 15, (day.count, len(day.reserves)))
        names = [row.name for row in day.buses + day.reserves]
        by_name = np.ndenumerate(np.hstack([energy, reserve]))
        least = Market(day).cost({(names[k], t): price for (t, k), price in by_name})
        timeline, elements = units.grid.timeline, units.elements
        paid = energy[elements.period, elements["bus"] - 1] * elements.weight
        prices = {"generator.p": paid, "generator.dumped": -paid}
        if awards := units.awards:
            weighted = (reserve * timeline.weights[:, None]).ravel()
            prices["generator.reserve"] = awards.counts.price(weighted, len(awards))
        best = best_response_of(units, False, prices, {})
        value = Reference(units, prices).accounts(best)[1].sum()
        assert value * timeline.mean_hours == pytest.approx(least, rel=1e-5, abs=0.1)


def test_a_solver_answers_for_a_unit_whose_offer_and_ramp_both_limit_its_reserve():
    unit = {"bus": 1, "id": "1", "p_max": 100.0, "cost_p": 20.0, "ramp_up": 30.0}
    tables = {
        "periods": [1.0, 1.0],
        "buses": [{"bus": 1}],
        "generators": [unit, unit | {"id": "2", "ramp_up": np.inf}],
        "reserves": [{"product": "spare", "requirement": 5.0}],
        "reserve_offers": [{"product": "spare", "bus": 1, "id": "1", "mw": 10.0}],
    }
    units = participant(Generators, tables, {})
    prices = {"generator.p": np.array([5.0, 5, 25, 25]), "generator.reserve": np.array([0.0, 8])}
    assert units.responder.respond(prices).exact.tolist() == [False, True]
    best = best_response_of(units, False, prices, {})
    assert best["generator.p"] == near([0, 0, 20, 100])
    assert best["generator.reserve"][1] == near(10)


def test_a_unit_that_is_paid_more_than_its_cost_has_no_bound():
    units = slow_units(1, 3)
    found = units.responder.respond({"generator.cost": np.tile([5.0, 0.0, 0.0], 3)})
    assert found.value[0] == -np.inf and found.exact.tolist() == [False, True, True]


def test_the_compiled_program_on_threads_answers_as_the_plain_one(monkeypatch):
    units = slow_units(3, 60, 70)
    prices = random_prices(units, np.random.default_rng(0))
    held = random_holds(units, np.random.default_rng(0), 0.01)
    only = np.arange(70) % 7 == 0
    compiled = Responder(units.fleet, units.awards, False, threads=2)
    monkeypatch.setattr(response, "load_compiled", lambda _: False)
    whole, part = compiled.respond(prices, held), units.responder.respond(prices, held, only)
    assert part.value == near(np.where(only, whole.value, 0))
    assert part.schedule["generator.p"] == near(whole.schedule["generator.p"] * np.tile(only, 60))
    assert (part.exact == whole.exact & only).all() and part.exact.any()
    switching = units.responder.switching_costs(prices, held)
    assert compiled.switching_costs(prices, held) == near(switching)


def test_a_small_fleet_loads_no_compiler():
    script = f"""
import sys
sys.path[:0] = {sys.path!r}
from {__name__} import slow_units
assert slow_units(1).responder.respond({{}}).exact.all() and "numba" not in sys.modules
"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


@pytest.mark.parametrize("seed", range(20))
def test_loads_respond_as_their_rows_allow(seed):
    tables, settings = awkward_day(seed)
    rng = np.random.default_rng(seed)
    for load in tables["loads"]:
        load["q"] = rng.choice([-5.0, 0.0, 10.0])
    loads = participant(Loads, tables, settings, "soc")
    count = len(loads.elements)
    energy = rng.choice([-150.0, 10.0, 30.0, 100.0, 2000.0], count)
    prices = {"load.p": -energy, "load.dumped": -energy, "load.q": rng.normal(0, 20, count)}
    parts = Parts.of([loads], True)
    solved = parts.market.schedule(best_schedules(parts, parts.net_cost(prices)))

    def net_cost(schedule):
        paid = sum(prices[name] * schedule[name] for name in prices.keys() & solved.keys())
        return loads.cost(schedule) - paid

    assert net_cost(loads.respond(prices, {})) == near(net_cost(solved))
