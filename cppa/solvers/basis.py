"""The simplex method from the basis of the last solve, for many small programs that are alike.

One step of real time needs a few dozen pivots from the basis of the step before, where an interior
point starts afresh. An answer that fails the check leaves the program to the usual solvers.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from highspy import HighsBasis, HighsBasisStatus

from cppa.program.arrays import Floats, Ints, Keys
from cppa.program.keys import find
from cppa.program.program import Program
from cppa.solvers.chain import SolverChain
from cppa.solvers.check import Checker, check
from cppa.solvers.highs import Refused, Status, load_linear_part, run
from cppa.solvers.near import DEVEX
from cppa.solvers.outcomes import Attempt, Solved, checked
from cppa.solvers.solution import Failure, Restart, Solution

LOWER, BASIC, UPPER = range(3)
STATUSES = np.array([HighsBasisStatus.kLower, HighsBasisStatus.kBasic, HighsBasisStatus.kUpper])
# Presolve would throw the basis away, and a Program is scaled already.
OPTIONS = {"presolve": "off", "simplex_scale_strategy": 0, **DEVEX}
MOST_VARIABLES = 30_000  # beyond which the first solve, with no basis, takes too long


@dataclass
class Basis:
    """Where each variable and row stood at the last optimum, by its key."""

    keys: Keys = field(default_factory=lambda: np.empty(0, np.uint64))
    status: Ints = field(default_factory=lambda: np.empty(0, np.int64))

    def solve(self, program: Program, threads: int) -> Solution | Failure:
        """Solve a linear program from here, and move on to its optimum."""
        try:
            highs = load_linear_part(program, threads, OPTIONS)
        except Refused as refusal:
            return Failure("stopped", str(refusal))
        size = program.size
        keys = np.r_[program.variable_keys, program.equalities.keys, program.inequalities.keys]
        if len(self.keys):
            highs.setBasis(self._for(keys, size))
        run(highs)
        if highs.getModelStatus() != Status.kOptimal:
            return Failure("stopped")
        found = highs.getSolution()
        x: Floats = np.array(found.col_value)
        if len(keys) > size and (basic := highs.getBasicVariables()[1]).size:
            self.keys, self.status = keys, np.full(len(keys), UPPER)
            self.status[:size][x < program.upper] = LOWER
            self.status[np.where(basic >= 0, basic, size - 1 - basic)] = BASIC  # row r is −1 − r
        duals = -program.cost_scale * np.array(found.row_dual)  # HiGHS gives them the other sign
        y, z = np.split(duals, [len(program.equalities)])
        return Solution(x, y, z, iterations=highs.getInfo().simplex_iteration_count)

    def _for(self, keys: Keys, size: int) -> HighsBasis:
        """A new variable is at a bound and a new row is slack. HiGHS mends what is then amiss."""
        status = np.where(np.arange(len(keys)) < size, LOWER, BASIC)
        known, place = find(keys, self.keys)
        status[known] = self.status[place]
        basis = HighsBasis()
        basis.col_status = STATUSES[status[:size]].tolist()
        basis.row_status = STATUSES[status[size:]].tolist()
        basis.alien = True
        return basis


@dataclass
class ChainFromBasis(SolverChain):
    """Small linear programs go first to the simplex method, unless a solver is named."""

    basis: Basis = field(default_factory=Basis)

    def solve(
        self,
        program: Program,
        restart: Restart | None = None,
        checker: Checker | None = None,
        libraries: Iterable[Attempt] | None = None,
    ) -> Solved:
        """As any chain does."""
        is_linear = program.plain and not program.curvature.any()
        if self.first == "auto" and is_linear and program.size <= MOST_VARIABLES:
            found = self.basis.solve(program, self.threads)
            answer = checked("highs", found, checker or partial(check, program))
            if isinstance(answer, Solved):
                return answer
        return super().solve(program, restart, checker, libraries)
