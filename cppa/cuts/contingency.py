"""The cuts worth keeping once a run has converged.

A converged run's cuts hug its solution, so they say little once an outage moves the flows, and
their number slows every later solve. They are swapped for a few that span a range of flows.
"""

import numpy as np

from cppa.cuts.separation import Violation, jabr_impedance, rating_fan
from cppa.cuts.tangents import Cuts, dual_points, ring
from cppa.solvers.cleared import Cleared

# Around each flow, in units of its size: the flow itself, a near ring and a far one.
STENCIL = np.concatenate([[0], 0.15 * ring(3), ring(3, 0.5)])
SMALL_LOSS = 1e-3  # per unit; a flow that loses less is taken to be this large
HALF_LOADED = -0.75  # the excess of a rating of which half is in use


def contingency_cuts(cleared: Cleared) -> Cuts:
    """Cuts that give the same prices at this solution, and good ones far from it."""
    violation, size = (
        Violation.of(cleared.clearing, cleared.solution.x),
        jabr_impedance(cleared.clearing),
    )
    used, centre = dual_points(cleared)
    point = violation.point.copy()
    point[used] = centre
    flow = point[: len(size)]
    reach = np.maximum(np.abs(flow), np.sqrt(SMALL_LOSS / size)) * np.exp(1j * np.angle(flow))
    cuts = Cuts.at(np.arange(len(size)), flow[:, None] + reach[:, None] * STENCIL)
    loaded = len(size) + np.flatnonzero(violation.excess[len(size) :] > -0.5)
    turned = Violation(
        np.abs(violation.point) * np.exp(1j * np.angle(point)), violation.excess, violation.hidden
    )
    return cuts + rating_fan(turned, loaded, np.full(len(loaded), 0.15))
