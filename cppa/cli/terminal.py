"""Printing. Text may hold names from a case file, so none of it is allowed to steer a terminal."""

from __future__ import annotations

import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cppa.results.display import Overview


def say(text: str) -> None:
    """Print to standard output."""
    print(_harmless(text))


def note(text: str) -> None:
    """Print to standard error, which is for progress, warnings and refusals."""
    print(_harmless(text), file=sys.stderr, flush=True)


def show(overview: Overview, folder: Path) -> None:
    """Print an overview with the folder that holds the rest, and then its warnings."""
    say(replace(overview, facts=overview.facts | {"results": str(folder)}).text())
    sys.stdout.flush()  # or in a log the warnings would come first
    for warning in overview.warnings:
        note(f"warning: {warning}")


def report_no_prices(summary: dict[str, Any]) -> None:
    """Say why a run has no prices."""
    from cppa.results.overview import run_title

    note(f"cppa: {run_title(summary)}: {summary['message']}")


def _harmless(text: str) -> str:
    return "".join(char if char.isprintable() or char == "\n" else " " for char in text)
