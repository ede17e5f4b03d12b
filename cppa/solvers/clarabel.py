"""Clarabel, an interior-point solver for cones and large linear programs."""

from typing import Any

import clarabel
import numpy as np
from scipy.sparse import diags_array, eye_array, kron, vstack

from cppa.model.program import Program
from cppa.solvers.solution import Failure, Solution

# p² + q² ≤ u·ℓ is the second-order cone ‖(2p, 2q, u − ℓ)‖ ≤ u + ℓ.
ROTATION = np.array([[0, 0, 1, 1], [2, 0, 0, 0], [0, 2, 0, 0], [0, 0, 1, -1]], float)


def solve_clarabel(
    program: Program, threads: int = 1, cost_factor: float = 1.0, **options: Any
) -> Solution | Failure:
    """Solve with integrality relaxed. `options` are Clarabel's own settings."""
    equalities, inequalities = program.with_bounds_as_rows()
    count, scale = len(program.cones) // 4, program.cost_scale / cost_factor
    rotate = kron(eye_array(count), ROTATION, format="csr")
    rotate.eliminate_zeros()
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
        cone_duals=cone_duals.reshape(-1, 4) @ ROTATION,
        iterations=found.iterations,
    )
