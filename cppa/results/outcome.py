"""A run's summary and tables, which is all that those who describe a Result need of it."""

from dataclasses import dataclass
from typing import Any

import polars as pl

from cppa.results.nodes import node_table
from cppa.results.schemas import RESERVE_PRICES, RESERVES, STORAGE, VIOLATIONS, Schema

PRICED_STATUSES = ("optimal", "limit")


@dataclass(frozen=True, eq=False, repr=False)
class Outcome:
    """The usual tables are properties, which say why if the run has no such table."""

    summary: dict[str, Any]
    tables: dict[str, pl.DataFrame]

    @property
    def status(self) -> str:
        """`optimal` or `limit`, which have prices; `infeasible` or `failed`, which have none."""
        return self.summary["status"]

    @property
    def has_prices(self) -> bool:
        """Whether the run gave prices, which it did if its status is `optimal` or `limit`."""
        return self.status in PRICED_STATUSES

    @property
    def welfare(self) -> float | None:
        """Value less cost, in $ for the whole horizon, or None if the run has no prices."""
        return self.summary["welfare"]

    @property
    def prices(self) -> pl.DataFrame:
        """Each bus's `price_p` in $/MWh and `price_q` in $/MVArh."""
        return self._table("prices")

    @property
    def nodes(self) -> pl.DataFrame:
        """Each bus's name, area, zone, voltage level, demand, output, price and the price's parts.

        A result from `sweep` or from the first release does not store this table. It is then made
        from the other tables, with nulls for what only the case knows.
        """
        if self.has_prices and "nodes" not in self.tables:
            return node_table(self.tables)
        return self._table("nodes")

    @property
    def zones(self) -> pl.DataFrame:
        """The load-weighted price of the whole system, of each area and of each zone."""
        return self._table("zones")

    @property
    def congestion(self) -> pl.DataFrame:
        """The congestion rent of each branch and link, with the shadow price of its rating."""
        return self._table("congestion")

    @property
    def payments(self) -> pl.DataFrame:
        """What each generator and load receives, which is negative for one that pays."""
        return self._table("payments")

    @property
    def limits(self) -> pl.DataFrame:
        """The limits that bind, with their shadow prices."""
        return self._table("limits")

    @property
    def violations(self) -> pl.DataFrame:
        """The load that was shed, the surplus that was dumped and the ratings that were exceeded.

        The table is empty unless a shortage, surplus or overload price allowed them.
        """
        return self._table_or_empty("violations", VIOLATIONS)

    @property
    def periods(self) -> pl.DataFrame:
        """Each period's length, label, demand and load-weighted price, if there are several."""
        if self.has_prices and self._period_count == 1:
            raise LookupError("no periods: the case is a single interval")
        return self._table("periods")

    @property
    def storage(self) -> pl.DataFrame:
        """What each storage unit charges and discharges, its level, and the value of that."""
        return self._table_or_empty("storage", STORAGE)

    @property
    def reserve_prices(self) -> pl.DataFrame:
        """Each reserve requirement, how far it is met, and the price of its product there."""
        return self._table_or_empty("reserve_prices", RESERVE_PRICES)

    @property
    def reserves(self) -> pl.DataFrame:
        """The reserve that each unit holds of each product, and what it is paid for that."""
        return self._table_or_empty("reserves", RESERVES)

    @property
    def dispatch(self) -> pl.DataFrame:
        """The commitment, MW and MVAr of each generator and load."""
        return self._table("dispatch")

    @property
    def flows(self) -> pl.DataFrame:
        """The MW and MVAr that enter each branch at either end."""
        return self._table("flows")

    @property
    def voltages(self) -> pl.DataFrame:
        """Each bus's voltage magnitude and angle, where the model has them."""
        return self._table("voltages")

    @property
    def history(self) -> pl.DataFrame:
        """The welfare, violation and work of each round."""
        return self._table("history")

    @property
    def _period_count(self) -> int:
        return self.summary.get("periods", 1)

    def _table_or_empty(self, name: str, schema: Schema) -> pl.DataFrame:
        if name in self.tables or not self.has_prices:
            return self._table(name)
        empty = pl.DataFrame(schema={"period": pl.Int64, **schema})
        return empty if self._period_count > 1 else empty.drop("period")

    def _table(self, name: str) -> pl.DataFrame:
        if name in self.tables:
            return self.tables[name]
        if self.has_prices:
            raise LookupError(
                f"no {name}: a sweep leaves that table out, and early releases did not store it; "
                "price the case with `price` to get it"
            )
        raise LookupError(f"no {name}, the run ended {self.status}: {self.summary['message']}")
