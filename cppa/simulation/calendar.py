"""The periods of each day and of its look-ahead, in the forecasts and in the actuals."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
import polars as pl

from cppa.case.series import period_table
from cppa.case.tables import Case
from cppa.case.unit_rules import SAME_TIME
from cppa.case.window import period_starts
from cppa.errors import InputError
from cppa.program.arrays import Floats

HOURS_A_DAY = 24


@dataclass(frozen=True)
class Span:
    """`count` periods from period `first`. The first `kept` count, and the rest look ahead."""

    first: int
    kept: int
    count: int


@dataclass(frozen=True)
class Calendar:
    """Hours are counted from the beginning of the case, and periods from 1."""

    case: Case

    @cached_property
    def edges(self) -> Floats:
        """When each period begins, and then when the last one ends."""
        hours = period_table(self.case)["hours"].to_numpy()
        return np.append(0, np.cumsum(hours, dtype=np.longdouble)).astype(float)

    @cached_property
    def starts(self) -> pl.Series | None:
        """When each period begins by the local clock, if the labels say."""
        return period_starts(self.case)

    @property
    def total(self) -> int:
        """The number of periods."""
        return len(self.edges) - 1

    def covering(self, first: int, hours: float) -> int:
        """How many periods from `first` it takes to cover these hours, or all that are left."""
        end = np.searchsorted(self.edges, self.edges[first - 1] + hours - SAME_TIME)
        return min(int(end), self.total) - (first - 1)

    def span(self, first: int, kept: int, look_ahead: float) -> Span:
        """So many periods, with as much of the look-ahead as the case has."""
        return Span(first, kept, kept + self.covering(first + kept, look_ahead))

    def days(self, first: int, look_ahead: float) -> list[Span]:
        """All from this period on. A day ends at midnight, or without dates after 24 hours."""
        if self.starts is None:
            elapsed = self.edges[first - 1 : -1] - self.edges[first - 1]
            day = (elapsed + SAME_TIME) // HOURS_A_DAY
        else:
            day = self.starts[first - 1 :].dt.date().to_physical().cum_max().to_numpy()
        firsts = [first, *(np.flatnonzero(np.diff(day)) + first + 1).tolist(), self.total + 1]
        return [self.span(begin, end - begin, look_ahead) for begin, end in pairwise(firsts)]

    def date(self, period: int) -> str | None:
        """That on which a period begins."""
        return None if self.starts is None else f"{self.starts[period - 1]:%F}"

    def name(self, period: int) -> str:
        """What a message calls a period."""
        return f"period {period}" if self.starts is None else f"{self.starts[period - 1]:%F %R}"


def actual_days(
    forecasts: Calendar, days: list[Span], actuals: Calendar, look_ahead: float
) -> list[Span]:
    """The same days in the actuals. Without dates, both cases begin at the same time."""
    spans = []
    for day in days:
        edges = forecasts.edges[day.first - 1 : day.first + day.count]
        name = forecasts.name(day.first)
        if forecasts.starts is not None and actuals.starts is not None:
            begin = actuals.starts.index_of(forecasts.starts[day.first - 1])
            if begin is None:
                raise InputError(f"actuals: no period starts at {name}, as a day of the run does")
            edges = edges - edges[0] + actuals.edges[begin]
        found = np.searchsorted(actuals.edges, edges[: day.kept + 1] - SAME_TIME)
        if found[-1] > actuals.total:
            raise InputError(f"actuals: they end before the day that begins with {name} does")
        if not np.allclose(actuals.edges[found], edges[: day.kept + 1], 0, SAME_TIME):
            raise InputError(
                f"actuals: on the day that begins with {name}, their periods do not divide "
                "those of the case"
            )
        planned = min(look_ahead, edges[-1] - edges[day.kept])  # no schedule goes further
        spans.append(actuals.span(int(found[0]) + 1, int(found[-1] - found[0]), planned))
    return spans
