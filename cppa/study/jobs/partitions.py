"""Some days of a simulation, begun a little early so that they start from a likely state."""

import shutil
from pathlib import Path
from tempfile import TemporaryDirectory

from cppa.case.diagnostics import counted
from cppa.case.edits import apply_edits
from cppa.case.tables import Case
from cppa.case.window import first_period, window
from cppa.errors import InputError
from cppa.files.single import atomic_file
from cppa.readers import read_actuals
from cppa.simulation.calendar import Calendar
from cppa.simulation.run import simulate
from cppa.study.jobs.reading import read_source
from cppa.study.provenance import Task, task_digest
from cppa.study.sources.source import Source

TASK = ".cppa-task"  # in an unfinished partition, the digest of the task that began it


def simulate_partition(task: Task, threads: int, target: Path) -> None:
    """Simulate the task's days into `target`. What a killed job had done of them is kept."""
    source = Source(**task["source"])
    with TemporaryDirectory() as scratch:
        base = read_source(source, Path(scratch), task["comparable"])
    if task["edits"]:
        try:
            case = apply_edits(base, task["edits"])
        except InputError as error:
            place = f"scenario {task['scenario']!r}"
            raise InputError(*(f"{place}: {problem}" for problem in error.problems)) from None
    else:
        case = base
    start = _start(case, task)
    timing = task["timing"]
    actuals = None
    if timing["real_time"] or task["actuals"]:
        minutes = timing["real_time"] or round(60 * case.interval_hours)
        dated, unedited = _needed(case, start, task), _needed(base, start, task)
        actuals = read_actuals(task["actuals"] or source.path, dated, minutes, unedited=unedited)

    draft = _draft(target, task_digest(task))
    settings = task["settings"] | {"threads": threads}
    days = task["last"] - task["first"] + 1
    simulation = simulate(
        case,
        start=start,
        days=days,
        out=draft,
        actuals=actuals,
        progress=print,
        **timing,
        **settings,
    )
    print(repr(simulation), simulation.summary["message"])
    draft.rename(target)


def _start(case: Case, task: Task) -> int:
    """The period with which the partition's first day begins."""
    days = Calendar(case).days(first_period(case, task["start"]), 0)
    if task["last"] > len(days):
        raise InputError(f"days: from its start, {case.name} has only {counted(len(days), 'day')}")
    if task["first"] > 1 and "horizon" in case.constraints["over"]:
        raise InputError(
            f"{case.name}: a limit over the horizon ties all days together; set partition_days to "
            "the number of days"
        )
    return days[task["first"] - 1].first


def _needed(case: Case, start: int, task: Task) -> Case:
    """The partition's part of a case, if it has dates by which to find the actuals of that part."""
    calendar = Calendar(case)
    if calendar.starts is None or task["actuals"]:
        return case
    last = calendar.days(start, task["timing"]["look_ahead"])[task["last"] - task["first"]]
    return window(case, start, last.first + last.count - start)


def _draft(target: Path, digest: str) -> Path:
    """Snakemake deletes the output of a job that fails, so the days gather beside it."""
    draft = target.with_suffix(".unfinished")
    mark = draft / TASK
    if not (mark.is_file() and mark.read_text() == digest):
        shutil.rmtree(draft, ignore_errors=True)
        with atomic_file(mark) as file:
            file.write_text(digest)
    return draft
