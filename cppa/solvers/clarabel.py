"""Clarabel, an interior-point solver for cones and large linear programs."""

from typing import Any

import clarabel
import numpy as np
from scipy.sparse import diags_array, eye_array, kron, vstack

from cppa.program.arrays import Floats
from cppa.program.program import Program
from cppa.solvers.newton.scaling import equality_weights
from cppa.solvers.solution import Failure, Solution

# p² + q² ≤ u·ℓ is the second-order cone ‖(2p, 2q, u − ℓ)‖ ≤ u + ℓ.
ROTATION = np.array([[0, 0, 1, 1], [2, 0, 0, 0], [0, 2, 0, 0], [0, 0, 1, -1]], float)


def solve_clarabel(
    program: Program, threads: int = 1, near: Floats | None = None, **options: Any
) -> Solution | Failure:
    """Solve with integrality relaxed. `near` is a rough solution, `options` Clarabel's settings."""
    equalities, inequalities = program.with_bounds_as_rows()
    count, scale = len(program.cones) // 4, program.cost_scale
    rotate = kron(eye_array(count), ROTATION, format="csr") @ diags_array(_balance(program, near))
    settings = clarabel.DefaultSettings()
    for name, value in {"verbose": False, "max_threads": threads, **options}.items():
        setattr(settings, name, value)
    found = clarabel.DefaultSolver(
        diags_array(program.curvature / scale, format="csc"),
        program.cost / scale,
        vstack([equalities.matrix, inequalities.matrix, -rotate @ program.cones.matrix], "csc"),
        np.concatenate(
            [-equalities.constant, -inequalities.constant, rotate @ program.cones.constant]
        ),
        [
            clarabel.ZeroConeT(len(equalities)),
            clarabel.NonnegativeConeT(len(inequalities)),
            *[clarabel.SecondOrderConeT(4)] * count,
        ],
        settings,
    ).solve()
    status = str(found.status)
    if "PrimalInfeasible" in status:
        return Failure("seems infeasible")
    if "DualInfeasible" in status:
        return Failure("stopped", "the cost seems to have no lower bound")
    splits = np.cumsum([len(equalities), len(inequalities)])
    y, z, cone_duals = np.split(np.array(found.z) * scale, splits)
    return Solution(
        x=np.array(found.x),
        y=y[: len(program.equalities)],
        z=z[: len(program.inequalities)],
        cone_duals=(rotate.T @ cone_duals).reshape(-1, 4),
        iterations=found.iterations,
    )


def _balance(program: Program, near: Floats | None) -> Floats:
    """Factors for the cone rows, (1, 1, k, 1/k), that leave u·ℓ as it is and make the two alike.

    Where ℓ dwarfs u, the rotation cancels most digits of u. Without a rough solution, ℓ is taken
    to be large if it barely enters the equalities.
    """
    if near is not None and np.isfinite(near).all():
        _, _, u, ell = program.cone_values(near).T
        k = np.sqrt(np.clip(ell / np.maximum(u, 1e-6), 1, 1e6))
    else:
        weight = abs(program.cones.matrix[3::4]) @ equality_weights(program)
        k = np.clip(0.2 / np.sqrt(np.where(weight > 0, weight, 0.04)), 0.1, 100)
    return np.column_stack([np.ones((len(k), 2)), k, 1 / k]).ravel()
