"""The commands that answer an analyst's questions, as a user runs them on the triangle."""

import io
import os
import re
import sys
from pathlib import Path

import pytest
from pytest import approx
from triangle import triangle

import cppa
from cppa.cli import main, make_parser


@pytest.fixture(autouse=True)
def in_a_folder_with_the_case(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cppa.save_case(triangle(names=("Dam\x1b[2J", "Mill", "Cité")), "grid.parquet")


@pytest.fixture
def run(capsys):
    """Run a command line, and give its exit code and its two outputs with single spaces."""

    def run(line):
        code = main(line.split())
        return code, *(" ".join(text.split()) for text in capsys.readouterr())

    return run


def test_price_prints_the_extreme_prices_and_the_costliest_limits(run):
    code, out, _ = run("price grid.parquet --model dc --out base")
    assert code == 0
    assert "loads pay 4,200.00 $, generators earn 1,500.00 $" in out
    assert "Highest prices bus name $/MWh 3 Cité 50.00" in out
    assert "Lowest prices bus name $/MWh 1 Dam [2J 10.00" in out
    assert "rating of 1-3-1 60.00 $/MWh 54.00" in out
    assert "shed" not in out.lower()


def test_price_prints_what_was_shed_or_overloaded(run):
    cut = "price grid.parquet --model dc --outage 2-3 --out after"
    _, out, _ = run(f"{cut} --shortage-price 1000")
    assert "shed 60.00 MW of load" in out and "60.00 60,000.00" in out
    _, out, _ = run(f"{cut} --overload-price 100")
    assert "overload 1-3-1 60.00 6,000.00" in out


def test_a_name_that_the_terminal_cannot_encode_is_escaped(monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "ascii"))
    assert main(["price", "grid.parquet", "--model", "dc", "--out", "base"]) == 0
    assert rb"Cit\xe9" in sys.stdout.buffer.getvalue()


def test_a_reader_that_leaves_does_not_stop_the_command(monkeypatch):
    reading, writing = os.pipe()
    os.close(reading)
    with os.fdopen(writing, "w") as pipe:
        monkeypatch.setattr(sys, "stdout", pipe)
        assert main(["price", "grid.parquet", "--model", "dc", "--out", "base"]) == 0


@pytest.mark.parametrize(
    ("flag", "prices"),
    [
        ("--scale-load 0.5", [10, 10, 10]),
        ("--scale-offers 2", [20, 60, 100]),
        ("--scale-ratings 2", [10, 10, 10]),
    ],
)
def test_scaling(run, flag, prices):
    assert run(f"price grid.parquet --model dc --out scaled {flag}")[0] == 0
    assert cppa.load_result("scaled").prices["price_p"].to_list() == approx(prices)


def test_a_bad_factor_is_refused(run):
    code, _, err = run("price grid.parquet --out scaled --scale-load -1")
    assert code == 2 and "scale_load" in err and not Path("scaled").exists()


def test_a_scaled_result_is_redispatched_with_its_factors(run):
    run("price grid.parquet --model dc --out scaled --scale-load 0.5 --scale-offers 2")
    assert run("redispatch grid.parquet --from scaled --out settled")[0] == 0
    assert cppa.load_redispatch("settled").summary["welfare"] == approx(-90 * 20 * 0.5, rel=1e-5)


def test_screen(run):
    code, out, err = run("screen grid.parquet --model dc --out screened --top 1")
    assert code == 0 and "3/3" in err
    assert "2 with prices, 1 without" in out
    assert out.index("1 2-3-1 infeasible") < out.index("2 1-2-1 300.00 -20.00 3 Cité")
    assert "Costliest outages (1 of 2)" in out and "1-3-1 -400.00" not in out
    assert run("explain screened --bus 3")[0] == 0


def test_screen_takes_a_choice_and_scale_factors(run):
    line = "screen grid.parquet --model dc --out screened --quiet --scale-load 0.5"
    code, _, err = run(f"{line} --outages units 2-3-1")
    assert (code, err) == (0, "")
    table = cppa.load_screen("screened").table
    assert table["outage"].to_list() == ["gen-1-1", "gen-2-1", "2-3-1"]
    assert table["added_cost"].to_list() == approx([90 * 20 * 0.5, 0, 0], abs=1e-3)


def test_screen_tries_no_outage_if_the_intact_case_has_no_prices(run):
    code, _, err = run("screen grid.parquet --model dc --out screened --scale-load 3")
    assert code == 3 and "no outage was tried" in err
    assert cppa.load_screen("screened").table.is_empty()


def test_compare(run):
    run("price grid.parquet --model dc --out base")
    run("price grid.parquet --model dc --out after --outage 1-3")
    code, out, _ = run("compare base after")
    assert code == 0
    assert "without 1-3-1" in out and "3 Cité 50.00 30.00 -20.00" in out
    assert re.search("began to bind .* rating of 1-2-1 20.00 .* ceased .* rating of 1-3-1 60", out)
    code, _, err = run("compare base nowhere")
    assert code == 2 and "nowhere" in err


def test_the_manual_names_every_command_and_flag(capsys):
    page = (Path(__file__).parents[2] / "docs/reference/commands.md").read_text(encoding="utf-8")
    usage = make_parser().format_help()
    commands = re.findall(r"^    (\w+)", usage, re.M)
    assert "screen" in commands
    for command in commands:
        assert f"## cppa {command}\n" in page
        with pytest.raises(SystemExit):
            main([command, "--help"])
        for flag in re.findall(r"^  (--[\w-]+)", capsys.readouterr().out, re.M):
            assert re.search(rf"`{flag}[` ]", page), flag
