"""The order in which nodes and the duals of linking rows are eliminated, once the components are.

Two orders are drawn up, and the one whose factor takes less work is used.

By islands. Without the linking rows, the nodes fall into islands, such as a day's periods. Each is
eliminated as if it stood alone, and then the linking rows, from the first island to the last. What
they leave is block tridiagonal, so work and memory grow in line with the islands. This suits a
large grid with one linking row for each unit and period.

By minimum degree, of nodes and linking rows alike. This suits a small grid whose units have many
linking rows each, and rows that link a few branches of one island.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array, triu
from scipy.sparse.csgraph import connected_components

from cppa.program.arrays import Indices, Ints, expand
from cppa.solvers.compiling import COUNT, INDICES
from cppa.solvers.newton.blocks.components import NO_NODE, Components
from cppa.solvers.newton.blocks.kernels import kernel
from cppa.solvers.newton.blocks.ordering import minimum_degree

# Products of two blocks, for each node. An order by islands that takes no more than this adds about
# as much to a step as the rest of it costs, so the search for a better one would not pay.
CHEAP_WORK = 800


class Order(NamedTuple):
    """The block of each node and the position of each linking row, counted from the first block."""

    node_block: Ints
    row_position: Ints
    block_count: int


def order_with_links(
    jacobian: csr_array, rows: Ints, node: Ints, components: Components, node_rank: Ints
) -> Order:
    """Order the nodes and the linking `rows`. `node_rank` is the nodes' order without those."""
    graph = _Graph(jacobian[rows], node, components, len(node_rank))
    by_islands = graph.by_islands(node_rank)
    cheap = CHEAP_WORK * len(node_rank)
    if graph.work(by_islands, cheap) <= cheap:
        return by_islands
    by_degree = graph.by_degree()
    work = graph.work(by_degree, np.iinfo(np.int64).max)
    return by_islands if graph.work(by_islands, work) <= work else by_degree


class _Graph:
    """What the components leave: a graph whose vertices are the nodes and then the linking rows.

    Eliminating a component joins all the vertices that it touches, so the graph is held as those
    sets. A node's own variable counts as a component that touches that node.
    """

    def __init__(self, rows: csr_array, node: Ints, components: Components, nodes: int) -> None:
        self._node_count = nodes
        self._lengths = np.diff(rows.indptr)
        self._row = np.repeat(np.arange(rows.shape[0]), self._lengths)  # of each entry
        self._component = components.of_variable[rows.indices]  # likewise
        self._low = np.where(node == NO_NODE, components.low, node)
        self._high = np.where(node == NO_NODE, components.high, node)

    def by_islands(self, node_rank: Ints) -> Order:
        """Return the nodes in their own order, and then the rows by the islands that they link.

        Rows that link the same islands follow the order of their nodes. The four in a block then
        lie near each other, and reach much the same nodes as those are eliminated.
        """
        joins_two = self._low < self._high
        edges = _pattern(self._low[joins_two], self._high[joins_two], (self._node_count,) * 2)
        _, island = connected_components(edges, directed=False)

        touched = self._low[self._component]
        row = self._row[touched != NO_NODE]
        touched = touched[touched != NO_NODE]
        first = np.full(len(self._lengths), self._node_count - 1)
        last = np.zeros(len(self._lengths), np.int64)
        np.minimum.at(first, row, touched)
        np.maximum.at(last, row, touched)
        sequence = np.lexsort((node_rank[first], island[first], island[last]))
        position = 4 * self._node_count + np.argsort(sequence)
        return Order(node_rank, position, self._node_count + (len(sequence) + 3) // 4)

    def by_degree(self) -> Order:
        """Return the order of minimum degree, with the rows packed along its elimination tree.

        A row shares the block of the one before it if it is that one's parent or sibling. Other
        rows would bring each other their neighbours, and the fill would spread from block to block.
        """
        nodes = self._node_count
        size = nodes + len(self._lengths)
        unpacked = Order(np.arange(nodes), 4 * np.arange(nodes, size), size)
        edges = triu(self._adjacency(unpacked), 1)
        sequence, parent = minimum_degree(size, edges.row, edges.col)

        is_row = sequence >= nodes
        are_kin = (parent[:-1] == np.arange(1, size)) | (parent[:-1] == parent[1:])
        continues = is_row[:-1] & is_row[1:] & are_kin
        packed, block_count = pack(np.cumsum(np.append(False, ~continues)))
        position = packed[np.argsort(sequence)]
        return Order(position[:nodes] >> 2, position[nodes:], block_count)

    def work(self, order: Order, limit: int) -> int:
        """Return the products of blocks that the factor takes, or some number above `limit`."""
        adjacency = self._adjacency(order)
        starts = adjacency.indptr.astype(np.uint32)
        return count_work(starts, adjacency.indices.astype(np.uint32), limit)

    def _adjacency(self, order: Order) -> csr_array:
        """Return the pattern of the matrix of blocks that the components leave."""
        placed = np.flatnonzero(self._low != NO_NODE)
        components = np.concatenate([placed, placed, self._component])
        blocks = np.concatenate(
            [
                order.node_block[self._low[placed]],
                order.node_block[self._high[placed]],
                order.row_position[self._row] >> 2,
            ]
        )
        touches = _pattern(components, blocks, (len(self._low), order.block_count))
        return (touches.T @ touches).tocsr()


def pack(groups: Ints) -> tuple[Ints, int]:
    """Pack items four to a block, with new blocks for each of their `groups`, which are sorted.

    Returns each item's position, and the number of blocks.
    """
    group_sizes = np.bincount(groups)
    group_blocks = (group_sizes + 3) // 4
    first_block = np.cumsum(group_blocks) - group_blocks
    group, within_group = expand(group_sizes)
    return 4 * first_block[group] + within_group, int(group_blocks.sum())


def _pattern(rows: Ints, columns: Ints, shape: tuple[int, ...]) -> csr_array:
    return coo_array((np.ones(len(rows), np.float32), (rows, columns)), shape).tocsr()


@kernel(INDICES, INDICES, COUNT)
def count_work(starts: Indices, columns: Indices, limit: int) -> int:
    """Return the products of blocks in the factor of a symmetric pattern, or stop above `limit`.

    It walks the elimination tree as `factor_pattern` does, and stores nothing.
    """
    size = len(starts) - 1
    parent = np.full(size, -1)
    last_visitor = np.full(size, -1)
    column_length = np.zeros(size, np.int64)
    work = 0
    for row in range(size):
        last_visitor[row] = row
        for entry in range(starts[row], starts[row + 1]):
            column = np.int64(columns[entry])
            while column < row and last_visitor[column] != row:
                last_visitor[column] = row
                if parent[column] < 0:
                    parent[column] = row
                column_length[column] += 1
                work += column_length[column]
                column = parent[column]
        if work > limit:
            break
    return work
