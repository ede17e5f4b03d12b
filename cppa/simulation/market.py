"""The day-ahead or the real-time market of a stored simulation, read a few days at a time."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, cast

import numpy as np
import polars as pl
from polars import col

from cppa.case.window import label_times
from cppa.files.folders import read_summary
from cppa.files.single import read_table
from cppa.results.limits import IS_GENERATOR_LIMIT
from cppa.results.outcome import Outcome
from cppa.simulation.store import KIND

NOT_BY_PERIOD = ("sites", "skipped_outages", "sensitivity")
SUMS = (
    *("periods", "hours", "welfare", "cost", "demand", "load_payment", "generator_revenue"),
    *("co2", "curtailed", "starts", "shed_load", "surplus", "overload", "reserve_shortage"),
    "penalty_hours",
)
UNIT_SUMS = ("energy", "curtailed", "co2", "starts")
ROWS_AT_ONCE = 100_000  # periods times buses. A query on each day would take longer than reading it


@dataclass(frozen=True)
class MarketDay:
    """One day's Result folder, of which only the periods that were kept are read."""

    folder: Path
    figures: dict[str, Any]
    before: int  # the periods of the run before this day
    scratch: Any  # a temporary folder that holds it, which must last as long as this does

    @cached_property
    def names(self) -> list[str]:
        """Its tables that have periods."""
        files = (Path(name).stem for name in read_summary(self.folder, "result")["files"])
        return [name for name in files if name not in NOT_BY_PERIOD]

    def stored(self, name: str, columns: Sequence[str] | None = None) -> pl.DataFrame:
        """A table with the day's look-ahead. Its pages are checked as they are read."""
        return read_table(self.folder / f"{name}.parquet", "result", columns)


@dataclass(frozen=True)
class Stretch:
    """Some days that follow one another, read as one."""

    days: Sequence[MarketDay]

    @cached_property
    def clock(self) -> pl.DataFrame:
        """Each period's `time`, `hours`, and whether it is `penalised`."""
        periods = self._kept("periods", ["period", "hours", "label"])
        penalised = [day.before + each for day in self.days for each in day.figures["penalised"]]
        times = label_times(periods["label"])
        is_penalised = col("period").is_in(penalised)
        return periods.select("period", time=times, hours="hours", penalised=is_penalised)

    def has(self, name: str) -> bool:
        """Whether any of the days has a table."""
        return any(name in day.names for day in self.days)

    def read(self, name: str, *columns: str) -> pl.DataFrame:
        """A table, or some of its columns, with `period` counted through the run and the `time`."""
        rows = self._kept(name, ["period", *columns] if columns else None)
        return self._timed(rows.lazy(), name).collect()

    def scan(self, name: str) -> pl.LazyFrame:
        """The same, as a query."""
        days = (
            _counted(
                pl.scan_parquet(day.folder / f"{name}.parquet", glob=False),
                day.before,
                day.figures["periods"],
            )
            for day in self.days
            if name in day.names
        )
        return self._timed(pl.concat(days, how="diagonal_relaxed"), name)

    def _kept(self, name: str, columns: Sequence[str] | None) -> pl.DataFrame:
        days = [day for day in self.days if name in day.names]
        tables = [day.stored(name, columns) for day in days]
        heights = [table.height for table in tables]
        before = pl.Series(np.repeat([day.before for day in days], heights))
        kept = pl.Series(np.repeat([day.figures["periods"] for day in days], heights))
        rows = pl.concat(tables, how="diagonal_relaxed", rechunk=True)
        return _counted(rows.lazy(), before, kept).collect()

    def _timed(self, table: pl.LazyFrame, name: str) -> pl.LazyFrame:
        added = self.clock.select("period", "time", *["penalised"] * (name == "periods"))
        table = table.join(added.lazy(), "period", maintain_order="left")
        return table.select("period", "time", pl.exclude("period", "time"))


def _counted(table: pl.LazyFrame, before: int | pl.Series, kept: int | pl.Series) -> pl.LazyFrame:
    """The rows that are kept. One of a whole window goes with the day's first period."""
    period = col("period").fill_null(1) if "period" in table.collect_schema() else pl.lit(1)
    table = table.with_columns(period=period.cast(pl.Int64) + before)
    return table.filter(col("period") <= before + kept)


