"""Sweeps on several cores."""

import multiprocessing
import subprocess
import sys

import pytest
from ac_cases import DEMO, pglib_case

import cppa
from cppa.pricing import workers
from cppa.pricing.pricer import Pricer

SETS = ["1-2", ["1-15", "gen-2-1"], "7-29", "36-40", (), "9-10", "12-13"]


@pytest.fixture
def eager(monkeypatch):
    monkeypatch.setattr(workers, "WORTH_WORKERS", 0.0)


def test_workers_give_the_same_results_in_order(eager, monkeypatch):
    case = pglib_case("case57_ieee")
    base = cppa.price(case, model="ac")
    alone = list(cppa.sweep(case, SETS, warm=base, model="ac"))
    here, price = [], Pricer.price
    monkeypatch.setattr(Pricer, "price", lambda *a, **k: here.append(a[1]) or price(*a, **k))
    shared = list(cppa.sweep(case, iter(SETS), warm=base, model="ac", threads=2))
    assert here == SETS[:1]
    assert {result.status for result in alone} == {"optimal", "infeasible", "failed"}
    for one, other in zip(alone, shared, strict=True):
        assert other.summary["settings"]["threads"] == 2
        for key in ("outages", "status", "message", "welfare", "warm"):
            assert one.summary[key] == other.summary[key]


def test_a_bad_name_is_raised_in_its_turn_and_ends_the_workers(eager):
    sets = ["1-2", "2-4", "no such line", *["1-2"] * 50]
    results = cppa.sweep(cppa.read_case(DEMO), sets, threads=2)
    assert [next(results).summary["outages"] for _ in range(2)] == [["1-2-1"], ["2-4-1"]]
    with pytest.raises(cppa.InputError, match="no such line"):
        next(results)
    assert multiprocessing.active_children() == []


def test_a_script_needs_no_main_guard(tmp_path):
    script = tmp_path / "sweep.py"
    script.write_text(f"""
import cppa, cppa.pricing.workers
cppa.pricing.workers.WORTH_WORKERS = 0
print(len(list(cppa.sweep(cppa.read_case({str(DEMO)!r}), ["1-2"] * 4, threads=2))))
""")
    done = subprocess.run([sys.executable, script], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("4\n", "")
