"""The Snakefile's side of a run: its config, its hold on the output folder and its last word."""

import errno
import os
import shutil
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NoReturn

from cppa.errors import InputError
from cppa.storage.files import STAGING
from cppa.study.config import load_study
from cppa.study.job import BAD_INPUT, refusals
from cppa.study.packaged import WORKFLOW
from cppa.study.plan import Plan

# `cppa run` names config files under this key, so that Snakemake's reader never sees them:
# it knows one encoding, and it runs Python from a file that asks for its template engine.
FILES_KEY = "configfiles"
LOCK = ".cppa-study"  # it also marks the folder as a study's
OWNED = ("cases", "summary", "tables", "figures", "report.html")  # Snakemake replaces these whole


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
    """One run's hold on its output folder.

    Snakemake's own lock outlives a killed run and must then be removed by hand, so the workflow's
    profile turns it off. The system releases this one however the process ends.
    """

    def __init__(self, output: Path) -> None:
        self.output = output

    def start(self) -> None:
        """Take the lock, or end the run if another has it, and clear up after a killed one."""
        import fcntl  # not on Windows, where the rest of the package works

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
            self.lock = os.open(path, os.O_RDWR)
        except OSError as error:
            _refuse(f"{self.output}: cannot write: {error.strerror}")
        self.started = path.stat().st_mtime  # by the clock that also dates the logs
        try:
            fcntl.flock(self.lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno not in (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP):
                _refuse(f"{self.output}: another run is writing here; let it finish first")
        for drafts in (f"{STAGING}*", f"cases/**/{STAGING}*", f"downloads/*/{STAGING}*"):
            for draft in list(self.output.glob(drafts)):
                shutil.rmtree(draft, ignore_errors=True)

    def succeed(self) -> None:
        """Say where the report is."""
        os.close(self.lock)
        if (report := self.output / "report.html").is_file():
            print(f"Report: {report}", file=sys.stderr)

    def fail(self) -> None:
        """Repeat below Snakemake's account what was wrong with the input, if anything was."""
        os.close(self.lock)
        if problems := refusals(self.output / "logs", self.started):
            _refuse(*problems)


def _refuse(*problems: str) -> NoReturn:
    for problem in problems:
        print(f"cppa: {problem}", file=sys.stderr)
    sys.exit(BAD_INPUT)
