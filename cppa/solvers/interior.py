"""An interior-point method that restarts from a stored point, which no library solver offers.

It is Mehrotra's predictor-corrector method with Gondzio's correctors, for

    minimise c·x + ½ Σ q·x²    subject to    A·x = b,    G·x + s = h,    s ≥ 0,

with duals y and z ≥ 0, and costs divided by the Program's `cost_scale`. It drives the residuals
and the barrier μ = mean(s·z) to zero together.

An optimum is a bad place to restart from: it hugs the boundary, so every step is blocked. The
stored point therefore lies on the central path at μ = BARRIER, where there is room to move. Half
of a cold solve goes on getting that far, and the rest is quicker from a well-centred point.
"""

from typing import NamedTuple

import numpy as np

from cppa.model.affine import Floats
from cppa.model.program import Program
from cppa.solvers.centring import centred_slacks, reach_of
from cppa.solvers.check import TOLERANCE, check
from cppa.solvers.kkt import Analysis, KktSystem
from cppa.solvers.solution import Failure, Restart, Solution

BARRIER = 1e-5
FINAL_BARRIER = 3e-8  # prices need this even where a large objective would forgive more
NEARLY_FEASIBLE = 1e-2
# The factorisation does not pivot, so the product of any two of the three regularisations
# (primal, dual, and on the weights) must stay above the rounding error of 1e-16.
REGULARISATION = 3e-8
MOST_CENTRING = 0.15  # a blocked step still aims to cut μ to this share, or a restart crawls
CORRECTORS = 2
MOST_ITERATIONS = 150
PATIENCE = 12  # iterations without progress before giving up
# A restart whose steps are shorter than BLOCKED lacks room, and is centred on a larger barrier.
BLOCKED = 0.1
LIFT = 20.0
MOST_LIFTS = 3


class _Step(NamedTuple):
    xy: Floats
    s: Floats
    z: Floats
    primal: float  # the longest lengths, up to one, that keep s and z positive
    dual: float


