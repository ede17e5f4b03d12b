"""Kernels for the factorisation L·D·Lᵀ of a sparse symmetric matrix of 4 × 4 blocks.

Block k is blocks[16k : 16k + 16], column after column, and `FactorPattern` says where it lies. D is
diagonal and there is no pivoting. A diagonal block ends up holding its part of L, and a block below
it its part of W = L·D. Inverting the diagonal blocks would be simpler, but they are too
ill-conditioned for that.

Within a block, `l1` and `w1` are column 1 of L and of W, and `l21` is L's entry in row 2, column 1.
"""

from typing import Any

import numpy as np

from cppa.program.arrays import Floats, Indices
from cppa.solvers.compiling import FLOATS, INDICES
from cppa.solvers.newton.blocks.kernels import inlined, kernel
from cppa.solvers.newton.blocks.vectors import (
    broadcast,
    lane,
    load,
    multiply,
    pack,
    store,
    subtract_product,
)

# From a column of LONG_COLUMN blocks on, PANEL columns are updated together. Each earlier column is
# then fetched from memory once for all of them, and that fetch is most of a dense factor's time.
LONG_COLUMN = 64
PANEL = 8


@kernel(INDICES, INDICES, INDICES, INDICES, INDICES, FLOATS, FLOATS)
def factorise(
    column_starts: Indices,
    rows: Indices,
    row_starts: Indices,
    row_columns: Indices,
    row_blocks: Indices,
    blocks: Floats,
    inverse_pivots: Floats,
) -> None:
    """Overwrite the lower triangle with its factor, and fill in the diagonal of D⁻¹.

    It is left-looking: block (i, j) first loses W_ik·D_k⁻¹·W_jkᵀ for each column k < j in row j.
    """
    size = len(column_starts) - 1
    targets = np.empty(PANEL * size, np.uint32)  # each row's block in each column of the panel
    scaled = np.empty(16)
    start = 0
    while start < size:
        stop = start + 1
        if column_starts[start + 1] - column_starts[start] >= LONG_COLUMN:
            stop = min(start + PANEL, size)
        for column in range(start, stop):
            offset = np.uint64((column - start) * size)
            for own in range(column_starts[column], column_starts[column + 1]):
                targets[offset + rows[own]] = own

        # Each column before the panel is taken once, at the first of its blocks that lies in it.
        for entry in range(row_starts[start], row_starts[stop]):
            earlier = np.int64(row_columns[entry])
            block = np.int64(row_blocks[entry])
            if earlier < start and rows[block - 1] < start:
                end = np.int64(column_starts[earlier + 1])
                while block < end and rows[block] < stop:
                    offset = np.uint64((rows[block] - start) * size)
                    _scale(blocks, block, inverse_pivots, earlier, scaled)
                    _update(blocks, block, end, scaled, rows, targets, offset)
                    block += 1

        for column in range(start, stop):
            if column > start:
                offset = np.uint64((column - start) * size)
                for entry in range(row_starts[column], row_starts[column + 1]):
                    earlier = np.int64(row_columns[entry])
                    if earlier >= start:
                        block = np.int64(row_blocks[entry])
                        end = np.int64(column_starts[earlier + 1])
                        _scale(blocks, block, inverse_pivots, earlier, scaled)
                        _update(blocks, block, end, scaled, rows, targets, offset)
            first = np.int64(column_starts[column])
            _eliminate(blocks, first, np.int64(column_starts[column + 1]), inverse_pivots, column)
        start = stop


@kernel(INDICES, INDICES, FLOATS, FLOATS, FLOATS)
def substitute_forwards(
    column_starts: Indices, rows: Indices, blocks: Floats, inverse_pivots: Floats, x: Floats
) -> None:
    """Overwrite x with L⁻¹·x. Below the diagonal, a block of L is W·D⁻¹."""
    for column in range(len(column_starts) - 1):
        first = column_starts[column]
        l0, l1, l2, _ = _columns(blocks, first)
        right = load(x, 4 * column)
        x0 = lane(right, 0)
        x1 = lane(right, 1) - lane(l0, 1) * x0
        x2 = lane(right, 2) - lane(l0, 2) * x0 - lane(l1, 2) * x1
        x3 = lane(right, 3) - lane(l0, 3) * x0 - lane(l1, 3) * x1 - lane(l2, 3) * x2
        solved = pack(x0, x1, x2, x3)
        store(x, 4 * column, solved)
        scaled = multiply(solved, load(inverse_pivots, 4 * column))
        weights = lane(scaled, 0), lane(scaled, 1), lane(scaled, 2), lane(scaled, 3)
        for block in range(np.uint64(first + 1), np.uint64(column_starts[column + 1])):
            at = 4 * np.int64(rows[block])
            store(x, at, _subtract_combination(load(x, at), _columns(blocks, block), weights))


