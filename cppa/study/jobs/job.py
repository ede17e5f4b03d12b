"""What every script of the workflow runs inside: its log, its record and its way of failing."""

import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Any

from cppa.errors import BAD_INPUT, InputError
from cppa.study.fingerprint import loaded, optional
from cppa.study.provenance import Records, Task
from cppa.study.startup import collect_garbage_rarely
from cppa.study.tree import LOGS

REFUSED = "bad input: "  # This starts the last entry in the log of a job that refused its input.


@contextmanager
def job(snakemake: Any) -> Iterator[Task]:
    """Yield the job's task, send what is printed meanwhile to its log, and record its end."""
    collect_garbage_rarely()
    log = Path(snakemake.log[0])
    task = snakemake.params.task
    output, name = _output_and_name(log, snakemake.rule)
    records = Records(output)
    with log.open("w", buffering=1, encoding="utf-8") as file, redirect_stdout(file):
        try:
            records.begin(name, task)
            stamps = optional(snakemake.rule)  # now, since the code may be edited meanwhile
            yield task
            records.finish(name, task, loaded(stamps))
        except InputError as error:
            print(f"{REFUSED}{error}")
            sys.exit(BAD_INPUT)
        except Exception:
            traceback.print_exc(file=file)
            raise


def refusals(logs: Path, since: float) -> list[str]:
    """What the jobs that have run since that time found wrong with their input, each once."""
    causes = []
    for log in sorted(logs.rglob("*.log")):
        if log.stat().st_mtime < since:
            continue
        cause = log.read_text(encoding="utf-8").partition(REFUSED)[2].strip()
        if cause and cause not in causes:
            causes.append(cause)
    return causes


def _output_and_name(log: Path, rule: str) -> tuple[Path, str]:
    """The study's folder and the job's name, from a log at `OUTPUT/logs/NAME.log`."""
    output, _, rest = log.as_posix().rpartition(f"{LOGS}/{rule}")
    return Path(output), rule + rest.removesuffix(".log")
