"""The Snakefile's side of a run: its config, its hold on the output folder and its last word."""

import os
import shutil
import signal
import sys
import uuid
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NoReturn

from cppa.errors import InputError
from cppa.storage.files import STAGING, atomic_file
from cppa.study.jobs.job import BAD_INPUT, refusals
from cppa.study.packaged import WORKFLOW
from cppa.study.plan.study import load_study
from cppa.study.plan.tasks import Plan
from cppa.study.provenance import RECORDS, Records, Task
from cppa.study.run.lock import Lock

# `cppa run` names config files under this key, so that Snakemake's reader never sees them:
# it knows one encoding, and it runs Python from a file that asks for its template engine.
FILES_KEY = "configfiles"
# Every job has this file as an input, and it is always new. Its date counts only for stale jobs.
TRIGGER = Path(".snakemake", "cppa-trigger")
LOCK = ".cppa-study"  # it also marks the folder as a study's
OWNED = ("cases", "summary", "tables", "figures", "report.html", RECORDS)  # replaced whole


def make_plan(files: Sequence[Path], overrides: Mapping[str, Any]) -> Plan:
    """Plan the study of `--configfile` and `--config`. A file replaces the default study whole."""
    # Snakemake holds a job's BLAS and OpenMP to its threads, but not Polars. Jobs inherit this.
    os.environ["POLARS_MAX_THREADS"] = "1"
    overrides = dict(overrides)
    paths = [Path(path) for path in (*files, *overrides.pop(FILES_KEY, ()))]
    try:
        return Plan(load_study(paths or [WORKFLOW / "config" / "config.yaml"], overrides))
    except InputError as error:
        _refuse(str(error))


class Session:
    """One run in its output folder. `tasks` has each job's task, by the job's name."""

    def __init__(self, output: Path, tasks: Mapping[str, Task] | None = None) -> None:
        self.output = output
        self.tasks = dict(tasks or {})
        self.stale: set[str] = set()  # outputs that must be made, whether they exist or not

    def start(self) -> None:
        """Take the lock, or end the run if another has it, and clear up after a killed one."""
        path = self.output / LOCK
        taken = [name for name in OWNED if os.path.lexists(self.output / name)]
        if taken and not path.exists():
            _refuse(
                f"{self.output / taken[0]}: cppa did not write this and will not replace it; "
                "name another `output` in the config"
            )
        try:
            self.output.mkdir(parents=True, exist_ok=True)
            path.touch()
            self.lock = Lock(path)
            Records(self.output).submit(self.tasks)
        except OSError as error:
            _refuse(f"{self.output}: cannot write: {error.strerror}")
        except InputError as error:
            _refuse(str(error))
        self.started = path.stat().st_mtime  # by the clock that also dates the logs
        _cancel_jobs_on_hangup()
        for drafts in (f"{STAGING}*", f"cases/**/{STAGING}*", f"downloads/*/{STAGING}*"):
            for draft in list(self.output.glob(drafts)):
                shutil.rmtree(draft, ignore_errors=True)

    def succeed(self) -> None:
        """Say where the report is."""
        self.lock.release()
        if (report := self.output / "report.html").is_file():
            print(f"Report: {report}", file=sys.stderr)

    def fail(self) -> None:
        """Repeat below Snakemake's account what was wrong with the input, if anything was."""
        self.lock.release()
        if problems := refusals(self.output / "logs", self.started):
            _refuse(*problems)


def open_session(study: Plan, main: bool) -> Session:
    """Find the results that their records do not vouch for, and renew the TRIGGER.

    A job's own Snakemake process reads the Snakefile too, and leaves all this to the `main` one.
    """
    if main or not TRIGGER.exists():
        with atomic_file(TRIGGER) as draft:
            draft.write_text(uuid.uuid4().hex)  # Snakemake compares content as well as dates
    jobs, records = list(study.jobs()) if main else [], Records(study.study.output)
    session = Session(study.study.output, {job.name: job.task for job in jobs})
    session.stale = {
        job.output for job in jobs if not (job.intact and records.vouch_for(job.name, job.task))
    }
    return session


def _cancel_jobs_on_hangup() -> None:
    """Make a closed terminal act as Ctrl-C, on which Snakemake cancels its cluster jobs."""

    def hang_up(*_: Any) -> NoReturn:
        signal.signal(signal.SIGHUP, signal.SIG_IGN)  # a shell sends it a second time
        for stream in (1, 2):
            if not os.path.isfile(f"/dev/fd/{stream}"):  # noqa: PTH113 - writing would now fail
                os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
        raise KeyboardInterrupt

    if signal.getsignal(signal.SIGHUP) == signal.SIG_DFL:  # and not ignored, as under nohup
        with suppress(ValueError):  # outside the main thread
            signal.signal(signal.SIGHUP, hang_up)


def _refuse(*problems: str) -> NoReturn:
    for problem in problems:
        print(f"cppa: {problem}", file=sys.stderr)
    sys.exit(BAD_INPUT)
