"""A MILP over a long horizon, solved as one for each window of it.

Branch and bound takes about the product of the times that the days would take alone. So the rows
that cross from one window to the next are priced at the duals of the relaxation, and left out. The
windows' bounds then add up to a bound on the whole, and their points nearly make up a schedule.
"""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array, vstack

from cppa.clearing.reduced import Reduced
from cppa.program.arrays import Ints
from cppa.program.program import Program
from cppa.solvers.integer import Incumbent
from cppa.solvers.solution import Solution

FIRST_WIDTH = 48  # periods


def solve_by_windows(
    problem: Reduced, relaxed: Solution, width: int, solve: Callable[[Program, float], Incumbent]
) -> Incumbent | None:
    """The windows' points side by side, unless one has none. `solve` also gets a window's share."""
    program = problem.program
    equalities, inequalities = program.equalities, program.inequalities
    matrix = vstack([equalities.matrix, inequalities.matrix], "csr")
    duals = np.append(relaxed.y, relaxed.z.clip(0))
    period = _periods(problem, matrix)
    first, last = _span(matrix, period)
    count = len(problem.market.grid.timeline)
    # Each cut lies where the rows that cross it are worth least.
    worth = np.abs(duals) * abs(matrix).sum(axis=1)
    crossing = np.cumsum(np.bincount(first, worth, count) - np.bincount(last, worth, count))
    starts = range(3 * width // 4, count - width // 2, width)
    cuts = [start + np.argmin(crossing[start : start + width // 2]) for start in starts]
    window, first, last = (np.searchsorted(cuts, each) for each in (period, first, last))

    duals *= first != last
    cost = program.cost + duals @ matrix
    bound = program.offset + duals @ np.append(equalities.constant, inequalities.constant)
    x = np.zeros(program.size)
    for number in range(len(cuts) + 1):
        own = np.flatnonzero(window == number)
        rows = np.split((first == number) & (last == number), [len(equalities)])
        found = solve(program.part(own, *rows, cost=cost[own]), 1 / (len(cuts) + 1))
        if found.x is None:
            return None
        x[own] = found.x
        bound += found.bound
    return Incumbent(x, float(bound))


def _periods(problem: Reduced, matrix: csr_array) -> Ints:
    """A period for each variable: that of its quantity, or else of a row that it is in."""
    period = np.zeros(problem.program.size, np.int64)
    is_known = np.zeros(len(period), bool)
    for values, _, elements, owner in problem.market.quantities.values():
        np.maximum.at(period, values.columns, elements.period[owner[values.rows]])
        is_known[values.columns] = True
    of_rows = _span(matrix, period)[1].repeat(np.diff(matrix.indptr))
    is_new = ~is_known[matrix.indices]
    period[matrix.indices[is_new]] = of_rows[is_new]
    return period


def _span(matrix: csr_array, period: Ints) -> tuple[Ints, Ints]:
    """The first and the last period of each row's variables. A row with none is in the first."""
    first, last = np.zeros((2, matrix.shape[0]), np.int64)
    filled = np.diff(matrix.indptr) > 0
    for ends, extreme in ((first, np.minimum), (last, np.maximum)):
        ends[filled] = extreme.reduceat(period[matrix.indices], matrix.indptr[:-1][filled])
    return first, last
