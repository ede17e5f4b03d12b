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
from scipy.sparse import csr_array

from cppa.model.affine import Floats, Ints
from cppa.model.keys import find
from cppa.model.program import Program
from cppa.solvers.check import TOLERANCE, check
from cppa.solvers.kkt import Analysis, KktSystem
from cppa.solvers.solution import Failure, Restart, Solution

BARRIER = 1e-4
FINAL_BARRIER = 3e-8  # prices need this even where a large objective would forgive more
# The factorisation does not pivot, so the product of any two of the three regularisations
# (primal, dual, and on the weights) must stay above the rounding error of 1e-16.
REGULARISATION = 3e-8
CORRECTORS = 2
MOST_ITERATIONS = 150
PATIENCE = 12  # iterations without progress before giving up
UP = 5.0
SOFT = 1.0
WID = 3.0
GIVE = 100.0
PW = 3
ASP = 0.3
SHARE = 0.9
BOX = 10
SECOND = 30
SECOND2 = 30
BLOCK = 0.1
LIFT = 20
UPN = 10.0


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
        reach = _reach(program, self._a)
        self._row_size = np.maximum(abs(self._g) @ reach, 1e-12)
        self._softness = REGULARISATION * (abs(self._g) @ np.minimum(reach, SOFT)) ** 2
        diagonal = np.append(
            self._q + REGULARISATION / reach**2, np.full(len(self._b), -REGULARISATION)
        )
        self._system = KktSystem(diagonal, self._a, self._g, unknowns, analysis or Analysis())

        self.iterations = 0
        self.restart: Restart | None = None  # the point at which this solve passed BARRIER
        self.failure: Failure | None = None
        self._progress: list[tuple[float, float]] = []
        self._lifts = 3 if restart else 0
        self._start(restart)
        self._measure()

    def descend(self, barrier: float) -> bool:
        """Go on until μ is below `barrier` at a nearly feasible point; False if that fails."""
        while not self.failure and (self._mu > barrier or self._infeasibility > 1e-2):
            self._iterate()
        return not self.failure

    def finish(self) -> Solution | Failure:
        """Go on until the point passes the check."""
        program, scale = self.program, self.program.cost_scale
        while not self.failure:
            allowed = TOLERANCE / 2 * max(abs(program.objective(self.x)) / scale, 1)
            if self._mu < FINAL_BARRIER and self._s @ self._z < allowed:
                y, z = self._y[: len(program.equalities)], self._z[: len(program.inequalities)]
                solution = Solution(
                    self.x, y * scale, z * scale, iterations=self.iterations, restart=self.restart
                )
                if check(program, solution).passed:
                    return solution
            self._iterate()
        return self.failure

    def centre(self) -> Restart | None:
        """Go to the central path at BARRIER, the best point for later restarts."""
        while not self.failure and (self._mu > 1.5 * BARRIER or self._infeasibility > 1e-2):
            self._iterate(floor=BARRIER)
        for count in range(PATIENCE - 1):
            if self.failure or (count > 1 and np.max(self._s * self._z, initial=0) < 3 * BARRIER):
                break
            self._iterate(floor=BARRIER, predict=False)
        return None if self.failure else self.point()

    def point(self) -> Restart:
        """The current point, for a restart."""
        duals = np.concatenate([self._y, np.add.reduceat(self._z, self._families)])
        return Restart(
            self._keys, np.concatenate([self.x, duals * self.program.cost_scale]), self._mu
        )

    def _start(self, restart: Restart | None) -> None:
        lower, upper, size = self.program.lower, self.program.upper, self.program.size
        margin = np.minimum((upper - lower) / 2, 1)
        values = np.zeros(len(self._keys))
        values[:size] = np.clip(0, lower + margin, upper - margin)
        if restart:
            known, place = find(self._keys, restart.keys)
            values[known] = restart.values[place]
        self.x = values[:size]
        self._y, totals = np.split(values[size:] / self.program.cost_scale, [len(self._b)])
        if not restart:
            self._s = np.maximum(self._h - self._g @ self.x, 0.1 * self._row_size)
            self._z = 1 / self._s
            return
        # The more there is to repair, the more room the first steps need.
        damage = np.abs(self._a @ self.x - self._b).sum()
        self._recentre(np.maximum(totals, 0), restart.barrier * np.clip(damage / UPN, 1, UP))

    def _recentre(self, totals: Floats, barrier: float) -> None:
        give = GIVE * self._row_size[self._families] ** 2
        self._s = _centred_slacks(self._h - self._g @ self.x, self._families, totals, give, barrier)
        self._z = barrier / self._s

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
            reason = "stopped" if self._infeasibility < 1e-4 else "seems infeasible"
            self.failure = Failure(reason, f"no progress after {self.iterations} iterations")

    def _iterate(self, floor: float = 0.0, predict: bool = True) -> None:
        """One step, aimed at a barrier of at least `floor`."""
        s, z = self._s, self._z
        self._weights = 1 / (s / z + self._softness)
        if not self._system.factorise(self._weights):
            self.failure = Failure("stopped", "the factorisation broke down")
            return
        target, products = floor, s * z
        if predict and len(s):
            step = self._direction(-products)
            reached = (s + step.primal * step.s) @ (z + step.dual * step.z) / len(s)
            target = max(min(reached / self._mu, 1) ** PW * self._mu, floor)
            products += np.clip(step.s * step.z, -SECOND * self._mu, SECOND2 * self._mu)
        step = self._direction(target - products)
        for _ in range(CORRECTORS):
            better = self._corrected(step, target)
            if not better:
                break
            step = better
        # Short steps stop well before the boundary, or the next would be shorter still.
        share = np.clip(min(step.primal, step.dual), SHARE, 0.999)
        primal, dual, size = share * step.primal, share * step.dual, len(self.x)
        self.x, self._s = self.x + primal * step.xy[:size], s + primal * step.s
        self._y, self._z = self._y + dual * step.xy[size:], z + dual * step.z
        self.iterations += 1
        if max(primal, dual) < BLOCK and self._infeasibility > 1e-2 and self._lifts:
            self._lifts -= 1
            self._recentre(np.add.reduceat(self._z, self._families), LIFT * self._mu)
            self._progress.clear()
        self._measure()
        if not self.restart and self._mu < 1.5 * BARRIER and self._infeasibility < 1e-2:
            self.restart = self.point()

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
        primal, dual = (min(1.5 * length + ASP, 1) for length in (step.primal, step.dual))
        products = (self._s + primal * step.s) * (self._z + dual * step.z)
        change = np.maximum(np.clip(products, target / BOX, target * BOX) - products, -BOX * target)
        whole = self._direction(self._z * step.s + self._s * step.z + change)
        half = self._measured(*((a + b) / 2 for a, b in zip(step[:3], whole[:3], strict=True)))
        best = max(whole, half, key=lambda trial: trial.primal + trial.dual)
        return best if best.primal + best.dual > 1.01 * (step.primal + step.dual) else None


