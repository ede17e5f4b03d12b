"""The state in which a schedule leaves the units: on or off, for how long, and at what output."""

from dataclasses import replace

import numpy as np
import polars as pl

from cppa.case.schema import complete_table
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
    generators = following.generators
    state = generators.select(
        "bus",
        "id",
        hours_in_state=hours_in_state,
        p_initial=np.where(was_on, np.clip(output, *last), 0),  # which takes off solvers' rounding
    )
    # A unit that may not switch goes back to its own state once an outage is over.
    carried = pl.when("may_switch").then(pl.Series(was_on)).otherwise("was_on")
    generators = generators.with_columns(was_on=carried)
    is_carried = generators["was_on"] == pl.Series(was_on)
    state = state.with_columns(pl.when(is_carried).then(pl.col("hours_in_state", "p_initial")))
    stepped = following.start_costs.select("bus", "id")
    limited = pl.concat([following.unit_limits.select("bus", "id"), stepped])
    limits = (
        limited.unique(maintain_order=True)
        .join(following.unit_limits, ["bus", "id"], "left", maintain_order="left")
        .drop("hours_in_state", "p_initial")
        .join(state, ["bus", "id"], maintain_order="left")
    )
    defaults = complete_table("unit_limits", {"bus": [0]}).drop("bus", "id", "p_initial")
    limits = limits.with_columns(pl.col(each.name).fill_null(each[0]) for each in defaults)
    return replace(
        following, generators=generators, unit_limits=complete_table("unit_limits", limits)
    )
