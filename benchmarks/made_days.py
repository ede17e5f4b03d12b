"""Days made from a single interval's case: a daily swing of the load, and units that ramp."""

from dataclasses import replace

import numpy as np
import polars as pl
from polars import col

import cppa
from cppa.case.series import ELEMENT_NAMES
from cppa.case.tables import complete_table
from cppa.program.arrays import Floats

# Demand in each hour, as a share of the case's own. It climbs steeply in the morning.
DAILY_SHAPE = np.array(
    [
        [0.80, 0.78, 0.77, 0.77, 0.78, 0.82, 0.89, 0.95, 0.97, 0.97, 0.96, 0.95],
        [0.94, 0.93, 0.93, 0.94, 0.97, 1.00, 1.00, 0.98, 0.95, 0.90, 0.85, 0.82],
    ]
).ravel()
LOAD_NOISE = 0.01  # each load's own relative deviation, so that no two periods are alike
RAMP_SHARES = (0.05, 0.1, 0.2, 0.4)  # of p_max in an hour. Each unit draws one
MINIMUM_HOURS = (1.0, 2.0, 4.0, 8.0)  # up and down, likewise
# A unit that may switch pays for this share of its full output to be on, and for as many hours of
# that as its minimum time to start.
ON_COST_SHARE = 0.1


def make_day(case: cppa.Case, periods: int, forecast: int = 0) -> cppa.Case:
    """Return a day of hours in which every unit has a ramp limit. `forecast` seeds the loads."""
    units = case.generators
    shares = np.random.default_rng(0).choice(RAMP_SHARES, units.height)
    ramp = col("p_max").abs() * shares
    limits = units.select("bus", "id", ramp_up=ramp, ramp_down=ramp)
    factors = load_factors(case, periods, forecast)
    loads = case.loads.select("p", "q", element=ELEMENT_NAMES["loads"])
    series = pl.concat(
        loads.select(
            "element",
            table=pl.lit("loads"),
            column=pl.lit(name),
            period=period,
            value=col(name) * factor,
        )
        for period, factor in enumerate(factors, 1)
        for name in ("p", "q")
    )
    hours = pl.DataFrame({"period": range(1, periods + 1), "hours": case.interval_hours})
    return replace(
        case,
        periods=complete_table("periods", hours),
        series=complete_table("series", series),
        unit_limits=complete_table("unit_limits", limits),
    )


def separate_periods(case: cppa.Case, periods: int) -> list[cppa.Case]:
    """Return the periods of `make_day` as single intervals, with nothing to tie them."""
    return [
        replace(case, loads=case.loads.with_columns(col("p", "q") * factor))
        for factor in load_factors(case, periods, 0)
    ]


def with_commitments(day: cppa.Case) -> cppa.Case:
    """Return the day with every unit free to switch, at a cost and with minimum times."""
    hours = np.random.default_rng(1).choice(MINIMUM_HOURS, day.generators.height)
    on_cost = ON_COST_SHARE * (col("cost_p") * col("p_max")).abs()
    return replace(
        day,
        generators=day.generators.with_columns(
            may_switch=True, on_cost=on_cost, start_cost=on_cost * hours
        ),
        unit_limits=day.unit_limits.with_columns(min_up=hours, min_down=hours),
    )


def load_factors(case: cppa.Case, periods: int, forecast: int) -> Floats:
    """Return each load's multiple of its own demand, with one row a period."""
    noise = np.random.default_rng(forecast).normal(1, LOAD_NOISE, (periods, case.loads.height))
    return np.resize(DAILY_SHAPE, periods)[:, None] * noise
