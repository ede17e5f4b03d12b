"""What changed between two results: prices, and the limits that bind."""

from contextlib import suppress
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from polars import col

from cppa.errors import InputError
from cppa.files.folders import read_summary
from cppa.results.changes import COMPARED_KEYS, SHOWN_ROWS, comparison_overview
from cppa.results.display import Overview
from cppa.results.horizon import is_day, spans
from cppa.results.limits import IS_GENERATOR_LIMIT, newly_binding
from cppa.results.listings import PERIOD_IF_ANY
from cppa.results.overview import run_title
from cppa.results.result import Result, load_result


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """What changed from result A to result B.

    Attributes
    ----------
    summary
        `a` and `b` name the two runs. `distance` is the mean absolute price move in $/MWh, over
        the `buses` that are priced in both, and `only_a` and `only_b` count those priced in one.
        `welfare`, `mean_price`, `load_payment`, `generator_revenue`, `congestion_rent`,
        `shed_load` and `co2` are each B's figure less A's, or None if either lacks it. `periods`
        counts the periods that are compared.
    prices
        Each bus's `name`, `price_a`, `price_b` and `move`, the largest move in either direction
        first. A bus that is priced in only one result comes last, with a null move.
    limits
        The limits that `began` or `ceased` to bind, with their shadow prices. The network's come
        before those of generators, and each group is ordered by falling `worth`.

    Notes
    -----
    Two days are compared period by period, and both tables then start with the column `period`.

    Examples
    --------
    >>> import cppa
    >>> case = cppa.read_case("resources/demo")
    >>> changes = cppa.compare(cppa.price(case, model="dc"), cppa.price(case, model="ac"))
    >>> changes.prices.columns
    ['bus', 'name', 'price_a', 'price_b', 'move']
    """

    summary: dict[str, Any]
    prices: pl.DataFrame
    limits: pl.DataFrame

    def __repr__(self) -> str:
        return f"<Comparison of {self.summary['buses']} buses: {self.limits.height} limits changed>"

    def overview(self, shown: int = SHOWN_ROWS) -> Overview:
        """Return what `cppa compare` prints, with `shown` rows of each list."""
        return comparison_overview(self, shown)

    def __str__(self) -> str:
        return self.overview().text()

    def _repr_html_(self) -> str:
        return self.overview().html()


def compare(a: Any, b: Any, *, period: int | None = None) -> Comparison:
    """Find the largest price moves from A to B, and the limits that began or ceased to bind.

    Buses are matched by number and limits by name, so the two results may differ in their model,
    settings, outages or case. Two days must have the same periods, unless one period is chosen.

    Parameters
    ----------
    a, b
        The results before and after, or the folders that hold them. Two simulations of the same
        days give mean prices, `earnings`, and a `verdict` on whether the change is within the gaps.
    period
        Compare only this period of each result that is a day. The other may be a single interval.

    Returns
    -------
    Comparison
        The changes, each as B less A.

    Raises
    ------
    InputError
        If a result cannot be read or has no prices, if the two have no bus in common, or if their
        periods differ.

    Examples
    --------
    >>> import cppa
    >>> case = cppa.read_case("resources/demo")
    >>> before = cppa.price(case, model="dc")
    >>> after = cppa.price(case, model="dc", outages=["1-3-2"])
    >>> changes = cppa.compare(before, after)
    >>> changes.limits.filter(change="began", kind="rating")["element"].to_list()
    ['1-3-1', '5-9-1']
    """
    if _is_simulation(a) or _is_simulation(b):
        if period is not None:
            raise InputError("period: simulations are compared whole; take out a day with `day`")
        # Simulations build on results, so this import runs against the order of the parts.
        return import_module("cppa.simulation.compare").compare_simulations(a, b)
    before = _priced(a, "A")
    after = _priced(b, "B")
    if period is not None:
        before, after = _one_period(before, after, period)
    _check_periods(before, after)
    if not before.prices["bus"].is_in(after.prices["bus"].implode()).any():
        cases = f"{before.summary['case']} and {after.summary['case']}"
        raise InputError(f"{cases} have no bus number in common, so there is nothing to compare")

    prices = _price_moves(before, after)
    compared = _buses_with(prices, "move")
    summary = {
        "a": _describe_run(before),
        "b": _describe_run(after),
        "distance": distance(before, after),
        "periods": before.summary.get("periods", 1),
        "buses": compared,
        "only_a": _buses_with(prices, "price_a") - compared,
        "only_b": _buses_with(prices, "price_b") - compared,
        **{key: _change(before, after, key) for key in COMPARED_KEYS},
    }
    return Comparison(summary, prices, _limit_changes(before.limits, after.limits))


