"""The cuts worth keeping once a run has converged.

A converged run's cuts all lie close to its solution. They say little once an outage moves the
flows, and their number slows every later solve. They are therefore swapped for a stencil: a few
cuts in a fixed pattern around each flow.
"""

from dataclasses import replace

import numpy as np

from cppa.market.clearing import ClearingModel
from cppa.market.solution import ClearingSolution
from cppa.networks.cp.separation import RING_POINTS, has_fan, rating_fan, seed
from cppa.networks.cp.tangents import ELL, Cuts, ring
from cppa.networks.cp.violation import Violation, jabr_impedance
from cppa.program.arrays import Phasors

# Offsets from a flow, in units of its size. The flow itself keeps the prices, the near ring serves
# the small moves that most outages cause, and the far ring bounds the large ones.
NEAR_RING_RADIUS = 0.15
STENCIL = np.concatenate([[0], NEAR_RING_RADIUS * ring(RING_POINTS), ring(RING_POINTS, turn=0.5)])
# In per unit. A flow that loses less is taken to be large enough to lose this much, or the
# stencil of an idle branch would shrink to a point.
SMALL_LOSS = 1e-3
# A cone binds if its dual is above this share of the typical price. A smaller dual is the
# solver's noise, and says nothing of where the tangent is.
BINDING_DUAL = 1e-6
# The excess of a rating that is about 70% in use. Above it, an outage may well overload the branch.
LOADED_EXCESS = -0.5
FAN_ANGLE = 0.15  # in radians; the fan of a loaded rating spans the moves that the near ring does
SQUARE = ring(4)  # the tangent points that bound a rating's circle on all sides


def stencil_cuts(cleared: ClearingSolution, final: Cuts) -> Cuts:
    """Return cuts that give the same prices at this solution, and good ones far from it.

    `final` are the cuts that the run ended with.
    """
    clearing = cleared.clearing
    solution = cleared.solution
    violation = Violation.of(clearing, solution)
    binding = solution.cone_duals[:, ELL] > BINDING_DUAL * clearing.program.cost_scale
    point = np.where(binding, Cuts.final(clearing.program, solution).point, violation.point)
    direction = np.exp(1j * np.angle(point))
    cuts = _jabr_stencils(clearing, point, direction)

    first_rating = violation.jabr_count
    loaded = first_rating + np.flatnonzero(violation.excess[first_rating:] > LOADED_EXCESS)
    facing_duals = replace(violation, point=np.abs(violation.point) * direction)
    cuts += rating_fan(facing_duals, loaded, np.full(len(loaded), FAN_ANGLE))

    # A rating that needed cuts on the way is one that cheap flows can stray across again.
    once_loaded = np.setdiff1d(first_rating + np.flatnonzero(has_fan(final, violation)), loaded)
    cuts += Cuts.at(once_loaded, direction[once_loaded, None] * SQUARE)
    return seed(clearing, cuts)


def _jabr_stencils(clearing: ClearingModel, point: Phasors, direction: Phasors) -> Cuts:
    """Return the stencil of each Jabr cone. A flow s loses |z|·|s|², which gives the least size."""
    impedance = jabr_impedance(clearing)
    cones = np.arange(len(impedance))
    rating = clearing.grid.rating[clearing.network.branches_of["jabr"]]
    least_radius = np.minimum(np.sqrt(SMALL_LOSS / impedance), rating / 2)
    stencil_radius = np.maximum(np.abs(point[cones]), least_radius)
    along_flow = stencil_radius * direction[cones]
    return Cuts.at(cones, point[cones, None] + along_flow[:, None] * STENCIL)