@dataclass(frozen=True)
class StoredTables(Mapping[str, pl.DataFrame]):
    """Each table is read from all the days whenever it is asked for, and is not held on to."""

    days: Sequence[MarketDay]

    @cached_property
    def _names(self) -> list[str]:
        return list(dict.fromkeys(name for day in self.days for name in day.names))

    @cached_property
    def stretches(self) -> list[Stretch]:
        """All the days, as many at a time as need little memory."""
        buses = read_summary(self.days[0].folder, "result")["buses"]
        count = max(ROWS_AT_ONCE // (buses * max(day.figures["periods"] for day in self.days)), 1)
        return [Stretch(self.days[at : at + count]) for at in range(0, len(self.days), count)]

    def having(self, name: str) -> list[Stretch]:
        """The stretches that have a table."""
        if name not in self._names:
            raise KeyError(name)
        return [each for each in self.stretches if each.has(name)]

    def __getitem__(self, name: str) -> pl.DataFrame:
        return pl.concat([each.read(name) for each in self.having(name)], how="diagonal_relaxed")

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


@dataclass(frozen=True, eq=False, repr=False)
class MarketRun(Outcome):
    """A Result's tables over all the days, with `period` counted through the run and a `time`.

    The summaries read a few days at a time, so they need little memory however long the run is.
    """

    name: str
    days: Sequence[MarketDay]

    @staticmethod
    def of(
        name: str, folders: Sequence[Path], figures: Sequence[dict[str, Any]], scratch: Any
    ) -> "MarketRun":
        """From the folder and the figures of each day."""
        days, before = [], 0
        for folder, day in zip(folders, figures, strict=True):
            days.append(MarketDay(folder / name, day, before, scratch))
            before += day["periods"]
        summary = {key: sum(day[key] for day in figures) for key in SUMS}
        priced = [day for day in figures if day["mean_price"] is not None]
        hours = sum(day["hours"] for day in priced)
        total = sum(day["mean_price"] * day["hours"] for day in priced)
        gaps = (day["mip_gap"] for day in figures if day["mip_gap"] is not None)
        is_short = any(day["status"] != "optimal" for day in figures)
        summary |= {"mean_price": total / hours if hours else None}
        summary |= {"mip_gap": max(gaps, default=None), "message": ""}
        summary |= {"status": "limit" if is_short else "optimal"}
        return MarketRun(summary, cast(dict[str, pl.DataFrame], StoredTables(days)), name, days)

    def scan(self, name: str) -> pl.LazyFrame:
        """One of the `tables` as a Polars query, for a run that is too long to read whole."""
        stretches = cast(StoredTables, self.tables).having(name)
        return pl.concat([each.scan(name) for each in stretches], how="diagonal_relaxed")

    @property
    def bus_prices(self) -> pl.DataFrame:
        """Each bus's mean price over time, that weighted by its demand, and its range."""
        return self._prices("nodes", ["bus", "name"])

    @property
    def zone_prices(self) -> pl.DataFrame:
        """The same for the load-weighted price of the system, of each area and of each zone."""
        return self._prices("zones", ["kind", "name"])

    @property
    def monthly_prices(self) -> pl.DataFrame:
        """The same as `zone_prices`, for each `month`."""
        return self._prices("zones", ["month", "kind", "name"])

    @property
    def binding_limits(self) -> pl.DataFrame:
        """The hours for which each limit of the grid binds, and its rent. The highest is first."""
        keys = ["kind", "element", "unit"]

        def sum_up(rows: pl.DataFrame) -> pl.DataFrame:
            sums = {"hours": pl.sum("hours"), "highest": pl.max("shadow_price")}
            sums["total"] = (col("shadow_price") * col("hours")).sum()
            sums["rent"] = (col("worth") * col("hours")).sum() * 100  # `worth` is that of 1%
            return rows.filter(~IS_GENERATOR_LIMIT).group_by(keys).agg(**sums)

        limits = self.summed("limits", [*keys, "shadow_price", "worth"], sum_up).group_by(keys)
        table = limits.agg(
            pl.sum("hours", "rent"),
            mean_shadow_price=pl.sum("total") / pl.sum("hours"),
            max_shadow_price=pl.max("highest"),
        )
        table = table.select(pl.exclude("unit"), "unit")
        return table.sort(-col("rent"), "kind", "element", nulls_last=True)

    @cached_property
    def units(self) -> pl.DataFrame:
        """Each unit's MWh made and curtailed, tonnes of CO₂, starts and hours on."""
        days = (read_table(day.folder.parent / "units.parquet", KIND) for day in self.days)
        rows = pl.concat(days).filter(market=self.name)
        units = rows.group_by("bus", "id", "fuel", maintain_order=True)
        return units.agg(pl.sum(*UNIT_SUMS, "hours_on"))

    @property
    def fuels(self) -> pl.DataFrame:
        """The same by fuel, with the most energy first."""
        return self.units.group_by("fuel").agg(pl.sum(*UNIT_SUMS)).sort(-col("energy"), "fuel")

    @property
    def stretches(self) -> list[Stretch]:
        """All its days, as many at a time as need little memory."""
        return cast(StoredTables, self.tables).stretches

    def summed(
        self, name: str, columns: Sequence[str], sum_up: Callable[[pl.DataFrame], pl.DataFrame]
    ) -> pl.DataFrame:
        """What `sum_up` makes of each stretch of some columns of a table, and of their `hours`."""
        parts = []
        for each in self.stretches:
            hours = each.clock.select("period", "hours")
            parts.append(
                sum_up(each.read(name, *columns).join(hours, "period", maintain_order="left"))
            )
        return pl.concat(parts)

    def _prices(self, name: str, keys: list[str]) -> pl.DataFrame:
        price = col("price_p")
        hours = col("hours").filter(price.is_not_null())
        energy = col("demand").clip(0) * col("hours")

        def sum_up(rows: pl.DataFrame) -> pl.DataFrame:
            if "month" in keys:
                rows = rows.with_columns(month=col("time").dt.strftime("%Y-%m"))
            return rows.group_by(keys, maintain_order=True).agg(
                hours=hours.sum(),
                by_time=(price * col("hours")).sum(),
                energy=energy.filter(price.is_not_null()).sum(),
                by_energy=(price * energy).sum(),
                price_min=price.min(),
                price_max=price.max(),
            )

        return (
            self.summed(
                name, [*(key for key in keys if key != "month"), "price_p", "demand"], sum_up
            )
            .group_by(keys, maintain_order=True)
            .agg(
                mean_price=(pl.sum("by_time") / pl.sum("hours")).fill_nan(None),
                load_weighted_price=(pl.sum("by_energy") / pl.sum("energy")).fill_nan(None),
                price_min=pl.min("price_min"),
                price_max=pl.max("price_max"),
            )
        )

    def __repr__(self) -> str:
        return f"<{self.name} of {len(self.days)} days: {', '.join(self.tables)}>"
