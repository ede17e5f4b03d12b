"""The Result of a pricing run, and its folder on disk."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

import polars as pl

from cppa.errors import InputError
from cppa.files.folders import SUMMARY, read_folder, write_folder
from cppa.files.single import write_csv
from cppa.results.horizon import by_fuel
from cppa.results.outcome import Outcome
from cppa.results.overview import result_overview
from cppa.results.schemas import (
    TOTALS,
    VIOLATION_TOTALS,
)

EXIT_CODES = {"optimal": 0, "limit": 0, "infeasible": 3, "failed": 4}
# Only cppa reads these, so they get no CSV.
MACHINE_TABLES = ("pool", "restart", "linearisation", "sensitivity")
# Every release has written these keys, and code that reads a stored result relies on them.
REQUIRED_KEYS = {"case", "model", "rule", "status", "message", "welfare", "settings"}


@dataclass(frozen=True, eq=False, repr=False)
class Result(Outcome):
    """The outcome of one pricing run.

    A run that ends without prices is a Result too. Its `status` and the summary's `message` say
    why, and asking for one of its tables raises a LookupError that says the same.

    Attributes
    ----------
    summary
        The figures that `summary.json` holds.
    tables
        Every table by name, as a Polars frame. The usual ones are also properties.

    Examples
    --------
    >>> import cppa
    >>> result = cppa.price(cppa.read_case("resources/demo"), model="dc")
    >>> result.status, result.has_prices
    ('optimal', True)
    >>> result.prices.columns
    ['bus', 'price_p', 'price_q']
    """

    def period(self, period: int) -> Result:
        """Return one period of a day, with tables like those of a single interval.

        Parameters
        ----------
        period
            The period, counted from 1.

        Returns
        -------
        Result
            Its tables have that period's rows and no `period` column. Its summary gives that
            period's number, length and mean price. The summary's sums of money are None, as they
            cover the horizon. It cannot serve as a warm start.

        Raises
        ------
        InputError
            If the result has no such period.

        Examples
        --------
        >>> import cppa
        >>> day = cppa.price(cppa.read_case("resources/day"), model="dc", rule="elmp")
        >>> day.period(18).prices.columns
        ['bus', 'price_p', 'price_q']
        """
        count = self._period_count
        if period not in range(1, count + 1):
            has = f"periods 1 to {count}" if count > 1 else "a single interval"
            raise InputError(f"no period {period}: the result is of {has}")
        if count == 1:
            return self
        is_now = pl.col("period").fill_null(period) == period  # a row of the horizon is in all
        tables = {
            name: table.filter(is_now).drop("period") if "period" in table else table
            for name, table in self.tables.items()
            if name not in MACHINE_TABLES or "period" in table
        }
        summary = self.summary | dict.fromkeys(("welfare", *TOTALS)) | {"periods": 1}
        if self.has_prices:
            hours = tables.pop("periods")["hours"].item()
            prices = tables["prices"]["price_p"]
            summary |= {"mean_price": prices.mean(), "std_price": prices.std(ddof=0)}
            summary |= {"hours": hours, "interval_hours": hours}
            for kind, key in VIOLATION_TOTALS.items():
                if summary.get(key) is not None:
                    summary[key] = tables["violations"].filter(kind=kind)["amount"].sum()
            if "emissions" in tables:
                tables["fuels"] = by_fuel(tables["emissions"])
                summary |= {"co2": tables["emissions"]["co2"].sum()} if "co2" in summary else {}
        return Result(summary | {"period": period}, tables)

    @property
    def shift_factors(self) -> pl.DataFrame:
        """How much of each binding limit on flows one more MW of demand at each bus would use.

        Times the limits' shadow prices, a bus's shift factors sum to its congestion part.
        """
        return import_module("cppa.explain.shift_factors").shift_factor_table(self)

    def explain(self, bus: int | str, period: int | None = None) -> Any:
        """Say why one bus has the price that it has, as `cppa explain` does.

        Parameters
        ----------
        bus
            Its number or its name.
        period
            The period of a day, counted from 1. By default it is the dearest at that bus.

        Returns
        -------
        Explanation
            It has the `period`, and the bus's `prices` and their `parts` as dicts. Its tables are
            `network`, with each binding limit's `contribution`; `own`, the limits of units at the
            bus; `constraints`; `violations`; and, if the result has margins, `margins` of the units
            at the bus and the price `setters`.

        Raises
        ------
        InputError
            If the run has no prices, or no such bus or period.

        Examples
        --------
        >>> import cppa
        >>> result = cppa.price(cppa.read_case("resources/demo"), model="dc", secure=True)
        >>> round(result.explain(8).parts["congestion"], 2)
        89.0
        """
        return import_module("cppa.explain.bus").explain_bus(self, bus, period)

    def plot(self, *, static: bool = False, period: int | None = None) -> Any:
        """Draw the grid as a map, with each bus coloured by its price.

        Parameters
        ----------
        static
            Whether to draw a figure for print, in place of one that can be zoomed and hovered over.
        period
            The period of a day to draw, counted from 1. Without it the map has a slider over the
            periods, and a static one shows the mean prices.

        Returns
        -------
        plotly.graph_objects.Figure or matplotlib.figure.Figure
            A notebook displays either. Save the first with `write_html`, and the static one with
            `savefig`.

        Raises
        ------
        LookupError
            If the run has no prices.

        Examples
        --------
        >>> import cppa
        >>> result = cppa.price(cppa.read_case("resources/demo"), model="dc")
        >>> result.plot().write_html("prices.html")
        """
        # Drawing and explaining build on results, so their imports go against the order.
        return import_module("cppa.report").plot_prices(self, static=static, period=period)

    def save(self, folder: str | Path, csv: bool = False) -> None:
        """Write the result to a folder, whole or not at all.

        Parameters
        ----------
        folder
            Where to write. An earlier result there is replaced, and other files are left alone.
        csv
            Whether to add a CSV file of each table that is meant for reading.

        Raises
        ------
        InputError
            If the folder cannot be written, or a file that cppa did not write is in the way.

        Examples
        --------
        >>> import cppa
        >>> result = cppa.price(cppa.read_case("resources/demo"), model="dc")
        >>> result.save("priced", csv=True)
        """
        readable = [name for name in self.tables if csv and name not in MACHINE_TABLES]
        save_result(self, folder, readable)

    def __repr__(self) -> str:
        return "<Result {case}: {model} under {rule}, {status}>".format(**self.summary)

    def _repr_html_(self) -> str:
        return result_overview(self).html()


def save_result(result: Result, folder: str | Path, as_csv: list[str]) -> None:
    """Write a result's folder, with a CSV file of each of the tables named in `as_csv`."""
    writers = {f"{name}.csv": partial(write_csv, result.tables[name]) for name in as_csv}
    write_folder(Path(folder).expanduser(), "result", result.summary, result.tables, writers)


def load_result(folder: str | Path) -> Result:
    """Read a stored result.

    Parameters
    ----------
    folder
        A folder written by `Result.save`, `cppa price` or `cppa screen`, in any release so far.

    Returns
    -------
    Result
        The result as it was saved.

    Raises
    ------
    InputError
        If the folder holds no result, is damaged, or was written in a newer format.

    Examples
    --------
    >>> import cppa
    >>> cppa.price(cppa.read_case("resources/demo"), model="dc").save("priced")
    >>> cppa.load_result("priced")
    <Result demo: dc under ch, optimal>
    """
    folder = Path(folder).expanduser()
    summary, tables = read_folder(folder, "result")
    missing = REQUIRED_KEYS - set(summary)
    if missing:
        raise InputError(f"{folder / SUMMARY}: damaged, it lacks {', '.join(sorted(missing))}")
    return Result(summary, tables)
