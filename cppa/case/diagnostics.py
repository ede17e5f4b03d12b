"""What a reader has to tell the user: every problem at once, and the assumptions it made."""

from dataclasses import dataclass, field, replace
from typing import NoReturn

import polars as pl

from cppa.errors import InputError

MOST_PROBLEMS = 1000
NAMED_ROWS = 3


@dataclass(frozen=True)
class Diagnostics:
    """Problems and assumptions gathered so far. New problems are laid at the door of `source`."""

    source: str
    problems: list[str] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)

    def about(self, source: str) -> "Diagnostics":
        """The same lists, for what is found in another file."""
        return replace(self, source=source)

    def refuse(self, cause: str) -> None:
        """Record a problem and read on, unless there are too many for that to be of use."""
        self.problems.append(f"{self.source}: {printable(cause)}")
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
            more = f" and {rows.height - NAMED_ROWS} more" if rows.height > NAMED_ROWS else ""
            self.assume(f"{what}: {', '.join(names)}{more}")


def printable(text: str, longest: int = 500) -> str:
    """Text from a file, made short and unable to steer a terminal."""
    shown = "".join(char if char.isprintable() else " " for char in text[:longest])
    return shown if len(text) <= longest else f"{shown}..."
