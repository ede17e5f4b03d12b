"""What changed between two results: prices, and the limits that bind."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl
from polars import col

from cppa.errors import InputError
from cppa.results.display import Listing, Overview
from cppa.results.limits import DESCRIPTION, IS_GENERATOR_LIMIT, newly_binding
from cppa.results.overview import run_title
from cppa.results.result import Result, load_result

# The summary keys whose change is reported, with their units. The first release has the first two.
COMPARED_KEYS = {
    "welfare": "$",
    "mean_price": "$/MWh",
    "load_payment": "$",
    "generator_revenue": "$",
    "congestion_rent": "$",
    "shed_load": "MW",
}
SHOWN_ROWS = 10
SMALLEST_MOVE = 0.005  # $/MWh, below which a move would be shown as zero


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """What changed from result A to result B.

    Attributes
    ----------
    summary
        `a` and `b` name the two runs. `distance` is the mean absolute price move in $/MWh, over
        the `buses` that are priced in both, and `only_a` and `only_b` count those priced in one.
        `welfare`, `mean_price`, `load_payment`, `generator_revenue`, `congestion_rent` and
        `shed_load` are each B's figure less A's, or None if either lacks it.
    prices
        Each bus's `name`, `price_a`, `price_b` and `move`, the largest move in either direction
        first. A bus that is priced in only one result comes last, with a null move.
    limits
        The limits that `began` or `ceased` to bind, with their shadow prices. The network's come
        before those of generators, and each group is ordered by falling `worth`.
    """

    summary: dict[str, Any]
    prices: pl.DataFrame
    limits: pl.DataFrame

    def __repr__(self) -> str:
        return f"<Comparison of {self.summary['buses']} buses: {self.limits.height} limits changed>"

    def __str__(self) -> str:
        return comparison_overview(self).text()

    def _repr_html_(self) -> str:
        return comparison_overview(self).html()


def compare(a: Result | str | Path, b: Result | str | Path) -> Comparison:
    """Find the largest price moves from A to B, and the limits that began or ceased to bind.

    Buses are matched by number and limits by name, so the two results may differ in their model,
    settings, outages or case.

    Parameters
    ----------
    a, b
        The results before and after, or the folders that hold them.

    Returns
    -------
    Comparison
        The changes, each as B less A.

    Raises
    ------
    InputError
        If a result cannot be read or has no prices, or if the two have no bus in common.

    Examples
    --------
    >>> import cppa
    >>> case = cppa.read_case("resources/demo")
    >>> before = cppa.price(case, model="dc")
    >>> after = cppa.price(case, model="dc", outages=["1-3-2"])
    >>> changes = cppa.compare(before, after)
    >>> changes.limits.filter(change="began", kind="rating")["element"].to_list()
    ['1-3-1']
    """
    before = _priced(a, "A")
    after = _priced(b, "B")
    if not before.prices["bus"].is_in(after.prices["bus"].implode()).any():
        cases = f"{before.summary['case']} and {after.summary['case']}"
        raise InputError(f"{cases} have no bus number in common, so there is nothing to compare")

    prices = _price_moves(before, after)
    compared = prices["move"].count()
    summary = {
        "a": _describe_run(before),
        "b": _describe_run(after),
        "distance": distance(before, after),
        "buses": compared,
        "only_a": prices["price_a"].count() - compared,
        "only_b": prices["price_b"].count() - compared,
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
        Two results, or two tables with the columns `bus` and `column`.
    column
        `price_p` for active power, or `price_q` for reactive power.

    Returns
    -------
    float or None
        The mean over the buses that are priced in both, or None if there is no such bus.

    Raises
    ------
    LookupError
        If a result has no prices.

    Examples
    --------
    >>> import cppa
    >>> import polars as pl
    >>> before = pl.DataFrame({"bus": [1, 2], "price_p": [20.0, 30.0]})
    >>> after = pl.DataFrame({"bus": [1, 2], "price_p": [19.0, 35.0]})
    >>> cppa.distance(before, after)
    3.0
    """
    first = _price_table(prices).select("bus", first=column)
    second = _price_table(others).select("bus", second=column)
    return first.join(second, "bus").select((col("first") - col("second")).abs().mean()).item()


def comparison_overview(comparison: Comparison, shown: int = SHOWN_ROWS) -> Overview:
    """The changed totals, with the first `shown` price moves and changes of limits."""
    summary = comparison.summary
    title = f"Changes from A to B, over {summary['buses']:,} buses that are priced in both"
    facts = {"A": summary["a"], "B": summary["b"]}
    if summary["distance"] is not None:
        facts["distance"] = f"{summary['distance']:,.2f} $/MWh, the mean size of a price move"
    for key, unit in COMPARED_KEYS.items():
        if summary[key] is not None:
            facts[key.replace("_", " ")] = f"{summary[key]:+z,.2f} {unit}"
    if summary["only_a"] or summary["only_b"]:
        facts["left out"] = "buses priced only in A: {only_a:,}; only in B: {only_b:,}".format(
            **summary
        )
    if comparison.limits.is_empty():
        facts["limits"] = "the same ones bind in both"

    moves = comparison.prices.filter(col("move").abs() >= SMALLEST_MOVE)
    listings = [
        Listing("Largest price moves, $/MWh", moves.rename({"price_a": "A", "price_b": "B"}), shown)
    ]
    for change, shadow_price in (("began", "shadow_price_b"), ("ceased", "shadow_price_a")):
        limits = comparison.limits.filter(change=change).select(
            DESCRIPTION.alias("limit"), col(shadow_price).alias("shadow price"), "unit"
        )
        listings.append(Listing(f"Limits that {change} to bind", limits, shown))
    return Overview(title, facts, listings)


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
    old = before.nodes.select("bus", name_a="name", price_a="price_p")
    new = after.nodes.select("bus", name_b="name", price_b="price_p")
    moves = old.join(new, "bus", "full", coalesce=True).select(
        "bus",
        pl.coalesce("name_b", "name_a").alias("name"),
        "price_a",
        "price_b",
        move=col("price_b") - col("price_a"),
    )
    return moves.sort(col("move").abs(), "bus", descending=[True, False], nulls_last=True)


def _limit_changes(before: pl.DataFrame, after: pl.DataFrame) -> pl.DataFrame:
    began = newly_binding(before, after).with_columns(
        change=pl.lit("began"), shadow_price_a=0.0, shadow_price_b="shadow_price"
    )
    ceased = newly_binding(after, before).with_columns(
        change=pl.lit("ceased"), shadow_price_a="shadow_price", shadow_price_b=0.0
    )
    changes = pl.concat([began, ceased]).select(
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
