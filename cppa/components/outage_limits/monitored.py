"""Which branches have a limit after an outage, and what that limit is."""

import numpy as np
import polars as pl

from cppa.case.outages import ElementFinder, branch_names
from cppa.case.tables import Case
from cppa.errors import InputError
from cppa.market.grid import Grid
from cppa.market.keys import element_keys
from cppa.program.arrays import Floats, Mask
from cppa.program.keys import find


def emergency_ratings(grid: Grid, factor: float) -> Floats:
    """What each of the grid's branches is held to after an outage, in per unit.

    One with no emergency rating of its own is held to `factor` times its normal rating.
    """
    case = grid.case
    if case.emergency_ratings.is_empty():
        return grid.rating * factor
    has_own, row = find(element_keys(case.branches), element_keys(case.emergency_ratings))
    given = np.full(grid.branches.positions.shape, np.nan)
    given[:, has_own] = grid.timeline.values["emergency_ratings", "rating"][:, row]
    rating = grid.scale.without_vast("rating", given.ravel()[grid.branches.rows])
    return np.where(np.isnan(rating), grid.rating * factor, rating / grid.base)


def monitored(case: Case, monitor: float | tuple[str, ...] | None) -> Mask:
    """Which of the case's branches the setting `monitor` means."""
    if monitor is None:
        return np.ones(case.branches.height, bool)
    return _named(case, monitor) if isinstance(monitor, tuple) else _from_voltage(case, monitor)


def _named(case: Case, names: tuple[str, ...]) -> Mask:
    finder = ElementFinder(case)
    branches = branch_names(case)
    known = set(branches)
    found: list[str] = []
    problems = []
    for name in names:
        try:
            parts = [name] if name in known else finder.find(name, "branch")
            if not known.issuperset(parts):
                raise InputError(f"{name} is not an AC branch")
            found += parts
        except InputError as error:
            problems.append(f"{case.name}: monitor: {error}")
    if problems:
        raise InputError(*problems)
    return branches.is_in(found).to_numpy()


def _from_voltage(case: Case, least: float) -> Mask:
    """Those with no end below this kV. A star point, or a bus with no voltage, is below nothing."""
    sites = case.sites.join(case.buses.filter("internal"), "bus", "anti").filter(pl.col("kv") > 0)
    if sites.is_empty():
        raise InputError(f"{case.name}: monitor: no bus has a voltage in kV; name the branches")
    low = sites.filter(pl.col("kv") < least)["bus"].implode()
    is_low = pl.col("from_bus").is_in(low) | pl.col("to_bus").is_in(low)
    return case.branches.select(~is_low).to_series().to_numpy()
