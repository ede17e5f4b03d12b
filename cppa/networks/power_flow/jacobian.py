"""The Jacobians of several power flows on one circuit, factorised by SuperLU.

Rows are each bus's P and Q, and columns its angle θ and ln|V|. A term T = y·Vᵢ·conj(Vⱼ) of bus i's
power has the derivatives −j·T by θⱼ and T by ln|Vⱼ|. An unknown is held still by a vast number on
its diagonal, so that the pattern is the same whichever buses hold their voltages.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import SuperLU, splu

from cppa.networks.power_flow.circuit import Circuit
from cppa.program.arrays import Floats, Ints, Phasors, sum_into
from cppa.solvers.newton.blocks.ordering import minimum_degree

VAST = 1e20

# From changes of P + jQ to the changes of θ + j·ln|V| that bring them, with a row for each flow.
Solve = Callable[[Phasors], Phasors]


class Derivatives(NamedTuple):
    """Of P + jQ, with a row for each power flow."""

    at_from: Phasors  # each branch's term T at its from end
    at_to: Phasors
    by_angle: Phasors  # of each bus, by its own
    by_magnitude: Phasors


def bus_ranks(circuit: Circuit) -> Ints:
    """Each bus's place in an order of elimination that fills in little."""
    low, high = np.sort([circuit.start, circuit.end], axis=0)
    return np.argsort(minimum_degree(len(circuit.buses), low, high)[0])


class SparseJacobian:
    """All the power flows of a batch as one matrix, which spares a small grid Python's overhead."""

    def __init__(self, circuit: Circuit) -> None:
        self._rank = rank = bus_ranks(circuit)
        self._order = np.argsort(rank)
        size = 2 * len(rank)
        start, end = rank[circuit.start], rank[circuit.end]
        row, column = 2 * np.concatenate([start, end, rank]), 2 * np.concatenate([end, start, rank])
        keys = [(column + across) * size + row + down for across in (0, 1) for down in (0, 1)]
        places, self._slot = np.unique(np.concatenate(keys), return_inverse=True)
        self._rows = places % size
        self._starts = np.searchsorted(places // size, np.arange(size))

    def factorise(self, derivatives: Derivatives) -> Solve:
        """A power flow whose matrix is singular gets NaN."""
        try:
            factor = self._factor(derivatives)
        except RuntimeError:
            if len(derivatives.at_from) == 1:
                return lambda side: side * np.nan
            rows = zip(*derivatives, strict=True)
            each = [self.factorise(Derivatives(*(part[None] for part in row))) for row in rows]
            return lambda sides: np.vstack([f(s[None]) for f, s in zip(each, sides, strict=True)])

        def solve(sides: Phasors) -> Phasors:
            solved = factor.solve(sides.take(self._order, 1).view(float).ravel())
            return solved.view(complex).reshape(sides.shape).take(self._rank, 1)

        return solve

    def adjoints(self, derivatives: Derivatives, gradients: Phasors) -> Phasors:
        """Solve with the transpose of one power flow's matrix, for each row of `gradients`."""
        solved = self._factor(derivatives).solve(gradients.take(self._order, 1).view(float).T, "T")
        return np.ascontiguousarray(solved.T).view(complex).take(self._rank, 1)

    def _factor(self, derivatives: Derivatives) -> SuperLU:
        at_from, at_to, by_angle, by_magnitude = derivatives
        by_angle = np.hstack([-1j * at_from, -1j * at_to, by_angle])
        by_magnitude = np.hstack([at_from, at_to, by_magnitude])
        entries = np.hstack([by_angle.real, by_angle.imag, by_magnitude.real, by_magnitude.imag])
        copy = np.arange(len(entries))[:, None]
        size, filled = 2 * len(self._rank), len(self._rows)
        total = filled * len(copy)
        values: Floats = sum_into(entries.ravel(), (self._slot + filled * copy).ravel(), total)
        rows = (self._rows + size * copy).ravel()
        starts = np.append(self._starts + filled * copy, total)
        matrix = csc_array((values, rows, starts), (size * len(copy),) * 2)
        return splu(matrix, "NATURAL", 0.001, 1, 4)
