"""Cuts as tangents. For any a and b, p² + q² ≤ u·ℓ with u ≥ 0 implies

    ℓ ≥ 2(a·p + b·q) − (a² + b²)·u,

because (p − a·u)² + (q − b·u)² ≥ 0. So a cut is a cone and a point a + jb, and none is invalid.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from cppa.program.affine import Floats, Ints, Mask, Phasors, sum_into
from cppa.program.program import Program, touching
from cppa.solvers.check import Residuals, check
from cppa.solvers.solution import Solution

FARTHEST = 1e4  # per unit; beyond it a cut is still valid but ruins the scaling


@dataclass(frozen=True)
class Cuts:
    """Tangents, sorted by cone. `age` counts the rounds for which each has been slack."""

    cone: Ints
    point: Phasors
    age: Ints

    @staticmethod
    def at(cones: Ints, points: Phasors) -> Cuts:
        """New cuts: `points` has one entry, or one row of entries, for each of `cones`."""
        points = points.reshape(len(cones), -1) if len(cones) else points.reshape(0, 0)
        cone, point = np.repeat(cones, points.shape[1]), points.ravel()
        usable = np.abs(point) < FARTHEST  # which NaN is not
        return Cuts(cone, point, np.zeros(len(cone), np.int64))[usable]._sorted()

    @staticmethod
    def final(program: Program, solution: Solution) -> Cuts:
        """One tangent to each cone: the one that has the cone's duals, or else the nearest."""
        duals = solution.cone_duals
        point = touching(program.cone_values(solution.x))[0]
        np.divide(duals[:, 0] + 1j * duals[:, 1], -2 * duals[:, 3], point, where=duals[:, 3] > 0)
        return Cuts(np.arange(len(point)), point, np.zeros(len(point), np.int64))

    def __len__(self) -> int:
        return len(self.cone)

    def __getitem__(self, chosen: Mask | Ints) -> Cuts:
        return Cuts(self.cone[chosen], self.point[chosen], self.age[chosen])

    def __add__(self, other: Cuts) -> Cuts:
        cone, point = np.append(self.cone, other.cone), np.append(self.point, other.point)
        return Cuts(cone, point, np.append(self.age, other.age))._sorted()

    def _sorted(self) -> Cuts:
        return self[np.argsort(self.cone, kind="stable")]

    def normals(self) -> Floats:
        """Each cut's coefficients on (p, q, u, ℓ), as a row that must be at most zero."""
        a, b = self.point.real, self.point.imag
        return np.column_stack([2 * a, 2 * b, -(a**2 + b**2), np.full(len(a), -1.0)])

    def linearise(self, program: Program) -> Program:
        """The linear program that has these cuts in place of `program`'s cones."""
        return program.with_cuts(program.cones.combined(self.cone, self.normals()))

    def duals(self, linear: Solution) -> Floats:
        """The cuts' duals in a solution of the linear program."""
        return linear.z[len(linear.z) - len(self) :]

    def lift(self, program: Program, linear: Solution) -> Solution:
        """A solution of the linear program as one of `program`, each cone's duals summed."""
        weighted = -self.normals() * self.duals(linear)[:, None]
        cone_duals = [sum_into(part, self.cone, len(program.cones) // 4) for part in weighted.T]
        return replace(
            linear, z=linear.z[: len(program.inequalities)], cone_duals=np.column_stack(cone_duals)
        )


def check_tangents(program: Program, solution: Solution) -> Residuals:
    """Check a solution of a conic program as one of the linear program of its final cuts."""
    linear = Cuts.final(program, solution).linearise(program)
    z = np.append(solution.z, solution.cone_duals[:, 3])
    return check(linear, Solution(solution.x, solution.y, z))


def ring(count: int, turn: float = 0.0) -> Phasors:
    """`count` points spread evenly on the unit circle, the first at `turn` of a full circle."""
    return np.exp(2j * np.pi * (np.arange(count) / count + turn))
