"""A study of a day holds what follows on paper, and leaves a single interval's tables alone."""

import polars as pl
import pytest
from studies import summarise

import cppa
from cppa.report.pages.sections import sections_of_run
from cppa.report.runs import runs_of_study
from cppa.report.summary import load_summary

HOURS = [1.0, 2.0, 1.0]


def two_towns():
    """Cheap power reaches bus 2 over two lines of 40 MW. Beyond that, the local unit costs 50."""
    return cppa.make_case(
        periods={"hours": HOURS},
        branches=[
            {"from_bus": 1, "to_bus": 2, "circuit": circuit, "x": 0.1, "rating": 40}
            for circuit in "12"
        ],
        generators=[
            {"bus": 1, "p_max": 200, "cost_p": 10},
            {"bus": 2, "p_max": 200, "cost_p": 50},
        ],
        loads=[{"bus": 2, "p": [30, 60, 100]}],
    )


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("study")


@pytest.fixture(scope="module")
def summary(folder):
    cppa.save_case(two_towns(), folder / "towns.parquet")
    day = {
        "path": "towns.parquet",
        "scenarios": {"peak": {"scale_load": 1.5}},
        "contingencies": {"outages": "1-2-1", "models": "dc"},
    }
    secure = {"path": "towns.parquet", "name": "secure", "settings": {"secure": True}}
    cases = [day, secure, {"bundled": "demo"}]
    return summarise(folder, {"cases": cases, "models": "dc", "rules": "elmp"})


def test_a_day_has_its_periods_and_each_bus_its_mean_over_the_hours(summary):
    assert summary["cases"].select("periods", "hours").rows()[:2] == [(3, 4.0)] * 2
    periods = summary["periods"].filter(case="towns")
    assert periods["price_p"].to_list() == pytest.approx([10, 10, 50], abs=1e-3)
    means = summary["prices"].filter(case="towns")["price_p"]
    assert means.to_list() == pytest.approx([10, (10 + 2 * 10 + 50) / 4], abs=1e-3)


def test_days_and_single_intervals_have_their_own_tables(summary):
    for name in ("nodes", "zones", "congestion", "payments"):
        assert set(summary[name]["case"]) == {"demo"}
        assert set(summary[f"day_{name}"]["case"]) == {"towns", "secure"}
        assert summary[f"day_{name}"].columns[:4] == ["case", "rule", "model", "period"]
    assert summary["congested"].filter(case="towns").height == 1


def test_an_outage_is_compared_period_by_period(summary, folder):
    """With one line, the local unit makes 20 MW more for two hours and 40 MW more for one."""
    row = summary["screen"].row(0, named=True)
    assert (row["period"], row["bus"]) == (2, 2)
    assert row["added_cost"] == pytest.approx((2 * 20 + 40) * (50 - 10), abs=0.1)
    assert summary["outages"]["change"].item() == pytest.approx(40 / 6, abs=1e-3)
    stored = pl.read_parquet(folder / "results/cases/towns/elmp/outages/listed/dc/1/prices.parquet")
    assert stored.columns == ["outage", "period", "bus", "price_p", "price_q"]


def test_a_scenario_is_compared_period_by_period(summary):
    largest = summary["scenario_prices"].row(0, named=True)
    assert (largest["period"], largest["bus"]) == (2, 2)
    assert largest["move"] == pytest.approx(40, abs=1e-3)


def test_a_secure_day_costs_as_much_as_one_without_the_line(summary):
    secure = summary["runs"].filter(case="secure")["welfare"].item()
    assert secure == pytest.approx(summary["outages"]["welfare"].item(), abs=0.1)
    assert set(summary["day_security"]["case"]) == {"secure"}


def test_the_rules_are_settled_side_by_side_unless_there_is_no_schedule(tmp_path):
    """The unit runs at half its size. Prices under ip repay none of its start, and elmp's half."""
    unit = {"p_min": 20, "p_max": 100, "cost_p": 10, "start_cost": 300, "may_switch": True}
    for name, demand in (("met", 50), ("below", 10)):
        case = cppa.make_case(
            generators=[{"bus": 1, "was_on": False, **unit}], loads=[{"bus": 1, "p": [demand] * 2}]
        )
        cppa.save_case(case, tmp_path / f"{name}.parquet")
    design = {"models": "dc", "rules": "ip, elmp", "settle": True}
    table = summarise(tmp_path, {"cases": ["met.parquet", "below.parquet"], **design})
    ip, elmp, unsettled = table["rule_settlements"].to_dicts()
    assert (ip["rule"], elmp["rule"], unsettled["status"]) == ("ip", "elmp", "infeasible")
    assert (ip["mwp"], elmp["mwp"]) == pytest.approx((300, 150), abs=0.01)
    assert unsettled["message"].startswith("under ip")


def test_what_secure_ac_runs_still_break_is_gathered_and_shown(tmp_path):
    """Over one line of 0.4 p.u. from 1 p.u., 120 MW leave 0.8 p.u., and 50 MW leave 0.98."""
    lines = {"from_bus": 1, "to_bus": 2, "circuit": ["1", "2"], "x": 0.4, "rating": 500}
    unit = {"bus": 1, "p_max": 500, "q_min": -500, "q_max": 500, "cost_p": 10}
    buses = {"bus": [1, 2], "v_min": [1, 0.9], "v_max": [1, 1.1]}
    cases = []
    for name, load in (("hour", 120), ("day", [50, 120])):
        loads = [{"bus": 2, "p": load}]
        case = cppa.make_case(buses=buses, branches=lines, generators=[unit], loads=loads)
        cppa.save_case(case, tmp_path / f"{name}.parquet")
        cases.append({"path": f"{name}.parquet", "settings": {"secure": True}})
    tables = summarise(tmp_path, {"cases": cases, "models": "ac", "rules": "elmp"})
    assert tables["day_outage_violations"]["period"].to_list() == [2, 2]
    for name in ("outage_violations", "day_outage_violations"):
        assert tables[name]["value"].to_list() == pytest.approx([0.8, 0.8], abs=1e-5)
    for run in runs_of_study(load_summary(tmp_path / "results" / "summary")):
        security = next(each for each in sections_of_run(run, None) if each.title == "Security")
        assert [cell.text for cell in next(security.tables[1].rows()).cells][-2:] == [
            "0.800",
            "0.900",
        ]
