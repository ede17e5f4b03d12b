"""Prices that are not unique: their ranges, and the one set of them that is given.

With demand exactly at a step of the offers, one more MW costs more than one less saves, and any
price between the two clears the market. Each solver would give another. We give the set that
values one more MW at every bus, or the last MW where no more can be had.
"""

from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from cppa.explain.bus import describe_range
from cppa.model.solution import ClearingSolution
from cppa.program.arrays import Floats
from cppa.results.tables import bus_table, is_priced
from cppa.solvers.check import check
from cppa.solvers.face import DualFace
from cppa.solvers.newton.symbolic import SymbolicFactorisation
from cppa.solvers.solution import Solution
from cppa.solvers.tangent import convexified

# A range counts from this share of a typical price. Narrower ones are common on real grids, at
# the end of any unloaded line whose two voltages are both at their limit.
LEAST_WIDTH = {"p": 1e-3, "q": 1e-2}
# What each product's prices count for in the sum that is made greatest.
WEIGHT = {"p": 1.0, "q": 1e-3}
TIE_BREAK = 1e-4  # how much more the lowest bus number counts than the highest


@dataclass(frozen=True)
class Choice:
    """The solution with the prices to give. `tables` has `price_ranges` if any are not unique."""

    cleared: ClearingSolution
    tables: dict[str, pl.DataFrame] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


def choose_prices(cleared: ClearingSolution, analysis: SymbolicFactorisation) -> Choice:
    """Find the range of every price, and move to the set that the rule above names."""
    grid = cleared.clearing.grid
    program, solution = cleared.exact or (cleared.clearing.program, cleared.solution)
    products = [name for name in "pq" if f"balance_{name}" in program.equalities.blocks]
    buses = np.flatnonzero(is_priced(cleared))
    rows = np.array([program.equalities.blocks[f"balance_{n}"].start + buses for n in products])
    face = DualFace.of(program, solution, rows.ravel(), analysis)
    if face is None:
        return Choice(cleared)
    try:
        down, up = (moves.reshape(rows.shape) for moves in face.ranges(rows.ravel()))
        wide = up - down > np.array([[LEAST_WIDTH[name]] for name in products])
        if not wide.any():
            return Choice(cleared)
        rank = np.argsort(np.argsort(grid.buses["bus"][buses]))
        weights = np.outer([WEIGHT[name] for name in products], 1 - TIE_BREAK * rank / len(buses))
        signs = np.select([np.isfinite(up), np.isfinite(down)], [1.0, -1.0], 0.0)
        chosen = _checked(cleared, face.moved(rows.ravel(), (weights * signs).ravel()))
    except ArithmeticError:
        return Choice(cleared, {}, ["some prices may not be unique; their ranges were not found"])

    def everywhere(values: Floats | float) -> Floats:
        full = np.full(len(grid.buses), np.nan)
        full[buses] = values
        return full

    per_mwh = program.cost_scale / grid.base
    columns = {f"price_{name}_{end}": everywhere(np.nan) for name in "pq" for end in ("min", "max")}
    for k, name in enumerate(products):
        for end, moves in (("min", down[k]), ("max", up[k])):
            ends = solution.y[rows[k]] / grid.base + per_mwh * moves
            columns[f"price_{name}_{end}"] = everywhere(np.where(wide[k], ends, np.nan))
    table = bus_table(grid, **columns).filter(pl.any_horizontal(pl.exclude("bus").is_not_null()))
    if chosen:
        chosen = replace(chosen, untraded=everywhere(signs[0]) == 0)
    if table.is_empty():  # only buses of a reader's own making have a range
        return Choice(chosen or cleared)
    return Choice(chosen or cleared, {"price_ranges": table}, [_warning(table, chosen is not None)])


def _checked(cleared: ClearingSolution, moved: Solution) -> ClearingSolution | None:
    """The same point with other duals, if they pass the check."""
    program = cleared.exact[0] if cleared.exact else cleared.clearing.program
    convex, solution = convexified(program, moved)
    residuals = replace(check(convex, solution), primal=cleared.residuals.primal)
    if not residuals.passed:
        return None
    clearing = replace(cleared.clearing, program=convex)
    return replace(cleared, clearing=clearing, solution=solution, residuals=residuals, exact=None)


def _warning(table: pl.DataFrame, chosen: bool) -> str:
    active = table["price_p_min"].count() > 0
    product, what, unit = ("p", "price", "MW") if active else ("q", "reactive price", "MVAr")
    ranges = table.select("bus", low=f"price_{product}_min", high=f"price_{product}_max")
    ranges = ranges.drop_nulls().sort(pl.col("low") - pl.col("high"), maintain_order=True)
    bus, low, high = ranges.row(0)
    where = f"{ranges.height} buses" if ranges.height > 1 else "1 bus"
    given = (
        f"those given value one more {unit}, or the last {unit} where no more can be had"
        if chosen
        else "those given are one valid set"
    )
    return (
        f"the {what} is not unique at {where} (at bus {bus}, {describe_range(low, high)} clears); "
        f"{given}, and price_ranges has the ranges"
    )
