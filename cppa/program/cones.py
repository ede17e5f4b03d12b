"""The geometry of the rotated cone p² + q² ≤ u·ℓ.

Every function takes an array of shape (cones, 4) whose columns are p, q, u and ℓ.
"""

import numpy as np

from cppa.program.arrays import Floats, Phasors

# A u below this is raised to it before dividing by it. At the cone's tip, p/u would be 0/0.
LEAST_U = 1e-6


def tangent_points(values: Floats) -> tuple[Phasors, Floats]:
    """Return the tangent that best separates each point from its cone, and that tangent's value.

    The tangent at a + jb is the cut 2(a·p + b·q) − (a² + b²)·u − ℓ ≤ 0. Its left side is greatest
    at a + jb = (p + jq)/u, where it equals (p² + q²)/u − ℓ and is positive outside the cone.
    """
    p, q, u, ell = values.T
    point = (p + 1j * q) / np.maximum(u, LEAST_U)
    excess = 2 * (point.real * p + point.imag * q) - np.abs(point) ** 2 * u - ell
    return point, excess


def cone_violations(values: Floats) -> Floats:
    """Return ‖(2p, 2q, u − ℓ)‖ − (u + ℓ) for each cone, which is positive outside it."""
    p, q, u, ell = values.T
    return np.sqrt(4 * p**2 + 4 * q**2 + (u - ell) ** 2) - (u + ell)


def into_dual_cone(duals: Floats) -> Floats:
    """Raise u and ℓ equally, and no more than is needed, until p² + q² ≤ 4·u·ℓ and u, ℓ ≥ 0.

    That set is the dual cone: its members have a product of at least zero with every cone point.
    """
    p, q, u, ell = duals.T
    violation = np.sqrt(p**2 + q**2 + (u - ell) ** 2) - (u + ell)
    shift = np.maximum(violation, 0) / 2
    return np.column_stack([p, q, u + shift, ell + shift])
