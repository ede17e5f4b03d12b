"""Small parts of the master problem in which a good schedule is likely to lie.

A tight relaxation leaves few commitments fractional, but the best schedule often also starts a few
small units in place of a fraction of a large one. So the commitments that stay free are the
fractional ones (as in RENS; Berthold, 2014) and those that would lose least by changing, at the
relaxation's prices. All others are fixed as the relaxation has them.
"""

from dataclasses import replace
from math import ceil

import numpy as np

from cppa.commitment.schedule.master import MasterProblem
from cppa.components.generators.fleet import Fleet
from cppa.market.grid import Grid
from cppa.program.arrays import Floats, Ints
from cppa.program.program import Program
from cppa.solvers.solution import Solution

# The shares of all undecided commitments that are freed in turn. Each step costs a few times more.
SHARES = (0.05, 0.15, 0.35)
REPAIRING_SHARE = 0.1  # of the units that may switch
FRACTIONAL = 1e-5  # from a whole number


def neighbourhood(
    problem: MasterProblem, relaxed: Solution, share: float, best: Floats | None
) -> Program:
    """The master problem with most commitments fixed. It still holds the `best` ones so far."""
    clearing = problem.clearing
    program = clearing.program
    on = clearing.market["generator.on"]
    whole = np.round(relaxed.x[on.columns])
    advantage = _advantage_of_running(clearing.grid, _hourly_profits(problem, relaxed))[on.rows]
    loss = np.where(whole == 1, advantage, -advantage)
    is_fixed = np.abs(relaxed.x[on.columns] - whole) < FRACTIONAL
    is_fixed[np.argsort(loss, kind="stable")[: round(share * len(loss))]] = False
    if best is not None:
        is_fixed &= best[on.rows] == whole
    return _with_fixed(program, on.columns[is_fixed], whole[is_fixed])


def repair(problem: MasterProblem, x: Floats, duals: Floats) -> Program:
    """The master problem in which only the units that could best mend a shortfall may change.

    `x` is the point that the network refused, and `duals` are those of its elastic problem's
    balances: a row for active power and one for reactive power, if the model has that.
    """
    clearing = problem.clearing
    grid = clearing.grid
    units = grid.elements("generators")
    on = clearing.market["generator.on"]
    most = grid.demand * grid.base
    worth = np.zeros(len(units))  # of being on
    for product, dual in zip("pq", duals, strict=False):
        ends = np.clip([units[f"{product}_min"], units[f"{product}_max"]], -most, most)
        worth += (dual[units.bus] * ends).max(axis=0)
    whole = np.round(x[on.columns])
    relief = np.where(whole == 1, -worth[on.rows], worth[on.rows]).clip(0)
    unit = np.unique(units.rows[on.rows] % grid.case.generators.height, return_inverse=True)[1]
    totals = np.bincount(unit, relief)
    helpful = np.argsort(-totals, kind="stable")[: ceil(REPAIRING_SHARE * len(totals))]
    is_fixed = ~np.isin(unit, helpful)
    return _with_fixed(clearing.program, on.columns[is_fixed], whole[is_fixed])


def _with_fixed(program: Program, columns: Ints, values: Floats) -> Program:
    lower = program.lower.copy()
    upper = program.upper.copy()
    lower[columns] = values
    upper[columns] = values
    return replace(program, lower=lower, upper=upper)


def _hourly_profits(problem: MasterProblem, relaxed: Solution) -> Floats:
    """About what each unit would earn by being on in its period, with ramps left aside."""
    clearing = problem.clearing
    units = clearing.grid.elements("generators")
    prices = problem.prices(relaxed)[units.bus]
    return Fleet(clearing.grid).offers("p").best_profit(prices) - units["on_cost"]


def _advantage_of_running(grid: Grid, profits: Floats) -> Floats:
    """The profit of each unit's best day with it on in that period, less that with it off.

    This is dynamic programming over the states off and on, forwards and backwards, with the cost
    of a hot start and without minimum times. Arrays have a row for off and a row for on.
    """
    units = grid.elements("generators")
    count = len(units)
    lower, upper = Fleet(grid).commitment_range
    gains = np.array([np.where(lower == 0, 0, -np.inf), np.where(upper == 1, profits, -np.inf)])
    starts = Fleet(grid).start_costs(np.arange(count), np.zeros(count))
    switching = np.array([units["stop_cost"], starts]) / grid.timeline.mean_hours  # to each state
    periods = np.split(np.arange(count), np.flatnonzero(np.diff(units.period)) + 1)

    previous = units.neighbour(-1)
    initial = np.where([~units["was_on"], units["was_on"]], 0, -np.inf)
    so_far = np.zeros((2, count))
    for now in periods:
        before = np.where(previous[now] >= 0, so_far[:, previous[now]], initial[:, now])
        so_far[:, now] = np.maximum(before, before[::-1] - switching[:, now]) + gains[:, now]

    following = units.neighbour(1)
    to_come = np.zeros((2, count))
    for now in reversed(periods):
        now = now[following[now] >= 0]
        later = following[now]
        after = to_come[:, later] + gains[:, later]
        to_come[:, now] = np.maximum(after, (after - switching[:, later])[::-1])
    when_off, when_on = so_far + to_come
    return when_on - when_off
