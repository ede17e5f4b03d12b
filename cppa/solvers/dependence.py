"""Which of the rows that bind at a solution have dependent gradients.

With J the Jacobian of those rows, their duals can move by Δ only if Jᵀ·Δ = 0. A probe is one random
such Δ, so it is zero on every row that takes part in no dependence, and almost surely on no other.

With N the squared lengths of the rows, a probe is found by multiplying a random vector by
(J·Jᵀ + δ·N)⁻¹·δ·N again and again. That keeps the null space of Jᵀ, and shrinks all else by the
ratio of δ to a squared singular value.
"""

from collections.abc import Callable

import numpy as np
import qdldl
from scipy.sparse import csc_array, csr_array, vstack

from cppa.program.arrays import Floats, Ints, sum_into
from cppa.program.cones import tangent_points
from cppa.program.program import Program
from cppa.solvers.newton.form import SmoothForm
from cppa.solvers.newton.symbolic import SymbolicFactorisation
from cppa.solvers.solution import Solution

# An inequality binds if its slack is below TOUCHING, or below NEAR and below its dual. The first
# suits the simplex method, whose duals can be zero, and the second an interior point.
TOUCHING = 1e-8
NEAR = 1e-5
# An interior point leaves a row with a small dual further off. So a slack up to PERHAPS_BINDING
# binds too if it is below this share of its dual. The quick test takes all those rows.
PERHAPS_BINDING = 10 * NEAR
SHARE_OF_DUAL = 1e-2
# A cone's tangent is laid at zero for a p/u or q/u below this. Such a flow costs only its square
# times a small dual, so solvers leave it this far from zero, which would hide a dependence.
NO_FLOW = 1e-2
# δ above. Gradients of length one count as dependent to within its square root.
REGULARISATION = 1e-12
MOST_PASSES = 6
# A probe starts at about one. An entry that has fallen below this counts as zero.
NOTICEABLE = 1e-4
# A probe has settled once no entry changes by more than this in a pass.
SETTLED = 10 * NOTICEABLE


def surely_unique(program: Program, x: Floats, watched: Ints) -> bool:
    """A quick and sufficient test that the duals of the `watched` equalities cannot move.

    It is for programs with linear rows alone, whose solvers leave no Newton system to use again.
    Leaving out the variables at a bound, and factorising J·Jᵀ itself, halves the work.
    """
    if not len(watched):
        return True
    if len(program.cones) or program.angles:
        return False
    free = np.minimum(x - program.lower, program.upper - x) > PERHAPS_BINDING
    binding = program.inequalities.at(x) > -PERHAPS_BINDING
    jacobian = program.equalities.matrix
    if binding.any():
        jacobian = vstack([jacobian, program.inequalities.matrix[binding]], format="csr")
    jacobian = jacobian[:, free]
    # The dual of a row whose variables are all at their bounds can move, but it moves alone.
    has_free = abs(jacobian).sum(axis=1) > 0
    if not has_free[watched].all():
        return False
    watched = np.cumsum(has_free)[watched] - 1
    jacobian = jacobian[has_free]
    products = jacobian @ jacobian.T
    regularisation = REGULARISATION * products.diagonal()
    try:
        factor = qdldl.Solver(_upper_triangle(products, regularisation), upper=True)
    except RuntimeError:  # a zero pivot
        return False
    start = _random_start(len(regularisation), seed=0)
    probe = _iterate(lambda probe: factor.solve(regularisation * probe), start, watched)
    return not is_noticeable(probe[watched])


