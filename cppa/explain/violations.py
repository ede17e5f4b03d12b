"""The limits that gave way at their price, and the prices that such a penalty has set."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl
from polars import col

from cppa.case.diagnostics import first_few
from cppa.market.market import Violation
from cppa.market.multipliers import reduced_costs
from cppa.market.solution import ClearingSolution
from cppa.program.arrays import Floats, Mask
from cppa.results.horizon import in_periods
from cppa.results.schemas import VIOLATION_TOTALS, VIOLATIONS, conform

# Per unit. An interior point leaves every variable a little above zero, but by less than this.
LEAST_AMOUNT = 1e-5
AT_PENALTY = 1e-5  # a price within this share of a penalty has been capped by it
# For each kind of violation: the penalty that it pays, and what is then so.
PENALTIES = {
    "shed": ("shortage_price", "load is shed"),
    "surplus": ("surplus_price", "output is dumped"),
    "overload": ("overload_price", "a rating is exceeded"),
    "reserve_shortage": ("the reserve's shortage price", "it is short"),
}


@dataclass(frozen=True)
class Violations:
    """Those of one solution."""

    cleared: ClearingSolution

    def table(self) -> pl.DataFrame | None:
        """The costliest first, if the run has any limit that may give way."""
        if not self._amounts:
            return None
        parts = [self._rows(each, mw, mw > 0) for each, mw in self._amounts if mw.any()]
        if not parts:
            return pl.DataFrame(schema={"period": pl.Int64, **VIOLATIONS})
        table = pl.concat(parts).with_columns(cost=col("amount") * col("price"))
        table = conform(table, {"period": pl.Int64, **VIOLATIONS})
        return table.sort("cost", descending=True, maintain_order=True)

    def totals(self) -> dict[str, float]:
        """The summary's total of each kind: MW for an interval, and MWh for a day."""
        timeline = self.cleared.grid.timeline
        per_hour = 1 / timeline.mean_hours if len(timeline) == 1 else 1.0
        totals: dict[str, float] = {}
        for violation, amount in self._amounts:
            key = VIOLATION_TOTALS.get(violation.kind, f"{violation.kind}_violation")
            totals[key] = totals.get(key, 0.0) + float(amount @ violation.hours) * per_hour
        return totals

    def penalties(self) -> pl.DataFrame | None:
        """The limits whose penalty is paid, or would be by the next MW, if there are any."""
        if self._at_penalty is None:
            return None
        table = self._at_penalty.sort("period", maintain_order=True)
        return table.select("period", *(name for name in VIOLATIONS if name != "cost"))

    def warnings(self) -> list[str]:
        """A sentence for each kind of those."""
        if self._at_penalty is None:
            return []
        groups = self._at_penalty.group_by("kind", maintain_order=True)
        return [self._warning(str(kind), rows) for (kind,), rows in groups]

    @cached_property
    def _at_penalty(self) -> pl.DataFrame | None:
        tables = []
        for violation, amount in self._amounts:
            chosen = (amount > 0) | self._is_marginal(violation)
            if chosen.any():
                tables.append(self._rows(violation, amount, chosen))
        return pl.concat(tables) if tables else None

    @cached_property
    def _amounts(self) -> list[tuple[Violation, Floats]]:
        violations = self.cleared.market.violations
        least = LEAST_AMOUNT * self.cleared.grid.base
        amounts = (violation.amount.at(self.cleared.solution.x) for violation in violations)
        return [(each, mw * (mw > least)) for each, mw in zip(violations, amounts, strict=True)]

    @cached_property
    def _reduced_costs(self) -> Floats:
        """Without the duals of participants' own rows, which say nothing of prices."""
        cleared = self.cleared
        program = cleared.clearing.program
        z = np.zeros(len(program.inequalities))
        for coupling in cleared.market.couplings.values():
            if coupling.is_inequality:
                z[coupling.rows(program)] = cleared.solution.z[coupling.rows(program)]
        return reduced_costs(cleared, z)

    def _is_marginal(self, violation: Violation) -> Mask:
        amount = violation.amount
        penalty = np.abs(self.cleared.clearing.program.cost[amount.columns])
        is_marginal = np.zeros(len(amount), bool)
        is_marginal[
            amount.rows[np.abs(self._reduced_costs[amount.columns]) < AT_PENALTY * penalty]
        ] = 1
        return is_marginal

    def _rows(self, violation: Violation, amount: Floats, chosen: Mask) -> pl.DataFrame:
        """A row of the horizon is spread evenly over the periods."""
        table = violation.labels(chosen, self.cleared.solution.x).with_columns(
            kind=pl.lit(violation.kind), amount=amount[chosen], price=violation.price[chosen]
        )
        if not table["period"].has_nulls():
            return table
        hours = self.cleared.grid.timeline.hours
        periods = pl.DataFrame({"period": np.arange(len(hours)) + 1})
        spread = periods.join(table.filter(col("period").is_null()).drop("period"), how="cross")
        return pl.concat(
            [table.drop_nulls("period"), spread.with_columns(col("amount") / hours.sum())]
        )

    def _warning(self, kind: str, rows: pl.DataFrame) -> str:
        penalty, event = PENALTIES.get(kind, (f"the {kind}'s penalty", "it is broken"))
        named = rows.filter(col("amount") > 0)
        if named.is_empty():
            named, event = rows, f"with one more MW {event}"
        elements = named["element"].unique(maintain_order=True).to_list()
        prices = [f"{price:,.9g}" for price in rows["price"].round(6).unique().sort()]
        when = in_periods(rows["period"], len(self.cleared.grid.timeline))
        return (
            f"a penalty sets prices{when}: {penalty} of {first_few(prices)} $/MWh, "
            f"as {event} ({first_few(elements)})"
        )