def distance(
    prices: Result | pl.DataFrame, others: Result | pl.DataFrame, column: str = "price_p"
) -> float | None:
    """Measure the mean absolute difference between two sets of prices, the paper's δ.

    Parameters
    ----------
    prices, others
        Two results, or two tables with the columns `bus` and `column`. Two days are matched by
        `period` too.
    column
        `price_p` for active power, or `price_q` for reactive power.

    Returns
    -------
    float or None
        The mean over the buses that are priced in both, and over the periods, or None if there is
        no such bus.

    Raises
    ------
    LookupError
        If a result has no prices.
    InputError
        If the two have different periods.

    Examples
    --------
    >>> import cppa
    >>> import polars as pl
    >>> before = pl.DataFrame({"bus": [1, 2], "price_p": [20.0, 30.0]})
    >>> after = pl.DataFrame({"bus": [1, 2], "price_p": [19.0, 35.0]})
    >>> cppa.distance(before, after)
    3.0
    """
    first = _price_table(prices).select(PERIOD_IF_ANY, "bus", first=column)
    second = _price_table(others).select(PERIOD_IF_ANY, "bus", second=column)
    _check_periods(prices, others)
    both = first.join(second, first.drop("first").columns)
    return both.select((col("first") - col("second")).abs().mean()).item()


def _is_simulation(source: Any) -> bool:
    if isinstance(source, str | Path):
        with suppress(InputError):
            return bool(read_summary(Path(source).expanduser(), "simulation"))
    return not isinstance(source, Result | str | Path) and hasattr(type(source), "day_ahead")


def _check_periods(first: Result | pl.DataFrame, second: Result | pl.DataFrame) -> None:
    """Refuse to match periods that are not the same. Bare tables do not say how long theirs are."""
    advice = "compare one period with --period N, or in Python with result.period(N)"
    extents = [_extent(_price_table(source)) for source in (first, second)]
    if extents[0] != extents[1]:
        raise InputError(f"A has {extents[0]} and B has {extents[1]}; {advice}")
    if isinstance(first, Result) and isinstance(second, Result) and is_day(first.summary):
        hours_a = first.periods["hours"].to_numpy()
        hours_b = second.periods["hours"].to_numpy()
        for row in np.flatnonzero(~np.isclose(hours_a, hours_b))[:1]:
            lengths = f"{hours_a[row]:g} h in A and {hours_b[row]:g} h in B"
            raise InputError(f"period {row + 1} lasts {lengths}; {advice}")


def _extent(prices: pl.DataFrame) -> str:
    if "period" not in prices:
        return "a single interval"
    periods = prices["period"].unique()
    return f"period{'s' if len(periods) > 1 else ''} {spans(periods)}"


def _one_period(before: Result, after: Result, period: int) -> tuple[Result, Result]:
    """This period of each result that is a day. A single interval stands as it is."""
    if not is_day(before.summary) and not is_day(after.summary):
        return before.period(period), after.period(period)  # which refuses all but the first
    first, second = (
        result.period(period) if is_day(result.summary) else result for result in (before, after)
    )
    return first, second


def _buses_with(prices: pl.DataFrame, column: str) -> int:
    return prices.drop_nulls(column)["bus"].n_unique()


def _describe_run(result: Result) -> str:
    outages = result.summary.get("outages")
    return run_title(result.summary) + (f", without {', '.join(outages)}" if outages else "")


def _price_table(source: Result | pl.DataFrame) -> pl.DataFrame:
    return source.prices if isinstance(source, Result) else source


def _priced(source: Result | str | Path, label: str) -> Result:
    """The result itself or the one in a folder, provided that it has prices."""
    result = source if isinstance(source, Result) else load_result(source)
    name = f"result {label}" if isinstance(source, Result) else source
    if not result.has_prices:
        raise InputError(f"{name}: the run ended {result.status}, so it has no prices to compare")
    return result


def _change(before: Result, after: Result, key: str) -> float | None:
    old = before.summary.get(key)
    new = after.summary.get(key)
    return None if old is None or new is None else new - old


def _price_moves(before: Result, after: Result) -> pl.DataFrame:
    old = before.nodes.select(PERIOD_IF_ANY, "bus", name_a="name", price_a="price_p")
    new = after.nodes.select(PERIOD_IF_ANY, "bus", name_b="name", price_b="price_p")
    keys = old.drop("name_a", "price_a").columns
    moves = old.join(new, keys, "full", coalesce=True).select(
        *keys,
        pl.coalesce("name_b", "name_a").alias("name"),
        "price_a",
        "price_b",
        move=col("price_b") - col("price_a"),
    )
    return moves.sort(-col("move").abs(), *keys, nulls_last=True)


def _limit_changes(before: pl.DataFrame, after: pl.DataFrame) -> pl.DataFrame:
    began = newly_binding(before, after).with_columns(
        change=pl.lit("began"), shadow_price_a=0.0, shadow_price_b="shadow_price"
    )
    ceased = newly_binding(after, before).with_columns(
        change=pl.lit("ceased"), shadow_price_a="shadow_price", shadow_price_b=0.0
    )
    changes = pl.concat([began, ceased]).select(
        PERIOD_IF_ANY,
        "change",
        "kind",
        "element",
        "bus",
        "to_bus",
        "shadow_price_a",
        "shadow_price_b",
        "unit",
        "worth",
    )
    return changes.sort(IS_GENERATOR_LIMIT, "worth", descending=[False, True], maintain_order=True)
