import json
import os
import shutil
import sys
from types import SimpleNamespace

import pytest
from studies import DC_ONLY, DEMO, run, write_config

from cppa.study import resources
from cppa.study.config import load_study
from cppa.study.plan import Plan
from cppa.study.session import Session, make_plan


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


def test_a_second_run_is_kept_out_until_the_first_ends(tmp_path, capsys):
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