def _reach(program: Program, equalities: csr_array) -> Floats:
    """How far each variable may move: far if it barely enters the equalities, unless boxed in."""
    weight = np.zeros(program.size)
    np.maximum.at(weight, equalities.indices, np.abs(equalities.data))
    reach = 1 / np.where(weight > 0, np.clip(weight, 1e-3, 1), 1)
    width = program.upper - program.lower
    return np.where(width > 0, np.minimum(reach, WID * width), reach)


def _centred_slacks(
    slack: Floats, families: Ints, totals: Floats, give: Floats, barrier: float
) -> Floats:
    """Slacks s, with duals z = barrier / s, that are centred and near the stored point.

    Each family's slacks shift by one amount t = give·(Σ z − its stored total), however many of
    its rows are new, gone or violated. So a binding family keeps its dual and gets room, while
    one that is far from binding keeps its slack.
    """
    counts, lowest = np.diff(families, append=len(slack)), np.minimum.reduceat(slack, families)
    above, offset = slack - np.repeat(lowest, counts), give * totals - lowest
    slope, intercept = np.ones(len(families)), np.zeros(len(families))
    for _ in range(4):
        # With 1 / Σ 1/s ≈ slope·least + intercept, the least slack solves a quadratic.
        linear, constant = slope * offset + intercept, intercept * offset - give * barrier
        root = np.sqrt(np.maximum(linear**2 - 4 * slope * constant, 0))
        least = np.where(
            linear > 0,
            -2 * constant / np.maximum(root + linear, 1e-300),
            (root - linear) / (2 * slope),
        )
        least = np.maximum(least, 1e-12)
        s = above + np.repeat(least, counts)
        total = np.add.reduceat(1 / s, families)
        slope = np.add.reduceat(s**-2, families) / total**2
        intercept = 1 / total - slope * least
    return s
