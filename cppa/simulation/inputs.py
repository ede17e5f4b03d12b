"""What a simulation is asked to do, checked before any time is spent."""

import hashlib
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any, cast

import numpy as np
import polars as pl
from pydantic import Field, ValidationError

from cppa.case.checks import check_case, not_modelled, unknown_columns
from cppa.case.diagnostics import counted, first_few
from cppa.case.schema import SCHEMA
from cppa.case.series import ELEMENT_NAMES, period_table
from cppa.case.tables import Case
from cppa.case.window import first_period, window
from cppa.components import KINDS
from cppa.errors import InputError
from cppa.market.component import Participant
from cppa.readers import read_actuals
from cppa.settings import (
    SIMULATION_DEFAULTS,
    Settings,
    StrictModel,
    describe_faults,
    parse_settings,
)
from cppa.simulation.calendar import Calendar, Span, actual_days

MINUTES_PER_HOUR = 60
REAL_TIME_LOOK_AHEAD = 0.5  # hours beyond a step, rounded up to whole periods
HASHED_ROWS = 1_000_000  # at a time


class Timing(StrictModel):
    """The arguments of `simulate` that are numbers."""

    days: int | None = Field(ge=1)
    look_ahead: float = Field(ge=0)
    real_time: float | None = Field(gt=0)
    real_time_step: float = Field(gt=0)


@dataclass(frozen=True)
class Inputs:
    """The cases are checked, and ready to be cut into windows."""

    forecasts: Calendar
    days: list[Span]
    actuals: Calendar | None
    actual_days: list[Span]
    settings: Settings  # of each window
    timing: Timing
    co2_cap: float | None  # over the run
    warnings: list[str]

    @cached_property
    def identity(self) -> dict[str, Any]:
        """All that a day's results depend on, so that days of other inputs are never mixed in."""
        settings = self.settings.model_dump(exclude={"threads"}) | {"co2_cap": self.co2_cap}
        return {
            "case": fingerprint(self.forecasts.case),
            "actuals": self.actuals and fingerprint(self.actuals.case),
            "start": self.forecasts.name(self.days[0].first),
            **self.timing.model_dump(exclude={"days"}),
            **settings,
        }


def read_inputs(
    case: Case,
    start: int | str | date | None,
    actuals: Any,
    timing: dict[str, Any],
    given: dict[str, Any],
) -> Inputs:
    """Check the arguments of `simulate`."""
    try:
        times = Timing(**timing)
    except ValidationError as error:
        raise InputError(*describe_faults(error)) from None
    settings = parse_settings(SIMULATION_DEFAULTS | given)
    warnings = unknown_columns(case)
    case = check_case(case)
    warnings += not_modelled(case)
    actuals = _read_actuals(actuals, case, times.real_time)
    first = first_period(case, start)
    days = _days(Calendar(case), first, times)
    if settings.co2_cap is not None:  # it is for the run, so no window looks beyond the last day
        case = window(case, 1, days[-1].first + days[-1].kept - 1)
        days = _days(Calendar(case), first, times)

    forecasts = Calendar(_rolling(case, settings, first))
    warnings += forecasts.case.assumptions[len(case.assumptions) :]
    real, real_days = None, []
    if actuals is not None:
        real = Calendar(_rolling(actuals, settings, 1))
        real_days = actual_days(forecasts, days, real, REAL_TIME_LOOK_AHEAD)
        minutes = round(actuals.interval_hours * MINUTES_PER_HOUR, 6)
        times = times.model_copy(update={"real_time": minutes})
    of_windows = settings.model_copy(update={"co2_cap": None})
    return Inputs(forecasts, days, real, real_days, of_windows, times, settings.co2_cap, warnings)


def fingerprint(case: Case) -> str:
    """A hash of every table, with the names, dates and outages that a case's digest leaves out."""
    digest = hashlib.sha256(repr((float(case.base_mva), float(case.interval_hours))).encode())
    for name in SCHEMA:
        table: pl.DataFrame = getattr(case, name)
        for rows in table.iter_slices(HASHED_ROWS):
            digest.update(f"{name} {rows.height}".encode())
            for column in rows:
                if column.dtype == pl.String:
                    digest.update(repr(column.rle().struct.unnest().rows()).encode())
                else:
                    digest.update(column.to_numpy().astype("<f8").tobytes())
    return digest.hexdigest()[:16]


def _days(calendar: Calendar, first: int, timing: Timing) -> list[Span]:
    if calendar.total == 1:
        raise InputError(
            f"{calendar.case.name} is a single interval; give it series, or price it with `price`"
        )
    days = calendar.days(first, timing.look_ahead)
    if (timing.days or 0) > len(days):
        raise InputError(
            f"days: from {calendar.name(first)}, {calendar.case.name} has "
            f"{counted(len(days), 'day')}, and not {timing.days}"
        )
    return days[: timing.days]


def _rolling(case: Case, settings: Settings, first: int) -> Case:
    for kind in KINDS:
        case = kind.for_rolling(case, settings, first)
    return case


def _read_actuals(actuals: Any, case: Case, minutes: float | None) -> Case | None:
    if actuals is None:
        if minutes is not None:
            raise InputError("real_time: it needs `actuals`, the series of what really happened")
        return None
    if isinstance(actuals, Case):
        actuals = check_case(actuals, "actuals")
    else:
        length = minutes or case.interval_hours * MINUTES_PER_HOUR
        actuals = read_actuals(actuals, case, cast(int, round(length, 6)))  # which checks that
    lengths = period_table(actuals)["hours"].to_numpy() * MINUTES_PER_HOUR
    if minutes is not None and not np.allclose(lengths, minutes):
        other = lengths[~np.isclose(lengths, minutes)][0]
        raise InputError(f"real_time is {minutes:g} minutes, but the actuals have {other:g}")
    _check_elements(case, actuals)
    return actuals


def _check_elements(case: Case, actuals: Case) -> None:
    names = {"buses": pl.format("bus {}", "bus")} | ELEMENT_NAMES
    for table in ("buses", *(kind.table for kind in KINDS if issubclass(kind, Participant))):
        ours, theirs = (
            getattr(each, table).select(names[table]).to_series().to_list()
            for each in (case, actuals)
        )
        if ours != theirs:
            odd = sorted(set(ours) ^ set(theirs))
            cause = f"only one of the two has {first_few(odd)}" if odd else "their order differs"
            raise InputError(
                f"actuals: their {table} must be those of the case, but {cause}; make the same "
                "edits to both"
            )
