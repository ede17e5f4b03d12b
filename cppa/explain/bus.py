"""What a stored Result says about the price at one bus."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

from cppa.errors import InputError
from cppa.explain.limits import NETWORK_KINDS
from cppa.explain.parts import contributions
from cppa.results.result import Result


@dataclass(frozen=True)
class Explanation:
    """`network` has the network's binding limits, those that matter most at the bus first.

    With `parts`, that is by their `contribution` to its price; without, by `branches_away`.
    """

    prices: dict[str, Any]  # with their ranges, if they are not unique
    parts: dict[str, Any] | None
    network: pl.DataFrame
    own: pl.DataFrame  # the binding limits of generators and links at the bus

    @property
    def blacked_out(self) -> bool:
        """Whether no supply can reach the bus, so that its price is the shortage price."""
        return self.parts is not None and self.parts["reference"] is None


def explain_bus(result: Result, bus: int) -> Explanation:
    """Explain one bus of a priced result."""
    if "limits" not in result.tables:
        raise InputError(
            "the run ended {status} with no prices to explain".format(**result.summary)
        )
    numbers = result.prices["bus"].to_list()
    if bus not in numbers:
        nearest = sorted(sorted(numbers, key=lambda number: abs(number - bus))[:3])
        raise InputError(f"no bus {bus}; the nearest numbers are {', '.join(map(str, nearest))}")
    prices = result.prices.row(numbers.index(bus), named=True)
    limits = result.tables["limits"]
    if "price_ranges" in result.tables:
        prices |= next(result.tables["price_ranges"].filter(bus=bus).iter_rows(named=True), {})
    of_network = pl.col("kind").is_in(list(NETWORK_KINDS))
    own = limits.filter(~of_network, (pl.col("bus") == bus) | (pl.col("to_bus") == bus))
    if prices["price_p"] is None or "price_parts" not in result.tables:
        return Explanation(prices, None, _by_distance(result, limits.filter(of_network), bus), own)
    parts = result.tables["price_parts"].filter(bus=bus).row(0, named=True)
    if parts["reference"] is None:
        return Explanation(prices, parts, limits.clear(), own)
    shares = contributions(result.tables["sensitivity"], bus)
    network = shares.join(limits, ["kind", "element"], "left", maintain_order="left")
    return Explanation(prices, parts, network, own)


def describe_range(low: float, high: float) -> str:
    """A range of prices in words."""
    words = ["any price"]
    if np.isfinite(low):
        words.append(f"from {round(low, 4):z,g}")
    if np.isfinite(high):
        words.append(f"{'to' if np.isfinite(low) else 'up to'} {round(high, 4):z,g}")
    return " ".join(words)


def _by_distance(result: Result, limits: pl.DataFrame, bus: int) -> pl.DataFrame:
    """The limits that branches in use connect to the bus, the nearest first."""
    live = result.flows.filter((pl.col("p_from") != 0) | (pl.col("p_to") != 0), kind="branch")
    ends = limits.select("bus", pl.col("to_bus").fill_null(pl.col("bus"))).to_numpy()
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
