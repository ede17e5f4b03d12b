"""Every dual solution of a solved program, where there is more than one.

The duals of the rows that bind may move by any Δ with Jᵀ·Δ = 0 that leaves those of inequalities
at zero or above. A probe from `dependence.py` shows which rows can take part. They are usually few
or none, and linear programs on those rows alone find how far their duals can go.
"""

from dataclasses import dataclass, replace

import highspy
import numpy as np
from scipy.sparse import block_array, csr_array, eye_array, hstack
from scipy.sparse.csgraph import connected_components

from cppa.program.arrays import Floats, Ints
from cppa.program.program import Program
from cppa.solvers.dependence import NOTICEABLE, BindingRows, is_noticeable, surely_unique
from cppa.solvers.highs import add_rows, run, set_cost, with_variables
from cppa.solvers.newton.symbolic import SymbolicFactorisation
from cppa.solvers.solution import Solution

# The linear programs keep the rows that move by more than the first of LEAST_MOVES that leaves at
# most MOST_ROWS in any one component. If none does, as when a whole large grid is at a step, the
# simplex method would take minutes, and Δ is sought among the sums of so many PROBES. That can only
# narrow a range.
LEAST_MOVES = (1e-9, 1e-6, 1e-3)
MOST_ROWS = 3000
PROBES = 6
# So that the ranges never hold up a result: the most pivots of one linear program, and the most
# work of all together. A program's work is its number of rows, plus PIVOT_WORK for each pivot. The
# limit is LEAST_WORK, which takes under a second, plus WORK_PER_ROW for each row of the program.
MOST_PIVOTS = 10_000
PIVOT_WORK = 30
LEAST_WORK = 1_000_000
WORK_PER_ROW = 10
# With more watched duals than this in one component, it pays to find those that move together.
FEW = 6
# Two duals move together if two probes move them in ratios that agree to so many decimals.
RATIO_DECIMALS = 6
# Moves are capped at LARGEST_MOVE typical duals, so that each linear program has an optimum. A dual
# that follows a capped one at a small ratio has no bound either, hence the lower INFINITE_MOVE.
LARGEST_MOVE = 1e7
INFINITE_MOVE = 1e4
# A range ends where an inequality's dual reaches zero. A penalty price makes that dual large, and
# so does a solver that drifts along an open range. Both limits grow with a dual above this size.
LARGE_DUAL = 1e3


