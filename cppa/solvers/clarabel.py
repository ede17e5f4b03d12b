"""Clarabel, an interior-point solver for cones and large linear programs."""

from typing import Any

import clarabel
import numpy as np
from scipy.sparse import csc_array, diags_array, eye_array, kron, vstack

from cppa.program.arrays import Floats
from cppa.program.cones import LEAST_U
from cppa.program.program import Program
from cppa.solvers.deadline import seconds_left
from cppa.solvers.scaling import largest_coefficients
from cppa.solvers.solution import Failure, Solution

# The options of one attempt after another, from quick to careful.
CLARABEL_OPTIONS: tuple[dict[str, Any], ...] = (
    {"iterative_refinement_enable": False},  # halves the time, and now and then costs digits
    {},
    {"equilibrate_enable": False, "max_iter": 400},
    {
        "tol_feas": 1e-10,
        "tol_gap_rel": 1e-10,
        "static_regularization_constant": 1e-9,
        "max_iter": 400,
    },
)

# This maps (p, q, u, ℓ) to (u + ℓ, 2p, 2q, u − ℓ), since p² + q² ≤ u·ℓ is the second-order cone
# ‖(2p, 2q, u − ℓ)‖ ≤ u + ℓ.
ROTATION = np.array([[0, 0, 1, 1], [2, 0, 0, 0], [0, 2, 0, 0], [0, 0, 1, -1]], float)
# A cone's factor k is kept within these ranges, so that a wild estimate of ℓ/u cannot unbalance it.
MEASURED_RATIO_RANGE = (1, 1e6)  # of k², from a rough solution
GUESSED_FACTOR_RANGE = (0.1, 100)  # of k, from the coefficients
# Without a rough solution, ℓ is guessed to be as large as makes its largest term in the equalities
# this much. The factor k is then the root of this, over the root of ℓ's coefficient.
TYPICAL_TERM = 0.04


def solve_clarabel(
    program: Program, threads: int = 1, near: Floats | None = None, **options: Any
) -> Solution | Failure:
    """Solve with integrality relaxed. `near` is a rough solution, `options` Clarabel's settings.

    Clarabel minimises ½·xᵀPx + q·x subject to b − A·x lying in a product of cones.
    """
    equalities, inequalities = program.with_bounds_as_rows()
    matrices = [equalities.matrix, inequalities.matrix]
    right_sides = [-equalities.constant, -inequalities.constant]
    if program.cone_count:
        rotation = kron(eye_array(program.cone_count), ROTATION, format="csr")
        to_second_order = rotation @ diags_array(_cone_row_scale(program, near))
        matrices.append(-to_second_order @ program.cones.matrix)
        right_sides.append(to_second_order @ program.cones.constant)
    cones = [
        clarabel.ZeroConeT(len(equalities)),
        clarabel.NonnegativeConeT(len(inequalities)),
        *[clarabel.SecondOrderConeT(4)] * program.cone_count,
    ]
    settings = clarabel.DefaultSettings()
    for name, value in {
        "verbose": False,
        "max_threads": threads,
        "time_limit": seconds_left(),
        **options,
    }.items():
        setattr(settings, name, value)

    found = clarabel.DefaultSolver(
        _diagonal(program.curvature / program.cost_scale),
        program.cost / program.cost_scale,
        vstack(matrices, "csr").tocsc(),
        np.concatenate(right_sides),
        cones,
        settings,
    ).solve()

    status = str(found.status)
    if "PrimalInfeasible" in status:
        return Failure("seems infeasible")
    if "DualInfeasible" in status:
        return Failure("stopped", "the cost seems to have no lower bound")
    duals = np.array(found.z) * program.cost_scale
    y, z, cone_duals = np.split(duals, np.cumsum([len(equalities), len(inequalities)]))
    if program.cone_count:
        cone_duals = to_second_order.T @ cone_duals
    return Solution(
        x=np.array(found.x),
        y=y[: len(program.equalities)],
        z=z[: len(program.inequalities)],
        cone_duals=cone_duals.reshape(-1, 4),
        iterations=found.iterations,
    )


def _diagonal(values: Floats) -> csc_array:
    """Return the diagonal matrix, without its zeros."""
    columns = np.flatnonzero(values)
    starts = np.append(0, np.cumsum(values != 0))
    return csc_array((values[columns], columns, starts), shape=(len(values), len(values)))


def _cone_row_scale(program: Program, near: Floats | None) -> Floats:
    """Return the factors (1, 1, k, 1/k) for each cone's rows, with k ≈ √(ℓ/u).

    They leave u·ℓ as it is and make the two alike. Where ℓ dwarfs u, the rotation would otherwise
    cancel most digits of u.
    """
    if near is not None and np.isfinite(near).all():
        _, _, u, ell = program.cone_values(near).T
        factor = np.sqrt(np.clip(ell / np.maximum(u, LEAST_U), *MEASURED_RATIO_RANGE))
    else:
        ell_coefficient = abs(program.cones.matrix[3::4]) @ largest_coefficients(program)
        ell_coefficient = np.where(ell_coefficient > 0, ell_coefficient, TYPICAL_TERM)
        factor = np.clip(np.sqrt(TYPICAL_TERM) / np.sqrt(ell_coefficient), *GUESSED_FACTOR_RANGE)
    return np.column_stack([np.ones((len(factor), 2)), factor, 1 / factor]).ravel()
