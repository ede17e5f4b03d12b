"""Real time, and the statement of both markets."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from polars import col
from pytest import approx
from simulations import OFF, checked, one_bus, output, two_towns

import cppa
from cppa.simulation.statement import PAYMENTS
from cppa.solvers.basis import Basis
from cppa.solvers.clarabel import solve_clarabel

DEAR = {"p_max": 200, "cost_p": 100}


@pytest.fixture(scope="module")
def actuals():
    return two_towns(days=2, hours=1.5, error=1)


@pytest.fixture(scope="module")
def run(actuals):
    return cppa.simulate(two_towns(days=2), actuals=actuals, real_time_step=180)


def test_real_time_keeps_every_rule_across_steps_and_midnights(actuals, run):
    schedule = checked(actuals, run.real_time)
    assert schedule.faults() == []
    assert run.summary["welfare"] == approx(-schedule.cost())
    planned = output(run.day_ahead, "slow", "commitment").repeat(2)
    assert output(run.real_time, "slow", "commitment").tolist() == planned.tolist()
    case, _ = run.day(2)
    assert case.storage["energy_initial"].item() == approx(run.real_time.storage["level"][15])


def test_the_statement_is_what_the_tables_give_to_the_cent(run):
    names = ["kind", "bus", "id"]

    def positions(market):
        rows = market.dispatch.join(market.prices, ["period", "bus"])
        dumped = market.violations.filter(kind="surplus").select("period", "element", "amount")
        rows = rows.with_columns(element=pl.format("gen-{}-{}", "bus", "id"))
        rows = rows.join(dumped, ["period", "element"], "left")
        sold = pl.when(kind="load").then(-col("p")).otherwise(col("p") - col("amount").fill_null(0))
        return rows.select("period", *names, "price_p", sold=sold, day=col("time").dt.day())

    real = positions(run.real_time).with_columns(period=(col("period") + 1) // 2)
    both = real.join(positions(run.day_ahead), ["period", *names], suffix="_ahead")
    sums = both.group_by("day", *names).agg(
        ahead=(1.5 * col("sold_ahead") * col("price_p_ahead")).sum(),
        real=(1.5 * (col("sold") - col("sold_ahead")) * col("price_p")).sum(),
    )
    rows = run.statement.with_columns(day=col("date").dt.day()).join(sums, ["day", *names])
    assert rows.height == 14
    assert rows["day_ahead_energy"].to_list() == approx(rows["ahead"].to_list(), abs=0.0051)
    assert rows["real_time_energy"].to_list() == approx(rows["real"].to_list(), abs=0.0051)

    cents = run.statement.with_columns((col(*PAYMENTS, "total") * 100).round().cast(int))
    assert not cents.group_by("day").agg(pl.sum(*PAYMENTS, "total")).drop("day").to_numpy().any()
    assert cents.select(pl.sum_horizontal(PAYMENTS)).to_series().equals(cents["total"])
    operator = run.earnings.filter(kind="operator").row(0, named=True)
    assert operator["day_ahead_energy"] == approx(run.day_ahead.congestion["rent"].sum(), abs=0.07)
    paid = run.real_time.payments.filter(kind="load")
    assert paid["payment"].to_list() == approx((-1.5 * paid["p"] * paid["price_p"]).to_list())
    reserves = run.day_ahead.reserves["payment"].sum()
    assert -operator["day_ahead_reserve"] == approx(reserves, abs=0.05)
    assert operator["uplift_charge"] == -operator["make_whole"] > 0
    loads = run.earnings.filter(kind="load")["uplift_charge"]
    assert loads[1] == approx(4 * loads[0], abs=0.06)
    assert run.statement.filter(id="fast")["profit"].min() >= 0


def test_a_fast_unit_starts_and_is_made_whole_at_five_minute_prices():
    fast = {"p_min": 10, "p_max": 50, "cost_p": 80, "start_cost": 70, "min_up": 0.5} | OFF
    idle = fast | {"cost_p": 30, "min_down": 4}
    units = {"base": {"p_max": 100, "cost_p": 20}, "fast": fast, "idle": idle}
    actuals = one_bus(units, [90] * 11 + [130] + [90] * 12, hours=1 / 12)
    run = cppa.simulate(one_bus(units, [90, 90]), actuals=actuals, real_time=5)
    assert checked(actuals, run.real_time).faults() == []
    assert run.real_time.prices["price_p"].to_list() == approx([20] * 11 + [80] + [20] * 12)
    assert not output(run.real_time, "idle").any()
    row = run.earnings.filter(id="fast").row(0, named=True)
    assert row["real_time_energy"] == round((30 * 80 + 5 * 10 * 20) / 12, 2)
    assert (row["make_whole"], row["profit"]) == approx((70 + 5 * 10 * 60 / 12, 0), abs=0.011)


def test_a_unit_ramps_down_in_time_for_a_stop_beyond_the_look_ahead():
    slow = {"p_min": 20, "p_max": 100, "cost_p": 10, "ramp": 15, "stop_limit": 20, "min_up": 2}
    units = {"slow": slow | {"may_switch": True, "p_initial": 50}, "dear": DEAR}
    run = cppa.simulate(one_bus(units, [50] * 3 + [35, 20, 5]), actuals=one_bus(units, [150] * 6))
    assert output(run.real_time, "slow") == approx([65, 65, 50, 35, 20, 0], abs=1e-3)


def test_a_unit_trips_and_rests_and_pays_for_what_it_did_not_deliver():
    slow = {"p_min": 20, "cost_p": 10, "ramp": 5, "stop_limit": 20, "min_down": 2, "p_initial": 80}

    def case(p_max):
        return one_bus(
            {"slow": slow | {"may_switch": True, "p_max": p_max}, "dear": DEAR}, [80] * 6
        )

    run = cppa.simulate(case(100), actuals=case([100, 50, 0, 100, 100, 100]))
    assert output(run.real_time, "slow", "commitment").tolist() == [1, 1, 0, 0, 1, 1]
    row = run.earnings.filter(id="slow").row(0, named=True)
    assert row["profit"] < -10_000
    assert row["make_whole"] == 0


def test_a_day_can_begin_from_whatever_real_time_has_left():
    slow = {"p_max": [100, 100, 20, 20], "cost_p": 10, "ramp": 1, "p_initial": 20}
    store = {"bus": 1, "discharge_max": 5, "charge_max": 0.1, "energy_max": 60}
    store |= {"energy_initial": 60, "charge_efficiency": 1}
    forecast = one_bus({"slow": slow, "dear": DEAR}, [20] * 4, 12, storage=store)
    units = {"slow": slow | {"p_max": 100}, "dear": DEAR}
    run = cppa.simulate(forecast, actuals=one_bus(units, [50, 249, 50, 50], 12, storage=store))
    assert output(run.real_time, "slow")[1] == approx(44, abs=1e-3)
    assert output(run.day_ahead, "slow")[2] == approx(20, abs=1e-3)
    assert run.day_ahead.storage["level"][3] == approx(2.4, abs=1e-3)
    assert "day 2: from the state that the last day left" in " ".join(run.summary["warnings"])


def test_real_time_sees_nothing_beyond_its_look_ahead():
    units = {"slow": {"p_max": 200, "cost_p": 120, "ramp": 10, "p_initial": 0}, "dear": DEAR}
    forecast = one_bus(units, [100] * 5)
    run = cppa.simulate(forecast, actuals=one_bus(units, [100] * 4 + [250]))
    assert output(run.real_time, "slow") == approx([0, 0, 0, 10, 20], abs=1e-4)


def test_storage_keeps_to_its_day_ahead_level_unless_load_would_be_shed():
    units = {"gas": {"p_max": 100, "cost_p": [10, 11, 12, 13, 50]}}
    store = {"bus": 1, "discharge_max": 20, "energy_max": 20, "charge_efficiency": 1}
    forecast = one_bus(units, [50] * 5, storage=store)

    def levels(demand):
        run = cppa.simulate(forecast, actuals=one_bus(units, demand, storage=store))
        assert run.summary["shed_load"] == 0
        assert run.earnings.filter(kind="storage")["make_whole"].item() == 0
        return run.real_time.storage["level"].to_numpy()

    assert levels([50] * 5) == approx([20, 20, 20, 20, 0], abs=1e-4)
    assert levels([50, 115, 100, 50, 50]) == approx([15, 0, 0, 20, 0], abs=1e-4)


@pytest.mark.parametrize(
    ("units", "count", "hours", "cause"),
    [
        ({"other": DEAR}, 4, 1, "only one of the two has gen-1-dear, gen-1-other"),
        ({"dear": DEAR}, 3, 1, "they end before"),
        ({"dear": DEAR}, 2, 2, "do not divide"),
    ],
)
def test_actuals_that_do_not_fit_are_refused(units, count, hours, cause):
    with pytest.raises(cppa.InputError, match=cause):
        actuals = one_bus(units, np.full(count, 50), hours)
        cppa.simulate(one_bus({"dear": DEAR}, [50] * 4), actuals=actuals)


def test_a_step_solved_from_the_last_basis_takes_few_pivots_to_the_same_cost(monkeypatch):
    def linear(case):
        return replace(case, generators=case.generators.with_columns(cost_p2=0.0))

    pivots = []
    solve = Basis.solve

    def compared(basis, program, threads):
        found = solve(basis, program, threads)
        assert program.objective(found.x) == approx(program.objective(solve_clarabel(program).x))
        pivots.append(found.iterations)
        return found

    monkeypatch.setattr(Basis, "solve", compared)
    cppa.simulate(linear(two_towns(days=1)), actuals=linear(two_towns(days=1, error=0.3)))
    assert len(pivots) >= 8 and np.median(pivots[1:]) < pivots[0] / 2
