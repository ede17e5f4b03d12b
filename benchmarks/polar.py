"""The AC baseline: Ipopt on the polar form, with exact derivatives from CasADi.

It shares only the market with cppa's own model. Its time is Ipopt's own, without the building.
"""

from collections.abc import Sequence
from typing import Any

import casadi
import numpy as np
import polars as pl
from scipy.sparse import csc_matrix

import cppa
from cppa.components import make_components
from cppa.market.assembly import build_market, cost_scale
from cppa.market.grid import Grid, make_grid
from cppa.market.tables import bus_table
from cppa.program.affine import Affine
from cppa.program.arrays import sum_into
from cppa.program.program import Rows
from cppa.settings import Settings
from cppa.solvers.ipopt import QUIET, thread_limit

OPTIONS = {**QUIET, "max_iter": 500, "max_wall_time": 300.0}
WIDEST_ANGLE = 90  # degrees. No solution comes near a wider limit, whose row would only cost time


class Polar:
    """One case with fixed shunts. A branch's status is a parameter, so outages need no rebuild."""

    def __init__(self, case: cppa.Case) -> None:
        grid = make_grid(case)
        self.grid = grid
        components = make_components(grid, Settings(model="ac"))
        market = build_market(grid, components, reactive=True)
        program = market.builder.program(cost_scale(grid, components))
        self.cost_scale = program.cost_scale
        size = len(grid.buses)
        x = casadi.SX.sym("x", program.size)
        magnitude = casadi.SX.sym("magnitude", size)
        angle = casadi.SX.sym("angle", size)
        status = casadi.SX.sym("status", len(grid.branches))

        def at_x(rows: Rows | Affine) -> Any:
            matrix = rows.matrix if isinstance(rows, Rows) else rows.matrix(program.size)
            return _times(matrix, x) + rows.constant if len(rows) else casadi.SX(0, 1)

        taken_p, taken_q, limits = _network(grid, magnitude, angle, status)
        equations = casadi.vertcat(
            taken_p - at_x(market.total(market.contributions["balance_p"], size)),
            taken_q - at_x(market.total(market.contributions["balance_q"], size)),
            at_x(program.equalities),
        )
        inequalities = casadi.vertcat(at_x(program.inequalities), *limits)
        cost = casadi.dot(program.cost + program.curvature / 2 * x, x) / program.cost_scale
        problem = {
            "x": casadi.vertcat(x, magnitude, angle),
            "p": status,
            "f": cost,
            "g": casadi.vertcat(equations, inequalities),
        }
        with thread_limit(1):
            options: Any = {"ipopt": OPTIONS, "print_time": False, "record_time": True}
            self._solver: Any = casadi.nlpsol("polar", "ipopt", problem, options)

        widest = np.full(size, np.inf)
        widest[grid.references] = 0
        self._bounds = {
            "lbx": np.concatenate([program.lower, grid.buses["v_min"], -widest]),
            "ubx": np.concatenate([program.upper, grid.buses["v_max"], widest]),
            "lbg": np.append(np.zeros(equations.numel()), np.full(inequalities.numel(), -np.inf)),
            "ubg": 0,
        }
        with np.errstate(invalid="ignore"):
            middle = np.nan_to_num((program.lower + program.upper) / 2, posinf=0, neginf=0)
        self._solved = False
        self._start = np.concatenate([middle, np.ones(size), np.zeros(size)])

    def price(self, outages: Sequence[str] = ()) -> tuple[float, pl.DataFrame | None]:
        """Ipopt's seconds, and its prices if it converged.

        The first call starts flat, and later ones from Ipopt's own answer to the first.
        If it gave none, they are not tried.
        """
        if outages and not self._solved:
            return 0.0, None
        grid = self.grid
        closed = ~grid.branches.names.is_in(list(outages))
        found = self._solver(x0=self._start, p=1.0 * closed.to_numpy(), **self._bounds)
        statistics = self._solver.stats()
        if not statistics["success"]:
            return statistics["t_wall_total"], None
        if not outages:
            self._start = found["x"]
            self._solved = True
        duals = np.array(found["lam_g"]).ravel()[: len(grid.buses)]
        prices = bus_table(grid, price_p=duals * self.cost_scale / grid.base).drop("period")
        return statistics["t_wall_total"], prices


def _network(grid: Grid, magnitude: Any, angle: Any, status: Any) -> tuple[Any, Any, list[Any]]:
    """The P and Q that branches and shunts take from each bus, and limits that must be ≤ 0.

    The power into a branch at end i is conj(Y_ii)·|V_i|² + conj(Y_ij)·(c + js), in which
    c + js = V_i·conj(V_j) and Y is the branch's admittance matrix.
    """
    branches = grid.branches
    shunts = grid.shunts
    size = len(grid.buses)
    series = 1 / grid.impedance
    ratio = branches["tap"] * np.exp(1j * np.radians(branches["shift"]))
    own = series + 0.5j * grid.admittance("b")
    ends = (
        ("from", branches.bus, branches.to_bus, own / np.abs(ratio) ** 2, -series / np.conj(ratio)),
        ("to", branches.to_bus, branches.bus, own, -series / ratio),
    )
    taken_p = sum_into(shunts["g"] / grid.base, shunts.bus, size) * magnitude**2
    taken_q = -sum_into(shunts["b"] / grid.base, shunts.bus, size) * magnitude**2
    rated = np.flatnonzero(np.isfinite(grid.rating)).tolist()
    current = 1.0 * branches["limits_current"]
    limits = []
    for end, here, there, diagonal, mutual in ends:
        diagonal = diagonal + grid.admittance(f"g_{end}") + 1j * grid.admittance(f"b_{end}")
        squared = magnitude[here.tolist()] ** 2
        product = magnitude[here.tolist()] * magnitude[there.tolist()]
        across = angle[here.tolist()] - angle[there.tolist()]
        c = product * casadi.cos(across)
        s = product * casadi.sin(across)
        p = status * (diagonal.real * squared + mutual.real * c + mutual.imag * s)
        q = status * (-diagonal.imag * squared + mutual.real * s - mutual.imag * c)
        incidence = csc_matrix(
            (np.ones(len(here)), (here, np.arange(len(here)))), (size, len(here))
        )
        taken_p += _times(incidence, p)
        taken_q += _times(incidence, q)
        room = grid.rating[rated] ** 2 * (current * squared + 1 - current)[rated]
        limits.append((p**2 + q**2)[rated] - room)
    across = status * (angle[branches.bus.tolist()] - angle[branches.to_bus.tolist()])
    for side, sign in (("angle_min", -1.0), ("angle_max", 1.0)):
        if held := np.flatnonzero(np.abs(branches[side]) < WIDEST_ANGLE).tolist():
            limits.append(sign * (across[held] - np.radians(branches[side][held])))
    return taken_p, taken_q, limits


def _times(matrix: Any, vector: Any) -> Any:
    """The product of a SciPy matrix and a CasADi vector."""
    return casadi.mtimes(casadi.DM(csc_matrix(matrix)), vector)
