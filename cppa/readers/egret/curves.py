"""What a unit costs in Egret: to run, by a curve of cost or of fuel, and to start."""

from typing import Any

import numpy as np

from cppa.readers.costs import Cost, piecewise_cost, polynomial_cost
from cppa.readers.egret.draft import Row, Values
from cppa.readers.egret.entries import Entry, EntryError, as_number, as_pairs, quoted

CHORDS = 2  # the pieces into which Egret's unit commitment cuts a quadratic
HIGHEST_POWER = 9  # of a polynomial's terms; any above 2 must be zero or rounding
POWERS = {str(power): power for power in range(HIGHEST_POWER + 1)}


def running_costs(
    unit: Entry, low: Values, high: Values, *, burns_fuel: bool, as_chords: bool
) -> list[Cost]:
    """The unit's hourly cost in each period, or in them all, between its limits."""
    key = "p_cost"
    prices = np.ones(1)
    if burns_fuel and unit.has("p_fuel") and (unit.has("fuel_cost") or not unit.has("p_cost")):
        key = "p_fuel"
        prices = unit.series("fuel_cost")
    if burns_fuel and None not in (unit.get("p_cost", None), unit.get("p_fuel", None)):
        unit.note(f"both p_cost and p_fuel are given, and {key} is used")
    curves = unit.each_period(key, 0.0)
    by_period = np.broadcast_arrays(np.arange(len(curves)), prices, low, high)
    periods = list(zip(*(values.tolist() for values in by_period), strict=True))
    costs = {
        (curve, *terms): curve_cost(unit, key, curves[curve], *terms, as_chords=as_chords)
        for curve, *terms in dict.fromkeys(periods)
    }
    return [costs[period] for period in periods]


def curve_cost(
    unit: Entry, key: str, curve: Any, price: float, low: float, high: float, *, as_chords: bool
) -> Cost:
    """`price` times a curve, which is a list of points, a polynomial or one cost for each MWh."""
    if not isinstance(curve, dict):
        return polynomial_cost([0.0, price * as_number(curve, key)], low, high)
    form = curve.get("cost_curve_type") or curve.get("fuel_curve_type") or "piecewise"
    if form == "piecewise":
        points = as_pairs(curve.get("values"), key, ("mw", "cost"))
        unit.draft.count(len(points))
        return points_cost(points * [1.0, price], low, high) if len(points) else Cost()
    if form != "polynomial":
        raise EntryError(f"{key} is of the type {quoted(form)}, not piecewise or polynomial")
    cost = polynomial_cost([price * term for term in _terms(curve.get("values"), key)], low, high)
    if not (as_chords and cost.quadratic and low <= high):
        return cost
    unit.note(f"a quadratic cost is taken as {CHORDS} chords of equal width, as Egret takes it")
    outputs = np.linspace(low, high, CHORDS + 1)
    costs = cost.constant + cost.linear * outputs + cost.quadratic * outputs**2
    return piecewise_cost(outputs, costs, low, high)


def points_cost(points: Values, low: float, high: float) -> Cost:
    """The cost through points of MW and $/h. It need be convex only between the unit's limits."""
    outputs = points[:, 0]
    if low < high and (np.diff(outputs) > 0).all():
        first = np.searchsorted(outputs[1:-1], low, side="right")
        last = np.searchsorted(outputs[1:-1], high) + 1
        points = points[first : last + 1]
    return piecewise_cost(points[:, 0], points[:, 1], low, high)


def _terms(values: Any, key: str) -> list[float]:
    """A polynomial's coefficients from the constant up. The file has them by their powers."""
    if not isinstance(values, dict) or not values.keys() <= POWERS.keys():
        raise EntryError(f'{key} must have its values by power, as in {{"0": 100, "1": 20}}')
    return [as_number(values.get(power, 0.0), key) for power in POWERS]


def cost_columns(costs: list[Cost], no_load: Values | float = 0.0) -> Row:
    """The columns of `generators` for a cost in each period, or in them all."""
    return {
        "on_cost": np.array([cost.constant for cost in costs]) + no_load,
        "cost_p": np.array([cost.linear for cost in costs]),
        "cost_p2": np.array([cost.quadratic for cost in costs]),
        "p_origin": np.array([cost.origin for cost in costs]),
    }


def start_costs(unit: Entry) -> dict[float, Values]:
    """The cost of a start by the hours off from which it applies."""
    key = "startup_cost"
    price = np.ones(1)
    if unit.has("startup_fuel") and not unit.has(key):
        key = "startup_fuel"
        price = unit.series("fuel_cost")
    elif unit.get("startup_fuel", None) is not None:
        unit.note("startup_fuel is not used, since startup_cost is given")
    fixed = unit.series("non_fuel_startup_cost", 0.0)
    if not isinstance(unit.get(key, None), list):
        return {0.0: fixed + price * unit.series(key, 0.0)}
    steps = as_pairs(unit.get(key), key, ("lag", "cost"))
    check_steps(steps, key)
    hours = unit.draft.hours
    lags = np.maximum(np.round(steps[:, 0] / hours), 1) * hours
    if len(steps) > 1 and not np.allclose(lags[1:], steps[1:, 0]):
        unit.note("the lags of start-up costs are rounded to whole periods, as Egret rounds them")
    unit.draft.count(len(steps) * len(fixed + price))
    costs = {lag: fixed + price * amount for lag, amount in zip(lags, steps[:, 1], strict=True)}
    return costs or {0.0: fixed}


def check_steps(steps: Values, key: str) -> None:
    """Refuse start-up costs, as rows of hours off and cost, that are out of order."""
    if (np.diff(steps[:, 0]) <= 0).any() or (steps[:, 0] < 0).any():
        raise EntryError(f"the lags of {key} must rise, from 0 hours or more")
    if (np.diff(steps[:, 1]) < 0).any():
        raise EntryError(f"{key} falls with the time off, which is not modelled")
