"""The periods of a case. One interval is a day of one period.

A Program is in $/h for a period of the mean length. Each period's costs are multiplied by its
weight, which is its length over that mean, so a dual is the weight times a price.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from cppa.case.series import PeriodValues
from cppa.case.tables import Case
from cppa.case.unit_rules import SAME_TIME, UnitRules
from cppa.program.arrays import Floats, Ints

# The columns, of any table, that hold a cost for each hour.
HOURLY_COSTS = {
    *("on_cost", "cost_p", "cost_p2", "cost_q", "cost_q2", "charge_cost", "discharge_cost"),
    "price",
}


@dataclass(frozen=True)
class Timeline:
    """Its arrays have one entry a period."""

    case: Case

    def __len__(self) -> int:
        return len(self.hours)

    @cached_property
    def hours(self) -> Floats:
        """Each period's length."""
        periods = self.case.periods
        given = periods["hours"].to_numpy() if periods.height else [self.case.interval_hours]
        return np.asarray(given, float)

    @cached_property
    def mean_hours(self) -> float:
        """What turns a Program's $/h into $ for the horizon."""
        return float(self.hours.mean())

    @cached_property
    def weights(self) -> Floats:
        """Each period's length over the mean length."""
        return self.hours / self.mean_hours

    @cached_property
    def starts(self) -> Floats:
        """The hours from the beginning of the first period to the beginning of each."""
        return np.cumsum(self.hours) - self.hours

    def periods_at(self, hours: Floats) -> Ints:
        """The period, from 0, that holds each of these times."""
        return np.searchsorted(self.starts, hours + SAME_TIME) - 1

    @cached_property
    def values(self) -> PeriodValues:
        """The case's columns, with a row for each period."""
        return PeriodValues(self.case)

    @cached_property
    def unit_rules(self) -> UnitRules:
        """What each unit's own data leave it free to do."""
        return UnitRules(self.case, self.values)

    def stacked(self, table: str, column: str) -> NDArray:
        """A column of one period after another's. A cost is multiplied by its period's weight."""
        values = self.values[table, column]
        return (values * self.weights[:, None] if column in HOURLY_COSTS else values).ravel()
