"""Moving the point about which Kirchhoff's voltage law is linearised, until it stays still."""

import numpy as np
import polars as pl

from cppa.cuts.tangents import touching
from cppa.errors import InputError
from cppa.model.grid import Grid
from cppa.model.jabr import per_impedance
from cppa.model.keys import branch_keys, find
from cppa.model.network import AcNetwork
from cppa.model.strengthening import Linearisation
from cppa.solvers.cleared import Cleared

FIRST_PENALTY = 0.01  # of the value of the power that a slack cone wastes
GROW = 4.0
MARGIN = 1.5
STORED = ("c", "s", "a", "b", "penalty")


def relinearise(cleared: Cleared) -> tuple[Linearisation, float]:
    """The next linearisation, and how far this solution is from AC, as a share of demand.

    A slack cone's penalty grows until it closes. A closed one keeps only a margin above what
    it needs, since the surplus holds the flow back at the old point.
    """
    clearing, x = cleared.clearing, cleared.solution.x
    grid, network, old = clearing.grid, clearing.network, clearing.linearisation
    assert old is not None and isinstance(network, AcNetwork) and network.angle is not None
    product, angle = network.product(x), network.angle.at(x)
    across = angle[grid.branches.bus] - angle[grid.branches.to_bus]
    misrouted = np.abs(np.angle(product * np.exp(-1j * across))) * per_impedance(grid)

    current, excess = touching(network.series(x))
    size, coned = np.abs(grid.impedance), network.branches_of["jabr"]
    dual = np.zeros(len(size))
    dual[coned] = cleared.solution.cone_duals[: len(coned), 3]
    invented = np.where(grid.leads, size * np.maximum(-excess, 0), 0)
    worth = size * np.maximum(
        np.abs(cleared.prices("p"))[grid.branches.bus] * grid.base, clearing.program.cost_scale
    )
    slack = (invented > 1e-5) & (dual < 1e-3 * FIRST_PENALTY * worth)
    penalty = np.where(
        slack,
        np.maximum(GROW * old.penalty, FIRST_PENALTY * worth),
        np.maximum(MARGIN * (old.penalty - dual), 0.5 * old.penalty),
    )
    held = old.penalty / clearing.program.cost_scale * np.abs(current - old.current) ** 2
    error = (misrouted[grid.leads].sum() + invented[slack].sum() + held.sum()) / grid.demand
    return Linearisation(product, current, penalty), float(error)


def to_table(grid: Grid, point: Linearisation) -> pl.DataFrame:
    """One row a branch: a and b in MW and MVAr, the penalty in $/h for each MVA²."""
    current = point.current * grid.base
    columns = (
        point.product.real,
        point.product.imag,
        current.real,
        current.imag,
        point.penalty / grid.base**2,
    )
    names = grid.branches.table.select("from_bus", "to_bus", "circuit")
    return names.with_columns(**dict(zip(STORED, columns, strict=True)))


def from_table(grid: Grid, table: pl.DataFrame) -> Linearisation:
    """The stored point for branches that it names and that run the same way; else no flow."""
    if {"from_bus", "to_bus", "circuit", *STORED} - set(table.columns):
        raise InputError("the earlier result's linearisation.parquet is damaged: it lacks columns")
    table = table.drop_nulls().filter(
        pl.all_horizontal(pl.col(STORED).is_finite()), pl.col("c").abs() + pl.col("s").abs() > 0.01
    )
    known, row = find(grid.branches.keys, branch_keys(table))
    same_way = grid.branches["from_bus"][known] == table["from_bus"].to_numpy()[row]
    branch, point = np.flatnonzero(known)[same_way], Linearisation.flat(grid)
    c, s, a, b, penalty = (table[name].to_numpy()[row[same_way]] for name in STORED)
    point.product[branch], point.current[branch] = c + 1j * s, (a + 1j * b) / grid.base
    point.penalty[branch] = np.maximum(penalty, 0) * grid.base**2
    return point
