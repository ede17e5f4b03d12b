"""The costs of a MATPOWER case: the rows of `gencost` and of `dclinecost`."""

from dataclasses import replace

import numpy as np
import polars as pl
from numpy.typing import NDArray
from polars import col

from cppa.case.checks import ELEMENT
from cppa.case.diagnostics import Diagnostics
from cppa.case.series import ELEMENT_NAMES
from cppa.case.tables import Case
from cppa.readers.costs import (
    BLOCK_SCHEMA,
    Cost,
    CostError,
    blocks_of,
    piecewise_cost,
    polynomial_cost,
    with_costs,
)
from cppa.readers.ids import KEY, UNIT_NAME
from cppa.readers.matpower.matrices import Fields, matrix

PIECEWISE = 1
POLYNOMIAL = 2


def units_with_costs(
    units: pl.DataFrame, fields: Fields, diagnostics: Diagnostics
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The units with their costs, and their blocks. A second set of rows prices reactive power."""
    rows = matrix(fields, "gencost", diagnostics)
    if len(rows) not in (0, units.height, 2 * units.height):
        diagnostics.refuse(
            f"gencost has {len(rows)} rows for {units.height} units; it needs one for each, or "
            "two with reactive costs"
        )
        rows = rows[:0]
    units = units.with_columns(on_cost=0.0)
    blocks = pl.DataFrame(schema=BLOCK_SCHEMA)
    for power, cost_rows in (("p", rows[: units.height]), ("q", rows[units.height :])):
        if len(cost_rows):
            costs = _read_costs(units, cost_rows, power, ELEMENT["generators"], diagnostics)
            units = with_costs(units, costs, power)
            blocks = pl.concat([blocks, blocks_of(units, costs, power)])
    if len(rows):
        starts, stops = np.nan_to_num(rows[: units.height, 1:3], posinf=0, neginf=0).T
        units = units.with_columns(start_cost=starts, stop_cost=stops)
    return units, blocks


def without_idle_costs(own: pl.DataFrame, diagnostics: Diagnostics, case: Case) -> Case:
    """The case with the start and stop costs of the file's `own` units only where they count.

    They do for a unit that a sheet lets switch, or that a series holds on or off.
    """
    held = case.series.filter(table="generators", column="commitment")["element"].implode()
    switches = col("may_switch") | ELEMENT_NAMES["generators"].is_in(held)
    costs = ("start_cost", "stop_cost")
    owned = own.select(*KEY, *costs).unique(KEY)
    units = case.generators.join(owned, on=KEY, how="left", suffix="_own", maintain_order="left")
    units = units.with_columns(
        pl.when(~switches & (col(name) == col(f"{name}_own"))).then(0.0).otherwise(name).alias(name)
        for name in costs
    )
    is_lost = pl.any_horizontal((col(f"{name}_own") != 0) & (col(name) == 0) for name in costs)
    what = "STARTUP and SHUTDOWN are not used for a unit that cannot switch, or has a sheet's costs"
    diagnostics.assume_rows(units, col("in_service") & is_lost, what, UNIT_NAME)
    return replace(case, generators=units.select(case.generators.columns))


def links_with_costs(links: pl.DataFrame, fields: Fields, diagnostics: Diagnostics) -> pl.DataFrame:
    """The DC links with their costs, which cannot have blocks."""
    rows = matrix(fields, "dclinecost", diagnostics)
    if len(rows) == 0:
        return links
    if len(rows) != links.height:
        diagnostics.stop(f"dclinecost has {len(rows)} rows for {links.height} DC lines")
    costs = _read_costs(links, rows, "p", ELEMENT["links"], diagnostics)
    has_blocks = pl.Series([bool(cost.blocks) for cost in costs])
    cause = f"{ELEMENT['links']}: a cost of several segments is not modelled; use a polynomial"
    diagnostics.refuse_rows(links, col("in_service") & has_blocks, cause)
    return with_costs(links.with_columns(on_cost=0.0), costs, "p")


def _read_costs(
    owners: pl.DataFrame,
    rows: NDArray[np.float64],
    power: str,
    element: str,
    diagnostics: Diagnostics,
) -> list[Cost]:
    """One cost for each owner. A faulty row is refused only if its owner is in service."""
    costs = []
    for owner, row in zip(owners.iter_rows(named=True), rows.tolist(), strict=True):
        try:
            costs.append(_read_row(row, owner[f"{power}_min"], owner[f"{power}_max"]))
        except CostError as error:
            costs.append(Cost())
            if owner["in_service"]:
                which = f"{'reactive ' if power == 'q' else ''}cost row {len(costs)}"
                diagnostics.refuse(f"{element.format_map(owner)} ({which}): {error}")
    return costs


def _read_row(row: list[float], low: float, high: float) -> Cost:
    """One row, for an output that lies between `low` and `high`."""
    model, _startup, _shutdown, count, *numbers = row
    if model not in (PIECEWISE, POLYNOMIAL):
        raise CostError(f"MODEL is {model:g}, not 1 (piecewise linear) or 2 (polynomial)")
    if not count.is_integer() or count < 0:
        raise CostError(f"NCOST is {count:g}, and must be a whole number that is not negative")
    given = len(numbers)
    if model == POLYNOMIAL:
        if count > given:
            raise CostError(f"NCOST is {count:g}, but {given} numbers follow it")
        highest_first = numbers[: int(count)]
        return polynomial_cost(highest_first[::-1], low, high)
    if 2 * count > given:
        hint = "; MODEL 2, a polynomial, may have been meant" if count <= given else ""
        raise CostError(
            f"NCOST is {count:g}, so MODEL 1 needs {2 * count:g} numbers, the MW and the cost of "
            f"each point, but {given} follow{hint}"
        )
    points = np.array(numbers[: 2 * int(count)])
    return piecewise_cost(points[0::2], points[1::2], low, high)
