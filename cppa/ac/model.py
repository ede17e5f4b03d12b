"""The AC problem in Pyomo: the Jabr model with loops, with its two approximations made exact.

    p² + q² = u·ℓ                                              in place of the cones `jabr`
    θf − θt − shift = atan((x·p − r·q) / (u − r·p − x·q))      in place of the rows `loop`

The market, the balances and the limits are the Program's own.
"""

import numpy as np
import pyomo.environ as pyo

from cppa.ac.point import ac_network
from cppa.model.clearing import Clearing
from cppa.model.jabr import per_impedance
from cppa.solvers.solution import Solution
from cppa.solvers.translation import Translation, constraints, quadruples


def translate_ac(clearing: Clearing) -> Translation:
    """The AC problem of a clearing that has loop rows."""
    translation, cones = Translation(clearing.program), clearing.program.cones
    exact = range(len(cones))[cones.blocks["jabr"]]
    excesses = [p**2 + q**2 - u * ell for p, q, u, ell in quadruples(translation.rows(cones))]
    translation.model.cones = constraints(
        [excess == 0 if k in exact else excess <= 0 for k, excess in enumerate(excesses)]
    )
    _close_loops(translation, clearing)
    return translation


def read_solution(translation: Translation) -> Solution:
    """The solver's point. A multiplier μ of p² + q² − u·ℓ is the cone dual μ·(−2p, −2q, ℓ, u)."""
    p, q, u, ell = translation.program.cone_values(translation.point()).T
    multipliers = translation.duals(translation.model.cones, len(p))
    return translation.solution(np.column_stack([-2 * p, -2 * q, ell, u]) * multipliers[:, None])


def _close_loops(translation: Translation, clearing: Clearing) -> None:
    grid, network = clearing.grid, ac_network(clearing)
    assert network.angle is not None
    leaders, shift = network.branches_of["loop"], np.radians(grid.branches["shift"])
    across = network.angle[grid.branches.bus] - network.angle[grid.branches.to_bus] - shift
    r, x = grid.impedance.real, grid.impedance.imag
    real, imaginary = network.u - r * network.p - x * network.q, x * network.p - r * network.q
    terms = (translation.rows(part[leaders]) for part in (across, real, imaginary))
    loops = clearing.program.equalities.blocks["loop"]
    weights = per_impedance(grid)[leaders].tolist()  # as in the linear rows, so the duals agree
    for row, weight, angle, c, s in zip(
        range(loops.start, loops.stop), weights, *terms, strict=True
    ):
        translation.model.equalities[row].set_value(weight * (angle - pyo.atan(s / c)) == 0)
