"""The duals of limits, whether the Program holds them as bounds, rows or cones."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array

from cppa.model.network.limits import SIDES, BoundLimits, ConeLimits, Limits, RowLimits
from cppa.model.network.security.rows import security_rows
from cppa.model.solution import ClearingSolution
from cppa.program.arrays import Floats, Ints, Mask
from cppa.program.program import Program
from cppa.solvers.check import TOLERANCE
from cppa.solvers.solution import Solution


class Multipliers(NamedTuple):
    """One block of limits. A branch's two ends come as two blocks of the same kind."""

    kind: str
    owner: Ints  # among the grid's branches, buses, shunts or generators
    shadow_price: Floats  # $/h for a limit eased by one MVA, MW, MVAr, degree or p.u.
    binding: Mask
    gradient: csr_array  # each limit's term in the gradient of the Lagrangian, one a row


def network_multipliers(cleared: ClearingSolution) -> list[Multipliers]:
    """The multipliers of every limit of the network, binding or not."""
    clearing = cleared.clearing
    blocks = clearing.network.limits(clearing.grid, cleared.solution.x)
    if security := security_rows(clearing):
        blocks.append(security.limits(clearing.grid))
    return [limit_multipliers(cleared, limits) for limits in blocks]


def is_binding(relative_dual: Floats, slack: Floats) -> Mask:
    """An interior point leaves a limit's dual and its slack above zero, so the larger decides."""
    return relative_dual > np.maximum(slack, TOLERANCE)


def margin_binds(cleared: ClearingSolution, margin: Floats, room: Floats | float) -> Mask:
    """Whether limits bind, given the $/MWh that going beyond each would gain, and the MW to it."""
    base = cleared.clearing.grid.base
    return is_binding(margin * base / cleared.clearing.program.cost_scale, np.abs(room) / base)


def weighted_cones(program: Program, cones: slice, weights: Floats) -> csr_array:
    """For each of these cones, the gradient of weights·(p, q, u, ℓ); `weights` has four columns."""
    members = np.arange(4 * cones.start, 4 * cones.stop)
    starts = 4 * np.arange(len(weights) + 1)
    mixer = csr_array((weights.ravel(), members, starts), (len(weights), len(program.cones)))
    return mixer @ program.cones.matrix


def limit_multipliers(cleared: ClearingSolution, limits: Limits) -> Multipliers:
    """The multipliers of one block of limits."""
    program = cleared.clearing.program
    solution = cleared.solution
    match limits:
        case BoundLimits():
            return _of_bounds(program, solution, limits)
        case RowLimits():
            return _of_rows(program, solution, limits)
        case ConeLimits():
            return _of_cones(program, solution, limits)


def _of_bounds(program: Program, solution: Solution, limits: BoundLimits) -> Multipliers:
    """The dual of a bound is the variable's reduced cost: what rows and cones leave of its cost."""
    columns = limits.variables.columns
    sign = SIDES[limits.side]
    reduced_cost = (
        program.cost
        + solution.y @ program.equalities.matrix
        + solution.z[: len(program.inequalities)] @ program.inequalities.matrix
        - solution.cone_duals.ravel() @ program.cones.matrix
    )[columns]
    bound = (program.lower if limits.side == "min" else program.upper)[columns]
    dual = np.maximum(-sign * reduced_cost, 0) * np.isfinite(bound)
    return Multipliers(
        kind=limits.kind,
        owner=limits.variables.rows,
        shadow_price=dual * limits.slope,
        binding=is_binding(dual / program.cost_scale, np.abs(bound - solution.x[columns])),
        gradient=(limits.variables * (sign * dual)).matrix(program.size),
    )


def _of_rows(program: Program, solution: Solution, limits: RowLimits) -> Multipliers:
    rows = program.inequalities.blocks[limits.block]
    dual = solution.z[rows]
    matrix = program.inequalities.matrix[rows]
    slack = -(matrix @ solution.x + program.inequalities.constant[rows])
    return Multipliers(
        kind=limits.kind,
        owner=limits.owner,
        shadow_price=dual * limits.slope,
        binding=is_binding(dual / program.cost_scale, slack),
        gradient=diags_array(dual) @ matrix,
    )


def _of_cones(program: Program, solution: Solution, limits: ConeLimits) -> Multipliers:
    """The cone's duals times its flow are the limit's rent: its shadow price times its radius."""
    cones = program.cones.blocks[limits.block]
    duals = solution.cone_duals[cones]
    p, q, u, ell = program.cone_values(solution.x)[cones].T
    rent = -(duals[:, 0] * p + duals[:, 1] * q)
    return Multipliers(
        kind=limits.kind,
        owner=limits.owner,
        shadow_price=rent / limits.radius,
        binding=is_binding(rent / program.cost_scale, u * ell - p**2 - q**2),
        gradient=weighted_cones(program, cones, -duals),
    )
