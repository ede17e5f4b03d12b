"""Any solver that Pyomo can reach, Gurobi, Mosek, CPLEX and Knitro among them."""

import re
import shutil
from dataclasses import replace
from time import perf_counter
from typing import Any

import numpy as np

from cppa.errors import InputError
from cppa.program.affine import Affine
from cppa.program.arrays import Floats
from cppa.program.builder import Builder
from cppa.program.program import Program
from cppa.solvers import ipopt
from cppa.solvers.dialects import DIALECTS, dialect_of
from cppa.solvers.integer import Incumbent, Progress, better_point
from cppa.solvers.solution import Failure, Solution

INFEASIBLE = ("infeasible", "infeasibleOrUnbounded")  # Pyomo's termination conditions
NO_DUALS = re.compile(r"Unable to retrieve attribute '(QC)?Pi'")  # Gurobi's words


class _NoDualsError(Exception):
    """The solver took the problem, so this is its failure and not bad input."""


def solve_pyomo(program: Program, name: str, threads: int = 1) -> Solution | Failure:
    """Solve a linear, quadratic or conic program, with integrality relaxed."""
    from cppa.solvers.translation import Translation, conic_domains, constraints, lift_cones

    translation = Translation(squares_as_cones(program) if program.cones else program)
    model = translation.model
    cones = lift_cones(translation)
    domains = None
    if name == "mosek":
        domains = conic_domains(cones)
    else:
        model.cones = constraints([p**2 + q**2 <= 2 * u * half_ell for p, q, u, half_ell in cones])
    if failure := solve_model(model, name, threads, {}, domains):
        return failure

    # What `squares_as_cones` added comes last, and is left out of the answer.
    found = translation.solution(translation.duals(model.lifting, 4 * len(cones)))
    cone_duals = found.cone_duals[: len(program.cones)].reshape(-1, 4)
    return replace(found, x=found.x[: program.size], cone_duals=cone_duals)


def solve_pyomo_integer(
    program: Program,
    name: str,
    gap: float,
    seconds: float,
    threads: int = 1,
    *,
    start: Floats | None = None,
    progress: Progress | None = None,
    options: dict[str, Any] | None = None,
) -> Incumbent:
    """Do as much of what `solve_highs_integer` does as every solver of Pyomo's allows."""
    from cppa.solvers.translation import Translation

    if name == "ipopt":
        raise InputError("solver: ipopt cannot choose commitments; use the rule ch")
    started = perf_counter()
    dialect = dialect_of(name)
    relative_gap = (options or {}).get("mip_rel_gap", 0.0)
    limits = {dialect.absolute_gap: gap / program.cost_scale, dialect.relative_gap: relative_gap}
    if np.isfinite(seconds):
        limits[dialect.seconds] = seconds
    translation = Translation(program, integer=True)
    if start is not None:
        translation.start_from(start)
    results = _run(translation.model, name, threads, limits, warm=start is not None)

    termination = str(results.solver.termination_condition)
    if termination in INFEASIBLE:
        return Incumbent(None, np.inf)
    found = translation.point() if _load_point(translation.model, results) else None
    x = better_point(program, found, start)
    cost = np.inf if x is None else program.objective(x)
    reported = results.problem.lower_bound
    if reported is not None and np.isfinite(reported):
        bound = reported * program.cost_scale + program.offset
    elif x is not None and termination == "optimal":  # NL interfaces pass on no bound
        bound = cost - max(gap, relative_gap * abs(cost - program.offset))
    else:
        bound = -np.inf
    if progress:
        progress(perf_counter() - started, cost, bound)
    return Incumbent(x, bound)


def solve_model(
    model: Any, name: str, threads: int, options: dict[str, Any], domains: Any = None
) -> Failure | None:
    """Solve a continuous Pyomo model, and leave the point and its duals in it.

    `domains` are the model's cones, in the form that Mosek alone needs.
    """
    if name == "ipopt" and not shutil.which("ipopt"):
        with ipopt.thread_limit(threads):
            return ipopt.solve_with_casadi(model, {**DIALECTS[name].always, **options})
    try:
        results = _run(model, name, threads, options, domains)
    except _NoDualsError as error:
        return Failure("stopped", f"it gave no duals ({error})")
    termination = str(results.solver.termination_condition)
    if termination in INFEASIBLE:
        return Failure("seems infeasible")
    return None if _load_point(model, results) else Failure("stopped", termination)


def squares_as_cones(program: Program) -> Program:
    """Return the same problem with a linear cost, since Mosek takes no quadratic one beside cones.

    Each x² in the cost becomes a new variable t, with the new cone x² + 0² ≤ t·1.
    """
    quadratic = np.flatnonzero(program.curvature)
    count = len(quadratic)
    keys = program.variable_keys
    builder = Builder()
    x = builder.variables("x", keys, program.lower, program.upper, keep_fixed=True)
    squares = builder.variables("square", keys[quadratic])
    builder.minimise(x * program.cost)
    builder.minimise(squares * (program.curvature[quadratic] / 2))
    zero = Affine.of(np.zeros(count))
    builder.cones("square", keys[quadratic], x[quadratic], zero, squares, zero + 1.0)
    epigraph = builder.program(program.cost_scale)
    return replace(
        epigraph,
        offset=program.offset,
        equalities=program.equalities.widened(count),
        inequalities=program.inequalities.widened(count),
        cones=program.cones.widened(count).followed_by("square", epigraph.cones),
    )


def _run(
    model: Any,
    name: str,
    threads: int,
    options: dict[str, Any],
    domains: Any = None,
    warm: bool = False,
) -> Any:
    """Run a solver, from the model's point if `warm`, and return Pyomo's results unloaded."""
    dialect = dialect_of(name)
    options = {**dialect.always, dialect.threads: threads, **options}
    options.pop("", None)  # an option for which this dialect has no name
    solver = _find_solver(name)
    start = {"warmstart": True} if warm and dialect.takes_a_start else {}
    try:
        with ipopt.thread_limit(threads):
            if name == "mosek":
                solver.set_instance(model)
            if domains is not None:
                solver.add_block(domains)
            return solver.solve(model, options=options, load_solutions=False, **start)
    except Exception as error:  # each solver has its own errors for licences and problem classes
        if NO_DUALS.search(str(error)):
            raise _NoDualsError(str(error)) from error
        raise InputError(f"solver: {name} refused the problem: {error}") from error


def _find_solver(name: str) -> Any:
    """Return Pyomo's interface to a solver, or raise an InputError that says why there is none."""
    import pyomo.environ as pyo

    interface = dialect_of(name).interface
    if interface not in pyo.SolverFactory:
        raise InputError(f"solver: Pyomo knows none named {name!r}; try {', '.join(DIALECTS)}")
    solver = pyo.SolverFactory(interface)
    if not solver.available(exception_flag=False):
        raise InputError(f"solver: {name} is not installed, or has no licence")
    return solver


def _load_point(model: Any, results: Any) -> bool:
    """Put the solver's point in the model, and say whether it had one."""
    from pyomo.opt import SolverStatus

    if not len(results.solution):
        return False
    results.solver.status = SolverStatus.ok  # the check decides, whatever the status
    model.solutions.load_from(results)
    return True
