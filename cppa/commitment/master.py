"""The bundle's master problem: mix each unit's known schedules, at prices near a centre ȳ.

    minimise    c·λ + d·z + q·z²/2 + ȳ·s + ρ·s²/2,    where  s = Aᵀ·λ + Bᵀ·z + k
    subject to  λ ≥ 0, with a sum of 1 for each unit;    0 ≤ z ≤ top

The prices are y = ȳ + ρ·s. In an interior-point step the units and the boxes z drop out, which
leaves one dense matrix on the rows. No library uses that, and a sparse factor is many times slower.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack
from scipy.sparse import csr_array

from cppa.program.arrays import Floats, Ints, expand

MOST_STEPS = 50
TO_BOUNDARY = 0.995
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


def solve_master(
    schedules: Schedules, boxes: Boxes, constant: Floats, centre: Floats, rho: Floats, gap: float
) -> Mix:
    """Solve to an absolute duality `gap`, by Mehrotra's predictor and corrector."""
    is_first = np.diff(schedules.unit, prepend=-1) != 0
    first = np.flatnonzero(is_first)
    unit = np.cumsum(is_first) - 1
    count, box_count = len(unit), len(boxes.top)
    # Measured from its unit's first, a schedule's row is small beside the demand.
    constant = constant + schedules.rows[first].sum(axis=0)
    rows = schedules.rows - schedules.rows[first][unit]
    box_columns = csr_array(boxes.rows.T)
    places, box_products = _outer_products(boxes.rows)
    cost = np.append(schedules.cost - schedules.cost[first][unit], boxes.cost)
    curvature = np.append(np.zeros(count), boxes.curvature)

    def by_unit(values: Floats) -> Floats:
        return np.add.reduceat(values, first) if count else values

    def paid(prices: Floats) -> Floats:
        return np.append(rows @ prices, boxes.rows @ prices)

    def added(amounts: Floats) -> Floats:
        return amounts[:count] @ rows + box_columns @ amounts[count:]

    # x is λ, z and top − z, and `dual` has the dual of each one's bound at zero.
    y = centre.copy()
    slope = cost + paid(y)
    least = np.minimum.reduceat(slope[:count], first) if count else np.empty(0)
    spread = max(float(np.mean(slope[:count] - least[unit])) if count else 0.0, 0.1)
    level = least - spread
    z = np.minimum(boxes.top / 2, 1.0)
    x = np.concatenate([1 / np.bincount(unit)[unit], z, boxes.top - z])
    box_slope = slope[count:] + boxes.curvature * z
    dual = np.concatenate([slope[:count] - level[unit], box_slope.clip(0), (-box_slope).clip(0)])
    dual[count:] += spread / 2 / np.maximum(x[count:], 1e-3)
    size = count + box_count
    members = csr_array(
        (np.ones(count), np.arange(count), np.append(first, count)), (len(first), count)
    )

    for _ in range(MOST_STEPS):
        residual = added(x[:size]) + constant - (y - centre) / rho
        products = x * dual
        if products.sum() < gap and np.abs(residual).max(initial=0) < ROW_ERROR:
            break
        gradient = cost + curvature * x[:size] + paid(y)
        gradient[:count] -= level[unit]
        stiffness = dual / x
        give = 1 / (stiffness[:size] + curvature + np.append(np.zeros(count), stiffness[size:]))
        unit_give = by_unit(give[:count])
        members.data = give[:count] / unit_give[unit]
        mean = members @ rows
        scaled = (rows - mean[unit]) * np.sqrt(give[:count, None])
        matrix = blas.dsyrk(1.0, scaled.T) if count else np.zeros((len(y), len(y)), order="F")
        flat = matrix.ravel("F")
        flat[places] += box_products @ give[count:]
        flat[:: len(y) + 1] += 1 / rho + 1e-13 * flat[:: len(y) + 1]
        factor, failed = lapack.dpotrf(matrix, clean=False, overwrite_a=True)
        if failed:
            break

        target = np.zeros(len(x))
        for is_corrector in (False, True):
            pull = target / x
            push = pull[:size] - gradient
            push[count:] -= pull[size:]
            shift = (1 - by_unit(x[:count] + give[:count] * push[:count])) / unit_give
            push[:count] += shift[unit]
            dy = lapack.dpotrs(factor, residual + added(give * push))[0]
            turned = mean @ dy
            push -= paid(dy)
            push[:count] += turned[unit]
            dx = give * push
            dx = np.append(dx, -dx[count:])
            ddual = pull - dual - stiffness * dx
            worst = max(np.max(-dx / x, initial=0), np.max(-ddual / dual, initial=0))
            length = min(1.0, TO_BOUNDARY / max(worst, 1e-12))
            if not is_corrector:
                barrier = max((1 - length) ** 2, 1e-3) * products.sum() / max(len(x), 1)
                target = barrier - length * dx * ddual
        y += length * dy
        level += length * (shift + turned)
        x += length * dx
        dual += length * ddual
    return Mix(x[:count], x[count:size], y)


def _outer_products(rows: csr_array) -> tuple[Ints, csr_array]:
    """The places in the upper triangle that some row's bᵀ·b reaches, and each row's entry there."""
    rows.sort_indices()
    row, within = expand(np.diff(rows.indptr))
    later, step = expand(within + 1)
    earlier = later - step
    place = rows.indices[later].astype(np.int64) * rows.shape[1] + rows.indices[earlier]
    places, number = np.unique(place, return_inverse=True)
    entries = rows.data[later] * rows.data[earlier]
    return places, csr_array((entries, (number, row[later])), (len(places), rows.shape[0]))
