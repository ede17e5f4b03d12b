"""What each unit did over a schedule: energy, curtailment, emissions and starts."""

import numpy as np
import polars as pl
from polars import col

from cppa.components.generators.fleet import Fleet
from cppa.components.generators.state import ROUNDING
from cppa.market.market import Values
from cppa.program.arrays import sum_into


def operation_table(fleet: Fleet, schedule: Values) -> pl.DataFrame:
    """A row for each of the case's generators, in MWh, tonnes and hours."""
    units = fleet.units
    on = schedule["generator.on"] > 0.5
    p = schedule["generator.p"]
    was_on = np.where(fleet.previous >= 0, on[fleet.previous], units["was_on"])
    capacity = np.where(on & np.isfinite(units["p_max"]), units["p_max"], p)
    offers = fleet.offers("p")
    is_free = offers.cost(capacity) <= offers.cost(p)
    unused = (capacity - p) * (is_free & (capacity > p + ROUNDING))
    hourly = {"energy": p, "curtailed": unused + schedule["generator.dumped"], "hours_on": on * 1.0}
    count = units.table.height
    table = units.table.select("bus", "id").with_columns(
        **{name: sum_into(mw * units.hours, units.row, count) for name, mw in hourly.items()},
        starts=np.bincount(units.row[on & ~was_on], minlength=count),
    )
    table = table.join(fleet.grid.case.fuels, ["bus", "id"], "left", maintain_order="left")
    co2 = col("co2").fill_null(0.0) * col("energy")
    return table.select("bus", "id", "fuel", "energy", "curtailed", co2, "starts", "hours_on")
