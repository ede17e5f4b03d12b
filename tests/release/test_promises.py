"""What each release could do, and what it stored. `stored/` is what it made of its program.py.

The first release's files are in this folder, and each later one's in a folder named by its commit.
"""

import json
import shutil
import sys
from pathlib import Path

import pytest
from studies import ROOT, run

import cppa
from cppa.report.export import write_tables
from cppa.report.summary import load_summary

FIRST = Path(__file__).parent
SECOND = FIRST / "1bd45e8"


def surface_of(release):
    return json.loads((release / "stored" / "surface.json").read_text())


@pytest.mark.parametrize("release", [FIRST, SECOND], ids=["first", "second"])
def test_a_program_written_for_a_release_still_works(release, tmp_path):
    shutil.copytree(ROOT / "resources", tmp_path / "resources")
    shutil.copy(release / "study.yaml", tmp_path)
    run([sys.executable, release / "program.py"], tmp_path)
    then = surface_of(release)
    now = json.loads((tmp_path / "surface.json").read_text())
    assert {name: now["columns"].get(name) for name in then["columns"]} == then["columns"]
    for name, keys in then["keys"].items():
        assert set(keys) <= set(now["keys"][name]), name
    for name, values in then["values"].items():
        expected = [pytest.approx(v, rel=5e-4) if isinstance(v, float) else v for v in values]
        assert now["values"][name] == expected, name


@pytest.mark.parametrize(
    ("release", "name", "load"),
    [
        *((FIRST, name, cppa.load_result) for name in ("cp", "loops", "ac", "infeasible")),
        *((SECOND, name, cppa.load_result) for name in ("ip", "ch", "cp", "short", "interval")),
        (SECOND, "settlement", cppa.load_settlement),
        (SECOND, "redispatch", cppa.load_redispatch),
    ],
)
def test_what_a_release_stored_opens_whole(release, name, load):
    then = surface_of(release)
    stored = load(release / "stored" / name)
    assert sorted(stored.summary) == then["keys"][name]
    assert {f"{name}/{table}" for table in stored.tables} == {
        table for table in then["columns"] if table.startswith(f"{name}/")
    }


@pytest.mark.parametrize("settings", [{}, {"method": "rounds"}, {"model": "soc"}], ids=str)
def test_the_first_pool_and_restart_point_start_a_run_on_their_case(settings):
    case = cppa.read_case(FIRST / "stored/case.parquet")
    starts = (FIRST / "stored/cp", None)
    warm, cold = (cppa.price(case, warm=start, **settings) for start in starts)
    assert warm.welfare == pytest.approx(surface_of(FIRST)["values"]["cp"][0], rel=1e-6)
    assert warm.history["iterations"].sum() < cold.history["iterations"].sum()


def test_the_first_result_can_still_be_redispatched_and_its_study_reported(tmp_path):
    case = cppa.read_case(FIRST / "stored/case.parquet")
    result = cppa.load_result(FIRST / "stored/cp")
    assert cppa.redispatch(case, result).summary["status"] == "optimal"
    write_tables(load_summary(FIRST / "stored/summary"), tmp_path)
    assert "1-2-1" in (tmp_path / "contingencies.csv").read_text()


def test_a_stored_day_is_priced_as_it_was_and_its_results_are_settled():
    case = cppa.read_case(SECOND / "stored/made.parquet")
    warm = cppa.price(case, rule="ip", warm=SECOND / "stored/cp")
    assert warm.welfare == pytest.approx(surface_of(SECOND)["values"]["cp"][1], rel=1e-6)
    stored = cppa.load_result(SECOND / "stored/cp")
    assert cppa.redispatch(case, stored).summary["status"] == "optimal"
    assert cppa.settle(case, stored).totals["rule"].to_list() == ["ip"]


def test_a_stored_screen_keeps_its_ranking_and_a_study_of_days_is_reported(tmp_path):
    table = cppa.load_screen(SECOND / "stored/screen").table
    assert [table.height, table["added_cost"].max()] == surface_of(SECOND)["values"]["screen"]
    write_tables(load_summary(SECOND / "stored/summary"), tmp_path)
    assert "all of them" in (tmp_path / "scenarios.csv").read_text()
