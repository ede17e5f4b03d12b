"""An interior-point method that restarts from a stored point, which no library solver offers.

It solves linear, conic and nonconvex programs alike, in the smooth form of `solvers/form.py`:

    minimise c·x + ½ Σ q·x²    subject to    f(x) = 0 or f(x) + s = 0 for each row,    s ≥ 0.

With duals z ≥ 0 for the slacks, it drives the residuals and the barrier μ = mean(s·z) to zero
together. Every step evaluates the rows afresh, and so lays each cone's tangent anew.

An optimum is a bad place to restart from: it hugs the boundary, so every step is blocked. The
stored point therefore lies near the central path at μ = BARRIER, where there is room to move.
Half of a cold solve goes on getting that far.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from cppa.program.arrays import Floats
from cppa.program.program import Program
from cppa.solvers.check import TOLERANCE, Checker, check
from cppa.solvers.newton.curvature import Curvature
from cppa.solvers.newton.starts import Starts
from cppa.solvers.newton.steps import (
    Direction,
    Iterate,
    choose_direction,
    moved_slacks,
    step_lengths,
)
from cppa.solvers.newton.symbolic import SymbolicFactorisation
from cppa.solvers.solution import Failure, Restart, Solution

BARRIER = 1e-5  # μ at the point that is stored for restarts
FINAL_BARRIER = 3e-8  # prices need this even where a large objective would forgive more
NEARLY_FEASIBLE = 1e-2  # the largest residual at which a point is stored, and curvature is trusted
ALL_BUT_FEASIBLE = 1e-4  # a solve that stalls with a larger residual is taken to seem infeasible
# Once μ is within ENDING times its floor, curved rows with a residual above SETTLED are all that
# is left to mend, and the steps are damped.
ENDING = 3.0
SETTLED = TOLERANCE / 3
MOST_ITERATIONS = 200
# A solve is given up after PATIENCE steps that cut neither μ nor the residual to PROGRESS.
PATIENCE = 20
PROGRESS = 0.6
# In an infeasible program the duals grow without end, and with them the value that they put on
# the rows' violation. Once that is this many times the cost, the solve stops for a test of
# feasibility. On the way to the optimum of a feasible PGLib case, it stays below 0.1.
SUSPICIOUS = 3.0
BENEFIT_OF_DOUBT = 5  # steps, in which the duals are still little more than guesses
# A step of a nonconvex program is halved, up to MOST_HALVINGS times, while it multiplies the
# equations' total residual by more than WORSENING. Totals below 1 count as 1.
WORSENING = 10.0
MOST_HALVINGS = 6
# A cone's slack is set to what the cone really has to spare, if that is above this share of it.
# Otherwise slacks drift from the truth, and cones that do not bind hold up the solve.
SLACK_RESET = 0.1
# A point that lacks room takes steps shorter than BLOCKED, and is centred on LIFT times its μ.
BLOCKED = 0.1
LIFT = 20.0
MOST_LIFTS = 3
SADDLE_BARRIER = 1e-3  # μ after stepping off a saddle point, which leaves room to move on


class InteriorPoint:
    """One solve, which can be paused on its way.

    A `cautious` one takes more steps, crosses no boundary and never stops on mere suspicion.
    """

    def __init__(
        self,
        program: Program,
        restart: Restart | None = None,
        analysis: SymbolicFactorisation | None = None,
        cautious: bool = False,
    ) -> None:
        self.program = program
        self.iterations = 0
        self.restart: Restart | None = None  # the point at which this solve passed BARRIER
        self.failure: Failure | None = None
        self._cautious = cautious
        self._lifts = MOST_LIFTS
        self._warm = restart is not None
        self._system = (analysis or SymbolicFactorisation()).system(program)
        self._form = self._system.form
        self._tuning = self._form.tuning
        self._curvature = Curvature(self._system)
        self._starts = Starts(self._system)
        self._progress: list[tuple[float, float]] = []
        self._move_to(self._starts.warm(restart, BARRIER) if restart else self._starts.cold())

    def finish(self, judge: Checker | None = None, gap: float = TOLERANCE) -> Solution | Failure:
        """Go on until `judge`, by default the check, passes the point at a relative `gap`."""
        judge = judge or partial(check, self.program)
        while not self.failure:
            enough = self._final_barrier(gap)
            if self._point.mu < enough and self._infeasibility < self._tuning.worth_checking:
                solution = self.solution()
                residuals = judge(solution)
                if residuals.passed:
                    return solution
                if residuals.saddle:
                    self._leave_saddle()
            self._iterate(floor=self._tuning.floor_share * enough)
        return self.failure

    def descend(self, barrier: float) -> bool:
        """Go on until μ is below `barrier` at a nearly feasible point; False if that fails."""
        while not self.failure and not self._reached(barrier):
            self._iterate(floor=self._tuning.floor_share * self._final_barrier())
        return not self.failure

    def centre(self) -> Restart | None:
        """Go to the central path at BARRIER, the best point for later restarts."""
        while not self.failure and not self._reached(1.5 * BARRIER):
            self._iterate(floor=BARRIER)
        for count in range(PATIENCE // 2):
            worst = np.max(self._point.s * self._point.z, initial=0)
            if self.failure or (count > 1 and worst < 3 * BARRIER):
                break
            self._iterate(floor=BARRIER, predict=False)
        return None if self.failure else self.point()

    def solution(self) -> Solution:
        """The current point, unchecked."""
        solution = self._form.solution(self._point.x, self._point.duals)
        return replace(solution, iterations=self.iterations, restart=self.restart)

    def point(self) -> Restart:
        """The current point, for a restart."""
        return self._starts.stored(self._point)

    def factorise(self, settle: bool = False) -> bool:
        """Factorise the Newton system at the current point; False if that breaks down."""
        exact = self._infeasibility < NEARLY_FEASIBLE
        return self._curvature.factorise(self._point, exact, settle)

    def _iterate(self, floor: float, predict: bool = True) -> None:
        """One step, aimed at a barrier of at least `floor`."""
        point = self._point
        ending = point.mu < ENDING * floor
        if not self.factorise(settle=ending and self._infeasibility > SETTLED):
            self.failure = Failure("stopped", "the factorisation broke down")
            return
        direction, target = choose_direction(self._system, point, self._dual_error, floor, predict)
        primal, dual = step_lengths(direction, 0 if self._cautious else self._tuning.crossing_share)
        primal, x, values = self._advance(direction, primal)
        s, z = moved_slacks(point, direction, primal, dual, target)
        y = point.duals[: point.equations] + dual * direction.duals[: point.equations]

        spare = -values[point.equations : self._form.cone_rows.stop]
        np.copyto(s[: len(spare)], spare, where=spare > SLACK_RESET * s[: len(spare)])
        self.iterations += 1
        self._move_to(Iterate(x, np.append(y, z), s, values))
        if max(primal, dual) < BLOCKED and self._lacks_room():
            self._lifts -= 1
            self._recentre(x, LIFT * self._point.mu)
        if not self.restart and self._reached(1.5 * BARRIER):
            self.restart = self.point()

    def _advance(self, direction: Direction, length: float) -> tuple[float, Floats, Floats]:
        """The length that the curved equations allow, with x and the rows' values there."""
        point = self._point

        def total(values: Floats) -> float:
            return np.abs(values[: point.equations]) @ self._form.row_weight[: point.equations]

        most = np.inf if self.program.convex else WORSENING * max(total(point.values), 1)
        for halvings in range(MOST_HALVINGS + 1):
            x = point.x + length / 2**halvings * direction.x
            values = self._system.evaluate(x)
            if self.program.convex or total(values) <= most:
                break
        return length / 2**halvings, x, values

    def _lacks_room(self) -> bool:
        """Whether μ is small for how far from feasible the point is, and may yet be raised."""
        small = self._warm or self._point.mu < BARRIER
        return small and self._infeasibility > NEARLY_FEASIBLE and self._lifts > 0

    def _leave_saddle(self) -> None:
        """No Newton step leaves a stationary point, so move along its negative curvature."""
        if self.factorise():
            self._recentre(self._point.x + self._curvature.descent(), SADDLE_BARRIER)

    def _recentre(self, x: Floats, barrier: float) -> None:
        self._progress.clear()
        self._move_to(self._starts.recentred(x, self._point.duals, barrier))

    def _move_to(self, point: Iterate) -> None:
        """Take a point at which the rows have just been evaluated, and measure its errors."""
        form = self._form
        gradient = form.cost + form.curvature * point.x
        self._point = point
        self._dual_error = gradient + form.transposed @ point.duals
        self._infeasibility = float(np.abs(point.residuals * form.row_weight).max(initial=0))
        self._progress.append((point.mu, self._infeasibility))

        if self._diverging(gradient):
            self.failure = Failure("seems infeasible", f"diverging after {self.iterations} steps")
        elif self._stalled():
            self.failure = Failure(
                "stopped" if self._infeasibility < ALL_BUT_FEASIBLE else "seems infeasible",
                f"no progress after {self.iterations} steps",
            )

    def _diverging(self, gradient: Floats) -> bool:
        point = self._point
        if self._cautious or self.iterations < BENEFIT_OF_DOUBT:
            return False
        cost = max(float(np.abs(gradient) @ np.abs(point.x)), 1.0)
        return float(point.duals @ point.values) > SUSPICIOUS * cost

    def _stalled(self) -> bool:
        now = np.array(self._progress[-1])
        if not np.isfinite(now).all() or self.iterations >= MOST_ITERATIONS:
            return True
        if len(self._progress) <= PATIENCE:
            return False
        best_before = np.min(self._progress[:-PATIENCE], axis=0)
        return not (np.min(self._progress[-PATIENCE:], axis=0) < PROGRESS * best_before).any()

    def _reached(self, barrier: float) -> bool:
        return self._point.mu < barrier and self._infeasibility < NEARLY_FEASIBLE

    def _final_barrier(self, gap: float = TOLERANCE) -> float:
        """The μ at which the duality gap, Σ s·z, is half of what the check allows."""
        cost = abs(self.program.objective(self._point.x)) / self.program.cost_scale
        return min(FINAL_BARRIER, max(gap * cost, TOLERANCE) / 2 / max(len(self._point.s), 1))
