"""Solve the AC problem to a checked local optimum."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from cppa.ac.ipopt import ipopt_attempts
from cppa.ac.point import OperatingPoint, ac_network, power_flow_error
from cppa.model.clearing import ClearingModel, build_ac_clearing
from cppa.model.grid import Grid
from cppa.model.network.loop_law import Linearisation
from cppa.model.solution import ClearingSolution
from cppa.program.arrays import Floats
from cppa.program.cones import tangent_points
from cppa.program.program import Program
from cppa.settings import Settings
from cppa.solvers.chain import SolverChain
from cppa.solvers.check import Residuals, check
from cppa.solvers.newton.curvature import is_local_minimum
from cppa.solvers.newton.interior import InteriorPoint
from cppa.solvers.newton.symbolic import SymbolicFactorisation
from cppa.solvers.outcomes import Attempt, Solved, checked
from cppa.solvers.solution import Failure, Restart, Solution
from cppa.solvers.tangent import convexified, penalties

Check = Callable[[Program, Solution], Residuals]


def clear_ac(
    clearing: ClearingModel,
    settings: Settings,
    solvers: SolverChain,
    restart: Restart | None = None,
    first_order: Check = check,
) -> ClearingSolution:
    """Solve an AC clearing by the interior-point method or by Ipopt, each the other's fallback.

    Raises Infeasible if the relaxation is, and otherwise OutOfReach or Unsolved. The answer
    solves the convex model with loops, linearised at that answer, and `first_order` checks that.
    """
    judge = _Judge(clearing, settings, solvers.symbolic, first_order)
    attempts = ipopt_attempts(clearing, settings)
    if not solvers.can_restart:
        attempts = chain(attempts, [judge.own_attempt()])
    return judge.cleared(solvers.solve(clearing.program, restart, judge, attempts))


def solve_ac(
    grid: Grid, settings: Settings, commitment: Floats | None, start: OperatingPoint | None = None
) -> ClearingSolution | Failure:
    """Maximise welfare under the AC equations, with commitments fixed or, if None, relaxed.

    Ipopt goes first unless `solver` is interior. The optimum is local, and so is a Failure:
    "seems infeasible" proves nothing.
    """
    settings = settings.model_copy(update={"model": "ac", "loops": False, "i2": False})
    clearing = build_ac_clearing(grid, settings, commitment)
    judge = _Judge(clearing, settings, SymbolicFactorisation(), check)
    own, ipopt = [judge.own_attempt()], ipopt_attempts(clearing, settings, start)
    failures = []
    for name, attempt in chain(own, ipopt) if settings.solver == "interior" else chain(ipopt, own):
        answer = checked(name, attempt(), judge)
        if isinstance(answer, Solved):
            return judge.cleared(answer)
        failures.append(answer)
    accounts = dict.fromkeys(failure.detail or "no feasible point nearby" for failure in failures)
    infeasible = any(failure.reason == "seems infeasible" for failure in failures)
    return Failure("seems infeasible" if infeasible else "stopped", "; ".join(accounts))


@dataclass
class _Judge:
    """The check of an AC point: stationary, a power flow in complex arithmetic, and a minimum."""

    clearing: ClearingModel
    settings: Settings
    analysis: SymbolicFactorisation
    first_order: Check

    def __call__(self, solution: Solution) -> Residuals:
        program = self.clearing.program
        self._convex = convexified(program, solution)
        residuals = self.first_order(*self._convex)
        error = power_flow_error(self.clearing, solution.x, self.settings.switched_shunts)
        residuals = replace(residuals, primal=float(np.max([residuals.primal, error])))
        if residuals.passed and not is_local_minimum(program, solution, self.analysis):
            return replace(residuals, saddle=True)
        return residuals

    def own_attempt(self) -> Attempt:
        """A cold solve by the interior-point method."""
        program = self.clearing.program
        return "interior", lambda: InteriorPoint(program, None, self.analysis).finish(self)

    def cleared(self, solved: Solved) -> ClearingSolution:
        """The solution that was judged last, as one of the convex model with loops."""
        network, x = ac_network(self.clearing), solved.solution.x
        penalty = np.zeros(len(self.clearing.grid.branches))
        penalty[network.branches_of["jabr"]] = penalties(self.clearing.program, solved.solution)
        point = Linearisation(network.product(x), tangent_points(network.series(x))[0], penalty)
        program, solution = self._convex
        clearing = replace(self.clearing, program=program, linearisation=point)
        exact = self.clearing.program, solved.solution
        return ClearingSolution(clearing, solution, solved.residuals, solved.solver, exact)
