"""Kernels that run over the rows: their values and derivatives, and their terms in the system.

Rows come as the CSR arrays `starts`, `entries`, and `columns` or `lanes`; see `symbolic.py`.
"""

import math
from typing import Any

import numpy as np

from cppa.program.arrays import Floats, Indices
from cppa.solvers.newton.blocks.compiling import COUNT, FLOATS, INDICES, inlined, kernel
from cppa.solvers.newton.blocks.symbolic import FOLDED
from cppa.solvers.newton.blocks.vectors import prefetch

# Terms land all over a matrix that no cache holds, so each one's place is fetched this many terms
# early. That more than halves the time. `slots` has as many spare entries at its end.
FETCH_AHEAD = 96

Quadruple = tuple[float, float, float, float]
Derivatives = tuple[float, Quadruple, Quadruple, Quadruple]


@inlined
def _dot(starts: Indices, columns: Indices, entries: Floats, row: int, x: Floats) -> float:
    total = 0.0
    for entry in range(starts[row], starts[row + 1]):
        total += entries[entry] * x[columns[entry]]
    return total


@inlined
def _cone_row(p: float, q: float, u: float, ell: float, floor: float) -> Derivatives:
    """As `_cone_rows` in `solvers/sparse.py`."""
    inverse = 1 / max(u, floor)
    a = p * inverse
    b = q * inverse
    root = math.sqrt(2 * inverse)
    return (
        a * p + b * q - ell,
        (2 * a, 2 * b, -(a * a + b * b), -1.0),
        (root, 0.0, -a * root, 0.0),
        (0.0, root, -b * root, 0.0),
    )


@inlined
def _angle_row(theta: float, c: float, s: float, weight: float, floor: float) -> Derivatives:
    """As `_angle_rows` in `solvers/sparse.py`."""
    inverse = 1 / max(c * c + s * s, floor)
    root = math.sqrt(weight / 2) * inverse
    return (
        weight * (theta - math.atan2(s, c)),
        (weight, weight * s * inverse, -weight * c * inverse, 0.0),
        (0.0, root * (c - s), root * (c + s), 0.0),
        (0.0, -root * (c + s), root * (c - s), 0.0),
    )


@kernel(INDICES, INDICES, FLOATS, FLOATS, FLOATS, FLOATS)
def evaluate_linear(
    starts: Indices, columns: Indices, entries: Floats, constant: Floats, x: Floats, values: Floats
) -> None:
    """Fill in the values of linear rows."""
    for row in range(len(values)):
        values[row] = constant[row] + _dot(starts, columns, entries, row, x)


@kernel(INDICES, INDICES, FLOATS, FLOATS, INDICES, FLOATS, COUNT, *[FLOATS] * 5)
def evaluate_curved(
    starts: Indices,
    columns: Indices,
    entries: Floats,
    constant: Floats,
    place: Indices,
    floor: Floats,
    angles: int,
    x: Floats,
    values: Floats,
    gradient: Floats,
    first_bend: Floats,
    second_bend: Floats,
) -> None:
    """Fill in the values of `CurvedRows`, and add their derivatives to arrays of zeros."""
    for row in range(len(values)):
        top = 4 * row
        v0 = constant[top] + _dot(starts, columns, entries, top, x)
        v1 = constant[top + 1] + _dot(starts, columns, entries, top + 1, x)
        v2 = constant[top + 2] + _dot(starts, columns, entries, top + 2, x)
        v3 = constant[top + 3] + _dot(starts, columns, entries, top + 3, x)
        if row < angles:
            values[row], slope, first, second = _angle_row(v0, v1, v2, v3, floor[row])
        else:
            values[row], slope, first, second = _cone_row(v0, v1, v2, v3, floor[row])
        for argument in range(4):
            for entry in range(starts[top + argument], starts[top + argument + 1]):
                gradient[place[entry]] += entries[entry] * slope[argument]
                first_bend[place[entry]] += entries[entry] * first[argument]
                second_bend[place[entry]] += entries[entry] * second[argument]


@inlined
def _add_term(blocks: Floats, slots: Indices, count: Any, term: float) -> Any:
    """Add term number `count`, and give the next number."""
    prefetch(blocks, slots[count + np.uint64(FETCH_AHEAD)])
    blocks[slots[count]] += term
    return count + np.uint64(1)


@kernel(INDICES, FLOATS, INDICES, FLOATS, COUNT, COUNT, FLOATS, FLOATS, FLOATS, INDICES, FLOATS)
def assemble(
    starts: Indices,
    entries: Floats,
    row_lane: Indices,
    weights: Floats,
    first_curved: int,
    angles: int,
    curvature: Floats,
    first_bend: Floats,
    second_bend: Floats,
    slots: Indices,
    blocks: Floats,
) -> None:
    """Add a node's row to the matrix as it is, and a folded one as weight·∇f·∇fᵀ + c·∇²f."""
    count = np.uint64(0)
    one = np.uint64(1)
    offset = starts[first_curved]
    for row in range(len(row_lane)):
        start, stop = np.uint64(starts[row]), np.uint64(starts[row + 1])
        curved = row - first_curved
        if row_lane[row] != FOLDED:
            for entry in range(start, stop):
                count = _add_term(blocks, slots, count, entries[entry])
        elif 0 <= curved < len(curvature):
            signed = -curvature[curved] if curved < angles else curvature[curved]
            for entry in range(start, stop):
                slope = weights[row] * entries[entry]
                first = curvature[curved] * first_bend[entry - offset]
                second = signed * second_bend[entry - offset]
                for other in range(start, entry + one):
                    bent = first * first_bend[other - offset] + second * second_bend[other - offset]
                    count = _add_term(blocks, slots, count, slope * entries[other] + bent)
        else:
            for entry in range(start, stop):
                slope = weights[row] * entries[entry]
                for other in range(start, entry + one):
                    count = _add_term(blocks, slots, count, slope * entries[other])


@kernel(INDICES, INDICES, FLOATS, INDICES, INDICES, FLOATS, FLOATS, FLOATS, FLOATS)
def fold(
    starts: Indices,
    lanes: Indices,
    entries: Floats,
    lane: Indices,
    row_lane: Indices,
    weights: Floats,
    top: Floats,
    bottom: Floats,
    right: Floats,
) -> None:
    """Fill in the right-hand side of the folded system, top + Σ weight·bottom·∇f, by lanes."""
    for variable in range(len(lane)):
        right[lane[variable]] = top[variable]
    for row in range(len(row_lane)):
        if row_lane[row] == FOLDED:
            pull = weights[row] * bottom[row]
            for entry in range(starts[row], starts[row + 1]):
                right[lanes[entry]] += pull * entries[entry]
        else:
            right[row_lane[row]] = bottom[row]


@kernel(INDICES, INDICES, FLOATS, INDICES, INDICES, FLOATS, FLOATS, FLOATS, FLOATS, FLOATS)
def unfold(
    starts: Indices,
    lanes: Indices,
    entries: Floats,
    lane: Indices,
    row_lane: Indices,
    weights: Floats,
    bottom: Floats,
    found: Floats,
    dx: Floats,
    duals: Floats,
) -> None:
    """Fill in dx and dλ from the folded system's solution, with dλ = weight·(∇f·dx − bottom)."""
    for variable in range(len(lane)):
        dx[variable] = found[lane[variable]]
    for row in range(len(row_lane)):
        if row_lane[row] == FOLDED:
            duals[row] = weights[row] * (_dot(starts, lanes, entries, row, found) - bottom[row])
        else:
            duals[row] = found[row_lane[row]]
