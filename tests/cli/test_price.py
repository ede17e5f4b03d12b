"""`cppa price`, as a user runs it."""

import json
import subprocess
import sys

import polars as pl
import pytest
from ac_cases import DEMO

from cppa.cli import main
from cppa.solvers import chain
from cppa.solvers.solution import Failure


def price(out, *arguments, case=DEMO):
    return main(["price", str(case), "--out", str(out), *map(str, arguments)])


def summary(out):
    return json.loads((out / "summary.json").read_text())


def test_version_and_help():
    for flag, expected in (("--version", "cppa 0."), ("--help", "redispatch")):
        done = subprocess.run([sys.executable, "-m", "cppa", flag], capture_output=True, text=True)
        assert done.returncode == 0 and expected in done.stdout


def test_a_cold_run_then_a_warm_one(tmp_path, capsys):
    assert price(tmp_path / "cold", "--csv", "--method", "rounds") == 0
    printed, cold = capsys.readouterr(), summary(tmp_path / "cold")
    assert printed.err.count("  violation ") == cold["rounds"] > 1
    assert f"{cold['welfare']:,.2f}" in printed.out
    assert (cold["status"], cold["model"], cold["rule"], cold["interval_hours"]) == (
        "optimal",
        "cp",
        "ch",
        1,
    )
    prices = pl.read_parquet(tmp_path / "cold" / "prices.parquet")
    assert prices.columns == ["bus", "price_p", "price_q"]
    assert prices.equals(pl.read_csv(tmp_path / "cold" / "prices.csv"))

    assert (
        price(
            tmp_path / "warm",
            "--warm",
            tmp_path / "cold",
            "--outage",
            "2-1",
            "--rounds",
            2,
            "--cut-max-age",
            9,
        )
        == 0
    )
    warm = summary(tmp_path / "warm")
    assert (warm["outages"], warm["rounds"], warm["settings"]["cuts"]["max_age"]) == (
        ["1-2-1"],
        2,
        9,
    )
    assert warm["welfare"] < cold["welfare"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--outage", "1-77-1"], "1-77-1"),
        (["--rounds", "0"], "rounds: Input should be greater than or equal to 1"),
        (["--time-limit", "soon"], "time_limit"),
        (["--model", "dc", "--loops"], "loops applies to the cp and soc models"),
        (["--model", "soc", "--solver", "highs"], "takes no cones"),
        (["--solver", "abacus"], "abacus"),
        (["--warm", "nowhere"], "nowhere: no such file"),
        (["--warm", DEMO], "not a cppa result folder"),
    ],
)
def test_bad_input_exits_2_and_leaves_the_earlier_result(tmp_path, capsys, arguments, cause):
    price(tmp_path, "--model", "dc")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert price(tmp_path, *arguments) == 2
    assert cause in capsys.readouterr().err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_an_output_folder_that_is_a_file(tmp_path, capsys):
    (tmp_path / "file").write_text("mine")
    assert price(tmp_path / "file" / "out") == 2
    assert "is a file" in capsys.readouterr().err


def test_infeasible_exits_3_and_leaves_no_stale_prices(tmp_path, capsys):
    price(tmp_path)
    assert price(tmp_path, "--warm", tmp_path, "--outage", "TOWN_BLACKOUT") == 3
    assert "MW short at bus" in capsys.readouterr().err
    assert summary(tmp_path)["status"] == "infeasible"
    assert not (tmp_path / "prices.parquet").exists()


def test_solver_failure_exits_4_without_prices(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(chain, "solve_clarabel", lambda *_, **__: Failure("seems infeasible"))
    assert price(tmp_path, "--model", "soc", "--solver", "clarabel") == 4
    assert "could not be confirmed" in capsys.readouterr().err
    assert (summary(tmp_path)["status"], summary(tmp_path)["welfare"]) == ("failed", None)
    assert not (tmp_path / "prices.parquet").exists()


def test_a_disconnected_bus_with_equipment_has_no_price(tmp_path, goc2_data):
    assert price(tmp_path / "5", case=goc2_data / "ieee14" / "scenario_5") == 0
    prices = pl.read_parquet(tmp_path / "5" / "prices.parquet")
    assert prices.filter(pl.col("price_p").is_null())["bus"].to_list() == [42]
