"""Where an interior-point solve begins: cold, or from a stored point of a related program."""

import numpy as np

from cppa.program.arrays import Floats, Ints, Mask
from cppa.solvers.newton.steps import Iterate
from cppa.solvers.newton.system import NewtonSystem
from cppa.solvers.solution import Restart

LEAST_COLD_SLACK = 0.1  # as a share of its row's size
# A restart's barrier is the stored one times the linear equations' total residual, up to this.
# The more there is to repair, the more room the first steps need.
MOST_ROOM = 50.0


class Starts:
    """Makes a program's first Iterate, and stores a later one under the keys of its unknowns.

    Neighbouring inequalities with one key, such as a cone's cuts, share one stored dual. So a
    point of the conic program serves any linear program of its cuts, and the other way round.
    """

    def __init__(self, system: NewtonSystem) -> None:
        self._system = system
        self._form = form = system.form
        keys = form.row_keys[form.equation_count :]
        self._families = np.flatnonzero(np.diff(keys, prepend=~keys[:1]))
        self._keys = np.concatenate(
            [form.program.variable_keys, form.row_keys[: form.equation_count], keys[self._families]]
        )

    def cold(self) -> Iterate:
        """Variables within their bounds, and every product s·z at one."""
        form = self._form
        values = self._system.evaluate(form.start)
        inequalities = slice(form.equation_count, None)
        s = np.maximum(-values[inequalities], LEAST_COLD_SLACK * form.row_size[inequalities])
        duals = np.append(np.zeros(form.equation_count), 1 / s)
        tight = slice(form.cone_rows.start, form.equation_count)
        duals[tight] = 1 / form.row_size[tight]  # or the first step would see no curvature
        return Iterate(form.start, duals, s, values)

    def warm(self, restart: Restart, barrier: float) -> Iterate:
        """The stored point where it has this program's keys, centred anew."""
        form, size = self._form, self._form.program.size
        stored = np.zeros(len(self._keys))
        stored[:size] = form.start
        known = restart.fill(stored, self._keys)
        if not form.program.convex and not self._covers_the_nodes(known):
            return self.cold()
        x = stored[:size]
        y, totals = np.split(stored[size:] / form.program.cost_scale, [form.equation_count])
        values = self._system.evaluate(x)
        room = np.clip(np.abs(values[: form.curved_rows.start]).sum(), 1, MOST_ROOM)
        return self._centred(x, values, y, np.maximum(totals, 0), barrier * room)

    def recentred(self, x: Floats, duals: Floats, barrier: float) -> Iterate:
        """The point at x whose products s·z are all `barrier`, with duals near to these."""
        y, z = np.split(duals, [self._form.equation_count])
        totals = np.add.reduceat(z, self._families)
        return self._centred(x, self._system.evaluate(x), y, totals, barrier)

    def stored(self, point: Iterate) -> Restart:
        """A point as `warm` reads it."""
        duals = np.append(point.duals[: point.equations], np.add.reduceat(point.z, self._families))
        return Restart(self._keys, np.append(point.x, duals * self._form.program.cost_scale))

    def _covers_the_nodes(self, known: Mask) -> bool:
        """Whether most of each kind of the nodes' variables are known. A relaxation's point has no
        angles, and is a worse start for the problem itself than none."""
        nodes = self._form.program.nodes
        kinds = [known[columns[columns >= 0]] for columns in (nodes.variables if nodes else [])]
        return all(2 * kind.sum() >= len(kind) for kind in kinds)

    def _centred(
        self, x: Floats, values: Floats, y: Floats, totals: Floats, barrier: float
    ) -> Iterate:
        give = self._form.tuning.slack_per_dual * self._form.row_size[len(y) + self._families] ** 2
        s = _centred_slacks(-values[len(y) :], self._families, totals, give, barrier)
        return Iterate(x, np.append(y, barrier / s), s, values)


def _centred_slacks(
    slack: Floats, families: Ints, totals: Floats, give: Floats, barrier: float
) -> Floats:
    """Slacks s, with duals z = barrier / s, that are centred and near the stored point.

    Each family's slacks shift by one amount t = give·(Σ z − its stored total), however many of
    its rows are new, gone or violated. So a binding family keeps its dual and gets room, while
    one that is far from binding keeps its slack.
    """
    counts, lowest = np.diff(families, append=len(slack)), np.minimum.reduceat(slack, families)
    above, offset = slack - np.repeat(lowest, counts), give * totals - lowest
    slope, intercept = np.ones(len(families)), np.zeros(len(families))
    for _ in range(4 if len(families) < len(slack) else 1):  # one is exact for single rows
        # With 1 / Σ 1/s ≈ slope·least + intercept, the least slack solves a quadratic.
        linear, constant = slope * offset + intercept, intercept * offset - give * barrier
        root = np.sqrt(np.maximum(linear**2 - 4 * slope * constant, 0))
        least = np.where(
            linear > 0,
            -2 * constant / np.maximum(root + linear, 1e-300),
            (root - linear) / (2 * slope),
        )
        least = np.maximum(least, 1e-12)
        s = above + np.repeat(least, counts)
        total = np.add.reduceat(1 / s, families)
        slope = np.add.reduceat(s**-2, families) / total**2
        intercept = 1 / total - slope * least
    return s
