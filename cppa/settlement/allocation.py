"""A stored Result, put back in the order of its Grid."""

import numpy as np
import polars as pl

from cppa.ac.point import OperatingPoint
from cppa.model.grid import Elements, Grid
from cppa.program.arrays import Floats
from cppa.results.result import Result


def bus_prices(grid: Grid, result: Result) -> Floats:
    """The price at each of the grid's buses, NaN where it has none."""
    return _rows_of(grid.buses, result.prices, "bus")["price_p"].to_numpy()


def cleared_point(grid: Grid, result: Result) -> OperatingPoint:
    """The allocation and the state of the network. What the model lacks is that of no flow."""
    dispatch, flows = result.dispatch, result.flows.filter(kind="branch")
    units = _rows_of(grid.generators, dispatch.filter(kind="generator"), "bus", "id")
    loads = _rows_of(grid.loads, dispatch.filter(kind="load"), "bus", "id")
    branches = _rows_of(grid.branches, flows, "from_bus", "to_bus", "circuit")
    buses = _rows_of(grid.buses, result.voltages, "bus")

    def power(table: pl.DataFrame, p: str, q: str) -> np.ndarray:
        return (table[p].to_numpy() + 1j * table[q].fill_null(0).to_numpy()) / grid.base

    return OperatingPoint(
        magnitude=buses["magnitude"].fill_null(1).to_numpy(),
        angle=np.radians(buses["angle"].fill_null(0).to_numpy()),
        flow=power(branches, "p_from", "q_from"),
        commitment=units["commitment"].to_numpy(),
        generation=power(units, "p", "q"),
        consumption=power(loads, "p", "q"),
    )


def _rows_of(elements: Elements, table: pl.DataFrame, *names: str) -> pl.DataFrame:
    return elements.table.select(names).join(table, names, "left", maintain_order="left")
