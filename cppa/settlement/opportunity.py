"""Lost opportunity over the horizon: of each participant, the network and the reserve requirements.

Each is the greatest profit to be had at the prices, less the profit of the schedule. Their sum is
the schedule's cost less the Lagrangian at those prices, which convex hull prices make least.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl
from polars import col

from cppa.model.grid import Elements, Grid
from cppa.model.market.reserves import shortage_prices
from cppa.pricing.hull.parts import Parts
from cppa.pricing.hull.response import best_schedules
from cppa.program.affine import Affine
from cppa.program.arrays import sum_into
from cppa.settlement.ledger import ledger
from cppa.settlement.schedule import Prices, Schedule, Tables, rows_of


@dataclass(frozen=True)
class Books:
    """The schedule of a run with whole commitments, to be settled at any prices."""

    grid: Grid
    reactive: bool
    tables: Tables  # of that run

    @cached_property
    def schedule(self) -> Schedule:
        """What every participant was told to do."""
        return self.read(self.tables)

    def read(self, tables: Tables) -> Schedule:
        """The schedule of any run of this market."""
        return Schedule.read(self.grid, self._free.market.reserves, tables)

    def accounts(self, prices: Prices) -> pl.DataFrame:
        """The `ledger`, with each participant's `mwp`, `gloc` and `lloc`."""
        accounts = ledger(self.grid, prices, self.schedule)
        losses = {}
        for name, parts in (("gloc", self._free), ("lloc", self._committed)):
            best = ledger(self.grid, prices, _best_schedule(parts, prices))["profit"]
            lost = (best - col("profit")).clip(0)
            losses[name] = pl.when(col("price_p").is_null()).then(0.0).otherwise(lost)
        return accounts.with_columns(mwp=col("deficit").clip(0), **losses).drop("deficit")

    def network_loss(self, prices: Prices, priced: Tables) -> float:
        """The $ that the network forgoes. No flows earn more than those of the `priced` run."""
        best = self._network_profit(prices, priced)
        return max(best - self._network_profit(prices, self.tables), 0.0)

    def reserve_loss(self, prices: Prices) -> float:
        """The $ that the requirements forgo, on reserve bought beyond them and on shortage."""
        if "reserve_prices" not in self.tables:
            return 0.0
        table = self.tables["reserve_prices"]
        shortage = table["shortage"].to_numpy()
        excess = table["provided"].to_numpy() + shortage - table["requirement"].to_numpy()
        penalty = np.nan_to_num(shortage_prices(self.grid, self.grid.case.reserves), posinf=0)
        hourly = prices.requirement @ (excess - shortage) + penalty @ shortage
        return max(float(hourly), 0.0) * self.grid.case.interval_hours

    def _network_profit(self, prices: Prices, tables: Tables) -> float:
        """What a run's participants pay in all, less the costs of its links and overloads, in $."""
        grid = self.grid
        elements = {"generator": grid.generators, "storage": grid.storage, "load": grid.loads}
        hourly = 0.0
        for kind, sold in self.read(tables).injections().items():
            bus = elements[kind].bus
            hourly -= float(np.nan_to_num(prices.active[bus]) @ sold.real)
            hourly -= float(prices.reactive[bus] @ sold.imag)
        links = grid.links
        flows = tables["flows"].filter(kind="link")
        sent = rows_of(grid, links, flows, "from_bus", "to_bus", "circuit")["p_from"].to_numpy()
        hourly -= (links["cost_p"] + links["cost_p2"] * sent) @ sent
        return float(hourly - _overload_cost(grid, tables)) * grid.case.interval_hours

    @cached_property
    def _free(self) -> Parts:
        return Parts.of(_with_finite_ranges(self.grid), self.reactive)

    @cached_property
    def _committed(self) -> Parts:
        return Parts.of(self._free.grid, self.reactive, self.schedule.commitment)


def _best_schedule(parts: Parts, prices: Prices) -> Schedule:
    """What every participant would choose to do at these prices."""
    market = parts.market
    paid = Affine.stack(
        [
            market.withdrawal_p * np.nan_to_num(prices.active),
            market.withdrawal_q * prices.reactive,
            market.reserves.held * -prices.of_awards(market.reserves),
        ]
    )
    cost = (
        parts.program.cost
        + sum_into(paid.weights, paid.columns, parts.program.size) * parts.grid.base
    )
    # Links belong to the network, and one without limits would have no best flow.
    cost[Affine.stack([market.link_p, market.link_q_from, market.link_q_to]).columns] = 0
    return Schedule.at(parts.grid, market, best_schedules(parts, cost))


def _with_finite_ranges(grid: Grid) -> Grid:
    """A range without end stops at the horizon's whole demand, so that every profit is finite."""
    whole_demand = grid.demand * grid.base

    def capped(elements: Elements, *names: str) -> Elements:
        ends = (
            col(name).replace([-np.inf, np.inf], [-whole_demand, whole_demand]) for name in names
        )
        return replace(elements, table=elements.table.with_columns(ends))

    generators = capped(grid.generators, "p_min", "p_max", "q_min", "q_max")
    return replace(grid, generators=generators, storage=capped(grid.storage, "q_min", "q_max"))


def _overload_cost(grid: Grid, tables: Tables) -> float:
    """The weighted $/h charged for flows beyond their ratings, before or after an outage."""
    if "violations" not in tables:
        return 0.0
    overloads = tables["violations"].filter(kind="overload")
    period = overloads["period"].to_numpy() - 1 if "period" in overloads.columns else 0
    amount = overloads["amount"].to_numpy() * grid.timeline.weights[period]
    return amount.sum() * (grid.penalties.overload or 0)
