"""Prices that are not unique: their ranges, and the one set of them that is given.

With demand exactly at a step of the offers, one more MW costs more than one less saves, and any
price between the two clears the market. Each solver would give another. We give the set that
values one more MW at every bus, or the last MW where no more can be had.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from itertools import chain

import numpy as np
import polars as pl

from cppa.market.grid import Grid
from cppa.market.solution import ClearingSolution
from cppa.market.tables import bus_table
from cppa.program.arrays import Floats, Ints, Mask
from cppa.program.program import Program
from cppa.results.display import describe_range
from cppa.solvers.face import DualFace
from cppa.solvers.newton.curvature import last_minimum
from cppa.solvers.newton.symbolic import SymbolicFactorisation
from cppa.solvers.shifted import check_duals, shifted_duals
from cppa.solvers.solution import Solution
from cppa.solvers.tangent import convexified

# Arrays of prices have one column for each priced bus. Their first row is active power, and their
# second, under a model that has it, is reactive power.
PRODUCTS = ("p", "q")
# A range counts from this share of a typical price. Narrower ones are common on real grids, at
# the end of any unloaded line whose two voltages are both at their limit.
LEAST_WIDTH = np.array([[1e-3], [1e-2]])
# What each product's prices count for in the sum that is made greatest. Active power comes first.
WEIGHT = np.array([[1.0], [1e-3]])
# Where one price can rise only as another falls, the lowest bus number counts this much more than
# the highest, so that the choice does not depend on the solver.
TIE_BREAK = 1e-4
# Prices that fall short of the ends of their ranges by more than this share of a typical price are
# only called one valid set. That happens where the cost of more power has no finite slope, as
# behind a line whose rating equals a unit's minimum, which leaves no room for reactive power.
NEAR_ENOUGH = 1e-2
NOT_FOUND = "some prices may not be unique; their ranges were not found"


@dataclass(frozen=True)
class Choice:
    """The solution with the prices to give. `tables` has `price_ranges` if any are not unique."""

    cleared: ClearingSolution
    tables: dict[str, pl.DataFrame] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class _Ranges:
    """The ends of each price's range in $/MWh or $/MVArh, and whether it is wide enough to tell."""

    lowest: Floats
    highest: Floats
    wide: Mask

    @property
    def direction(self) -> Floats:
        """1 where more can be had, −1 where only less can, and 0 where neither can."""
        return np.select([np.isfinite(self.highest), np.isfinite(self.lowest)], [1.0, -1.0], 0.0)


def choose_prices(cleared: ClearingSolution, symbolic: SymbolicFactorisation) -> Choice:
    """Find the range of every price, and move to the set that values one more MW at every bus."""
    if cleared.is_unique:
        return Choice(cleared)
    try:
        return _choose(cleared, symbolic)
    except ArithmeticError:
        return Choice(cleared, {}, [NOT_FOUND])


def _choose(cleared: ClearingSolution, symbolic: SymbolicFactorisation) -> Choice:
    grid = cleared.clearing.grid
    program, solution = _problem_priced(cleared)
    buses = np.flatnonzero(cleared.priced)
    rows = _balance_rows(program, buses)
    face = DualFace.of(program, solution, rows.ravel(), symbolic)
    if face is None:
        return Choice(cleared)
    down, up = (moves.reshape(rows.shape) for moves in face.ranges())
    ranges = _Ranges(
        lowest=(solution.y[rows] + program.cost_scale * down) / grid.base,
        highest=(solution.y[rows] + program.cost_scale * up) / grid.base,
        wide=up - down > LEAST_WIDTH[: len(rows)] * grid.buses.weight[buses],
    )
    if not ranges.wide.any():
        return Choice(cleared, {}, [] if face.is_whole else [NOT_FOUND])

    rank = np.argsort(np.lexsort((grid.buses["bus"][buses], grid.buses.period[buses])))
    weights = WEIGHT[: len(rows)] * (1 - TIE_BREAK * rank / len(buses)) * ranges.direction
    furthest = face.moved(weights.ravel())
    allowed = furthest if program.convex else last_minimum(program, solution, furthest, symbolic)
    convex, moved = convexified(program, allowed)
    wide_rows = rows[ranges.wide]
    wide_weights = weights[ranges.wide]
    candidates = chain([moved], shifted_duals(convex, moved, wide_rows, wide_weights))
    chosen = _first_checked(cleared, convex, candidates)
    left_to_move = furthest.y[wide_rows] - chosen.solution.y[wide_rows]
    short_by = wide_weights @ left_to_move / program.cost_scale
    follows_the_rule = face.is_whole and short_by <= NEAR_ENOUGH * np.abs(wide_weights).sum()

    untraded = np.zeros(len(grid.buses), bool)
    untraded[buses] = ranges.direction[0] == 0
    given = replace(chosen, untraded=untraded)
    table = _range_table(grid, buses, ranges)
    if table.is_empty():  # only buses of a reader's own making have a range
        return Choice(given)
    warning = _warning(
        table if len(grid.timeline) > 1 else table.drop("period"), follows_the_rule, face.is_whole
    )
    return Choice(given, {"price_ranges": table}, [warning])


