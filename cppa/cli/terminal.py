"""Printing. Text may hold names from a case file, so none of it is allowed to steer a terminal."""

from __future__ import annotations

import os
import shutil
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

if TYPE_CHECKING:
    from cppa.results.display import Overview


def say(text: str) -> None:
    """Print to standard output."""
    _write(text, sys.stdout)


def note(text: str) -> None:
    """Print to standard error, which is for progress, warnings and refusals."""
    _write(text, sys.stderr)


@contextmanager
def status_line() -> Iterator[Callable[[str], None]]:
    """A way to print progress: over the last line on a terminal, and line by line to a log."""
    if not sys.stderr.isatty():
        yield note
        return

    def overwrite(text: str) -> None:
        width = shutil.get_terminal_size().columns - 1
        print(f"\r{_harmless(text)[:width]:{width}}", end="", file=sys.stderr, flush=True)

    try:
        yield overwrite
    finally:
        overwrite("")
        print("\r", end="", file=sys.stderr)


def show(overview: Overview, folder: Path | None) -> None:
    """Print an overview with the folder that holds the rest, and then its warnings."""
    where = {"results": str(folder)} if folder else {}
    say(replace(overview, facts=overview.facts | where).text())
    for warning in overview.warnings:
        note(f"warning: {warning}")


def report_no_prices(summary: dict[str, Any]) -> None:
    """Say why a run has no prices."""
    from cppa.results.overview import run_title

    note(f"cppa: {run_title(summary)}: {summary['message']}")


def _write(text: str, stream: TextIO) -> None:
    """Print at once, so that a log keeps the order of the two streams."""
    try:
        print(_harmless(text), file=stream, flush=True)
    except BrokenPipeError:
        # The reader has left, as `head` does. The command still has its files to write.
        with Path(os.devnull).open("wb") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())


def _harmless(text: str) -> str:
    return "".join(char if char.isprintable() or char == "\n" else " " for char in text)
