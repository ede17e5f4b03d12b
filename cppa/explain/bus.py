"""What a stored Result says about the price at one bus."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from polars import col
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

from cppa.case.edits.selection import find_buses
from cppa.case.tables import assemble_case
from cppa.errors import InputError
from cppa.explain.sensitivity import contributions
from cppa.results.limits import IS_GENERATOR_LIMIT
from cppa.results.result import Result

# The states, in `margins`, of a unit whose output is at no limit of its range, so that it is among
# those that would supply one more MW.
PRICE_SETTING = ("marginal", "partly committed", "held by a ramp", "holding reserve")


@dataclass(frozen=True)
class Explanation:
    """`network` has the network's binding limits, those that matter most at the bus first.

    With `parts`, that is by their `contribution` to its price; without, by `branches_away`.
    """

    period: int
    prices: dict[str, Any]  # with their ranges, if they are not unique
    parts: dict[str, Any] | None
    network: pl.DataFrame
    own: pl.DataFrame  # the binding limits of units, storage and links at the bus
    constraints: pl.DataFrame  # the binding limits that are at no bus
    about_load: bool  # whether the energy part is the load-weighted price
    violations: pl.DataFrame  # those at the bus, and shortages of reserve
    # Rows of `margins`, if the result has that table: those at the bus, and the price setters.
    margins: pl.DataFrame | None
    setters: pl.DataFrame | None

    @property
    def blacked_out(self) -> bool:
        """Whether no supply can reach the bus, so that its price is the shortage price."""
        return self.parts is not None and self.parts["reference"] is None


def explain_bus(result: Result, bus: int | str, period: int | None = None) -> Explanation:
    """Explain one bus of a priced result. A day's `period` is by default the dearest there."""
    bus = _number_of(result, bus)
    if period is None:
        period = (result.prices.filter(bus=bus)["price_p"].arg_max() or 0) + 1
    interval = result.period(period)
    tables = interval.tables
    prices = interval.prices.filter(bus=bus).row(0, named=True)
    if "price_ranges" in tables:
        prices |= next(tables["price_ranges"].filter(bus=bus).iter_rows(named=True), {})
    parts = None
    if prices["price_p"] is not None and "price_parts" in tables:
        parts = tables["price_parts"].filter(bus=bus).row(0, named=True)

    of_network = ~IS_GENERATOR_LIMIT & ~col("kind").str.starts_with("link_")
    limits = tables["limits"].filter(of_network)
    if parts and parts["reference"] is not None:
        sensitivity = result.tables["sensitivity"]
        if "period" in sensitivity.columns:
            sensitivity = sensitivity.filter(period=period)
        shares = contributions(sensitivity, bus)
        network = shares.join(limits, ["kind", "element"], "left", maintain_order="left")
    else:
        network = _by_distance(interval, limits.drop_nulls("bus"), bus)

    is_here = (col("bus") == bus) | (col("to_bus") == bus)
    margins = tables.get("margins")
    return Explanation(
        period=period,
        prices=prices,
        parts=parts,
        network=network,
        own=tables["limits"].filter(~of_network, is_here),
        constraints=limits.filter(col("bus").is_null()),
        about_load=result.summary["settings"].get("reference") == "load",
        violations=interval.violations.filter(is_here | col("bus").is_null()),
        margins=None if margins is None else margins.filter(bus=bus),
        setters=None if margins is None else _setters(margins, prices["price_p"]),
    )


def prices_by_period(result: Result, bus: int) -> pl.DataFrame:
    """A day's `period`, `label` and `price_p` at one bus, with the parts if there are any."""
    table = result.periods.select("period", "label")
    for name in ("prices", "price_parts"):
        if name in result.tables:
            at_bus = result.tables[name].filter(bus=bus).drop("bus")
            table = table.join(at_bus, "period", maintain_order="left")
    return table


def _number_of(result: Result, bus: int | str) -> int:
    if "limits" not in result.tables:
        status = result.status
        raise InputError(f"the run ended {status} with no prices to explain")
    if isinstance(bus, str):
        named = result.nodes.select("bus", col("name").fill_null("")).unique(maintain_order=True)
        return find_buses(assemble_case("buses", buses=named), [bus])[0]
    numbers = result.prices["bus"]
    if bus not in numbers.unique().to_list():
        nearest = sorted(sorted(set(numbers), key=lambda number: abs(number - bus))[:3])
        raise InputError(f"no bus {bus}; the nearest numbers are {', '.join(map(str, nearest))}")
    return bus


def _setters(margins: pl.DataFrame, price: float | None) -> pl.DataFrame:
    """The units that set prices, the plainly marginal first, and then the nearest in price."""
    rank = col("state").cast(pl.Enum(PRICE_SETTING))
    distance = (col("price_p") - (price or 0)).abs()
    return margins.filter(col("state").is_in(PRICE_SETTING)).sort(rank, distance)


def _by_distance(result: Result, limits: pl.DataFrame, bus: int) -> pl.DataFrame:
    """The limits that branches in use connect to the bus, the nearest first."""
    live = result.flows.filter((col("p_from") != 0) | (col("p_to") != 0), kind="branch")
    ends = limits.select("bus", col("to_bus").fill_null(col("bus"))).to_numpy()
    edges = live.select("from_bus", "to_bus").to_numpy()
    numbers = np.unique(np.concatenate([edges.ravel(), ends.ravel(), [bus]]))
    start, end = np.searchsorted(numbers, edges).astype(np.int32).T
    graph = coo_array((np.ones(len(edges)), (start, end)), (len(numbers), len(numbers)))
    steps = dijkstra(graph, directed=False, unweighted=True, indices=np.searchsorted(numbers, bus))
    away = steps[np.searchsorted(numbers, ends)].min(axis=1)
    return (
        limits.with_columns(branches_away=away)
        .filter(np.isfinite(away))
        .cast({"branches_away": pl.Int64})
        .sort("branches_away", maintain_order=True)
    )
