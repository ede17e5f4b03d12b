"""Cuts where an outage or an edit is about to send the power, laid before anything is solved.

At the stored point, the buses of a lost branch or unit are out of balance. A DC power flow of that
imbalance shows which flows will move, and roughly how far. Cuts along each move make one round
accurate, and spare the solver many steps across a region that the pool leaves open.
"""

import numpy as np

from cppa.market.clearing import ClearingModel
from cppa.networks.cp.tangents import Cuts
from cppa.networks.cp.violation import jabr_impedance
from cppa.networks.laplacian import WeightedLaplacian
from cppa.program.arrays import Floats, Phasors
from cppa.program.cones import tangent_points
from cppa.solvers.solution import Restart

# The tangent points, in units of the estimated move. They spread widely, because the relaxation
# routes power by losses and not by reactance, so that the estimate can be far off.
ALONG_MOVE = np.array([-0.5, 0.5, 1, 1.5, 2.2, 4, 1 + 0.6j, 1 - 0.6j])
# A move gets no cuts if its own losses are a smaller share of demand than this, since it cannot
# matter to prices.
LEAST_LOSS = 3e-8
# Nor does it if it is a smaller share of its flow than this, since the pool's stencil covers it.
LEAST_MOVE = 0.1
# Admittances to ground, in per unit. Every bus has a trace, which keeps the Laplacian regular.
# Buses with units have far more, so that they make up what a lost unit gave.
BUS_GROUNDING = 1e-8
UNIT_GROUNDING = 1e-3


def reroute_cuts(clearing: ClearingModel, restart: Restart) -> Cuts:
    """Return cuts for the Jabr cones whose flows must move from `restart` to balance this grid."""
    program = clearing.program
    stored = np.zeros(program.size)
    restart.fill(stored, program.variable_keys)

    impedance = jabr_impedance(clearing)
    point, _ = tangent_points(program.cone_values(stored)[: len(impedance)])
    move = _flow_moves(clearing, stored)[clearing.network.branches_of["jabr"]]
    adds_losses = impedance * np.abs(move) ** 2 > LEAST_LOSS * clearing.grid.demand
    leaves_stencil = np.abs(move) > LEAST_MOVE * np.abs(point)
    cones = np.flatnonzero(adds_losses & leaves_stencil)
    return Cuts.at(cones, point[cones, None] + move[cones, None] * ALONG_MOVE)


def _flow_moves(clearing: ClearingModel, stored: Floats) -> Phasors:
    """Return the change Δp + jΔq in each branch's flow that would balance the stored point.

    With incidence A, admittances Y = 1/|z|, grounding G and the buses' imbalance m, the change is
    −Y·A·(AᵀY·A + G)⁻¹·m, for active and reactive power alike.
    """
    grid = clearing.grid
    grounding = np.full(len(grid.buses), BUS_GROUNDING)
    grounding[grid.elements("generators").bus] = UNIT_GROUNDING
    laplacian = WeightedLaplacian(grid, grounding)
    equalities = clearing.program.equalities
    residuals = equalities.at(stored)

    def move(balance: str) -> Floats:
        return -laplacian.admittance * laplacian.angles(residuals[equalities.blocks[balance]])

    return move("balance_p") + 1j * move("balance_q")