def _problem_priced(cleared: ClearingSolution) -> tuple[Program, Solution]:
    """The program whose duals the prices stand for, and its solution.

    Rounds with the loop law approach the AC problem. Its Jabr cones are equations, whose duals can
    pass below zero where those of a round's own cones would stop.
    """
    if cleared.exact:
        return cleared.exact
    program = cleared.clearing.program
    if "loop" in program.equalities.blocks:
        program = replace(program, tight=program.cones.blocks["jabr"].stop)
    return program, cleared.solution


def _balance_rows(program: Program, buses: Ints) -> Ints:
    """The equalities whose duals are the prices of these buses."""
    blocks = program.equalities.blocks
    names = (f"balance_{product}" for product in PRODUCTS)
    return np.array([blocks[name].start + buses for name in names if name in blocks])


def _first_checked(
    cleared: ClearingSolution, program: Program, candidates: Iterable[Solution]
) -> ClearingSolution:
    """The same point with the first duals of a convex program to pass the check, if any do."""
    for solution in candidates:
        residuals = check_duals(program, solution, cleared.residuals.primal)
        if residuals.passed:
            clearing = replace(cleared.clearing, program=program)
            return ClearingSolution(clearing, solution, residuals, cleared.solver)
    return cleared


def _range_table(grid: Grid, buses: Ints, ranges: _Ranges) -> pl.DataFrame:
    """The table `price_ranges`: a row for each bus with a wide range, and null for narrow ones."""
    columns = {}
    for row, product in enumerate(PRODUCTS):
        for end, prices in (("min", ranges.lowest), ("max", ranges.highest)):
            column = np.full(len(grid.buses), np.nan)
            if row < len(prices):
                column[buses] = np.where(ranges.wide[row], prices[row], np.nan)
            columns[f"price_{product}_{end}"] = column / grid.buses.weight
    return bus_table(grid, **columns).filter(
        pl.any_horizontal(pl.exclude("period", "bus").is_not_null())
    )


def _warning(table: pl.DataFrame, follows_the_rule: bool, is_whole: bool) -> str:
    """Say how many prices are not unique, with the widest range as an example."""
    active = table["price_p_min"].count() > 0
    product, what, unit = ("p", "price", "MW") if active else ("q", "reactive price", "MVAr")
    ranges = table.with_columns(low=f"price_{product}_min", high=f"price_{product}_max")
    ranges = ranges.drop_nulls("low").sort(pl.col("low") - pl.col("high"), maintain_order=True)
    widest = ranges.row(0, named=True)
    bus_count = ranges["bus"].n_unique()
    where = f"{bus_count} buses" if bus_count > 1 else "1 bus"
    example = f"bus {widest['bus']}"
    if "period" in widest:
        period_count = ranges["period"].n_unique()
        where += f" in {period_count} periods" if period_count > 1 else " in 1 period"
        example += f" in period {widest['period']}"
    given = (
        f"those given value one more {unit}, or the last {unit} where no more can be had"
        if follows_the_rule
        else "those given are one valid set"
    )
    return (
        f"the {what} is not unique at {where} "
        f"(at {example}, {describe_range(widest['low'], widest['high'])} clears); "
        f"{given}, and price_ranges has {'the ranges' if is_whole else 'a part of each range'}"
    )
