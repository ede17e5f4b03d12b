"""Where each unknown of the Newton system lies among the 4 × 4 blocks.

Every row is condensed but the nodes' own and the linking rows. The variables that belong to no node
then fall into the small components of `components.py`. These are packed four to a block and
eliminated first, which joins only the two nodes that each touches. What remains has one block for
each node, in the pattern of the nodes' graph: for a grid, that of its admittance matrix. The duals
of any linking rows are packed four to a block too, and `linking.py` places them among the nodes.

An unknown's position is 4·block + its place in the block. So `position >> 2` is its block, and
`position & 3` its place.
"""

from dataclasses import dataclass

import numpy as np

from cppa.program.arrays import Indices, Ints
from cppa.solvers.newton.blocks.components import NO_NODE, Components
from cppa.solvers.newton.blocks.linking import Order, order_with_links, pack
from cppa.solvers.newton.blocks.opposites import Opposites
from cppa.solvers.newton.blocks.ordering import NodeOrder
from cppa.solvers.newton.form import SmoothForm

# These stand in place of a position, for a row whose dual is no unknown.
CONDENSED = 2**32 - 1
OMITTED = 2**32 - 2  # its opposite stands for it, or it is loose


@dataclass(frozen=True)
class Structure:
    """What every layout of one program shares: its nodes, their order, and its components."""

    form: SmoothForm
    node: Ints  # of each variable, and its place there
    place: Ints
    row_node: Ints  # likewise of each row
    row_place: Ints
    components: Components
    ranks: Ints

    @staticmethod
    def of(form: SmoothForm, node_order: NodeOrder) -> "Structure":
        """That of a program that has nodes."""
        nodes = form.program.nodes
        assert nodes is not None
        row_count, variable_count = form.jacobian.shape
        node, place = _memberships(nodes.variables, variable_count)
        row_node, row_place = _memberships(nodes.equalities, row_count)
        row_place += len(nodes.variables)
        components = Components.of(form, node, row_node)
        joins_two = components.low < components.high
        ranks = node_order.ranks(nodes.keys, components.low[joins_two], components.high[joins_two])
        return Structure(form, node, place, row_node, row_place, components, ranks)


@dataclass(frozen=True)
class Layout:
    """The position of each variable, and of each row's dual unless it is CONDENSED or OMITTED."""

    position: Indices
    row_position: Indices
    block_count: int
    opposites: Opposites

    @staticmethod
    def of(structure: Structure, loose: Ints) -> "Layout":
        """Lay out the unknowns, with these linking rows omitted."""
        jacobian = structure.form.jacobian
        node, row_node = structure.node, structure.row_node
        components, ranks = structure.components, structure.ranks
        linking = np.setdiff1d(np.flatnonzero(components.linking), loose, assume_unique=True)
        opposites = Opposites.among(jacobian, linking)
        linking = np.setdiff1d(linking, opposites.omitted, assume_unique=True)
        order = Order(ranks, linking, len(ranks))
        has_own_blocks = components.low < components.high
        if len(linking):
            order = order_with_links(jacobian, linking, node, components, ranks)
            has_own_blocks[components.of_variable[jacobian[linking].indices]] = True

        # Components that touch only one node, and no linking row, share blocks with the others of
        # that node. Group 0 is for those that touch none.
        own_group = len(ranks) + np.arange(len(node))
        group = 1 + np.where(has_own_blocks, own_group, components.high)
        local, local_position, local_blocks = _pack_components(node, components.of_variable, group)

        node_position = 4 * (local_blocks + order.node_block)
        position = node_position[node] + structure.place
        position[local] = local_position
        row_position = node_position[row_node] + structure.row_place
        row_position[row_node == NO_NODE] = CONDENSED
        row_position[linking] = 4 * local_blocks + order.row_position
        row_position[opposites.omitted] = row_position[loose] = OMITTED
        return Layout(
            position=position.astype(np.uint32),
            row_position=row_position.astype(np.uint32),
            block_count=local_blocks + order.block_count,
            opposites=opposites,
        )


def _memberships(members: Ints, size: int) -> tuple[Ints, Ints]:
    """Return, for each of `size` variables or rows, its node or NO_NODE, and its place there."""
    node = np.full(size, NO_NODE)
    place = np.zeros(size, np.int64)
    kind, owner = np.nonzero(members >= 0)
    node[members[kind, owner]] = owner
    place[members[kind, owner]] = kind
    return node, place


def _pack_components(node: Ints, component: Ints, group: Ints) -> tuple[Ints, Ints, int]:
    """Pack the variables that have no node, one component after another and `group` by group.

    Returns those variables in their new order, their positions, and the number of blocks.
    """
    # A component's first variable goes last, since that is the one, such as a unit's commitment,
    # on which its others tend to hang.
    variables = np.flatnonzero(node == NO_NODE)[::-1]
    groups = group[component[variables]]
    sequence = np.argsort(groups * len(component) + component[variables], kind="stable")
    return variables[sequence], *pack(groups[sequence])
