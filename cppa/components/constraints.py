"""Constraints of one's own: interfaces, nomograms, caps on groups, and budgets of energy."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import polars as pl
from polars import col

from cppa.case.series import ELEMENT_NAMES, period_table
from cppa.case.tables import Case
from cppa.components.branch_limits import Branches
from cppa.components.generators import Generators
from cppa.components.links import Links
from cppa.components.storage import Storage
from cppa.market.component import Component, Plan, Tables
from cppa.market.coupling import HORIZON, Coupling, Terms
from cppa.market.market import Market, Values
from cppa.program.arrays import Floats, Ints
from cppa.settings import Settings

KIND = "constraint"
VAST_BOUND = 1e12  # files write such numbers for no bound
LEFT_DECIMALS = 4  # of a MWh, so that a budget that is used up leaves zero and not a little less
BEYOND_SHEDDING = 2.0  # a budget's penalty, over the cost of keeping it by shedding load
LEAST_WEIGHT = 0.01  # of a budget's largest. A smaller one would make that penalty vast
OWNERS: tuple[type[Component], ...] = (Generators, Storage, Branches, Links)
BACKWARDS = pl.format("{}-{}-{}", "to_bus", "from_bus", "circuit")
# For each table: how a term names one of its elements, and the quantity that it then means.
QUANTITIES = (
    ("generators", ELEMENT_NAMES["generators"], "generator.{}"),
    ("storage", ELEMENT_NAMES["storage"], "storage.{}"),
    ("branches", ELEMENT_NAMES["branches"], "branch.{}_from"),
    ("branches", BACKWARDS, "branch.{}_to"),
    ("links", ELEMENT_NAMES["links"], "link.{}_from"),
    ("links", BACKWARDS, "link.{}_to"),
)


def with_share_of_budgets(case: Case, share: float) -> Case:
    """The case with this share of each limit that is over the horizon."""
    bounds = col("min", "max")
    shared = pl.when(over="horizon").then(bounds * share).otherwise(bounds)
    return replace(case, constraints=case.constraints.with_columns(shared))


def with_soft_budgets(case: Case, shortage_price: float | None) -> Case:
    """Let each hard limit over the horizon give way, but only where shedding load cannot keep it.

    A window has just its share, and its ramps may leave no way to stay within that.
    """
    if shortage_price is None or "horizon" not in case.constraints["over"]:
        return case
    size = col("weight").abs()
    terms = case.constraint_terms.filter(size > 0).group_by("constraint")
    least = terms.agg(pl.max_horizontal(size.min(), size.max() * LEAST_WEIGHT))
    weight = col("constraint").replace_strict(least["constraint"], least["weight"], default=1.0)
    is_hard = (col("over") == "horizon") & ~col("penalty").is_finite().fill_null(False)
    penalty = pl.when(is_hard).then(BEYOND_SHEDDING * shortage_price / weight).otherwise("penalty")
    return replace(case, constraints=case.constraints.with_columns(penalty=penalty))


class Constraints(Component):
    """The case's `constraints`. An element that is out of service counts as zero."""

    @property
    def is_present(self) -> bool:
        """Whether the case has any."""
        return self.grid.case.constraints.height > 0

    def couplings(self, market: Market) -> Iterable[Coupling]:
        """A row for each constraint in each period in which it has a bound, or one for them all."""
        table = self.grid.case.constraints
        lower, upper, penalty = (
            self.grid.timeline.values["constraints", column] for column in ("min", "max", "penalty")
        )
        lower = np.where(lower > -VAST_BOUND, lower, -np.inf)
        upper = np.where(upper < VAST_BOUND, upper, np.inf)
        over_horizon = (table["over"] == "horizon").to_numpy()
        has_row = np.isfinite(lower) | np.isfinite(upper)
        has_row[1:] &= ~over_horizon
        period, constraint = np.nonzero(has_row)
        row_of = np.full(has_row.shape, -1)
        row_of[has_row] = np.arange(len(period))
        row_of[1:, over_horizon] = row_of[0, over_horizon]
        yield Coupling(
            kind=KIND,
            names=table["constraint"].gather(constraint),
            period=np.where(over_horizon[constraint], HORIZON, period),
            terms=self._terms(row_of),
            lower=lower[has_row],
            upper=upper[has_row],
            penalty=penalty[has_row],
        )

    def end_state(self, tables: Tables, period: int, following: Case) -> Case:
        """A budget over the horizon keeps what is left of it."""
        table = self.grid.case.constraints
        if "horizon" not in table["over"]:
            return following
        schedule: dict[str, Floats] = {}
        for owner in (kind(self.grid, self.settings) for kind in OWNERS):
            schedule |= owner.read(tables) if owner.is_present else {}
        amounts = self._used(schedule)[period]
        used = col("constraint").replace_strict(table["constraint"], amounts, default=0.0)
        left = (col("min", "max") - used).round(LEFT_DECIMALS)
        budgets = pl.when(over="horizon").then(left).otherwise(col("min", "max"))
        return replace(following, constraints=following.constraints.with_columns(budgets))

    @staticmethod
    def for_rolling(case: Case, settings: Settings, first: int) -> Case:
        """The periods before the first have had their share of each budget, by hours."""
        hours = period_table(case)["hours"].to_numpy()
        case = with_share_of_budgets(case, hours[first - 1 :].sum() / hours.sum())
        return with_soft_budgets(case, settings.shortage_price)

    def follow(self, plan: Plan, step: Case) -> Case:
        """A budget allows what the plan has used by then, and a share of what it leaves."""
        return self._paced(plan, step, plan.edges[-1])

    def let_go(self, plan: Plan, step: Case) -> Case:
        """All that the day ahead had of a budget may be used at once."""
        if "horizon" not in step.constraints["over"]:
            return step
        whole = self._paced(plan, step, np.inf).constraints["max"]
        return replace(step, constraints=step.constraints.with_columns(whole))

    def _paced(self, plan: Plan, step: Case, hours: float) -> Case:
        """The day-ahead budgets up to this time of the day, less what real time has used."""
        table = self.grid.case.constraints
        if "horizon" not in table["over"]:
            return step
        times = np.append(0, np.cumsum(self.grid.timeline.hours))
        used = self._used(plan.schedule)
        planned = np.array([np.interp(hours, times, each) for each in used.T])
        bounds = {}
        for side in ("min", "max"):
            allowed = planned + (table[side].to_numpy() - used[-1]) * min(hours / times[-1], 1)
            spent = plan.opening.constraints[side] - plan.state.constraints[side]
            own = col("constraint").replace_strict(table["constraint"], allowed, default=None)
            left = pl.coalesce(own - spent.fill_nan(0.0), side)
            bounds[side] = pl.when(over="horizon").then(left).otherwise(side)
        return replace(step, constraints=step.constraints.with_columns(**bounds))

    def _used(self, schedule: Values) -> Floats:
        """Each constraint's MWh after no period, after one, and so on."""
        hours = self.grid.timeline.hours
        row_of = np.arange(len(hours) * self.grid.case.constraints.height).reshape(len(hours), -1)
        sums = np.zeros(row_of.size)
        for name, terms in self._terms(row_of).items():
            sums += terms.total(schedule[name], len(sums))
        amounts = np.cumsum(sums.reshape(row_of.shape) * hours[:, None], axis=0)
        return np.vstack([0 * amounts[0], amounts])

    def _terms(self, row_of: Ints) -> dict[str, Terms]:
        """`row_of` has the coupling's row for each period and constraint, or −1."""
        case = self.grid.case
        numbers = case.constraints.select("constraint", number=pl.int_range(pl.len()))
        listed = case.constraint_terms.join(numbers, "constraint", maintain_order="left")
        terms = {}
        for table, name, quantity in QUANTITIES:
            rows = getattr(case, table).select(element=name, row=pl.int_range(pl.len()))
            found = listed.join(rows, "element", maintain_order="left")
            for (what,), group in found.group_by("quantity", maintain_order=True):
                entry = self.grid.elements(table).positions[:, group["row"].to_numpy()]
                row = row_of[:, group["number"].to_numpy()]
                weight = np.broadcast_to(group["weight"].to_numpy(), row.shape)
                counts = (entry >= 0) & (row >= 0)
                terms[quantity.format(what)] = Terms(row[counts], entry[counts], weight[counts])
        return terms
