"""Kernels that work out, once for a program, where each number of the factor lies.

An unknown's `lane` is 4·block + its place in the block. A row's `row_lane` is FOLDED unless its
dual is an unknown of a node. Rows come as the CSR arrays `starts` and `columns`.
"""

from typing import Any

import numpy as np

from cppa.program.arrays import Indices
from cppa.solvers.newton.blocks.compiling import COUNT, INDICES, INTS, inlined, kernel

FOLDED = 2**32 - 1


@inlined
def _root(parent: Indices, member: int) -> int:
    while parent[member] != member:
        parent[member] = parent[parent[member]]
        member = parent[member]
    return member


@inlined
def _touch(low: Indices, high: Indices, piece: int, node: int) -> bool:
    """Note that a piece touches a node; False if it is its third."""
    if low[piece] < 0:
        low[piece] = high[piece] = node
    elif low[piece] == high[piece]:
        low[piece] = min(low[piece], node)
        high[piece] = max(high[piece], node)
    return node == low[piece] or node == high[piece]


@kernel(INDICES, INDICES, INTS, INTS, INTS, INTS, INTS)
def find_pieces(
    starts: Indices,
    columns: Indices,
    node: Indices,
    row_node: Indices,
    piece: Indices,
    low: Indices,
    high: Indices,
) -> bool:
    """Group the variables that have no `node` into the pieces that folded rows join.

    Fills in each one's `piece`, which is its first variable, and that piece's `low` and `high`
    node. False if a piece touches more than two.
    """
    for variable in range(len(piece)):
        piece[variable] = variable
        low[variable] = high[variable] = -1
    for row in range(len(row_node)):
        joined = -1
        if row_node[row] < 0:
            for entry in range(starts[row], starts[row + 1]):
                if node[columns[entry]] < 0:
                    root = _root(piece, np.int64(columns[entry]))
                    if joined >= 0:
                        piece[max(root, joined)] = min(root, joined)
                        root = min(root, joined)
                    joined = root
    for variable in range(len(piece)):
        piece[variable] = piece[piece[variable]]

    fits = True
    for row in range(len(row_node)):
        joined = -1
        for entry in range(starts[row], starts[row + 1]):
            if node[columns[entry]] < 0:
                joined = piece[columns[entry]]
                if row_node[row] >= 0:
                    fits &= _touch(low, high, joined, row_node[row])
        if row_node[row] < 0 and joined >= 0:
            for entry in range(starts[row], starts[row + 1]):
                if node[columns[entry]] >= 0:
                    fits &= _touch(low, high, joined, node[columns[entry]])
    return fits


@kernel(*[INDICES] * 5)
def list_edges(
    starts: Indices, lanes: Indices, row_lane: Indices, later: Indices, earlier: Indices
) -> int:
    """Fill in pairs of blocks that a row joins, and count them.

    A folded row joins all of its blocks to each other. It is enough to join them to the earliest,
    whose elimination fills in the rest.
    """
    count = 0
    for row in range(len(row_lane)):
        hub = row_lane[row] >> 2
        if row_lane[row] == FOLDED:
            for entry in range(starts[row], starts[row + 1]):
                hub = min(hub, lanes[entry] >> 2)
        previous = hub
        for entry in range(starts[row], starts[row + 1]):
            block = lanes[entry] >> 2
            if block != hub and block != previous:
                later[count] = max(block, hub)
                earlier[count] = min(block, hub)
                count += 1
                previous = block
    return count


@kernel(INDICES, INDICES, COUNT)
def factor_pattern(later: Indices, earlier: Indices, size: int) -> tuple[Indices, ...]:
    """The blocks of the factor, by the elimination tree (Liu, 1990).

    Gives the start of each column and each block's row, with the diagonal block first in its
    column. Then, by rows: the start of each, and the column and the number of each block.
    """
    head = np.full(size, -1, np.int32)
    following = np.empty(len(later), np.int32)
    for edge in range(len(later)):
        following[edge] = head[later[edge]]
        head[later[edge]] = edge

    parent = np.full(size, -1, np.int32)
    seen = np.full(size, -1, np.int32)
    column_starts = np.ones(size + 1, np.uint32)
    row_starts = np.zeros(size + 1, np.uint32)
    row_columns = np.empty(len(later) + size, np.uint32)
    count = 0
    for row in range(size):
        if count + size > len(row_columns):
            row_columns = np.concatenate((row_columns, row_columns))
        seen[row] = row
        edge = head[row]
        while edge >= 0:
            column: Any = np.int32(earlier[edge])
            while seen[column] != row:
                seen[column] = row
                if parent[column] < 0:
                    parent[column] = row
                column_starts[column + 1] += 1
                row_columns[count] = column
                count += 1
                column = parent[column]
            edge = following[edge]
        row_starts[row + 1] = count

    column_starts[0] = 0
    for column in range(size):
        column_starts[column + 1] += column_starts[column]
    rows = np.empty(count + size, np.uint32)
    row_blocks = np.empty(count, np.uint32)
    filled = column_starts.copy()
    for row in range(size):
        rows[filled[row]] = row
        filled[row] += 1
        for entry in range(row_starts[row], row_starts[row + 1]):
            column = row_columns[entry]
            rows[filled[column]] = row
            row_blocks[entry] = filled[column]
            filled[column] += 1
    return column_starts, rows, row_starts, row_columns, row_blocks


@inlined
def _slot(column_starts: Indices, rows: Indices, one: int, other: int) -> int:
    """Where the entry of two lanes lies, in the lower triangle."""
    row, column = max(one, other), min(one, other)
    block: Any = np.int64(column_starts[column >> 2])
    while rows[block] != row >> 2:
        block += 1
    return 16 * block + 4 * (column & 3) + (row & 3)


@kernel(*[INDICES] * 6)
def find_slots(
    starts: Indices,
    lanes: Indices,
    row_lane: Indices,
    column_starts: Indices,
    rows: Indices,
    slots: Indices,
) -> None:
    """Fill in where each term goes, in the order in which `assemble` computes them."""
    count = 0
    for row in range(len(row_lane)):
        for entry in range(starts[row], starts[row + 1]):
            if row_lane[row] == FOLDED:
                for other in range(starts[row], entry + 1):
                    slots[count] = _slot(column_starts, rows, lanes[entry], lanes[other])
                    count += 1
            else:
                slots[count] = _slot(column_starts, rows, lanes[entry], row_lane[row])
                count += 1
