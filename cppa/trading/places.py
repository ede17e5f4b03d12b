"""The prices of weighted sets of buses, in a Result or in one market of a simulation."""

import warnings
from dataclasses import dataclass
from functools import cached_property

import polars as pl
from polars import col

from cppa.case.diagnostics import Diagnostics
from cppa.case.tables import Case, assemble_case
from cppa.errors import InputError
from cppa.readers.hubs import Hubs, read_hubs
from cppa.results.result import Result
from cppa.results.schemas import PRICE_PARTS
from cppa.simulation.market import MarketRun
from cppa.simulation.outcome import Simulation

Traded = Result | Simulation | MarketRun


@dataclass(frozen=True)
class Places:
    """Its tables have a `period` until they are handed over."""

    market: Result | MarketRun

    @staticmethod
    def of(market: Traded) -> "Places":
        """A simulation stands for its day-ahead market."""
        if not isinstance(market, Traded):
            raise InputError(f"give a Result or a Simulation, not a {type(market).__name__}")
        market = market.day_ahead if isinstance(market, Simulation) else market
        if not market.has_prices:
            raise InputError(f"the run ended {market.status}, with no prices")
        return Places(market)

    def table(self, name: str) -> pl.LazyFrame:
        """One of the market's tables. A simulation's is read only as far as it is needed."""
        if isinstance(self.market, MarketRun):
            return self.market.scan(name)
        table = self.market.tables[name].lazy()
        return table if self._is_day else table.with_columns(period=pl.lit(1, pl.Int64))

    @cached_property
    def clock(self) -> pl.DataFrame:
        """Each `period`, its `time` in a simulation, and its `hours`."""
        if self._is_day:
            return self.table("periods").select("period", col("^time$"), "hours").collect()
        return pl.DataFrame({"period": 1, "hours": float(self.market.summary["interval_hours"])})

    @cached_property
    def buses(self) -> Case:
        """A case of only the buses, by which their numbers and names are looked up."""
        source = "nodes" if "nodes" in self.market.tables else "prices"
        rows = self.table(source).filter(period=1).select("bus", col("^name$").fill_null(""))
        return assemble_case("buses", buses=rows.collect())

    def hubs(self, hubs: Hubs) -> pl.DataFrame:
        """Each `hub`, `bus` and `weight`. What a sheet leaves open is a Python warning."""
        diagnostics = Diagnostics("")
        members = read_hubs(hubs, self.buses, diagnostics)
        for assumption in diagnostics.assumptions:
            warnings.warn(assumption, stacklevel=3)
        return members

    def prices(self, members: pl.DataFrame) -> pl.DataFrame:
        """Each hub's weighted price and parts over its buses that have one, and their share."""
        is_member = col("bus").is_in(members["bus"].implode())
        rows = self.table("prices").filter(is_member).select("period", "bus", "price_p")
        if "price_parts" in self.market.tables:
            parts = (
                self.table("price_parts").filter(is_member).select("period", "bus", *PRICE_PARTS)
            )
            rows = rows.join(parts, ["period", "bus"], "left", maintain_order="left")
        else:
            rows = rows.with_columns(pl.lit(None, pl.Float64).alias(part) for part in PRICE_PARTS)

        def mean(name: str) -> pl.Expr:
            weight = col("weight").filter(col(name).is_not_null()).sum()
            return pl.when(weight > 0).then((col(name) * col("weight")).sum() / weight).alias(name)

        means = (
            members.join(rows.collect(), "bus", maintain_order="left_right")
            .group_by("period", "hub", maintain_order=True)
            .agg(
                *map(mean, ("price_p", *PRICE_PARTS)),
                priced_share=col("weight").filter(col("price_p").is_not_null()).sum(),
            )
        )
        return self.clock.join(means, "period", maintain_order="left_right")

    def for_users(self, table: pl.DataFrame) -> pl.DataFrame:
        """A single interval's tables have no column `period`."""
        return table if self._is_day else table.drop("period")

    @property
    def _is_day(self) -> bool:
        return "periods" in self.market.tables
