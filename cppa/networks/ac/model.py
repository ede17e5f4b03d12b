"""The AC problem in Pyomo, for Ipopt: a Program with its tight cones and its angle rows.

p² + q² = u·ℓ                                              for the cones `jabr`
θf − θt − shift = atan((x·p − r·q) / (u − r·p − x·q))      for the rows `loop`
"""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo

from cppa.program.program import Program
from cppa.solvers.solution import Solution
from cppa.solvers.translation import Translation, constraints, quadruples


def translate_ac(program: Program) -> Translation:
    """A nonconvex Program with all its rows: the linear ones, the cones and the angle rows."""
    translation = Translation(program)
    cones = quadruples(translation.rows(program.cones))
    excesses = [p**2 + q**2 - u * ell for p, q, u, ell in cones]
    translation.model.cones = constraints(
        [excess == 0 if k < program.tight else excess <= 0 for k, excess in enumerate(excesses)]
    )
    angles = quadruples(translation.rows(program.angles)) if program.angles else []
    translation.model.angles = constraints(
        [weight * (angle - pyo.atan(s / c)) == 0 for angle, c, s, weight in angles]
    )
    return translation


def read_solution(translation: Translation) -> Solution:
    """The solver's point. A multiplier μ of p² + q² − u·ℓ is the cone dual μ·(−2p, −2q, ℓ, u)."""
    program = translation.program
    model = translation.model
    p, q, u, ell = program.cone_values(translation.point()).T
    multipliers = translation.duals(model.cones, len(p))
    cone_duals = np.column_stack([-2 * p, -2 * q, ell, u]) * multipliers[:, None]
    angle_duals = translation.duals(model.angles, len(program.angles or ()) // 4)
    solution = translation.solution(cone_duals)
    return replace(solution, y=np.append(solution.y, angle_duals))
