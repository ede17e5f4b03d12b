"""The Newton system as a sparse matrix of 4 × 4 blocks.

Every row but the nodes' own is folded. The variables that belong to no node then fall into small
pieces, such as one branch's p, q and ℓ. These are packed four to a block and eliminated first,
which joins only the two nodes that each touches. What remains has one block for each node, in the
pattern of the nodes' graph: for a grid, that of its admittance matrix.
"""

from dataclasses import dataclass

import numpy as np

from cppa.program.arrays import Floats, Indices, Ints, expand
from cppa.solvers.newton.blocks import factor, rows, symbolic
from cppa.solvers.newton.blocks.compiling import compile_kernels
from cppa.solvers.newton.blocks.ordering import NodeOrder
from cppa.solvers.newton.blocks.symbolic import FOLDED
from cppa.solvers.newton.form import SmoothForm

CACHE_LINE = 64  # bytes


@dataclass(frozen=True)
class Layout:
    """The lane, 4·block + place, of each variable and of each row that is not FOLDED."""

    lane: Indices
    row_lane: Indices
    blocks: int

    @staticmethod
    def of(form: SmoothForm, order: NodeOrder) -> "Layout | None":
        """None if some piece of the program touches more than two nodes."""
        nodes, jacobian = form.program.nodes, form.jacobian
        assert nodes is not None
        node, place = _memberships(nodes.variables, jacobian.shape[1])
        row_node, row_place = _memberships(nodes.equalities, jacobian.shape[0])
        piece, low, high = np.empty((3, len(node)), np.int64)
        pattern = _indices(jacobian.indptr), _indices(jacobian.indices)
        if not symbolic.find_pieces(*pattern, node, row_node, piece, low, high):
            return None
        joining = low < high
        ranks = order.ranks(nodes.keys, low[joining], high[joining])

        # Pieces that touch the same nodes share blocks. A piece's first variable goes last,
        # as that is the one, such as a unit's commitment, on which its others tend to hang.
        local = np.flatnonzero(node < 0)[::-1]
        pair = np.where(joining, len(ranks) + np.arange(len(node)), high)[piece[local]]
        sequence = np.argsort((pair + 1) * len(node) + piece[local], kind="stable")
        counts = np.bincount(pair + 1)
        widths = -(-counts // 4)
        group, within = expand(counts)

        first_node = int(widths.sum())
        lane = 4 * (first_node + ranks[node]) + place
        lane[local[sequence]] = 4 * (np.cumsum(widths) - widths)[group] + within
        row_lane = 4 * (first_node + ranks[row_node]) + len(nodes.variables) + row_place
        row_lane[row_node < 0] = FOLDED
        return Layout(lane.astype(np.uint32), row_lane.astype(np.uint32), first_node + len(ranks))


class BlockSystem:
    """A `KktSystem`."""

    @staticmethod
    def of(form: SmoothForm, order: NodeOrder) -> "BlockSystem | None":
        """None if the program lacks the structure that its nodes promise."""
        compile_kernels()
        layout = Layout.of(form, order)
        return BlockSystem(form, layout) if layout else None

    def __init__(self, form: SmoothForm, layout: Layout) -> None:
        self.form = form
        self._lane = lane = layout.lane
        self._row_lane = row_lane = layout.row_lane
        self._starts = starts = _indices(form.jacobian.indptr)
        self._columns = columns = _indices(form.jacobian.indices)
        self._lanes = lane[columns]

        later, earlier = np.empty((2, len(columns)), np.uint32)
        edges = symbolic.list_edges(starts, self._lanes, row_lane, later, earlier)
        self._pattern = symbolic.factor_pattern(later[:edges], earlier[:edges], layout.blocks)
        column_starts, block_rows = self._pattern[:2]

        self._node_rows = np.flatnonzero(row_lane != FOLDED)
        lengths = np.diff(form.jacobian.indptr)
        terms = np.where(row_lane == FOLDED, lengths * (lengths + 1) // 2, lengths)
        self._slots = np.zeros(terms.sum() + rows.FETCH_AHEAD, np.uint32)
        symbolic.find_slots(starts, self._lanes, row_lane, column_starts, block_rows, self._slots)
        self._diagonal_slots = (
            16 * column_starts[:-1, None].astype(np.int64) + 5 * np.arange(4)
        ).ravel()
        self._unknown_lanes = np.append(lane, row_lane[self._node_rows]).astype(np.int64)

        self._blocks = _aligned(16 * len(block_rows))
        self._inverse = _aligned(4 * layout.blocks)
        self._right = _aligned(4 * layout.blocks)
        self._diagonal = np.ones(4 * layout.blocks)  # a lane that is not in use keeps its 1

    def evaluate(self, x: Floats) -> Floats:
        """The value of each row. The form's Jacobian and bends move to x."""
        form, curved = self.form, self.form.curved
        values = np.empty(len(form.constant))
        for linear in (slice(0, form.curved_rows.start), slice(form.curved_rows.stop, None)):
            matrix = self._starts[linear.start :], self._columns, form.jacobian.data
            rows.evaluate_linear(*matrix, form.constant[linear], x, values[linear])
        derivatives = form.jacobian.data[form.curved_entries], *(b.data for b in curved.bends)
        for entries in derivatives:
            entries.fill(0)
        arguments = curved.arguments.matrix
        rows.evaluate_curved(
            _indices(arguments.indptr),
            _indices(arguments.indices),
            arguments.data,
            curved.arguments.constant,
            _indices(curved.place),
            curved.floor,
            curved.angles,
            x,
            values[form.curved_rows],
            *derivatives,
        )
        return values

    def factorise(self, diagonal: Floats, softness: Floats, curvature: Floats) -> int | None:
        """Factorise, and count the directions of negative curvature; None on a zero pivot."""
        form = self.form
        self._weights = 1 / softness
        self._diagonal[self._unknown_lanes] = np.append(diagonal, -softness[self._node_rows])
        self._blocks.fill(0)
        self._blocks[self._diagonal_slots] = self._diagonal
        rows.assemble(
            self._starts,
            form.jacobian.data,
            self._row_lane,
            self._weights,
            form.curved_rows.start,
            form.curved.angles,
            curvature,
            *(bend.data for bend in form.curved.bends),
            self._slots,
            self._blocks,
        )
        factor.factorise(*self._pattern, self._blocks, self._inverse)
        if not np.isfinite(self._inverse).all():
            return None
        return int(np.count_nonzero(self._inverse < 0)) - len(self._node_rows)

    def solve(self, top: Floats, bottom: Floats) -> tuple[Floats, Floats]:
        """dx and dλ, with the latest factor."""
        jacobian = self._starts, self._lanes, self.form.jacobian.data
        folding = *jacobian, self._lane, self._row_lane, self._weights
        dx, duals = np.empty(len(top)), np.empty(len(bottom))
        self._right.fill(0)
        rows.fold(*folding, top, bottom, self._right)
        factor.substitute(*self._pattern[:2], self._blocks, self._inverse, self._right)
        rows.unfold(*folding, bottom, self._right, dx, duals)
        return dx, duals


def _memberships(members: Ints, size: int) -> tuple[Ints, Ints]:
    """For each of `size` variables or rows: its node, or -1, and its place among the node's."""
    node = np.full(size, -1)
    place = np.zeros(size, np.int64)
    kind, owner = np.nonzero(members >= 0)
    node[members[kind, owner]] = owner
    place[members[kind, owner]] = kind
    return node, place


def _indices(array: Indices) -> Indices:
    return array.astype(np.int32, copy=False).view(np.uint32)


def _aligned(size: int) -> Floats:
    """Zeros that start a cache line, so that no vector of four straddles two."""
    spare = np.zeros(size + CACHE_LINE // 8)
    return spare[-spare.ctypes.data % CACHE_LINE // 8 :][:size]
