"""An interior-point method that restarts from a stored point, which no library solver offers.

It solves linear, conic and nonconvex programs alike, in the smooth form of `form.py`:

    minimise c·x + ½ Σ q·x²    subject to    f(x) = 0 or f(x) + s = 0 for each row,    s ≥ 0.

With duals z ≥ 0 for the slacks, it drives the residuals and the barrier μ = mean(s·z) to zero
together. Every step evaluates the rows afresh, and so lays each cone's tangent anew.

An optimum is a bad place to restart from: it hugs the boundary, so every step is blocked. The
stored point therefore lies near the central path at μ = RESTART_BARRIER, where there is room to
move. Half of a cold solve goes on getting that far.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from cppa.program.arrays import Floats
from cppa.program.program import Program
from cppa.solvers.check import TOLERANCE, Checker, check
from cppa.solvers.deadline import seconds_left
from cppa.solvers.newton.curvature import negative_curvature_step
from cppa.solvers.newton.direction import choose_direction
from cppa.solvers.newton.iterate import Iterate
from cppa.solvers.newton.progress import ProgressMonitor
from cppa.solvers.newton.regularisation import Regulariser
from cppa.solvers.newton.starts import Starts
from cppa.solvers.newton.steps import take_step
from cppa.solvers.newton.symbolic import SymbolicFactorisation
from cppa.solvers.solution import Failure, Restart, Solution

# The μ of a restart point. A smaller one blocks the first warm steps, and a larger one saves fewer.
RESTART_BARRIER = 1e-5
# A point is stored once its μ is below this. Steps that aim at RESTART_BARRIER end a little above.
STORING_BARRIER = 1.5 * RESTART_BARRIER
# No solve ends at a larger μ. The gap of a large objective would allow one, but prices would blur.
FINAL_BARRIER = 3e-8
# Above this primal residual the duals say little, so no point is stored and only convex curvature
# is used.
NEARLY_FEASIBLE = 1e-2

# Once μ is within SETTLING_MARGIN times its floor, all that is left to mend is curved rows with a
# residual above SETTLED_RESIDUAL. The steps are then damped; see `Tuning.settling_damping`.
SETTLING_MARGIN = 3.0
SETTLED_RESIDUAL = TOLERANCE / 3

# A point that is too near the boundary takes steps shorter than BLOCKED_LENGTH, and would crawl.
# It is recentred on RECENTRING_FACTOR times its μ, but not so often that the solve never ends.
BLOCKED_LENGTH = 0.1
RECENTRING_FACTOR = 20.0
MOST_RECENTRINGS = 3
# The μ after a step off a saddle point. At the saddle's own tiny μ there is no room to move on.
SADDLE_BARRIER = 1e-3

# `centre` takes from LEAST to MOST pure centring steps, until no product s·z is above
# CENTRED_PRODUCT. A point with a small mean but uneven products would block a restart.
LEAST_CENTRING_STEPS = 2
MOST_CENTRING_STEPS = 10
CENTRED_PRODUCT = 3 * RESTART_BARRIER


class InteriorPoint:
    """One solve of a program, from `restart` or else cold, which can be paused on its way.

    A `cautious` solve takes more steps: it lets no row cross its boundary, and does not stop when
    the duals seem to diverge.
    """

    def __init__(
        self,
        program: Program,
        restart: Restart | None = None,
        symbolic: SymbolicFactorisation | None = None,
        cautious: bool = False,
    ) -> None:
        self.program = program
        self.iterations = 0
        self.restart: Restart | None = None  # the point at which this solve passed STORING_BARRIER
        self.failure: Failure | None = None

        self._system = (symbolic or SymbolicFactorisation()).system(program)
        self._form = self._system.form
        self._tuning = self._form.tuning
        self._regulariser = Regulariser(self._system)
        self._starts = Starts(self._system)
        self._monitor = ProgressMonitor(watch_duals=not cautious)
        self._crossing_share = 0 if cautious else self._tuning.crossing_share
        self._is_warm = restart is not None
        self._recentrings = 0

        self._move_to(
            self._starts.warm(restart, RESTART_BARRIER) if restart else self._starts.cold()
        )

    def finish(self, checker: Checker | None = None, gap: float = TOLERANCE) -> Solution | Failure:
        """Iterate until `checker`, by default the check, passes the point at a relative `gap`."""
        checker = checker or partial(check, self.program)
        while not self.failure:
            final_barrier = self._final_barrier(gap)
            if self._point.mu < final_barrier and self._primal_residual < self._tuning.check_below:
                solution = self.solution()
                residuals = checker(solution)
                if residuals.passed:
                    return solution
                if residuals.saddle:
                    self._leave_saddle()
            self._iterate(barrier_floor=self._tuning.floor_share * final_barrier)
        return self.failure

    def descend(self, barrier: float) -> bool:
        """Iterate until μ is below `barrier` at a nearly feasible point; False if that fails."""
        while not self.failure and not self._has_reached(barrier):
            self._iterate(barrier_floor=self._tuning.floor_share * self._final_barrier())
        return not self.failure

    def centre(self) -> Restart | None:
        """Go to the central path at RESTART_BARRIER, which is the best point for later restarts."""
        while not self.failure and not self._has_reached(STORING_BARRIER):
            self._iterate(barrier_floor=RESTART_BARRIER)
        for steps in range(MOST_CENTRING_STEPS):
            is_centred = np.max(self._point.products, initial=0) < CENTRED_PRODUCT
            if self.failure or (is_centred and steps >= LEAST_CENTRING_STEPS):
                break
            self._iterate(barrier_floor=RESTART_BARRIER, predict=False)
        return None if self.failure else self.point()

    def solution(self) -> Solution:
        """Return the current point, unchecked."""
        solution = self._form.solution(self._point.x, self._point.duals)
        return replace(solution, iterations=self.iterations, restart=self.restart)

    def point(self) -> Restart:
        """Return the current point, for a restart."""
        return self._starts.stored(self._point)

    def factorise(self, damped: bool = False) -> bool:
        """Factorise the Newton system at the current point, and say whether that succeeded."""
        exact_hessian = self._primal_residual < NEARLY_FEASIBLE
        return self._regulariser.factorise(self._point, exact_hessian, damped)

    def _iterate(self, barrier_floor: float, predict: bool = True) -> None:
        """Take one step, aimed at a μ of at least `barrier_floor`."""
        seconds_left()
        if not self.factorise(damped=self._is_settling(barrier_floor)):
            self.failure = Failure("stopped", "the factorisation broke down")
            return
        direction, target = choose_direction(
            self._system, self._point, self._dual_residuals, barrier_floor, predict
        )
        point, length = take_step(
            self._system, self._point, direction, target, self._crossing_share
        )
        self.iterations += 1
        self._move_to(point)

        if length < BLOCKED_LENGTH and self._may_recentre():
            self._recentrings += 1
            self._recentre(point.x, RECENTRING_FACTOR * point.mu)
        if not self.restart and self._has_reached(STORING_BARRIER):
            self.restart = self.point()

    def _move_to(self, point: Iterate) -> None:
        """Adopt a point at which the rows have just been evaluated, and measure its residuals.

        The dual residuals are the Lagrangian's gradient, c + q·x + Jᵀ·λ. The primal residual is
        the largest of the rows' residuals, each at its weight.
        """
        form = self._form
        cost_gradient = form.cost + form.curvature * point.x
        self._point = point
        self._dual_residuals = cost_gradient + form.transposed @ point.duals
        self._primal_residual = float(np.abs(point.residuals * form.row_weight).max(initial=0))
        failure = self._monitor.assess(point, self._primal_residual, cost_gradient, self.iterations)
        self.failure = failure or self.failure

    def _recentre(self, x: Floats, barrier: float) -> None:
        self._monitor.reset()
        self._move_to(self._starts.recentred(x, self._point.duals, barrier))

    def _leave_saddle(self) -> None:
        """Move along the negative curvature, since no Newton step leaves a stationary point."""
        if self.factorise():
            self._recentre(self._point.x + negative_curvature_step(self._system), SADDLE_BARRIER)

    def _may_recentre(self) -> bool:
        """Whether μ is small for how far from feasible the point is, and may yet be raised."""
        barrier_is_small = self._is_warm or self._point.mu < RESTART_BARRIER
        far_from_feasible = self._primal_residual > NEARLY_FEASIBLE
        return barrier_is_small and far_from_feasible and self._recentrings < MOST_RECENTRINGS

    def _is_settling(self, barrier_floor: float) -> bool:
        at_floor = self._point.mu < SETTLING_MARGIN * barrier_floor
        return at_floor and self._primal_residual > SETTLED_RESIDUAL

    def _has_reached(self, barrier: float) -> bool:
        return self._point.mu < barrier and self._primal_residual < NEARLY_FEASIBLE

    def _final_barrier(self, gap: float = TOLERANCE) -> float:
        """Return the μ at which the duality gap, Σ s·z, is half of what the check allows."""
        objective = abs(self.program.objective(self._point.x)) / self.program.cost_scale
        allowed_gap = max(gap * objective, TOLERANCE)
        return min(FINAL_BARRIER, allowed_gap / 2 / max(len(self._point.s), 1))
