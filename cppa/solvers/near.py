"""The simplex method on a linear program whose joining rows have duals that are nearly known.

Those rows, at the guessed duals, are first added to the cost. What is left falls apart into small
pieces, and is solved in no time. The rows then come back, and the dual simplex method needs only a
few pivots for each. An inequality among them gets a slack, so that its guess changes no solution.
"""

import numpy as np
from scipy.sparse import eye_array, hstack, vstack

from cppa.program.arrays import Floats, Mask
from cppa.program.program import Program
from cppa.solvers.deadline import seconds_left
from cppa.solvers.highs import Status, add_rows, run, set_cost, with_variables
from cppa.solvers.solution import Restart, Solution

# Steepest edges would first have to be computed for every row, which takes longer than the pivots.
DEVEX = {"simplex_dual_edge_weight_strategy": 1}


class NearSolve:
    """Rows are counted through the equalities and then the inequalities. Raises Refused."""

    def __init__(
        self, program: Program, joining: Mask, guess: Restart | None, threads: int
    ) -> None:
        self.program = program
        equalities, inequalities = program.equalities, program.inequalities
        self._keys = np.append(equalities.keys, inequalities.keys)[joining]
        self._guess = np.zeros(len(self._keys))
        if guess:
            guess.fill(self._guess, self._keys)
        self._order = np.argsort(joining, kind="stable")
        own, joint = np.split(self._order, [len(joining) - len(self._keys)])
        matrix = vstack([equalities.matrix, inequalities.matrix], "csr")
        bound = -np.append(equalities.constant, inequalities.constant)
        slack_count = int((joint >= len(equalities)).sum())
        slacks = eye_array(len(joint), slack_count, k=slack_count - len(joint))
        self._joint_rows = hstack([matrix[joint], slacks], "csr")
        self._joint_bound = bound[joint]
        self._first_joint = len(own)

        cost = np.append(program.cost, np.zeros(slack_count)) + self._guess @ self._joint_rows
        lower = np.append(program.lower, np.zeros(slack_count))
        upper = np.append(program.upper, np.full(slack_count, np.inf))
        self._highs = with_variables(lower, upper, {"threads": threads, "presolve": "off", **DEVEX})
        set_cost(self._highs, cost / program.cost_scale)
        least = np.where(own < len(equalities), bound[own], -np.inf)
        add_rows(self._highs, matrix[own], least, bound[own])

    def solve(self) -> Solution | None:
        """An optimum, whose `restart` is the guess for a program like this one."""
        self._run()  # which may well be unbounded, and leaves a good basis all the same
        add_rows(self._highs, self._joint_rows, self._joint_bound, self._joint_bound)
        return self._solution() if self._run() else None

    def moved(self, change: Floats) -> Solution | None:
        """The optimum once the joining rows' constants have changed by so much."""
        rows = np.arange(len(change), dtype=np.int32) + self._first_joint
        bound = self._joint_bound - change
        self._highs.changeRowsBounds(len(rows), rows, bound, bound)
        return self._solution() if self._run() else None

    def _run(self) -> bool:
        self._highs.setOptionValue("time_limit", self._highs.getRunTime() + seconds_left())
        run(self._highs)
        return self._highs.getModelStatus() == Status.kOptimal

    def _solution(self) -> Solution:
        program = self.program
        found = self._highs.getSolution()
        ordered = -program.cost_scale * np.array(found.row_dual)  # HiGHS gives them the other sign
        ordered[self._first_joint :] += self._guess
        duals = np.empty(len(ordered))
        duals[self._order] = ordered
        y, z = np.split(duals, [len(program.equalities)])
        restart = Restart(self._keys, ordered[self._first_joint :])
        iterations = self._highs.getInfo().simplex_iteration_count
        x = np.array(found.col_value)[: program.size]
        return Solution(x, y, z, iterations=iterations, restart=restart)
