"""A Program as the interior-point method sees it: one list of smooth rows f(x).

The rows come in this order, equations f = 0 first and inequalities f ≤ 0 after:

    linear equations       with each fixed variable as a row
    angle rows             weight·(θ − atan2(s, c))
    tight cones            (p² + q²)/u − ℓ
    other cones            the same, as inequalities
    linear inequalities    with each bound as a row

A cone's gradient is the cut at (a, b) = (p, q)/u. So a Newton step on its row is a step on the
linear program with that one tangent, plus the curvature that the missing cuts would supply.
"""

import numpy as np
from scipy.sparse import csr_array, vstack

from cppa.program.arrays import Floats, Keys
from cppa.program.program import Program, Rows
from cppa.solvers.newton.curved import CurvedRows
from cppa.solvers.newton.tuning import CURVED, LINEAR, PLAIN
from cppa.solvers.scaling import column_scale, implied_bounds
from cppa.solvers.solution import Solution

# A cold start lies this far inside each bound, or midway between two that are closer together.
# A start on the boundary would block the first step.
START_MARGIN = 1
# A cold slack is at least this share of its row's scale, since the start may violate the row.
LEAST_COLD_SLACK = 0.1
LEAST_ROW_SCALE = 1e-12  # so that an inequality without variables still gets a positive slack
# In a nonconvex program, an equation with a coefficient above this is regularised in proportion to
# its square. Condensing it would otherwise leave rounding errors that pass for negative curvature.
STEEP_COEFFICIENT = 17.0


