"""The Snakefile's side of a run: its config, its hold on the output folder and its last word."""

import errno
import os
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NoReturn

from cppa.errors import InputError
from cppa.study.config import load_study
from cppa.study.job import BAD_INPUT, refusals
from cppa.study.packaged import WORKFLOW
from cppa.study.plan import Plan

# `cppa run` names config files under this key, so that Snakemake's reader never sees them:
# it knows one encoding, and it runs Python from a file that asks for its template engine.
FILES_KEY = "configfiles"


def make_plan(files: Sequence[Path], overrides: Mapping[str, Any]) -> Plan:
    """Plan the study of `--configfile` and `--config`. A file replaces the default study whole."""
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
        """Take the lock, or end the run if another has it."""
        import fcntl  # not on Windows, where the rest of the package works

        path = self.output / ".lock"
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
