"""The check of a Solution against the unscaled Program. It trusts nothing that a solver says."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cppa.program.arrays import Floats
from cppa.program.program import Program, Rows
from cppa.solvers.solution import Solution

TOLERANCE = 1e-6
# A bound this far from the point gets no dual: its share of the gradient counts as residual.
FAR = 100.0


@dataclass(frozen=True)
class Residuals:
    """Relative errors in the optimality conditions; see docs/background/model.md."""

    primal: float
    dual: float
    gap: float
    saddle: bool = False  # a stationary point of a nonconvex program that is no local minimum

    @property
    def passed(self) -> bool:
        """Whether all three are within tolerance, which NaN is not, at a minimum."""
        return not self.saddle and all(error <= TOLERANCE for error in self.errors().values())

    def errors(self) -> dict[str, float]:
        """The three, by name."""
        return {"primal": self.primal, "dual": self.dual, "gap": self.gap}

    def __str__(self) -> str:
        if self.saddle:
            return "a saddle point, not a local minimum"
        return f"primal residual {self.primal:.1e}, dual {self.dual:.1e}, gap {self.gap:.1e}"


Checker = Callable[[Solution], Residuals]


def check(program: Program, solution: Solution) -> Residuals:
    """Measure how far a solution of a convex program is from optimal, with integrality relaxed."""
    assert program.convex
    x, y = solution.x, solution.y
    if not all(np.isfinite(part).all() for part in (x, y, solution.z, solution.cone_duals)):
        return Residuals(np.inf, np.inf, np.inf)
    z, cone_duals = np.maximum(solution.z, 0), _into_dual_cone(solution.cone_duals)
    gradient = program.cost + program.curvature * x
    size = program.cost_scale + np.abs(gradient)
    for rows, duals in (
        (program.equalities, y),
        (program.inequalities, z),
        (program.cones, -cone_duals.ravel()),
    ):
        gradient += rows.matrix.T @ duals
        size += rows.magnitudes.T @ np.abs(duals)
    room = np.abs(np.where(gradient > 0, x - program.lower, program.upper - x))
    held = room <= FAR
    gap = (
        np.abs(gradient[held]) @ room[held]
        + np.abs(z @ program.inequalities.at(x))
        + np.abs(y @ program.equalities.at(x))
        + np.abs(np.sum(cone_duals * program.cone_values(x)))
    )
    return Residuals(
        primal=primal_residual(program, x),
        dual=float(np.max(np.abs(gradient[~held]) / size[~held], initial=0)),
        gap=float(gap / max(abs(program.objective(x)), program.cost_scale)),
    )


def primal_residual(program: Program, x: Floats) -> float:
    """The worst violation of a bound, row or cone, over one plus the size of its terms."""
    p, q, u, ell = program.cone_values(x).T
    outside = np.sqrt(4 * p**2 + 4 * q**2 + (u - ell) ** 2) - (u + ell)
    errors = (
        np.maximum(program.lower - x, x - program.upper) / (1 + np.abs(x)),
        np.abs(_relative(program.equalities, x)),
        _relative(program.inequalities, x),
        outside / (1 + np.abs(u) + np.abs(ell)),
    )
    return float(np.max(np.concatenate(errors), initial=0))


def _relative(rows: Rows, x: Floats) -> Floats:
    return rows.at(x) / (1 + rows.magnitudes @ np.abs(x))


def _into_dual_cone(duals: Floats) -> Floats:
    """The nearest of a simple kind with p² + q² ≤ 4·u·ℓ; what it moves shows up as residual."""
    p, q, u, ell = duals.T
    lift = np.maximum(np.sqrt(p**2 + q**2 + (u - ell) ** 2) - (u + ell), 0) / 2
    return np.column_stack([p, q, u + lift, ell + lift])
