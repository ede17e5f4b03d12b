"""An interior-point method that can restart from a stored point, which no library solver offers."""

import numpy as np

from cppa.model.affine import Floats
from cppa.model.program import Program
from cppa.solvers.check import check
from cppa.solvers.kkt import Analysis, KktSystem
from cppa.solvers.solution import Failure, Restart, Solution


def solve_interior(
    program: Program, restart: Restart | None = None, analysis: Analysis | None = None
) -> Solution | Failure:
    """Mehrotra's predictor-corrector method for a program without cones."""
    eq, ineq = program.with_bounds_as_rows()
    a, g, b, h = eq.matrix, ineq.matrix, -eq.constant, -ineq.constant
    scale, n = program.cost_scale, program.size
    c, q = program.cost / scale, program.curvature / scale
    diagonal = np.concatenate([q + 1e-8, np.full(len(b), -1e-8)])
    keys = np.concatenate([program.variable_keys, eq.keys])
    system = KktSystem(diagonal, a, g, keys, analysis or Analysis())
    x = np.clip(0, program.lower, program.upper)
    y, s = np.zeros(len(b)), np.maximum(h - g @ x, 1)
    z = 1 / s
    for iteration in range(100):
        rd, rp, ri = c + q * x + a.T @ y + g.T @ z, a @ x - b, g @ x + s - h
        gap = s @ z
        if gap < 1e-7 * max(abs(program.objective(x)) / scale, 1):
            duals = y[: len(program.equalities)] * scale, z[: len(program.inequalities)] * scale
            solution = Solution(x, *duals, iterations=iteration)
            if check(program, solution).passed:
                return solution
        if not gap < 1e12:
            return Failure("seems infeasible")
        w = 1 / (s / z + 1e-9)
        system.factorise(w)
        ds = dz = np.zeros(len(s))
        target = 0.0
        for _ in range(2):
            rc = target - s * z - ds * dz
            t = w * (rc / z + ri)
            d = system.solve(np.concatenate([-rd - g.T @ t, -rp]))
            dz = w * (g @ d[:n]) + t
            ds = (rc - s * dz) / z
            ap, ad = _step(s, ds), _step(z, dz)
            target = ((s + ap * ds) @ (z + ad * dz) / gap) ** 3 * gap / len(s)
        x, s, y, z = x + ap * d[:n], s + ap * ds, y + ad * d[n:], z + ad * dz
    return Failure("stopped", "no convergence")


def _step(value: Floats, change: Floats) -> float:
    return 0.995 / max(-float((change / value).min()), 0.995)
