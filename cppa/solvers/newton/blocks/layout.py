"""Where each unknown of the Newton system lies among the 4 × 4 blocks.

Every row but the nodes' own is condensed. The variables that belong to no node then fall into small
connected components, such as one branch's p, q and ℓ. These are packed four to a block and
eliminated first, which joins only the two nodes that each touches. What remains has one block for
each node, in the pattern of the nodes' graph: for a grid, that of its admittance matrix.

An unknown's position is 4·block + its place in the block. So `position >> 2` is its block, and
`position & 3` its place.
"""

from dataclasses import dataclass

import numpy as np

from cppa.program.arrays import Indices, Ints, expand
from cppa.solvers.newton.blocks.compiling import INDICES, INTS, as_indices, inlined, kernel
from cppa.solvers.newton.blocks.ordering import NodeOrder
from cppa.solvers.newton.form import SmoothForm

CONDENSED = 2**32 - 1  # in place of a position, for a row whose dual is no unknown


@dataclass(frozen=True)
class Layout:
    """The position of each variable, and of the dual of each row that is not CONDENSED."""

    position: Indices
    row_position: Indices
    block_count: int

    @staticmethod
    def of(form: SmoothForm, order: NodeOrder) -> "Layout | None":
        """Lay out a program's unknowns, or return None if a component touches over two nodes."""
        nodes = form.program.nodes
        assert nodes is not None
        row_count, variable_count = form.jacobian.shape
        node, place = _memberships(nodes.variables, variable_count)
        row_node, row_place = _memberships(nodes.equalities, row_count)

        starts = as_indices(form.jacobian.indptr)
        columns = as_indices(form.jacobian.indices)
        component, low, high = np.empty((3, variable_count), np.int64)
        if not find_components(starts, columns, node, row_node, component, low, high):
            return None
        joins_two = low < high
        ranks = order.ranks(nodes.keys, low[joins_two], high[joins_two])

        # A component that joins two nodes has blocks of its own, and those that touch only one node
        # share that node's. Group 0 is for components that touch none.
        group = 1 + np.where(joins_two, len(ranks) + np.arange(variable_count), high)
        local, local_position, first_node_block = _pack(np.flatnonzero(node < 0), component, group)

        position = 4 * (first_node_block + ranks[node]) + place
        position[local] = local_position
        row_position = 4 * (first_node_block + ranks[row_node]) + len(nodes.variables) + row_place
        row_position[row_node < 0] = CONDENSED
        block_count = first_node_block + len(ranks)
        return Layout(position.astype(np.uint32), row_position.astype(np.uint32), block_count)


def _memberships(members: Ints, size: int) -> tuple[Ints, Ints]:
    """Return, for each of `size` variables or rows, its node or −1, and its place in that node."""
    node = np.full(size, -1)
    place = np.zeros(size, np.int64)
    kind, owner = np.nonzero(members >= 0)
    node[members[kind, owner]] = owner
    place[members[kind, owner]] = kind
    return node, place


def _pack(variables: Ints, component: Ints, group_of_component: Ints) -> tuple[Ints, Ints, int]:
    """Pack variables four to a block, one component after another, with new blocks for each group.

    Returns the variables in their new order, their positions, and the number of blocks.
    """
    # A component's first variable goes last, since that is the one, such as a unit's commitment,
    # on which its others tend to hang.
    variables = variables[::-1]
    groups = group_of_component[component[variables]]
    sequence = np.argsort(groups * len(component) + component[variables], kind="stable")
    group_sizes = np.bincount(groups)
    group_blocks = (group_sizes + 3) // 4
    first_block = np.cumsum(group_blocks) - group_blocks
    group, within_group = expand(group_sizes)
    return variables[sequence], 4 * first_block[group] + within_group, int(group_blocks.sum())


@inlined
def _root(parent: Indices, member: int) -> int:
    """Return the root of a member's tree in a union-find forest, and halve the path to it."""
    while parent[member] != member:
        parent[member] = parent[parent[member]]
        member = parent[member]
    return member


@inlined
def _touch(low: Indices, high: Indices, component: int, node: int) -> bool:
    """Record that a component touches a node, and return False if that is its third."""
    if low[component] < 0:
        low[component] = node
        high[component] = node
    elif low[component] == high[component]:
        low[component] = min(low[component], node)
        high[component] = max(high[component], node)
    return node == low[component] or node == high[component]


@kernel(INDICES, INDICES, INTS, INTS, INTS, INTS, INTS)
def find_components(
    starts: Indices,
    columns: Indices,
    node: Indices,
    row_node: Indices,
    component: Indices,
    low: Indices,
    high: Indices,
) -> bool:
    """Group the variables that have no `node` into the components that condensed rows join.

    Fills in each one's `component`, which is named by its first variable, and that component's
    `low` and `high` node, or −1. Returns False if a component touches more than two nodes.
    """
    # Join the variables of each condensed row, by union-find.
    for variable in range(len(component)):
        component[variable] = variable
        low[variable] = -1
        high[variable] = -1
    for row in range(len(row_node)):
        joined = -1
        if row_node[row] < 0:
            for entry in range(starts[row], starts[row + 1]):
                if node[columns[entry]] < 0:
                    root = _root(component, np.int64(columns[entry]))
                    if joined >= 0:
                        component[max(root, joined)] = min(root, joined)
                        root = min(root, joined)
                    joined = root
    for variable in range(len(component)):
        component[variable] = component[component[variable]]

    # A component touches a node if it enters that node's row, or shares a row with its variable.
    fits = True
    for row in range(len(row_node)):
        joined = -1
        for entry in range(starts[row], starts[row + 1]):
            if node[columns[entry]] < 0:
                joined = component[columns[entry]]
                if row_node[row] >= 0:
                    fits &= _touch(low, high, joined, row_node[row])
        if row_node[row] < 0 and joined >= 0:
            for entry in range(starts[row], starts[row + 1]):
                if node[columns[entry]] >= 0:
                    fits &= _touch(low, high, joined, node[columns[entry]])
    return fits
