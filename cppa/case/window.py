"""Some periods of a long case as a case of their own, and the dates by which they are found."""

from contextlib import suppress
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from typing import TypeVar
from weakref import WeakKeyDictionary

import numpy as np
import polars as pl
from polars import col

from cppa.case import tables
from cppa.case.diagnostics import counted, printable
from cppa.case.series import period_count, period_table
from cppa.errors import InputError

AnyCase = TypeVar("AnyCase", bound=tables.Case)
DATED = r"^(\d{4}-\d\d-\d\d)(?:[ T](\d\d:\d\d)(:\d\d)?)?"  # an offset from UTC may follow
LONGEST_HOURS = 31 * 24
LARGEST_HORIZON = 500_000  # periods times buses, where a unit that may switch counts as several
BUSES_FOR_A_UNIT = 10


class _Runs:
    """A table's rows as runs of consecutive periods, so that few are looked at for a window."""

    def __init__(self, periods: pl.Series) -> None:
        rows, firsts, offset = [], [], 0
        for chunk in periods.get_chunks():
            values = chunk.to_numpy()
            breaks = np.flatnonzero(np.diff(values, prepend=-1) != 1)
            rows.append(breaks + offset)
            firsts.append(values[breaks])
            offset += len(values)
        row, first = np.concatenate(rows), np.concatenate(firsts)
        order = np.argsort(first, kind="stable")
        self.row, self.first = row[order], first[order]
        self.length = np.diff(row, append=offset)[order]
        self.longest = self.length.max()

    def rows_of(self, first: int, end: int) -> np.ndarray:
        """The rows of the periods from `first` to before `end`, in the table's order."""
        near = slice(*np.searchsorted(self.first, [first - self.longest, end]))
        skipped = np.maximum(first - self.first[near], 0)
        counts = np.maximum(np.minimum(self.length[near], end - self.first[near]) - skipped, 0)
        starts = self.row[near] + skipped - (counts.cumsum() - counts)
        return np.sort(starts.repeat(counts) + np.arange(counts.sum()))


_RUNS: WeakKeyDictionary[tables.Case, dict[str, _Runs]] = WeakKeyDictionary()


def window(case: AnyCase, first: int, count: int) -> AnyCase:
    """Return `count` periods of a checked case from period `first`, numbered from 1 again.

    The window starts from the case's own first state, and has the whole of any limit that is over
    the horizon. Only the first window of a case passes over all its series.
    """
    total = period_count(case)
    if first < 1 or count < 1 or first + count - 1 > total:
        raise InputError(
            f"{case.name} has {counted(total, 'period')}, so not {count} from period {first}"
        )
    if count == total:
        return case
    periods = case.periods.slice(first - 1, count).with_columns(col("period") - (first - 1))
    return replace(
        case,
        interval_hours=periods["hours"][0],
        periods=periods,
        series=_cut(case, "series", first, count),
        period_blocks=_cut(case, "period_blocks", first, count),
    )


def _cut(case: tables.Case, name: str, first: int, count: int) -> pl.DataFrame:
    table: pl.DataFrame = getattr(case, name)
    if table.is_empty():
        return table
    runs = _RUNS.setdefault(case, {})
    if name not in runs:
        runs[name] = _Runs(table["period"])
    rows = table[runs[name].rows_of(first, first + count)]
    return rows.with_columns(col("period") - (first - 1))


def period_starts(case: tables.Case) -> pl.Series | None:
    """Return when each period starts by the local clock, or None unless all labels have dates.

    An hour is there twice where the clocks go back.
    """
    starts = label_times(period_table(case)["label"])
    return None if starts.has_nulls() else starts


def label_times(labels: pl.Series) -> pl.Series:
    """Return the time with which each label begins, or null."""
    parts = labels.str.extract_groups(DATED).struct.unnest()
    text = pl.format("{} {}{}", "1", col("2").fill_null("00:00"), col("3").fill_null(":00"))
    return parts.select(time=text.str.to_datetime("%F %T", time_unit="us", strict=False))["time"]


def first_period(case: tables.Case, start: int | str | date | None) -> int:
    """Return the period of this number, or the one that starts at this date or time."""
    total = period_count(case)
    if start is None:
        return 1
    if str(start).strip().isdecimal() and len(str(start)) < len("20200101"):
        if not 1 <= int(str(start)) <= total:
            raise InputError(f"start: {case.name} has periods 1 to {total}, and no period {start}")
        return int(str(start))
    moment = _moment(start)
    starts = period_starts(case)
    if starts is None:
        raise InputError(
            f"start: the periods of {case.name} have no dates; give a period from 1 to {total}"
        )
    if (found := starts.index_of(moment)) is not None:
        return found + 1
    raise InputError(
        f"start: no period of {case.name} starts at {moment:%F %R}; the first starts at "
        f"{starts[0]:%F %R} and the last at {starts[-1]:%F %R}"
    )


def stretch(
    case: AnyCase, start: int | str | date | None, hours: float | None, periods: int | None
) -> AnyCase:
    """Return the window of so many hours or periods, or else of a day, with a note of it."""
    first = first_period(case, start)
    ends = period_table(case)["hours"][first - 1 :].cum_sum().round(6)
    if hours is not None and periods is not None:
        raise InputError("give a number of hours or of periods, not both")
    if hours is not None:
        if (last := ends.index_of(round(float(hours), 6))) is None:
            raise InputError(
                f"hours: no period of {case.name} ends {hours:g} h after the start; the first "
                f"ends after {ends[0]:g} h and the last after {ends[-1]:g}"
            )
        periods = last + 1
    elif periods is None and (starts := period_starts(case)) is not None:
        periods = int((starts[first - 1 :] < starts[first - 1] + timedelta(days=1)).sum())
    elif periods is None:
        periods = max(int((ends <= 24).sum()), 1)
    part = window(case, first, periods)
    note = (
        f"periods {first} to {first + periods - 1} of {period_count(case)} are taken, from the "
        "case's first state and with the whole of any limit over the horizon"
    )
    return part if part is case else replace(part, assumptions=(*case.assumptions, note))


def refuse_season(case: tables.Case) -> None:
    """Refuse to clear months of a sizeable case at once, which would take all of the memory."""
    hours = float(period_table(case)["hours"].sum())
    size = case.buses.height + BUSES_FOR_A_UNIT * int(case.generators["may_switch"].sum())
    if hours > LONGEST_HOURS and period_count(case) * size > LARGEST_HORIZON:
        raise InputError(
            f"{case.name}: {period_count(case)} periods ({hours / 24:.0f} days) are too many to "
            "clear as one horizon. Price a day with --start DATE (`case.window(DATE)`), or run "
            "them day by day with `cppa simulate`. With a time limit, it is tried whole"
        )


def _moment(start: object) -> datetime:
    if isinstance(start, str):
        with suppress(ValueError):
            start = datetime.fromisoformat(start.strip())
    if isinstance(start, datetime):
        return start.replace(tzinfo=None)
    if isinstance(start, date):
        return datetime.combine(start, time())
    raise InputError(
        "start: expected a date such as 2020-07-06, a time such as 2020-07-06T12:00 or the number "
        f"of a period, not '{printable(str(start))}'"
    )