class BindingRows:
    """The rows of a program's smooth form that bind at a solution, factorised for probing.

    Raises ArithmeticError if the factorisation breaks down.
    """

    def __init__(
        self, program: Program, solution: Solution, symbolic: SymbolicFactorisation
    ) -> None:
        self._system = symbolic.system(program)
        self.form = form = self._system.form
        slack = -self._system.evaluate(solution.x) * form.row_weight
        self.duals = form.row_duals(solution)  # in units of `cost_scale`
        reach = np.clip(SHARE_OF_DUAL * self.duals, NEAR, PERHAPS_BINDING)
        self._binds = (slack < TOUCHING) | (slack < np.minimum(self.duals, reach))
        self._binds[: form.equation_count] = True
        self.normals = _cone_normals(program, solution.x)
        _lay_tangents(form, self.normals)

        regularisation = REGULARISATION * _squared_lengths(form)
        self._regularisation = regularisation * self._binds
        no_curvature = np.zeros(len(form.curved))
        negative_pivots = self._system.factorise(
            form.column_scale**-2.0, np.where(self._binds, regularisation, np.inf), no_curvature
        )
        if negative_pivots is None:
            raise ArithmeticError("the binding rows could not be factorised")

    def probe(self, watched: Ints, seed: int = 0) -> Floats:
        """A random Δ with Jᵀ·Δ = 0, one entry a row, as far as the `watched` rows can tell."""
        no_force = np.zeros(self.form.program.size)

        def shrink(probe: Floats) -> Floats:
            return self._system.solve(no_force, -self._regularisation * probe)[1]

        return _iterate(shrink, _random_start(len(self._binds), seed) * self._binds, watched)


def is_noticeable(entries: Floats) -> bool:
    """Whether any of these entries of a probe is not zero. NaN is not zero."""
    return not (np.abs(entries) < NOTICEABLE).all()


def _random_start(size: int, seed: int) -> Floats:
    """Entries of one sign, which cannot cancel where all the prices of an island move together."""
    return np.random.default_rng(seed).uniform(1, 2, size)


def _iterate(shrink: Callable[[Floats], Floats], probe: Floats, watched: Ints) -> Floats:
    """Apply `shrink` until the watched entries vanish or the whole probe settles."""
    for count in range(MOST_PASSES):
        before = probe
        probe = shrink(before)
        settled = count > 0 and np.abs(probe - before).max() < SETTLED
        if settled or not is_noticeable(probe[watched]):
            break
    return probe


def _upper_triangle(symmetric: csr_array, added: Floats) -> csc_array:
    """The upper triangle of a matrix whose diagonal has no gaps, with `added` on that diagonal.

    SciPy's `triu` and `setdiag` would take as long as all the rest of the test on a small grid.
    """
    symmetric.sort_indices()
    size = len(added)
    row = np.repeat(np.arange(size), np.diff(symmetric.indptr))
    kept = symmetric.indices <= row  # the lower triangle by rows is the upper one by columns
    starts = np.searchsorted(row[kept], np.arange(size + 1))
    entries = symmetric.data[kept]
    entries[starts[1:] - 1] += added
    return csc_array((entries, symmetric.indices[kept], starts), symmetric.shape)


def _cone_normals(program: Program, x: Floats) -> Floats:
    """Each cone's gradient (2a, 2b, −a² − b², −1) in (p, q, u, ℓ), at a + jb = (p + jq)/u."""
    point = tangent_points(program.cone_values(x))[0]
    a, b = (np.where(np.abs(part) < NO_FLOW, 0.0, part) for part in (point.real, point.imag))
    return np.column_stack([2 * a, 2 * b, -(a**2 + b**2), np.full(len(a), -1.0)])


def _lay_tangents(form: SmoothForm, normals: Floats) -> None:
    """Overwrite the cones' rows of the form's Jacobian with those of these normals."""
    curved = form.curved
    arguments = curved.arguments.matrix
    starts = arguments.indptr[4 * curved.angle_count :]
    terms = np.repeat(normals.ravel(), np.diff(starts)) * arguments.data[starts[0] :]
    gradients = form.jacobian.data[form.curved_entries]
    first = form.jacobian.indptr[form.cone_rows.start] - form.curved_entries.start
    targets = curved.gradient_entry[starts[0] :]
    gradients[first:] = sum_into(terms, targets, len(gradients))[first:]


def _squared_lengths(form: SmoothForm) -> Floats:
    """N: the squared length of each row's gradient in scaled variables, or one if it is zero."""
    jacobian = form.jacobian
    squares = csr_array((jacobian.data**2, jacobian.indices, jacobian.indptr), jacobian.shape)
    lengths = squares @ form.column_scale**2
    return np.where(lengths > 0, lengths, 1.0)
