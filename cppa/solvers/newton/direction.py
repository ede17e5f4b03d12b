"""The direction of one interior-point step.

It is Mehrotra's predictor and corrector ("On the implementation of a primal-dual interior point
method", 1992), followed by Gondzio's correctors ("Multiple centrality corrections in a primal-dual
method for linear programming", 1996). All of them are solves with one factor.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from cppa.program.arrays import Floats
from cppa.solvers.newton.iterate import Iterate
from cppa.solvers.newton.system import NewtonSystem
from cppa.solvers.newton.tuning import Tuning

# Mehrotra's centring parameter σ is at most this. A blocked step would otherwise aim to keep μ as
# it is, and a restart would crawl.
MOST_CENTRING = 0.15
# The corrector allows for at most this many μ of any product Δs·Δz. Unclipped, one row that the
# predictor would cross by far can wreck the whole point.
MOST_CORRECTION = 30.0
# Gondzio's corrector costs a solve, so it is tried only on a step that is no longer than this.
CORRECT_BELOW_LENGTH = 0.9
# It looks at a trial step of length TRIAL_STRETCH·length + TRIAL_EXTRA, and pulls each product
# there to within a factor of CENTRALITY_BAND of the target. A bolder aim is seldom reached.
TRIAL_STRETCH = 1.5
TRIAL_EXTRA = 0.3
CENTRALITY_BAND = 10.0
# A corrected direction is kept if it is this many times as long. Otherwise the correctors stop.
LEAST_LENGTH_GAIN = 1.01


@dataclass(frozen=True)
class Direction:
    """Changes to an Iterate."""

    x: Floats
    duals: Floats
    relative_s: Floats  # Δs/s
    relative_z: Floats  # Δz/z

    @cached_property
    def lengths(self) -> tuple[float, float]:
        """The longest primal and dual steps, up to one, that keep s and z at zero or above."""
        return -1 / self.relative_s.min(initial=-1), -1 / self.relative_z.min(initial=-1)

    def halfway_to(self, other: "Direction") -> "Direction":
        """Return the mean of two directions, which often allows a longer step than either."""
        return Direction(
            x=(self.x + other.x) / 2,
            duals=(self.duals + other.duals) / 2,
            relative_s=(self.relative_s + other.relative_s) / 2,
            relative_z=(self.relative_z + other.relative_z) / 2,
        )

    def product_growth(self, primal_length: float, dual_length: float) -> Floats:
        """Return the factor by which steps of these lengths multiply each product s·z."""
        return (1 + primal_length * self.relative_s) * (1 + dual_length * self.relative_z)


def choose_direction(
    system: NewtonSystem, point: Iterate, dual_residuals: Floats, floor: float, predict: bool
) -> tuple[Direction, float]:
    """Return the direction from a point at which `system` is factorised, and the μ it aims at.

    Without `predict`, it is a pure centring direction towards μ = `floor`.
    """
    newton = partial(_newton_direction, system, point, -dual_residuals)
    if predict and len(point.s):
        predictor = newton(-point.products)
        target = max(_centring_parameter(point, predictor) * point.mu, floor)
        product_change = target - point.products - _second_order_term(point, predictor)
    else:
        target = floor
        product_change = target - point.products
    return _corrected(newton, point, product_change, target, system.form.tuning), target


def _newton_direction(
    system: NewtonSystem, point: Iterate, top: Floats, product_change: Floats
) -> Direction:
    """Return the step that removes the residuals, and to first order changes each s·z as asked.

    The linearised condition z·Δs + s·Δz = change gives Δs = (change − s·Δz)/z. With that, an
    inequality's row of the Newton system reads ∇f·Δx − (s/z)·Δz = −(f + s) − change/z.
    """
    inequalities = slice(point.equation_count, None)
    bottom = -point.residuals
    bottom[inequalities] -= product_change / point.z
    dx, dual_step = system.solve(top, bottom)
    relative_z = dual_step[inequalities] / point.z
    relative_s = product_change / point.products - relative_z
    return Direction(dx, dual_step, relative_s, relative_z)


def _centring_parameter(point: Iterate, predictor: Direction) -> float:
    """Return Mehrotra's σ = (μ after the predictor's longest step / μ)³, up to MOST_CENTRING."""
    growth = predictor.product_growth(*predictor.lengths)
    barrier_ratio = point.products @ growth / point.products.sum()
    return min(barrier_ratio**3, MOST_CENTRING)


def _second_order_term(point: Iterate, predictor: Direction) -> Floats:
    """Return the predictor's Δs·Δz, which the linearisation of s·z leaves out."""
    limit = MOST_CORRECTION * point.mu
    return np.clip(point.products * predictor.relative_s * predictor.relative_z, -limit, limit)


def _corrected(
    newton: Callable[[Floats], Direction],
    point: Iterate,
    product_change: Floats,
    target: float,
    tuning: Tuning,
) -> Direction:
    """Return the direction for `product_change`, after each Gondzio corrector that lengthens it."""
    direction = newton(product_change)
    for _ in range(tuning.correctors):
        if min(direction.lengths) > CORRECT_BELOW_LENGTH:
            break
        correction = _centrality_correction(point, direction, target)
        corrected = newton(product_change + correction)
        share = 1.0
        if tuning.half_correctors:
            halfway = direction.halfway_to(corrected)
            if sum(halfway.lengths) > sum(corrected.lengths):
                corrected = halfway
                share = 0.5
        if sum(corrected.lengths) <= LEAST_LENGTH_GAIN * sum(direction.lengths):
            break
        direction = corrected
        product_change = product_change + share * correction
    return direction


def _centrality_correction(point: Iterate, direction: Direction, target: float) -> Floats:
    """Return the change that brings each product after a longer step into the band round `target`.

    No product is lowered by more than the band's top, since large ones do not block a step.
    """
    trial_lengths = (min(TRIAL_STRETCH * length + TRIAL_EXTRA, 1) for length in direction.lengths)
    trial_products = point.products * direction.product_growth(*trial_lengths)
    band_top = target * CENTRALITY_BAND
    within_band = np.clip(trial_products, target / CENTRALITY_BAND, band_top)
    return np.maximum(within_band - trial_products, -band_top)
