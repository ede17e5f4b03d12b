"""What everybody earns at a set of prices. `payments`, `settle` and `redispatch` all read this.

A participant's revenue is what each coupling pays for its quantities, and its profit is that less
its own cost. The costs are those that the clearing minimises. So the profits, with the network's
and the couplings' own, add up to the welfare.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
from polars import col

from cppa.market.columns import constant, with_arrays
from cppa.market.component import Component, Participant, Tables
from cppa.market.coupling import Coupling
from cppa.market.elements import Elements
from cppa.market.market import Market, Values
from cppa.market.solution import ClearingSolution
from cppa.program.arrays import Floats, sum_into

NAMES = ("kind", "bus", "id")
ACCOUNTS = ("energy", "reactive", "reserve")  # those that every settlement has


@dataclass(frozen=True)
class Ledger:
    """Money is in weighted $/h for each element in each period, until `accounts` sums it up."""

    market: Market
    duals: Values  # the weighted prices of each coupling, with NaN for a bus that has none

    @staticmethod
    def of(cleared: ClearingSolution) -> "Ledger":
        """At the prices that a solution publishes."""
        duals = dict(Ledger.of_all(cleared).duals)
        for kind in duals.keys() & {"balance_p", "balance_q"}:
            duals[kind] = np.where(cleared.priced, duals[kind], np.nan)
        return Ledger(cleared.market, duals)

    @staticmethod
    def of_all(cleared: ClearingSolution) -> "Ledger":
        """At all its duals, also where they are too arbitrary to publish."""
        return Ledger(
            cleared.market, {kind: cleared.duals(kind) for kind in cleared.market.couplings}
        )

    @staticmethod
    def read(market: Market, components: Sequence[Component], tables: Tables) -> "Ledger":
        """At the prices of a Result of this market."""
        buses = market.grid.buses
        prices = buses.read(tables["prices"], "bus")
        duals = {
            f"balance_{product}": prices[f"price_{product}"].to_numpy() * buses.weight
            for product in ("pq" if market.reactive else "p")
        }
        for kind, (price, _) in read_couplings(market, components, tables).items():
            duals[kind] = price * market.couplings[kind].weight
        return Ledger(market, duals)

    @property
    def account_names(self) -> list[str]:
        """The revenues that this market has."""
        names = (self.market.couplings[kind].coupling.account for kind in self.duals)
        return list(dict.fromkeys([*ACCOUNTS, *names]))

    def prices(self, account: str | None = None) -> dict[str, Floats]:
        """What each quantity is paid: in all, or in one account."""
        prices: dict[str, Floats] = {}
        for kind, duals in self.duals.items():
            rows = self.market.couplings[kind]
            if account in (None, rows.coupling.account):
                for name, terms in rows.terms.items():
                    price = terms.price(np.nan_to_num(duals), len(self.market[name]))
                    prices[name] = prices.get(name, 0.0) + price
        return prices

    def revenue(self, owner: str, elements: Elements, schedule: Values, account: str) -> Floats:
        """What the elements earn in one account, on the quantities whose names begin so."""
        revenue = np.zeros(len(elements))
        for name, price in self.prices(account).items():
            if name.startswith(f"{owner}."):
                owners = self.market.quantities[name].owner
                revenue += sum_into(price * schedule[name], owners, len(elements))
        return revenue

    def accounts(self, participants: Sequence[Participant], schedule: Values) -> pl.DataFrame:
        """A row for each participant, in $ over the horizon, with sellers first.

        It has NAMES, the `energy` sold in MWh, each revenue, `cost` and `profit`. `deficit` is what
        a make-whole payment would cover where it is above zero, and `price_p` is the mean price
        over time, which is null for one that never has a price.
        """
        ordered = sorted(participants, key=lambda participant: not participant.sells)
        rows = pl.concat([table for each in ordered for table in self._rows(each, schedule)])
        hours = self.market.grid.timeline.mean_hours
        priced_weight = col("weight").filter(col("price_p").is_not_null()).sum()
        return rows.group_by(NAMES, maintain_order=True).agg(
            pl.exclude("weight", "price_p").sum() * hours,
            price_p=(col("price_p").sum() / priced_weight).fill_nan(None),
        )

    def _rows(self, participant: Participant, schedule: Values) -> list[pl.DataFrame]:
        elements = participant.elements
        kind = participant.kind
        revenues = {
            f"revenue_{account}": self.revenue(kind, elements, schedule, account)
            for account in self.account_names
        }
        revenue = np.sum(list(revenues.values()), axis=0)
        cost = participant.cost(schedule)
        sold = np.zeros(len(elements))
        for name, terms in self.market.couplings["balance_p"].terms.items():
            if name.startswith(f"{kind}."):
                sold += terms.weight * schedule[name]
        columns = {
            "price_p": self.duals["balance_p"][elements.bus],
            "energy": sold * elements.weight,
            **revenues,
            "cost": cost,
            "profit": revenue - cost,
            "deficit": participant.deficit(schedule, revenue, cost),
        }
        tables = [_table(kind, elements, columns)]
        if outsiders := participant.outsiders():
            elements, price, cost = outsiders
            nothing = dict.fromkeys(columns, np.zeros(len(elements)))
            own = {"price_p": price, "cost": cost, "profit": -cost}
            tables.append(_table(kind, elements, nothing | own))
        return tables


def read_couplings(
    market: Market, components: Sequence[Component], tables: Tables
) -> dict[str, tuple[Floats, Floats]]:
    """The true prices and the sums, in a Result, of the couplings that are not the network's."""
    found = {}
    for component in components:
        for coupling in component.couplings(market):
            if coupling.branch is None:
                own = component.read_coupling(coupling, tables)
                found[coupling.kind] = own or _read_listed(coupling, tables)
    return found


def _read_listed(coupling: Coupling, tables: Tables) -> tuple[Floats, Floats]:
    rows = tables["constraints"].filter(kind=coupling.kind)
    return rows["price"].to_numpy(), rows["value"].to_numpy()


def _table(kind: str, elements: Elements, columns: dict[str, Floats]) -> pl.DataFrame:
    names = elements.select("bus", "id")
    names.replace_column(0, constant("kind", kind, len(elements)))
    return with_arrays(names, **columns, weight=elements.weight)