class InteriorPoint:
    """One solve of a program without cones, which can be paused on its way."""

    def __init__(
        self, program: Program, restart: Restart | None = None, analysis: Analysis | None = None
    ) -> None:
        self.program = program
        equalities, inequalities = program.with_bounds_as_rows()
        self._a, self._b = equalities.matrix, -equalities.constant
        self._g, self._h = inequalities.matrix, -inequalities.constant
        self._a_t, self._g_t = self._a.T, self._g.T
        self._c, self._q = program.cost / program.cost_scale, program.curvature / program.cost_scale
        self._families = np.flatnonzero(np.diff(inequalities.keys, prepend=~inequalities.keys[:1]))
        unknowns = np.concatenate([program.variable_keys, equalities.keys])
        self._keys = np.concatenate([unknowns, inequalities.keys[self._families]])

        # Newton's method ignores units, but regularisation and starting points do not.
        reach = reach_of(program)
        self._row_size = np.maximum(abs(self._g) @ reach, 1e-12)
        self._softness = REGULARISATION * (abs(self._g) @ np.minimum(reach, 1)) ** 2
        diagonal = np.append(
            self._q + REGULARISATION / reach**2, np.full(len(self._b), -REGULARISATION)
        )
        self._system = KktSystem(diagonal, self._a, self._g, unknowns, analysis or Analysis())

        self.iterations = 0
        self.restart: Restart | None = None  # the point at which this solve passed BARRIER
        self.failure: Failure | None = None
        self._progress: list[tuple[float, float]] = []
        self._lifts = MOST_LIFTS if restart else 0
        self._start(restart)
        self._measure()

    def descend(self, barrier: float) -> bool:
        """Go on until μ is below `barrier` at a nearly feasible point; False if that fails."""
        while not self.failure and not self._reached(barrier):
            self._iterate()
        return not self.failure

    def finish(self) -> Solution | Failure:
        """Go on until the point passes the check."""
        program, scale = self.program, self.program.cost_scale
        while not self.failure:
            allowed = TOLERANCE / 2 * max(abs(program.objective(self.x)) / scale, 1)
            if self._mu < FINAL_BARRIER and self._s @ self._z < allowed:
                solution = self.solution()
                if check(program, solution).passed:
                    return solution
            self._iterate()
        return self.failure

    def centre(self) -> Restart | None:
        """Go to the central path at BARRIER, the best point for later restarts."""
        while not self.failure and not self._reached(1.5 * BARRIER):
            self._iterate(floor=BARRIER)
        for count in range(PATIENCE - 1):
            if self.failure or (count > 1 and np.max(self._s * self._z, initial=0) < 3 * BARRIER):
                break
            self._iterate(floor=BARRIER, predict=False)
        return None if self.failure else self.point()

    def solution(self) -> Solution:
        """The current point, unchecked."""
        program, scale = self.program, self.program.cost_scale
        y, z = self._y[: len(program.equalities)], self._z[: len(program.inequalities)]
        return Solution(
            self.x, y * scale, z * scale, iterations=self.iterations, restart=self.restart
        )

    def point(self) -> Restart:
        """The current point, for a restart."""
        duals = np.concatenate([self._y, np.add.reduceat(self._z, self._families)])
        return Restart(self._keys, np.concatenate([self.x, duals * self.program.cost_scale]))

    def factorise(self) -> bool:
        """Factorise the Newton system at the current point; False if that breaks down."""
        self._weights = 1 / (self._s / self._z + self._softness)
        return self._system.factorise(self._weights)

    def _reached(self, barrier: float) -> bool:
        return self._mu < barrier and self._infeasibility < NEARLY_FEASIBLE

    def _start(self, restart: Restart | None) -> None:
        lower, upper, size = self.program.lower, self.program.upper, self.program.size
        margin = np.minimum((upper - lower) / 2, 1)
        values = np.zeros(len(self._keys))
        values[:size] = np.clip(0, lower + margin, upper - margin)
        if restart:
            restart.fill(values, self._keys)
        self.x = values[:size]
        self._y, totals = np.split(values[size:] / self.program.cost_scale, [len(self._b)])
        if not restart:
            self._s = np.maximum(self._h - self._g @ self.x, 0.1 * self._row_size)
            self._z = 1 / self._s
            return
        # The more there is to repair, the more room the first steps need.
        damage = np.abs(self._a @ self.x - self._b).sum()
        self._recentre(np.maximum(totals, 0), BARRIER * np.clip(damage, 1, 50))

    def _recentre(self, totals: Floats, barrier: float) -> None:
        give = 300 * self._row_size[self._families] ** 2
        self._s = centred_slacks(self._h - self._g @ self.x, self._families, totals, give, barrier)
        self._z = barrier / self._s
        self._progress.clear()

    def _measure(self) -> None:
        """Compute the residuals, and notice a solve that is going nowhere."""
        self._dual_error = self._c + self._q * self.x + self._a_t @ self._y + self._g_t @ self._z
        self._equality_error = self._a @ self.x - self._b
        self._slack_error = self._g @ self.x + self._s - self._h
        self._mu = float(self._s @ self._z) / max(len(self._s), 1)
        errors = self._equality_error, self._slack_error / self._row_size
        self._infeasibility = max(float(np.abs(error).max(initial=0)) for error in errors)
        self._progress.append((self._mu, self._infeasibility))
        then = self._progress[max(len(self._progress) - PATIENCE - 1, 0)]
        stalled = len(self._progress) > PATIENCE and not (
            self._mu < 0.5 * then[0] or self._infeasibility < 0.7 * then[1]
        )
        diverged = not (self._mu < 1e6 and np.isfinite(self._infeasibility))
        if stalled or diverged or self.iterations > MOST_ITERATIONS or 0 < self._mu < 1e-20:
            self.failure = Failure(
                "stopped" if self._infeasibility < 1e-4 else "seems infeasible",
                f"no progress after {self.iterations} iterations",
            )

    def _iterate(self, floor: float = 0.0, predict: bool = True) -> None:
        """One step, aimed at a barrier of at least `floor`."""
        if not self.factorise():
            self.failure = Failure("stopped", "the factorisation broke down")
            return
        step = self._choose_step(floor, predict and len(self._s) > 0)
        # Short steps stop well before the boundary, or the next would be shorter still.
        share = np.clip(min(step.primal, step.dual), 0.9, 0.999)
        primal, dual, size = share * step.primal, share * step.dual, len(self.x)
        self.x, self._s = self.x + primal * step.xy[:size], self._s + primal * step.s
        self._y, self._z = self._y + dual * step.xy[size:], self._z + dual * step.z
        self.iterations += 1
        if max(primal, dual) < BLOCKED and self._infeasibility > NEARLY_FEASIBLE and self._lifts:
            self._lifts -= 1
            self._recentre(np.add.reduceat(self._z, self._families), LIFT * self._mu)
        self._measure()
        if not self.restart and self._reached(1.5 * BARRIER):
            self.restart = self.point()

    def _choose_step(self, target: float, predict: bool) -> _Step:
        """Mehrotra: see how far a step to μ = 0 gets, aim accordingly, and allow for its curve."""
        s, z, mu = self._s, self._z, self._mu
        products = s * z
        if predict:
            step = self._direction(-products)
            reached = (s + step.primal * step.s) @ (z + step.dual * step.z) / len(s)
            target = max(min((reached / mu) ** 3, MOST_CENTRING) * mu, target)
            # Unclipped, one row that the step would cross by far can wreck the whole point.
            products += np.clip(step.s * step.z, -30 * mu, 30 * mu)
        step = self._direction(target - products)
        for _ in range(CORRECTORS):
            if not (better := self._corrected(step, target)):
                break
            step = better
        return step

    def _direction(self, change: Floats) -> _Step:
        """The Newton step that removes the residuals and moves s·z by `change`."""
        pull = self._weights * (change / self._z + self._slack_error)
        xy = self._system.solve(
            -np.concatenate([self._dual_error + self._g_t @ pull, self._equality_error])
        )
        dz = self._weights * (self._g @ xy[: len(self.x)]) + pull
        return self._measured(xy, (change - self._s * dz) / self._z, dz)

    def _measured(self, xy: Floats, ds: Floats, dz: Floats) -> _Step:
        primal, dual = (-1 / np.min(d / v, initial=-1) for d, v in ((ds, self._s), (dz, self._z)))
        return _Step(xy, ds, dz, primal, dual)

    def _corrected(self, step: _Step, target: float) -> _Step | None:
        """Gondzio: aim for a longer step, and pull the products that would block it into range."""
        if min(step.primal, step.dual) > 0.9:
            return None
        primal, dual = (min(1.5 * length + 0.3, 1) for length in (step.primal, step.dual))
        products = (self._s + primal * step.s) * (self._z + dual * step.z)
        change = np.maximum(np.clip(products, target / 10, target * 10) - products, -10 * target)
        whole = self._direction(self._z * step.s + self._s * step.z + change)
        half = self._measured(*((a + b) / 2 for a, b in zip(step[:3], whole[:3], strict=True)))
        best = max(whole, half, key=lambda trial: trial.primal + trial.dual)
        return best if best.primal + best.dual > 1.01 * (step.primal + step.dual) else None
