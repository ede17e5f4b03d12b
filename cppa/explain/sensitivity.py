"""Each limit's share in a price, from a stored copy of the system that splits the prices.

Storing every share would take a number for each bus and each binding limit. The system is sparse,
and one solve with it gives all the shares at one bus.
"""

import numpy as np
import polars as pl
from polars import col
from scipy.sparse import csr_array
from scipy.sparse.linalg import SuperLU, splu

from cppa.case.islands import components
from cppa.explain.stationarity import Push, Stationarity
from cppa.market.grid import Grid
from cppa.market.solution import ClearingSolution
from cppa.program.arrays import Floats, Ints
from cppa.solvers.check import TOLERANCE


def sensitivity_table(
    cleared: ClearingSolution, system: Stationarity, limits: list[Push]
) -> pl.DataFrame:
    """The entries of the matrix, with a `dual`, and of each binding limit's right-hand side.

    In a day, the rows of each `period` are a system of their own, with true prices.
    """
    grid = cleared.clearing.grid
    matrix = system.matrix.tocoo()
    buses = pl.Series(grid.buses["bus"]).extend_constant(None, matrix.shape[1] - len(grid.buses))
    entries = {"equation": matrix.row, "weight": matrix.data, "dual": matrix.col}
    tables = [pl.DataFrame(entries | {"bus": buses.gather(matrix.col)})]
    for limit in limits:
        sides = system.pushed_by(limit.gradient[limit.binding])
        tables.append(_sources(limit.kind, limit.names, sides))
    reactive = held_prices(cleared, system)
    scarce = np.abs(reactive) > TOLERANCE * cleared.clearing.program.cost_scale / grid.base
    names = grid.buses.labels(system.held[scarce])["element"]
    tables.append(_sources("reactive_supply", names, system.given(reactive, "q")[scarce]))
    table = pl.concat(tables, how="diagonal_relaxed").cast({"equation": pl.Int32, "dual": pl.Int32})
    return table if len(grid.timeline) == 1 else _by_period(grid, system, table)


def contributions(sensitivity: pl.DataFrame, bus: int) -> pl.DataFrame:
    """`kind`, `element` and `contribution` to one bus's price, in $/MWh, the largest first.

    `sensitivity` is that of one period. One solve with the Jacobian gives the price's derivative by
    every right-hand side.
    """
    entries = sensitivity.drop_nulls("dual")
    sources = sensitivity.drop_nulls("kind")
    matrix, equations, duals = stored_matrix(sensitivity)
    wanted = 1.0 * (duals == entries.filter(bus=bus)["dual"][0])
    derivative = factorise(matrix).solve(wanted)[np.searchsorted(equations, sources["equation"])]
    return (
        sources.with_columns(contribution=col("weight") * derivative)
        .group_by("kind", "element", maintain_order=True)
        .agg(pl.sum("contribution"))
        .sort(col("contribution").abs(), descending=True, maintain_order=True)
    )


def stored_matrix(sensitivity: pl.DataFrame) -> tuple[csr_array, Ints, Ints]:
    """The matrix of one period, with the `equation` of each row and the `dual` of each column."""
    entries = sensitivity.drop_nulls("dual")
    equations, row = np.unique(entries["equation"].to_numpy(), return_inverse=True)
    duals, column = np.unique(entries["dual"].to_numpy(), return_inverse=True)
    return csr_array((entries["weight"].to_numpy(), (row, column))), equations, duals


def factorise(matrix: csr_array) -> SuperLU:
    """Factorise the transpose, which fills in less. Narrow panels suit so sparse a matrix."""
    return splu(matrix.T, relax=1, panel_size=4)


def held_prices(cleared: ClearingSolution, system: Stationarity) -> Floats:
    """The reactive price at each bus that holds its voltage."""
    return cleared.prices("q")[system.held] if len(system.held) else np.empty(0)


def _sources(kind: str, names: pl.Series, sides: csr_array) -> pl.DataFrame:
    """The entries of these right-hand sides, of which each named element has one."""
    entries = sides.tocoo()
    table = pl.DataFrame({"equation": entries.col, "weight": entries.data})
    return table.with_columns(kind=pl.lit(kind), element=names.gather(entries.row))


def _by_period(grid: Grid, system: Stationarity, table: pl.DataFrame) -> pl.DataFrame:
    """Give each row the period of the prices that its equation is joined to, if there are any."""
    matrix = system.matrix.tocoo()
    size = matrix.shape[1]
    part = components(2 * size, matrix.col, size + matrix.row)
    period_of_part = np.full(2 * size, -1)
    period_of_part[part[: len(grid.buses)]] = grid.buses.period
    period = period_of_part[part[size + table["equation"].to_numpy()]]
    true_weight = col("weight") / grid.timeline.weights[period]
    return table.with_columns(
        period=period + 1,
        weight=pl.when(col("dual").is_null()).then(true_weight).otherwise("weight"),
    ).filter(period >= 0)
