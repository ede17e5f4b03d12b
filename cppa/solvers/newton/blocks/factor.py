"""Kernels for the factorisation L·D·Lᵀ of a sparse symmetric matrix of 4 × 4 blocks.

Block k is blocks[16k : 16k + 16], column after column. D is diagonal and there is no pivoting.
A diagonal block ends up holding its part of L, and a block below it its part of W = L·D.
Inverting the diagonal blocks would be simpler, but they are too ill-conditioned for that.
"""

from typing import Any

import numpy as np

from cppa.program.arrays import Floats, Indices
from cppa.solvers.newton.blocks.compiling import FLOATS, INDICES, inlined, kernel
from cppa.solvers.newton.blocks.vectors import lane, less_product, load, pack, splat, store, times


@inlined
def _columns(blocks: Floats, block: int) -> Any:
    at = 16 * np.int64(block)
    return load(blocks, at), load(blocks, at + 4), load(blocks, at + 8), load(blocks, at + 12)


@inlined
def _less_combination(total: Any, columns: Any, a: float, b: float, c: float, d: float) -> Any:
    """total − columns·(a, b, c, d)"""
    total = less_product(total, columns[0], splat(a))
    total = less_product(total, columns[1], splat(b))
    total = less_product(total, columns[2], splat(c))
    return less_product(total, columns[3], splat(d))


@inlined
def _total(value: Any) -> float:
    return (lane(value, 0) + lane(value, 2)) + (lane(value, 1) + lane(value, 3))


@inlined
def _eliminate(blocks: Floats, first: int, stop: int, inverse: Floats, column: int) -> None:
    """Factorise a column's diagonal block, and turn the blocks below it into W."""
    w0, w1, w2, w3 = _columns(blocks, first)
    d0 = 1 / lane(w0, 0)
    l0 = times(w0, splat(d0))
    l10, l20, l30 = splat(lane(l0, 1)), splat(lane(l0, 2)), splat(lane(l0, 3))
    w1 = less_product(w1, w0, l10)
    d1 = 1 / lane(w1, 1)
    l1 = times(w1, splat(d1))
    l21, l31 = splat(lane(l1, 2)), splat(lane(l1, 3))
    w2 = less_product(less_product(w2, w0, l20), w1, l21)
    d2 = 1 / lane(w2, 2)
    l2 = times(w2, splat(d2))
    l32 = splat(lane(l2, 3))
    w3 = less_product(less_product(less_product(w3, w0, l30), w1, l31), w2, l32)
    store(blocks, 16 * first, l0)
    store(blocks, 16 * first + 4, l1)
    store(blocks, 16 * first + 8, l2)
    inverse[4 * column] = d0
    inverse[4 * column + 1] = d1
    inverse[4 * column + 2] = d2
    inverse[4 * column + 3] = 1 / lane(w3, 3)
    for block in range(first + 1, stop):
        w0, w1, w2, w3 = _columns(blocks, block)
        w1 = less_product(w1, w0, l10)
        w2 = less_product(less_product(w2, w0, l20), w1, l21)
        w3 = less_product(less_product(less_product(w3, w0, l30), w1, l31), w2, l32)
        store(blocks, 16 * block + 4, w1)
        store(blocks, 16 * block + 8, w2)
        store(blocks, 16 * block + 12, w3)


@kernel(INDICES, INDICES, INDICES, INDICES, INDICES, FLOATS, FLOATS)
def factorise(
    column_starts: Indices,
    rows: Indices,
    row_starts: Indices,
    row_columns: Indices,
    row_blocks: Indices,
    blocks: Floats,
    inverse: Floats,
) -> None:
    """Overwrite the lower triangle with its factor, and fill in the `inverse` of D.

    It is left-looking: column j first loses W_ik·D_k⁻¹·W_jkᵀ for each earlier column k in its row.
    """
    size = len(column_starts) - 1
    target = np.empty(size, np.uint32)  # the block that each row has in the current column
    scaled = np.empty(16)  # W_jk·D_k⁻¹
    for column in range(size):
        first, stop = np.int64(column_starts[column]), np.int64(column_starts[column + 1])
        for block in range(first, stop):
            target[rows[np.uint64(block)]] = block
        for entry in range(row_starts[column], row_starts[column + 1]):
            earlier = np.int64(row_columns[entry])
            source = _columns(blocks, row_blocks[entry])
            for k in range(4):
                store(scaled, 4 * k, times(source[k], splat(inverse[np.uint64(4 * earlier + k)])))
            for below in range(row_blocks[entry], column_starts[earlier + 1]):
                source = _columns(blocks, below)
                at = 16 * np.int64(target[rows[below]])
                for k in range(4):
                    weights = scaled[k], scaled[4 + k], scaled[8 + k], scaled[12 + k]
                    updated = _less_combination(load(blocks, at + 4 * k), source, *weights)
                    store(blocks, at + 4 * k, updated)
        _eliminate(blocks, first, stop, inverse, column)


@kernel(INDICES, INDICES, FLOATS, FLOATS, FLOATS)
def substitute(
    column_starts: Indices, rows: Indices, blocks: Floats, inverse: Floats, x: Floats
) -> None:
    """Overwrite a right-hand side with the solution: forwards through L, then back through Lᵀ."""
    size = len(column_starts) - 1
    for column in range(size):
        first = column_starts[column]
        l0, l1, l2, _ = _columns(blocks, first)
        right, pivots = load(x, 4 * column), load(inverse, 4 * column)
        x0 = lane(right, 0)
        x1 = lane(right, 1) - lane(l0, 1) * x0
        x2 = lane(right, 2) - lane(l0, 2) * x0 - lane(l1, 2) * x1
        x3 = lane(right, 3) - lane(l0, 3) * x0 - lane(l1, 3) * x1 - lane(l2, 3) * x2
        right = pack(x0, x1, x2, x3)
        store(x, 4 * column, right)
        right = times(right, pivots)
        x0, x1, x2, x3 = lane(right, 0), lane(right, 1), lane(right, 2), lane(right, 3)
        for block in range(np.uint64(first + 1), np.uint64(column_starts[column + 1])):
            at = 4 * np.int64(rows[block])
            store(x, at, _less_combination(load(x, at), _columns(blocks, block), x0, x1, x2, x3))

    for column in range(size - 1, -1, -1):
        first = np.int64(column_starts[column])
        s0 = s1 = s2 = s3 = splat(0.0)
        for block in range(np.int64(column_starts[column + 1]) - 1, first, -1):
            known = load(x, 4 * np.int64(rows[np.uint64(block)]))
            w0, w1, w2, w3 = _columns(blocks, block)
            s0 = less_product(s0, w0, known)
            s1 = less_product(s1, w1, known)
            s2 = less_product(s2, w2, known)
            s3 = less_product(s3, w3, known)
        l0, l1, l2, _ = _columns(blocks, first)
        right, pivots = load(x, 4 * column), load(inverse, 4 * column)
        x3 = (lane(right, 3) + _total(s3)) * lane(pivots, 3)
        x2 = (lane(right, 2) + _total(s2)) * lane(pivots, 2) - lane(l2, 3) * x3
        x1 = (lane(right, 1) + _total(s1)) * lane(pivots, 1) - lane(l1, 3) * x3 - lane(l1, 2) * x2
        x0 = (lane(right, 0) + _total(s0)) * lane(pivots, 0) - lane(l0, 3) * x3 - lane(l0, 2) * x2
        store(x, 4 * column, pack(x0 - lane(l0, 1) * x1, x1, x2, x3))
