"""Where an interior-point solve begins: cold, or from a stored point of a related program."""

import numpy as np

from cppa.program.arrays import Floats, Ints, Mask
from cppa.solvers.newton.iterate import Iterate
from cppa.solvers.newton.system import NewtonSystem
from cppa.solvers.solution import Restart

# A restart's μ is the stored one times the linear equations' total residual, but at most this many
# times. The more there is to repair, the more room the first steps need. Too much room would waste
# what the stored point knows.
MOST_BARRIER_GROWTH = 50.0
# A nonconvex program starts cold unless this share of each kind of its nodes' variables is stored.
# A relaxation's point has no angles, and is a worse start for the problem itself than none.
LEAST_KNOWN_SHARE = 0.5
# The slacks of a row group are centred by so many passes. A start need not be exact.
CENTRING_PASSES = 4
LEAST_CENTRED_SLACK = 1e-12  # so that the dual μ/s stays finite
TINY = 1e-300  # keeps the branch that `np.where` discards from dividing by zero


class Starts:
    """Makes a program's first Iterate, and stores a later one under the keys of its unknowns.

    The inequalities of a row group, such as a cone's cuts, share one stored dual, which is the sum
    of theirs. So a point of the conic program serves any linear program of its cuts, and the other
    way round.
    """

    def __init__(self, system: NewtonSystem) -> None:
        form = system.form
        equation_keys, inequality_keys = np.split(form.row_keys, [form.equation_count])
        # The first row is compared with its own complement, so that it always begins a group.
        key_changes = np.diff(inequality_keys, prepend=~inequality_keys[:1])
        self._system = system
        self._form = form
        self._group_starts = np.flatnonzero(key_changes)
        self._keys = np.concatenate(
            [form.program.variable_keys, equation_keys, inequality_keys[self._group_starts]]
        )

    def cold(self) -> Iterate:
        """Return a point with the variables within their bounds, and every product s·z at one."""
        form = self._form
        values = self._system.evaluate(form.start)
        s = form.cold_slacks(values)[form.equation_count :]
        duals = np.append(np.zeros(form.equation_count), 1 / s)
        # With duals of zero, the first step would see none of the tight cones' curvature.
        tight_cones = slice(form.cone_rows.start, form.equation_count)
        duals[tight_cones] = 1 / form.row_scale[tight_cones]
        return Iterate(form.start, duals, s, values)

    def warm(self, restart: Restart, barrier: float) -> Iterate:
        """Return the stored point, recentred on a μ of at least `barrier`.

        A variable that it lacks starts as in a cold solve, and a dual that it lacks is zero.
        """
        form = self._form
        program = form.program
        stored = np.zeros(len(self._keys))
        stored[: program.size] = form.start
        known = restart.fill(stored, self._keys)
        if not program.convex and not self._covers_the_nodes(known):
            return self.cold()

        x, stored_duals = np.split(stored, [program.size])
        y, group_duals = np.split(stored_duals / program.cost_scale, [form.equation_count])
        values = self._system.evaluate(x)
        linear_residual = np.abs(values[: form.curved_rows.start]).sum()
        growth = np.clip(linear_residual, 1, MOST_BARRIER_GROWTH) * form.tuning.restart_room
        return self._centred(x, values, y, np.maximum(group_duals, 0), barrier * growth)

    def recentred(self, x: Floats, duals: Floats, barrier: float) -> Iterate:
        """Return the point at x whose products s·z are all `barrier`, with duals near to these."""
        y, z = np.split(duals, [self._form.equation_count])
        group_duals = np.add.reduceat(z, self._group_starts)
        return self._centred(x, self._system.evaluate(x), y, group_duals, barrier)

    def stored(self, point: Iterate) -> Restart:
        """Return a point as `warm` reads it, with its duals in the Program's own units."""
        duals = np.append(point.y, np.add.reduceat(point.z, self._group_starts))
        return Restart(self._keys, np.append(point.x, duals * self._form.program.cost_scale))

    def _covers_the_nodes(self, known: Mask) -> bool:
        nodes = self._form.program.nodes
        if nodes is None:
            return True
        kinds = (known[columns[columns >= 0]] for columns in nodes.variables)
        return all(kind.sum() >= LEAST_KNOWN_SHARE * len(kind) for kind in kinds)

    def _centred(
        self, x: Floats, values: Floats, y: Floats, group_duals: Floats, barrier: float
    ) -> Iterate:
        form = self._form
        inequalities = slice(form.equation_count, None)
        group_scale = form.row_scale[inequalities][self._group_starts]
        weight = form.tuning.proximal_weight * group_scale**2
        s = centred_slacks(-values[inequalities], self._group_starts, group_duals, weight, barrier)
        return Iterate(x, np.append(y, barrier / s), s, values)


def centred_slacks(
    true_slacks: Floats,
    group_starts: Ints,
    group_duals: Floats,
    proximal_weight: Floats,
    barrier: float,
) -> Floats:
    """Return positive slacks s that, with the duals z = barrier / s, lie near a stored point.

    `true_slacks` is −f(x) for each inequality, and the next three have one entry a row group. All
    the slacks of a group shift by one amount, however many of its rows are new, gone or violated:

        s = true_slacks + proximal_weight·(Σ z − group_dual).

    So a binding group keeps its dual and gets room, while one far from binding keeps its slack.

    Let m be a group's least s, and h(m) = 1 / Σ 1/s. The condition then reads

        (m + offset)·h(m) = proximal_weight·barrier,

    where offset = proximal_weight·group_dual − min(true_slacks). Each pass replaces h by its
    tangent, slope·m + intercept, and solves that quadratic. For a single row h(m) = m is exact.
    """
    group_count = len(group_starts)
    group_sizes = np.diff(group_starts, append=len(true_slacks))
    least_true_slack = np.minimum.reduceat(true_slacks, group_starts)
    above_least = true_slacks - np.repeat(least_true_slack, group_sizes)
    offset = proximal_weight * group_duals - least_true_slack

    slope = np.ones(group_count)
    intercept = np.zeros(group_count)
    for _ in range(CENTRING_PASSES if group_count < len(true_slacks) else 1):
        linear = slope * offset + intercept
        constant = intercept * offset - proximal_weight * barrier
        least = np.maximum(_greater_root(slope, linear, constant), LEAST_CENTRED_SLACK)
        s = above_least + np.repeat(least, group_sizes)
        inverse_sum = np.add.reduceat(1 / s, group_starts)
        slope = np.add.reduceat(s**-2, group_starts) / inverse_sum**2
        intercept = 1 / inverse_sum - slope * least
    return s


def _greater_root(a: Floats, b: Floats, c: Floats) -> Floats:
    """Solve a·m² + b·m + c = 0 with a > 0, by whichever formula does not cancel digits."""
    root = np.sqrt(np.maximum(b**2 - 4 * a * c, 0))
    return np.where(b > 0, -2 * c / np.maximum(root + b, TINY), (root - b) / (2 * a))
