"""The bundle's master problem: mix each unit's known schedules, at prices near a centre ȳ.

    minimise    c·λ + d·z + q·z²/2 + ȳ·s + ρ·s²/2,    where  s = Aᵀ·λ + Bᵀ·z + k
    subject to  λ ≥ 0, with a sum of 1 for each unit;    0 ≤ z ≤ top

The prices are y = ȳ + ρ·s. In an interior-point step the units and the boxes z drop out, which
leaves one dense matrix on the rows. No library uses that, and a sparse factor is many times slower.
"""

from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import lapack
from scipy.sparse import csr_array

from cppa.program.arrays import Floats, Ints, Mask

MOST_STEPS = 50
LEAST_SPREAD = 0.1  # of the duals at the start
ROW_ERROR = 1e-7  # per unit


class Schedules(NamedTuple):
    """A row for each schedule, sorted by `unit`. Each unit has several."""

    cost: Floats
    rows: Floats
    unit: Ints


class Boxes(NamedTuple):
    """A row for each variable that has only bounds."""

    cost: Floats
    curvature: Floats
    rows: csr_array
    top: Floats


class Mix(NamedTuple):
    """The solution."""

    weights: Floats
    boxes: Floats
    prices: Floats


def load_master() -> ModuleType:
    """The compiled steps."""
    from cppa.commitment.master import steps

    steps.KERNELS.compile()
    return steps


def solve_master(
    schedules: Schedules, boxes: Boxes, constant: Floats, centre: Floats, rho: Floats, gap: float
) -> Mix:
    """Solve to an absolute duality `gap`."""
    steps = load_master()
    is_first = np.diff(schedules.unit, prepend=-1) != 0
    count = len(is_first)
    constant = constant + is_first @ schedules.rows
    groups = steps.Groups(*_grouped(schedules, boxes, is_first))
    first = groups.first_member[:-1]
    members = np.diff(groups.first_member)

    z = np.minimum(boxes.top / 2, 1.0)
    x = np.append(1 / members.repeat(members)[:count], _paired(boxes.top - z, z))
    slope = np.empty(len(x))
    steps.find_payments(groups, centre, slope)
    slope += groups.cost + groups.curvature * x
    least = np.minimum.reduceat(slope, first) if len(x) else slope
    dual = slope - least.repeat(members)
    spread = max(float(dual[:count].mean()) if count else 0.0, LEAST_SPREAD)
    dual[:count] += spread
    dual[count:] += spread / 2 / np.maximum(x[count:], 1e-3)
    point = steps.Point(x, dual, least - spread * (first < count), centre.copy())

    give, share = np.empty((2, len(x)))
    matrix = np.empty((len(centre), len(centre)))
    flat = matrix.ravel()
    diagonal = flat[:: len(centre) + 1]
    for _ in range(MOST_STEPS):
        residual = constant - (point.y - centre) / rho
        steps.add_to_rows(groups, x, residual)
        if x @ dual < gap and np.abs(residual).max(initial=0) < ROW_ERROR:
            break
        flat.fill(0)
        steps.add_products(groups, point, give, share, flat)
        diagonal += 1 / rho + 1e-13 * diagonal
        if lapack.dpotrf(matrix.T, clean=False, overwrite_a=True)[1]:
            break
        steps.take_step(groups, point, give, share, flat, residual)
    return Mix(x[:count], x[count + 1 :: 2], point.y)


def _grouped(schedules: Schedules, boxes: Boxes, is_first: Mask) -> tuple[Any, ...]:
    """The fields of `Groups`. Measured from its unit's first, a schedule is zero in most rows."""
    first = np.flatnonzero(is_first)
    unit = np.cumsum(is_first) - 1
    others = np.diff(first, append=len(unit)) - 1
    rows = schedules.rows[~is_first] - schedules.rows[first].repeat(others, axis=0)
    is_used = rows != 0
    if len(first):
        is_used = np.logical_or.reduceat(is_used, first - np.arange(len(first)))
    box_rows = boxes.rows.sorted_indices()
    widths = np.append(is_used.sum(axis=1), np.diff(box_rows.indptr))
    no_cost = np.zeros(len(boxes.top))
    later = np.append(others, np.ones(len(boxes.top), np.int64))
    return (
        *(np.append(0, np.cumsum(sizes)) for sizes in (later + 1, widths, later * widths)),
        np.append(np.flatnonzero(is_used) % max(rows.shape[1], 1), box_rows.indices),
        np.append(rows[is_used.repeat(others, axis=0)], box_rows.data),
        np.append(schedules.cost - schedules.cost[first][unit], _paired(no_cost, boxes.cost)),
        np.append(np.zeros(len(unit)), _paired(no_cost, boxes.curvature)),
        np.empty(rows.shape[1]),
        np.empty(6 * (later + 1).sum() + rows.shape[1] + 2 * later @ widths),
    )


def _paired(complements: Floats, boxes: Floats) -> Floats:
    return np.column_stack([complements, boxes]).ravel()
