"""Settlement over the horizon: examples worked on paper, and what must add up on any day."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from days import OFF, day_case, hua_and_baldick, random_day
from hulls import hull_cost

import cppa
from cppa.cli import main
from cppa.settlement import load_settlement, settle


def figures(settled, column, **who):
    rows = settled.participants.filter(**who) if who else settled.totals
    return dict(zip(rows["rule"], rows[column], strict=True))


def busy_day():
    """A congested triangle with uneven periods, a link, a store, a bid, and two reserves."""
    slow = {"ramp": 25, "start_limit": 45, "min_up": 2}
    tables = {
        "periods": {"hours": [1, 0.5, 2, 1]},
        "branches": {"from_bus": [1, 1, 2], "to_bus": [2, 3, 3], "x": 0.1, "r": 0.01}
        | {"rating": [200, 55, 200]},
        "links": {"from_bus": 1, "to_bus": 3, "p_min": 0, "p_max": 5, "cost_p": 1},
        "generators": [
            OFF | slow | {"p_min": 30, "p_max": 130, "cost_p": 20, "on_cost": 300, "stop_cost": 70},
            OFF
            | {"bus": 2, "p_min": 25, "p_max": 80, "cost_p": 30, "cost_p2": 0.05, "on_cost": 400},
            {"bus": 3, "p_max": 100, "cost_p": 75},
        ],
        "start_costs": {"bus": 2, "hours_off": [0, 2], "cost": [50, 300]},
        "loads": [{"bus": 3, "p": [70, 40, 150, 95], "q": 10}, {"bus": 2, "p": 15}],
        "blocks": {"kind": "bid", "bus": 2, "width": 15, "price": 38},
        "storage": {"bus": 3, "discharge_max": 10, "energy_max": 15, "charge_efficiency": 0.9}
        | {"discharge_cost": 1},
        "reserves": [
            {"product": "fast", "minutes": 10, "requirement": 12, "counts_towards": "slow"},
            {
                "product": "slow",
                "minutes": 60,
                "requirement": [30, 30, 110, 60],
                "shortage_price": 25,
            },
        ],
        "reserve_offers": [
            {"product": "slow", "bus": 2, "price": 2},
            {"product": "slow", "bus": 2, "price": 3, "mw": 20, "offline": True},
            {"product": "slow", "bus": 3, "price": 4},
        ],
    }
    return cppa.make_case(**tables)


def test_a_ramping_unit_is_made_whole_as_on_paper():
    """Unit 2 makes 0, 60 and 100 MW, at 56 $/MWh and 600 $ for each of its two hours on.

    At 60 throughout it loses 1,200 − 4·160 = 560. With 65.6 in the last hour it breaks even, and
    unit 1, which makes 70 MW then and could make 100, forgoes 30·5.6 = 168.
    """
    settled = settle(hua_and_baldick(), model="dc")
    assert settled.summary["welfare"] == pytest.approx(-20_960)
    for column, unit, under_ip, under_ch in [
        ("mwp", "2", 560, 0),
        ("profit", "2", -560, 0),
        ("gloc", "2", 560, 0),
        ("lloc", "2", 0, 0),
        ("profit", "1", 0, 392),
        ("gloc", "1", 0, 168),
        ("lloc", "1", 0, 168),
    ]:
        found = figures(settled, column, kind="generator", id=unit)
        assert (found["ip"], found["ch"]) == pytest.approx((under_ip, under_ch), abs=0.01)


def test_a_store_and_a_reserve_earn_as_on_paper():
    """The store buys 10 MWh at 20 and sells 8 at 50. The cheap unit, the only one to offer reserve,
    holds back 5 MW in the second hour, for which it is paid the 30 $/MWh that it forgoes."""
    case = cppa.make_case(
        generators=[{"bus": 1, "p_max": 100, "cost_p": cost} for cost in (20, 50)],
        loads=[{"bus": 1, "p": [50, 150]}],
        storage={"bus": 1, "discharge_max": 10, "energy_max": 40, "charge_efficiency": 0.8},
        reserves={"product": "spin", "minutes": 10, "requirement": 5},
        reserve_offers={"product": "spin", "bus": 1, "id": "1"},
    )
    totals = settle(case, cppa.price(case, model="dc", rule="ip")).totals.row(0, named=True)
    expected = {"storage_profit": 200, "revenue_reserve": 150, "generator_profit": 3000}
    expected |= {"load_payment": 8500, "mwp": 0, "total_gloc": 0}
    assert {name: totals[name] for name in expected} == pytest.approx(expected, abs=0.01)


def test_the_network_and_a_requirement_forgo_as_on_paper():
    """The hull sends 40 MW of a block of 50 down a line, between prices of 10 and 50, and buys
    20 MW of reserve at 10. The schedule leaves the line idle, and goes short of reserve at 30."""
    case = cppa.make_case(
        branches={"from_bus": 1, "to_bus": 2, "x": 0.1, "rating": 40},
        generators=[
            OFF | {"p_min": 50, "p_max": 50, "cost_p": 10},
            {"bus": 2, "id": "dear", "p_max": 100, "cost_p": 50},
            OFF | {"bus": 2, "id": "spare", "p_max": 100, "cost_p": 90, "on_cost": 1000},
        ],
        loads={"bus": 2, "p": 45},
        reserves={"product": "spin", "minutes": 10, "requirement": 20, "shortage_price": 30},
        reserve_offers={"product": "spin", "bus": 2, "id": "spare"},
    )
    totals = settle(case, cppa.price(case, model="dc")).totals
    losses = totals.select("gloc", "network_gloc", "reserve_gloc", "total_gloc").row(0)
    assert losses == pytest.approx((0, 40 * 40, 20 * 20, 2000), abs=0.01)


def test_lost_opportunity_is_the_cost_less_the_enumerated_lagrangian():
    day = random_day(7, periods=5, count=3)
    case = day_case(day)
    runs = [cppa.price(case, model="dc", rule=rule) for rule in ("ip", "elmp", "ch")]
    settled = settle(case, runs)
    cost = -runs[0].welfare
    lagrangians = [hull_cost(day, run.prices["price_p"].to_numpy()) for run in runs]
    assert settled.totals["cost"].to_list() == pytest.approx([cost] * 3)
    assert settled.totals["total_gloc"].to_numpy() == pytest.approx(
        cost - np.array(lagrangians), abs=0.01
    )


@pytest.mark.parametrize(
    "settings",
    [
        {
            "model": "dc",
            "secure": True,
            "overload_price": 15,
            "shortage_price": 60,
            "surplus_price": 1,
        },
        {"model": "soc"},
    ],
)
def test_under_ch_all_lost_opportunity_is_the_cost_less_the_hulls(settings):
    case = busy_day()
    settled = settle(case, [cppa.price(case, rule=rule, **settings) for rule in ("ip", "ch")])
    ip, ch = settled.totals.rows(named=True)
    assert ip["welfare"] + 10 < ch["welfare"]
    assert ch["total_gloc"] == pytest.approx(ch["welfare"] - ip["welfare"], abs=0.05)
    assert ch["total_gloc"] <= ip["total_gloc"]
    assert settled.participants.filter(rule="ip")["lloc"].max() < 0.05


def test_a_day_is_redispatched_with_its_commitments_ramps_and_reserves():
    case = busy_day()
    cleared = cppa.price(case, model="dc", rule="ip")
    moved = cppa.redispatch(case, cleared)
    units = moved.tables["dispatch"].filter(kind="generator")
    assert units["commitment"].equals(cleared.dispatch.filter(kind="generator")["commitment"])
    assert units.filter(bus=1)["p"][0] <= 45 + 1e-4
    fast = moved.tables["reserves"].filter(product="fast").group_by("period").agg(pl.sum("mw"))
    assert fast["mw"].min() >= 12 - 1e-3
    assert moved.summary["welfare"] < moved.summary["cleared_welfare"] - 10  # the losses
    assert moved.participants["kind"].unique().sort().to_list() == ["generator", "load", "storage"]


def test_an_interval_settles_alike_with_and_without_limits_that_do_not_bind():
    plain = cppa.read_case("resources/demo")
    limits = cppa.make_case(generators={"bus": 1, "p_max": 1, "ramp": 1e4}).unit_limits
    tables = []
    for case in (plain, replace(plain, unit_limits=limits)):
        tables.append(cppa.redispatch(case, cppa.price(case, model="dc")).participants)
    assert tables[0].schema == tables[1].schema
    numbers = [table.drop("kind", "id").to_numpy() for table in tables]
    assert numbers[1] == pytest.approx(numbers[0], abs=0.05)


def test_runs_of_different_markets_are_refused():
    case = hua_and_baldick()
    ip = cppa.price(case, model="dc", rule="ip")
    for runs, settings, cause in [
        ([ip, replace(ip, summary=ip.summary | {"outages": ["gen-1-1"]})], {}, "outages: the runs"),
        ([ip, ip], {}, "a rule of its own"),
        ([], {}, "one or more results"),
        ([ip], {"model": "ac"}, "their own settings"),
        (None, {"rule": "ip"}, "all rules are settled"),
    ]:
        with pytest.raises(cppa.InputError, match=cause):
            settle(case, runs, **settings)
    with pytest.raises(cppa.InputError, match="another case"):
        settle(busy_day(), ip)


def test_a_market_that_cannot_clear_has_no_settlement():
    case = cppa.make_case(generators={"bus": 1, "p_max": 10}, loads=[{"bus": 1, "p": [5, 20]}])
    settled = settle(case, model="dc")
    assert settled.summary["status"] == "infeasible"
    with pytest.raises(LookupError, match="under ip"):
        _ = settled.totals


def test_the_command_settles_stored_runs_side_by_side(tmp_path, capsys):
    cppa.save_case(hua_and_baldick(), tmp_path / "day.parquet")
    for rule in ("ch", "ip"):
        cppa.price(hua_and_baldick(), model="dc", rule=rule).save(tmp_path / rule)
    day, *runs, out = (str(tmp_path / name) for name in ("day.parquet", "ch", "ip", "out"))
    assert main(["settle", day, "--from", *runs, "--out", out, "--csv"]) == 0
    line = next(line for line in capsys.readouterr().out.splitlines() if "all lost" in line)
    assert line.split()[-2:] == ["168.00", "560.00"]
    assert load_settlement(out).totals["rule"].to_list() == ["ch", "ip"]
