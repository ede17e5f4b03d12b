"""What made each result of a study, recorded in the output folder itself.

Snakemake's own memory lies in the working folder and is easily lost, and without it any existing
output passes for current. So each job leaves a record of its task, and a result whose record is
missing or differs is made again. A task holds the digests of those before it, so one record
vouches for the whole chain. A case that reads to the tables that are stored keeps its place in that
chain, whatever has become of its files or of the readers.
"""

import hashlib
import json
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from cppa.errors import InputError
from cppa.files.single import atomic_file, stamp
from cppa.study.tree import RECORDS

Task = dict[str, Any]

SUBMITTED = "submitted.json"
SAME_TABLES = "same_tables"
DIGEST_DIGITS = 16  # Two tasks then have the same digest with a chance of one in 2⁶⁴.


def task_digest(*tasks: Task) -> str:
    """A short hash that changes with anything in these tasks."""
    text = json.dumps(tasks, sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:DIGEST_DIGITS]


class Records:
    """The records of one output folder. A job has its log's name, such as `price/demo/ch-cp`."""

    def __init__(self, output: Path) -> None:
        self.folder = output / RECORDS

    def vouch_for(self, job: str, task: Task, stamp_of: Callable[[str], str]) -> bool:
        """Whether this very task made the job's outputs, and what else it loaded is as it was."""
        record = self._read(f"{job}.json")
        return record.get("task") == task and all(
            stamp_of(name) == then for name, then in record.get("loaded", {}).items()
        )

    def task_of(self, job: str) -> Task | None:
        """The task that made the job's outputs, if they are whole."""
        return self._read(f"{job}.json").get("task")

    def origin(self, case: str, reading: Task) -> str:
        """The digest of the first task that gave the same tables as this `reading` of a case."""
        note = self._read(f"{SAME_TABLES}/{case}.json")
        own = task_digest(reading)
        return note.get("origin", own) if note.get("reading") == own else own

    def note_same_tables(self, case: str, reading: Task, earlier: Task) -> None:
        """Note that two readings of a case give the same tables."""
        origin = self.origin(case, earlier)
        self._write(f"{SAME_TABLES}/{case}.json", reading=task_digest(reading), origin=origin)

    def submit(self, tasks: dict[str, Task]) -> None:
        """Note what this run's jobs are to do. One that starts later may read another config."""
        self._write(SUBMITTED, jobs={job: task_digest(task) for job, task in tasks.items()})

    def begin(self, job: str, task: Task) -> None:
        """Withdraw the job's record, and refuse a task that is not the one submitted."""
        (self.folder / f"{job}.json").unlink(missing_ok=True)
        submitted = self._read(SUBMITTED).get("jobs", {})
        if submitted.get(job) != task_digest(task):
            raise InputError(
                f"{job}: the config, a case or cppa itself has changed since this run began; "
                "run it again"
            )

    def finish(self, job: str, task: Task, loaded: dict[str, str]) -> None:
        """Record that the job's outputs are whole, with the stamps of the optional code it used."""
        self._write(f"{job}.json", task=task, loaded=loaded)

    def _read(self, name: str) -> dict[str, Any]:
        """A record that is missing or damaged is empty, and so vouches for nothing."""
        with suppress(OSError, ValueError):
            found = json.loads((self.folder / name).read_bytes())
            if isinstance(found, dict):
                return found
        return {}

    def _write(self, name: str, **content: Any) -> None:
        with atomic_file(self.folder / name) as draft:
            draft.write_text(json.dumps({**stamp("study"), **content}, indent=2) + "\n")
