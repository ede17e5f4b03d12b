"""Ipopt's attempts at the AC problem: its options, and the points that it starts from."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from cppa.ac.point import OperatingPoint
from cppa.model.clearing import ClearingModel
from cppa.program.affine import Affine
from cppa.program.arrays import Floats, sum_into
from cppa.settings import Settings
from cppa.solvers.outcomes import Attempt
from cppa.solvers.pyomo import solve_model
from cppa.solvers.solution import Failure, Solution

# By default Ipopt widens each bound by 1e-8. A large dual magnifies that into a gap in the check.
# A solve that converges takes far fewer iterations than this, and a hopeless one should end soon.
IPOPT: dict[str, Any] = {"max_iter": 400, "bound_relax_factor": 1e-10}
# The Program is well scaled already, and MUMPS takes half the time when told so.
QUICK = {
    "nlp_scaling_method": "none",
    "mumps_scaling": 0,
    "mumps_permuting_scaling": 0,
    "mumps_pivot_order": 0,
}
# After a failure: another way of lowering the barrier, with a tighter tolerance.
ADAPTIVE = {"mu_strategy": "adaptive", "tol": 1e-10}
# Last, a large first barrier and looser tolerances, for a problem that has little room inside.
ROOMY = {"mu_init": 10.0, "nlp_scaling_method": "none", "bound_relax_factor": 1e-8, "tol": 1e-7}
# Per unit of squared voltage, for the last start. On a symmetric grid Ipopt keeps the symmetry of
# a flat start, and can then only end at a saddle point.
UNEVENNESS = 0.02
# Per unit. It stands in for the range of a variable without bounds, when a start is shared out.
WIDEST_RANGE = 1e3


def ipopt_attempts(
    clearing: ClearingModel, settings: Settings, start: OperatingPoint | None = None
) -> Iterator[Attempt]:
    """Ipopt's attempts from quick to careful, after Knitro's if that is the solver named.

    Pyomo takes a second to load, so it is imported only when the first attempt is asked for.
    """
    from cppa.ac.model import read_solution, translate_ac

    translation = translate_ac(clearing.program)

    def attempt(solver: str, options: dict[str, Any], x: Floats) -> Solution | Failure:
        translation.start_from(x)
        failure = solve_model(translation.model, solver, settings.threads, options)
        return failure or read_solution(translation)

    flat = _flat_start(clearing)
    first = flat if start is None else _start_at(clearing, start, flat)
    if settings.solver == "knitro":
        yield "knitro", partial(attempt, "knitro", {}, first)
    yield "ipopt", partial(attempt, "ipopt", IPOPT | QUICK, first)
    yield "ipopt", partial(attempt, "ipopt", IPOPT | ADAPTIVE, flat)
    yield "ipopt", partial(attempt, "ipopt", IPOPT | ROOMY, _uneven(clearing, flat))


def _flat_start(clearing: ClearingModel) -> Floats:
    """Every variable in the middle of its range, or as near to zero as it may be; voltages at 1."""
    program = clearing.program
    bounded = np.isfinite(program.lower) & np.isfinite(program.upper)
    x = (np.where(bounded, program.lower, 0) + np.where(bounded, program.upper, 0)) / 2
    x[clearing.ac_network.w.columns] = 1.0
    return np.clip(x, program.lower, program.upper)


def _uneven(clearing: ClearingModel, x: Floats) -> Floats:
    """The same start with each voltage a little off, in the same way on every run."""
    voltages = clearing.ac_network.w.columns
    x = x.copy()
    x[voltages] += np.random.default_rng(0).uniform(-UNEVENNESS, UNEVENNESS, len(voltages))
    return x


def _start_at(clearing: ClearingModel, point: OperatingPoint, x: Floats) -> Floats:
    """Move x to an operating point, a participant's blocks each in proportion to its width."""
    market = clearing.market
    network = clearing.ac_network
    assert network.angle is not None
    x = x.copy()
    width = np.minimum(clearing.program.upper - clearing.program.lower, WIDEST_RANGE)

    def steer(quantity: Affine, target: Floats) -> None:
        """Give `quantity` its target, by the variables that no earlier call has set."""
        direction = quantity.weights * width[quantity.columns]
        slope = sum_into(direction * quantity.weights, quantity.rows, len(quantity))
        step = np.divide(target - quantity.at(x), slope, np.zeros(len(slope)), where=slope > 0)
        np.add.at(x, quantity.columns, direction * step[quantity.rows])
        width[quantity.columns] = 0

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
