"""A day of T periods as one interval with T copies of the grid.

Each period's buses get numbers of their own, so the periods are islands, and the network models
need not know of time. Only the market ties them together, by ramps, starts and storage.

The interval is as long as the mean period, and each period's costs are multiplied by its weight,
which is its length over that mean. A dual of the stacked case is so the weight times a price.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl
from polars import col

from cppa.case.schema import BUS_COLUMNS, DAY_TABLES, SCHEMA
from cppa.case.series import by_period, period_table
from cppa.case.tables import Case
from cppa.case.unit_rules import UnitRules
from cppa.errors import InputError
from cppa.program.arrays import Floats, Ints

# Bus b of period t, counted from 0, is numbered b + t·PERIOD_STRIDE. The first period keeps the
# case's own numbers, and with them the keys of stored restart points.
PERIOD_STRIDE = 10**12
# The columns that hold a cost for each hour, in each table.
HOURLY_COSTS = {
    "generators": ("on_cost", "cost_p", "cost_p2", "cost_q", "cost_q2"),
    "blocks": ("price",),
    "links": ("on_cost", "cost_p", "cost_p2"),
    "storage": ("charge_cost", "discharge_cost"),
    "reserves": ("shortage_price",),
    "reserve_offers": ("price",),
}
SPENT_TABLES = ("periods", "series", "period_blocks")  # which stacking applies to the others


@dataclass(frozen=True)
class Timeline:
    """The periods of a case. Its arrays have one entry a period."""

    case: Case  # as it was before stacking

    def __len__(self) -> int:
        return len(self.hours)

    @cached_property
    def hours(self) -> Floats:
        """Each period's length."""
        return period_table(self.case)["hours"].to_numpy()

    @cached_property
    def weights(self) -> Floats:
        """Each period's length over the mean length."""
        return self.hours / self.hours.mean()

    @cached_property
    def starts(self) -> Floats:
        """The hours from the beginning of the first period to the beginning of each."""
        return np.cumsum(self.hours) - self.hours

    @cached_property
    def unit_rules(self) -> UnitRules:
        """What each unit's own data leave it free to do."""
        return UnitRules(self.case)

    @cached_property
    def bus_numbers(self) -> frozenset[int]:
        """The case's own bus numbers."""
        return frozenset(self.case.buses["bus"])

    def period_of(self, buses: Ints) -> Ints:
        """The period, counted from 0, of each of these stacked bus numbers."""
        if len(self) == 1:
            return np.zeros(len(buses), np.int64)
        return (buses + PERIOD_STRIDE // 2) // PERIOD_STRIDE


def has_day_tables(case: Case, but: str = "") -> bool:
    """Whether a case has more than the tables of a plain single interval."""
    return any(getattr(case, name).height for name in DAY_TABLES if name != but)


def stack_periods(timeline: Timeline) -> Case:
    """Return the single interval that holds each table once for each period, in their order.

    Its generators gain the column `commitment`. Its reserves, which have no bus to tell their
    period by, gain the column `period`, counted from 1. Its contingencies are left as they are.
    """
    case = timeline.case
    if not has_day_tables(case):
        return case
    largest = np.abs(case.buses["bus"].to_numpy()).max()
    if len(timeline) > 1 and largest >= PERIOD_STRIDE // 2:
        raise InputError(f"{case.name}: with several periods, a bus number has at most 11 digits")
    tables: dict[str, Any] = {name: getattr(case, name).clear() for name in SPENT_TABLES}
    for name in SCHEMA.keys() - {*SPENT_TABLES, "contingencies"}:
        tables[name] = _stacked(timeline, name)
    return replace(case, interval_hours=float(timeline.hours.mean()), **tables)


def _stacked(timeline: Timeline, name: str) -> pl.DataFrame:
    table = by_period(timeline.case, name)
    weight = pl.Series(timeline.weights[table["period"].to_numpy() - 1])
    offset = (col("period") - 1) * PERIOD_STRIDE
    table = table.with_columns(
        *(col(column) + offset for column in BUS_COLUMNS if column in table.columns),
        *(col(column) * weight for column in HOURLY_COSTS.get(name, ())),
    )
    return table if name == "reserves" else table.drop("period")
