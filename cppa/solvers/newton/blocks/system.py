"""The Newton system as a sparse matrix of 4 × 4 blocks, laid out as `layout.py` describes."""

import numpy as np

from cppa.program.arrays import Floats, Indices
from cppa.solvers.compiling import as_indices
from cppa.solvers.newton.blocks import factor, pattern, rows
from cppa.solvers.newton.blocks.kernels import compile_kernels
from cppa.solvers.newton.blocks.layout import CONDENSED, OMITTED, Layout, Structure
from cppa.solvers.newton.blocks.loose import LooseRows
from cppa.solvers.newton.blocks.ordering import NodeOrder
from cppa.solvers.newton.form import SmoothForm

CACHE_LINE_BYTES = 64
FLOAT_BYTES = 8
BLOCK_DIAGONAL = np.array([0, 5, 10, 15])  # among a block's 16 numbers


class BlockSystem:
    """A `NewtonSystem` for a program that has nodes."""

    def __init__(self, form: SmoothForm, order: NodeOrder) -> None:
        compile_kernels()
        self.form = form
        self._starts = as_indices(form.jacobian.indptr)
        self._columns = as_indices(form.jacobian.indices)
        self._structure = Structure.of(form, order)
        self._loose = LooseRows(self._structure)
        self._blocks = np.empty(0)  # until the first factor shows which rows are loose

    def _lay_out(self) -> None:
        """Make room for the factor, without the rows that are loose now."""
        self._blocks = np.empty(0)  # frees its memory before the next is made
        layout = self._layout = Layout.of(self._structure, self._loose.rows)
        self._solving_position = layout.row_position.copy()
        self._solving_position[self._loose.rows] = CONDENSED
        self._entry_positions = layout.position[self._columns]
        self._kept_rows = np.flatnonzero(layout.row_position < OMITTED)
        dual_positions = layout.row_position[self._kept_rows]
        self._unknown_positions = np.append(layout.position, dual_positions).astype(np.int64)
        self._merged_positions = layout.row_position[layout.opposites.kept]

        self._pattern = self._factor_pattern()
        self._term_slots = self._find_term_slots()
        diagonal_blocks = self._pattern.column_starts[:-1, None].astype(np.int64)
        self._diagonal_slots = (16 * diagonal_blocks + BLOCK_DIAGONAL).ravel()

        position_count = 4 * layout.block_count
        self._blocks = aligned_zeros(16 * len(self._pattern.rows))
        self._inverse_pivots = aligned_zeros(position_count)
        self._right_side = aligned_zeros(position_count)
        self._diagonal = np.ones(position_count)  # a position that is not in use keeps its 1

    def evaluate(self, x: Floats) -> Floats:
        """Return the value of each row, and move the form's Jacobian and Hessian factors to x."""
        form = self.form
        values = np.empty(len(form.constant))
        for linear in (slice(0, form.curved_rows.start), slice(form.curved_rows.stop, None)):
            matrix = self._starts[linear.start :], self._columns, form.jacobian.data
            rows.evaluate_linear(*matrix, form.constant[linear], x, values[linear])

        curved = form.curved
        first_factor, second_factor = curved.hessian_factors
        derivatives = form.jacobian.data[form.curved_entries], first_factor.data, second_factor.data
        for entries in derivatives:
            entries.fill(0)
        rows.evaluate_curved(
            as_indices(curved.arguments.matrix.indptr),
            as_indices(curved.arguments.matrix.indices),
            curved.arguments.matrix.data,
            curved.arguments.constant,
            as_indices(curved.gradient_entry),
            curved.floor,
            curved.angle_count,
            x,
            values[form.curved_rows],
            *derivatives,
        )
        return values

    def factorise(
        self, primal_diagonal: Floats, dual_diagonal: Floats, multipliers: Floats
    ) -> int | None:
        """Factorise, and count the directions of negative curvature. A zero pivot gives None."""
        form = self.form
        first_factor, second_factor = form.curved.hessian_factors
        self._condensing_weights = 1 / dual_diagonal
        if self._loose.tighten(self._condensing_weights) or not len(self._blocks):
            self._lay_out()
        primal_diagonal = primal_diagonal + self._loose.diagonal(self._condensing_weights)
        diagonal = np.append(primal_diagonal, -dual_diagonal[self._kept_rows])
        self._diagonal[self._unknown_positions] = diagonal
        merged_diagonal = self._layout.opposites.merged_diagonal(self._condensing_weights)
        self._diagonal[self._merged_positions] = -merged_diagonal
        self._blocks.fill(0)
        self._blocks[self._diagonal_slots] = self._diagonal
        rows.assemble(
            self._starts,
            form.jacobian.data,
            self._layout.row_position,
            self._condensing_weights,
            form.curved_rows.start,
            form.curved.angle_count,
            multipliers,
            first_factor.data,
            second_factor.data,
            self._term_slots,
            self._blocks,
        )
        factor.factorise(*self._pattern, self._blocks, self._inverse_pivots)
        if not np.isfinite(self._inverse_pivots).all():
            return None
        return int(np.count_nonzero(self._inverse_pivots < 0)) - len(self._kept_rows)

    def solve(self, top: Floats, bottom: Floats) -> tuple[Floats, Floats]:
        """Return Δx and Δλ, by the latest factor."""
        jacobian = self._starts, self._entry_positions, self.form.jacobian.data
        weights = self._condensing_weights
        opposites = self._layout.opposites
        condensing = self._layout.position, self._solving_position, weights
        ldl = self._pattern.column_starts, self._pattern.rows, self._blocks, self._inverse_pivots
        dx = np.empty(len(top))
        dual_step = np.empty(len(bottom))

        self._right_side.fill(0)
        rows.condense_right_side(*jacobian, *condensing, top, bottom, self._right_side)
        self._right_side[self._merged_positions] = opposites.merged_bottom(weights, bottom)
        factor.substitute_forwards(*ldl, self._right_side)
        factor.substitute_backwards(*ldl, self._right_side)
        rows.recover_step(*jacobian, *condensing, bottom, self._right_side, dx, dual_step)
        opposites.split(weights, bottom, dual_step)
        return dx, dual_step

    def _factor_pattern(self) -> pattern.FactorPattern:
        layout = self._layout
        later, earlier = np.empty((2, len(self._columns)), np.uint32)
        count = pattern.list_edges(
            self._starts, self._entry_positions, layout.row_position, later, earlier
        )
        arrays = pattern.factor_pattern(later[:count], earlier[:count], layout.block_count)
        return pattern.FactorPattern(*arrays)

    def _find_term_slots(self) -> Indices:
        """Return the index in `_blocks` of each term that `rows.assemble` adds.

        A condensed row has a term for each pair of entries, and any other at most one an entry.
        """
        row_position = self._layout.row_position
        lengths = np.diff(self.form.jacobian.indptr)
        term_counts = np.where(row_position == CONDENSED, lengths * (lengths + 1) // 2, lengths)
        slots = np.zeros(term_counts.sum() + rows.FETCH_AHEAD, np.uint32)
        pattern.find_slots(
            self._starts,
            self._entry_positions,
            row_position,
            self._pattern.column_starts,
            self._pattern.rows,
            slots,
        )
        return slots


def aligned_zeros(size: int) -> Floats:
    """Return zeros that start a cache line, so that no vector of four straddles two."""
    padded = np.zeros(size + CACHE_LINE_BYTES // FLOAT_BYTES)
    bytes_to_next_line = -padded.ctypes.data % CACHE_LINE_BYTES
    return padded[bytes_to_next_line // FLOAT_BYTES :][:size]
