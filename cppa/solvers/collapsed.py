"""Cones that the linear rows press flat, which leave a program no interior.

Where supply equals demand exactly, nothing may be lost, so the rows alone hold some ℓ at zero. The
cone p² + q² ≤ u·ℓ then says p = q = 0. But an error of ε in a row buys a flow of √ε, so the duals
are infinite, and an infeasible program is all but feasible. No solver can settle either. Fixing p
and q gives the same program without that fault, which is one step of facial reduction.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.sparse import eye_array

from cppa.program.arrays import Floats, Ints
from cppa.program.keys import mix
from cppa.program.program import Program
from cppa.solvers.check import TOLERANCE
from cppa.solvers.elastic import with_slacks
from cppa.solvers.solution import Solution

# An ℓ earns no more beyond this, so that one linear program raises as many at once as it can.
ENOUGH = 1e-2
# A solver that does end on a collapsed cone leaves its ℓ a dual of over so many typical ones.
RUNAWAY_DUAL = 1e4


def seems_collapsed(program: Program, solution: Solution) -> bool:
    """Whether an ℓ is zero and its dual has run away. Prices then depend on where it stopped."""
    if not program.cone_count:
        return False
    is_zero = program.cone_values(solution.x)[:, -1] < TOLERANCE
    return bool((solution.cone_duals[is_zero, -1] > RUNAWAY_DUAL * program.cost_scale).any())


def collapsed_cones(program: Program, solve: Callable[[Program], Floats]) -> Ints:
    """Return the cones whose ℓ the rows and bounds hold at zero. `solve` gives a checked optimum.

    Each linear program raises the ℓ that have been zero so far. The last proves that none can rise.
    """
    cones = np.arange(program.cone_count)
    while len(cones):
        raised = solve(_raising(program, cones))[program.size + cones] > TOLERANCE
        if not raised.any():
            break
        cones = cones[~raised]
    return cones


def without_flow(program: Program, cones: Ints) -> Program:
    """Return the program with p, q and ℓ of these cones fixed, where each is a variable alone."""
    rows = (4 * cones[:, None] + np.array([0, 1, 3])).ravel()
    matrix = program.cones.matrix[rows]
    alone = (np.diff(matrix.indptr) == 1) & (program.cones.constant[rows] == 0)
    fixed = np.isin(np.arange(program.size), matrix[alone].indices)
    lower, upper = (np.where(fixed, 0, bound) for bound in (program.lower, program.upper))
    return replace(program, lower=lower, upper=upper, collapsed=len(cones))


def _raising(program: Program, cones: Ints) -> Program:
    """The linear program: maximise Σ t subject to 0 ≤ t ≤ ℓ, with t ≤ ENOUGH on these cones."""
    count = program.cone_count
    every = np.arange(count)
    signs = program.cones.combined(every, np.tile([0.0, 0, 0, -1], (count, 1)))
    linear = replace(program, tight=0, angles=None, nodes=None).with_cuts(signs)
    height = len(linear.inequalities)
    entries = eye_array(height, count, k=count - height, format="csr")
    raising = with_slacks(linear, mix("raised", every), -np.ones(count), in_inequalities=entries)
    raising.upper[program.size :] = ENOUGH * np.isin(every, cones)
    return raising
