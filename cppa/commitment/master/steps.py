"""The kernels of one interior-point step on the master problem. Only a large day imports them.

The variables fall into groups: a unit's schedules, whose sum is 1, or a box z with its complement
top − z, whose sum is top. The members of a group have entries in the same rows.
"""

from typing import Any, NamedTuple

import numba
import numpy as np

from cppa.program.arrays import Floats, Ints
from cppa.solvers.compiling import FLOATS, Kernels

KERNELS = Kernels(__file__, "the search for prices", allocates=False)
KERNELS.options = KERNELS.options | {"fastmath": {"reassoc", "contract"}}
TO_BOUNDARY = 0.995


class Groups(NamedTuple):
    """Each group's first member counts as zero in every row, so `entries` leave it out."""

    first_member: Ints  # of each group, and then their number
    first_row: Ints  # likewise, among `rows`
    first_entry: Ints  # likewise, among `entries`, which go member by member
    rows: Ints
    entries: Floats
    cost: Floats  # of each member
    curvature: Floats
    line: Floats  # room for a value in each row
    work: Floats  # and for six of each member, one of each row and two of each entry


class Point(NamedTuple):
    """The members with the duals of their bounds, each group's dual, and the prices."""

    x: Floats
    dual: Floats
    level: Floats
    y: Floats


_NONE: Any = np.empty(0)
_NO_INTS: Any = np.empty(0, np.int64)
GROUPS = numba.typeof(Groups._make([_NO_INTS] * 4 + [_NONE] * 5))
POINT = numba.typeof(Point(*[_NONE] * 4))


@KERNELS.kernel(GROUPS, FLOATS, FLOATS)
def find_payments(groups: Groups, prices: Floats, paid: Floats) -> None:
    """Fill in what each member's entries come to at these prices."""
    own_prices = groups.line
    for group in range(len(groups.first_member) - 1):
        rows = groups.rows[groups.first_row[group] : groups.first_row[group + 1]]
        for at in range(len(rows)):
            own_prices[at] = prices[np.uint64(rows[at])]
        first = groups.first_member[group]
        paid[first] = 0.0
        for member in range(first + 1, groups.first_member[group + 1]):
            entries = groups.entries[groups.first_entry[group] + (member - first - 1) * len(rows) :]
            total = 0.0
            for at in range(len(rows)):
                total += entries[at] * own_prices[at]
            paid[member] = total


@KERNELS.inlined
def _combine(groups: Groups, group: int, amounts: Floats, line: Floats) -> None:
    """Fill in the sum of a group's entries at these amounts of its members."""
    rows = groups.rows[groups.first_row[group] : groups.first_row[group + 1]]
    for at in range(len(rows)):
        line[at] = 0.0
    first = groups.first_member[group]
    for member in range(first + 1, groups.first_member[group + 1]):
        entries = groups.entries[groups.first_entry[group] + (member - first - 1) * len(rows) :]
        amount = amounts[member]
        for at in range(len(rows)):
            line[at] += amount * entries[at]


@KERNELS.kernel(GROUPS, FLOATS, FLOATS)
def add_to_rows(groups: Groups, amounts: Floats, totals: Floats) -> None:
    """Add what these amounts of the members put in each row."""
    line = groups.line
    for group in range(len(groups.first_member) - 1):
        _combine(groups, group, amounts, line)
        rows = groups.rows[groups.first_row[group] : groups.first_row[group + 1]]
        for at in range(len(rows)):
            totals[np.uint64(rows[at])] += line[at]


