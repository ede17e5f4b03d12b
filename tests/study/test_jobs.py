import errno
import fcntl
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
from types import SimpleNamespace

import pytest
from studies import DC_ONLY, DEMO, run, write_config

from cppa.study import resources
from cppa.study.config import load_study
from cppa.study.plan import Plan
from cppa.study.session import Session, make_plan


@pytest.fixture(autouse=True)
def same_signals():
    before = signal.getsignal(signal.SIGHUP)
    yield
    signal.signal(signal.SIGHUP, before)


@pytest.fixture
def plan(tmp_path):
    return lambda **config: Plan(load_study([write_config(tmp_path, DC_ONLY | config)]))


@pytest.mark.parametrize(
    ("change", "affected"),
    [
        ({"settings": {"cuts": {"max_age": 9}}}, {"cp", "cp+loops", "ac"}),
        ({"settings": {"rounds": 9}}, {"cp", "cp+loops"}),
        ({"settings": {"time_limit": 9}}, {"cp", "cp+loops", "ac"}),
        ({"settings": {"switched_shunts": "ignore"}}, {"cp", "cp+loops", "ac", "soc", "dc"}),
        ({"settings": {"threads": 9}}, set()),
        ({"solvers": {"soc": "mosek"}}, {"soc"}),
        ({"contingencies": {"rounds": 9}, "title": "Other"}, set()),
    ],
)
def test_a_setting_reaches_only_the_models_that_read_it(plan, change, affected):
    before, after = plan(), plan(**change)
    jobs = [("demo", "ch", model) for model in ("cp", "cp+loops", "ac", "soc", "dc")]
    assert {job[2] for job in jobs if before.price(*job) != after.price(*job)} == affected


def test_an_edited_case_is_read_again_even_with_its_old_date(plan, tmp_path):
    bids = shutil.copytree(DEMO, tmp_path / "grid") / "case.json"
    before, dated = plan(cases=["grid/case.raw"]).read_case("grid"), bids.stat()
    (tmp_path / "grid" / "notes.txt").write_text("not part of the case")
    assert plan(cases=["grid/case.raw"]).read_case("grid") == before
    bids.write_text(bids.read_text() + "\n")
    os.utime(bids, ns=(dated.st_atime_ns, dated.st_mtime_ns))
    assert plan(cases=["grid/case.raw"]).read_case("grid") != before


@pytest.mark.parametrize("ask", [resources.solve_mb, resources.solve_minutes])
def test_a_job_asks_for_more_on_a_larger_grid_and_on_a_retry(tmp_path, ask):
    def asked(buses, attempt):
        (tmp_path / "facts.json").write_text(json.dumps({"buses": buses}))
        files = SimpleNamespace(facts=tmp_path / "facts.json")
        return ask(SimpleNamespace(model="cp+loops", rule="ch"), files, attempt)

    assert asked(30_000, 1) > 4 * asked(100, 1)
    assert asked(30_000, 3) == 2 * asked(30_000, 2) == 4 * asked(30_000, 1)


def test_a_job_keeps_polars_to_one_thread(tmp_path, monkeypatch):
    monkeypatch.setenv("POLARS_MAX_THREADS", "8")
    make_plan([write_config(tmp_path, DC_ONLY)], {})
    job = [sys.executable, "-c", "import polars; print(polars.thread_pool_size())"]
    assert run(job, tmp_path) == "1\n"


def without_flock(monkeypatch, code):
    def flock(*_):
        raise OSError(code, "not here")

    monkeypatch.setattr(fcntl, "flock", flock)


@pytest.mark.parametrize("code", [None, 524, errno.ENOSYS, errno.ENOLCK])
def test_a_second_run_is_kept_out_until_the_first_ends(tmp_path, capsys, monkeypatch, code):
    if code:
        without_flock(monkeypatch, code)
    first = Session(tmp_path)
    first.start()
    with pytest.raises(SystemExit, match="2"):
        Session(tmp_path).start()
    assert "another run is writing here" in capsys.readouterr().err
    first.succeed()
    Session(tmp_path).start()


def test_a_folder_of_the_users_own_is_never_taken_over(tmp_path, capsys):
    (tmp_path / "figures").mkdir()
    with pytest.raises(SystemExit, match="2"):
        Session(tmp_path).start()
    assert "figures: cppa did not write this" in capsys.readouterr().err


def test_without_flock_a_killed_runs_claim_lapses_on_its_own_host(tmp_path, capsys, monkeypatch):
    without_flock(monkeypatch, 524)
    with subprocess.Popen([sys.executable, "-c", ""]) as ended:
        holder = tmp_path / ".cppa-study.holder"
    holder.write_text(f"another-node {ended.pid}")
    with pytest.raises(SystemExit, match="2"):
        Session(tmp_path).start()
    assert f"delete {holder}" in capsys.readouterr().err
    holder.write_text(f"{socket.gethostname()} {ended.pid}")
    Session(tmp_path).start()
    assert holder.read_text().endswith(f" {os.getpid()}")


def test_a_change_reaches_every_job_after_it(plan):
    def tasks(**settings):
        design = {"models": "soc+loops", "redispatch": True, "settings": settings}
        outages = {"named": "all", "models": "soc+loops"}
        return {job.name: job.task for job in plan(**design, contingencies=outages).jobs()}

    before, after = tasks(), tasks(cuts={"tolerance": 1e-4})
    same = {name for name in before if before[name] == after[name]}
    assert same == {"read_case/demo", "select_outages/demo/listed"} and len(before) == 9


@pytest.mark.parametrize(
    ("models", "contingencies", "expected"),
    [
        ("cp", {}, ("auto", None)),
        ("cp", {"rounds": 2}, ("rounds", 2)),
        ("cp+rounds", {}, ("rounds", 1)),
    ],
)
def test_outages_converge_unless_rounds_are_asked_for(plan, models, contingencies, expected):
    study = plan(contingencies={"named": "all", "models": models, **contingencies})
    settings = study.sweep("demo", "ch", models, "listed", "1")["settings"]
    assert (settings["method"], settings["rounds"]) == expected


def test_a_config_that_is_not_unicode_is_read_with_a_note(tmp_path, capsys):
    path = tmp_path / "config.yaml"
    for encoding in ("cp1250", "utf-8", "utf-16"):
        path.write_text("title: Łódź\ncases: [{bundled: demo}]", encoding)
        load_study([path])
        assert ("read as Windows-1252" in capsys.readouterr().err) == (encoding == "cp1250")
