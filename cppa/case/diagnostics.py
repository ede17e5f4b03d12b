"""What a reader has to tell the user: every problem at once, and the assumptions it made."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from typing import NoReturn

import polars as pl

from cppa.errors import InputError

MOST_PROBLEMS = 1000  # with this many, the file is of another kind, and reading on helps nobody
NAMED_ROWS = 3  # enough examples to find the pattern in the file, on one line
SUGGESTIONS = 4  # the nearest names that a message offers, which still fit on one line
LONGEST_TEXT = 500  # a damaged file can hold a name of millions of characters


@dataclass(frozen=True)
class Diagnostics:
    """The problems and assumptions gathered so far. The message of a new problem names `source`."""

    source: str
    problems: list[str] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)

    def about(self, source: str) -> "Diagnostics":
        """Return a view of the same lists, for what is found in another file."""
        return replace(self, source=source)

    def refuse(self, cause: str) -> None:
        """Record a problem and read on, unless there are too many for that to be of use."""
        place = f"{self.source}: " if self.source else ""
        self.problems.append(f"{place}{printable(cause)}")
        if len(self.problems) >= MOST_PROBLEMS:
            self.raise_problems()

    def refuse_rows(self, table: pl.DataFrame, faulty: pl.Expr, cause: str) -> None:
        """Record a problem for each faulty row; `cause` is a template of the row's columns."""
        for row in table.filter(faulty).head(MOST_PROBLEMS).iter_rows(named=True):
            self.refuse(cause.format_map(row))

    def stop(self, cause: str) -> NoReturn:
        """Report a problem past which reading cannot go on, with all those before it."""
        self.refuse(cause)
        raise InputError(*self.problems)

    def raise_problems(self) -> None:
        """Raise one InputError if anything was refused."""
        if self.problems:
            raise InputError(*dict.fromkeys(self.problems))

    def assume(self, assumption: str) -> None:
        """Record a choice that the file left open, or data that goes unused."""
        self.assumptions.append(printable(assumption))

    def assume_rows(self, table: pl.DataFrame, where: pl.Expr, what: str, name: str) -> None:
        """Record one assumption for all matching rows, the first few named by template `name`."""
        rows = table.filter(where)
        if rows.height:
            names = [name.format_map(row) for row in rows.head(NAMED_ROWS).iter_rows(named=True)]
            self.assume(f"{what}: {first_few(names, rows.height)}")


def printable(text: str, longest: int = LONGEST_TEXT) -> str:
    """Return text from a file, cut short and without characters that could steer a terminal."""
    shown = "".join(char if char.isprintable() else " " for char in text[:longest])
    return shown if len(text) <= longest else f"{shown}..."


def first_few(names: Sequence[object], total: int | None = None) -> str:
    """List the first few names and count the rest, as in "1, 2, 3 and 5 more".

    `total` is the number of all the names, if only the first are given.
    """
    listed = ", ".join(map(str, names[:NAMED_ROWS]))
    unlisted = (total or len(names)) - NAMED_ROWS
    return f"{listed} and {unlisted} more" if unlisted > 0 else listed


def nearest_names(typed: str, known: Iterable[str], what: str = "") -> str:
    """Return the clause that ends a message with the nearest known names, if there are any.

    Numbers are near by their value, and other names by their spelling.
    """
    names = sorted(set(known) - {""})
    if typed.isdecimal() and all(name.isdecimal() for name in names):
        nearest = sorted(names, key=lambda name: abs(float(name) - float(typed)))[:SUGGESTIONS]
    else:
        by_lowercase = {name.lower(): name for name in names}
        matches = get_close_matches(typed.lower(), by_lowercase, SUGGESTIONS, cutoff=0)
        nearest = [by_lowercase[match] for match in matches]
    subject = f"the nearest {what}".strip()
    return printable(f"; {subject} are {', '.join(nearest)}") if nearest else ""


def counted(number: int, noun: str) -> str:
    """Return a count with its noun, as in "1 bus" or "2 branches"."""
    plural = f"{noun}es" if noun.endswith(("s", "ch")) else f"{noun}s"
    return f"{number} {noun if number == 1 else plural}"


def figure(value: object) -> str:
    """Return a number to three decimals, without trailing zeros."""
    return f"{value:.3f}".rstrip("0").removesuffix(".")
