"""Hours that local time skips or repeats, told from gaps and duplicates by the time zone database.

A sheet seldom names its time zone. An hour is taken for a change of the clocks if they change in
that way, at that time, anywhere in the world.
"""

from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence
from datetime import date, datetime, time, timedelta
from functools import cache
from statistics import median_low
from zoneinfo import ZoneInfo, available_timezones

from cppa.readers.times.stamps import DAY, HOUR

FORWARD = HOUR
BACK = -HOUR


@cache
def _zones() -> list[ZoneInfo]:
    return [ZoneInfo(name) for name in sorted(available_timezones()) if "/" in name]


@cache
def changed_hours(day: date, shift: timedelta) -> tuple[int, ...]:
    """The hours of this day that some place skips, for FORWARD, or has twice, for BACK.

    The first is that of the most places.
    """
    midnight = datetime.combine(day, time())
    hours: Counter[int] = Counter()
    for zone in _zones():
        if zone.utcoffset(midnight - DAY) == zone.utcoffset(midnight + 2 * DAY):
            continue
        for hour in range(24):
            local = (midnight + hour * HOUR).replace(tzinfo=zone)
            before, after = (local.replace(fold=fold).utcoffset() or timedelta() for fold in (0, 1))
            if after - before == shift:
                hours[hour] += 1
    return tuple(hour for hour, _ in hours.most_common())


def is_changed(local: datetime, shift: timedelta) -> bool:
    """Whether a period stamped with this start, or with this end, is skipped or repeated."""
    return any(
        moment.hour in changed_hours(moment.date(), shift) for moment in (local, local - HOUR)
    )


def wall_clock(day: date, elapsed: timedelta, shift: timedelta) -> tuple[timedelta, bool]:
    """What the clocks show so long after midnight on a day of change, and if for a second time."""
    changed = changed_hours(day, shift)[0] * HOUR
    change = changed + HOUR if shift == BACK else changed
    if elapsed < change:
        return elapsed, False
    return elapsed + shift, shift == BACK and elapsed < change + HOUR


def second_passes(times: Sequence[datetime | None], owners: Sequence[Hashable]) -> set[int]:
    """The rows that belong to the second pass of an hour which the clocks repeat.

    Such an hour has twice as many rows of each owner as the other hours have.
    """
    rows_of: dict[Hashable, dict[datetime, list[int]]] = defaultdict(lambda: defaultdict(list))
    for row, (local, owner) in enumerate(zip(times, owners, strict=True)):
        if local:
            rows_of[owner][local].append(row)
    seconds: set[int] = set()
    for rows_at in rows_of.values():
        usual = median_low(map(len, rows_at.values()))
        first, *others = rows_at.values()
        is_backwards = next(iter(rows_at)) > next(reversed(rows_at))
        # An owner's blocks may be listed hour by hour, or each block for the whole day in turn.
        by_hour = not others or first[-1] < others[0][0]
        for local, rows in rows_at.items():
            if len(rows) == 2 * usual and is_changed(local, BACK):
                rows = rows[::-1] if is_backwards else rows
                seconds.update(rows[usual:] if by_hour else rows[1::2])
    return seconds