@KERNELS.kernel(GROUPS, POINT, FLOATS, FLOATS, FLOATS)
def add_products(groups: Groups, point: Point, give: Floats, share: Floats, matrix: Floats) -> None:
    """Add give·a·aᵀ to the lower triangle of a flat matrix, for each member's entries a.

    Those are measured from their group's mean. It fills in `give`, which is how far each member
    moves for a change in its cost, and each one's `share` of that in its group.
    """
    size = len(point.y)
    line, scaled = groups.line, groups.work
    for group in range(len(groups.first_member) - 1):
        first, stop = groups.first_member[group], groups.first_member[group + 1]
        total = 0.0
        for member in range(first, stop):
            give[member] = 1 / (point.dual[member] / point.x[member] + groups.curvature[member])
            total += give[member]
        for member in range(first, stop):
            share[member] = give[member] / total
        _combine(groups, group, share, line)
        rows = groups.rows[groups.first_row[group] : groups.first_row[group + 1]]
        width = len(rows)
        root = np.sqrt(give[first])
        for at in range(width):
            scaled[at] = -root * line[at]
        for later in range(1, stop - first):
            entries = groups.entries[groups.first_entry[group] + (later - 1) * width :]
            own, root = scaled[later * width :], np.sqrt(give[first + later])
            for at in range(width):
                own[at] = root * (entries[at] - line[at])
        second = scaled[width:]
        for one in range(width):
            target, factor, next_factor = matrix[rows[one] * size :], scaled[one], second[one]
            for other in range(one + 1):
                line[other] = factor * scaled[other] + next_factor * second[other]
            for later in range(2, stop - first):
                own = scaled[later * width :]
                factor = own[one]
                for other in range(one + 1):
                    line[other] += factor * own[other]
            for other in range(one + 1):
                target[np.uint64(rows[other])] += line[other]


@KERNELS.inlined
def _substitute(factor: Floats, values: Floats) -> None:
    """Overwrite `values` with (L·Lᵀ)⁻¹·values, where L is flat, row after row."""
    size = len(values)
    for row in range(size):
        entries, total = factor[row * size :], 0.0
        for column in range(row):
            total += entries[column] * values[column]
        values[row] = (values[row] - total) / entries[row]
    for row in range(size - 1, -1, -1):
        entries = factor[row * size :]
        solved = values[row] = values[row] / entries[row]
        for column in range(row):
            values[column] -= solved * entries[column]


@KERNELS.inlined
def _balance(groups: Groups, share: Floats, push: Floats, shift: Floats) -> None:
    """Take each group's mean off its members' `push`, and off its `shift`."""
    for group in range(len(shift)):
        mean = 0.0
        for member in range(groups.first_member[group], groups.first_member[group + 1]):
            mean += share[member] * push[member]
        for member in range(groups.first_member[group], groups.first_member[group + 1]):
            push[member] -= mean
        shift[group] -= mean


@KERNELS.kernel(GROUPS, POINT, FLOATS, FLOATS, FLOATS, FLOATS)
def take_step(
    groups: Groups, point: Point, give: Floats, share: Floats, factor: Floats, residual: Floats
) -> None:
    """Move the point by Mehrotra's predictor and corrector. Each group keeps its sum."""
    x, dual, level, y = point
    count = len(x)
    work = groups.work
    gradient, target, push = work[:count], work[count : 2 * count], work[2 * count : 3 * count]
    dx, ddual = work[3 * count : 4 * count], work[4 * count : 5 * count]
    shift, dy = work[5 * count : 5 * count + len(level)], work[6 * count : 6 * count + len(y)]
    find_payments(groups, y, gradient)
    mean_product = 0.0
    for group in range(len(level)):
        for at in range(groups.first_member[group], groups.first_member[group + 1]):
            gradient[at] += groups.cost[at] + groups.curvature[at] * x[at] - level[group]
            mean_product += x[at] * dual[at] / count
            target[at] = 0.0
    for is_corrector in range(2):
        for at in range(len(level)):
            shift[at] = 0.0
        for at in range(len(y)):
            dy[at] = residual[at]
        for at in range(count):
            push[at] = target[at] / x[at] - gradient[at]
        _balance(groups, share, push, shift)
        for at in range(count):
            dx[at] = give[at] * push[at]
        add_to_rows(groups, dx, dy)
        _substitute(factor, dy)
        find_payments(groups, dy, dx)
        for at in range(count):
            push[at] -= dx[at]
        _balance(groups, share, push, shift)
        worst = 1e-12
        for at in range(count):
            dx[at] = give[at] * push[at]
            ddual[at] = (target[at] - dual[at] * dx[at]) / x[at] - dual[at]
            worst = max(worst, -dx[at] / x[at], -ddual[at] / dual[at])
        length = min(1.0, TO_BOUNDARY / worst)
        barrier = max((1 - length) ** 2, 1e-3) * mean_product
        for at in range(count):
            target[at] = barrier - length * dx[at] * ddual[at]
        if is_corrector:
            for at in range(count):
                x[at] += length * dx[at]
                dual[at] += length * ddual[at]
            for at in range(len(level)):
                level[at] += length * shift[at]
            for at in range(len(y)):
                y[at] += length * dy[at]
