"""The linear system of an interior-point step, on QDLDL's sparse factorisation.

    [ Q + GᵀWG + ρI    Aᵀ ]
    [ A               −δI ]

Inequalities G are folded into the first block, so the factor does not grow with the number of
cuts. The matrix is quasi-definite: any ordering factorises it, and one analysis serves every
step, and every later program whose entries fit the same pattern.
"""

from dataclasses import dataclass

import numpy as np
import qdldl
from scipy.sparse import csc_array, csr_array

from cppa.model.affine import Floats, Ints, Keys
from cppa.model.keys import find


class Analysis:
    """A symbolic factorisation that outlives one solve. Hand the same one to related programs."""

    def __init__(self) -> None:
        self.keys: Keys = np.empty(0, np.uint64)
        self.entries: Ints = np.empty(0, np.int64)  # column·size + row, upper triangle, sorted
        self.factor: qdldl.Solver | None = None

    def place(self, keys: Keys, rows: Ints, columns: Ints) -> tuple[Ints, Ints]:
        """Where unknowns and entries lie in the pattern, which is made anew if they do not fit."""
        if np.array_equal(keys, self.keys):
            known, unknowns = True, np.arange(len(keys))
        else:
            found, unknowns = find(keys, self.keys)
            known = bool(found.all()) and len(keys) > 0.9 * len(self.keys)
        if known:
            wanted = _encode(unknowns[rows], unknowns[columns], len(self.keys))
            slots = np.minimum(np.searchsorted(self.entries, wanted), len(self.entries) - 1)
            if np.array_equal(self.entries[slots], wanted):
                return unknowns, slots
        size = len(keys)
        self.keys, self.factor = keys, None
        self.entries, slots = np.unique(_encode(rows, columns, size), return_inverse=True)
        starts = np.searchsorted(self.entries, np.arange(size + 1) * size)
        pattern = (self.entries % size).astype(np.int32), starts.astype(np.int32)
        self.matrix = csc_array((np.zeros(len(self.entries)), *pattern), shape=(size, size))
        return np.arange(size), slots


def _encode(rows: Ints, columns: Ints, size: int) -> Ints:
    return np.maximum(rows, columns).astype(np.int64) * size + np.minimum(rows, columns)


@dataclass(frozen=True)
class _Fold:
    """Rows of G of one length. Neighbours with the same columns, such as one cone's cuts, are
    summed before they are scattered, so a cut costs a few multiplications and no look-up."""

    rows: Ints
    products: Floats  # the upper triangle of each row's outer product
    adder: csr_array  # sums each run of neighbours; its data are the weights
    first: Ints  # where each run's sums go
    second: Ints

    @staticmethod
    def of(matrix: csr_array, rows: Ints, length: int) -> "_Fold":
        terms = matrix.indptr[rows, None] + np.arange(length)
        columns, values = matrix.indices[terms], matrix.data[terms]
        starts = np.flatnonzero(np.append(True, (columns[1:] != columns[:-1]).any(axis=1)))
        i, j = np.triu_indices(length)
        runs = np.arange(len(rows), dtype=np.int32), np.append(starts, len(rows)).astype(np.int32)
        adder = csr_array((np.ones(len(rows)), *runs))
        products = np.ascontiguousarray(values[:, i] * values[:, j])
        return _Fold(
            rows, products, adder, columns[starts][:, i].ravel(), columns[starts][:, j].ravel()
        )

    def sums(self, weights: Floats) -> Floats:
        self.adder.data = weights[self.rows]
        return (self.adder @ self.products).ravel()


class KktSystem:
    """The system for one program: `factorise` for new weights W, then `solve` at will."""

    def __init__(
        self, diagonal: Floats, a: csr_array, g: csr_array, keys: Keys, analysis: Analysis
    ) -> None:
        """`diagonal` is that of the whole matrix without GᵀWG; `keys` name its unknowns."""
        lengths = np.diff(g.indptr)
        self._folds = [
            _Fold.of(g, np.flatnonzero(lengths == length), int(length))
            for length in np.flatnonzero(np.bincount(lengths))
        ]
        entries, own = a.tocoo(), np.arange(len(diagonal))
        rows = np.concatenate([own, entries.col, *(fold.first for fold in self._folds)])
        columns = np.concatenate(
            [own, entries.row + a.shape[1], *(fold.second for fold in self._folds)]
        )
        self._analysis = analysis
        self._unknowns, slots = analysis.place(keys, rows, columns)
        fixed = len(own) + entries.nnz
        self._slots = slots[fixed:]
        self._fixed = np.zeros(len(analysis.entries))
        self._fixed[analysis.matrix.indptr[1:] - 1] = 1  # for unknowns that this program lacks
        self._fixed[slots[:fixed]] = np.concatenate([diagonal, entries.data])
        self._padded = np.zeros(len(analysis.keys))

    def factorise(self, weights: Floats) -> bool:
        """Factorise for these weights of the inequalities; False on a zero pivot."""
        analysis = self._analysis
        sums = np.concatenate([np.empty(0), *(fold.sums(weights) for fold in self._folds)])
        analysis.matrix.data = self._fixed + np.bincount(self._slots, sums, len(self._fixed))
        try:
            if analysis.factor is None:
                analysis.factor = qdldl.Solver(analysis.matrix, upper=True)
            else:
                analysis.factor.update(analysis.matrix, upper=True)
        except (RuntimeError, ValueError):
            return False
        return True

    def solve(self, right: Floats) -> Floats:
        """Solve with the latest factor."""
        assert self._analysis.factor is not None
        self._padded[self._unknowns] = right
        return self._analysis.factor.solve(self._padded)[self._unknowns]
