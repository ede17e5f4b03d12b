"""Days against published values, values worked out on paper, and enumeration."""

import days
import numpy as np
import polars as pl
import pytest
from ac_cases import DEMO
from days import OFF

import cppa


def price(case, rule="ip", model="dc", **settings):
    result = cppa.price(case, model=model, rule=rule, **settings)
    assert result.status == "optimal", result.summary["message"]
    return result


def column(table, name, **chosen):
    return (table.filter(**chosen) if chosen else table)[name].to_list()


def close(values):
    return pytest.approx(values, abs=1e-3)


def test_hua_and_baldicks_second_example():
    result = price(days.hua_and_baldick())
    assert result.welfare == close(-20_960)
    assert column(result.dispatch, "p", kind="generator", id="1") == close([70, 40, 70])
    assert column(result.dispatch, "p", kind="generator", id="2") == close([0, 60, 100])
    assert column(result.prices, "price_p") == close([60, 60, 60])


@pytest.mark.parametrize("seed", [*range(8), 85])
def test_ip_is_the_best_of_all_schedules(seed):
    day = days.random_day(seed, count=1 + seed % 2)
    assert -price(days.day_case(day)).welfare == pytest.approx(days.least_cost(day), rel=1e-6)


@pytest.mark.parametrize("seed", [1, 3])
def test_a_price_is_the_cost_of_one_more_mwh_whatever_the_periods_length(seed):
    day = days.random_day(seed)
    result = price(days.day_case(day))
    patterns = [column(result.dispatch, "commitment", kind="generator", id=n) for n in "01"]
    step = 1e-3
    cost = days.dispatch_cost(day, patterns)
    more = [days.dispatch_cost(day, patterns, day["demand"] + step * one) for one in np.eye(4)]
    assert column(result.prices, "price_p") == close((np.array(more) - cost) / step / day["hours"])


@pytest.mark.parametrize("model", ["dc", "cp"])
def test_periods_that_nothing_ties_have_their_own_tables(model):
    single = cppa.read_case(DEMO)
    single = cppa.make_case(
        buses=single.buses,
        branches=single.branches,
        generators=single.generators.with_columns(may_switch=False),
        loads=single.loads,
        blocks=single.blocks,
    )
    hours = [0.5, 2.0]
    day = cppa.make_case(
        periods={"hours": hours},
        **{
            name: getattr(single, name)
            for name in ("buses", "branches", "generators", "loads", "blocks")
        },
    )
    alone = price(single, model=model)
    together = price(day, model=model)
    assert together.welfare == pytest.approx(alone.welfare * sum(hours), rel=1e-6)
    for period, length in enumerate(hours, 1):
        part = together.period(period)
        for name in ("prices", "nodes", "zones", "congestion", "payments", "limits", "flows"):
            assert together.tables[name].columns == ["period", *alone.tables[name].columns]
        assert column(part.congestion, "element") == column(alone.congestion, "element")
        assert set(part.limits["element"]) == set(alone.limits["element"])
        for table, name in (("nodes", "price_p"), ("nodes", "energy"), ("zones", "price_p")):
            expected = column(alone.tables[table], name)
            assert column(part.tables[table], name) == pytest.approx(expected, rel=1e-3)
        payments = (alone.payments["payment"] * length).to_list()
        assert column(part.payments, "payment") == pytest.approx(payments, rel=1e-3, abs=0.1)


def storage_day(demand, units, **storage):
    unit = {"bus": 1, "charge_max": 30, "discharge_max": 30, "energy_max": 100} | storage
    return cppa.make_case(generators=units, loads=[{"bus": 1, "p": demand}], storage=[unit])


def test_storage_sets_the_peak_price_at_the_low_one_over_its_efficiency():
    units = [{"bus": 1, "p_max": 100, "cost_p": 18}, {"bus": 1, "p_max": 100, "cost_p": 90}]
    case = storage_day([50, 109], units, charge_efficiency=0.8, discharge_efficiency=0.9)
    result = price(case)
    assert column(result.prices, "price_p") == close([18, 18 / 0.72])
    assert column(result.storage, "charge") == close([12.5, 0])
    assert column(result.storage, "level") == close([10, 0])
    assert column(result.storage, "energy_value") == close([22.5, 22.5])
    assert column(result.payments, "payment", kind="storage") == close([-225, 225])


