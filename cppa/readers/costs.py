"""Cost curves as MATPOWER and pandapower give them, in the form that a Case holds.

A polynomial stays a polynomial, and a piecewise-linear curve becomes blocks. Either must be convex.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from math import inf

import numpy as np
import polars as pl
from numpy.typing import NDArray

# A cubic or concave term below this share of the cost at full output is rounding, and is dropped.
NEGLIGIBLE_TERM = 1e-7
# Terms are compared at an output within this range of MW, since a limit may be 0 or infinite.
COMPARED_OUTPUTS = (1.0, 1e6)
# A point this far above its neighbours' chord, as a share of the curve's span in $/h, is rounding.
ROUNDED_POINT = 1e-4

BLOCK_KINDS = {"p": "offer", "q": "offer_q"}
BLOCK_SCHEMA = {
    "kind": pl.String,
    "bus": pl.Int64,
    "id": pl.String,
    "width": pl.Float64,
    "price": pl.Float64,
}


class CostError(Exception):
    """A cost that cannot be priced. The caller knows whose it is."""


@dataclass(frozen=True)
class Cost:
    """In $/h, constant + linear·p + quadratic·p², plus the blocks that are taken from `origin` up.

    Each block is a width in MW and a price in $/MWh.
    """

    constant: float = 0.0
    linear: float = 0.0
    quadratic: float = 0.0
    origin: float = 0.0
    blocks: list[tuple[float, float]] = field(default_factory=list)


@np.errstate(all="ignore")  # what overflows is refused by the Case's checks
def polynomial_cost(terms: Sequence[float], low: float, high: float) -> Cost:
    """The cost Σ terms[k]·pᵏ, for an output p between `low` and `high`."""
    _check_finite(terms)
    constant, linear, quadratic = [*terms, 0.0, 0.0, 0.0][:3]
    if quadratic >= 0 and not any(terms[3:]):
        return Cost(constant, linear, quadratic)
    full_output = np.clip(max(abs(low), abs(high)), *COMPARED_OUTPUTS)
    sizes = np.abs(terms) * full_output ** np.arange(len(terms))
    negligible = (sizes <= NEGLIGIBLE_TERM * sizes[1:3].sum()) | (np.array(terms) == 0)
    if not negligible[3:].all():
        raise CostError("its cost is cubic or of higher degree; cppa prices up to quadratic costs")
    if quadratic < 0 and not negligible[2]:
        raise CostError(f"its cost is concave, not convex: the quadratic term is {quadratic:g}")
    return Cost(constant, linear, max(quadratic, 0.0))


@np.errstate(all="ignore")
def piecewise_cost(
    outputs: NDArray[np.float64], costs: NDArray[np.float64], low: float, high: float
) -> Cost:
    """The cost through the points (`outputs` in MW, `costs` in $/h), between `low` and `high`.

    The first and last segments run on to those limits, as they do in MATPOWER.
    """
    _check_finite([*outputs, *costs])
    is_new_point = np.r_[True, (np.diff(outputs) != 0) | (np.diff(costs) != 0)][: len(outputs)]
    outputs = outputs[is_new_point]
    costs = costs[is_new_point]
    if len(outputs) == 1 and low == high:
        return Cost(constant=costs[0])
    if len(outputs) < 2 or (np.diff(outputs) <= 0).any():
        raise CostError("its piecewise-linear cost needs two or more points, in rising order of MW")
    prices = np.diff(costs) / np.diff(outputs)
    _check_convex(outputs, prices, np.ptp(costs))
    if len(prices) == 1:
        return Cost(constant=costs[0] - prices[0] * outputs[0], linear=prices[0])
    if low == -inf:
        raise CostError("a piecewise-linear cost needs a finite lower limit")
    if not low <= high or low == inf:
        return Cost()  # the limits are refused for themselves
    corners = outputs[1:-1]
    first = int(np.searchsorted(corners, low, side="right"))
    widths = np.diff(np.r_[low, np.clip(corners, low, high), high])
    return Cost(
        constant=costs[first] + prices[first] * (low - outputs[first]),
        origin=low,
        blocks=[(width, price) for width, price in zip(widths, prices, strict=True) if width > 0],
    )


def with_costs(owners: pl.DataFrame, costs: Sequence[Cost], power: str) -> pl.DataFrame:
    """Give each unit or link its cost of `power`, "p" or "q". The constant adds to `on_cost`."""

    def column(term: str) -> pl.Series:
        return pl.Series([float(getattr(cost, term)) for cost in costs], dtype=pl.Float64)

    return owners.with_columns(
        pl.col("on_cost") + column("constant"),
        column("linear").alias(f"cost_{power}"),
        column("quadratic").alias(f"cost_{power}2"),
        column("origin").alias(f"{power}_origin"),
    )


def blocks_of(units: pl.DataFrame, costs: Sequence[Cost], power: str) -> pl.DataFrame:
    """The rows of a Case's `blocks` for these units' costs of `power`."""
    rows = [
        (BLOCK_KINDS[power], bus, label, width, price)
        for (bus, label), cost in zip(units.select("bus", "id").iter_rows(), costs, strict=True)
        for width, price in cost.blocks
    ]
    return pl.DataFrame(rows, schema=BLOCK_SCHEMA, orient="row")


def _check_finite(numbers: Sequence[float]) -> None:
    if not all(-inf < number < inf for number in numbers):
        raise CostError("its cost holds NaN or Inf")


def _check_convex(outputs: NDArray[np.float64], prices: NDArray[np.float64], span: float) -> None:
    """Refuse a corner that stands above the chord of its neighbours by more than rounding.

    Between segments of widths a and b whose price falls by d, that height is d·a·b / (a + b).
    """
    widths = np.diff(outputs)
    heights = -np.diff(prices) * widths[:-1] * widths[1:] / (widths[:-1] + widths[1:])
    if (heights > ROUNDED_POINT * span).any():
        worst = int(heights.argmax())
        raise CostError(
            f"its cost is concave, not convex: at {outputs[worst + 1]:g} MW the price falls from "
            f"{prices[worst]:g} to {prices[worst + 1]:g}"
        )
