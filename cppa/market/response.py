"""A participant's best schedule at given prices.

Its program has its cost less its revenue as the objective, so the least value is minus its greatest
profit. The linear relaxation is tried first, as that is usually whole already.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, hstack

from cppa.market.component import Participant
from cppa.market.market import Values
from cppa.market.parts import Parts, is_fractional
from cppa.program.arrays import Floats
from cppa.program.keys import mix
from cppa.program.program import Program, Rows
from cppa.solvers.chain import SolverChain
from cppa.solvers.integer import solve_highs_integer
from cppa.solvers.outcomes import Unsolved

# The absolute gap of a mixed-integer solve, as a share of the program's `cost_scale`.
INTEGER_GAP = 1e-8
# Per unit. Where a quadratic cost first gets tangents, up to the size of the largest units.
FIRST_TANGENTS = np.outer([-1, 1], 0.02 * 2.0 ** np.arange(9)).ravel()


class Response(NamedTuple):
    """The best schedule, and a lower bound on the objective of any other."""

    x: Floats
    bound: float


def best_response_of(
    participant: Participant, reactive: bool, prices: Values, held: Values
) -> dict[str, Floats]:
    """The quantities that earn each of a participant's elements most. Prices are weighted.

    A solver answers for whatever the kind's own method does not. A range without end stops at the
    horizon's whole demand, so that every profit is finite.
    """
    own = participant.respond(prices, held)
    if own is not None and not any(np.isnan(values).any() for values in own.values()):
        return own
    parts = Parts.of([participant], reactive, held)
    program = parts.program
    reach = participant.grid.demand
    lower, upper = (
        np.nan_to_num(end, posinf=reach, neginf=-reach) for end in (program.lower, program.upper)
    )
    is_bare = (
        program.inequalities.magnitudes.sum(axis=0) + program.equalities.magnitudes.sum(axis=0)
    ) == 0
    program = replace(
        program,
        lower=np.where(is_bare, lower, program.lower),
        upper=np.where(is_bare, upper, program.upper),
    )
    parts = replace(parts, program=program)
    cost = parts.net_cost(prices)
    if own is None:
        return parts.market.schedule(best_schedules(parts, cost))
    x = np.zeros(program.size)
    quantities = [(parts.market[name], np.isnan(values)) for name, values in own.items()]
    left = np.concatenate([each.columns[is_left[each.rows]] for each, is_left in quantities])
    for part in np.unique(parts.label[left]):
        columns = parts.columns(part)
        x[columns] = best_response(replace(parts.alone(columns), cost=cost[columns])).x
    solved = parts.market.schedule(x)
    return {name: np.where(np.isnan(mw), solved[name], mw) for name, mw in own.items()}


def best_schedules(parts: Parts, cost: Floats) -> Floats:
    """The best schedule of every part, when the variables cost this much net of revenue."""
    if not parts.program.size:
        return np.empty(0)
    x = solve_relaxed(replace(parts.program, cost=cost))
    for part in parts.fractional(x):
        columns = parts.columns(part)
        x[columns] = best_response(replace(parts.alone(columns), cost=cost[columns])).x
    return x


def best_response(program: Program) -> Response:
    """Solve one part's program with its integers. Raises Unsolved if it has no schedule at all."""
    relaxed = solve_relaxed(program)
    if not is_fractional(program, relaxed).any():
        return Response(relaxed, program.objective(relaxed))
    if program.curvature.any():
        return _outer_approximation(program, relaxed)
    return _solve_integer(program)


def best_dispatch(program: Program, schedule: Floats) -> Floats:
    """The best point that has the integer variables of `schedule`."""
    whole = schedule.round()
    lower = np.where(program.integer, whole, program.lower)
    upper = np.where(program.integer, whole, program.upper)
    return solve_relaxed(replace(program, lower=lower, upper=upper))


def solve_relaxed(program: Program) -> Floats:
    """A checked optimum with integrality relaxed, and for a linear program a vertex."""
    first = "clarabel" if program.curvature.any() else "highs"
    return SolverChain(first).solve(program).solution.x


def _solve_integer(program: Program) -> Response:
    found = solve_highs_integer(program, INTEGER_GAP * program.cost_scale, np.inf)
    if found.x is None:
        raise Unsolved("no schedule was found that keeps to a participant's own limits")
    return Response(found.x, found.bound)


def _outer_approximation(program: Program, relaxed: Floats) -> Response:
    """Solve a quadratic program with its integers, which HiGHS cannot (Duran and Grossmann, 1986).

    Tangents stand in for the squares. Those at a pattern's best dispatch make that pattern's cost
    exact, so a pattern that comes up twice is the best.
    """
    curved = np.flatnonzero(program.curvature)
    free_optimum = -program.cost[curved] / program.curvature[curved]
    near = np.clip(free_optimum, FIRST_TANGENTS.min(), FIRST_TANGENTS.max())
    points = [relaxed[curved], near, *np.repeat(FIRST_TANGENTS[:, None], len(curved), axis=1)]
    tried: dict[bytes, Floats] = {}
    while True:
        proposal = _solve_integer(_with_tangents(program, np.array(points)))
        schedule = proposal.x[: program.size]
        pattern = (schedule[program.integer] > 0.5).tobytes()
        if pattern in tried:
            best = min(tried.values(), key=program.objective)
            return Response(best, program.objective(best))
        tried[pattern] = best_dispatch(program, schedule)
        points.append(tried[pattern][curved])


def _with_tangents(program: Program, points: Floats) -> Program:
    """The linear program that charges for s in place of each x², with s ≥ 2·b·x − b².

    `points` has a row of b for each set of tangents, and a column for each curved variable.
    """
    curved = np.flatnonzero(program.curvature)
    count = len(curved)
    row = np.arange(points.size)
    square = row % count
    touching = points.ravel()
    entries = np.append(2 * touching, -np.ones(points.size))
    place = np.tile(row, 2), np.append(curved[square], program.size + square)
    tangents = Rows(csr_array((entries, place)), -(touching**2), mix(row))

    def widened(rows: Rows) -> Rows:
        return replace(rows, matrix=hstack([rows.matrix, csr_array((len(rows), count))], "csr"))

    return replace(
        program,
        cost=np.append(program.cost, program.curvature[curved] / 2),
        curvature=np.zeros(program.size + count),
        lower=np.append(program.lower, np.zeros(count)),
        upper=np.append(program.upper, np.full(count, np.inf)),
        integer=np.append(program.integer, np.zeros(count, bool)),
        variable_keys=np.append(program.variable_keys, mix("square", np.arange(count))),
        equalities=widened(program.equalities),
        inequalities=widened(program.inequalities).followed_by("tangents", tangents),
        cones=widened(program.cones),
    )
