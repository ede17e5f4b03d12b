"""The state in which a schedule leaves the units: on or off, for how long, and at what output."""

from dataclasses import replace

import numpy as np
import polars as pl

from cppa.case.schema import complete_table
from cppa.case.series import rows_in
from cppa.case.tables import Case
from cppa.components.generators.fleet import Fleet
from cppa.market.market import Values

ROUNDING = 1e-4  # MW by which a solver may miss a limit


def with_state(following: Case, fleet: Fleet, schedule: Values, periods: int) -> Case:
    """A case with the same units, which begins where these many periods of a schedule end."""
    rules = fleet.rules
    positions = fleet.units.positions[:periods]
    on = (np.append(schedule["generator.on"], 0)[positions] > 0.5) & (positions >= 0)
    was_on = rules["was_on"][0]
    hours_in_state = rules["hours_in_state"][0]
    for now, hours in zip(on, fleet.grid.timeline.hours, strict=False):
        hours_in_state = np.where(now == was_on, hours_in_state, 0) + hours
        was_on = now
    output = np.append(schedule["generator.p"], 0)[positions[-1]]
    stop_limit = rules.limit("stop")[periods - 1]  # a hair above it, a unit could not stop
    output = np.where(np.abs(output - stop_limit) <= ROUNDING, stop_limit, output)
    last = (rules[end][periods - 1] for end in ("p_min", "p_max"))
    output = np.where(was_on, np.clip(output, *last), 0)  # which takes off solvers' rounding
    generators = following.generators
    # A unit that may not switch goes back to its own state once an outage is over.
    carried = np.where(generators["may_switch"], was_on, generators["was_on"])
    is_carried = carried == was_on
    limits = following.unit_limits
    stepped = following.start_costs.select("bus", "id")
    if (unlisted := rows_in(limits, stepped) < 0).any():  # their hours off must be kept too
        added = complete_table("unit_limits", stepped.filter(unlisted).unique(maintain_order=True))
        limits = pl.concat([limits, added])
    unit = rows_in(generators, limits)
    limits = limits.with_columns(
        pl.Series("hours_in_state", np.where(is_carried, hours_in_state, np.inf)[unit]),
        pl.Series("p_initial", np.where(is_carried, output, np.nan)[unit], nan_to_null=True),
    )
    generators = generators.with_columns(pl.Series("was_on", carried))
    return replace(following, generators=generators, unit_limits=limits)
