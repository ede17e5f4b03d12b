"""The tables that have lately passed the checks, so that a case is checked once.

A Case is frozen, but a Polars frame can be changed in place. So each frame is kept with a clone,
which shares its memory, and counts as checked only while the two are equal.
"""

from collections import deque
from dataclasses import dataclass, replace
from functools import cached_property

import polars as pl

from cppa.case.schema import SCHEMA
from cppa.case.tables import Case, case_digest

REMEMBERED_CASES = 4  # whose tables this keeps in memory


@dataclass
class Passed:
    """A case in which the checks found nothing wrong, and a copy that nobody else can change."""

    case: Case
    copy: Case
    is_typed: bool = False  # whether its tables are known to have just the columns of the schema

    @cached_property
    def digest(self) -> str:
        """That of the case."""
        return case_digest(self.copy)

    def is_of(self, case: Case) -> bool:
        """Whether a case has these very tables, and they are as they were."""
        return (
            (case.base_mva, case.interval_hours) == (self.case.base_mva, self.case.interval_hours)
            and all(getattr(case, name) is getattr(self.case, name) for name in SCHEMA)
            and have_same_tables(case, self.copy)
        )


_passed: deque[Passed] = deque(maxlen=REMEMBERED_CASES)


def remember(case: Case) -> Passed:
    """Note that a case has passed."""
    copy = replace(case, **{name: getattr(case, name).clone() for name in SCHEMA})
    passed = Passed(case, copy)
    _passed.appendleft(passed)
    return passed


def recall(case: Case) -> Passed | None:
    """What is known of a case's tables, if they have lately passed."""
    return next((passed for passed in tuple(_passed) if passed.is_of(case)), None)


def have_same_tables(case: Case, typed: Case) -> bool:
    """Whether the tables of two cases are equal, in their types too."""
    return all(_are_equal(getattr(case, name), getattr(typed, name)) for name in SCHEMA)


def _are_equal(table: object, typed: pl.DataFrame) -> bool:
    return isinstance(table, pl.DataFrame) and table.dtypes == typed.dtypes and table.equals(typed)
