"""Preventive N-1, against a DC flow solved again for each outage and against cases on paper."""

import json
import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from ac_cases import awkward_case, edited, pglib_case
from secure_markets import (
    emergency_ratings,
    flows_after,
    names_of,
    ring_with_chords,
    secure_dispatch,
)

import cppa
from cppa.cli import main
from cppa.components.outage_limits import factors, search


def secure(case, model="dc", **settings):
    return cppa.price(case, model=model, secure=True, **settings)


def two_lines(demand=150, local=200, **tables):
    """Either line alone may carry 120 MW, so that is all that the cheap unit can send."""
    lines = {"from_bus": 1, "to_bus": 2, "circuit": ["1", "2"], "x": [0.1, 0.2], "rating": 110}
    return cppa.make_case(
        branches=lines | {"emergency_rating": [130, 120]},
        generators={"bus": [1, 2], "p_max": [300, local], "cost_p": [10, 30]},
        loads=[{"bus": 2, "p": demand}],
        **tables,
    )


def listing(case, **outages):
    rows = [(name, event) for name, events in outages.items() for event in events]
    return replace(case, contingencies=pl.DataFrame(rows, ["name", "outage"], orient="row"))


def worst_overloads(case, result):
    """The MW beyond its emergency rating of each branch that some single outage overloads."""
    limit = emergency_ratings(case)
    skipped = result.tables["skipped_outages"]["outage"]
    worst = {}
    for outage in names_of(case.branches):
        if outage not in skipped:
            for name, flow in flows_after(case, result, [outage]).items():
                worst[name] = max(worst.get(name, 0), abs(flow) - limit[name])
    return {name: mw for name, mw in worst.items() if mw > 1e-3}


def test_two_lines_on_paper():
    result = secure(two_lines())
    assert result.prices["price_p"].to_list() == pytest.approx([10, 30])
    assert result.welfare == pytest.approx(-(120 * 10 + 30 * 30))
    row = result.tables["security"].row(0)
    assert row == pytest.approx(("1-2-2", "1-2-1", 1, 2, "2", 120, 120, 1, 20))
    limit = result.tables["limits"].select("kind", "element", "limit", "shadow_price").row(0)
    assert limit == pytest.approx(("emergency_rating", "1-2-2 after 1-2-1", 120, 20))
    assert result.summary["outages_secured"] == 2