@dataclass
class DualFace:
    """The moves Δ of the duals of `rows`, in units of the program's `cost_scale`.

    The rows fall into components that move independently, so one linear program finds the end of
    a range in each. Its methods raise ArithmeticError where a linear program cannot be solved.
    """

    binding: BindingRows
    solution: Solution
    watched: Ints  # the equalities whose duals are asked about
    rows: Ints  # of the smooth form, in rising order
    component: Ints  # of each of `rows`
    probe: Floats  # one random Δ of `rows`
    equations: csr_array  # such as Jᵀ·Δ = 0; any columns after those of `rows` are free
    is_whole: bool = True  # or else it is only a part of the face, whose ranges may be too narrow

    @staticmethod
    def of(
        program: Program, solution: Solution, watched: Ints, symbolic: SymbolicFactorisation
    ) -> "DualFace | None":
        """The face, or None if the duals of the `watched` equalities can only be what they are."""
        if not symbolic.holds(program) and surely_unique(program, solution.x, watched):
            return None
        binding = BindingRows(program, solution, symbolic)
        probe = binding.probe(watched)
        if not is_noticeable(probe[watched]):
            return None

        jacobian = binding.form.jacobian
        for least_move in LEAST_MOVES:
            rows, component = _components(jacobian, probe, least_move, watched)
            if not len(rows):
                return None
            if np.bincount(component).max() <= MOST_ROWS:
                equations = _without_empty_columns(jacobian[rows]).T.tocsr()
                return DualFace(binding, solution, watched, rows, component, probe[rows], equations)

        rows = np.flatnonzero(np.abs(probe) > LEAST_MOVES[0])
        component = np.zeros(len(rows), np.int64)
        probes = [probe, *(binding.probe(watched, seed) for seed in range(1, PROBES))]
        equations = _in_the_span(np.column_stack(probes)[rows])
        # One probe that adds nothing to the others shows that they span every move.
        whole = equations.shape[1] - len(rows) < PROBES
        return DualFace(binding, solution, watched, rows, component, probe[rows], equations, whole)

    def ranges(self) -> tuple[Floats, Floats]:
        """The least and the greatest Δ of each watched dual, which may be infinite."""
        moving = np.isin(self.watched, self.rows[np.abs(self.probe) >= NOTICEABLE])
        places = np.searchsorted(self.rows, self.watched[moving])
        leaders, leader = self._leaders(places)
        ratio = self.probe[places] / self.probe[leaders[leader]]
        ends = np.zeros((2, len(self.watched)))
        ends[:, moving] = self._ends(leaders)[:, leader] * ratio
        return ends.min(axis=0), ends.max(axis=0)

    def moved(self, weights: Floats) -> Solution:
        """The solution whose watched duals have the greatest sum at these weights, unchecked."""
        form = self.binding.form
        present = np.isin(self.watched, self.rows)
        places = np.searchsorted(self.rows, self.watched[present])
        furthest = _furthest(self._linear_program(np.inf), places, weights[present])
        moves = np.zeros(len(form.constant))
        moves[self.rows] = furthest[: len(self.rows)]

        old = self.solution
        change = form.solution(old.x, moves)
        cone_change = -self.binding.normals * change.cone_duals[:, 3:]
        return replace(
            old, y=old.y + change.y, z=old.z + change.z, cone_duals=old.cone_duals + cone_change
        )

    def _leaders(self, places: Ints) -> tuple[Ints, Ints]:
        """Group the duals at these places among `rows` into sets that always move in proportion.

        Gives the place of each set's leader, the dual that moves most, and each dual's set.
        """
        if np.bincount(self.component[places]).max(initial=0) <= FEW:
            return places, np.arange(len(places))
        first_probe = self.probe[places]
        second_probe = self.binding.probe(self.watched, seed=1)[self.rows[places]]
        ratio = np.round(np.arctan(second_probe / first_probe), RATIO_DECIMALS)
        largest_first = np.argsort(-np.abs(first_probe))
        labels = np.column_stack([self.component[places], ratio])[largest_first]
        _, first_of_set, sets = np.unique(labels, axis=0, return_index=True, return_inverse=True)
        leader = np.empty(len(places), np.int64)
        leader[largest_first] = sets.ravel()
        return places[largest_first[first_of_set]], leader

    def _ends(self, places: Ints) -> Floats:
        """Two rows: the least and the greatest Δ at each of these places among `rows`."""
        scale = max(1, np.abs(self.binding.duals[self.rows]).max() / LARGE_DUAL)
        highs = self._linear_program(scale * LARGEST_MOVE)
        turns = _count_within(self.component[places])
        ends = np.zeros((2, len(places)))
        work_left = LEAST_WORK + WORK_PER_ROW * len(self.binding.duals)
        for turn in np.unique(turns):
            if work_left < 0:
                raise ArithmeticError("the ranges of the duals would take too long to find")
            chosen = places[turns == turn]
            for end, sign in zip(ends, (-1.0, 1.0), strict=True):
                end[turns == turn] = _furthest(highs, chosen, np.full(len(chosen), sign))[chosen]
                work_left -= len(self.rows) + PIVOT_WORK * highs.getInfo().simplex_iteration_count
        return np.where(np.abs(ends) > scale * INFINITE_MOVE, np.copysign(np.inf, ends), ends)

    def _linear_program(self, largest_move: float) -> highspy.Highs:
        """The constraints on the moves, none of which goes beyond `largest_move` either way."""
        matrix = self.equations
        equation_count, move_count = matrix.shape
        is_inequality = self.rows >= self.binding.form.equation_count
        to_zero = np.where(is_inequality, -self.binding.duals[self.rows], -np.inf)
        lower = np.full(move_count, -largest_move)
        lower[: len(self.rows)] = np.maximum(to_zero, -largest_move)
        zero = np.zeros(equation_count)

        options = {"threads": 1, "simplex_iteration_limit": MOST_PIVOTS}
        highs = with_variables(lower, np.full(move_count, largest_move), options)
        add_rows(highs, matrix, zero, zero)
        return highs


def _furthest(highs: highspy.Highs, places: Ints, weights: Floats) -> Floats:
    """The Δ with the greatest weights·Δ[places], or an ArithmeticError if HiGHS finds none."""
    cost = np.zeros(highs.getNumCol())
    cost[places] = -weights
    set_cost(highs, cost)
    run(highs)
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        raise ArithmeticError("the range of the duals could not be found")
    return np.array(highs.getSolution().col_value)


def _components(
    jacobian: csr_array, probe: Floats, least_move: float, watched: Ints
) -> tuple[Ints, Ints]:
    """The moving rows that shared variables join to a watched one, and the component of each."""
    rows = np.flatnonzero(np.abs(probe) > least_move)
    gradients = _without_empty_columns(jacobian[rows])
    graph = block_array([[None, gradients], [gradients.T, None]])
    component = connected_components(graph, directed=False)[1][: len(rows)]
    noticed = np.isin(rows, watched) & (np.abs(probe[rows]) >= NOTICEABLE)
    kept = np.isin(component, component[noticed])
    return rows[kept], component[kept]


def _in_the_span(probes: Floats) -> csr_array:
    """Equations in Δ and a few further variables, which make Δ a sum of the probes' columns."""
    basis, singular_values, _ = np.linalg.svd(probes, full_matrices=False)
    basis = basis[:, singular_values > NOTICEABLE * singular_values[0]]
    return hstack([eye_array(len(basis)), csr_array(-basis / np.abs(basis).max(axis=0))], "csr")


def _without_empty_columns(matrix: csr_array) -> csr_array:
    return matrix[:, np.unique(matrix.indices)]


def _count_within(labels: Ints) -> Ints:
    """For each entry, how many earlier ones have its label."""
    order = np.argsort(labels, kind="stable")
    counts = np.empty(len(labels), np.int64)
    counts[order] = np.arange(len(labels)) - np.searchsorted(labels[order], labels[order])
    return counts
