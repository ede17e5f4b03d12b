"""Cuts as tangents. For any a and b, p² + q² ≤ u·ℓ with u ≥ 0 implies

    ℓ ≥ 2(a·p + b·q) − (a² + b²)·u,

because (p − a·u)² + (q − b·u)² ≥ 0. A cut is therefore a cone and a tangent point a + jb, and
every such pair is a valid cut.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from cppa.program.arrays import Floats, Ints, Mask, Phasors, sum_into
from cppa.program.cones import tangent_points
from cppa.program.program import Program
from cppa.solvers.check import Residuals, check
from cppa.solvers.solution import Solution

ROWS_PER_CONE = 4  # p, q, u and ℓ
ELL = 3  # the position of ℓ among them
# In per unit. A tangent farther out is still valid, but its a² + b² ruins the program's scaling.
FARTHEST_TANGENT = 1e4


@dataclass(frozen=True)
class Cuts:
    """Tangents, sorted by cone. Each array has one entry for each cut."""

    cone: Ints  # its position among the program's cones
    point: Phasors  # a + jb
    age: Ints  # the number of rounds for which the cut has been slack

    @staticmethod
    def at(cones: Ints, points: Phasors) -> Cuts:
        """Return new cuts. `points` has one entry, or one row of entries, for each of `cones`."""
        points_per_cone = points.size // len(cones) if len(cones) else 0
        cone = np.repeat(cones, points_per_cone)
        point = points.ravel()
        usable = np.abs(point) < FARTHEST_TANGENT  # which also leaves out NaN
        return Cuts(cone, point, np.zeros(len(cone), np.int64))[usable]._sorted()

    @staticmethod
    def final(program: Program, solution: Solution) -> Cuts:
        """Return the one tangent to each cone that has the cone's duals.

        A cut with dual z has the cone duals (z_p, z_q, z_u, z_ℓ) = z·(−2a, −2b, a² + b², 1), so
        a + jb = −(z_p + j·z_q) / (2·z_ℓ). A cone without duals gets the tangent at the solution.
        """
        duals = solution.cone_duals
        point, _ = tangent_points(program.cone_values(solution.x))
        flow_duals = duals[:, 0] + 1j * duals[:, 1]
        np.divide(flow_duals, -2 * duals[:, ELL], out=point, where=duals[:, ELL] > 0)
        return Cuts(np.arange(len(point)), point, np.zeros(len(point), np.int64))

    def __len__(self) -> int:
        return len(self.cone)

    def __getitem__(self, chosen: Mask | Ints) -> Cuts:
        return Cuts(self.cone[chosen], self.point[chosen], self.age[chosen])

    def __add__(self, other: Cuts) -> Cuts:
        both = Cuts(
            cone=np.append(self.cone, other.cone),
            point=np.append(self.point, other.point),
            age=np.append(self.age, other.age),
        )
        return both._sorted()

    def _sorted(self) -> Cuts:
        return self[np.argsort(self.cone, kind="stable")]

    def normals(self) -> Floats:
        """Return each cut's coefficients on (p, q, u, ℓ), in the form "at most zero".

        The shape is (cuts, 4), and a row is (2a, 2b, −(a² + b²), −1).
        """
        a = self.point.real
        b = self.point.imag
        return np.column_stack([2 * a, 2 * b, -(a**2 + b**2), np.full(len(self), -1.0)])

    def linearise(self, program: Program) -> Program:
        """Return the linear program that has these cuts in place of `program`'s cones."""
        return program.with_cuts(program.cones.combined(self.cone, self.normals()))

    def duals(self, linear: Solution) -> Floats:
        """Return the cuts' duals in a solution of the linear program, whose last rows they are."""
        return linear.z[len(linear.z) - len(self) :]

    def lift(self, program: Program, linear: Solution) -> Solution:
        """Return a solution of the linear program as one of the conic `program`.

        A cone's four duals are −Σ z·normal over its cuts, where z is a cut's dual.
        """
        weighted = -self.normals() * self.duals(linear)[:, None]
        cone_duals = [sum_into(column, self.cone, cone_count(program)) for column in weighted.T]
        own_duals = linear.z[: len(program.inequalities)]
        return replace(linear, z=own_duals, cone_duals=np.column_stack(cone_duals))


def cone_count(program: Program) -> int:
    """Return the number of the program's cones."""
    return len(program.cones) // ROWS_PER_CONE


def check_tangents(program: Program, solution: Solution) -> Residuals:
    """Check a solution of a conic program as one of the linear program of its final cuts."""
    linear = Cuts.final(program, solution).linearise(program)
    row_duals = np.append(solution.z, solution.cone_duals[:, ELL])
    return check(linear, Solution(solution.x, solution.y, row_duals))


def ring(count: int, turn: float = 0.0) -> Phasors:
    """Return `count` points evenly spread on the unit circle, the first at the angle 2π·turn."""
    return np.exp(2j * np.pi * (np.arange(count) / count + turn))