@kernel(INDICES, INDICES, FLOATS, FLOATS, FLOATS)
def substitute_backwards(
    column_starts: Indices, rows: Indices, blocks: Floats, inverse_pivots: Floats, x: Floats
) -> None:
    """Overwrite x with (D·Lᵀ)⁻¹·x."""
    for column in range(len(column_starts) - 2, -1, -1):
        first = np.int64(column_starts[column])
        # The lanes of sum k add up to entry k of −Wᵀ·x, over the blocks below the diagonal.
        sum0 = sum1 = sum2 = sum3 = broadcast(0.0)
        for block in range(np.int64(column_starts[column + 1]) - 1, first, -1):
            known = load(x, 4 * np.int64(rows[np.uint64(block)]))
            w0, w1, w2, w3 = _columns(blocks, block)
            sum0 = subtract_product(sum0, w0, known)
            sum1 = subtract_product(sum1, w1, known)
            sum2 = subtract_product(sum2, w2, known)
            sum3 = subtract_product(sum3, w3, known)
        l0, l1, l2, _ = _columns(blocks, first)
        right = load(x, 4 * column)
        inverse = load(inverse_pivots, 4 * column)
        x3 = (lane(right, 3) + _sum_lanes(sum3)) * lane(inverse, 3)
        x2 = (lane(right, 2) + _sum_lanes(sum2)) * lane(inverse, 2)
        x1 = (lane(right, 1) + _sum_lanes(sum1)) * lane(inverse, 1)
        x0 = (lane(right, 0) + _sum_lanes(sum0)) * lane(inverse, 0)
        x2 = x2 - lane(l2, 3) * x3
        x1 = x1 - lane(l1, 3) * x3 - lane(l1, 2) * x2
        x0 = x0 - lane(l0, 3) * x3 - lane(l0, 2) * x2 - lane(l0, 1) * x1
        store(x, 4 * column, pack(x0, x1, x2, x3))


@inlined
def _scale(blocks: Floats, block: int, inverse_pivots: Floats, column: int, scaled: Floats) -> None:
    """Fill in `scaled` with W_jk·D_k⁻¹, for the block (j, k) of this column k."""
    source = _columns(blocks, block)
    for k in range(4):
        inverse_pivot = broadcast(inverse_pivots[np.uint64(4 * column + k)])
        store(scaled, 4 * k, multiply(source[k], inverse_pivot))


@inlined
def _update(
    blocks: Floats,
    first: int,
    stop: int,
    scaled: Floats,
    rows: Indices,
    targets: Indices,
    offset: Any,
) -> None:
    """Take W_ik·scaledᵀ from block targets[offset + i], for each W_ik from `first` to `stop`."""
    for below in range(np.uint64(first), np.uint64(stop)):
        source = _columns(blocks, below)
        at = 16 * np.int64(targets[offset + rows[below]])
        for k in range(4):
            weights = scaled[k], scaled[4 + k], scaled[8 + k], scaled[12 + k]
            updated = _subtract_combination(load(blocks, at + 4 * k), source, weights)
            store(blocks, at + 4 * k, updated)


@inlined
def _eliminate(blocks: Floats, first: int, stop: int, inverse_pivots: Floats, column: int) -> None:
    """Factorise a column's diagonal block, and turn the blocks below it into W.

    Column j of each block becomes w_j = a_j − Σ w_k·l_jk over k < j. In the diagonal block, the
    pivot is entry j of w_j, and l_j is w_j over that pivot.
    """
    w0, w1, w2, w3 = _columns(blocks, first)
    inverse0 = 1 / lane(w0, 0)
    l0 = multiply(w0, broadcast(inverse0))
    l10 = broadcast(lane(l0, 1))
    l20 = broadcast(lane(l0, 2))
    l30 = broadcast(lane(l0, 3))

    w1 = subtract_product(w1, w0, l10)
    inverse1 = 1 / lane(w1, 1)
    l1 = multiply(w1, broadcast(inverse1))
    l21 = broadcast(lane(l1, 2))
    l31 = broadcast(lane(l1, 3))

    w2 = subtract_product(w2, w0, l20)
    w2 = subtract_product(w2, w1, l21)
    inverse2 = 1 / lane(w2, 2)
    l2 = multiply(w2, broadcast(inverse2))
    l32 = broadcast(lane(l2, 3))

    w3 = subtract_product(w3, w0, l30)
    w3 = subtract_product(w3, w1, l31)
    w3 = subtract_product(w3, w2, l32)

    store(blocks, 16 * first, l0)
    store(blocks, 16 * first + 4, l1)
    store(blocks, 16 * first + 8, l2)
    inverse_pivots[4 * column] = inverse0
    inverse_pivots[4 * column + 1] = inverse1
    inverse_pivots[4 * column + 2] = inverse2
    inverse_pivots[4 * column + 3] = 1 / lane(w3, 3)

    for block in range(first + 1, stop):
        w0, w1, w2, w3 = _columns(blocks, block)
        w1 = subtract_product(w1, w0, l10)
        w2 = subtract_product(w2, w0, l20)
        w2 = subtract_product(w2, w1, l21)
        w3 = subtract_product(w3, w0, l30)
        w3 = subtract_product(w3, w1, l31)
        w3 = subtract_product(w3, w2, l32)
        store(blocks, 16 * block + 4, w1)
        store(blocks, 16 * block + 8, w2)
        store(blocks, 16 * block + 12, w3)


@inlined
def _columns(blocks: Floats, block: int) -> Any:
    """Return the four columns of a block, as vectors."""
    at = 16 * np.int64(block)
    return load(blocks, at), load(blocks, at + 4), load(blocks, at + 8), load(blocks, at + 12)


@inlined
def _subtract_combination(total: Any, columns: Any, weights: Any) -> Any:
    """Return total − Σ columns[k]·weights[k], for four vectors and four numbers."""
    total = subtract_product(total, columns[0], broadcast(weights[0]))
    total = subtract_product(total, columns[1], broadcast(weights[1]))
    total = subtract_product(total, columns[2], broadcast(weights[2]))
    return subtract_product(total, columns[3], broadcast(weights[3]))


@inlined
def _sum_lanes(vector: Any) -> float:
    return (lane(vector, 0) + lane(vector, 2)) + (lane(vector, 1) + lane(vector, 3))
