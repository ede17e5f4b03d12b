"""A stored Result, put back in the order of its Grid."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from cppa.ac.point import OperatingPoint
from cppa.explain.violations import LOAD_NAME
from cppa.model.grid import Elements, Grid
from cppa.program.arrays import Floats, Phasors
from cppa.results.result import Result


def bus_prices(grid: Grid, result: Result) -> Floats:
    """Return the price at each of the grid's buses, NaN where it has none."""
    return _rows_of(grid.buses, result.prices, "bus")["price_p"].to_numpy()


def cleared_point(grid: Grid, result: Result) -> OperatingPoint:
    """Return the dispatch and the state of the network.

    What the result's model lacks is taken from a flat start: 1 p.u., no angle and no MVAr.
    """
    units = _rows_of(grid.generators, result.dispatch.filter(kind="generator"), "bus", "id")
    loads = _rows_of(grid.loads, result.dispatch.filter(kind="load"), "bus", "id")
    flows = result.flows.filter(kind="branch")
    branches = _rows_of(grid.branches, flows, "from_bus", "to_bus", "circuit")
    buses = _rows_of(grid.buses, result.voltages, "bus")

    def power(table: pl.DataFrame, p: str, q: str) -> Phasors:
        return (table[p].to_numpy() + 1j * table[q].fill_null(0).to_numpy()) / grid.base

    return OperatingPoint(
        magnitude=buses["magnitude"].fill_null(1).to_numpy(),
        angle=np.radians(buses["angle"].fill_null(0).to_numpy()),
        flow=power(branches, "p_from", "q_from"),
        commitment=units["commitment"].to_numpy(),
        generation=power(units, "p", "q"),
        consumption=power(loads, "p", "q"),
    )


def shed_amounts(grid: Grid, tables: Mapping[str, pl.DataFrame]) -> Floats:
    """Return what each of the grid's loads is shed, by a run's `violations` if it has any."""
    if "violations" not in tables:
        return np.zeros(len(grid.loads))
    shed = tables["violations"].filter(kind="shed")
    names = grid.loads.table.select(element=LOAD_NAME)
    amounts = names.join(shed, "element", "left", maintain_order="left")["amount"]
    return amounts.fill_null(0.0).to_numpy()


def _rows_of(elements: Elements, table: pl.DataFrame, *names: str) -> pl.DataFrame:
    """Return the row of `table` for each element, matched on the columns `names`."""
    return elements.table.select(names).join(table, names, "left", maintain_order="left")
