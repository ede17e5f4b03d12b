"""One interior-point step: its direction, its length, and where it ends.

The direction is Mehrotra's predictor-corrector (1992) with Gondzio's correctors (1996).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cppa.program.arrays import Floats
from cppa.solvers.newton.system import NewtonSystem

# A blocked step still aims to cut μ to this share, or a restart crawls.
MOST_CENTRING = 0.15
# The corrector allows for at most this many μ of any product Δs·Δz. Unclipped, one row that the
# predictor would cross by far can wreck the whole point.
MOST_CORRECTION = 30.0
# Gondzio's corrector is tried on a step shorter than LONG_ENOUGH. It aims at a length of
# STRETCH·length + EXTRA, and pulls each product there to within a factor of BAND of the target.
LONG_ENOUGH = 0.9
STRETCH = 1.5
EXTRA = 0.3
BAND = 10.0
LEAST_GAIN = 1.01  # in length, for a corrected step to be taken
# A step goes this share of the way to the boundary. Short steps stop well before it, or the
# next would be shorter still.
LEAST_SHARE = 0.9
MOST_SHARE = 0.999
MOST_GAIN = 3.0  # a step that lets rows cross the boundary is at most this many times as long
# No product s·z ends a step above this many μ. An outage that strands a unit would otherwise blow
# up one dual, and μ with it.
MOST_PRODUCT = 1e5


@dataclass(frozen=True)
class Iterate:
    """A point, with the `values` of the rows there. Inequalities come last, with slacks `s`."""

    x: Floats
    duals: Floats
    s: Floats
    values: Floats

    @property
    def equations(self) -> int:
        """The number of rows without a slack."""
        return len(self.duals) - len(self.s)

    @property
    def z(self) -> Floats:
        """The duals of the inequalities."""
        return self.duals[self.equations :]

    @cached_property
    def mu(self) -> float:
        """The barrier: the mean of s·z."""
        return float(self.s @ self.z) / max(len(self.s), 1)

    @cached_property
    def residuals(self) -> Floats:
        """f(x) for an equation, and f(x) + s for an inequality."""
        residuals = self.values.copy()
        residuals[self.equations :] += self.s
        return residuals


@dataclass(frozen=True)
class Direction:
    """Changes to an Iterate. Those of slacks and their duals are relative: Δs/s and Δz/z."""

    x: Floats
    duals: Floats
    s: Floats
    z: Floats

    @cached_property
    def lengths(self) -> tuple[float, float]:
        """The longest primal and dual steps, up to one, that keep s and z positive."""
        return -1 / self.s.min(initial=-1), -1 / self.z.min(initial=-1)

    def halfway_to(self, other: "Direction") -> "Direction":
        """The mean of two directions, which is often longer than either."""
        pairs = (self.x, other.x), (self.duals, other.duals), (self.s, other.s), (self.z, other.z)
        return Direction(*((one + two) / 2 for one, two in pairs))

    def growth(self, primal: float, dual: float) -> Floats:
        """The factor by which steps of these lengths multiply each product s·z."""
        return (1 + primal * self.s) * (1 + dual * self.z)


def choose_direction(
    system: NewtonSystem, point: Iterate, dual_error: Floats, floor: float, predict: bool
) -> tuple[Direction, float]:
    """The direction from a point at which `system` is factorised, and the μ that it aims at.

    The aim is `floor`, or with `predict` any higher μ that a step towards zero shows to be due.
    """
    products = point.s * point.z
    top = -dual_error
    equations = point.equations

    def newton(change: Floats) -> Direction:
        """The step that removes the residuals, and moves each s·z by `change` to first order."""
        bottom = -point.residuals
        bottom[equations:] -= change / point.z
        dx, duals = system.solve(top, bottom)
        dz = duals[equations:] / point.z
        return Direction(dx, duals, change / products - dz, dz)

    target = floor
    change = target - products
    if predict and len(products):
        predictor = newton(-products)
        reached = products @ predictor.growth(*predictor.lengths) / products.sum()
        target = max(min(reached**3, MOST_CENTRING) * point.mu, floor)
        most = MOST_CORRECTION * point.mu
        change = target - products - np.clip(products * predictor.s * predictor.z, -most, most)
    direction = newton(change)
    tuning = system.form.tuning
    for _ in range(tuning.correctors):
        if min(direction.lengths) > LONG_ENOUGH:
            break
        lengths = (min(STRETCH * length + EXTRA, 1) for length in direction.lengths)
        ahead = products * direction.growth(*lengths)
        pull = np.maximum(np.clip(ahead, target / BAND, target * BAND) - ahead, -BAND * target)
        whole = newton(change + pull)
        trials = [(whole, 1.0)]
        if tuning.half_correctors:
            trials.append((direction.halfway_to(whole), 0.5))
        best, share = max(trials, key=lambda trial: sum(trial[0].lengths))
        if sum(best.lengths) <= LEAST_GAIN * sum(direction.lengths):
            break
        direction = best
        change = change + share * pull
    return direction, target


def step_lengths(direction: Direction, crossing_share: float) -> tuple[float, float]:
    """The primal and dual lengths to take. This share of the rows may cross the boundary."""
    share = float(np.clip(min(direction.lengths), LEAST_SHARE, MOST_SHARE))
    allowed = int(crossing_share * len(direction.s))

    def length(change: Floats, longest: float) -> float:
        blocking = change[change < -1]
        free = -1 / np.partition(blocking, allowed)[allowed] if len(blocking) > allowed else 1.0
        return share * min(free, MOST_GAIN * longest)

    return length(direction.s, direction.lengths[0]), length(direction.z, direction.lengths[1])


def moved_slacks(
    point: Iterate, direction: Direction, primal: float, dual: float, target: float
) -> tuple[Floats, Floats]:
    """s and z after a step, with each pair that went too far put back on the central path.

    With σ and ζ the factors by which s and z have grown, such a pair keeps σ − ζ and gets
    s·z = μ. So a slack that crossed zero becomes small, and its dual large.
    """
    grown_s = 1 + primal * direction.s
    grown_z = 1 + dual * direction.z
    s = point.s * grown_s
    z = point.z * grown_z
    share = np.clip(min(direction.lengths), LEAST_SHARE, MOST_SHARE)
    crossed = np.flatnonzero(np.minimum(grown_s, grown_z) < MOST_SHARE * (1 - share))
    if len(crossed):
        mu = max(min(float(s @ z) / len(s), point.mu), target)
        apart = grown_s[crossed] - grown_z[crossed]
        product = mu / (point.s[crossed] * point.z[crossed])
        larger = (np.abs(apart) + np.sqrt(apart**2 + 4 * product)) / 2
        s[crossed] = point.s[crossed] * np.where(apart > 0, larger, product / larger)
        z[crossed] = mu / s[crossed]
    return s, np.minimum(z, MOST_PRODUCT * max(point.mu, target) / s)
