"""Split a program's variables into small components, and find the rows that link those.

A component is a set of variables that belong to no node and that condensed rows join, such as one
branch's p, q and ℓ. It lies at one node, or between two. A row that would join it to a further node
is a linking row, as a ramp limit, a reserve requirement or a limit after an outage is. Such a row
is not condensed: its dual stays an unknown of the Newton system.
"""

from typing import NamedTuple

import numpy as np

from cppa.program.arrays import Indices, Ints, Mask
from cppa.solvers.compiling import COUNT, INDICES, INTS, as_indices
from cppa.solvers.newton.blocks.kernels import inlined, kernel
from cppa.solvers.newton.form import SmoothForm

# A linear row with more entries than this links, wherever they lie. Condensed, it would make all
# its variables one dense component.
LONGEST_CONDENSED = 40
# A row at one node or none also links if it would make a component larger than this, or a reserve
# requirement would join all the units of a bus. The exception is a row of two variables that both
# enter the node's rows, such as one of a unit's many offers and its commitment.
LARGEST_COMPONENT = 12
NO_NODE = -1


class Components(NamedTuple):
    """The components of a program. Each is named by its first variable."""

    of_variable: Ints  # a variable that belongs to a node is alone in its component
    low: Ints  # by a component's name: the two nodes that it touches, the same twice, or NO_NODE
    high: Ints
    linking: Mask  # for each row

    @staticmethod
    def of(form: SmoothForm, node: Ints, row_node: Ints) -> "Components":
        """Find the components, given the node, or NO_NODE, of each variable and each row.

        Short rows are taken first, and among those the ones that begin or end at a node. They tie a
        variable to its closest kin: a commitment to its unit's output, and not to other periods.
        """
        starts = as_indices(form.jacobian.indptr)
        columns = as_indices(form.jacobian.indices)
        low, high = np.full((2, len(node)), NO_NODE)
        touch_nodes(starts, columns, node, row_node, low, high)

        lengths = np.minimum(np.diff(starts), LONGEST_CONDENSED + 1).astype(np.uint8)
        lengths[form.curved_rows] = 2  # they have Hessians, so they are always condensed
        rows = np.flatnonzero((lengths > 1) & (np.diff(starts) > 0) & (row_node == NO_NODE))
        is_adrift = np.maximum(low, node) == NO_NODE
        ends_adrift = is_adrift[columns[starts[rows]]] & is_adrift[columns[starts[rows + 1] - 1]]
        sequence = rows[np.argsort(2 * lengths[rows] + ends_adrift, kind="stable")]

        component = np.arange(len(node))
        linking = np.zeros(len(row_node), np.int64)
        curved = form.curved_rows.start, form.curved_rows.stop
        join_rows(starts, columns, node, sequence, *curved, component, low, high, linking)
        return Components(component, low, high, linking.astype(bool))


@inlined
def _root(parent: Indices, member: int) -> int:
    """Return the root of a member's tree in a union-find forest, and halve the path to it."""
    while parent[member] != member:
        parent[member] = parent[parent[member]]
        member = parent[member]
    return member


@inlined
def _with_node(low: int, high: int, node: int) -> tuple[int, int, bool]:
    """Add a node to a set of at most two, and say whether there was room for it."""
    if node == NO_NODE:
        return low, high, True
    if low == NO_NODE:
        return node, node, True
    if low == high:
        return min(low, node), max(high, node), True
    return low, high, node in (low, high)


@kernel(INDICES, INDICES, INTS, INTS, INTS, INTS)
def touch_nodes(
    starts: Indices, columns: Indices, node: Indices, row_node: Indices, low: Indices, high: Indices
) -> None:
    """Fill in, for each variable that has no node, the first two nodes whose rows it enters."""
    for row in range(len(row_node)):
        if row_node[row] != NO_NODE:
            for entry in range(starts[row], starts[row + 1]):
                at = columns[entry]
                if node[at] == NO_NODE:
                    low[at], high[at], _ = _with_node(low[at], high[at], row_node[row])


@kernel(INDICES, INDICES, INTS, INTS, COUNT, COUNT, INTS, INTS, INTS, INTS)
def join_rows(
    starts: Indices,
    columns: Indices,
    node: Indices,
    sequence: Indices,
    first_curved: int,
    after_curved: int,
    component: Indices,
    low: Indices,
    high: Indices,
    linking: Indices,
) -> None:
    """Take the rows in `sequence`, and either join each one's components or mark it as `linking`.

    A row may span two nodes only if they are neighbours: one of its components lies between them,
    or it has a variable of theirs.
    """
    size = np.ones(len(component), np.int64)
    last_row = np.full(len(component), -1)  # that has counted each component
    for row in sequence:
        first = second = NO_NODE
        joined_size = 0
        is_exception = starts[row + 1] - starts[row] == 2
        fits = starts[row + 1] - starts[row] <= LONGEST_CONDENSED
        are_neighbours = False
        for entry in range(starts[row], starts[row + 1]):
            one = other = node[columns[entry]]
            if one == NO_NODE:
                root = _root(component, np.int64(columns[entry]))
                one = low[root]
                other = high[root]
                are_neighbours |= one != other
                if last_row[root] != row:
                    last_row[root] = row
                    joined_size += size[root]
                is_exception &= one != NO_NODE
            else:
                are_neighbours = True
            first, second, has_room = _with_node(first, second, one)
            fits &= has_room
            first, second, has_room = _with_node(first, second, other)
            fits &= has_room
        is_small = joined_size <= LARGEST_COMPONENT or is_exception
        is_local = fits and (are_neighbours or (first == second and is_small))
        if not is_local and not first_curved <= row < after_curved:
            linking[row] = 1
            continue

        joined = -1
        for entry in range(starts[row], starts[row + 1]):
            if node[columns[entry]] == NO_NODE:
                root = _root(component, np.int64(columns[entry]))
                if joined >= 0:
                    component[max(root, joined)] = min(root, joined)
                    root = min(root, joined)
                joined = root
        if joined >= 0:
            size[joined] = joined_size
            low[joined] = first
            high[joined] = second

    for variable in range(len(component)):  # a parent comes before its child, so one pass is enough
        component[variable] = component[component[variable]]
        if component[variable] != variable:
            low[variable] = NO_NODE
            high[variable] = NO_NODE
