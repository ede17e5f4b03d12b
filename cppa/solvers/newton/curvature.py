"""What keeps the Newton system solvable and its steps downhill, and the test for a local minimum.

A factor has one negative pivot for each equation that it keeps. Each further one is a direction in
which the rows allow a move and the Lagrangian curves down (Nocedal and Wright, section 19.3).
"""

import numpy as np

from cppa.program.arrays import Floats
from cppa.program.program import Program
from cppa.solvers.newton.steps import Iterate
from cppa.solvers.newton.symbolic import SymbolicFactorisation
from cppa.solvers.newton.system import NewtonSystem
from cppa.solvers.solution import Solution

# Added to the diagonal, for a variable or a row of size one. The factorisation does not pivot, so
# its square must stay above the rounding error of 1e-16. It slows steps but moves no optimum.
REGULARISATION = 3e-8
# Negative curvature is outweighed by a shift of the diagonal, as in Ipopt (Wächter and Biegler,
# 2006). It starts at the last shift over SHIFT_DECAY, and grows until the factor is right.
LEAST_SHIFT = 1e-5
MOST_SHIFT = 1e6
SHIFT_DECAY = 5.0
SHIFT_GROWTH = 8.0
# Curvature above minus this counts as none: a move of 100 MW along it would gain less than
# half a kW at a typical price.
FLAT = 1e-5
DESCENT_SIZE = 0.3  # of the step off a saddle point, for the variable that moves most
DESCENT_SOLVES = 20  # steps of inverse iteration, to find its direction


class Curvature:
    """Factorises one solve's systems, and remembers how much correction the last one needed."""

    def __init__(self, system: NewtonSystem) -> None:
        self._system = system
        self._form = system.form
        self._unit = self._form.column_scale**-2.0
        self._softness = REGULARISATION * self._form.squared_norm
        self._shift = 0.0

    def factorise(self, point: Iterate, exact: bool, settle: bool) -> bool:
        """Factorise so that the step is one of descent; False if that cannot be done.

        Far from feasible the duals say little, so unless `exact`, only convex curvature is used.
        `settle` damps the step; see `Tuning.settling`.
        """
        form = self._form
        softness = self._softness / np.clip(np.abs(point.duals), 1, form.tuning.stiffening)
        softness[point.equations :] += point.s / point.z
        multipliers = point.duals[form.curved_rows].copy()
        convex = form.program.convex or not exact
        if convex:
            multipliers[: form.curved.angles] = 0
            np.maximum(multipliers, 0, out=multipliers)
        shift = REGULARISATION * (form.tuning.settling if settle else 1)
        while shift < MOST_SHIFT:
            negative = self._system.factorise(
                form.curvature + shift * self._unit, softness, multipliers
            )
            if negative == 0 or (convex and negative is not None):
                self._shift = shift if shift >= LEAST_SHIFT else self._shift
                return True
            first = max(self._shift / SHIFT_DECAY, LEAST_SHIFT)
            shift = first if shift < LEAST_SHIFT else shift * SHIFT_GROWTH
        return False

    def descent(self) -> Floats:
        """A move along the most negative curvature, by inverse iteration with the latest factor."""
        size = self._form.column_scale
        move = np.random.default_rng(0).normal(size=len(size)) * size
        for _ in range(DESCENT_SOLVES):
            move = self._system.solve(move * self._unit, np.zeros(len(self._softness)))[0]
            move *= DESCENT_SIZE / np.abs(move / size).max()
        return move


def is_local_minimum(program: Program, solution: Solution, analysis: SymbolicFactorisation) -> bool:
    """Whether the Lagrangian curves down in no direction that the binding rows leave open.

    It reads the solution alone, whoever found it. An inequality resists a move with the stiffness
    dual / slack, which is vast where it binds and nothing where it does not.
    """
    system = analysis.system(program)
    form = system.form
    values = system.evaluate(solution.x)
    duals = form.row_duals(solution)
    softness = REGULARISATION * form.squared_norm
    rows = slice(form.equation_count, None)
    softness[rows] += np.maximum(-values[rows], 0) / np.maximum(duals[rows], 1e-100)
    diagonal = form.curvature + FLAT / form.column_scale**2
    return system.factorise(diagonal, softness, duals[form.curved_rows]) == 0
