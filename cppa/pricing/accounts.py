"""Who pays and who earns at a run's prices, and where the difference goes.

Every bus balances: what is sold there less what is bought is what branches, links and shunts take
from it. Multiply each balance by the bus's price and add them up:

    load payment − generator revenue = congestion rent − unbilled cost

The left side is the merchandising surplus. The identity holds under every network model, and for
active and reactive power separately. A bus without a price counts as having a price of zero, and
what is dumped is not sold.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import polars as pl
from polars import col

from cppa.case.islands import bus_rows
from cppa.case.outages import BRANCH_NAME
from cppa.market.assembly import ACCOUNTS
from cppa.market.columns import with_arrays
from cppa.market.component import Participant
from cppa.market.ledger import Ledger
from cppa.market.market import Values
from cppa.market.solution import ClearingSolution
from cppa.market.tables import published_prices
from cppa.program.arrays import Floats
from cppa.results.nodes import load_weighted_price, zone_table
from cppa.results.schemas import CONGESTION, PAYMENTS, PERIODS, SUFFIXES, TOTALS, conform

PERIOD = {"period": pl.Int64}


@dataclass(frozen=True)
class Accounts:
    """The ledger of one schedule, as tables and totals. The tables given have a `period`."""

    ledger: Ledger
    schedule: Values
    participants: Sequence[Participant]
    prices: Callable[[str], Floats]  # of a product, by period and bus

    @staticmethod
    def of(cleared: ClearingSolution, participants: Sequence[Participant]) -> "Accounts":
        """What everybody does in a solution, at its own prices."""
        schedule = cleared.market.schedule(cleared.solution.x)
        prices = partial(published_prices, cleared)
        return Accounts(Ledger.of(cleared), schedule, participants, prices)

    @property
    def products(self) -> str:
        """Active power, and reactive power if the model has it."""
        return "pq" if self.ledger.market.reactive else "p"

    def totals(self) -> dict[str, float | None]:
        """The summary's TOTALS, in $ for the horizon. None of them is a remainder."""
        totals: dict[str, float | None] = dict.fromkeys(TOTALS)
        hours = self.ledger.market.grid.timeline.mean_hours
        sides = {each.kind: "sellers" if each.sells else "buyers" for each in self.participants}
        for product in self.products:
            earned = dict.fromkeys(("sellers", "buyers", "shunt", "network"), 0.0)
            for name, price in self.ledger.prices(ACCOUNTS[product]).items():
                owner = name.partition(".")[0]
                side = sides.get(owner, owner if owner in earned else "network")
                earned[side] += float(price @ self.schedule[name]) * hours
            sums = {
                "load_payment": -earned["buyers"],
                "generator_revenue": earned["sellers"],
                "merchandising_surplus": -earned["buyers"] - earned["sellers"],
                "congestion_rent": earned["network"],
                "unbilled_cost": -earned["shunt"],
            }
            totals |= {name + SUFFIXES[product]: total + 0.0 for name, total in sums.items()}
        return totals

    def payments(self, dispatch: pl.DataFrame) -> pl.DataFrame:
        """What each row of `dispatch` receives, which is negative for a load."""
        hours = self.ledger.market.grid.timeline.mean_hours
        columns = {}
        for product in self.products:
            received = []
            for each in self.participants:
                revenue = self.ledger.revenue(
                    each.kind, each.elements, self.schedule, ACCOUNTS[product]
                )
                received.append(each.elements.tabulate("bus", paid=revenue * hours)["paid"])
            columns[f"price_{product}"] = self._prices_at(dispatch, "bus", product)
            columns[f"payment{SUFFIXES[product]}"] = pl.concat(received).to_numpy()
        return conform(with_arrays(dispatch, **columns), PERIOD | PAYMENTS)

    def congestion(self, flows: pl.DataFrame, limits: pl.DataFrame) -> pl.DataFrame:
        """What each row of `flows` delivers less what it takes, valued at the price of each end.

        Internal buses have prices here, so that each winding of a transformer earns its own rent.
        """
        hours = self._hours(flows)
        columns = {
            f"price_{end}": self._prices_at(flows, f"{end}_bus", "p") for end in ("from", "to")
        }
        for product in self.products:
            taken = [
                np.nan_to_num(self._prices_at(flows, f"{end}_bus", product))
                * flows[f"{product}_{end}"].to_numpy()
                for end in ("from", "to")
            ]
            columns[f"rent{SUFFIXES[product]}"] = -np.sum(taken, axis=0) * hours
        keys = ["period", "kind", "element"]
        table = (
            with_arrays(flows, **columns)
            .with_columns(element=BRANCH_NAME, flow="p_from")
            .join(_binding_capacities(limits), keys, "left", maintain_order="left")
            .with_columns(limit_rent=col("limit_rent") * hours)
            .with_columns(col("shadow_price", "limit_rent").fill_null(0.0))
        )
        return conform(table, PERIOD | CONGESTION)

    def zones(self, nodes: pl.DataFrame, payments: pl.DataFrame) -> pl.DataFrame:
        """The table `zones`."""
        is_load = col("kind").is_in([each.kind for each in self.participants if not each.sells])
        money = payments.group_by("period", "bus").agg(
            load_payment=0.0 - col("payment").filter(is_load).sum(),
            generator_revenue=col("payment").filter(~is_load).sum(),
        )
        return zone_table(nodes.join(money, ["period", "bus"], "left", maintain_order="left"))

    def periods(self, prices: pl.DataFrame, dispatch: pl.DataFrame) -> pl.DataFrame:
        """Each period's length, label, demand and load-weighted price."""
        demand = dispatch.filter(kind="load").group_by("period", "bus").agg(demand=col("p").sum())
        nodes = prices.join(demand, ["period", "bus"], "left")
        sums = nodes.group_by("period").agg(col("demand").sum(), price_p=load_weighted_price())
        periods = self.ledger.market.grid.case.periods
        return conform(periods.join(sums, "period", "left", maintain_order="left"), PERIODS)

    def _hours(self, table: pl.DataFrame) -> Floats:
        return self.ledger.market.grid.timeline.hours[table["period"].to_numpy() - 1]

    def _prices_at(self, table: pl.DataFrame, column: str, product: str) -> Floats:
        rows = bus_rows(self.ledger.market.grid.case, table[column].to_numpy())
        return self.prices(product)[table["period"].to_numpy() - 1, rows]


def _binding_capacities(limits: pl.DataFrame) -> pl.DataFrame:
    """The sum of the shadow prices of each branch's or link's binding limits, and their $/h.

    A branch has its rating and an emergency rating for each outage, named "BRANCH after OUTAGE".
    A link's lower limit changes sign, so that for all the rent is `shadow_price` times `limit`.
    """
    kind = col("kind")
    limit = pl.when(kind == "link_p_min").then(-col("limit")).otherwise("limit")
    capacities = limits.filter(
        kind.is_in(["rating", "emergency_rating", "link_p_min", "link_p_max"])
    )
    return (
        capacities.group_by(
            "period",
            col("element").str.split(" after ").list.first(),
            owner=pl.when(kind.str.starts_with("link"))
            .then(pl.lit("link"))
            .otherwise(pl.lit("branch")),
        )
        .agg(col("shadow_price").sum(), limit_rent=(col("shadow_price") * limit).sum())
        .rename({"owner": "kind"})
    )
