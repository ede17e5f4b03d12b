"""How far one interior-point step goes along its direction, and the point at which it ends."""

import numpy as np

from cppa.program.arrays import Floats
from cppa.solvers.newton.direction import Direction
from cppa.solvers.newton.iterate import Iterate
from cppa.solvers.newton.system import NewtonSystem

# A step goes a fraction of the way to the boundary, within these limits. A short step stops well
# before the boundary, or the next would be shorter still.
LEAST_BOUNDARY_FRACTION = 0.9
MOST_BOUNDARY_FRACTION = 0.999
# A step that lets rows cross the boundary is at most this many times as long as one that does not.
# Those rows would otherwise end too far out for a repair to bring them back.
MOST_CROSSING_GAIN = 3.0
# A step of a nonconvex program is halved, up to MOST_HALVINGS times, while it multiplies the
# equations' total residual by more than MOST_WORSENING. It has then left the region in which the
# linearisation holds. Totals below 1 count as 1.
MOST_WORSENING = 10.0
MOST_HALVINGS = 6
# No product s·z ends a step above this many μ. An outage that strands a unit would otherwise blow
# up one dual, and μ with it.
MOST_PRODUCT = 1e5
# A cone's slack is reset to −f(x), if that is above this share of it. Otherwise slacks drift from
# the truth, and cones that do not bind hold up the solve.
SLACK_RESET_SHARE = 0.1


def take_step(
    system: NewtonSystem, point: Iterate, direction: Direction, target: float, crossing_share: float
) -> tuple[Iterate, float]:
    """Return the next point, and the greater of the primal and the dual step length.

    `target` is the μ that the direction aims at, and `crossing_share` of the inequalities may cross
    their boundary. The system is left evaluated at the new point.
    """
    primal_length, dual_length = _step_lengths(direction, crossing_share)
    primal_length, x, values = _backtrack(system, point, direction, primal_length)
    y = point.y + dual_length * direction.duals[: point.equation_count]
    s, z = _moved_slacks_and_duals(point, direction, primal_length, dual_length, target)

    true_slacks = -values[point.equation_count : system.form.cone_rows.stop]
    cone_slacks = s[: len(true_slacks)]
    np.copyto(cone_slacks, true_slacks, where=true_slacks > SLACK_RESET_SHARE * cone_slacks)
    return Iterate(x, np.append(y, z), s, values), max(primal_length, dual_length)


def _boundary_fraction(direction: Direction) -> float:
    return float(np.clip(min(direction.lengths), LEAST_BOUNDARY_FRACTION, MOST_BOUNDARY_FRACTION))


def _step_lengths(direction: Direction, crossing_share: float) -> tuple[float, float]:
    """Return the primal and dual lengths, by a ratio test that passes over the first few rows."""
    fraction = _boundary_fraction(direction)
    may_cross = int(crossing_share * len(direction.relative_s))

    def length(relative_change: Floats, without_crossing: float) -> float:
        blocking = relative_change[relative_change < -1]
        with_crossing = 1.0
        if len(blocking) > may_cross:
            with_crossing = -1 / np.partition(blocking, may_cross)[may_cross]
        return fraction * min(with_crossing, MOST_CROSSING_GAIN * without_crossing)

    longest_primal, longest_dual = direction.lengths
    return length(direction.relative_s, longest_primal), length(direction.relative_z, longest_dual)


def _backtrack(
    system: NewtonSystem, point: Iterate, direction: Direction, full_length: float
) -> tuple[float, Floats, Floats]:
    """Return the primal length that the curved equations allow, with x and f(x) there."""
    convex = system.form.program.convex
    equations = slice(point.equation_count)

    def total_residual(values: Floats) -> float:
        return float(np.abs(values[equations]) @ system.form.row_weight[equations])

    limit = np.inf if convex else MOST_WORSENING * max(total_residual(point.values), 1)
    for halvings in range(MOST_HALVINGS + 1):
        length = full_length / 2**halvings
        x = point.x + length * direction.x
        values = system.evaluate(x)
        if convex or total_residual(values) <= limit:
            break
    return length, x, values


def _moved_slacks_and_duals(
    point: Iterate, direction: Direction, primal_length: float, dual_length: float, target: float
) -> tuple[Floats, Floats]:
    """Return s and z after a step, with each pair that went too far put back on the central path.

    Let σ and ζ be the factors by which such a pair's s and z have grown. They are replaced by the
    positive factors that have the same difference σ − ζ and give s·z = μ, which solve a quadratic.
    So a slack that crossed zero becomes small, and its dual large.
    """
    s_growth = 1 + primal_length * direction.relative_s
    z_growth = 1 + dual_length * direction.relative_z
    s = point.s * s_growth
    z = point.z * z_growth

    # Just below what the fraction to the boundary leaves, so that rounding marks no row as crossed.
    least_growth = MOST_BOUNDARY_FRACTION * (1 - _boundary_fraction(direction))
    crossed = np.flatnonzero(np.minimum(s_growth, z_growth) < least_growth)
    if len(crossed):
        mu = max(min(float(s @ z) / len(s), point.mu), target)
        difference = s_growth[crossed] - z_growth[crossed]
        product = mu / point.products[crossed]
        larger = (np.abs(difference) + np.sqrt(difference**2 + 4 * product)) / 2
        s[crossed] = point.s[crossed] * np.where(difference > 0, larger, product / larger)
        z[crossed] = mu / s[crossed]
    return s, np.minimum(z, MOST_PRODUCT * max(point.mu, target) / s)
