"""Ipopt's attempts at the AC problem: its options, and the points that it starts from."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from cppa.market.clearing import ClearingModel
from cppa.market.component import Participant, Tables
from cppa.market.grid import Grid
from cppa.market.market import Values
from cppa.networks.branch_flow import ac_network
from cppa.program.affine import Affine
from cppa.program.arrays import Floats, sum_into
from cppa.settings import Settings
from cppa.solvers.outcomes import Attempt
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
    clearing: ClearingModel, settings: Settings, start: Callable[[], Values] = dict
) -> Iterator[Attempt]:
    """Ipopt's attempts from quick to careful, after Knitro's if that is the solver named.

    Pyomo takes a second to load, so it is imported only when the first attempt is asked for.
    """
    from cppa.networks.ac.model import read_solution, translate_ac
    from cppa.solvers.pyomo import solve_model

    translation = translate_ac(clearing.program)

    def attempt(solver: str, options: dict[str, Any], x: Floats) -> Solution | Failure:
        translation.start_from(x)
        failure = solve_model(translation.model, solver, settings.threads, options)
        return failure or read_solution(translation)

    flat = _flat_start(clearing)
    first = _start_at(clearing, point, flat) if (point := start()) else flat
    if settings.solver == "knitro":
        yield "knitro", partial(attempt, "knitro", {}, first)
    yield "ipopt", partial(attempt, "ipopt", IPOPT | QUICK, first)
    yield "ipopt", partial(attempt, "ipopt", IPOPT | ADAPTIVE, flat)
    yield "ipopt", partial(attempt, "ipopt", IPOPT | ROOMY, _uneven(clearing, flat))


def stored_point(grid: Grid, participants: Sequence[Participant], tables: Tables) -> Values:
    """The operating point of a Result, by quantity, or nothing if it has none.

    What the result's model lacks is taken from a flat start: 1 p.u., no angle and no MVAr.
    """
    if not all(name in tables for name in ("dispatch", "flows", "voltages")):
        return {}
    buses = grid.buses.read(tables["voltages"], "bus")
    flows = tables["flows"].filter(kind="branch")
    branches = grid.branches.read(flows, "from_bus", "to_bus", "circuit").fill_null(0.0)
    point = {
        "magnitude": buses["magnitude"].fill_null(1).to_numpy(),
        "angle": np.radians(buses["angle"].fill_null(0).to_numpy()),
    }
    for participant in participants:
        if participant.decision and not participant.is_held_on_demand:
            own = tables["dispatch"].filter(kind=participant.kind)
            decided = participant.elements.read(own, "bus", "id")["commitment"]
            point[participant.decision] = decided.fill_null(1.0).to_numpy()
        point |= Participant.read(participant, tables)
    return point | {f"branch.{end}": branches[end].to_numpy() for end in ("p_from", "q_from")}


def _flat_start(clearing: ClearingModel) -> Floats:
    """Every variable in the middle of its range, or as near to zero as it may be; voltages at 1."""
    program = clearing.program
    bounded = np.isfinite(program.lower) & np.isfinite(program.upper)
    x = (np.where(bounded, program.lower, 0) + np.where(bounded, program.upper, 0)) / 2
    x[clearing.network.w.columns] = 1.0
    return np.clip(x, program.lower, program.upper)


def _uneven(clearing: ClearingModel, x: Floats) -> Floats:
    """The same start with each voltage a little off, in the same way on every run."""
    voltages = clearing.network.w.columns
    x = x.copy()
    x[voltages] += np.random.default_rng(0).uniform(-UNEVENNESS, UNEVENNESS, len(voltages))
    return x


def _start_at(clearing: ClearingModel, point: Values, x: Floats) -> Floats:
    """Move x to an operating point, a participant's blocks each in proportion to its width."""
    market = clearing.market
    network = ac_network(clearing.network)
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

    steer(network.w, point["magnitude"] ** 2)
    steer(network.angle, point["angle"])
    for name, values in point.items():
        if name in market.quantities:
            steer(market[name], values / market.quantities[name].scale)
    steer(network.ell, (network.p.at(x) ** 2 + network.q.at(x) ** 2) / network.u.at(x))
    return x
