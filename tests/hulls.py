"""The convex hull of a small day, as one linear program over all patterns of commitments."""

from dataclasses import replace

import numpy as np
import polars as pl
from days import DEAR, DUMPED, day_case, schedules
from scipy.optimize import linprog
from scipy.sparse import coo_array

SQUARE_COST = 0.2  # $/MW²h, on the output above p_min of a curved day's units
CHORDS = 201  # levels of that cost, between which a chord is under 0.005 $/h too high


def curved_case(day):
    """The day with a quadratic cost in place of each unit's blocks."""
    case = day_case(day)
    generators = case.generators.to_dicts()
    for row, unit in zip(generators, day["units"], strict=False):
        slope, floor = unit["prices"][0], unit["p_min"]
        row["cost_p2"] = SQUARE_COST
        row["cost_p"] = slope - 2 * SQUARE_COST * floor
        row["on_cost"] += SQUARE_COST * floor**2 - slope * floor
        row["p_origin"] = 0.0
    table = pl.DataFrame(generators, case.generators.schema)
    return replace(case, generators=table, blocks=case.blocks.clear())


def cost_curve(unit, curved):
    """Levels of output, and their costs for an hour beyond `on_cost`."""
    above = np.linspace(0, unit["p_max"] - unit["p_min"], CHORDS if curved else 3)
    if curved:
        return unit["p_min"] + above, unit["prices"][0] * above + SQUARE_COST * above**2
    return unit["p_min"] + above, np.cumsum([0, *unit["prices"]]) * above[1]


def limits(unit, pattern, hours):
    """Rows of (weights on the output in each period, the most that their sum may be)."""
    unit_vector = np.eye(len(hours))
    for t in np.flatnonzero(pattern):
        if pattern[t - 1] if t else unit["was_on"]:
            rise = unit_vector[t] - (unit_vector[t - 1] if t else 0)
            initial = 0 if t else unit["p_initial"]
            yield rise, unit["ramp_up"] * hours[t] + initial
            yield -rise, unit["ramp_down"] * hours[t] - initial
        else:
            yield unit_vector[t], unit["start_limit"]
        if t + 1 < len(hours) and not pattern[t + 1]:
            yield unit_vector[t], unit["stop_limit"]


def hull_cost(day, prices=None, curved=False):
    """The least cost over all mixtures of each unit's schedules.

    Given `prices`, demand is priced and not enforced, which gives the Lagrangian.
    """
    hours = day["hours"]
    costs, equalities, inequalities = [], [], []
    balances = [{} for _ in hours]

    def variable(cost, period=None, output=0.0):
        costs.append(cost)
        if period is not None:
            balances[period][len(costs) - 1] = output
        return len(costs) - 1

    for t, length in enumerate(hours):
        for price, output in ((DEAR, 1), (DUMPED, -1)):
            inequalities.append(({variable(price * length, t, output): 1}, 1000))
    for unit in day["units"]:
        weights = {}
        curve = list(zip(*cost_curve(unit, curved), strict=True))
        for pattern, fixed_cost in schedules(unit, hours):
            weight = variable(fixed_cost)
            weights[weight] = 1
            outputs = {
                t: {variable(cost * hours[t], t, p): p for p, cost in curve}
                for t in np.flatnonzero(pattern)
            }
            equalities += [(dict.fromkeys(row, 1) | {weight: -1}, 0) for row in outputs.values()]
            for factors, most in limits(unit, pattern, hours):
                row = {
                    k: factors[t] * p
                    for t in np.flatnonzero(factors)
                    for k, p in outputs[t].items()
                }
                inequalities.append((row | {weight: -most}, 0))
        equalities.append((weights, 1))

    def matrix(rows):
        entries = [
            (number, *entry) for number, (row, _) in enumerate(rows) for entry in row.items()
        ]
        row, column, value = zip(*entries, strict=True)
        return coo_array((value, (row, column)), (len(rows), len(costs))), [
            side for _, side in rows
        ]

    demand = list(zip(balances, day["demand"], strict=True))
    if prices is None:
        return linprog(costs, *matrix(inequalities), *matrix(equalities + demand)).fun
    supplied, needed = matrix(demand)
    net_costs = costs - (prices * hours) @ supplied
    return (
        linprog(net_costs, *matrix(inequalities), *matrix(equalities)).fun + prices * hours @ needed
    )
