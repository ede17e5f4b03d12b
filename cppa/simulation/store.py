"""A simulation's folder. A day is written aside and then renamed, so it is there whole or not.

summary.json            the inputs' identity, and why the run stopped if it did
days/0001/              the day's figures, `statement`, `units`, and the `state` at its end
days/0001/day_ahead/    a Result of the day with its look-ahead, and its `case`
days/0001/real_time/    a Result of the day on the actuals
stopped.parquet         the case of a window that could not be cleared
"""

import shutil
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import count, takewhile
from pathlib import Path
from typing import Any

import polars as pl
from filelock import FileLock, Timeout

from cppa.case.store import case_row
from cppa.case.tables import Case
from cppa.errors import InputError
from cppa.files.folders import SUMMARY, check_folder, content_of, read_summary, write_folder
from cppa.files.single import STAGING, read_table, write_parquet, write_table, writing
from cppa.results.result import Result

KIND = "simulation"
MARKETS = ("day_ahead", "real_time")
CASE = "case.parquet"
STOPPED = "stopped.parquet"
State = Mapping[str, pl.DataFrame]


@dataclass(frozen=True)
class Day:
    """All that is stored of one day. `states` has the tables of each market's case that changed."""

    summary: dict[str, Any]
    tables: dict[str, pl.DataFrame]
    markets: dict[str, tuple[Case, Result]]
    states: dict[str, State]


def day_folder(folder: Path, number: int) -> Path:
    """That of a day, counted from 1."""
    return folder / "days" / f"{number:04d}"


def day_folders(folder: Path) -> list[Path]:
    """Those of the whole days, up to the first that is missing."""
    return list(takewhile(Path.is_dir, (day_folder(folder, number) for number in count(1))))


@contextmanager
def opened(folder: Path, summary: dict[str, Any]) -> Iterator[None]:
    """Hold the folder for one run, provided that any days in it are of the same inputs."""
    check_folder(folder, KIND)
    is_ours = (content_of(folder) / SUMMARY).exists()
    if not is_ours and (folder / "days").exists():
        raise InputError(f"{folder / 'days'}: cppa did not write this; choose another folder")
    lock = FileLock(folder / ".cppa-lock", timeout=0)
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        try:
            lock.acquire()
        except Timeout:
            raise InputError(f"{folder}: another simulation is writing here") from None
    try:
        if is_ours and any(folder.glob("days/*")):
            _refuse_other_inputs(folder, summary["inputs"])
        write_summary(folder, summary)  # which also clears up after a run that was killed
        yield
    finally:
        lock.release()


def write_summary(folder: Path, summary: dict[str, Any], stopped: Case | None = None) -> None:
    """Write the run's own summary, with the window at which it stopped."""
    others = {STOPPED: partial(write_parquet, case_row(stopped), kind="case")} if stopped else {}
    write_folder(folder, KIND, summary, {}, others)


def write_day(folder: Path, number: int, day: Day) -> None:
    """Add a day."""
    state = pl.DataFrame(
        {
            f"{market}.{name}": table.to_struct().implode()
            for market, tables in day.states.items()
            for name, table in tables.items()
        }
        | {"day": [number]}
    )
    target = day_folder(folder, number)
    with writing(target), tempfile.TemporaryDirectory(prefix=STAGING, dir=folder) as scratch:
        draft = Path(scratch, target.name)
        write_folder(draft, KIND, day.summary, day.tables | {"state": state})
        for market, (case, result) in day.markets.items():
            write_folder(draft / market, "result", result.summary, result.tables)
            write_table(case_row(case), draft / market / CASE, "case")
        target.parent.mkdir(exist_ok=True)
        if target.exists():  # it lay beyond a day that was deleted
            shutil.rmtree(target)
        draft.rename(target)


def read_state(folder: Path, number: int, market: str) -> State:
    """The tables of a market's case that differ, at the end of a day, from those at the start."""
    row = read_table(day_folder(folder, number) / "state.parquet", KIND)
    return {
        column.name.partition(".")[2]: column.item().struct.unnest()
        for column in row
        if column.name.startswith(f"{market}.")
    }


def _refuse_other_inputs(folder: Path, inputs: dict[str, Any]) -> None:
    stored = read_summary(folder, KIND).get("inputs", {})
    changes = [
        f"the {name} changed"
        if name in ("case", "actuals")
        else f"{name} was {stored[name]} and is now {value}"
        for name, value in inputs.items()
        if stored.get(name, value) != value
    ]
    if changes or not stored:
        raise InputError(
            f"{folder}: its days were simulated from other inputs ({'; '.join(changes)}); "
            "choose another folder, or delete this one"
        )
