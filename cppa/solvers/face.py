"""Every dual solution of a solved program, where there is more than one.

The duals λ of the rows that bind may move by any Δ with Jᵀ·Δ = 0 that leaves those of inequalities
at zero or above. Such a Δ exists only where those rows' gradients are dependent. One factorisation
finds the rows that take part, which are usually few or none, and linear programs on those rows
alone find how far their duals can go.
"""

from dataclasses import dataclass, replace

import highspy
import numpy as np
from scipy.sparse import block_array, csr_array, eye_array, hstack
from scipy.sparse.csgraph import connected_components

from cppa.program.arrays import Floats, Ints, Mask
from cppa.program.program import Program
from cppa.solvers.newton.form import SmoothForm
from cppa.solvers.newton.symbolic import SymbolicFactorisation
from cppa.solvers.newton.system import NewtonSystem
from cppa.solvers.solution import Solution

# An inequality binds if its slack is below TOUCHING, or below NEAR and below its dual.
TOUCHING = 1e-8
NEAR = 1e-5
# Gradients are taken with variables below this at zero. One that costs only its square is found
# to no better than the root of the tolerance, which would hide a dependence.
NO_FLOW = 1e-3
SOFTNESS = 1e-12  # gradients of length one count as dependent to within its square root
MOST_PASSES = 6
NOTICEABLE = 1e-4  # the least move of a watched dual, for a random move of all of about one
# The linear programs keep the rows that move by more than the first of LEAST_MOVES that leaves at
# most MOST_ROWS. If none does, as when a whole large grid is at a step, the simplex method would
# take minutes, and Δ is sought among the sums of so many PROBES. That can only narrow a range.
LEAST_MOVES = (1e-9, 1e-6, 1e-3)
MOST_ROWS = 3000
PROBES = 6
MOST_PIVOTS = 10_000
FEW = 6  # watched duals in one piece, above which those that move together are sought out
UNBOUNDED = 1e7  # times a typical dual; a move of a thousandth of this counts as infinite


@dataclass
class DualFace:
    """The moves Δ of the duals of `rows`, in units of `cost_scale`.

    The rows fall into pieces that move independently, so one linear program serves a dual of each.
    """

    system: NewtonSystem
    solution: Solution
    rows: Ints  # of the system's form, in rising order
    piece: Ints  # of each of `rows`
    probe: Floats  # one random Δ
    _binding: Mask
    _equations: csr_array  # such as Jᵀ·Δ = 0; any columns after those of `rows` are free
    _least: Floats

    @staticmethod
    def of(
        program: Program, solution: Solution, watched: Ints, analysis: SymbolicFactorisation
    ) -> "DualFace | None":
        """None if the duals of the `watched` equalities can only be what they are."""
        system = analysis.system(program)
        form = system.form
        slack = -system.evaluate(solution.x) * form.row_weight
        duals = form.row_duals(solution)
        binding = (slack < TOUCHING) | (slack < np.minimum(duals, NEAR))
        binding[: form.equation_count] = True
        if len(form.curved):
            system.evaluate(_snapped(solution.x))
        softness = np.where(binding, SOFTNESS * _squared_lengths(system), np.inf)
        if system.factorise(form.column_scale**-2.0, softness, np.zeros(len(form.curved))) is None:
            return None
        probe = _probe(system, binding, watched, seed=0)
        if np.abs(probe[watched]).max(initial=0) < NOTICEABLE:
            return None
        for least_move in LEAST_MOVES:
            rows, piece = _pieces(form.jacobian, np.abs(probe) > least_move, probe, watched)
            if len(rows) <= MOST_ROWS:
                break
        if not len(rows):
            return None

        duals[form.cone_rows] *= 1 - _turn(form, solution.x)
        duals[: form.equation_count] = np.inf
        if len(rows) <= MOST_ROWS:
            matrix = _without_empty_columns(form.jacobian[rows]).T.tocsr()
        else:
            rows = np.flatnonzero(np.abs(probe) > LEAST_MOVES[0])
            piece = np.zeros(len(rows), np.int64)
            others = (_probe(system, binding, watched, seed) for seed in range(1, PROBES))
            matrix = _in_the_span(np.array([probe, *others]).T[rows])
        return DualFace(system, solution, rows, piece, probe[rows], binding, matrix, -duals[rows])

    def ranges(self, watched: Ints) -> tuple[Floats, Floats]:
        """The least and the greatest Δ of each watched dual, which may be infinite."""
        least, greatest = np.zeros((2, len(watched)))
        which = np.flatnonzero(np.isin(watched, self.rows[np.abs(self.probe) >= NOTICEABLE]))
        places = np.searchsorted(self.rows, watched[which])
        leaders, leader = self._leaders(places, watched)
        turn = _count_within(self.piece[leaders])
        ends = np.zeros((2, len(leaders)))
        highs = self._load(UNBOUNDED)
        for count in range(turn.max(initial=-1) + 1):
            for end, sign in zip(ends, (-1.0, 1.0), strict=True):
                chosen = leaders[turn == count]
                end[turn == count] = _furthest(highs, chosen, np.full(len(chosen), sign))[chosen]
        ends = np.where(np.abs(ends) > UNBOUNDED / 1e3, np.copysign(np.inf, ends), ends)
        scaled = ends[:, leader] * (self.probe[places] / self.probe[leaders[leader]])
        least[which], greatest[which] = scaled.min(axis=0), scaled.max(axis=0)
        return least, greatest

    def moved(self, watched: Ints, weights: Floats) -> Solution:
        """The solution whose watched duals have the greatest sum at these weights, if finite."""
        present = np.isin(watched, self.rows)
        places = np.searchsorted(self.rows, watched[present])
        form, old = self.system.form, self.solution
        moves = np.zeros(len(form.constant))
        moves[self.rows] = _furthest(self._load(np.inf), places, weights[present])[: len(self.rows)]
        change = form.solution(_snapped(old.x), moves)
        cone_duals = old.cone_duals + change.cone_duals
        return replace(old, y=old.y + change.y, z=old.z + change.z, cone_duals=cone_duals)

    def _leaders(self, places: Ints, watched: Ints) -> tuple[Ints, Ints]:
        """One of each set of duals that always move in proportion, and each dual's among those."""
        if np.bincount(self.piece[places]).max(initial=0) <= FEW:
            return places, np.arange(len(places))
        other = _probe(self.system, self._binding, watched, seed=1)[self.rows[places]]
        direction = np.round(np.arctan(other / self.probe[places]), 6)
        largest_first = np.argsort(-np.abs(self.probe[places]))
        labels = np.column_stack([self.piece[places], direction])[largest_first]
        _, first, inverse = np.unique(labels, axis=0, return_index=True, return_inverse=True)
        leader = np.empty(len(places), np.int64)
        leader[largest_first] = inverse.ravel()
        return places[largest_first[first]], leader

    def _load(self, most: float) -> highspy.Highs:
        """The linear program of the moves, none of them beyond `most` either way."""
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("simplex_iteration_limit", MOST_PIVOTS)
        matrix = self._equations
        least = np.full(matrix.shape[1], -most)
        least[: len(self.rows)] = np.maximum(self._least, -most)
        highs.addVars(len(least), least, np.full(len(least), most))
        zero = np.zeros(matrix.shape[0])
        highs.addRows(len(zero), zero, zero, matrix.nnz, matrix.indptr, matrix.indices, matrix.data)
        return highs


