"""The elastic form of a Program, whose optimum is positive exactly when that is infeasible."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from cppa.program.arrays import Floats, Keys
from cppa.program.keys import mix
from cppa.program.program import Program
from cppa.solvers.check import TOLERANCE, Residuals, check
from cppa.solvers.solution import Solution
from cppa.solvers.tangent import convexified

# A checked optimum is within TOLERANCE of the true one, so one above this is not zero.
LEAST_PROVEN_SHORTFALL = 10 * TOLERANCE
# A large optimum is known not to be zero long before it is known to within TOLERANCE, so its
# duality gap may be this share of it.
SHORTFALL_GAP = 1e-3


@dataclass(frozen=True)
class Elastic:
    """A `program` that minimises the weighted violation of another program's equalities.

    Its variables are the other's, then `over` and then `under` for each equality of finite weight:

        minimise Σ weights·(over + under)   subject to   equalities(x) = over − under,

    with over, under ≥ 0 and all other constraints as they were.
    """

    program: Program
    weights: Floats

    def shortfall(self, solution: Solution) -> float:
        """Return the weighted sum of the violations."""
        return self.program.objective(solution.x)

    def check(self, solution: Solution) -> Residuals:
        """Run the first-order check, but allow a gap of SHORTFALL_GAP times the shortfall."""
        residuals = check(*convexified(self.program, solution))
        shortfall = self.shortfall(solution)
        absolute_gap = residuals.gap * max(abs(shortfall), 1)
        allowance = max(shortfall * SHORTFALL_GAP / TOLERANCE, 1)
        return replace(residuals, gap=absolute_gap / allowance)

    def violations(self, x: Floats) -> Floats:
        """Return the value, at the elastic point `x`, of each equality of the original program."""
        relaxed = np.isfinite(self.weights)
        over, under = x[len(x) - 2 * relaxed.sum() :].reshape(2, -1)
        violations = np.zeros(len(self.weights))
        violations[relaxed] = over - under
        return violations


def make_elastic(program: Program, weights: Floats) -> Elastic:
    """Let each equality be violated either way at its weight. An infinite weight keeps it hard."""
    rows = np.flatnonzero(np.isfinite(weights))
    count = len(rows)
    signs = np.repeat([-1.0, 1.0], count)
    coordinates = np.tile(rows, 2), np.arange(2 * count)
    entries = csr_array((signs, coordinates), (len(weights), 2 * count))
    row_keys = program.equalities.keys[rows]
    keys = np.append(mix("over", row_keys), mix("under", row_keys))
    cost = np.tile(weights[rows], 2)
    return Elastic(with_slacks(program, keys, cost, in_equalities=entries), weights)


def with_slacks(
    program: Program,
    keys: Keys,
    cost: Floats,
    in_equalities: csr_array | None = None,
    in_inequalities: csr_array | None = None,
) -> Program:
    """Add variables that are at least zero, have these entries in the rows and bear all cost."""
    count = len(keys)
    return Program(
        cost=np.append(np.zeros(program.size), cost),
        curvature=np.zeros(program.size + count),
        offset=0.0,
        lower=np.append(program.lower, np.zeros(count)),
        upper=np.append(program.upper, np.full(count, np.inf)),
        integer=np.append(program.integer, np.zeros(count, bool)),
        equalities=program.equalities.widened(count, in_equalities),
        inequalities=program.inequalities.widened(count, in_inequalities),
        cones=program.cones.widened(count),
        variable_keys=np.append(program.variable_keys, keys),
        nodes=program.nodes,
        tight=program.tight,
        angles=None if program.angles is None else program.angles.widened(count),
    )
