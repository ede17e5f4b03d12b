"""A study's summary holds what the library gives for the same case."""

from dataclasses import replace

import polars as pl
import pytest
from polars.testing import assert_frame_equal
from studies import DEMO, ROOT, summarise

import cppa
from cppa.study.tables import RUN_KEYS, TABLES, read_study_summary

SHORTAGE = {"shortage_price": 3000}
SCENARIOS = {
    "peak": {"scale_load": 1.1},
    "no limits": {"set_ratings": "inf"},
    "new plant": [
        {"add_generator": {"bus": 7, "p_max": 50, "cost_p": 5}},
        {"add_branch": {"from_bus": 1, "to_bus": 7, "x": 0.1, "rating": 60}},
    ],
}


@pytest.fixture(scope="module")
def demo():
    return cppa.read_case(DEMO)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("study")


@pytest.fixture(scope="module")
def summary(folder, demo):
    """The demo case, with coordinates for all buses but the first."""
    x = pl.when(pl.col("bus") > 1).then(pl.col("bus") * 2.0)
    cppa.save_case(replace(demo, sites=demo.sites.with_columns(x=x, y=1.0)), folder / "g.parquet")
    outages = {"named": "all", "n_minus_1": {"batches": 3}, "models": "dc"}
    config = {
        "cases": [{"path": "g.parquet", "name": "demo"}],
        "models": ["dc", "cp"],
        "settings": SHORTAGE,
        "scenarios": SCENARIOS,
        "contingencies": outages,
    }
    return summarise(folder, config)


@pytest.mark.parametrize(("group", "outages"), [("n-1", "branches"), ("listed", "listed")])
def test_the_outages_give_the_table_of_a_screen(summary, demo, group, outages):
    expected = cppa.screen(demo, outages, model="dc", **SHORTAGE).table
    found = summary["screen"].filter(group=group).drop(*RUN_KEYS, "group", "period")
    assert_frame_equal(found, expected)


def test_the_shortage_price_reaches_the_outages(summary):
    blackout = summary["screen"].row(by_predicate=pl.col("outage") == "TOWN_BLACKOUT", named=True)
    assert (blackout["status"], blackout["rank"]) == ("optimal", 1)
    assert blackout["shed_load"] > 0


def test_the_leading_run_brings_its_tables_and_every_run_its_totals(summary, demo):
    result = cppa.price(demo, **SHORTAGE)
    for name in ("nodes", "congestion", "payments"):
        assert set(summary[name]["model"]) == {"cp"}
        assert_frame_equal(summary[name].drop(RUN_KEYS), result.tables[name])
    assert_frame_equal(summary["zones"].filter(model="cp").drop(RUN_KEYS), result.zones)
    totals = summary["totals"].filter(model="cp").drop(RUN_KEYS).row(0, named=True)
    assert totals == pytest.approx({key: result.summary[key] for key in totals})
    assert summary["totals"]["model"].to_list() == ["dc", "cp"]
    assert summary["sites"].select("bus", "x").rows() == [(bus, 2 * bus) for bus in range(2, 11)]


@pytest.mark.parametrize("model", ["dc", "cp"])
def test_a_scenario_is_the_edited_case_against_the_base(summary, demo, model):
    rows = summary["scenarios"].filter(model=model).rows_by_key("scenario", named=True, unique=True)
    assert list(rows) == list(SCENARIOS)
    with_plant = demo.add_generator(bus=7, p_max=50, cost_p=5)
    edited = {
        "peak": demo.scale_load(1.1),
        "no limits": demo.set_ratings(float("inf")),
        "new plant": with_plant.add_branch(from_bus=1, to_bus=7, x=0.1, rating=60),
    }
    base = cppa.price(demo, model=model, **SHORTAGE)
    for name, case in edited.items():
        cold = cppa.price(case, model=model, **SHORTAGE)
        moves = cold.prices["price_p"] - base.prices["price_p"]
        expected = (base.welfare - cold.welfare, moves.abs().max(), cold.summary["mean_price"])
        row = rows[name]
        found = (row["added_cost"], abs(row["price_move"]), row["mean_price"])
        assert found == pytest.approx(expected, rel=1e-3)
        if model == "cp":
            stored = summary["scenario_prices"].filter(scenario=name).sort("bus")
            assert stored["move"].to_list() == pytest.approx(moves.to_list(), abs=0.02)
    assert "1.1" in rows["peak"]["description"]


def test_a_scenario_is_stored_as_a_warm_result_that_knows_its_edits(summary, folder):
    result = cppa.load_result(folder / "results/cases/demo/ch/scenarios/cp/no_limits")
    assert result.summary["warm"]
    assert result.summary["edits"] == [{"set_ratings": "Infinity"}]


def test_a_scenario_may_rescue_a_case_that_has_no_prices(demo, tmp_path):
    cppa.save_case(demo.scale_load(10), tmp_path / "heavy.parquet")
    scenarios = {"relief": {"scale_load": 0.1}, "worse": {"scale_load": 2}}
    tables = summarise(tmp_path, {"cases": "heavy.parquet", "models": "cp", "scenarios": scenarios})
    assert tables["runs"]["status"].item() == "infeasible"
    relief, worse = tables["scenarios"].to_dicts()
    assert relief["mean_price"] == pytest.approx(cppa.price(demo).summary["mean_price"], rel=1e-4)
    assert relief["added_cost"] is None
    assert (worse["status"], bool(worse["reason"])) == ("infeasible", True)


def test_the_first_releases_summary_opens_with_every_table():
    _, tables = read_study_summary(ROOT / "tests/release/stored/summary")
    assert {name: dict(table.schema) for name, table in tables.items()} == TABLES
    assert tables["runs"].height and tables["scenarios"].is_empty()
