"""The second-order test for a local minimum, and the way off a point that fails it."""

from dataclasses import replace

import numpy as np

from cppa.program.arrays import Floats
from cppa.program.program import Program
from cppa.solvers.newton.regularisation import REGULARISATION
from cppa.solvers.newton.symbolic import SymbolicFactorisation
from cppa.solvers.newton.system import NewtonSystem
from cppa.solvers.solution import Solution

# Curvature above minus this counts as none, or rounding errors would fail true minima. A move of
# 100 MW along it would gain less than half a kW at a typical price.
FLAT_CURVATURE = 1e-5
LEAST_DUAL = 1e-100  # so that slack / dual stays finite for a row that does not bind
# The step off a saddle point moves no variable by more than this share of its scale. After a much
# shorter one, Newton's method would return to the saddle.
ESCAPE_LENGTH = 0.3
INVERSE_ITERATIONS = 20  # to find that step's direction, which need not be exact
HALVINGS = 24  # of the way between two sets of duals, of which the first may be very large


def is_local_minimum(program: Program, solution: Solution, symbolic: SymbolicFactorisation) -> bool:
    """Whether the Lagrangian curves down in no direction that the binding rows leave open.

    The answer is read from the inertia of a fresh factor, so it does not matter which solver found
    the point.
    """
    return factorise_at(symbolic.system(program), solution) == 0


def factorise_at(system: NewtonSystem, solution: Solution, free_below: float = 0.0) -> int | None:
    """Factorise the Newton system at a solution, and count its directions of negative curvature.

    An inequality adds (dual / slack)·∇f·∇fᵀ to the Hessian, which forbids a move where it binds and
    is nothing where it does not. One whose dual is `free_below` some size never binds.
    """
    form = system.form
    values = system.evaluate(solution.x)
    duals = form.row_duals(solution)
    inequalities = slice(form.equation_count, None)
    slacks = np.maximum(-values[inequalities], 0)
    is_free = duals[inequalities] < free_below
    slacks[is_free] = np.maximum(slacks[is_free], 1.0)
    dual_diagonal = REGULARISATION * form.squared_row_norm
    dual_diagonal[inequalities] += slacks / np.maximum(duals[inequalities], LEAST_DUAL)
    primal_diagonal = form.curvature + FLAT_CURVATURE / form.column_scale**2
    return system.factorise(primal_diagonal, dual_diagonal, duals[form.curved_rows])


def last_minimum(
    program: Program, start: Solution, end: Solution, symbolic: SymbolicFactorisation
) -> Solution:
    """The duals nearest to `end`, on the way from `start`, with which their point is a minimum.

    Where duals are not unique, only those that pass the second-order test are slopes of the cost.
    A negative price fails it where power could be burnt in an idle line.
    """

    def on_the_way(share: float) -> Solution:
        duals = {
            name: (1 - share) * getattr(start, name) + share * getattr(end, name)
            for name in ("y", "z", "cone_duals")
        }
        return replace(end, **duals)

    if is_local_minimum(program, end, symbolic):
        return end
    passed = 0.0
    for halving in range(1, HALVINGS + 1):
        share = passed + 0.5**halving
        if is_local_minimum(program, on_the_way(share), symbolic):
            passed = share
    return on_the_way(passed)


def negative_curvature_step(system: NewtonSystem) -> Floats:
    """Return a move along the most negative curvature, by inverse iteration with the latest factor.

    That factor's Hessian is shifted until it is just positive definite, so the direction that
    curved down the most now has the least eigenvalue, and repeated solves bring it out.
    """
    scale = system.form.column_scale
    shift_weight = scale**-2.0
    no_row_change = np.zeros(len(system.form.constant))
    move = np.random.default_rng(0).normal(size=len(scale)) * scale
    for _ in range(INVERSE_ITERATIONS):
        move = system.solve(move * shift_weight, no_row_change)[0]
        move *= ESCAPE_LENGTH / np.abs(move / scale).max()
    return move
