import os
import shutil

import pytest
from studies import DAY, DC_ONLY, DEMO, write_config

from cppa.study.plan.study import load_study
from cppa.study.plan.tasks import Plan


@pytest.fixture
def plan(tmp_path):
    return lambda **config: Plan(load_study([write_config(tmp_path, DC_ONLY | config)]))


@pytest.mark.parametrize(
    ("change", "affected"),
    [
        ({"settings": {"cuts": {"max_age": 9}}}, {"cp", "cp+loops", "ac"}),
        ({"settings": {"rounds": 9}}, {"cp", "cp+loops"}),
        ({"settings": {"time_limit": 9}}, {"cp", "cp+loops", "ac", "soc", "dc"}),
        ({"settings": {"secure": True}}, {"cp", "cp+loops", "ac", "soc", "dc"}),
        ({"settle": True}, set()),
        ({"settings": {"switched_shunts": "ignore"}}, {"cp", "cp+loops", "ac", "soc", "dc"}),
        ({"settings": {"shortage_price": 900}}, {"cp", "cp+loops", "ac", "soc", "dc"}),
        ({"scenarios": {"peak": {"scale_load": 1.1}}}, set()),
        ({"settings": {"threads": 9}}, set()),
        ({"solvers": {"soc": "mosek"}}, {"soc"}),
        ({"contingencies": {"rounds": 9}, "title": "Other"}, set()),
    ],
)
def test_a_setting_reaches_only_the_models_that_read_it(plan, change, affected):
    before, after = plan(), plan(**change)
    jobs = [("demo", "ch", model) for model in ("cp", "cp+loops", "ac", "soc", "dc")]
    assert {job[2] for job in jobs if before.price(*job) != after.price(*job)} == affected


def test_the_gap_is_left_to_the_case_unless_it_is_given(plan):
    assert "mip_gap" not in plan().price("demo", "ip", "dc")["settings"]
    assert plan(settings={"mip_gap": 1e-6}).price("demo", "ip", "dc")["settings"]["mip_gap"] == 1e-6


def test_an_edited_case_is_read_again_even_with_its_old_date(plan, tmp_path):
    bids = shutil.copytree(DEMO, tmp_path / "grid") / "case.json"
    before, dated = plan(cases=["grid/case.raw"]).read_case("grid"), bids.stat()
    (tmp_path / "grid" / "notes.txt").write_text("not part of the case")
    assert plan(cases=["grid/case.raw"]).read_case("grid") == before
    bids.write_text(bids.read_text() + "\n")
    os.utime(bids, ns=(dated.st_atime_ns, dated.st_mtime_ns))
    assert plan(cases=["grid/case.raw"]).read_case("grid") != before


@pytest.mark.parametrize("sheet", ["bids", "series", "storage", "reserves"])
def test_an_edited_sheet_is_read_again_whether_it_is_named_or_lies_in_the_folder(
    plan, tmp_path, sheet
):
    path = shutil.copytree(DAY, tmp_path / "monday") / f"{sheet}.csv"
    cases = ["monday", {"path": "monday/network.m", sheet: f"monday/{sheet}.csv"}]

    def tasks():
        return [plan(cases=cases).read_case(name) for name in ("monday", "network")]

    before = tasks()
    path.write_text(path.read_text() + "\n")
    assert all(old != new for old, new in zip(before, tasks(), strict=True))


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
