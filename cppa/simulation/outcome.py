"""A Simulation, which reads its folder only as far as it is asked to."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import Any

import polars as pl
from polars import col

from cppa.case.diagnostics import counted, first_few
from cppa.case.public import Case
from cppa.case.store import load_case
from cppa.errors import InputError
from cppa.files.folders import SUMMARY, read_summary
from cppa.files.single import read_table
from cppa.market.ledger import NAMES
from cppa.results.result import Result, load_result
from cppa.simulation import store
from cppa.simulation.market import SUMS, MarketRun
from cppa.simulation.overview import simulation_overview

REQUIRED_KEYS = {"status", "message", "case", "days_asked", "real_time", "warnings", "settings"}
DAY_KEYS = {"date", "day_ahead", "gap_cost", "notes", "seconds"}
LEAST_TONNES = 0.01  # less is the solvers' rounding


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """The days of a run, as they are stored in its folder.

    Attributes
    ----------
    folder
        Where the days are.

    Examples
    --------
    >>> import cppa
    >>> unit = {"bus": 1, "p_max": 80, "cost_p": 20}
    >>> case = cppa.make_case(periods=48, generators=unit, loads={"bus": 1, "p": 50})
    >>> simulation = cppa.simulate(case)
    >>> simulation.earnings.select("kind", "total").rows()
    [('generator', 48000.0), ('load', -48000.0), ('operator', 0.0)]
    """

    folder: Path
    _run: dict[str, Any]
    _days: Sequence[dict[str, Any]]
    _scratch: Any = field(default=None)  # a temporary folder, which goes when this does

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The run's settings and status, and its totals: in real time, if it has that."""
        run, count = self._run, len(self._days)
        totals: dict[str, Any] = dict.fromkeys((*SUMS, "mean_price", "mip_gap"))
        markets = {name: self._market(name).summary for name in self._markets if count}
        for figures in markets.values():
            totals |= figures
        status, message = run["status"], run["message"]
        if status is None and count < run["days_asked"]:
            status, message = "unfinished", f"{count} of {run['days_asked']} days are done"
        elif status is None:
            is_short = any(figures["status"] != "optimal" for figures in markets.values())
            status = "limit" if is_short else "optimal"
        gaps = [day["gap_cost"] for day in self._days]
        return {
            **run,
            **totals,
            "status": status,
            "message": message,
            "days": count,
            "gap_cost": None if None in gaps else sum(gaps),
            "seconds": sum(day["seconds"] for day in self._days),
            "warnings": [*run["warnings"], *self._warnings()],
        }

    @property
    def status(self) -> str:
        """`optimal` or `limit` with all its days; else `infeasible`, `failed` or `unfinished`."""
        return self.summary["status"]

    @property
    def day_ahead(self) -> MarketRun:
        """The day-ahead market: a Result's tables over the run, and their summaries."""
        return self._market("day_ahead")

    @property
    def real_time(self) -> MarketRun:
        """The same for real time. A run without actuals raises a LookupError."""
        return self._market("real_time")

    @property
    def days(self) -> pl.DataFrame:
        """A row for each day and market, with its status, its gap and its sums."""
        self._need_days()
        rows = [
            {"day": number, "date": day["date"], "market": name}
            | {key: value for key, value in day[name].items() if key != "penalised"}
            for number, day in enumerate(self._days, 1)
            for name in self._markets
        ]
        table = pl.DataFrame(rows, infer_schema_length=None)
        numbers = col("mip_gap", "mean_price").cast(pl.Float64)
        return table.with_columns(numbers, col("date").cast(pl.String).str.to_date("%F"))

    @property
    def statement(self) -> pl.DataFrame:
        """What each participant receives on each day, in both settlements, to the cent."""
        self._need_days()
        return pl.concat(
            read_table(
                store.day_folder(self.folder, number) / "statement.parquet", store.KIND
            ).select(
                pl.lit(number, pl.Int64).alias("day"),
                pl.lit(day["date"] and date.fromisoformat(day["date"]), pl.Date).alias("date"),
                pl.all(),
            )
            for number, day in enumerate(self._days, 1)
        )

    @property
    def earnings(self) -> pl.DataFrame:
        """The statement summed over the days."""
        sums = self.statement.drop("day", "date").group_by(NAMES, maintain_order=True).sum()
        return sums.with_columns(col(pl.Float64).exclude("^.*_mwh$").round(2) + 0.0)

    def day(self, day: int | str | date, market: str = "day_ahead") -> tuple[Case, Result]:
        """Take one day out, as a Case that begins from that day's state and its Result.

        Parameters
        ----------
        day
            Its number, counted from 1, or its date.
        market
            "day_ahead", whose Case and Result include the look-ahead, or "real_time".

        Returns
        -------
        tuple of Case and Result
            Their periods are counted from the beginning of the day.

        Raises
        ------
        InputError
            If the run has no such day.
        """
        self._market(market)
        folder = store.day_folder(self.folder, self._number(day)) / market
        return load_case(folder / store.CASE), load_result(folder)

    def _number(self, day: int | str | date) -> int:
        dates = [each["date"] for each in self._days]
        if str(day) in dates:
            return dates.index(str(day)) + 1
        if str(day).isdecimal() and 1 <= int(str(day)) <= len(dates):
            return int(str(day))
        span = f", from {dates[0]} to {dates[-1]}" if dates[0] else ""
        raise InputError(f"no day {day}: the simulation has days 1 to {len(dates)}{span}")

    @property
    def _markets(self) -> tuple[str, ...]:
        return store.MARKETS if self._run["real_time"] else store.MARKETS[:1]

    @cached_property
    def _runs(self) -> dict[str, MarketRun]:
        folders = [store.day_folder(self.folder, n + 1) for n in range(len(self._days))]
        return {
            name: MarketRun.of(name, folders, [day[name] for day in self._days], self._scratch)
            for name in self._markets
        }

    def _market(self, name: str) -> MarketRun:
        if name not in store.MARKETS:
            raise InputError(f"market: expected day_ahead or real_time, not {name!r}")
        if name not in self._markets:
            raise LookupError("no real time: the simulation was given no actuals")
        self._need_days()
        return self._runs[name]

    def _need_days(self) -> None:
        if not self._days:
            raise LookupError(f"the simulation has no whole day: {self.summary['message']}")

    def _warnings(self) -> list[str]:
        warnings = []
        for name in self._markets:
            where = name.replace("_", " ")
            days = [(day["date"] or f"day {n}", day[name]) for n, day in enumerate(self._days, 1)]
            if short := [f"{when}: {day['message']}" for when, day in days if day["message"]]:
                warnings.append(
                    f"{where}: {counted(len(short), 'day')} stopped short of the gap or of "
                    f"converging ({first_few(short)})"
                )
            cap, tonnes = self._run["settings"].get("co2_cap"), sum(day["co2"] for _, day in days)
            # Where there is real time, the day ahead is only a plan.
            if name == self._markets[-1] and cap is not None and tonnes > cap + LEAST_TONNES:
                warnings.append(
                    f"co2_cap is exceeded by {tonnes - cap:,.2f} t; `violations` says when"
                )
            if penalised := [when for when, day in days if day["penalty_hours"]]:
                hours = sum(day["penalty_hours"] for _, day in days)
                warnings.append(
                    f"{where}: a penalty sets prices for {hours:,.4g} h ({first_few(penalised)}); "
                    "`periods` marks them, and `penalties` says which"
                )
        noted = [(n, note) for n, day in enumerate(self._days, 1) for note in day["notes"]]
        if noted:
            more = len({n for n, _ in noted}) - 1
            others = f" (and notes on {counted(more, 'more day')})" if more else ""
            warnings += [f"day {n}: {note}{others}" for n, note in noted if n == noted[0][0]]
        return warnings

    def __repr__(self) -> str:
        days = counted(len(self._days), "day")
        return "<Simulation {case}: {0} of {model} under {rule}, {status}>".format(
            days, **self.summary
        )

    def __str__(self) -> str:
        return simulation_overview(self).text()

    def _repr_html_(self) -> str:
        return simulation_overview(self).html()


