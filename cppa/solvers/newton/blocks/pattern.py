"""Kernels that work out, once for a program, where each number of the factor lies.

Rows come as the CSR arrays `starts` and `positions`, in which each column has been replaced by its
variable's position. `layout.py` explains positions, and `row_position`.
"""

from typing import Any, NamedTuple

import numpy as np

from cppa.program.arrays import Indices
from cppa.solvers.compiling import COUNT, INDICES
from cppa.solvers.newton.blocks.kernels import inlined, kernel
from cppa.solvers.newton.blocks.layout import CONDENSED, OMITTED


class FactorPattern(NamedTuple):
    """The blocks of the factor's lower triangle, numbered column after column."""

    column_starts: Indices  # each column's first block, which is its diagonal one
    rows: Indices  # the row of each block
    row_starts: Indices  # where each row begins in the next two, which leave out the diagonal
    row_columns: Indices  # the column of each block, row after row
    row_blocks: Indices  # the number of each block, row after row


@kernel(*[INDICES] * 5)
def list_edges(
    starts: Indices, positions: Indices, row_position: Indices, later: Indices, earlier: Indices
) -> int:
    """Fill in the pairs of blocks that a row joins, and return their number.

    A row whose dual is an unknown joins that block to those of its variables. A condensed row joins
    all of its blocks to each other, but it is enough to join them to the earliest, whose
    elimination fills in the rest.
    """
    count = 0
    for row in range(len(row_position)):
        if row_position[row] == OMITTED:
            continue
        hub = row_position[row] >> 2
        if row_position[row] == CONDENSED:
            for entry in range(starts[row], starts[row + 1]):
                hub = min(hub, positions[entry] >> 2)
        previous = hub
        for entry in range(starts[row], starts[row + 1]):
            block = positions[entry] >> 2
            if block != hub and block != previous:
                later[count] = max(block, hub)
                earlier[count] = min(block, hub)
                count += 1
                previous = block
    return count


@kernel(INDICES, INDICES, COUNT)
def factor_pattern(later: Indices, earlier: Indices, size: int) -> tuple[Indices, ...]:
    """Return the arrays of the `FactorPattern` of a matrix of `size` block rows with these edges.

    Row i of the factor has a block in every column on the elimination tree's paths from i's earlier
    neighbours up to i (Liu, "The role of elimination trees in sparse factorization", 1990).
    """
    # Link the edges into one list for each row.
    first_edge = np.full(size, -1, np.int32)
    next_edge = np.empty(len(later), np.int32)
    for edge in range(len(later)):
        next_edge[edge] = first_edge[later[edge]]
        first_edge[later[edge]] = edge

    # Walk the tree, which grows as it is walked, to list each row's columns and count each column.
    parent = np.full(size, -1, np.int32)
    last_visitor = np.full(size, -1, np.int32)
    column_starts = np.ones(size + 1, np.uint32)
    row_starts = np.zeros(size + 1, np.uint32)
    row_columns = np.empty(len(later) + size, np.uint32)
    count = 0
    for row in range(size):
        if count + size > len(row_columns):
            row_columns = np.concatenate((row_columns, row_columns))
        last_visitor[row] = row
        edge = first_edge[row]
        while edge >= 0:
            column: Any = np.int32(earlier[edge])
            while last_visitor[column] != row:
                last_visitor[column] = row
                if parent[column] < 0:
                    parent[column] = row
                column_starts[column + 1] += 1
                row_columns[count] = column
                count += 1
                column = parent[column]
            edge = next_edge[edge]
        row_starts[row + 1] = count

    # Turn the counts into starts, and number the blocks column after column.
    column_starts[0] = 0
    for column in range(size):
        column_starts[column + 1] += column_starts[column]
    rows = np.empty(count + size, np.uint32)
    row_blocks = np.empty(count, np.uint32)
    next_free = column_starts.copy()
    for row in range(size):
        rows[next_free[row]] = row
        next_free[row] += 1
        for entry in range(row_starts[row], row_starts[row + 1]):
            column = row_columns[entry]
            rows[next_free[column]] = row
            row_blocks[entry] = next_free[column]
            next_free[column] += 1
    return column_starts, rows, row_starts, row_columns, row_blocks


@inlined
def _slot(column_starts: Indices, rows: Indices, one: int, other: int) -> int:
    """Return the index in `blocks` of the entry that joins two positions, in the lower triangle."""
    row = max(one, other)
    column = min(one, other)
    block: Any = np.int64(column_starts[column >> 2])
    while rows[block] != row >> 2:
        block += 1
    return 16 * block + 4 * (column & 3) + (row & 3)


@kernel(*[INDICES] * 6)
def find_slots(
    starts: Indices,
    positions: Indices,
    row_position: Indices,
    column_starts: Indices,
    rows: Indices,
    slots: Indices,
) -> None:
    """Fill in the slot of each term, in the order in which `assemble` computes them."""
    count = 0
    for row in range(len(row_position)):
        for entry in range(starts[row], starts[row + 1]):
            if row_position[row] == CONDENSED:
                for other in range(starts[row], entry + 1):
                    slots[count] = _slot(column_starts, rows, positions[entry], positions[other])
                    count += 1
            elif row_position[row] != OMITTED:
                slots[count] = _slot(column_starts, rows, positions[entry], row_position[row])
                count += 1
