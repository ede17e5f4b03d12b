"""The Jacobian of a large grid, by the interior-point method's factorisation of bus blocks.

That factorises symmetric matrices without pivoting, and J is not symmetric. But J·x = r is

    ⎡ J + Jᵀ    J − Jᵀ ⎤ ⎡u⎤   ⎡ r⎤
    ⎣ Jᵀ − J   −J − Jᵀ ⎦ ⎣v⎦ = ⎣−r⎦        with x = u + v,

which has four unknowns a bus, and eliminating them is eliminating that bus's 2 × 2 block of J.
"""

import numpy as np

from cppa.networks.power_flow.circuit import Circuit
from cppa.networks.power_flow.jacobian import Derivatives, Solve, bus_ranks
from cppa.program.arrays import Floats, Indices, Phasors
from cppa.solvers.compiling import FLOATS, INDICES, Kernels
from cppa.solvers.newton.blocks import factor, pattern
from cppa.solvers.newton.blocks.system import aligned_zeros, compile_kernels

KERNELS = Kernels(__file__, "the power flow for large grids")


class BlockJacobian:
    """A factor lasts until the next is made."""

    def __init__(self, circuit: Circuit) -> None:
        compile_kernels()
        KERNELS.compile()
        rank = bus_ranks(circuit)
        size = len(rank)
        start, end = rank[circuit.start], rank[circuit.end]
        later, earlier = np.maximum(start, end), np.minimum(start, end)
        edges = later.astype(np.uint32), earlier.astype(np.uint32)
        self._pattern = pattern.FactorPattern(*pattern.factor_pattern(*edges, size))
        starts, rows = (array.astype(np.int64) for array in self._pattern[:2])
        places = np.repeat(np.arange(size), np.diff(starts)) * size + rows
        self._rank = rank.astype(np.uint32)
        self._diagonal = starts[rank].astype(np.uint32)
        self._below = np.searchsorted(places, earlier * size + later).astype(np.uint32)
        self._from_is_later = (start > end).astype(np.uint32)
        self._factors: list[tuple[Floats, Floats]] = []
        self._work = aligned_zeros(4 * size)

    def factorise(self, derivatives: Derivatives) -> Solve:
        """A power flow with a zero pivot gets NaN."""
        while len(self._factors) < len(derivatives.at_from):
            blocks = aligned_zeros(16 * len(self._pattern.rows))
            self._factors.append((blocks, aligned_zeros(len(self._work))))
        for (blocks, pivots), *row in zip(self._factors, *derivatives, strict=False):
            parts = (part.view(float) for part in row)
            assemble(*parts, self._diagonal, self._below, self._from_is_later, blocks)
            factor.factorise(*self._pattern, blocks, pivots)
        return self._solve

    def _solve(self, sides: Phasors) -> Phasors:
        solved = np.array(sides, complex, order="C")
        for (blocks, pivots), side in zip(self._factors, solved.view(float), strict=False):
            spread(side, self._rank, self._work)
            factor.substitute_forwards(*self._pattern[:2], blocks, pivots, self._work)
            factor.substitute_backwards(*self._pattern[:2], blocks, pivots, self._work)
            gather(self._work, self._rank, side)
        return solved


@KERNELS.inlined
def _add(blocks: Floats, at: int, of_j: float, of_transpose: float) -> None:
    """Add an entry of J and one of Jᵀ to the four quarters of a block."""
    blocks[at] += of_j + of_transpose
    blocks[at + 2] += of_transpose - of_j
    blocks[at + 8] += of_j - of_transpose
    blocks[at + 10] -= of_j + of_transpose


@KERNELS.kernel(*[FLOATS] * 4, *[INDICES] * 3, FLOATS)
def assemble(
    at_from: Floats,
    at_to: Floats,
    by_angle: Floats,
    by_magnitude: Floats,
    diagonal: Indices,
    below: Indices,
    from_is_later: Indices,
    blocks: Floats,
) -> None:
    """Fill in the lower triangle from `Derivatives`, each as pairs of real numbers."""
    for entry in range(len(blocks)):
        blocks[entry] = 0.0
    for bus in range(len(diagonal)):
        at = 16 * np.int64(diagonal[bus])
        _add(blocks, at, by_angle[2 * bus], by_angle[2 * bus])
        _add(blocks, at + 1, by_angle[2 * bus + 1], by_magnitude[2 * bus])
        _add(blocks, at + 4, by_magnitude[2 * bus], by_angle[2 * bus + 1])
        _add(blocks, at + 5, by_magnitude[2 * bus + 1], by_magnitude[2 * bus + 1])
    for branch in range(len(below)):
        at = 16 * np.int64(below[branch])
        p, q = at_from[2 * branch], at_from[2 * branch + 1]
        other_p, other_q = at_to[2 * branch], at_to[2 * branch + 1]
        if not from_is_later[branch]:
            p, q, other_p, other_q = other_p, other_q, p, q
        _add(blocks, at, q, other_q)
        _add(blocks, at + 1, -p, other_p)
        _add(blocks, at + 4, p, -other_p)
        _add(blocks, at + 5, q, other_q)


@KERNELS.kernel(FLOATS, INDICES, FLOATS)
def spread(side: Floats, rank: Indices, work: Floats) -> None:
    """Fill in (r, −r) in the order of elimination."""
    for bus in range(len(rank)):
        for part in range(2):
            work[4 * rank[bus] + part] = side[2 * bus + part]
            work[4 * rank[bus] + part + 2] = -side[2 * bus + part]


@KERNELS.kernel(FLOATS, INDICES, FLOATS)
def gather(work: Floats, rank: Indices, solved: Floats) -> None:
    """Fill in u + v in the order of the buses."""
    for bus in range(len(rank)):
        for part in range(2):
            solved[2 * bus + part] = work[4 * rank[bus] + part] + work[4 * rank[bus] + part + 2]
