"""Any solver that Pyomo can reach, Gurobi, Mosek, CPLEX and Knitro among them."""

import re
import shutil
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.sparse import csr_array, hstack

from cppa.errors import InputError
from cppa.program.builder import Builder
from cppa.program.program import Program, Rows
from cppa.solvers import ipopt
from cppa.solvers.highs import Incumbent
from cppa.solvers.solution import Failure, Solution


@dataclass(frozen=True)
class Dialect:
    """A solver's name in Pyomo, and its names for what we set. Without a name, nothing is set."""

    interface: str
    threads: str = ""
    seconds: str = ""
    absolute_gap: str = ""
    relative_gap: str = ""
    always: dict[str, Any] = field(default_factory=dict)  # tolerances that let the check pass


DIALECTS = {
    "gurobi": Dialect(
        "gurobi_direct",
        "Threads",
        "TimeLimit",
        "MIPGapAbs",
        "MIPGap",
        {"BarQCPConvTol": 1e-10, "Method": 1},
    ),
    "cplex": Dialect(
        "cplex_direct",
        "threads",
        "timelimit",
        "mip_tolerances_absmipgap",
        "mip_tolerances_mipgap",
        {"barrier_qcpconvergetol": 1e-10},
    ),
    "mosek": Dialect(
        "mosek_persistent",
        "iparam.num_threads",
        "dparam.optimizer_max_time",
        "dparam.mio_tol_abs_gap",
        "dparam.mio_tol_rel_gap",
    ),
    "knitro": Dialect(
        "knitroampl",
        "numthreads",
        "maxtime",
        "mip_opt_gap_abs",
        "mip_opt_gap_rel",
        {"feastol": 1e-9, "opttol": 1e-9},
    ),
    "highs": Dialect(
        "highs",
        "threads",
        "time_limit",
        "mip_abs_gap",
        "mip_rel_gap",
        {"qp_regularization_value": 1e-12},
    ),
    "ipopt": Dialect("ipopt", always={**ipopt.QUIET, "tol": 1e-9}),
}
INFEASIBLE = ("infeasible", "infeasibleOrUnbounded")
NO_DUALS = re.compile(r"Unable to retrieve attribute '(QC)?Pi'")  # Gurobi's words


class _NoDualsError(Exception):
    """The solver took the problem, so this is its failure and not bad input."""


def solve_pyomo(program: Program, name: str, threads: int = 1) -> Solution | Failure:
    """Solve a linear, quadratic or conic program, with integrality relaxed."""
    from cppa.solvers.translation import Translation, conic_domains, constraints, lift_cones

    translation = Translation(squares_as_cones(program) if program.cones else program)
    model, cones = translation.model, lift_cones(translation)
    if name != "mosek":
        model.cones = constraints([p**2 + q**2 <= 2 * u * half for p, q, u, half in cones])
    domains = conic_domains(cones) if name == "mosek" else None
    if failure := solve_model(model, name, threads, {}, domains):
        return failure
    found = translation.solution(translation.duals(model.lifting, 4 * len(cones)))
    cone_duals = found.cone_duals[: len(program.cones)].reshape(-1, 4)
    return replace(found, x=found.x[: program.size], cone_duals=cone_duals)


def solve_pyomo_integer(
    program: Program, name: str, gap: float, seconds: float, threads: int = 1
) -> Incumbent:
    """Solve a linear program with its integers, to an absolute `gap`. No point at all with an
    infinite bound means infeasible."""
    from cppa.solvers.translation import Translation

    if name == "ipopt":
        raise InputError("solver: ipopt cannot choose commitments; use the rule ch")
    dialect, translation = _dialect(name), Translation(program, integer=True)
    options = {dialect.absolute_gap: gap / program.cost_scale, dialect.relative_gap: 0.0}
    if np.isfinite(seconds):
        options[dialect.seconds] = seconds
    results = _run(translation.model, name, threads, options)
    ending = str(results.solver.termination_condition)
    if ending in INFEASIBLE:
        return Incumbent(None, np.inf)
    x = translation.point() if _load(translation.model, results) else None
    bound = results.problem.lower_bound
    if bound is not None and np.isfinite(bound):
        return Incumbent(x, bound * program.cost_scale + program.offset)
    proven = x is not None and ending == "optimal"  # NL interfaces pass on no bound
    return Incumbent(x, program.objective(translation.point()) - gap if proven else -np.inf)


def solve_model(
    model: Any, name: str, threads: int, options: dict[str, Any], domains: Any = None
) -> Failure | None:
    """Solve a continuous Pyomo model, and leave the point and its duals in it."""
    if name == "ipopt" and not shutil.which("ipopt"):
        with ipopt.thread_limit(threads):
            return ipopt.solve_with_casadi(model, {**DIALECTS[name].always, **options})
    try:
        results = _run(model, name, threads, options, domains)
    except _NoDualsError as error:
        return Failure("stopped", f"it gave no duals ({error})")
    ending = str(results.solver.termination_condition)
    if ending in INFEASIBLE:
        return Failure("seems infeasible")
    return None if _load(model, results) else Failure("stopped", ending)


def squares_as_cones(program: Program) -> Program:
    """The same problem with a linear cost: further variables t, and further cones x² ≤ t·1.

    Mosek takes no quadratic cost beside cones.
    """
    curved = np.flatnonzero(program.curvature)
    count, keys = len(curved), program.variable_keys
    builder = Builder()
    x = builder.variables("x", keys, program.lower, program.upper, keep_fixed=True)
    t = builder.variables("square", keys[curved])
    builder.minimise(x * program.cost)
    builder.minimise(t * (program.curvature[curved] / 2))
    builder.cones("square", keys[curved], x[curved], 0.0 * t, t, 0.0 * t + 1.0)
    wider = builder.program(program.cost_scale)

    def widen(rows: Rows) -> Rows:
        return replace(rows, matrix=hstack([rows.matrix, csr_array((len(rows), count))], "csr"))

    return replace(
        wider,
        offset=program.offset,
        equalities=widen(program.equalities),
        inequalities=widen(program.inequalities),
        cones=widen(program.cones).followed_by("square", wider.cones),
    )


def _dialect(name: str) -> Dialect:
    return DIALECTS.get(name, Dialect(name))


def _run(model: Any, name: str, threads: int, options: dict[str, Any], domains: Any = None) -> Any:
    dialect = _dialect(name)
    options = {**dialect.always, dialect.threads: threads, **options}
    options.pop("", None)
    solver = _find(name)
    try:
        with ipopt.thread_limit(threads):
            if name == "mosek":
                solver.set_instance(model)
            if domains is not None:
                solver.add_block(domains)
            return solver.solve(model, options=options, load_solutions=False)
    except Exception as error:  # each solver has its own errors for licences and problem classes
        if NO_DUALS.search(str(error)):
            raise _NoDualsError(str(error)) from error
        raise InputError(f"solver: {name} refused the problem: {error}") from error


def _find(name: str) -> Any:
    import pyomo.environ as pyo

    interface = _dialect(name).interface
    if interface not in pyo.SolverFactory:
        raise InputError(f"solver: Pyomo knows none named {name!r}; try {', '.join(DIALECTS)}")
    solver = pyo.SolverFactory(interface)
    if not solver.available(exception_flag=False):
        raise InputError(f"solver: {name} is not installed, or has no licence")
    return solver


def _load(model: Any, results: Any) -> bool:
    """Put the solver's point in the model, if it has one."""
    from pyomo.opt import SolverStatus

    if not len(results.solution):
        return False
    results.solver.status = SolverStatus.ok  # the check judges the point, not its status
    model.solutions.load_from(results)
    return True