def _furthest(highs: highspy.Highs, places: Ints, weights: Floats) -> Floats:
    """The Δ with the greatest weights·Δ[places], or an ArithmeticError if HiGHS finds none."""
    cost = np.zeros(highs.getNumCol())
    cost[places] = -weights
    highs.changeColsCost(len(cost), np.arange(len(cost)), cost)
    highs.run()
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        raise ArithmeticError("the range of the duals could not be found")
    return np.array(highs.getSolution().col_value)


def _pieces(jacobian: csr_array, moving: Mask, probe: Floats, watched: Ints) -> tuple[Ints, Ints]:
    """The moving rows that shared variables join to a watched one, and the piece of each."""
    rows = np.flatnonzero(moving)
    gradients = _without_empty_columns(jacobian[rows])
    graph = block_array([[None, gradients], [gradients.T, None]])
    piece = connected_components(graph, directed=False)[1][: len(rows)]
    noticed = np.isin(rows, watched) & (np.abs(probe[rows]) >= NOTICEABLE)
    kept = np.isin(piece, piece[noticed])
    return rows[kept], piece[kept]


def _in_the_span(probes: Floats) -> csr_array:
    """Equations in Δ and a few further variables, which make Δ a sum of the probes' columns."""
    basis, sizes, _ = np.linalg.svd(probes, full_matrices=False)
    basis = basis[:, sizes > NOTICEABLE * sizes[0]]
    return hstack([eye_array(len(basis)), csr_array(-basis / np.abs(basis).max(axis=0))], "csr")


def _snapped(x: Floats) -> Floats:
    return np.where(np.abs(x) < NO_FLOW, 0.0, x)


def _turn(form: SmoothForm, x: Floats) -> Floats:
    """How far snapping turns each cone's tangent. That share of its dual stays with the old one."""
    ones = np.full(len(form.constant), 1 / form.program.cost_scale)
    old, new = (form.solution(point, ones).cone_duals for point in (x, _snapped(x)))
    return np.minimum(np.abs(old - new)[:, :2].sum(axis=1), 1)


def _squared_lengths(system: NewtonSystem) -> Floats:
    jacobian = system.form.jacobian
    squares = csr_array((jacobian.data**2, jacobian.indices, jacobian.indptr), jacobian.shape)
    lengths = squares @ system.form.column_scale**2
    return np.where(lengths > 0, lengths, 1.0)


def _probe(system: NewtonSystem, binding: Mask, watched: Ints, seed: int) -> Floats:
    """A random Δ with Jᵀ·Δ = 0, as far as the watched duals can tell.

    With N the squared lengths of the rows, each pass multiplies Δ by (J·Jᵀ + δ·N)⁻¹·δ·N. That
    keeps the null space, and shrinks all else by the ratio of δ to a squared singular value.
    """
    softness = SOFTNESS * _squared_lengths(system) * binding
    top = np.zeros(system.form.program.size)
    probe = np.random.default_rng(seed).uniform(1, 2, len(binding)) * binding
    for count in range(MOST_PASSES):
        before, probe = probe, system.solve(top, -softness * probe)[1]
        if np.abs(probe[watched]).max(initial=0) < NOTICEABLE:
            break
        if count and np.abs(probe - before).max() < 10 * NOTICEABLE:
            break
    return probe


def _without_empty_columns(matrix: csr_array) -> csr_array:
    return matrix[:, np.unique(matrix.indices)]


def _count_within(labels: Ints) -> Ints:
    """For each entry, how many earlier ones have its label."""
    order = np.argsort(labels, kind="stable")
    counts = np.empty(len(labels), np.int64)
    counts[order] = np.arange(len(labels)) - np.searchsorted(labels[order], labels[order])
    return counts
