"""What keeps the Newton system solvable and its steps downhill.

A factor has one negative pivot for each row whose dual it keeps as an unknown. Each further one is
a direction in which the rows allow a move and the Lagrangian curves down (Nocedal and Wright,
"Numerical Optimization", section 19.3).
"""

import numpy as np

from cppa.solvers.newton.iterate import Iterate
from cppa.solvers.newton.system import NewtonSystem

# The primal and the dual regularisation, for a variable or a row of scale one. The factorisation
# does not pivot, so its square must stay above the rounding error of 1e-16. It slows the steps but
# moves no optimum.
REGULARISATION = 3e-8
# Negative curvature is outweighed by a shift of the diagonal, as in Ipopt's inertia correction
# (Wächter and Biegler, 2006). Each trial costs a factorisation, so the first is the last step's
# shift over SHIFT_DECAY, or LEAST_SHIFT, and each later one is SHIFT_GROWTH times as large. At
# MOST_SHIFT a step would no longer move, and the solve fails.
LEAST_SHIFT = 1e-5
MOST_SHIFT = 1e6
SHIFT_DECAY = 5.0
SHIFT_GROWTH = 8.0
# The nodes' variables of a linear network all move together, far beyond the scale of any one. Their
# regularisation would brake them, and the dual residual would never reach its tolerance. So it is
# this many times smaller, and that of their equations as many times larger.
NODE_TILT = 300.0


class Regulariser:
    """Factorises one solve's systems, and remembers the last shift that one of them needed."""

    def __init__(self, system: NewtonSystem) -> None:
        self._system = system
        self._form = system.form
        self._shift_weight = self._form.column_scale**-2.0
        self._dual_regularisation = REGULARISATION * self._form.squared_row_norm
        if self._form.program.plain:
            self._free_the_nodes()
        self._last_shift = 0.0

    def factorise(self, point: Iterate, exact_hessian: bool, damped: bool) -> bool:
        """Factorise so that the step is one of descent, and say whether that could be done.

        In the terms of `system.py`, d = q + shift / column_scale², and δ is the dual regularisation
        plus s/z for an inequality. Without `exact_hessian`, only the rows' convex curvature is
        used. For `damped`, see `Tuning.settling_damping`.
        """
        form = self._form
        dual_size = np.clip(np.abs(point.duals), 1, form.tuning.most_regularisation_divisor)
        dual_diagonal = self._dual_regularisation / dual_size
        dual_diagonal[point.equation_count :] += point.s / point.z

        multipliers = point.duals[form.curved_rows].copy()
        convex = form.program.convex or not exact_hessian
        if convex:
            multipliers[: form.curved.angle_count] = 0
            np.maximum(multipliers, 0, out=multipliers)

        shift = REGULARISATION * (form.tuning.settling_damping if damped else 1)
        while shift < MOST_SHIFT:
            primal_diagonal = form.curvature + shift * self._shift_weight
            negative_count = self._system.factorise(primal_diagonal, dual_diagonal, multipliers)
            # In a convex system, a pivot of the wrong sign can only be a rounding error.
            if negative_count == 0 or (convex and negative_count is not None):
                if shift >= LEAST_SHIFT:
                    self._last_shift = shift
                return True
            shift = self._next_shift(shift)
        return False

    def _free_the_nodes(self) -> None:
        program = self._form.program
        if program.nodes is None:
            return
        of_a_node = np.zeros(program.size, bool)
        of_a_node[program.nodes.variables[program.nodes.variables >= 0]] = True
        self._shift_weight[of_a_node] /= NODE_TILT
        equations = np.flatnonzero(program.equalities.magnitudes @ of_a_node)
        self._dual_regularisation[equations] *= NODE_TILT

    def _next_shift(self, shift: float) -> float:
        if shift < LEAST_SHIFT:
            return max(self._last_shift / SHIFT_DECAY, LEAST_SHIFT)
        return shift * SHIFT_GROWTH
