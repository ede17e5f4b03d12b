"""What every script of the workflow runs inside: its log, its record and its way of failing."""

import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Any

from cppa.errors import InputError
from cppa.study.provenance import Records

BAD_INPUT = 2
MARK = "bad input: "  # starts the last entry of the log of a job that was refused


@contextmanager
def job(snakemake: Any) -> Iterator[dict[str, Any]]:
    """Yield the job's task, send what is printed meanwhile to its log, and record its end."""
    log, task = Path(snakemake.log[0]), snakemake.params.task
    name = log.as_posix().rpartition(f"logs/{snakemake.rule}")[2].removesuffix(".log")
    records = Records(log.parents[1 + name.count("/")])
    with log.open("w", buffering=1, encoding="utf-8") as file, redirect_stdout(file):
        try:
            records.begin(snakemake.rule + name, task)
            yield task
            records.finish(snakemake.rule + name, task)
        except InputError as error:
            print(f"{MARK}{error}")
            sys.exit(BAD_INPUT)
        except Exception:
            traceback.print_exc(file=file)
            raise


def refusals(logs: Path, since: float) -> list[str]:
    """What the jobs that have run since that time found wrong with their input."""
    recent = (log for log in sorted(logs.rglob("*.log")) if log.stat().st_mtime >= since)
    found = (log.read_text(encoding="utf-8").partition(MARK)[2].strip() for log in recent)
    return list(dict.fromkeys(filter(None, found)))
