"""One market of one day, as a schedule and prices in tables, with the money that follows."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl
from polars import col

from cppa.case.islands import bus_rows
from cppa.case.series import period_table
from cppa.case.tables import Case
from cppa.clearing.rounds import RoundLoop
from cppa.market.component import Tables
from cppa.market.grid import make_grid
from cppa.market.ledger import Ledger
from cppa.market.market import Values
from cppa.market.penalties import Penalties
from cppa.pricing.accounts import Accounts
from cppa.program.arrays import Floats
from cppa.results.nodes import node_table
from cppa.results.schemas import VIOLATION_TOTALS, VIOLATIONS
from cppa.settings import Settings

PAID_BY_OTHERS = ("shed", "surplus", "overload")  # participants and the network count these


@dataclass(frozen=True)
class DayBooks:
    """The tables have a `period`, and cover just the periods of the case."""

    case: Case
    settings: Settings
    tables: Tables

    @cached_property
    def loop(self) -> RoundLoop:
        """Of a market that is never solved, so the plainest network with its products will do."""
        model = "dc" if self.settings.model == "dc" else "soc"
        plain = {"model": model, "secure": False, "losses": False, "loops": False, "i2": False}
        settings = self.settings.model_copy(update=plain)
        return RoundLoop(make_grid(self.case, Penalties.of(settings)), settings)

    @cached_property
    def schedule(self) -> Values:
        """What every participant does."""
        return self.read(self.tables)

    def read(self, tables: Tables) -> Values:
        """Any schedule for these periods."""
        parts = (participant.read(tables) for participant in self.loop.participants)
        return {name: values for part in parts for name, values in part.items()}

    @cached_property
    def ledger(self) -> Ledger:
        """At the prices in the tables."""
        decisions = (each.decision for each in self.loop.participants if each.decision)
        market = self.loop.build({name: self.schedule[name] for name in decisions}).market
        return Ledger.read(market, self.loop.components, self.tables)

    @cached_property
    def accounts(self) -> pl.DataFrame:
        """Each participant's."""
        return self.ledger.accounts(self.loop.participants, self.schedule)

    @cached_property
    def units(self) -> pl.DataFrame:
        """What each unit made, curtailed and emitted, and how often it started."""
        tables = (each.operation(self.schedule) for each in self.loop.participants)
        return pl.concat(table for table in tables if table is not None)

    def money_tables(self) -> dict[str, pl.DataFrame]:
        """The tables of a Result that take both the schedule and the prices."""
        tables = self.tables
        participants = self.loop.participants
        accounts = Accounts(self.ledger, self.schedule, participants, self._published)
        nodes = node_table(tables, self.case)
        payments = accounts.payments(tables["dispatch"])
        return {
            "periods": accounts.periods(tables["prices"], tables["dispatch"]),
            "nodes": nodes,
            "payments": payments,
            "zones": accounts.zones(nodes, payments),
            "congestion": accounts.congestion(tables["flows"], tables["limits"]),
        }

    def reserves(self) -> dict[str, pl.DataFrame]:
        """The table `reserves` at these prices, if the market has any."""
        if "reserves" not in self.tables:
            return {}
        prices = self.ledger.prices("reserve")
        parts = (each.reserve_rows(self.schedule, prices) for each in self.loop.participants)
        return {"reserves": pl.concat(rows for rows in parts if rows is not None)}

    @cached_property
    def penalised(self) -> list[int]:
        """The periods of `penalties`, and under another rule than ip also of the schedule's."""
        tables = (self.tables[name] for name in ("penalties", "violations") if name in self.tables)
        return sorted({period for table in tables for period in table["period"]})

    def figures(self) -> dict[str, Any]:
        """The sums of the day, in $, MWh and tonnes."""
        hours = self.loop.grid.timeline.hours
        sellers = [each.kind for each in self.loop.participants if each.sells]
        sells = col("kind").is_in(sellers)
        prices = self.tables["prices"].drop_nulls("price_p")
        weights = hours[prices["period"].to_numpy() - 1]
        sums = self.accounts.select(
            cost=col("cost").filter(sells).sum(),
            demand=0.0 - col("energy").filter(~sells).sum(),
            load_payment=0.0 - col("revenue_energy").filter(~sells).sum(),
            generator_revenue=col("revenue_energy").filter(sells).sum(),
        )
        amounts = self._violations.group_by("kind").agg(pl.sum("energy"))
        return {
            "welfare": -self._whole_cost(),
            **sums.row(0, named=True),
            "mean_price": float(prices["price_p"].to_numpy() @ weights / weights.sum())
            if len(weights)
            else None,
            **self.units.select(col("co2", "curtailed", "starts").sum()).row(0, named=True),
            **{
                key: float(amounts.filter(kind=kind)["energy"].sum())
                for kind, key in VIOLATION_TOTALS.items()
            },
            "penalty_hours": float(hours[np.array(self.penalised, int) - 1].sum()),
        }

    def _whole_cost(self) -> float:
        """All that the clearing minimises."""
        network = sum(each.network_cost(self.tables) for each in self.loop.components)
        others = self._violations.filter(~col("kind").is_in(PAID_BY_OTHERS))
        return float(
            self.accounts["cost"].to_numpy().sum()
            + network * self.loop.grid.timeline.mean_hours
            + (others["energy"] * others["price"]).to_numpy().sum()
            + (self.settings.co2_price or 0) * self.units["co2"].to_numpy().sum()
        )

    @cached_property
    def _violations(self) -> pl.DataFrame:
        table = self.tables.get(
            "violations", pl.DataFrame(schema={"period": pl.Int64} | VIOLATIONS)
        )
        hours = period_table(self.case)["hours"].gather(table["period"] - 1)
        return table.with_columns(energy=col("amount") * hours)

    def _published(self, product: str) -> Floats:
        table = self.tables["prices"]
        prices = np.full(self.loop.grid.buses.positions.shape, np.nan)
        rows = bus_rows(self.case, table["bus"].to_numpy())
        prices[table["period"].to_numpy() - 1, rows] = table[f"price_{product}"].to_numpy()
        return prices