@pytest.mark.parametrize("model", ["dc", "ac"])
def test_full_storage_burns_no_power_under_ip(model):
    units = [{"bus": 1, "p_max": 100, "cost_p": -10}]
    case = storage_day([50, 50], units, charge_efficiency=0.5, energy_max=10, energy_initial=10)
    result = price(case, model=model)
    # It may give 10 MWh in the first hour, and take 20 in the second.
    assert column(result.storage, "discharge") == close([10, 0])
    assert column(result.storage, "charge") == close([0, 20])
    assert price(case, "elmp").welfare > result.welfare + 1


def reserve_case(**tables):
    units = [
        {"bus": 1, "id": "cheap", "p_max": 100, "cost_p": 20, "ramp": 180},
        {"bus": 1, "id": "dear", "p_max": 100, "cost_p": 50, "ramp": 60},
    ]
    return cppa.make_case(generators=units, loads=[{"bus": 1, "p": 120}], **tables)


def test_a_faster_product_earns_the_sum_of_the_shadow_prices():
    # In 10 minutes the dear unit reaches 10 MW, so the cheap one gives up 5 MW at a loss of 30.
    # The dear one then holds the rest of the slow product, at its offer of 4.
    case = reserve_case(
        reserves=[
            {"product": "fast", "minutes": 10, "requirement": 15, "counts_towards": "slow"},
            {"product": "slow", "minutes": 30, "requirement": 25},
        ],
        reserve_offers=[{"product": "slow", "bus": 1, "id": "dear", "price": 4}],
    )
    result = price(case)
    assert column(result.prices, "price_p") == close([50])
    assert column(result.reserve_prices, "shadow_price") == close([26, 4])
    assert column(result.reserve_prices, "price") == close([30, 4])
    assert column(result.reserves, "payment", id="cheap") == close([150])
    assert "period" not in result.reserves.columns


def test_reserve_goes_short_before_load_is_shed():
    case = reserve_case(reserves=[{"product": "spin", "minutes": 10, "requirement": 60}])
    assert cppa.price(case, model="dc", rule="ip").status == "infeasible"
    result = price(case, shortage_price=1000)
    assert column(result.reserve_prices, "shortage") == close([20])
    assert column(result.reserve_prices, "price") == close([500])
    assert result.summary["shed_load"] == 0


def test_downward_and_offline_reserve():
    case = cppa.make_case(
        generators=[
            {"bus": 1, "id": "base", "p_min": 40, "p_max": 100, "cost_p": 20},
            {"bus": 1, "id": "fixed", "p_max": 30, "cost_p": 5},
            OFF | {"id": "peak", "p_max": 25, "cost_p": 90, "on_cost": 100},
        ],
        loads=[{"bus": 1, "p": 75}],
        reserves=[
            {"product": "down", "direction": "down", "requirement": 12},
            {"product": "standby", "requirement": 20},
        ],
        reserve_offers=[
            {"product": "down", "bus": 1, "id": "base"},
            {"product": "standby", "bus": 1, "id": "peak", "price": 3, "offline": True},
        ],
    )
    result = price(case)
    assert column(result.dispatch, "p", kind="generator") == close([52, 23, 0])
    assert column(result.reserve_prices, "price") == close([15, 3])


def test_a_zone_is_served_only_by_its_own_units():
    case = cppa.make_case(
        buses=[{"bus": 1, "zone": "north"}, {"bus": 2, "zone": "south"}],
        branches=[{"from_bus": 1, "to_bus": 2, "x": 0.1}],
        generators=[{"bus": 1, "p_max": 100, "cost_p": 20}, {"bus": 2, "p_max": 100, "cost_p": 50}],
        loads=[{"bus": 2, "p": 120}],
        reserves=[
            {"product": "spin", "zone": "north", "requirement": 10},
            {"product": "spin", "requirement": 30},
        ],
    )
    assert column(price(case).reserve_prices, "price") == close([30, 0])


def test_a_unit_that_cannot_ramp_to_its_range_is_named():
    unit = {"bus": 7, "p_min": [0, 50], "p_max": 100, "ramp": 10, "p_initial": 0}
    case = cppa.make_case(generators=[unit], loads=[{"bus": 7, "p": [5, 50]}])
    with pytest.raises(cppa.InputError, match="gen-7-1 must be on in period 2"):
        cppa.price(case, model="dc")


def test_a_period_that_does_not_exist_is_refused():
    result = price(days.hua_and_baldick(), "elmp")
    assert isinstance(result.period(3).prices, pl.DataFrame)
    with pytest.raises(cppa.InputError, match="periods 1 to 3"):
        result.period(4)
