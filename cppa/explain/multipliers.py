"""The duals of the network's limits, whether the Program holds them as bounds, rows or cones."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array

from cppa.model.network.base import AcNetwork
from cppa.model.solution import ClearingSolution
from cppa.program.affine import Affine, Floats, Ints, Mask
from cppa.program.keys import find, mix
from cppa.program.program import Program
from cppa.solvers.check import TOLERANCE

SIDES = {"min": -1.0, "max": 1.0}


class Multipliers(NamedTuple):
    """One block of limits. A branch's two ends come as two blocks of the same kind."""

    kind: str
    owner: Ints  # among the grid's branches, buses or shunts
    shadow_price: Floats  # $/h for a limit eased by one MVA, MW, MVAr, degree or p.u.
    binding: Mask
    gradient: csr_array  # each limit's term in the gradient of the Lagrangian


def network_multipliers(cleared: ClearingSolution) -> list[Multipliers]:
    """Every limit of the network, binding or not."""
    network = cleared.clearing.network
    if not isinstance(network, AcNetwork):
        flow = network.p_from
        per_mw = np.full(len(flow), 1 / cleared.clearing.grid.base)
        return [*(_bounds(cleared, "rating", flow, per_mw, s) for s in SIDES), *_angles(cleared)]
    per_pu = 2 * np.sqrt(np.maximum(network.w.at(cleared.solution.x), 0))
    return [
        *(_rating(cleared, f"rating_{end}") for end in ("from", "to")),
        *_angles(cleared),
        *_currents(cleared),
        *(_bounds(cleared, f"voltage_{side}", network.w, per_pu, side) for side in SIDES),
        *(_shunt(cleared, network, f"shunt_{side}") for side in SIDES),
    ]


def is_binding(relative_dual: Floats, slack: Floats) -> Mask:
    """An interior point leaves both above zero, so the larger of the two decides."""
    return relative_dual > np.maximum(slack, TOLERANCE)


def weighted_cones(program: Program, cones: slice, weights: Floats) -> csr_array:
    """For each of these cones, the gradient of weights·(p, q, u, ℓ)."""
    members = np.arange(4 * cones.start, 4 * cones.stop)
    starts, shape = 4 * np.arange(len(weights) + 1), (len(weights), len(program.cones))
    return csr_array((weights.ravel(), members, starts), shape) @ program.cones.matrix


def _bounds(
    cleared: ClearingSolution, kind: str, held: Affine, per_unit: Floats, side: str
) -> Multipliers:
    """The dual of a bound is what the rows and cones leave of the gradient."""
    program, solution, columns = cleared.clearing.program, cleared.solution, held.columns
    left = (
        program.cost
        + solution.y @ program.equalities.matrix
        + solution.z[: len(program.inequalities)] @ program.inequalities.matrix
        - solution.cone_duals.ravel() @ program.cones.matrix
    )[columns]
    bound = (program.lower if side == "min" else program.upper)[columns]
    dual = np.maximum(-SIDES[side] * left, 0) * np.isfinite(bound)
    binding = is_binding(dual / program.cost_scale, np.abs(bound - solution.x[columns]))
    gradient = (held * (SIDES[side] * dual)).matrix(program.size)
    return Multipliers(kind, held.rows, dual * per_unit, binding, gradient)


def _rating(cleared: ClearingSolution, block: str) -> Multipliers:
    """The cone holds (P, Q)/rating, so ∂cost/∂rating = (duals of those two)·(P, Q)/rating²."""
    clearing, x = cleared.clearing, cleared.solution.x
    program, branches = clearing.program, clearing.network.branches_of[block]
    cones = program.cones.blocks[block]
    duals, (p, q, room, _) = cleared.solution.cone_duals[cones], program.cone_values(x)[cones].T
    rent = -(duals[:, 0] * p + duals[:, 1] * q)
    return Multipliers(
        "rating",
        branches,
        rent / clearing.grid.branches["rating"][branches],
        is_binding(rent / program.cost_scale, room - p**2 - q**2),
        weighted_cones(program, cones, -duals),
    )


def _angles(cleared: ClearingSolution) -> Iterator[Multipliers]:
    """The row s·cos(limit) − c·sin(limit) moves by |c + js| a radian; one in angles, by 1."""
    network, x = cleared.clearing.network, cleared.solution.x
    for block, branches in network.branches_of.items():
        if block.startswith("angle_"):
            slope = np.full(len(branches), np.radians(1))
            if isinstance(network, AcNetwork) and not block.endswith("_wide"):
                slope *= np.hypot(network.c.at(x), network.s.at(x))[branches]
            yield _rows(cleared, block, block.removesuffix("_wide"), branches, slope)


def _currents(cleared: ClearingSolution) -> Iterator[Multipliers]:
    """The row (current/rating)² − 1 moves by 2/rating where it binds."""
    clearing = cleared.clearing
    for block, branches in clearing.network.branches_of.items():
        if block.startswith("current_"):
            slope = 2 / clearing.grid.branches["rating"][branches]
            yield _rows(cleared, block, "current", branches, slope)


def _shunt(cleared: ClearingSolution, network: AcNetwork, block: str) -> Multipliers:
    grid, rows = cleared.clearing.grid, cleared.clearing.program.inequalities
    shunts = find(rows.keys[rows.blocks[block]], mix(block, grid.shunts.keys))[1]
    slope = network.w.at(cleared.solution.x)[grid.shunts.bus[shunts]] / grid.base
    return _rows(cleared, block, block, shunts, slope)


def _rows(
    cleared: ClearingSolution, block: str, kind: str, owner: Ints, slope: Floats
) -> Multipliers:
    program = cleared.clearing.program
    rows = program.inequalities.blocks[block]
    dual, matrix = cleared.solution.z[rows], program.inequalities.matrix[rows]
    slack = -(matrix @ cleared.solution.x + program.inequalities.constant[rows])
    binding = is_binding(dual / program.cost_scale, slack)
    return Multipliers(kind, owner, dual * slope, binding, diags_array(dual) @ matrix)
