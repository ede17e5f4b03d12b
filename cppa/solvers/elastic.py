"""The elastic form of a Program, whose optimum is positive exactly when it is infeasible."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array, hstack

from cppa.model.affine import Floats
from cppa.model.keys import mix
from cppa.model.program import Program, Rows
from cppa.solvers.check import TOLERANCE

# A checked optimum is within TOLERANCE of the true one, so one above this is not zero.
PROOF = 10 * TOLERANCE


@dataclass(frozen=True)
class Elastic:
    """`program` minimises by how much another's equalities are missed, each at its weight."""

    program: Program
    weights: Floats

    def misses(self, x: Floats) -> Floats:
        """The value, at the elastic point `x`, of each equality of the original program."""
        soft, misses = np.isfinite(self.weights), np.zeros(len(self.weights))
        over, under = x[len(x) - 2 * soft.sum() :].reshape(2, -1)
        misses[soft] = over - under
        return misses


def make_elastic(program: Program, weights: Floats) -> Elastic:
    """Let each equality be missed either way at its weight; an infinite weight keeps it hard."""
    rows = np.flatnonzero(np.isfinite(weights))
    count, keys = len(rows), program.equalities.keys[rows]

    def widen(block: Rows, more: csr_array | None = None) -> Rows:
        more = csr_array((len(block), 2 * count)) if more is None else more
        return replace(block, matrix=hstack([block.matrix, more], format="csr"))

    place = np.tile(rows, 2), np.arange(2 * count)
    slack = csr_array((np.repeat([-1.0, 1.0], count), place), (len(weights), 2 * count))
    elastic = Program(
        cost=np.concatenate([np.zeros(program.size), weights[rows], weights[rows]]),
        curvature=np.zeros(program.size + 2 * count),
        offset=0.0,
        lower=np.append(program.lower, np.zeros(2 * count)),
        upper=np.append(program.upper, np.full(2 * count, np.inf)),
        integer=np.append(program.integer, np.zeros(2 * count, bool)),
        equalities=widen(program.equalities, slack),
        inequalities=widen(program.inequalities),
        cones=widen(program.cones),
        variable_keys=np.concatenate(
            [program.variable_keys, mix("over", keys), mix("under", keys)]
        ),
    )
    return Elastic(elastic, weights)
