"""The simplex method on a linear program whose joining rows have duals that are nearly known.

Those rows, at the guessed duals, are first added to the cost. What is left falls apart into small
pieces, and is solved in no time. The rows then come back, and the dual simplex method needs only a
few pivots for each. An inequality among them gets a slack, so that its guess changes no solution,
and one with no guess comes back only if it is broken.
"""

import numpy as np
from scipy.sparse import eye_array, hstack, vstack

from cppa.program.arrays import Floats, Ints, Mask
from cppa.program.program import Program
from cppa.solvers.deadline import seconds_left
from cppa.solvers.highs import Status, add_rows, run, set_cost, with_variables
from cppa.solvers.solution import Restart, Solution

# Steepest edges would first have to be computed for every row, which takes longer than the pivots.
DEVEX = {"simplex_dual_edge_weight_strategy": 1}
LEAST_GUESS = 1e-5  # of a typical dual
BROKEN = 1e-8


class NearSolve:
    """Rows are counted through the equalities and then the inequalities. Raises Refused."""

    def __init__(
        self, program: Program, joining: Mask, guess: Restart | None, threads: int
    ) -> None:
        self.program = program
        equalities, inequalities = program.equalities, program.inequalities
        self._own, self._joint = np.flatnonzero(~joining), np.flatnonzero(joining)
        self._keys = np.append(equalities.keys, inequalities.keys)[joining]
        self._guess = np.zeros(len(self._keys))
        if guess:
            guess.fill(self._guess, self._keys)
        has_slack = self._joint >= len(equalities)
        self._is_lazy = has_slack & (self._guess < LEAST_GUESS * program.cost_scale)
        self._guess[self._is_lazy] = 0
        self._added: Ints = np.empty(0, np.int64)  # among the joining rows
        matrix = vstack([equalities.matrix, inequalities.matrix], "csr")
        bound = -np.append(equalities.constant, inequalities.constant)
        count = int(has_slack.sum())
        slacks = eye_array(len(has_slack), count, k=count - len(has_slack))
        self._rows = hstack([matrix[self._joint], slacks], "csr")
        self._bound = bound[joining]

        cost = np.append(program.cost, np.zeros(count)) + self._guess @ self._rows
        lower = np.append(program.lower, np.zeros(count))
        upper = np.append(program.upper, np.full(count, np.inf))
        self._highs = with_variables(lower, upper, {"threads": threads, "presolve": "off", **DEVEX})
        set_cost(self._highs, cost / program.cost_scale)
        least = np.where(self._own < len(equalities), bound[self._own], -np.inf)
        add_rows(self._highs, matrix[self._own], least, bound[self._own])

    def solve(self) -> Solution | None:
        """An optimum, whose `restart` is the guess for a program like this one."""
        self._run()  # which may well be unbounded, and leaves a good basis all the same
        self._add(np.flatnonzero(~self._is_lazy), self._bound)
        return self._finish(self._bound)

    def moved(self, change: Floats) -> Solution | None:
        """The optimum once the joining rows' constants have changed by so much."""
        bound = self._bound - change
        rows = np.arange(len(self._added), dtype=np.int32) + len(self._own)
        self._highs.changeRowsBounds(len(rows), rows, bound[self._added], bound[self._added])
        return self._finish(bound)

    def _add(self, rows: Ints, bound: Floats) -> None:
        add_rows(self._highs, self._rows[rows], bound[rows], bound[rows])
        self._added = np.append(self._added, rows)
        self._is_lazy[rows] = False

    def _finish(self, bound: Floats) -> Solution | None:
        while self._run():
            found = self._highs.getSolution()
            x = np.array(found.col_value)
            broken = np.flatnonzero(self._is_lazy & (self._rows @ x > bound + BROKEN))
            if not len(broken):
                return self._solution(x, np.array(found.row_dual))
            self._add(broken, bound)
        return None

    def _run(self) -> bool:
        self._highs.setOptionValue("time_limit", self._highs.getRunTime() + seconds_left())
        run(self._highs)
        return self._highs.getModelStatus() == Status.kOptimal

    def _solution(self, x: Floats, row_duals: Floats) -> Solution:
        program = self.program
        duals = np.zeros(len(self._own) + len(self._joint))
        # HiGHS gives them the other sign.
        duals[np.append(self._own, self._joint[self._added])] = -program.cost_scale * row_duals
        duals[self._joint] += self._guess
        y, z = np.split(duals, [len(program.equalities)])
        restart = Restart(self._keys, duals[self._joint])
        iterations = self._highs.getInfo().simplex_iteration_count
        return Solution(x[: program.size], y, z, iterations=iterations, restart=restart)
