"""Moving the point about which Kirchhoff's voltage law is linearised, until it stays still."""

import numpy as np
import polars as pl

from cppa.errors import InputError
from cppa.model.grid import Grid
from cppa.model.network.base import AcNetwork
from cppa.model.network.jabr import per_impedance
from cppa.model.network.loop_law import Linearisation
from cppa.model.solution import ClearingSolution
from cppa.program.affine import Floats
from cppa.program.keys import branch_keys, find
from cppa.program.program import touching

# Penalties, as shares of the value of the power that a slack cone wastes.
FIRST_PENALTY = 0.1
CONTAGION = 0.3  # of the highest penalty so far: closing one cone often opens its neighbour
GROWTH, MARGIN, DECAY = 4.0, 1.5, 0.7
STORED = ("c", "s", "a", "b", "penalty")


def relinearise(cleared: ClearingSolution) -> tuple[Linearisation, float]:
    """The next linearisation, and how far this solution is from AC, as a share of demand.

    That distance adds the flow misrouted by the linearisation, the losses invented on slack
    cones, and the penalties' pull towards the old point.
    """
    clearing, x = cleared.clearing, cleared.solution.x
    grid, network, old = clearing.grid, clearing.network, clearing.linearisation
    assert old is not None and isinstance(network, AcNetwork) and network.angle is not None
    product, angle = network.product(x), network.angle.at(x)
    across = angle[grid.branches.bus] - angle[grid.branches.to_bus]
    misrouted = np.abs(np.angle(product * np.exp(-1j * across))) * per_impedance(grid)
    current, excess = touching(network.series(x))
    penalty, invented = _penalties(cleared, old.penalty, excess)
    held = old.penalty / clearing.program.cost_scale * np.abs(current - old.current) ** 2
    error = (misrouted[grid.leads].sum() + invented + held.sum()) / grid.demand
    return Linearisation(product, current, penalty), float(error)


def _penalties(cleared: ClearingSolution, old: Floats, excess: Floats) -> tuple[Floats, float]:
    """The next penalties, and the losses that slack cones invent now.

    A slack cone's penalty grows until it closes. A closed one's falls to a margin above what it
    needs, which is the penalty less the cone's dual, since any surplus holds the flow back.
    """
    grid, scale = cleared.clearing.grid, cleared.clearing.program.cost_scale
    coned = cleared.clearing.network.branches_of["jabr"]
    size, dual, was = (
        np.abs(grid.impedance[coned]),
        cleared.solution.cone_duals[: len(coned), 3],
        old[coned],
    )
    worth = size * np.maximum(
        np.abs(cleared.prices("p"))[grid.branches.bus[coned]] * grid.base, scale
    )
    invented = size * -excess[coned]
    slack = (invented > 1e-5) & (dual < 1e-4 * worth)
    opening = worth * max(FIRST_PENALTY, CONTAGION * np.max(was / worth, initial=0))
    penalty = np.zeros(len(old))
    penalty[coned] = np.where(
        slack, np.maximum(GROWTH * was, opening), np.maximum(MARGIN * (was - dual), DECAY * was)
    )
    return penalty, float(invented[slack].sum())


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
