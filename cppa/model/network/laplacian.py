"""The grid as springs of stiffness 1/|z|: a quick estimate of how flows spread over it."""

import numpy as np
import qdldl
from scipy.sparse import csc_array, diags_array

from cppa.model.grid import Grid
from cppa.program.affine import Floats


class WeightedLaplacian:
    """One factorisation of the grid's Laplacian, with each bus tied down by `anchors`."""

    def __init__(self, grid: Grid, anchors: Floats) -> None:
        branches = grid.branches
        self.stiffness = 1 / np.maximum(np.abs(grid.impedance), 1e-5)
        ends = np.tile(np.arange(len(branches)), 2), np.append(branches.bus, branches.to_bus)
        self.incidence = csc_array(
            (np.repeat([1.0, -1.0], len(branches)), ends), (len(branches), len(grid.buses))
        )
        laplacian = self.incidence.T @ diags_array(self.stiffness) @ self.incidence
        self._factor = qdldl.Solver((laplacian + diags_array(anchors)).tocsc())

    def angles(self, injections: Floats) -> Floats:
        """The angle across each branch, for these injections at the buses."""
        return self.incidence @ self._factor.solve(injections)