class SmoothForm:
    """The rows of one program, with their keys and scales. Costs are divided by `cost_scale`.

    Attributes
    ----------
    jacobian, constant
        A linear row is jacobian·x + constant. A curved row's entries, `jacobian.data` at
        `curved_entries`, are its gradient where `NewtonSystem.evaluate` was last called.
    curved_rows, cone_rows, equation_count
        Where each kind of row lies in the list.
    column_scale, row_scale
        The natural size of each variable and each row. Newton's method ignores units, but
        regularisation, starting points and the measures of error do not.
    row_weight
        The weight of each row's residual in the primal residual.
    squared_row_norm
        The factor in each row's dual regularisation.
    """

    def __init__(self, program: Program) -> None:
        self.program = program
        self.cost = program.cost / program.cost_scale
        self.curvature = program.curvature / program.cost_scale
        # A linear program has no curvature to guide its first steps, so it needs the better start.
        lower, upper = implied_bounds(program) if program.plain else (program.lower, program.upper)
        margin = np.minimum((upper - lower) / 2, START_MARGIN)
        self.start = np.clip(0, lower + margin, upper - margin)

        equalities, inequalities = program.with_bounds_as_rows()
        curved = CurvedRows.of(program, self.start)
        gradients = curved.hessian_factors[0]  # zeros as yet, in the right pattern
        self.curved = curved
        self.tuning = CURVED if len(curved) else PLAIN if program.plain else LINEAR
        self.jacobian = vstack([equalities.matrix, gradients, inequalities.matrix], format="csr")
        self.transposed = self.jacobian.T  # which shares its entries
        self.constant = np.concatenate(
            [equalities.constant, np.zeros(len(curved)), inequalities.constant]
        )
        self.row_keys: Keys = np.concatenate(
            [equalities.keys, curved.arguments.keys[::4], inequalities.keys]
        )

        self.curved_rows = slice(len(equalities), len(equalities) + len(curved))
        self.cone_rows = slice(len(equalities) + curved.angle_count, self.curved_rows.stop)
        self.equation_count = self.cone_rows.start + program.tight
        self.curved_entries = slice(equalities.matrix.nnz, equalities.matrix.nnz + gradients.nnz)

        self.column_scale = column_scale(program, upper - lower)
        self.row_scale = self._row_scale(inequalities)
        self.row_weight = 1 / np.maximum(self.row_scale, 1)
        self.squared_row_norm = self._row_norm(equalities, inequalities) ** 2

    def cold_slacks(self, values: Floats) -> Floats:
        """Return a slack for each row, given the rows' values at `start`."""
        return np.maximum(-values, LEAST_COLD_SLACK * self.row_scale)

    def solution(self, x: Floats, duals: Floats) -> Solution:
        """Return a point and its rows' duals in the Program's terms.

        A cone's row with the dual λ has the cone duals λ·(−2a, −2b, a² + b², 1). Each ℓ is moved
        onto its cone if it has to be there. That costs other rows nothing where ℓ hardly enters
        them, and that is where the steps leave it furthest off.
        """
        program = self.program
        p, q, u, ell = program.cone_values(x).T
        u = np.maximum(u, self.curved.floor[self.curved.angle_count :])
        a = p / u
        b = q / u
        normals = np.column_stack([-2 * a, -2 * b, a**2 + b**2, np.ones(len(a))])
        excess = a * p + b * q - ell
        excess[program.tight :] = np.maximum(excess[program.tight :], 0)
        ell_moves = np.outer(excess, [0, 0, 0, 1]).ravel() @ program.cones.matrix

        duals = duals * program.cost_scale
        angle_rows = slice(self.curved_rows.start, self.cone_rows.start)
        return Solution(
            x=x + ell_moves,
            y=np.append(duals[: len(program.equalities)], duals[angle_rows]),
            z=duals[self.curved_rows.stop :][: len(program.inequalities)],
            cone_duals=normals * duals[self.cone_rows, None],
        )

    def row_duals(self, solution: Solution) -> Floats:
        """Return the duals of all rows, for a solution at which they have just been evaluated.

        A bound's dual is what the other rows leave of its variable's gradient.
        """
        program = self.program
        y, angle_duals = np.split(solution.y, [len(program.equalities)])
        later_duals = np.concatenate([angle_duals, solution.cone_duals[:, 3], solution.z])
        first_bound = self.curved_rows.start + len(later_duals)
        duals = np.zeros(len(self.constant))
        duals[: len(y)] = y
        duals[self.curved_rows.start : first_bound] = later_duals
        duals /= program.cost_scale

        gradient = self.cost + self.curvature * solution.x + self.transposed @ duals
        bound_entries = slice(self.jacobian.indptr[first_bound], None)  # each row has just one
        signs = self.jacobian.data[bound_entries]
        duals[first_bound:] = -signs * gradient[self.jacobian.indices[bound_entries]]
        duals[self.equation_count :] = np.maximum(duals[self.equation_count :], 0)
        return duals

    def _row_scale(self, inequalities: Rows) -> Floats:
        """Return |row|·column_scale for an inequality and for a cone's ℓ, and 1 for other rows."""
        ell_scale = (self.program.cones.magnitudes @ self.column_scale)[3::4]
        return np.concatenate(
            [
                np.ones(self.cone_rows.start),
                np.where(ell_scale > 0, ell_scale, 1),
                np.maximum(inequalities.magnitudes @ self.column_scale, LEAST_ROW_SCALE),
            ]
        )

    def _row_norm(self, equalities: Rows, inequalities: Rows) -> Floats:
        """Return the size by which each row's dual regularisation is scaled, before squaring."""
        program = self.program
        angle_weights = self.curved.arguments.constant[3::4][: self.curved.angle_count]
        largest_coefficient = np.append(_largest_entries(equalities.matrix), angle_weights)
        steep = np.inf if program.convex else STEEP_COEFFICIENT
        return np.concatenate(
            [
                np.maximum(largest_coefficient / steep, 1),
                self.row_scale[self.cone_rows.start : self.equation_count],  # the tight cones
                np.ones(program.cone_count - program.tight),
                inequalities.magnitudes @ np.minimum(self.column_scale, 1),
            ]
        )


def _largest_entries(matrix: csr_array) -> Floats:
    """Return each row's largest magnitude. An empty row gets that of the next entry."""
    return np.maximum.reduceat(np.append(np.abs(matrix.data), 0), matrix.indptr[:-1])
