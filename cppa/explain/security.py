"""The rows of a secure run, by the names of their branches and outages."""

import numpy as np
import polars as pl

from cppa.case.outages import BRANCH_NAME
from cppa.explain.multipliers import limit_multipliers
from cppa.model.grid import Grid
from cppa.model.network.security.rows import SecurityRows, security_rows
from cppa.model.solution import ClearingSolution
from cppa.program.arrays import Floats
from cppa.results.schemas import Schema, conform

PAIR_NAME = pl.format("{} after {}", BRANCH_NAME, "outage")
SECURITY: Schema = {
    "element": pl.String,
    "outage": pl.String,
    "from_bus": pl.Int64,
    "to_bus": pl.Int64,
    "circuit": pl.String,
    "flow": pl.Float64,
    "rating": pl.Float64,
    "loading": pl.Float64,
    "shadow_price": pl.Float64,
}


def monitored_branches(grid: Grid, rows: SecurityRows) -> pl.DataFrame:
    """Each row's branch, with the name of its `outage` and its emergency `rating` in MW."""
    branches = grid.branches.table.select("from_bus", "to_bus", "circuit")[rows.branch]
    return branches.with_columns(outage=rows.pairs["name"], rating=rows.rating * grid.base)


def security_table(cleared: ClearingSolution) -> pl.DataFrame:
    """The flow after each outage that has a row, the highest loading first."""
    rows = security_rows(cleared.clearing)
    if rows is None:
        return pl.DataFrame(schema=SECURITY)
    grid = cleared.clearing.grid
    entering = rows.flow.at(cleared.solution.x)
    duals = limit_multipliers(cleared, rows.limits(grid))
    table = monitored_branches(grid, rows).with_columns(
        element=BRANCH_NAME,
        flow=rows.pairs["sign"].to_numpy() * entering * grid.base,
        loading=entering / rows.rating,
        shadow_price=duals.shadow_price * duals.binding,
    )
    # Where the flow has turned round since its row was added, the row says nothing.
    table = table.filter(entering > 0).sort("loading", descending=True, maintain_order=True)
    return conform(table, SECURITY)


def overloads_after_outages(cleared: ClearingSolution) -> tuple[pl.DataFrame, Floats]:
    """Each monitored branch with its worst outage, and the MW beyond its emergency rating then."""
    rows = security_rows(cleared.clearing)
    if rows is None:
        return pl.DataFrame(), np.empty(0)
    grid = cleared.clearing.grid
    x = cleared.solution.x
    order = np.argsort(-rows.flow.at(x), kind="stable")
    branches, first = np.unique(rows.branch[order], return_index=True)
    return monitored_branches(grid, rows)[order[first]], rows.overload.at(x)[branches] * grid.base
