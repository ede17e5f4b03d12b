"""The elastic form of a Program, whose optimum is positive exactly when it is infeasible."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array, hstack

from cppa.program.arrays import Floats, Keys
from cppa.program.keys import mix
from cppa.program.program import Program, Rows
from cppa.solvers.check import TOLERANCE, Residuals, check
from cppa.solvers.solution import Solution
from cppa.solvers.tangent import convexified

# A checked optimum is within TOLERANCE of the true one, so one above this is not zero.
LEAST_PROVEN_SHORTFALL = 10 * TOLERANCE
PROOF = LEAST_PROVEN_SHORTFALL  # its former name
# A large optimum is known not to be zero long before that. Its gap may be this share of it.
SHORTFALL_GAP = 1e-3


@dataclass(frozen=True)
class Elastic:
    """`program` minimises by how much another's equalities are missed, each at its weight."""

    program: Program
    weights: Floats

    def check(self, solution: Solution) -> Residuals:
        """The first-order check, with the gap measured against what is allowed here."""
        residuals = check(*convexified(self.program, solution))
        shortfall = self.program.objective(solution.x)
        gap = residuals.gap * max(abs(shortfall), 1)
        return replace(residuals, gap=gap / max(shortfall * SHORTFALL_GAP / TOLERANCE, 1))

    def violations(self, x: Floats) -> Floats:
        """The value, at the elastic point `x`, of each equality of the original program."""
        soft, misses = np.isfinite(self.weights), np.zeros(len(self.weights))
        over, under = x[len(x) - 2 * soft.sum() :].reshape(2, -1)
        misses[soft] = over - under
        return misses

    misses = violations  # its former name


def make_elastic(program: Program, weights: Floats) -> Elastic:
    """Let each equality be missed either way at its weight; an infinite weight keeps it hard."""
    rows = np.flatnonzero(np.isfinite(weights))
    count, keys = len(rows), program.equalities.keys[rows]
    place = np.tile(rows, 2), np.arange(2 * count)
    slack = csr_array((np.repeat([-1.0, 1.0], count), place), (len(weights), 2 * count))
    keys = np.append(mix("over", keys), mix("under", keys))
    return Elastic(_with_slack(program, keys, np.tile(weights[rows], 2), equalities=slack), weights)


def least_excess(program: Program) -> Program:
    """Minimise the most by which any inequality is missed."""
    slack = csr_array(np.full((len(program.inequalities), 1), -1.0))
    return _with_slack(program, mix("excess"), np.ones(1), inequalities=slack)


def _with_slack(program: Program, keys: Keys, cost: Floats, **columns: csr_array) -> Program:
    """Add variables that are at least zero and bear the only cost; `columns` are their entries."""

    def widen(name: str) -> Rows:
        rows: Rows = getattr(program, name)
        more = columns.get(name, csr_array((len(rows), len(keys))))
        return replace(rows, matrix=hstack([rows.matrix, more], format="csr"))

    return Program(
        cost=np.append(np.zeros(program.size), cost),
        curvature=np.zeros(program.size + len(keys)),
        offset=0.0,
        lower=np.append(program.lower, np.zeros(len(keys))),
        upper=np.append(program.upper, np.full(len(keys), np.inf)),
        integer=np.append(program.integer, np.zeros(len(keys), bool)),
        equalities=widen("equalities"),
        inequalities=widen("inequalities"),
        cones=widen("cones"),
        variable_keys=np.append(program.variable_keys, keys),
        nodes=program.nodes,
        tight=program.tight,
        angles=None if program.angles is None else widen("angles"),
    )
