"""Solve the AC problem to a checked local optimum."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from cppa.ac.point import OperatingPoint, ac_network, operating_point, power_flow_error
from cppa.answers.cleared import Cleared
from cppa.model.affine import Affine, Floats, sum_into
from cppa.model.clearing import Clearing, build_clearing
from cppa.model.grid import Grid
from cppa.model.keys import mix
from cppa.model.program import Rows
from cppa.model.strengthening import Linearisation
from cppa.settings import Settings
from cppa.solvers.check import check
from cppa.solvers.pyomo import solve_model
from cppa.solvers.solution import Failure, Solution

IPOPT: dict[str, Any] = {"max_iter": 400, "bound_relax_factor": 1e-10}
# The Program is well scaled already, and MUMPS takes half the time when told so.
QUICK = {
    "nlp_scaling_method": "none",
    "mumps_scaling": 0,
    "mumps_permuting_scaling": 0,
    "mumps_pivot_order": 0,
}
RETRIES: tuple[dict[str, Any], ...] = (
    {"mu_strategy": "adaptive", "tol": 1e-10},
    {"mu_init": 10.0, "nlp_scaling_method": "none", "bound_relax_factor": 1e-8, "tol": 1e-7},
)


def solve_ac(
    grid: Grid,
    settings: Settings,
    commitment: Floats | None,
    start: Cleared | OperatingPoint | None = None,
) -> Cleared | Failure:
    """Maximise welfare under the AC equations, with commitments fixed or, if None, relaxed.

    The optimum is local, and so is a Failure: "seems infeasible" proves nothing. The answer
    solves the convex model with loops, linearised at that answer, and is checked as such.
    """
    from cppa.ac.model import read_solution, translate_ac

    settings = settings.model_copy(update={"model": "ac", "loops": False, "i2": False})
    clearing = _build(grid, settings, commitment, Linearisation.flat(grid))
    translation, failures = translate_ac(clearing), []
    if isinstance(start, Cleared):
        start = operating_point(start.clearing, start.solution.x)
    for solver, options, x in _attempts(clearing, settings, start):
        translation.start_from(x)
        failure = solve_model(translation.model, solver, settings.threads, options)
        if failure is None:
            cleared = _linearise(clearing, settings, commitment, read_solution(translation), solver)
            if cleared.residuals.passed:
                return cleared
            failure = Failure("stopped", f"its answer failed the check: {cleared.residuals}")
        failures.append(failure)
    accounts = dict.fromkeys(failure.detail or "no feasible point nearby" for failure in failures)
    infeasible = any(failure.reason == "seems infeasible" for failure in failures)
    return Failure("seems infeasible" if infeasible else "stopped", "; ".join(accounts))


def _build(
    grid: Grid, settings: Settings, commitment: Floats | None, point: Linearisation
) -> Clearing:
    """The clearing with loops, and with the angle limits past ±90° that a relaxation cannot hold.

    An impedance turns the angle by under 90°, so only a phase shift brings these within reach.
    """
    clearing = build_clearing(grid, settings, commitment, point)
    network, program, branches = ac_network(clearing), clearing.program, grid.branches
    assert network.angle is not None
    across = network.angle[branches.bus] - network.angle[branches.to_bus]
    inequalities, branches_of = program.inequalities, dict(network.branches_of)
    for side, sign in (("angle_min", -1.0), ("angle_max", 1.0)):
        limit, name = branches[side], f"{side}_wide"
        chosen = np.flatnonzero((np.abs(limit) >= 90) & (sign * (limit - branches["shift"]) < 90))
        rows = (across[chosen] - np.radians(limit[chosen])) * sign
        more = Rows(rows.matrix(program.size), rows.constant, mix(name, branches.keys[chosen]))
        inequalities, branches_of[name] = inequalities.followed_by(name, more), chosen
    return replace(
        clearing,
        network=replace(network, branches_of=branches_of),
        program=replace(program, inequalities=inequalities),
    )


def _attempts(
    clearing: Clearing, settings: Settings, start: OperatingPoint | None
) -> Iterator[tuple[str, dict[str, Any], Floats]]:
    """The solver, its options and the first point of each try."""
    flat = _flat_start(clearing)
    first = flat if start is None else _start_at(clearing, start, flat)
    if settings.solver == "knitro":
        yield "knitro", {}, first
    yield "ipopt", IPOPT | QUICK, first
    for options in RETRIES:
        yield "ipopt", IPOPT | options, flat


def _flat_start(clearing: Clearing) -> Floats:
    """Every variable in the middle of its range, or as near to zero as it may be; voltages at 1."""
    program, network = clearing.program, ac_network(clearing)
    bounded = np.isfinite(program.lower) & np.isfinite(program.upper)
    x = (np.where(bounded, program.lower, 0) + np.where(bounded, program.upper, 0)) / 2
    x[network.w.columns] = 1.0
    return np.clip(x, program.lower, program.upper)


def _start_at(clearing: Clearing, point: OperatingPoint, x: Floats) -> Floats:
    """Move x to an operating point, a participant's blocks each in proportion to its width."""
    market, network, program = clearing.market, ac_network(clearing), clearing.program
    assert network.angle is not None
    x, span = x.copy(), np.minimum(program.upper - program.lower, 1e3)

    def steer(quantity: Affine, target: Floats) -> None:
        """Give `quantity` its target, by the variables that no earlier call has set."""
        room = quantity.weights * span[quantity.columns]
        reach = sum_into(room * quantity.weights, quantity.rows, len(quantity))
        step = np.divide(target - quantity.at(x), reach, np.zeros(len(reach)), where=reach > 0)
        np.add.at(x, quantity.columns, room * step[quantity.rows])
        span[quantity.columns] = 0

    steer(market.commitment, point.commitment)
    steer(market.generator_p, point.generation.real)
    steer(market.generator_q, point.generation.imag)
    steer(market.load_p, point.consumption.real)
    steer(network.w, point.magnitude**2)
    steer(network.angle, point.angle)
    steer(network.p_from, point.flow.real)
    steer(network.q_from, point.flow.imag)
    steer(network.ell, (network.p.at(x) ** 2 + network.q.at(x) ** 2) / network.u.at(x))
    return x


def _linearise(
    clearing: Clearing, settings: Settings, commitment: Floats | None, found: Solution, solver: str
) -> Cleared:
    """The convex clearing that `found` solves, if it is an AC optimum, with its residuals.

    A cone's multiplier is negative where more loss would lower the cost. No cone has such a
    dual, so it becomes the penalty that holds that cone tight, as in a run with loops.
    """
    grid, network, x = clearing.grid, ac_network(clearing), found.x
    cone_duals = found.cone_duals.copy()
    jabr = cone_duals[clearing.program.cones.blocks["jabr"]]
    penalty = np.zeros(len(grid.branches))
    penalty[network.branches_of["jabr"]] = np.maximum(-jabr[:, 3], 0)
    jabr[jabr[:, 3] < 0] = 0
    product = network.c.at(x) + 1j * network.s.at(x)
    current = np.divide(network.p.at(x) + 1j * network.q.at(x), network.u.at(x))
    clearing = _build(grid, settings, commitment, Linearisation(product, current, penalty))
    solution = replace(found, cone_duals=cone_duals)
    residuals = check(clearing.program, solution)
    primal = np.max([residuals.primal, power_flow_error(clearing, x, settings.switched_shunts)])
    return Cleared(clearing, solution, replace(residuals, primal=float(primal)), solver)
