"""Day ahead: the state is carried rightly, and the summaries say what the tables do."""

import gc
from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from policies import constrained
from pytest import approx
from simulations import OFF, PENALTIES, checked, one_bus, output, two_towns

import cppa
from cppa.market.market import Market

DEAR = {"p_max": 200, "cost_p": 100}


@pytest.fixture(scope="module")
def case():
    return two_towns()


@pytest.fixture(scope="module")
def run(case):
    return cppa.simulate(case)


def test_the_whole_run_keeps_every_rule_and_costs_what_it_says(case, run):
    schedule = checked(case, run.day_ahead)
    assert schedule.faults() == []
    assert run.summary["welfare"] == approx(-schedule.cost())
    on = output(run.day_ahead, "slow", "commitment")
    assert on[7] == on[8] == 1, "a run reaches across midnight"
    assert run.day_ahead.units.filter(id="slow")["starts"].item() == (np.diff(on) > 0).sum() > 1


def test_looking_ahead_to_the_end_costs_the_same_as_one_long_window():
    case = two_towns(days=2)
    whole = cppa.price(case, model="dc", rule="ip", **PENALTIES)
    rolled = cppa.simulate(case, look_ahead=24, mip_gap=1e-6)
    assert rolled.summary["welfare"] == approx(whole.welfare, rel=2e-6)


def test_the_summaries_agree_with_the_tables(run):
    market = run.day_ahead
    prices = market.prices
    assert prices["period"].unique().to_list() == list(range(1, 25))
    assert f"{prices['time'][-1]}" == "2030-02-02 21:00:00"
    assert market.scan("prices").collect().equals(prices)
    means = prices.group_by("bus", maintain_order=True).mean()
    assert market.bus_prices["mean_price"].to_list() == approx(means["price_p"].to_list())
    months = market.monthly_prices.filter(kind="system")
    assert months["month"].to_list() == ["2030-01", "2030-02"]
    first = run.days.row(0, named=True)
    assert months["load_weighted_price"][0] == approx(first["load_payment"] / first["demand"])

    spread = np.diff(prices["price_p"].to_numpy().reshape(-1, 2)).ravel()
    line = market.binding_limits.row(0, named=True)
    assert (line["element"], line["hours"]) == ("1-2-1", 3 * (spread > 1e-3).sum())
    assert line["rent"] == approx(3 * 110 * spread.sum())
    coal = market.fuels.filter(fuel="coal")
    assert coal["energy"].item() == coal["co2"].item() == approx(3 * output(market, "base").sum())


def test_a_run_reads_the_same_in_stretches_of_any_length(run, monkeypatch):
    whole = run.day_ahead
    assert len(whole.stretches) == 1
    monkeypatch.setattr("cppa.simulation.market.ROWS_AT_ONCE", 32)
    parted = cppa.load_simulation(run.folder)
    assert [len(each.days) for each in parted.day_ahead.stretches] == [2, 1]
    for name in ("periods", "dispatch", "monthly_prices", "binding_limits"):
        assert_frame_equal(getattr(parted.day_ahead, name), getattr(whole, name))
    assert cppa.compare(parted, run).summary["distance"] == 0


def test_a_day_is_taken_out_as_a_case_and_its_result(run):
    case, result = run.day("2030-02-01")
    assert case.storage["energy_initial"].item() == approx(run.day_ahead.storage["level"][7])
    assert result.prices["price_p"][:16].equals(run.day_ahead.prices["price_p"][16:32])
    settled = cppa.settle(case, result)
    assert settled.summary["welfare"] == result.welfare
    with pytest.raises(cppa.InputError, match="days 1 to 3, from 2030-01-31 to 2030-02-02"):
        run.day(4)


def test_another_rule_prices_the_schedule_of_ip():
    lumpy = {"p_min": 50, "p_max": 100, "cost_p": 10, "on_cost": 1000} | OFF
    case = one_bus({"lumpy": lumpy, "dear": DEAR}, [60] * 4, hours=12)
    run = cppa.simulate(case, rule="ch", actuals=case)
    for market, price in ((run.day_ahead, 20), (run.real_time, 10)):  # by then it is committed
        assert output(market, "lumpy", "commitment").tolist() == [1] * 4
        assert market.prices["price_p"].to_list() == approx([price] * 4, abs=1e-3)
        assert market.payments.filter(id="lumpy")["payment"].sum() == approx(2880 * price, abs=1)
    assert run.earnings.filter(id="lumpy")["make_whole"].item() == approx(48 * 400, abs=1)


