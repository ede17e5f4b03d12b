"""Kernels that run over the rows: their values and derivatives, and their terms in the system.

Rows come as the CSR arrays `starts`, `entries`, and either `columns` or those columns' `positions`,
which `layout.py` explains. A condensed row's weight is 1/δ, in the terms of `newton/system.py`.
"""

import math
from typing import Any

import numpy as np

from cppa.program.arrays import Floats, Indices
from cppa.solvers.compiling import COUNT, FLOATS, INDICES
from cppa.solvers.newton.blocks.kernels import inlined, kernel
from cppa.solvers.newton.blocks.layout import CONDENSED, OMITTED
from cppa.solvers.newton.blocks.vectors import prefetch

# Terms land all over a matrix that no cache holds, so each one's slot is fetched this many terms
# early. That more than halves the time. `slots` has as many spare entries at its end.
FETCH_AHEAD = 96

Quadruple = tuple[float, float, float, float]
Derivatives = tuple[float, Quadruple, Quadruple, Quadruple]  # as in `curved.py`, for one row


@inlined
def _dot(starts: Indices, columns: Indices, entries: Floats, row: int, x: Floats) -> float:
    total = 0.0
    for entry in range(starts[row], starts[row + 1]):
        total += entries[entry] * x[columns[entry]]
    return total


@inlined
def _cone_row(arguments: Quadruple, floor: float) -> Derivatives:
    """Do for one row what `cone_derivatives` in `curved.py` does."""
    p, q, u, ell = arguments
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
def _angle_row(arguments: Quadruple, floor: float) -> Derivatives:
    """Do for one row what `angle_derivatives` in `curved.py` does."""
    theta, c, s, weight = arguments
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
    gradient_entry: Indices,
    floor: Floats,
    angle_count: int,
    x: Floats,
    values: Floats,
    gradient: Floats,
    first_factor: Floats,
    second_factor: Floats,
) -> None:
    """Fill in the values of `CurvedRows`, and add their derivatives to arrays of zeros."""
    for row in range(len(values)):
        at = 4 * row
        arguments = (
            constant[at] + _dot(starts, columns, entries, at, x),
            constant[at + 1] + _dot(starts, columns, entries, at + 1, x),
            constant[at + 2] + _dot(starts, columns, entries, at + 2, x),
            constant[at + 3] + _dot(starts, columns, entries, at + 3, x),
        )
        if row < angle_count:
            values[row], slope, first, second = _angle_row(arguments, floor[row])
        else:
            values[row], slope, first, second = _cone_row(arguments, floor[row])
        for argument in range(4):  # the chain rule
            for entry in range(starts[at + argument], starts[at + argument + 1]):
                gradient[gradient_entry[entry]] += entries[entry] * slope[argument]
                first_factor[gradient_entry[entry]] += entries[entry] * first[argument]
                second_factor[gradient_entry[entry]] += entries[entry] * second[argument]


@inlined
def _add_term(blocks: Floats, slots: Indices, count: Any, term: float) -> Any:
    """Add term number `count` to its slot, and return the next number."""
    prefetch(blocks, slots[count + np.uint64(FETCH_AHEAD)])
    blocks[slots[count]] += term
    return count + np.uint64(1)


@kernel(INDICES, FLOATS, INDICES, FLOATS, COUNT, COUNT, FLOATS, FLOATS, FLOATS, INDICES, FLOATS)
def assemble(
    starts: Indices,
    entries: Floats,
    row_position: Indices,
    weights: Floats,
    first_curved: int,
    angle_count: int,
    multipliers: Floats,
    first_factor: Floats,
    second_factor: Floats,
    slots: Indices,
    blocks: Floats,
) -> None:
    """Add a condensed row to the matrix as weight·∇f·∇fᵀ + λ·∇²f, and any other as it is."""
    # Indices are kept unsigned, which spares each look-up a test for a negative one.
    count = np.uint64(0)
    one = np.uint64(1)
    offset = starts[first_curved]  # of the Hessian factors' entries among the Jacobian's
    for row in range(len(row_position)):
        start = np.uint64(starts[row])
        stop = np.uint64(starts[row + 1])
        curved = row - first_curved
        if row_position[row] == OMITTED:
            continue
        if row_position[row] != CONDENSED:
            for entry in range(start, stop):
                count = _add_term(blocks, slots, count, entries[entry])
        elif 0 <= curved < len(multipliers):
            signed = -multipliers[curved] if curved < angle_count else multipliers[curved]
            for entry in range(start, stop):
                slope = weights[row] * entries[entry]
                first = multipliers[curved] * first_factor[entry - offset]
                second = signed * second_factor[entry - offset]
                for other in range(start, entry + one):
                    hessian = (
                        first * first_factor[other - offset]
                        + second * second_factor[other - offset]
                    )
                    count = _add_term(blocks, slots, count, slope * entries[other] + hessian)
        else:
            for entry in range(start, stop):
                slope = weights[row] * entries[entry]
                for other in range(start, entry + one):
                    count = _add_term(blocks, slots, count, slope * entries[other])


@kernel(INDICES, INDICES, FLOATS, INDICES, INDICES, FLOATS, FLOATS, FLOATS, FLOATS)
def condense_right_side(
    starts: Indices,
    positions: Indices,
    entries: Floats,
    position: Indices,
    row_position: Indices,
    weights: Floats,
    top: Floats,
    bottom: Floats,
    right_side: Floats,
) -> None:
    """Fill in the condensed system's right side, top + Σ weight·bottom·∇f, by position."""
    for variable in range(len(position)):
        right_side[position[variable]] = top[variable]
    for row in range(len(row_position)):
        if row_position[row] == CONDENSED:
            weighted_bottom = weights[row] * bottom[row]
            for entry in range(starts[row], starts[row + 1]):
                right_side[positions[entry]] += weighted_bottom * entries[entry]
        elif row_position[row] != OMITTED:
            right_side[row_position[row]] = bottom[row]


@kernel(INDICES, INDICES, FLOATS, INDICES, INDICES, FLOATS, FLOATS, FLOATS, FLOATS, FLOATS)
def recover_step(
    starts: Indices,
    positions: Indices,
    entries: Floats,
    position: Indices,
    row_position: Indices,
    weights: Floats,
    bottom: Floats,
    found: Floats,
    dx: Floats,
    dual_step: Floats,
) -> None:
    """Fill in Δx and Δλ from the condensed system's solution: Δλ = weight·(∇f·Δx − bottom)."""
    for variable in range(len(position)):
        dx[variable] = found[position[variable]]
    for row in range(len(row_position)):
        if row_position[row] == CONDENSED:
            dual_step[row] = weights[row] * (
                _dot(starts, positions, entries, row, found) - bottom[row]
            )
        elif row_position[row] != OMITTED:
            dual_step[row] = found[row_position[row]]
