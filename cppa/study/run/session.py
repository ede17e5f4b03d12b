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

from cppa.errors import BAD_INPUT, InputError
from cppa.files.single import STAGING, atomic_file
from cppa.study import tree
from cppa.study.fingerprint import loaded, optional, stamp_of
from cppa.study.jobs.job import refusals
from cppa.study.jobs.reading import is_stored
from cppa.study.packaged import DEFAULT_STUDY
from cppa.study.plan.study import load_study
from cppa.study.plan.tasks import Job, Plan
from cppa.study.provenance import Records
from cppa.study.run import slurm
from cppa.study.run.lock import Lock

# `cppa run` names config files under this key, so that Snakemake's reader never sees them:
# it knows one encoding, and it runs Python from a file that asks for its template engine.
FILES_KEY = "configfiles"
# Every job has this file as an input, and each run writes it anew. A job whose result is current
# marks it `ancient`, so that it sets off only the others.
TRIGGER = Path(".snakemake", "cppa-trigger")
# A run locks this file, which also marks the folder as a study's.
LOCK = ".cppa-study"
# Where a killed run may have left half-written files.
DRAFTS = (f"{STAGING}*", f"cases/**/{STAGING}*", f"{tree.DOWNLOADS}/*/{STAGING}*")
# The file descriptors of the terminal.
STDOUT = 1
STDERR = 2


def make_plan(files: Sequence[Path], overrides: Mapping[str, Any]) -> Plan:
    """Plan the study of `--configfile` and `--config`. A file replaces the default study whole."""
    # Snakemake holds a job's BLAS and OpenMP to its threads, but not Polars. Jobs inherit this.
    os.environ["POLARS_MAX_THREADS"] = "1"
    overrides = dict(overrides)
    named_by_cppa_run = overrides.pop(FILES_KEY, ())
    paths = [Path(path) for path in (*files, *named_by_cppa_run)]
    try:
        return Plan(load_study(paths or [DEFAULT_STUDY], overrides))
    except InputError as error:
        _refuse(str(error))


class Session:
    """One run in its output folder.

    `tasks` has each job's task by the job's name. `stale` has the outputs that must be made,
    whether they exist or not.
    """

    def __init__(self, output: Path, jobs: Sequence[Job] = ()) -> None:
        self.output = output
        self.records = Records(output)
        self.tasks = {job.name: job.task for job in jobs}
        self.stale = {job.output for job in jobs if not self._is_current(job)}

    def start(self, slurm_name: str | None = None) -> None:
        """Take the lock, or end the run if another has it, and clear up after a killed one.

        `slurm_name` is the name of this run's SLURM jobs, if it submits any.
        """
        lock_file = self.output / LOCK
        if not lock_file.exists():
            self._refuse_files_of_others()
        try:
            self.output.mkdir(parents=True, exist_ok=True)
            lock_file.touch()
            self.lock = Lock(lock_file)
            slurm.end_jobs(self.output)
            if slurm_name:
                slurm.note_jobs(self.output, slurm_name)
            self.records.submit(self.tasks)
        except OSError as error:
            _refuse(f"{self.output}: cannot write: {error.strerror}")
        except InputError as error:
            _refuse(str(error))
        self.started = lock_file.stat().st_mtime  # This is the clock that also dates the logs.
        _cancel_jobs_on_hangup()
        for pattern in DRAFTS:
            for draft in list(self.output.glob(pattern)):
                shutil.rmtree(draft, ignore_errors=True)

    def succeed(self) -> None:
        """Release the lock, and say where the report is."""
        slurm.forget_jobs(self.output)
        self.lock.release()
        pages = {"write_report": tree.REPORT, "compare_scenarios": tree.SIMULATIONS_REPORT}
        for job, page in reversed(pages.items()):
            if job in self.tasks and (self.output / page).is_file():
                print(f"Report: {self.output / page}", file=sys.stderr)

    def fail(self) -> None:
        """End the jobs, release the lock, and repeat what was wrong with the input.

        The causes are in the jobs' logs, and here they come below Snakemake's long account.
        """
        try:
            slurm.end_jobs(self.output)
        except InputError as error:
            print(f"cppa: {error}", file=sys.stderr)
        self.lock.release()
        if problems := refusals(self.output / tree.LOGS, self.started):
            _refuse(*problems)

    def _is_current(self, job: Job) -> bool:
        return not job.source_changed and self.records.vouch_for(job.name, job.task, stamp_of)

    def _refuse_files_of_others(self) -> None:
        simulations = [tree.SIMULATIONS] if "compare_scenarios" in self.tasks else []
        for name in (*tree.REPLACED, *simulations):
            if os.path.lexists(self.output / name):
                _refuse(
                    f"{self.output / name}: cppa did not write this and will not replace it; "
                    "name another `output` in the config"
                )


def open_session(plan: Plan, main: bool) -> Session:
    """Find the results that their records do not vouch for, and renew the TRIGGER.

    A cluster job's own Snakemake reads the Snakefile too, and leaves all this to the `main` one.
    """
    if main or not TRIGGER.exists():
        with atomic_file(TRIGGER) as draft:
            draft.write_text(uuid.uuid4().hex)  # Snakemake compares content as well as dates.
    if not main:
        return Session(plan.study.output)
    for case in plan.study.cases:
        _keep_if_read_the_same(plan, case)
    return Session(plan.study.output, list(plan.jobs()))


def _keep_if_read_the_same(plan: Plan, case: str) -> None:
    """Vouch anew for a stored case whose files or readers have changed, if its tables have not.

    This cannot be left to the job, since Snakemake runs all that follows a job that has run.
    """
    records = Records(plan.study.output)
    job = f"read_case/{case}"
    task = plan.read_case(case)
    earlier = records.task_of(job)
    if earlier is None or records.vouch_for(job, task, stamp_of):
        return
    entry = plan.study.cases[case]
    print(f"cppa: reading {entry.name}, to see whether its tables have changed", file=sys.stderr)
    stored, facts = (Path(plan.path(part, case=case)) for part in (tree.CASE, tree.FACTS))
    if is_stored(entry.source, entry.name, stored, facts):
        with suppress(OSError, InputError):  # A folder that cannot be written is refused later.
            records.note_same_tables(case, task, earlier)
            records.finish(job, task, loaded(optional("read_case")))


def _cancel_jobs_on_hangup() -> None:
    """Make a closed terminal act as Ctrl-C, on which Snakemake cancels its cluster jobs."""

    def hang_up(*_: Any) -> NoReturn:
        signal.signal(signal.SIGHUP, signal.SIG_IGN)  # A shell sends it a second time.
        _silence_lost_terminal()
        raise KeyboardInterrupt

    if signal.getsignal(signal.SIGHUP) == signal.SIG_DFL:  # Under nohup it stays ignored.
        with suppress(ValueError):  # Only the main thread may handle signals.
            signal.signal(signal.SIGHUP, hang_up)


def _silence_lost_terminal() -> None:
    """Writing to a closed terminal fails, which would end Snakemake before it cancels any job."""
    for descriptor in (STDOUT, STDERR):
        if not Path(f"/dev/fd/{descriptor}").is_file():
            os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)


def _refuse(*problems: str) -> NoReturn:
    for problem in problems:
        print(f"cppa: {problem}", file=sys.stderr)
    sys.exit(BAD_INPUT)