def test_a_unit_that_is_told_to_run_starts_once():
    told = {"p_max": 80, "cost_p": 1, "was_on": False, "start_cost": 500, "start_limit": 10}
    case = one_bus({"told": told | {"commitment": [None, 1, 1, None]}, "dear": DEAR}, [50] * 4, 12)
    run = cppa.simulate(case)
    assert output(run.day_ahead, "told") == approx([0, 10, 50, 0], abs=1e-4)
    assert run.earnings.filter(id="told")["cost"].item() == 500 + 12 * 60


@pytest.mark.parametrize("real_time", [False, True])
def test_budgets_and_caps_hold_over_the_run(real_time):
    units = {"hydro": {"p_max": 80}, "coal": {"p_max": 80, "cost_p": 20, "co2": 1}, "dear": DEAR}

    def case(demand):
        water = ({"gen-1-hydro": 1}, {"max": 1200, "over": "horizon"})
        return constrained(one_bus(units, demand, hours=12), water=water)

    actuals = case([90, 50, 40, 100, 100, 100]) if real_time else None
    run = cppa.simulate(case([60, 90, 60, 90, 60, 90]), co2_cap=2000, actuals=actuals)
    used = (run.real_time if real_time else run.day_ahead).units
    assert used["energy"][:2].to_list() == approx([1200, 2000], abs=0.01)


def test_a_share_of_a_cap_that_ramps_cannot_keep_is_taken_from_later_days():
    coal = {"p_max": 100, "cost_p": 20, "co2": 1, "ramp": 2.5, "p_initial": 100}
    case = one_bus({"coal": coal, "dear": DEAR}, [100] * 6, hours=12)
    least = 12 * (70 + 40 + 10)
    run = cppa.simulate(case, co2_cap=least + 60, actuals=case)
    assert run.summary["co2"] == approx(least + 60, abs=0.01)
    assert not any("exceeded" in warning for warning in run.summary["warnings"])
    run = cppa.simulate(case, co2_cap=least - 60)
    assert run.status == "optimal"
    assert "co2_cap is exceeded by 60.00 t" in run.summary["warnings"][0]


def test_a_level_is_carried_whole_where_a_series_widens_its_range():
    store = {"bus": 1, "discharge_max": 5, "energy_max": 10, "charge_efficiency": 1}
    case = one_bus({"gas": DEAR | {"cost_p": [9, 9, 50, 50]}}, [60] * 4, 12, storage=store)
    cell = {"table": "storage", "element": "storage-1-1", "column": "energy_max"}
    wider = pl.DataFrame([cell | {"period": period, "value": 40.0} for period in (2, 3)])
    run = cppa.simulate(replace(case, series=pl.concat([case.series, wider])))
    assert run.day(2)[0].storage["energy_initial"].item() == approx(40)


def test_a_shortage_is_flagged_and_wind_is_curtailed():
    run = cppa.simulate(one_bus({"wind": {"p_max": [100, 50, 70, 70]}}, [60] * 4, hours=12))
    assert run.day_ahead.periods["penalised"].to_list() == [False, True, False, False]
    figures = [run.summary[key] for key in ("shed_load", "penalty_hours", "curtailed")]
    assert figures == approx([120, 12, 720])
    assert "a penalty sets prices for 12 h (2030-01-31)" in run.summary["warnings"][0]


@pytest.mark.parametrize("market", ["day_ahead", "real_time"])
def test_a_price_that_a_reserve_s_penalty_sets_is_flagged_though_none_is_short(market):
    reserves = {"product": "spin", "requirement": 20, "shortage_price": 1000}
    case = one_bus({"gas": {"p_max": 100, "cost_p": 24}}, [60, 80], hours=12, reserves=reserves)
    run = getattr(cppa.simulate(case, actuals=case), market)
    assert run.prices["price_p"].to_list() == approx([24, 1024])
    assert (run.summary["reserve_shortage"], run.summary["penalty_hours"]) == (0, 12)
    found = run.tables["penalties"].select("period", "kind", "element", "amount", "price")
    assert found.rows() == [(2, "reserve_shortage", "spin", 0, 1000)]


def test_no_day_s_model_is_kept_until_the_collector_chooses_to_run():
    def models():
        return sum(type(each) is Market for each in gc.get_objects())

    case = one_bus({"gas": DEAR}, [60] * 4, 12, reserves={"product": "spin", "requirement": 5})
    gc.collect()
    before = models()
    gc.disable()
    try:
        cppa.simulate(case)
        assert models() == before
    finally:
        gc.enable()