@pytest.mark.parametrize("seed", range(3))
def test_cost_and_prices_are_those_of_a_whole_grid_for_each_outage(seed):
    case = ring_with_chords(seed)
    cost, prices = secure_dispatch(case, [[name] for name in names_of(case.branches)[:-1]])
    result = secure(case)
    assert -result.welfare == pytest.approx(cost, rel=1e-6)
    assert result.welfare < cppa.price(case, model="dc").welfare - 100
    assert result.prices["price_p"].to_list() == pytest.approx(prices, rel=1e-4)
    assert result.tables["skipped_outages"].rows() == [("9-10-1", "it splits the grid", None)]
    unshifted = secure(replace(case, branches=case.branches.with_columns(shift=0.0)))
    rent = unshifted.tables["congestion"]["limit_rent"].sum()
    assert rent == pytest.approx(unshifted.summary["congestion_rent"], rel=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_contingencies_of_several_branches(seed, monkeypatch):
    monkeypatch.setattr(factors, "BLOCK", 2)
    monkeypatch.setattr(search, "BLOCK", 2)
    outages = {"tower": ["1-2-1", "2-1-2"], "tie": ["3-4-1", "1-5-1", "8-9-1"], "one": ["6-7-1"]}
    case = listing(ring_with_chords(seed), **outages)
    cost, prices = secure_dispatch(case, outages.values())
    result = secure(case)
    assert -result.welfare == pytest.approx(cost, rel=1e-6)
    assert result.prices["price_p"].to_list() == pytest.approx(prices, rel=1e-4)
    assert secure(case, secure_against="all").summary["outages_secured"] == 13


def test_a_three_winding_transformer_goes_out_whole_though_that_cuts_off_its_star_point():
    case = cppa.make_case(
        branches={
            "from_bus": [1, 2, 3, 1, 2],
            "to_bus": [9, 9, 9, 2, 3],
            "x": [0.1, -0.01, 0.1, 0.3, 0.1],
            "rating": [500, 500, 500, 70, 500],
        },
        generators={"bus": [1, 3], "p_max": 200, "cost_p": [10, 30]},
        loads={"bus": [3], "p": [100]},
    )
    result = secure(listing(case, transformer=["1-9-1", "2-9-1", "3-9-1"]))
    assert result.welfare == pytest.approx(-(70 * 10 + 30 * 30))
    assert result.tables["skipped_outages"].is_empty()


def test_what_cannot_be_applied_is_listed_with_its_reason():
    case = listing(
        awkward_case(),
        both=["1-3-1", "2-4-1"],
        unit=["1-2-1", "gen-2-1"],
        link=["1-7-1"],
        odd=["unread: SET BUS 1"],
        gone=["2-1-2"],
        tie=["3-4-1"],
    )
    result = secure(case, outages=["2-1-2"])
    assert dict(result.tables["skipped_outages"].select("outage", "reason").rows()) == {
        "both": "it splits the grid",
        "unit": "it takes out a unit",
        "link": "it takes out a DC link",
        "odd": "it could not be read: SET BUS 1",
        "gone": "its branches are out of service already",
    }
    assert (result.summary["outages_secured"], result.summary["outages_skipped"]) == (1, 5)
    assert any("5 of 6 outages are skipped" in line for line in result.summary["warnings"])


def test_a_grid_with_no_loop_has_nothing_to_secure():
    one_bus = cppa.make_case(generators=[{"bus": 1, "p_max": 9}], loads=[{"bus": 1, "p": 5}])
    for result in (secure(one_bus), secure(two_lines(), outages=["1-2-1"])):
        assert result.status == "optimal"
        assert "there is no outage to secure against" in result.summary["warnings"]
    with pytest.raises(cppa.InputError, match="lists no contingencies"):
        secure(two_lines(), secure_against="listed")


@pytest.mark.parametrize("small_move", [search.SMALL_MOVE, 0.5])
def test_each_branch_pays_for_its_worst_overload_and_none_is_missed(small_move, monkeypatch):
    monkeypatch.setattr(search, "SMALL_MOVE", small_move)
    case = pglib_case("case39_epri__api")
    result = secure(case, overload_price=200)
    paid = result.violations.filter(pl.col("element").str.contains("after"))
    amounts = {name.split()[0]: mw for name, mw in paid.select("element", "amount").rows()}
    assert len(amounts) > 1
    assert amounts == pytest.approx(worst_overloads(case, result), abs=1e-3)
    assert result.summary["overload"] == pytest.approx(result.violations["amount"].sum())


@pytest.mark.parametrize("settings", [{"model": "ac"}, {"model": "soc"}, {"method": "rounds"}])
def test_prices_with_losses_are_slopes_of_welfare_and_their_parts_add_up(settings):
    settings = {"model": "cp"} | settings
    case = ring_with_chords(0)
    result = secure(case, **settings)
    assert "emergency_rating" in result.tables["limits"]["kind"]
    assert result.tables["security"]["loading"].max() == pytest.approx(1, abs=1e-5)
    assert "price_parts" in result.tables
    demand = case.loads["p"][3]
    less, more = (
        secure(edited(case, "loads", 3, p=demand + step), **settings).welfare
        for step in (-0.2, 0.2)
    )
    assert result.prices["price_p"][3] == pytest.approx((less - more) / 0.4, rel=5e-3)


def test_an_infeasible_run_names_the_branch_and_the_outage():
    result = secure(two_lines(local=20))
    assert result.status == "infeasible"
    assert "10 MW short" in result.summary["message"]
    assert "emergency rating of 1-2-2 after 1-2-1" in result.summary["message"]


def test_a_run_that_stops_with_a_row_violated_is_not_optimal():
    result = secure(two_lines(), rounds=1)
    assert result.status == "limit"
    assert result.summary["violation"] == pytest.approx(30 / 120, rel=1e-5)


def test_an_earlier_result_saves_the_rounds(tmp_path):
    case = ring_with_chords(1)
    first = secure(case)
    first.save(tmp_path)
    again = secure(case, warm=tmp_path)
    assert again.summary["rounds"] == 1 < first.summary["rounds"]
    after = secure(case, warm=first, outages=["1-5-1"])
    assert after.welfare == pytest.approx(secure(case, outages=["1-5-1"]).welfare, rel=1e-6)


def test_a_day_is_its_periods_with_their_own_lengths_ratings_and_branches():
    hours = [1, 2, 0.5]
    series = [
        ("branches", "1-5-1", "in_service", 2, 0),
        ("emergency_ratings", "1-2-1", "rating", 3, 30),
    ]
    columns = ["table", "element", "column", "period", "value"]
    day = ring_with_chords(
        2,
        periods={"period": [1, 2, 3], "hours": hours},
        series=pl.DataFrame(series, columns, orient="row"),
    )
    single = ring_with_chords(2)
    settings = {"overload_price": 15, "rule": "elmp"}
    periods = [
        secure(single, **settings),
        secure(single, outages=["1-5-1"], **settings),
        secure(edited(single, "emergency_ratings", 0, rating=30.0), **settings),
    ]
    result = secure(day, **settings)
    assert result.welfare == pytest.approx(np.dot(hours, [one.welfare for one in periods]))
    for period, one in enumerate(periods, 1):
        found = result.period(period)
        assert found.prices["price_p"].to_list() == pytest.approx(one.prices["price_p"], rel=1e-5)
        assert found.violations["cost"].sum() == pytest.approx(one.violations["cost"].sum())
    assert ("1-5-1", "its branches are out of service already", "2") in (
        result.tables["skipped_outages"].rows()
    )
    assert secure(day, warm=result, **settings).summary["rounds"] == 1


def test_security_starts_a_unit_that_the_plain_market_leaves_off():
    case = edited(two_lines(), "generators", 1, was_on=False, may_switch=True, p_min=50.0)
    assert cppa.price(case, model="dc", rule="ip").welfare == pytest.approx(-1500)
    assert secure(case, rule="ip").welfare == pytest.approx(-(100 * 10 + 50 * 30))


def test_the_explanation_of_a_price_names_the_outage(tmp_path, capsys):
    secure(two_lines()).save(tmp_path)
    assert main(["explain", str(tmp_path), "--bus", "2"]) == 0
    assert "+20.0000  emergency_rating of 1-2-2 after 1-2-1, 120 MW" in capsys.readouterr().out


def test_egrets_relaxed_day_of_24_buses_has_its_cost_and_its_prices():
    folder = os.environ.get("CPPA_TEST_DATA", "")
    path = Path(folder, "days", "egret", "test_scuc_full_enforce_relaxed_sol.json")
    if not path.exists():
        pytest.skip("CPPA_TEST_DATA has no days/egret")
    solved = json.loads(path.read_text())
    case = cppa.read_case(path)
    result = secure(case, rule="elmp")
    assert -result.welfare == pytest.approx(solved["system"]["total_cost"], rel=1e-7)
    theirs = [solved["elements"]["bus"][name]["lmp"]["values"] for name in case.buses["name"]]
    assert result.prices["price_p"].to_numpy() == pytest.approx(np.ravel(theirs, "F"), abs=1e-3)


def three_voltages():
    """Two pairs of lines in a row, at 400 kV and then down to 110 kV, with a unit at each bus."""
    ends = {"from_bus": [1, 1, 2, 2], "to_bus": [2, 2, 3, 3], "circuit": ["1", "2", "1", "2"]}
    return cppa.make_case(
        buses={"bus": [1, 2, 3], "kv": [400, 400, 110]},
        branches=ends | {"x": 0.1, "rating": 80, "emergency_rating": [90, 90, None, None]},
        generators={"bus": [1, 2, 3], "p_max": 300, "cost_p": [10, 20, 30]},
        loads=[{"bus": 3, "p": 200}],
    )


@pytest.mark.parametrize(
    ("settings", "outputs"),
    [
        ({}, [80, 0, 120]),
        ({"emergency_factor": 1.5}, [90, 30, 80]),  # the lines of 400 kV keep their own 90 MW
        ({"monitor": 110}, [80, 0, 120]),
        ({"monitor": "230 kV"}, [90, 70, 40]),  # the normal ratings still hold
        ({"monitor": 500}, [160, 0, 40]),
        ({"monitor": ["3 2 1"], "emergency_factor": 1.5}, [120, 0, 80]),
    ],
)
def test_monitored_branches_and_the_emergency_factor(settings, outputs):
    result = secure(three_voltages(), **settings)
    dispatch = result.tables["dispatch"].filter(kind="generator")
    assert dispatch["p"].to_list() == pytest.approx(outputs, abs=1e-3)
    is_partial = settings.get("monitor") not in (None, 110)
    assert any("are monitored" in each for each in result.summary["warnings"]) == is_partial


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"monitor": 230}, "no bus has a voltage"),
        ({"monitor": ["1-2-1", "1-9-1"]}, "monitor: .*1-9-1"),
        ({"monitor": ["gen-1-1"]}, "monitor: .*gen-1-1"),
        ({"monitor": [230, "1-2-1"]}, "one voltage in kV, or the names"),
        ({"monitor": []}, "one voltage in kV, or the names"),
        ({"monitor": -5}, "one voltage in kV, or the names"),
        ({"emergency_factor": 0}, "emergency_factor"),
        ({"emergency_factor": 1.2, "secure": False}, "only with secure"),
    ],
)
def test_a_monitor_or_a_factor_that_cannot_be_meant_is_refused(settings, message):
    with pytest.raises(cppa.InputError, match=message):
        cppa.price(two_lines(), **{"model": "dc", "secure": True} | settings)


def test_a_stored_result_keeps_what_was_monitored(tmp_path):
    case = three_voltages()
    cppa.save_case(case, tmp_path / "case.parquet")
    flags = ["--model", "dc", "--rule", "ip", "--secure", "--emergency-factor", "1.5"]
    flags += ["--monitor", "2-3-1", "2-3-2", "--out", str(tmp_path / "out")]
    assert main(["price", str(tmp_path / "case.parquet"), *flags]) == 0
    stored = cppa.load_result(tmp_path / "out")
    assert stored.welfare == pytest.approx(-(120 * 10 + 80 * 30))
    same = secure(case, monitor=["2-3-1", "2-3-2"], emergency_factor=1.5)
    assert cppa.settle(case, [stored, same]).summary["status"] == "optimal"
    with pytest.raises(cppa.InputError, match="monitor"):
        cppa.settle(case, [stored, secure(case, monitor=230, emergency_factor=1.5)])
