"""RTS-GMLC's series, day-ahead or real-time, found through its table of pointers."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import polars as pl
from polars import col

from cppa.case.arrays import Floats, Key
from cppa.case.diagnostics import Diagnostics, first_few
from cppa.case.outages import GENERATOR_NAME
from cppa.case.series import ELEMENT_NAMES, MOST_PERIODS
from cppa.errors import InputError
from cppa.readers.paths import resolve_path
from cppa.readers.rts_gmlc.tables import Table

POINTERS = "timeseries_pointers.csv"
DAY = 86400
DATE = ("Year", "Month", "Day")
LIMITS = {"PMax MW": "p_max", "PMin MW": "p_min"}


@dataclass(frozen=True)
class Profile:
    """A value for each `step` of so many seconds from `start`, as the file `source` gives them."""

    source: str
    start: datetime
    step: int
    values: Floats

    @property
    def end(self) -> datetime:
        """When its last period ends."""
        return self.start + timedelta(seconds=self.step * len(self.values))


# A series in the files, and those of the case that are multiples of it.
Pointed = tuple[Profile, dict[Key, float]]


@dataclass(frozen=True)
class Subjects:
    """What pointers may name: units, loads with their area and zone, and requirements."""

    units: pl.DataFrame
    loads: pl.DataFrame
    reserves: pl.DataFrame

    def factors(self, category: str, name: str, parameter: str) -> dict[Key, float]:
        """The case's series that a pointer is for, each with its multiple of the file's values."""
        if category == "Generator" and parameter in LIMITS:
            names = self.units.filter(id=name).select(GENERATOR_NAME).to_series()
            return {("generators", LIMITS[parameter], each): 1.0 for each in names}
        if category == "Reserve" and parameter == "Requirement" and self.reserves.height:
            names = self.reserves.filter(name=name)["element"]
            return {("reserves", "requirement", each): 1.0 for each in names}
        if category in ("Area", "Zone") and parameter == "MW Load":
            loads = self.loads.filter(col(category.lower()) == name.removesuffix(".0"))
            total = float(loads["p"].sum())
            rows = loads.select(ELEMENT_NAMES["loads"].alias("element"), "p", "q")
            return {
                ("loads", column, row["element"]): row[column] / total
                for row in rows.iter_rows(named=True)
                for column in ("p", "q")
                if total
            }
        return {}


def read_pointed(
    folder: Path, market: str, subjects: Subjects, diagnostics: Diagnostics
) -> Iterator[Pointed]:
    """The series of the market DAY_AHEAD or REAL_TIME, one file at a time."""
    table = Table(folder, POINTERS, diagnostics)
    titles = ("Simulation", "Category", "Object", "Parameter", "Data File")
    pointers = pl.DataFrame([table.texts(title) for title in titles])
    is_first = pointers.select(pl.struct(titles[:-1]).is_first_distinct()).to_series()
    table.require(is_first, "Object", "has a second pointer")
    wanted: dict[str, list[tuple[str, dict[Key, float]]]] = {}
    unused = []
    for _, category, name, parameter, file in pointers.filter(Simulation=market).iter_rows():
        if factors := subjects.factors(category, name, parameter):
            wanted.setdefault(file, []).append((name, factors))
        elif category == "Generator" and parameter not in LIMITS:
            unused.append(f"{parameter} of {name}")
        else:
            table.diagnostics.refuse(f"the tables have no {category} '{name}' with {parameter}")
    if unused:
        diagnostics.assume(f"these series are not used: {first_few(unused)}")
    diagnostics.assume("series are in MW, so the pointers' Scaling Factor is not used")
    for file in wanted:
        try:
            resolve_path(file, folder)
        except InputError:
            table.diagnostics.refuse(f"the {market} series {file} is missing")
    diagnostics.raise_problems()
    for file, columns in wanted.items():
        values = Table(folder, file, diagnostics)
        start, per_day = _calendar(values)
        profiles: dict[str, Profile] = {}
        for name, factors in columns:
            if name not in profiles:
                column = _values(values, name, per_day)
                profiles[name] = Profile(values.diagnostics.source, start, DAY // per_day, column)
            yield profiles[name], factors


def _calendar(table: Table) -> tuple[datetime, int]:
    """When a file starts, and its periods in a day. Each row is one period, or else a whole day."""
    if not len(table):
        table.diagnostics.stop("has no rows")
    parts = pl.DataFrame([table.whole_numbers(title) for title in DATE])
    days = parts.select(pl.format("{}-{}-{}", *DATE).str.to_date("%F", strict=False)).to_series()
    table.require(days.is_not_null(), "Day", "is not a day of its month")
    elapsed = (days - days[0]).dt.total_days()
    start = datetime.combine(days[0], datetime.min.time())
    if "Period" in table.titles:
        periods = table.whole_numbers("Period")
        per_day = max(int(periods.to_numpy().max()), 1)
        place, title, count = elapsed * per_day + periods - periods[0], "Period", len(table)
        start += timedelta(days=(max(periods[0], 1) - 1) / per_day)
        table.require(periods > 0, title, "is below 1")
    else:
        per_day = sum(title.isdecimal() for title in table.titles)
        place, title, count = elapsed, "Day", len(table) * per_day
    if not per_day or DAY % (60 * per_day):
        table.diagnostics.stop(f"has {per_day} periods in a day, which are not of whole minutes")
    if count > MOST_PERIODS:
        table.diagnostics.stop(f"has more periods than the limit of {MOST_PERIODS}")
    due = pl.int_range(len(table), eager=True)
    table.require(place == due, title, "does not follow the row above: a gap or a duplicate")
    return start, per_day


def _values(table: Table, name: str, per_day: int) -> Floats:
    if "Period" in table.titles:
        return table.numbers(name).to_numpy()
    return np.column_stack([table.numbers(str(each + 1)) for each in range(per_day)]).ravel()


def multiplied(values: Floats, factors: dict[Key, float]) -> dict[Key, Floats]:
    """The case's series for the values of a pointer."""
    return {key: values if factor == 1 else values * factor for key, factor in factors.items()}