def load_simulation(folder: str | Path) -> Simulation:
    """Open a stored simulation, even one that is still running or was stopped.

    Parameters
    ----------
    folder
        A folder written by `simulate` or `cppa simulate`.

    Returns
    -------
    Simulation
        The days that are whole. Their tables are read when they are asked for.

    Raises
    ------
    InputError
        If the folder holds no simulation, is damaged, or was written in a newer format.

    Examples
    --------
    >>> import cppa
    >>> unit = {"bus": 1, "p_max": 80, "cost_p": 20}
    >>> case = cppa.make_case(periods=48, generators=unit, loads={"bus": 1, "p": 50})
    >>> _ = cppa.simulate(case, out="two_days")
    >>> cppa.load_simulation("two_days")
    <Simulation case: 2 days of dc under ip, optimal>
    """
    return read_simulation(Path(folder).expanduser().absolute())


def read_simulation(folder: Path, most_days: int | None = None, scratch: Any = None) -> Simulation:
    """The first days of a folder, or all."""
    run = _summary(folder, REQUIRED_KEYS)
    days = [_summary(each, DAY_KEYS) for each in store.day_folders(folder)[:most_days]]
    return Simulation(folder, run, days, scratch)


def _summary(folder: Path, required: set[str]) -> dict[str, Any]:
    summary = read_summary(folder, store.KIND)
    if missing := required - set(summary):
        raise InputError(f"{folder / SUMMARY}: damaged, it lacks {', '.join(sorted(missing))}")
    return {
        key: summary[key] for key in summary if key not in ("files", "format", "format_version")
    }
