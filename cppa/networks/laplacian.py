"""The grid's weighted Laplacian, for a quick estimate of how flows spread over it."""

import numpy as np
import qdldl
from scipy.sparse import csc_array, diags_array

from cppa.market.grid import Grid
from cppa.program.arrays import Floats

# Per unit. A branch of less impedance counts as this much, so that a tie has a finite admittance.
LEAST_IMPEDANCE = 1e-5


class WeightedLaplacian:
    """The factorisation of Aᵀ·diag(admittance)·A + diag(grounding), with A the incidence matrix.

    It is the matrix of a DC power flow, with 1/|z| as each branch's admittance. `grounding` is an
    admittance from each bus to ground, of which every island needs some.
    """

    def __init__(self, grid: Grid, grounding: Floats) -> None:
        self.admittance = 1 / np.maximum(np.abs(grid.impedance), LEAST_IMPEDANCE)
        self.incidence = incidence_matrix(grid)
        laplacian = self.incidence.T @ diags_array(self.admittance) @ self.incidence
        self._factor = qdldl.Solver((laplacian + diags_array(grounding)).tocsc())

    def angles(self, injections: Floats) -> Floats:
        """The angle across each branch, for these injections at the buses."""
        return self.incidence @ self._factor.solve(injections)


def incidence_matrix(grid: Grid) -> csc_array:
    """One row a branch and one column a bus, with 1 at the from bus and −1 at the to bus."""
    branches = grid.branches
    rows = np.tile(np.arange(len(branches)), 2)
    columns = np.append(branches.bus, branches.to_bus)
    signs = np.repeat([1.0, -1.0], len(branches))
    return csc_array((signs, (rows, columns)), (len(branches), len(grid.buses)))
