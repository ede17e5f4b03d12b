"""The cuts worth keeping once a run has converged.

A converged run's cuts hug its solution, so they say little once an outage moves the flows, and
their number slows every later solve. They are swapped for a few that span a range of flows.
"""

from dataclasses import replace

import numpy as np

from cppa.cuts.separation import Violation, fanned, jabr_impedance, rating_fan, seed
from cppa.cuts.tangents import Cuts, ring
from cppa.model.solution import ClearingSolution

# Around each flow, in units of its size: the flow itself, a near ring and a far one.
STENCIL = np.concatenate([[0], 0.15 * ring(3), ring(3, 0.5)])
SMALL_LOSS = 1e-3  # per unit; a flow that loses less is taken to be this large
LOADED = -0.5  # the excess of a rating of which 70% is in use


def stencil_cuts(cleared: ClearingSolution, final: Cuts) -> Cuts:
    """Cuts that give the same prices at this solution, and good ones far from it."""
    clearing = cleared.clearing
    violation, size = Violation.of(clearing, cleared.solution), jabr_impedance(clearing)
    binding = cleared.solution.cone_duals[:, 3] > 1e-6 * clearing.program.cost_scale
    tangents = Cuts.final(clearing.program, cleared.solution)
    point = np.where(binding, tangents.point, violation.point)
    heading = np.exp(1j * np.angle(point))

    jabr, rating = np.arange(len(size)), clearing.grid.rating[clearing.network.branches_of["jabr"]]
    least = np.minimum(np.sqrt(SMALL_LOSS / size), rating / 2)
    reach = np.maximum(np.abs(point[jabr]), least) * heading[jabr]
    cuts = Cuts.at(jabr, point[jabr, None] + reach[:, None] * STENCIL)

    loaded = len(size) + np.flatnonzero(violation.excess[len(size) :] > LOADED)
    turned = replace(violation, point=np.abs(violation.point) * heading)
    cuts += rating_fan(turned, loaded, np.full(len(loaded), 0.15))
    # A rating that needed cuts on the way is one that cheap flows can stray across.
    strayed = np.setdiff1d(len(size) + np.flatnonzero(fanned(final, violation)), loaded)
    return seed(clearing, cuts + Cuts.at(strayed, heading[strayed, None] * ring(4)))
