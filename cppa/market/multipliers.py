"""The duals of limits, whether the Program holds them as bounds, rows, cones or couplings."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import polars as pl
from scipy.sparse import csr_array, diags_array

from cppa.market.columns import constant
from cppa.market.elements import Elements
from cppa.market.limits import SIDES, BoundLimits, ConeLimits, Limits, RowLimits
from cppa.market.market import CouplingRows, labels_of
from cppa.market.solution import ClearingSolution
from cppa.program.arrays import Floats, Ints, Mask
from cppa.program.program import Program
from cppa.solvers.check import TOLERANCE

NEAR = 1e-4  # per unit, within which a quantity is at its limit
POWER = {"p": "MW", "q": "MVAr"}
# A shadow price is in $/h for each unit of its limit, which for power has a shorter name.
PRICE_UNITS = {
    **{power: f"$/{power}h" for power in ("MW", "MVA", "MVAr")},
    "t/h": "$/t",
}


class Multipliers(NamedTuple):
    """One block of limits. A branch's two ends come as two blocks of the same kind."""

    kind: str
    owner: Ints  # among the grid's branches, buses, shunts or generators, or a coupling's rows
    shadow_price: Floats  # weighted $/h for a limit eased by one MVA, MW, MVAr, degree or p.u.
    binding: Mask
    gradient: Callable[[], csr_array]  # each limit's term in that of the Lagrangian, one a row


def limit_rows(
    kind: str, elements: Elements, chosen: Ints | Mask, limit: Floats, unit: str, price: Floats
) -> pl.DataFrame:
    """Rows of `limits` for the chosen elements. `limit` and the weighted `price` are theirs."""
    true_price = price / elements.weight[chosen]
    return _limit_rows(kind, elements.labels(chosen), limit, unit, true_price)


def binding_rows(
    cleared: ClearingSolution,
    kind: str,
    elements: Elements,
    limit: Floats,
    unit: str,
    margin: Floats,
    room: Floats,
) -> list[pl.DataFrame]:
    """Those rows for the elements that have no `room` to a limit, and a `margin` beyond it."""
    binds = margin_binds(cleared, margin, room)
    if not binds.any():
        return []
    return [limit_rows(kind, elements, binds, limit[binds], unit, margin[binds])]


def coupling_limits(cleared: ClearingSolution, rows: CouplingRows) -> pl.DataFrame:
    """The rows of `limits` for a coupling. A row of the horizon is in every period."""
    coupling = rows.coupling
    block = coupling_multipliers(cleared, rows)
    chosen = np.flatnonzero(block.binding)
    is_upper = cleared.duals(coupling.kind) + coupling.charge * rows.weight < 0
    limit = np.where(is_upper, coupling.upper, coupling.lower)[chosen]
    labels = labels_of(cleared.grid, coupling, chosen)
    price = (block.shadow_price / rows.weight)[chosen]
    per_period, over_horizon = coupling.measure
    table = _limit_rows(block.kind, labels, limit, per_period, price)
    hours = cleared.grid.timeline.hours
    periods = pl.DataFrame({"period": np.arange(len(hours)) + 1})
    spread = periods.join(table.filter(pl.col("period").is_null()).drop("period"), how="cross")
    spread = spread.with_columns(pl.col("worth") / hours.sum(), limit_unit=pl.lit(over_horizon))
    return pl.concat([table.drop_nulls("period"), spread])


def _limit_rows(
    kind: str, labels: pl.DataFrame, limit: Floats, unit: str, price: Floats
) -> pl.DataFrame:
    """`worth` is the $/h gained by easing a limit by 1%, which compares across units."""
    count = labels.height
    period, *names = labels
    return pl.DataFrame(
        [
            period,
            constant("kind", kind, count),
            *names,
            pl.Series("limit", limit, pl.Float64),
            constant("limit_unit", unit, count),
            pl.Series("shadow_price", price, pl.Float64),
            constant("unit", PRICE_UNITS.get(unit, f"$/h per {unit}"), count),
            pl.Series("worth", price * np.abs(limit) / 100, pl.Float64),
        ]
    )


def ranked(tables: list[pl.DataFrame]) -> pl.DataFrame:
    """Join tables of `limit_rows`, the most valuable first. The rows of one limit are summed."""
    rows = pl.concat(tables)
    if rows.height < 2:
        return rows
    limits = rows.group_by(pl.exclude("shadow_price", "worth"), maintain_order=True).sum()
    return limits.select(rows.columns).sort(
        "worth", "shadow_price", descending=True, maintain_order=True
    )


def is_binding(relative_dual: Floats, slack: Floats) -> Mask:
    """An interior point leaves a limit's dual and its slack above zero, so the larger decides."""
    return relative_dual > np.maximum(slack, TOLERANCE)


