"""Cuts where an outage is about to send the power, laid before anything is solved.

At the stored point, the buses of a lost branch or unit are out of balance. Spreading that over
the grid shows which flows will move and roughly how far. Cuts along that move make one round
accurate, and spare the solver a long walk across a region that the pool leaves open.
"""

import numpy as np

from cppa.cuts.separation import jabr_impedance
from cppa.cuts.tangents import Cuts
from cppa.model.clearing import ClearingModel
from cppa.model.network.laplacian import WeightedLaplacian
from cppa.program.program import touching
from cppa.solvers.solution import Restart

# In units of the estimated move, which can be far off: the relaxation routes by losses.
ALONG = np.array([-0.5, 0.5, 1, 1.5, 2.2, 4, 1 + 0.6j, 1 - 0.6j])
LEAST_LOSS = 3e-8  # a move whose own losses are a smaller share of demand gets no cuts
LEAST_MOVE = 0.1  # nor does one that is a smaller share of its flow: the pool covers it


def reroute_cuts(clearing: ClearingModel, restart: Restart) -> Cuts:
    """Cuts for the Jabr cones whose flows must move from `restart` to balance this grid."""
    grid, program, size = clearing.grid, clearing.program, jabr_impedance(clearing)
    x = np.zeros(program.size)
    restart.fill(x, program.variable_keys)
    missing = program.equalities.at(x)

    anchors = np.full(len(grid.buses), 1e-8)
    anchors[grid.generators.bus] = 1e-3  # the units make up what a lost one gave
    springs = WeightedLaplacian(grid, anchors)
    p, q = (
        -springs.stiffness * springs.angles(missing[program.equalities.blocks[name]])
        for name in ("balance_p", "balance_q")
    )
    move = (p + 1j * q)[clearing.network.branches_of["jabr"]]
    point = touching(program.cone_values(x)[: len(size)])[0]
    moved = np.flatnonzero(
        (size * np.abs(move) ** 2 > LEAST_LOSS * grid.demand)
        & (np.abs(move) > LEAST_MOVE * np.abs(point))
    )
    return Cuts.at(moved, point[moved, None] + move[moved, None] * ALONG)
