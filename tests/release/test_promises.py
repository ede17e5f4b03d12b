"""What the first release could do and what it stored. `stored/` is what it made of program.py."""

import json
import shutil
import sys
from pathlib import Path

import pytest
from studies import ROOT, run

import cppa
from cppa.report.export import write_tables
from cppa.report.summary import load_summary

HERE = Path(__file__).parent
STORED = HERE / "stored"
THEN = json.loads((STORED / "surface.json").read_text())


def test_a_program_written_for_the_first_release_still_works(tmp_path):
    shutil.copytree(ROOT / "resources", tmp_path / "resources")
    shutil.copy(HERE / "study.yaml", tmp_path)
    run([sys.executable, HERE / "program.py"], tmp_path)
    now = json.loads((tmp_path / "surface.json").read_text())
    assert {name: now["columns"].get(name) for name in THEN["columns"]} == THEN["columns"]
    for name, keys in THEN["keys"].items():
        assert set(keys) <= set(now["keys"][name]), name
    for name, values in THEN["values"].items():
        expected = [pytest.approx(v, rel=5e-4) if isinstance(v, float) else v for v in values]
        assert now["values"][name] == expected, name


@pytest.mark.parametrize("name", ["cp", "loops", "ac", "infeasible"])
def test_its_results_open_whole(name):
    result = cppa.load_result(STORED / name)
    assert sorted(result.summary) == THEN["keys"][name]
    assert {f"{name}/{table}" for table in result.tables} == {
        table for table in THEN["columns"] if table.startswith(f"{name}/")
    }


@pytest.mark.parametrize("settings", [{}, {"method": "rounds"}, {"model": "soc"}], ids=str)
def test_its_pool_and_restart_point_start_a_run_on_its_case(settings):
    case = cppa.read_case(STORED / "case.parquet")
    warm, cold = (cppa.price(case, warm=start, **settings) for start in (STORED / "cp", None))
    assert warm.welfare == pytest.approx(THEN["values"]["cp"][0], rel=1e-6)
    assert warm.history["iterations"].sum() < cold.history["iterations"].sum()


def test_its_result_can_still_be_redispatched_and_its_study_reported(tmp_path):
    case = cppa.read_case(STORED / "case.parquet")
    assert cppa.redispatch(case, cppa.load_result(STORED / "cp")).summary["status"] == "optimal"
    write_tables(load_summary(STORED / "summary"), tmp_path)
    assert "1-2-1" in (tmp_path / "contingencies.csv").read_text()
