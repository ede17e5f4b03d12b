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

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, vstack

from cppa.program.arrays import Floats, Indices, Keys
from cppa.program.program import Program, Rows
from cppa.solvers.newton.scaling import reach_of
from cppa.solvers.newton.tuning import CURVED, LINEAR
from cppa.solvers.solution import Solution

# While iterating, a cone's u counts as at least this share of its value at the cold start.
# The row is singular at u = 0, and an early step can overshoot to there.
LEAST_U_SHARE = 0.05
LEAST_SQUARED_RADIUS = 1e-3  # likewise for c² + s² in an angle row
# In a nonconvex program, an equation with a coefficient above this is regularised in proportion to
# its square. Folding it would otherwise leave rounding errors that pass for negative curvature.
STEEP = 17.0


@dataclass(frozen=True)
class CurvedRows:
    """Rows that are functions of four affine arguments each: first the angle rows, then cones.

    The Hessian of a cone is β₁β₁ᵀ + β₂β₂ᵀ and that of an angle row β₁β₁ᵀ − β₂β₂ᵀ. The two
    `bends` β have the pattern of the rows' gradients.
    """

    arguments: Rows
    angles: int  # how many of the rows are angle rows
    floor: Floats  # the least u, or c² + s², that each row is evaluated at
    place: Indices  # for each entry of `arguments.matrix`, the entry of a gradient that it adds to
    bends: tuple[csr_array, csr_array]

    @staticmethod
    def of(program: Program, start: Floats) -> "CurvedRows":
        """The curved rows of a program whose cold start is `start`."""
        arguments = program.cones
        if program.angles:
            arguments = program.angles.followed_by("cones", program.cones)
        matrix = arguments.matrix
        count = len(arguments) // 4
        angles = count - len(program.cones) // 4
        floor = LEAST_U_SHARE * np.clip(arguments.at(start)[2::4], 1e-6, 1)
        floor[:angles] = LEAST_SQUARED_RADIUS

        row = np.repeat(np.arange(count), np.diff(matrix.indptr[::4]))
        entries = row * program.size + matrix.indices
        order = np.argsort(entries, kind="stable")
        first = np.diff(entries[order], prepend=-1) != 0
        place = np.empty(len(order), np.int32)
        place[order] = np.cumsum(first, dtype=np.int32) - 1
        columns = matrix.indices[order[first]].astype(np.int32)
        starts = np.append(0, np.cumsum(first))[matrix.indptr[::4]].astype(np.int32)
        one, other = (
            csr_array((np.zeros(len(columns)), columns, starts), (count, program.size))
            for _ in range(2)
        )
        return CurvedRows(arguments, angles, floor, place, (one, other))

    def __len__(self) -> int:
        return len(self.floor)


class SmoothForm:
    """The rows of one program with their sizes and keys. Costs are divided by `cost_scale`.

    `jacobian` and the bends are overwritten by whoever evaluates the rows.
    """

    def __init__(self, program: Program) -> None:
        self.program = program
        self.cost = program.cost / program.cost_scale
        self.curvature = program.curvature / program.cost_scale
        margin = np.minimum((program.upper - program.lower) / 2, 1)
        self.start = np.clip(0, program.lower + margin, program.upper - margin)

        above, below = program.with_bounds_as_rows()
        self.curved = curved = CurvedRows.of(program, self.start)
        self.tuning = CURVED if len(curved) else LINEAR
        self.jacobian = vstack([above.matrix, curved.bends[0], below.matrix], format="csr")
        self.constant = np.concatenate([above.constant, np.zeros(len(curved)), below.constant])
        self.row_keys: Keys = np.concatenate([above.keys, curved.arguments.keys[::4], below.keys])

        self.curved_rows = slice(len(above), len(above) + len(curved))
        self.cone_rows = slice(len(above) + curved.angles, self.curved_rows.stop)
        self.equation_count = self.cone_rows.start + program.tight
        self.curved_entries = slice(above.matrix.nnz, above.matrix.nnz + len(curved.bends[0].data))
        self.transposed = self.jacobian.T  # which shares its entries

        # Newton's method ignores units, but regularisation, starting points and errors do not.
        self.column_scale = reach_of(program)
        magnitudes = below.magnitudes
        ell = (program.cones.magnitudes @ self.column_scale)[3::4]
        cone_size = np.where(ell > 0, ell, 1)
        self.row_size = np.concatenate(
            [
                np.ones(self.cone_rows.start),
                cone_size,
                np.maximum(magnitudes @ self.column_scale, 1e-12),
            ]
        )
        self.row_weight = 1 / np.maximum(self.row_size, 1)  # of its residual
        steepest = np.append(
            _largest_entries(above.matrix), curved.arguments.constant[3::4][: curved.angles]
        )
        norm = [
            np.maximum(steepest / (np.inf if program.convex else STEEP), 1),
            cone_size[: program.tight],
            np.ones(len(cone_size) - program.tight),
            magnitudes @ np.minimum(self.column_scale, 1),
        ]
        self.squared_norm = np.concatenate(norm) ** 2  # by which each row is regularised

    def solution(self, x: Floats, duals: Floats) -> Solution:
        """A point and its rows' duals in the Program's terms.

        Each ℓ is moved onto its cone if it has to be there. What that costs other rows is nothing
        where ℓ hardly enters them, and that is where the steps leave it furthest off.
        """
        program = self.program
        duals = duals * program.cost_scale
        angle_rows = slice(self.curved_rows.start, self.cone_rows.start)
        p, q, u, ell = program.cone_values(x).T
        u = np.maximum(u, self.curved.floor[self.curved.angles :])
        a, b = p / u, q / u
        normals = np.column_stack([-2 * a, -2 * b, a**2 + b**2, np.ones(len(a))])
        excess = a * p + b * q - ell
        excess[program.tight :] = np.maximum(excess[program.tight :], 0)
        return Solution(
            x=x + np.outer(excess, [0, 0, 0, 1]).ravel() @ program.cones.matrix,
            y=np.append(duals[: len(program.equalities)], duals[angle_rows]),
            z=duals[self.curved_rows.stop :][: len(program.inequalities)],
            cone_duals=normals * duals[self.cone_rows, None],
        )

    def row_duals(self, solution: Solution) -> Floats:
        """The duals of all rows. A bound's is what the others leave of its variable's gradient."""
        program = self.program
        y, angles = np.split(solution.y, [len(program.equalities)])
        duals = np.zeros(len(self.constant))
        duals[: len(y)] = y
        others = np.concatenate([angles, solution.cone_duals[:, 3], solution.z])
        first_bound = self.curved_rows.start + len(others)
        duals[self.curved_rows.start : first_bound] = others
        duals /= program.cost_scale
        gradient = self.cost + self.curvature * solution.x + self.transposed @ duals
        bounds = slice(self.jacobian.indptr[first_bound], None)  # one entry each
        duals[first_bound:] = -self.jacobian.data[bounds] * gradient[self.jacobian.indices[bounds]]
        np.maximum(duals[self.equation_count :], 0, out=duals[self.equation_count :])
        return duals

    # Former names, until their users have moved.
    equations = property(lambda self: self.equation_count)
    column_size = property(lambda self: self.column_scale)


Form = SmoothForm


def _largest_entries(matrix: csr_array) -> Floats:
    """Each row's largest magnitude; for an empty row, that of the next entry."""
    return np.maximum.reduceat(np.append(np.abs(matrix.data), 0), matrix.indptr[:-1])
