"""The geometry of the rotated cone p² + q² ≤ u·ℓ."""

import numpy as np

from cppa.program.arrays import Floats, Phasors


def tangent_points(values: Floats) -> tuple[Phasors, Floats]:
    """For rows of (p, q, u, ℓ): the point (p + jq)/u, and by how much ℓ is short of its tangent."""
    p, q, u, ell = values.T
    point = (p + 1j * q) / np.maximum(u, 1e-6)
    return point, 2 * (point.real * p + point.imag * q) - np.abs(point) ** 2 * u - ell
