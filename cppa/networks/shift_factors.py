"""The DC power flow as a linear function of what the buses withdraw.

With A the incidence matrix, B the susceptances 1/(x·tap) and s the phase shifts,

    flow = B·(A·θ − s),    where    Aᵀ·B·A·θ = Aᵀ·B·s − withdrawal

at every bus but each island's reference, which makes up the balance.
"""

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import splu

from cppa.market.grid import Grid
from cppa.program.arrays import Floats, Ints

# A branch with no reactance gets this share of a typical one. The factors are then off by about as
# much, and the rounding errors of so large a susceptance are smaller still.
TIE_REACTANCE = 1e-8
# A smaller factor moves a flow by less than the solvers' tolerances, and would only fill a row.
LEAST_SHIFT_FACTOR = 1e-9


def susceptances(reactance: Floats) -> Floats:
    """One over each reactance, of which none counts as zero."""
    typical = np.median(np.abs(reactance[reactance != 0])) if reactance.any() else 1.0
    least = TIE_REACTANCE * typical
    return 1 / np.where(np.abs(reactance) < least, least, reactance)


class ShiftFactors:
    """The factorised power flow of a grid. Raises RuntimeError if reactances cancel in a loop."""

    def __init__(self, grid: Grid) -> None:
        branches = grid.branches
        susceptance = susceptances(grid.dc_reactance)
        place = np.tile(np.arange(len(branches)), 2), np.append(branches.bus, branches.to_bus)
        signs = np.repeat([1.0, -1.0], len(branches))
        self._grid = grid
        self._free = np.setdiff1d(np.arange(len(grid.buses)), grid.references)
        self._incidence = csr_array((signs, place), (len(branches), len(grid.buses)))[:, self._free]
        self._per_angle = csr_array(diags_array(susceptance) @ self._incidence)
        self._shifted = susceptance * np.radians(branches["shift"])
        matrix = (self._incidence.T @ self._per_angle).tocsc()
        self._solve = (
            splu(matrix, "MMD_AT_PLUS_A", 0.001, 1, 4, {"SymmetricMode": True}).solve
            if len(self._free)
            else np.copy
        )

    def flows(self, withdrawal: Floats) -> Floats:
        """Each branch's flow for these withdrawals, both in per unit."""
        return self._per_angle @ self.angles(withdrawal)[self._free] - self._shifted

    def angles(self, withdrawal: Floats) -> Floats:
        """Each bus's angle in radians, which is zero at the references."""
        angles = np.zeros(len(withdrawal))
        angles[self._free] = self._solve(self._incidence.T @ self._shifted - withdrawal[self._free])
        return angles

    def of_sum(self, weights: Floats) -> Floats:
        """The change in a weighted sum of the flows for one more unit withdrawn at each bus."""
        factors = np.zeros(len(self._grid.buses))
        factors[self._free] = -self._solve(weights @ self._per_angle)
        return factors

    def of(self, branches: Ints) -> csr_array:
        """The change in each of these flows for one more unit withdrawn at each bus.

        Islands do not affect each other, so one solve serves one branch of every island.
        """
        grid = self._grid
        island = grid.island[grid.branches.bus[branches]]
        found = [np.empty((3, 0))]
        left = np.arange(len(branches))
        while len(left):
            first = np.unique(island[left], return_index=True)[1]
            rows = left[first]
            left = np.delete(left, first)
            values = -self._solve(self._per_angle[branches[rows]].sum(axis=0))
            row_of_island = np.full(len(grid.references), -1)
            row_of_island[island[rows]] = rows
            row = row_of_island[grid.island[self._free]]
            kept = (row >= 0) & (np.abs(values) > LEAST_SHIFT_FACTOR)
            found.append(np.array([values[kept], row[kept], self._free[kept]]))
        values, *place = np.hstack(found)
        return csr_array((values, np.array(place, np.int64)), (len(branches), len(grid.buses)))
