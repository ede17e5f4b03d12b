"""The check of a Solution against the unscaled Program. It trusts nothing that a solver says."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cppa.program.arrays import Floats
from cppa.program.cones import cone_violations, into_dual_cone
from cppa.program.program import Program, Rows
from cppa.solvers.solution import Solution

TOLERANCE = 1e-6  # for each of the three relative residuals
# A bound further than this from the point gets no dual, and its variable's gradient counts as dual
# residual. Otherwise a rounding error times a vast limit would pass for a duality gap.
FAR_BOUND = 100.0


@dataclass(frozen=True)
class Residuals:
    """The relative errors in the optimality conditions, as `check` defines them."""

    primal: float
    dual: float
    gap: float
    saddle: bool = False  # a stationary point of a nonconvex program that is no local minimum

    @property
    def passed(self) -> bool:
        """Whether the point is no saddle and all three are within tolerance, which NaN is not."""
        return not self.saddle and all(error <= TOLERANCE for error in self.errors().values())

    def errors(self) -> dict[str, float]:
        """Return the three residuals by name."""
        return {"primal": self.primal, "dual": self.dual, "gap": self.gap}

    def __str__(self) -> str:
        if self.saddle:
            return "a saddle point, not a local minimum"
        return f"primal residual {self.primal:.1e}, dual {self.dual:.1e}, gap {self.gap:.1e}"


Checker = Callable[[Solution], Residuals]  # `check` for one program, or what stands in for it


def check(program: Program, solution: Solution) -> Residuals:
    """Measure how far a solution of a convex program is from optimal, with integrality relaxed.

    The duals are first moved into their cones, so that a wrong sign shows up as a residual. Let g
    be the gradient of the Lagrangian, and d each variable's distance to the bound that g pushes it
    towards. Where that bound is near, |g| is its dual. Then

        dual = max |g| / (cost_scale + the size of g's terms), over the variables with no near bound
        gap  = (Σ |g|·d over the others + |Σ dual·row| for each kind of row) / |objective|

    and `primal_residual` gives the third. An objective below `cost_scale` counts as that.
    """
    assert program.convex
    x = solution.x
    if not all(
        np.isfinite(part).all() for part in (x, solution.y, solution.z, solution.cone_duals)
    ):
        return Residuals(np.inf, np.inf, np.inf)
    z = np.maximum(solution.z, 0)
    cone_duals = into_dual_cone(solution.cone_duals)

    gradient = program.cost + program.curvature * x
    term_size = program.cost_scale + np.abs(gradient)
    for rows, duals in (
        (program.equalities, solution.y),
        (program.inequalities, z),
        (program.cones, -cone_duals.ravel()),
    ):
        gradient += rows.matrix.T @ duals
        term_size += rows.magnitudes.T @ np.abs(duals)

    bound_distance = np.abs(np.where(gradient > 0, x - program.lower, program.upper - x))
    bounded = bound_distance <= FAR_BOUND
    dual_residuals = np.abs(gradient[~bounded]) / term_size[~bounded]
    complementarity = (
        np.abs(gradient[bounded]) @ bound_distance[bounded]
        + np.abs(z @ program.inequalities.at(x))
        + np.abs(solution.y @ program.equalities.at(x))
        + np.abs(np.sum(cone_duals * program.cone_values(x)))
    )
    return Residuals(
        primal=primal_residual(program, x),
        dual=float(np.max(dual_residuals, initial=0)),
        gap=float(complementarity / max(abs(program.objective(x)), program.cost_scale)),
    )


def primal_residual(program: Program, x: Floats) -> float:
    """Return the worst violation of a bound, row or cone, over one plus the size of its terms."""
    cones = program.cone_values(x)
    _, _, u, ell = cones.T
    violations = (
        np.maximum(program.lower - x, x - program.upper) / (1 + np.abs(x)),
        np.abs(_relative_values(program.equalities, x)),
        _relative_values(program.inequalities, x),
        cone_violations(cones) / (1 + np.abs(u) + np.abs(ell)),
    )
    return float(np.max(np.concatenate(violations), initial=0))


def _relative_values(rows: Rows, x: Floats) -> Floats:
    return rows.at(x) / (1 + rows.magnitudes @ np.abs(x))
