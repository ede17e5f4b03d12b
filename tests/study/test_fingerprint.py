"""Whatever code a job calls is part of its task, so that a change to it runs the job again."""

import sys
from functools import cache
from pathlib import Path
from traceback import walk_stack

import pytest
from studies import ROOT, jobs_to_summary, plan_in, script_of

from cppa.study import fingerprint
from cppa.study.packaged import PACKAGE
from cppa.study.plan import tasks

STUDY = {
    "cases": [
        {"bundled": "demo", "rules": ["ch", "ip"], "models": ["dc", "soc"]},
        {"bundled": "day", "models": ["dc"], "rules": ["elmp", "ch"], "settle": True},
        {"bundled": "demo", "name": "exact", "models": ["ac", "cp+rounds", "soc+loops"]},
        {
            "bundled": "demo",
            "name": "stressed",
            "models": ["soc"],
            "redispatch": True,
            "scenarios": {"peak": {"scale_load": 1.1}},
            "contingencies": {
                "named": "TOWN_BLACKOUT",
                "n_minus_1": {"sample": 1, "batches": 1},
                "stress": True,
                "models": ["soc"],
            },
        },
    ]
}
# These log a job, check hashes and find names, and have no part in any result.
BOOKKEEPING = {
    PACKAGE / name
    for name in (
        "__init__.py",
        "study/jobs/job.py",
        "study/provenance.py",
        "study/sources/source.py",
        "study/startup.py",
    )
}


def files_called(function):
    """The project's files whose functions are called, other than by an import."""
    called = set()
    folders = (str(PACKAGE), str(ROOT / "scripts"))

    def note(frame, *_):
        file = frame.f_code.co_filename
        if file not in called and file.startswith(folders):
            callers = (caller.f_code.co_filename for caller, _ in walk_stack(frame))
            if not any("importlib" in caller for caller in callers):
                called.add(file)

    before = sys.gettrace()
    sys.settrace(note)
    try:
        function()
    finally:
        sys.settrace(before)
    return set(map(Path, called))


def test_every_file_that_a_job_calls_is_in_its_task(tmp_path, monkeypatch):
    plan = plan_in(tmp_path, STUDY)
    called = {job.name: files_called(script_of(plan, job)) for job in jobs_to_summary(plan)}
    assert PACKAGE / "screening/ranking.py" in called["sweep/stressed/ch-soc-listed-1"]
    code_files = cache(fingerprint.code_files)

    def stages_with(file):
        return frozenset(stage for stage in fingerprint.STAGES if file in code_files(stage))

    @cache
    def tasks_after_editing(stages):
        monkeypatch.setattr(tasks, "fingerprint", lambda *used: bool(stages & set(used)))
        return {job.name: job.task for job in tasks.Plan(plan.study).jobs()}

    unedited = tasks_after_editing(frozenset())
    missed = [
        (name, str(file.relative_to(ROOT)))
        for name, files in called.items()
        for file in files - BOOKKEEPING
        if tasks_after_editing(stages_with(file))[name] == unedited[name]
    ]
    assert missed == []


@pytest.mark.parametrize("stage", ["write_tables", "draw_figures", "write_report"])
def test_every_file_of_the_report_is_in_its_stages(stage):
    files = (path for path in (PACKAGE / "report").rglob("*.*") if "__pycache__" not in path.parts)
    assert set(files) <= set(fingerprint.code_files(stage))