def margin_binds(cleared: ClearingSolution, margin: Floats, room: Floats | float) -> Mask:
    """Whether limits bind, given the $/MWh that going beyond each would gain, and the MW to it."""
    base = cleared.grid.base
    return is_binding(margin * base / cleared.clearing.program.cost_scale, np.abs(room) / base)


def weighted_cones(program: Program, cones: slice, weights: Floats) -> csr_array:
    """For each of these cones, the gradient of weights·(p, q, u, ℓ); `weights` has four columns."""
    members = np.arange(4 * cones.start, 4 * cones.stop)
    starts = 4 * np.arange(len(weights) + 1)
    mixer = csr_array((weights.ravel(), members, starts), (len(weights), len(program.cones)))
    return mixer @ program.cones.matrix


def reduced_costs(cleared: ClearingSolution, z: Floats | None = None) -> Floats:
    """What rows and cones leave of each variable's cost. `z` stands for the inequalities' duals."""
    program = cleared.clearing.program
    solution = cleared.solution
    z = solution.z[: len(program.inequalities)] if z is None else z
    costs = program.cost + solution.y @ program.equalities.matrix
    if z.any():
        costs += z @ program.inequalities.matrix
    if len(program.cones):
        costs -= solution.cone_duals.ravel() @ program.cones.matrix
    return costs


def limit_multipliers(cleared: ClearingSolution, limits: Limits) -> Multipliers:
    """The multipliers of one block of limits."""
    match limits:
        case BoundLimits():
            return _of_bounds(cleared, limits)
        case RowLimits():
            return _of_rows(cleared, limits)
        case ConeLimits():
            return _of_cones(cleared, limits)


def coupling_multipliers(cleared: ClearingSolution, rows: CouplingRows) -> Multipliers:
    """The multipliers of a coupling. Its shadow price leaves out any charge."""
    coupling = rows.coupling
    program = cleared.clearing.program
    duals = cleared.duals(coupling.kind)
    of_limit = duals + coupling.charge * rows.weight
    level = cleared.level(coupling.kind)
    room = np.where(of_limit < 0, coupling.upper - level, level - coupling.lower) / rows.size
    per_dual = rows.size / rows.hours
    return Multipliers(
        kind=coupling.limit_kind or coupling.kind,
        owner=np.arange(len(coupling)),
        shadow_price=np.abs(of_limit),
        binding=is_binding(np.abs(of_limit) * per_dual / program.cost_scale, room),
        gradient=lambda: (rows.level * (-duals * per_dual)).matrix(program.size),
    )


def _of_bounds(cleared: ClearingSolution, limits: BoundLimits) -> Multipliers:
    """The dual of a bound is the variable's reduced cost."""
    program = cleared.clearing.program
    columns = limits.variables.columns
    sign = SIDES[limits.side]
    bound = (program.lower if limits.side == "min" else program.upper)[columns]
    dual = np.maximum(-sign * reduced_costs(cleared)[columns], 0) * np.isfinite(bound)
    return Multipliers(
        kind=limits.kind,
        owner=limits.variables.rows,
        shadow_price=dual * limits.slope,
        binding=is_binding(dual / program.cost_scale, np.abs(bound - cleared.solution.x[columns])),
        gradient=lambda: (limits.variables * (sign * dual)).matrix(program.size),
    )


def _of_rows(cleared: ClearingSolution, limits: RowLimits) -> Multipliers:
    program = cleared.clearing.program
    rows = program.inequalities.blocks[limits.block]
    dual = cleared.solution.z[rows]
    matrix = program.inequalities.matrix[rows]
    slack = -(matrix @ cleared.solution.x + program.inequalities.constant[rows])
    return Multipliers(
        kind=limits.kind,
        owner=limits.owner,
        shadow_price=dual * limits.slope,
        binding=is_binding(dual / program.cost_scale, slack),
        gradient=lambda: diags_array(dual) @ matrix,
    )


def _of_cones(cleared: ClearingSolution, limits: ConeLimits) -> Multipliers:
    """The cone's duals times its flow are the limit's rent: its shadow price times its radius."""
    program = cleared.clearing.program
    cones = program.cones.blocks[limits.block]
    duals = cleared.solution.cone_duals[cones]
    p, q, u, ell = program.cone_values(cleared.solution.x)[cones].T
    rent = -(duals[:, 0] * p + duals[:, 1] * q)
    return Multipliers(
        kind=limits.kind,
        owner=limits.owner,
        shadow_price=rent / limits.radius,
        binding=is_binding(rent / program.cost_scale, u * ell - p**2 - q**2),
        gradient=lambda: weighted_cones(program, cones, -duals),
    )
