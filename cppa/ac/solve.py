"""Solve the AC problem to a checked local optimum."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from cppa.ac.ipopt import ipopt_attempts
from cppa.ac.point import OperatingPoint
from cppa.ac.power_flow import power_flow_error
from cppa.model.clearing import ClearingModel, build_ac_clearing
from cppa.model.grid import Grid
from cppa.model.network.loop_law import Linearisation
from cppa.model.solution import ClearingSolution
from cppa.program.arrays import Floats
from cppa.program.cones import tangent_points
from cppa.program.program import Program
from cppa.settings import Settings
from cppa.solvers.chain import SolverChain, clarabel_attempts
from cppa.solvers.check import Residuals, check
from cppa.solvers.newton.curvature import is_local_minimum
from cppa.solvers.newton.interior import InteriorPoint
from cppa.solvers.newton.symbolic import SymbolicFactorisation
from cppa.solvers.outcomes import Attempt, Solved, checked
from cppa.solvers.solution import Failure, Restart, Solution
from cppa.solvers.tangent import convexified, penalties

# The check of a convex program's solution: `check`, or under cp that of its final cuts.
ConvexCheck = Callable[[Program, Solution], Residuals]


def clear_ac(
    clearing: ClearingModel,
    settings: Settings,
    solvers: SolverChain,
    restart: Restart | None = None,
    first_order: ConvexCheck = check,
) -> ClearingSolution:
    """Solve an AC clearing by the interior-point method or by Ipopt, each the other's fallback.

    The answer solves the convex model with loops, linearised at that answer, and `first_order`
    checks that. Raises Infeasible if the relaxation is, and else LocallyInfeasible or Unsolved.
    """
    checker = _AcChecker(clearing, settings, solvers.symbolic, first_order)
    attempts = ipopt_attempts(clearing, settings)
    if not solvers.can_restart:  # otherwise the chain itself begins with the interior-point method
        attempts = chain(attempts, [_interior_attempt(checker)])
    elif clearing.program.plain:  # a market without branches, which the chain leaves to Clarabel
        attempts = chain(clarabel_attempts(clearing.program, settings.threads), attempts)
    return _as_convex(clearing, solvers.solve(clearing.program, restart, checker, attempts))


def solve_ac(
    grid: Grid, settings: Settings, commitment: Floats | None, start: OperatingPoint | None = None
) -> ClearingSolution | Failure:
    """Maximise welfare under the AC equations, with commitments fixed or, if None, relaxed.

    Ipopt goes first, from `start` if there is one, unless `solver` is interior. The optimum is
    local, and so is a Failure: "seems infeasible" proves nothing.
    """
    settings = settings.model_copy(update={"model": "ac", "loops": False, "i2": False})
    clearing = build_ac_clearing(grid, settings, commitment)
    checker = _AcChecker(clearing, settings, SymbolicFactorisation(), check)
    interior = [_interior_attempt(checker)]
    ipopt = ipopt_attempts(clearing, settings, start)
    attempts = chain(interior, ipopt) if settings.solver == "interior" else chain(ipopt, interior)
    failures = []
    for name, attempt in attempts:
        answer = checked(name, attempt(), checker)
        if isinstance(answer, Solved):
            return _as_convex(clearing, answer)
        failures.append(answer)
    details = dict.fromkeys(failure.detail or "no feasible point nearby" for failure in failures)
    infeasible = any(failure.reason == "seems infeasible" for failure in failures)
    return Failure("seems infeasible" if infeasible else "stopped", "; ".join(details))


@dataclass(frozen=True)
class _AcChecker:
    """The check of an AC point: stationary, a power flow in complex arithmetic, and a minimum."""

    clearing: ClearingModel
    settings: Settings
    symbolic: SymbolicFactorisation
    first_order: ConvexCheck

    def __call__(self, solution: Solution) -> Residuals:
        program = self.clearing.program
        residuals = self.first_order(*convexified(program, solution))
        error = power_flow_error(self.clearing, solution.x, self.settings.switched_shunts)
        primal = float(np.maximum(residuals.primal, error))  # unlike `max`, this keeps a NaN
        residuals = replace(residuals, primal=primal)
        if residuals.passed and not is_local_minimum(program, solution, self.symbolic):
            return replace(residuals, saddle=True)
        return residuals


def _interior_attempt(checker: _AcChecker) -> Attempt:
    """A cold solve by the interior-point method."""
    program = checker.clearing.program
    return "interior", lambda: InteriorPoint(program, None, checker.symbolic).finish(checker)


def _as_convex(clearing: ClearingModel, solved: Solved) -> ClearingSolution:
    """A solution of the AC problem as one of the convex model with loops, linearised there."""
    network = clearing.ac_network
    x = solved.solution.x
    penalty = np.zeros(len(clearing.grid.branches))
    penalty[network.branches_of["jabr"]] = penalties(clearing.program, solved.solution)
    current = tangent_points(network.series(x))[0]
    linearisation = Linearisation(network.product(x), current, penalty)
    program, solution = convexified(clearing.program, solved.solution)
    return ClearingSolution(
        replace(clearing, program=program, linearisation=linearisation),
        solution,
        solved.residuals,
        solved.solver,
        exact=(clearing.program, solved.solution),
    )
