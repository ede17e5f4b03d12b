"""Constraints of one's own: interfaces, nomograms, caps on groups, and budgets of energy."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import polars as pl
from polars import col

from cppa.case.series import ELEMENT_NAMES
from cppa.case.tables import Case
from cppa.components.branch_limits import Branches
from cppa.components.generators import Generators
from cppa.components.links import Links
from cppa.components.storage import Storage
from cppa.market.component import Component, Tables
from cppa.market.coupling import HORIZON, Coupling, Terms
from cppa.market.market import Market
from cppa.program.arrays import Floats, Ints

KIND = "constraint"
VAST_BOUND = 1e12  # files write such numbers for no bound
LEFT_DECIMALS = 4  # of a MWh, so that a budget that is used up leaves zero and not a little less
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
        hours = self.grid.timeline.hours
        row_of = np.arange(len(hours) * table.height).reshape(len(hours), -1)
        schedule: dict[str, Floats] = {}
        for owner in (kind(self.grid, self.settings) for kind in OWNERS):
            schedule |= owner.read(tables) if owner.is_present else {}
        sums = np.zeros(row_of.size)
        for name, terms in self._terms(row_of).items():
            sums += terms.total(schedule[name], len(sums))
        amounts = hours[:period] @ sums.reshape(row_of.shape)[:period]
        used = col("constraint").replace_strict(table["constraint"], amounts, default=0.0)
        left = (col("min", "max") - used).round(LEFT_DECIMALS)
        budgets = pl.when(over="horizon").then(left).otherwise(col("min", "max"))
        return replace(following, constraints=following.constraints.with_columns(budgets))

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
