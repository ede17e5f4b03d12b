"""What a unit's own data leave it free to do, whatever the market does.

A period is *fixed* by a `commitment` series, by a unit's not being allowed to switch, or by its
having no range, and a fixed period always holds. Minimum times hold too, unless no schedule can
then be in the fixed state. That one change of state is *excused*. Ramps and start and stop limits
are never excused, but for a stop in the first period, which nothing could have prepared.

docs/background/day.md states the same rules in words.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from cppa.case.diagnostics import NAMED_ROWS, first_few
from cppa.case.outages import GENERATOR_NAME
from cppa.case.schema import SCHEMA
from cppa.case.series import PeriodValues, period_table, rows_in
from cppa.case.tables import Case

SAME_TIME = 1e-6  # hours. Twelve periods of five minutes must count as an hour, despite rounding
SAME_OUTPUT = 1e-6  # MW
LONG = 168  # periods

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]


class Run(NamedTuple):
    """The schedules that have been on since one start: when they may stop, and their MW now."""

    may_stop: float
    low: float
    high: float


@dataclass(frozen=True)
class Conflicts:
    """Where the data of units contradict each other."""

    excused: Mask
    excuses: list[str] = field(default_factory=list)
    impossible: dict[int, str] = field(default_factory=dict)  # why a unit has no schedule


@dataclass(frozen=True)
class UnitRules:
    """Arrays have a row for each period, and a column for each row of `generators`."""

    case: Case
    values: PeriodValues | None = None  # the case's, if they are at hand

    def __getitem__(self, column: str) -> NDArray:
        """A column of `generators` or of `unit_limits`, with NaN for a null."""
        if column not in self._columns:
            self._columns[column] = self._read(column)
        return self._columns[column]

    @cached_property
    def fixed(self) -> Floats:
        """The commitment where it is fixed, and NaN where the market chooses it."""
        has_range = self["p_min"] <= self["p_max"]
        unless_told = np.where(self["may_switch"], np.where(has_range, np.nan, 0), self["was_on"])
        return np.where(np.isnan(self["commitment"]), unless_told, self["commitment"])

    @cached_property
    def held(self) -> Mask:
        """Whether a unit must still be as it began: for its minimum time, or to come down first."""
        held = self._begins[:, None] < self._first_change - SAME_TIME
        held[0] |= self._too_high_to_stop
        return held & ~np.logical_or.accumulate(self.conflicts.excused)

    @cached_property
    def commitment_range(self) -> tuple[Floats, Floats]:
        """The least and the greatest commitment."""
        known = self.fixed
        if self.case.unit_limits.height:
            known = np.where(np.isnan(known) & self.held, self["was_on"], known)
        return np.nan_to_num(known, nan=0), np.nan_to_num(known, nan=1)

    @cached_property
    def least_output(self) -> Floats:
        """The MW below which a unit that stays on cannot go: p_min, or what its ramps force."""
        if self.case.unit_limits.is_empty():
            return self["p_min"]
        least = np.where(self.fixed == 0, -np.inf, self["p_min"])
        before = np.where(self["was_on"][0], self["p_initial"][0], np.nan)
        for period, step in enumerate(self._step("down")):
            forced = np.fmax(least[period], before - step)
            before = least[period] = np.where(self.fixed[period] == 0, -np.inf, forced)
        steps = self._step("up")
        for period in range(len(least) - 1, 0, -1):
            forced = np.maximum(least[period - 1], least[period] - steps[period])
            least[period - 1] = np.where(self.fixed[period - 1] == 0, -np.inf, forced)
        return np.clip(least, self["p_min"], np.maximum(self["p_min"], self["p_max"]))

    @cached_property
    def conflicts(self) -> Conflicts:
        """The changes of state that are excused, and the units that have no schedule even so."""
        conflicts = Conflicts(np.zeros(self.fixed.shape, bool))
        if self.case.unit_limits.height:
            for unit in np.flatnonzero(self["in_service"][0] & ~self._can_stay_as_it_began()):
                self._follow(int(unit), conflicts)
        return conflicts

    def notes(self) -> list[str]:
        """A sentence for each way in which the data were not taken at their word."""
        if self.case.unit_limits.is_empty():
            return []
        if self.case.periods.height > LONG and (steady := self._steady()):
            return UnitRules(steady).notes()
        notes = [f"it cannot be priced: {why}" for why in self.conflicts.impossible.values()]
        if excuses := self.conflicts.excuses:
            notes.append(f"a fixed state overrules a unit's own limits: {first_few(excuses)}")
        may_change = {
            "start": (self.fixed != 0) & self._shifted(self.fixed != 1, 1, ~self["was_on"][0]),
            "stop": (self.fixed != 0) & self._shifted(self.fixed != 1, -1, False),
        }
        for event, matters in may_change.items():
            too_low = self[f"{event}_limit"] < self["p_min"] - SAME_OUTPUT
            if raised := self._first_places(too_low & matters & self["in_service"]):
                notes.append(f"a {event} limit below the least output is raised to it: {raised}")
        return notes

    def _steady(self) -> Case | None:
        """The first periods alone, which show every conflict if no unit with limits has series."""
        case = self.case
        limited = case.generators.join(case.unit_limits, on=["bus", "id"], how="semi")
        values = PeriodValues(replace(case, generators=limited))
        if values.varying("generators") or values.varying("unit_limits"):
            return None
        return replace(case, generators=limited, periods=case.periods.head(LONG))

    def limit(self, event: str) -> Floats:
        """The most MW on "start" or on "stop", which is never below p_min."""
        return np.maximum(self[f"{event}_limit"], self["p_min"])

    def _can_stay_as_it_began(self) -> Mask:
        """Most units can, and then have no conflict to look for."""
        was_on = self["was_on"][0]
        can = (self.fixed != ~was_on).all(axis=0)
        low, high = self._initial_range
        for period, (down, up) in enumerate(zip(self._step("down"), self._step("up"), strict=True)):
            low = np.maximum(self["p_min"][period], low - down)
            high = np.minimum(self["p_max"][period], high + up)
            can &= ~was_on | (low <= high + SAME_OUTPUT)
        return can

    def _follow(self, unit: int, conflicts: Conflicts) -> None:
        """Carry forward every state that a unit can be in, and note where none is left."""
        name = self._names[unit]
        min_up, min_down = self["min_up"][0, unit], self["min_down"][0, unit]
        runs = []
        may_start = np.inf  # the earliest time, of the schedules that are off. Infinite if none is
        if self["was_on"][0, unit]:
            runs = [Run(self._first_change[unit], *(end[unit] for end in self._initial_range))]
        else:
            may_start = self._first_change[unit]
        stop_limit = self._stop_limit_before[unit]
        for period, values in enumerate(self._by_period[:, unit].tolist()):
            now, fixed, p_min, p_max, down, up, start_limit, next_stop_limit = values
            ramped = (
                Run(run.may_stop, max(p_min, run.low - down), min(p_max, run.high + up))
                for run in runs
            )
            on = [run for run in ramped if run.low <= run.high + SAME_OUTPUT]
            low_enough = [run for run in runs if run.low <= stop_limit + SAME_OUTPUT]
            starts = may_start <= now + SAME_TIME
            stops = any(run.may_stop <= now + SAME_TIME for run in low_enough)
            excuse = None
            if fixed == 1 and not on and not starts and may_start < np.inf:
                starts = True
                excuse = f"starts in period {period + 1}, within its minimum down time"
            elif fixed == 0 and not stops and may_start == np.inf and (low_enough or not period):
                stops = True
                cause = "within its minimum up time" if low_enough else "from above its stop limit"
                excuse = f"stops in period {period + 1}, {cause}"
            if excuse:
                conflicts.excused[period, unit] = True
                conflicts.excuses.append(f"{name} {excuse}")

            if starts:
                on.append(Run(now + min_up, p_min, min(p_max, start_limit)))
            if stops:
                may_start = min(may_start, now + min_down)
            may_start = np.inf if fixed == 1 else may_start
            if may_start == np.inf and (fixed == 0 or not on):
                lowest = min(run.low for run in runs)
                conflicts.impossible[unit] = _why_not(name, period, values, lowest, stop_limit)
                return
            runs = [] if fixed == 0 else _without_repeats(on, now)
            stop_limit = next_stop_limit

    @cached_property
    def _by_period(self) -> Floats:
        begins = np.broadcast_to(self._begins[:, None], self.fixed.shape)
        ranges = (self["p_min"], self["p_max"], self._step("down"), self._step("up"))
        return np.dstack([begins, self.fixed, *ranges, self.limit("start"), self.limit("stop")])

    @cached_property
    def _first_change(self) -> Floats:
        """The hours until each unit's minimum time in its initial state is over."""
        minimum = np.where(self["was_on"][0], self["min_up"][0], self["min_down"][0])
        hours = self["hours_in_state"][0]
        return np.where(hours < minimum, minimum - np.minimum(hours, minimum), 0)

    @cached_property
    def _initial_range(self) -> tuple[Floats, Floats]:
        given = self["p_initial"][0]
        return np.where(np.isnan(given), -np.inf, given), np.where(np.isnan(given), np.inf, given)

    @cached_property
    def _stop_limit_before(self) -> Floats:
        """The first period's stop limit stands for that of the period before it."""
        return self.limit("stop")[0]

    @cached_property
    def _too_high_to_stop(self) -> Mask:
        return self["was_on"][0] & (self["p_initial"][0] > self._stop_limit_before + SAME_OUTPUT)

    def _step(self, direction: str) -> Floats:
        return self[f"ramp_{direction}"] * self._hours[:, None]

    @staticmethod
    def _shifted(values: Mask, periods: int, outside: Mask | bool) -> Mask:
        """The values of the period before (1) or after (−1)."""
        shifted = np.roll(values, periods, axis=0)
        shifted[0 if periods > 0 else -1] = outside
        return shifted

    def _first_places(self, where: Mask) -> str:
        """Name the units, each with the first period in which something is true of it."""
        units = np.flatnonzero(where.any(axis=0))
        places = [
            f"{self._names[int(unit)]} in period {where[:, unit].argmax() + 1}"
            for unit in units[:NAMED_ROWS]
        ]
        return first_few(places, len(units))

    def _read(self, column: str) -> NDArray:
        if column not in SCHEMA["unit_limits"]:
            return self._values["generators", column]
        default = SCHEMA["unit_limits"][column].default
        values = np.full(self["p_max"].shape, np.nan if default is None else default)
        if self.case.unit_limits.height:
            values[:, self._limited] = self._values["unit_limits", column]
        return values

    @cached_property
    def _columns(self) -> dict[str, NDArray]:
        return {}

    @cached_property
    def _values(self) -> PeriodValues:
        return self.values or PeriodValues(self.case)

    @cached_property
    def _limited(self) -> NDArray[np.int64]:
        return rows_in(self.case.generators, self.case.unit_limits)

    @cached_property
    def _names(self) -> pl.Series:
        return self.case.generators.select(GENERATOR_NAME).to_series()

    @cached_property
    def _hours(self) -> Floats:
        return period_table(self.case)["hours"].to_numpy()

    @cached_property
    def _begins(self) -> Floats:
        return np.cumsum(self._hours) - self._hours


def _without_repeats(runs: list[Run], now: float) -> list[Run]:
    """Drop each run that can do nothing which an older one cannot."""
    kept: list[Run] = []
    for run in runs:
        if not any(
            old.may_stop <= max(run.may_stop, now) and old.low <= run.low and old.high >= run.high
            for old in kept
        ):
            kept.append(run)
    return kept


def _why_not(name: str, period: int, values: list[float], lowest: float, stop_limit: float) -> str:
    _, fixed, p_min, p_max, *_ = values
    if fixed == 0:
        return (
            f"{name} must be off in period {period + 1}, but its ramps do not let it come down "
            f"from {lowest:g} MW to its stop limit of {stop_limit:g} MW in the period before"
        )
    return (
        f"{name} must be on in period {period + 1}, but its ramps do not let it reach its range "
        f"there, which is {p_min:g} to {p_max:g} MW"
    )
