"""The SLURM jobs of one run, which must not outlive it.

Snakemake cancels its jobs when it is interrupted, but it misses those that it is submitting or
asking about at that moment, and a killed run cancels none. They would write to the output folder
beside the next run's. So the folder keeps the name that all jobs of a run share, until they are
known to have ended.
"""

import re
import subprocess
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from cppa.errors import InputError
from cppa.files.single import atomic_file

NOTE = ".cppa-slurm-jobs"
# SLURM gives a cancelled job 30 seconds to end by default, and a busy controller is slow to answer.
PATIENCE_SECONDS = 90
POLL_SECONDS = 1
# A job's resources can send it to any cluster that shares the accounting database.
EVERY_CLUSTER = "--clusters=all"


def slurm_job_name(workflow: Any) -> str | None:
    """The name that Snakemake gives every SLURM job of this run, or None if it submits none."""
    return getattr(workflow.scheduler._executor, "run_uuid", None)  # It has no public name.


def note_jobs(output: Path, name: str) -> None:
    """Note in the output folder that SLURM jobs of this name are about to write there."""
    with atomic_file(output / NOTE) as draft:
        draft.write_text(name)


def end_jobs(output: Path) -> None:
    """Cancel what is left of the noted jobs, and wait until they have ended.

    Only the holder of the folder's lock may call this, since the jobs may else be a live run's.
    """
    note = output / NOTE
    if not note.is_file():
        return
    name = note.read_text().strip()
    if name and not _cancelled(name):
        raise InputError(
            f"{output}: the SLURM jobs named {name} may still write here, and could not be "
            f"cancelled; once they have ended, delete {note}"
        )
    note.unlink()


def forget_jobs(output: Path) -> None:
    """Drop the note of a run whose jobs have all finished."""
    (output / NOTE).unlink(missing_ok=True)


def _cancelled(name: str) -> bool:
    deadline = time.monotonic() + PATIENCE_SECONDS
    jobs = ["--me", f"--name={name}"]  # Their numbers could be other jobs' on another cluster.
    with suppress(OSError, subprocess.SubprocessError):  # SLURM may be absent here, or down.
        try:
            _any_queued([*jobs, EVERY_CLUSTER])
            jobs.append(EVERY_CLUSTER)
        except subprocess.CalledProcessError:
            if _has_database():
                return False
        while _any_queued(jobs):
            if time.monotonic() > deadline:
                return False
            _ask("scancel", "--quiet", *jobs)
            time.sleep(POLL_SECONDS)
        return True
    return False


def _any_queued(jobs: list[str]) -> bool:
    lines = _ask("squeue", *jobs, "--noheader", "--format=%i").splitlines()
    return any(line.strip() and not line.startswith("CLUSTER:") for line in lines)


def _has_database() -> bool:
    """Whether SLURM says that it keeps accounts, without which it knows of no other cluster."""
    with suppress(FileNotFoundError):
        config = _ask("scontrol", "show", "config")
        return bool(re.search(r"AccountingStorageType\s*=.*slurmdbd", config))
    return False


def _ask(*command: str) -> str:
    answer = subprocess.run(
        command, capture_output=True, text=True, check=True, timeout=PATIENCE_SECONDS
    )
    return answer.stdout
