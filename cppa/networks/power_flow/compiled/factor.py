"""The factorisation L·U of a matrix of 2 × 2 blocks whose pattern is that of the grid.

Block k is blocks[4k : 4k + 4], column after column. The diagonal ones come first, in the order of
elimination. Then each entry of the `Pattern` has its block below the diagonal, and its mirror
above. A diagonal block ends up inverted, and L has ones on its diagonal. Buses are not pivoted.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numba import types

from cppa.networks.power_flow.compiled import KERNELS
from cppa.program.arrays import Floats, Indices, Ints
from cppa.solvers.compiling import FLOATS, INDICES
from cppa.solvers.newton.blocks.ordering import minimum_degree

# Added to a singular pivot, as where a capacitor cancels a line. The next step makes up for it.
LEAST_PIVOT = 1e-6

Block = tuple[float, float, float, float]


class Pattern(NamedTuple):
    """The factor's entries below the diagonal, numbered column after column."""

    column_starts: Indices
    rows: Indices
    row_starts: Indices  # where each row begins in the next two
    row_columns: Indices
    row_entries: Indices
    rank: Indices  # each bus's place in the order of elimination
    from_block: Indices  # of each branch, in the row of its from end
    to_block: Indices


PATTERN = types.NamedUniTuple(INDICES, len(Pattern._fields), Pattern)


def pattern_of(size: int, start: Ints, end: Ints) -> Pattern:
    """For branches between these buses. The next period, or round, mostly has the same."""
    return _pattern(size, np.array([start, end], np.int64).tobytes())


@lru_cache(maxsize=1)
def _pattern(size: int, ends: bytes) -> Pattern:
    """Each column hands its rows on to the first of them."""
    start, end = np.frombuffer(ends, np.int64).reshape(2, -1)
    rank = np.argsort(minimum_degree(size, np.minimum(start, end), np.maximum(start, end))[0])
    earlier, later = np.sort([rank[start], rank[end]], axis=0)
    below: list[set[int]] = [set() for _ in range(size)]
    for column, row in zip(earlier.tolist(), later.tolist(), strict=True):
        below[column].add(row)
    for own in filter(None, below):
        below[min(own)] |= own - {min(own)}
    rows = np.array([row for own in below for row in sorted(own)])
    columns = np.repeat(np.arange(size), [len(own) for own in below])
    by_row = np.argsort(rows, kind="stable")
    lower = size + 2 * np.searchsorted(columns * size + rows, earlier * size + later)
    arrays = (
        np.searchsorted(columns, np.arange(size + 1)),
        rows,
        np.searchsorted(rows[by_row], np.arange(size + 1)),
        columns[by_row],
        by_row,
        rank,
        lower + (rank[start] == earlier),
        lower + (rank[end] == earlier),
    )
    return Pattern._make(array.astype(np.uint32) for array in arrays)


def transposed(blocks: Floats, size: int) -> Floats:
    """The blocks of the transpose of a matrix that is not yet factorised."""
    each = blocks.reshape(-1, 2, 2).transpose(0, 2, 1)
    return np.append(each[:size], each[size:].reshape(-1, 2, 2, 2)[:, ::-1])


@KERNELS.inlined
def _get(blocks: Floats, block: Any) -> Block:
    at = np.uint32(4 * block)
    one, two, three = np.uint32(1), np.uint32(2), np.uint32(3)  # see INDICES
    return blocks[at], blocks[at + one], blocks[at + two], blocks[at + three]


@KERNELS.inlined
def _set(blocks: Floats, block: Any, value: Block) -> None:
    at = np.uint32(4 * block)
    one, two, three = np.uint32(1), np.uint32(2), np.uint32(3)
    blocks[at], blocks[at + one], blocks[at + two], blocks[at + three] = value


@KERNELS.inlined
def add(blocks: Floats, block: Any, value: Block) -> None:
    """Add to one block."""
    a, b, c, d = _get(blocks, block)
    _set(blocks, block, (a + value[0], b + value[1], c + value[2], d + value[3]))


@KERNELS.inlined
def _times(block: Block, x: float, y: float) -> tuple[float, float]:
    return block[0] * x + block[2] * y, block[1] * x + block[3] * y


@KERNELS.inlined
def _product(left: Block, right: Block) -> Block:
    return _times(left, right[0], right[1]) + _times(left, right[2], right[3])


@KERNELS.inlined
def _negative(block: Block) -> Block:
    return -block[0], -block[1], -block[2], -block[3]


@KERNELS.kernel(PATTERN, FLOATS, INDICES)
def factorise(pattern: Pattern, blocks: Floats, targets: Indices) -> None:
    """Overwrite the matrix with its factor. Block (i, j) loses L_ik·U_kj for each earlier k.

    `targets` is room for each row's block in the column at hand.
    """
    column_starts, rows, row_starts, row_columns, row_entries = pattern[:5]
    size = len(pattern.rank)
    for column in range(size):
        for entry in range(column_starts[column], column_starts[column + 1]):
            targets[rows[entry]] = size + 2 * entry
        for at in range(row_starts[column], row_starts[column + 1]):
            first = row_entries[at]
            left = _negative(_get(blocks, size + 2 * first))
            above = _get(blocks, size + 2 * first + 1)
            add(blocks, column, _product(left, above))
            above = _negative(above)
            for entry in range(np.uint32(first + 1), column_starts[row_columns[at] + 1]):
                target = targets[rows[entry]]
                add(blocks, target, _product(_get(blocks, size + 2 * entry), above))
                add(blocks, target + 1, _product(left, _get(blocks, size + 2 * entry + 1)))
        a, b, c, d = _get(blocks, column)
        if abs(a * d - b * c) < LEAST_PIVOT**2:
            a += LEAST_PIVOT
            d += LEAST_PIVOT
        scale = 1 / (a * d - b * c)
        inverse = d * scale, -b * scale, -c * scale, a * scale
        _set(blocks, column, inverse)
        for entry in range(column_starts[column], column_starts[column + 1]):
            _set(blocks, size + 2 * entry, _product(_get(blocks, size + 2 * entry), inverse))


@KERNELS.kernel(PATTERN, FLOATS, types.complex128[::1])
def substitute(pattern: Pattern, blocks: Floats, x: np.ndarray) -> None:
    """Overwrite x with (L·U)⁻¹·x. It holds each bus's pair as a complex number, at its `rank`."""
    column_starts, rows = pattern[:2]
    size = len(x)
    for column in range(size):
        known = x[column]
        for entry in range(column_starts[column], column_starts[column + 1]):
            x[rows[entry]] -= complex(
                *_times(_get(blocks, size + 2 * entry), known.real, known.imag)
            )
    for column in range(size - 1, -1, -1):
        left = x[column]
        for entry in range(column_starts[column], column_starts[column + 1]):
            known = x[rows[entry]]
            left -= complex(*_times(_get(blocks, size + 2 * entry + 1), known.real, known.imag))
        x[column] = complex(*_times(_get(blocks, column), left.real, left.imag))