def test_days_follow_the_clock_and_may_have_one_period():
    labels = ["2030-03-30 00:00", "2030-03-31 00:00", "2030-03-31 12:00", "2030-04-01 00:00"]
    periods = {"hours": [24, 11, 12, 24], "label": labels}
    store = {"bus": 1, "discharge_max": 1, "energy_max": 5}
    loads = [{"bus": 1, "p": [1, 2, 3, 4]}]
    case = cppa.make_case(periods=periods, generators={"bus": 1} | DEAR, loads=loads, storage=store)
    run = cppa.simulate(case, look_ahead=0, actuals=case)
    assert run.days.filter(market="real_time")["hours"].to_list() == [24, 23, 24]
    assert run.days.filter(market="day_ahead")["demand"].to_list() == approx([24, 58, 96])
    assert run.day_ahead.prices["period"].equals(run.real_time.prices["period"])


@pytest.mark.parametrize("settings", [{"model": "ac"}, {"model": "cp", "secure": True}])
def test_the_ac_models_settle_their_losses(settings):
    reactive = {"q_min": -100, "q_max": 100, "p_max": 200}

    def case(demand):
        return cppa.make_case(
            periods={"hours": [12] * 4},
            generators=[{"bus": 1, "cost_p": 10} | reactive, {"bus": 2, "cost_p": 50} | reactive],
            branches={"from_bus": 1, "to_bus": 2, "r": 0.02, "x": [0.1, 0.1], "rating": 70},
            loads=[{"bus": 2, "p": demand, "q": 10}],
        )

    run = cppa.simulate(case([40, 90, 50, 80]), actuals=case([50, 80, 50, 90]), **settings)
    rent = run.statement.filter(kind="operator")["day_ahead_energy"].sum()
    assert rent == approx(run.day_ahead.congestion["rent"].sum(), abs=0.05)
    assert run.earnings.select(pl.sum("day_ahead_mwh")).item() > 1


def test_a_comparison_says_whether_a_change_is_within_the_gaps():
    lumpy = {"p_min": 50, "p_max": 100, "cost_p": 10, "on_cost": 1000} | OFF

    def run(demand, **settings):
        return cppa.simulate(one_bus({"lumpy": lumpy, "dear": DEAR}, demand, 12), **settings)

    loose, tight = run([61, 60, 62, 60], mip_gap=0.5), run([60] * 4)
    assert cppa.compare(loose, tight).summary["within_gaps"] is True
    changes = cppa.compare(tight.folder, run([70, 70, 70, 72]))
    assert changes.summary["within_gaps"] is False
    assert "changes by -5,040 $, beyond B's gaps of 0 $" in str(changes)
    # Loads pay 2,400 and 2,640 $ more. With one degree of freedom, Student's t is 12.706.
    load = changes.earnings.filter(kind="load", bus=1).row(0, named=True)
    assert (load["change"], load["noise"]) == approx((-5040, 12.706 * 240), rel=1e-4)
    with pytest.raises(cppa.InputError, match="simulate the same days"):
        cppa.compare(tight, run([60] * 2))


def test_a_battery_that_moves_is_compared_with_itself():
    case = cppa.make_case(
        periods={"hours": [12, 12]},
        generators=[{"bus": 1, "p_max": 99, "cost_p": 10}, {"bus": 2} | DEAR],
        branches={"from_bus": 1, "to_bus": 2, "x": 0.1, "rating": 50},
        loads=[{"bus": 2, "p": [20, 80]}],
    )
    runs = (cppa.simulate(case.add_storage(bus, 1, 12, id="new")) for bus in (1, 2))
    row = cppa.compare(*runs).earnings.filter(id="new").row(0, named=True)
    assert (row["bus"], row["profit_a"], row["change"], row["clear"]) == (2, 0, 12 * 90, None)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"days": 4}, "has 3 days, and not 4"),
        ({"days": 0}, "days: Input should be greater"),
        ({"look_ahead": -1}, "look_ahead: Input should be greater"),
        ({"real_time": 5}, "it needs `actuals`"),
        ({"start": "2031-01-01"}, "no period of case starts at"),
    ],
)
def test_bad_arguments_are_refused(case, arguments, cause):
    with pytest.raises(cppa.InputError, match=cause):
        cppa.simulate(case, **arguments)
