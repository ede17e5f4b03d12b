"""MATPOWER's cost rows: polynomials stay polynomials, and piecewise-linear costs become blocks."""

from dataclasses import dataclass, field
from math import inf

import numpy as np
from numpy.typing import NDArray

PIECEWISE, POLYNOMIAL = 1, 2
FIRST_PARAMETER = 4
NEGLIGIBLE_TERM = 1e-7  # as a share of the cost at full output
ROUNDED_POINT = 1e-4  # a point's height above its neighbours' chord, as a share of the cost's span


class CostError(Exception):
    """A cost row that cannot be priced. The caller knows whose it is."""


@dataclass(frozen=True)
class Cost:
    """constant + linear·p + quadratic·p² + the blocks (width, price) taken from `origin` up."""

    constant: float = 0.0
    linear: float = 0.0
    quadratic: float = 0.0
    origin: float = 0.0
    blocks: list[tuple[float, float]] = field(default_factory=list)


def read_cost(row: list[float], low: float, high: float) -> Cost:
    """One row of gencost, for a quantity that lies between `low` and `high`."""
    model, count = row[0], row[FIRST_PARAMETER - 1]
    if model not in (PIECEWISE, POLYNOMIAL):
        raise CostError(f"MODEL is {model:g}, not 1 (piecewise linear) or 2 (polynomial)")
    needed = count * (2 if model == PIECEWISE else 1)
    given = len(row) - FIRST_PARAMETER
    if not count.is_integer() or count < 0:
        raise CostError(f"NCOST is {count:g}, and must be a whole number that is not negative")
    if needed > given and model == PIECEWISE:
        hint = "; MODEL 2, a polynomial, may have been meant" if count <= given else ""
        raise CostError(
            f"NCOST is {count:g}, so MODEL 1 needs {needed:g} numbers, the MW and the cost of "
            f"each point, but {given} follow{hint}"
        )
    if needed > given:
        raise CostError(f"NCOST is {count:g}, but {given} numbers follow it")
    parameters = row[FIRST_PARAMETER : FIRST_PARAMETER + int(needed)]
    if not all(-inf < value < inf for value in parameters):
        raise CostError("its cost holds NaN or Inf")
    with np.errstate(all="ignore"):  # a slope that overflows is refused by the Case's checks
        if model == POLYNOMIAL:
            return _polynomial(parameters[::-1], max(abs(low), abs(high)))
        return _piecewise(np.array(parameters[0::2]), np.array(parameters[1::2]), low, high)


def _polynomial(terms: list[float], reach: float) -> Cost:
    constant, linear, quadratic = [*terms, 0.0, 0.0, 0.0][:3]
    if quadratic >= 0 and not any(terms[3:]):
        return Cost(constant, linear, quadratic)
    sizes = np.abs(terms) * np.clip(reach, 1, 1e6) ** np.arange(len(terms))
    matters = ~(sizes <= NEGLIGIBLE_TERM * sizes[1:3].sum())
    if (matters & (np.array(terms) != 0))[3:].any():
        raise CostError("its cost is cubic or of higher degree; cppa prices up to quadratic costs")
    if quadratic < 0 and matters[2]:
        raise CostError(f"its cost is concave, not convex: the quadratic term is {quadratic:g}")
    return Cost(constant, linear, max(quadratic, 0.0))


def _piecewise(x: NDArray[np.float64], y: NDArray[np.float64], low: float, high: float) -> Cost:
    """The first and last segments run on to the limits, as they do in MATPOWER."""
    distinct = np.r_[True, (np.diff(x) != 0) | (np.diff(y) != 0)][: len(x)]
    x, y = x[distinct], y[distinct]
    if len(x) == 1 and low == high:
        return Cost(constant=y[0])
    if len(x) < 2 or (np.diff(x) <= 0).any():
        raise CostError("its piecewise-linear cost needs two or more points, in rising order of MW")
    widths = np.diff(x)
    slopes = np.diff(y) / widths
    bulge = -np.diff(slopes) * widths[:-1] * widths[1:] / (widths[:-1] + widths[1:])
    if (bulge > ROUNDED_POINT * np.ptp(y)).any():
        k = int(bulge.argmax())
        raise CostError(
            f"its cost is concave, not convex: at {x[k + 1]:g} MW the price falls from "
            f"{slopes[k]:g} to {slopes[k + 1]:g}"
        )
    if len(slopes) == 1:
        return Cost(constant=y[0] - slopes[0] * x[0], linear=slopes[0])
    if low == -inf:
        raise CostError("a piecewise-linear cost needs a finite lower limit")
    if not low <= high or low == inf:
        return Cost()  # the limits are refused for themselves
    first = int(np.searchsorted(x[1:-1], low, side="right"))
    widths = np.diff(np.r_[low, np.clip(x[1:-1], low, high), high])
    blocks = [(width, price) for width, price in zip(widths, slopes, strict=True) if width > 0]
    return Cost(constant=y[first] + slopes[first] * (low - x[first]), origin=low, blocks=blocks)
