"""HiGHS, for mixed-integer programs and as the simplex method of last resort."""

from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from scipy.sparse import vstack

from cppa.program.arrays import Floats
from cppa.program.program import Program
from cppa.solvers.solution import Failure, Solution

Status = highspy.HighsModelStatus

# HiGHS adds this to the curvature of a quadratic cost. That moves the duals, so it is kept tiny.
QP_OPTIONS = {"qp_regularization_value": 1e-12}


@dataclass(frozen=True)
class Incumbent:
    """The best whole-numbered point found, if any, and a lower bound on the objective.

    No point together with an infinite bound means that the solver found the program infeasible.
    """

    x: Floats | None
    bound: float


def solve_highs(program: Program, threads: int = 1, **options: Any) -> Solution | Failure:
    """Solve a program without cones, with integrality relaxed."""
    highs = _load_linear_part(program, threads, QP_OPTIONS | options)
    _load_curvature(highs, program)
    highs.run()
    status = highs.getModelStatus()
    if status in (Status.kInfeasible, Status.kUnboundedOrInfeasible):
        return Failure("seems infeasible")
    found = highs.getSolution()
    if not (found.value_valid and found.dual_valid):
        return Failure("stopped", highs.modelStatusToString(status))
    duals = -program.cost_scale * np.array(found.row_dual)  # HiGHS gives them the other sign
    y, z = np.split(duals, [len(program.equalities)])
    iterations = highs.getInfo().simplex_iteration_count
    return Solution(np.array(found.col_value), y, z, iterations=iterations)


def solve_highs_integer(
    program: Program, gap: float, seconds: float, threads: int = 1
) -> Incumbent:
    """Solve a linear program with its integers, to an absolute `gap` or for so many `seconds`."""
    options = {"mip_rel_gap": 0.0, "mip_abs_gap": gap / program.cost_scale, "time_limit": seconds}
    highs = _load_linear_part(program, threads, options)
    integers = np.flatnonzero(program.integer)
    highs.changeColsIntegrality(len(integers), integers, np.ones(len(integers), np.uint8))
    highs.run()
    if highs.getModelStatus() == Status.kInfeasible:
        return Incumbent(None, np.inf)
    info = highs.getInfo()
    bound = info.mip_dual_bound if len(integers) else info.objective_function_value
    found = highs.getSolution()
    x = np.array(found.col_value) if found.value_valid else None
    return Incumbent(x, bound * program.cost_scale + program.offset)


def _load_linear_part(program: Program, threads: int, options: dict[str, Any]) -> highspy.Highs:
    """Give a new instance of HiGHS the bounds, the rows, and the linear cost over `cost_scale`."""
    highspy.Highs.resetGlobalScheduler(True)  # or HiGHS refuses a changed number of threads
    highs = highspy.Highs()
    for name, value in {"output_flag": False, "threads": threads, **options}.items():
        highs.setOptionValue(name, value)
    highs.addVars(program.size, program.lower, program.upper)
    highs.changeColsCost(program.size, np.arange(program.size), program.cost / program.cost_scale)

    equalities = program.equalities
    inequalities = program.inequalities
    matrix = vstack([equalities.matrix, inequalities.matrix], format="csr")
    upper = -np.concatenate([equalities.constant, inequalities.constant])
    lower = np.concatenate([-equalities.constant, np.full(len(inequalities), -np.inf)])
    highs.addRows(len(upper), lower, upper, matrix.nnz, matrix.indptr, matrix.indices, matrix.data)
    return highs


def _load_curvature(highs: highspy.Highs, program: Program) -> None:
    """Give HiGHS the diagonal Hessian of the cost, if there is one."""
    quadratic = np.flatnonzero(program.curvature)
    if len(quadratic):
        column_starts = np.searchsorted(quadratic, np.arange(program.size))
        values = program.curvature[quadratic] / program.cost_scale
        layout = int(highspy.HessianFormat.kTriangular)
        highs.passHessian(program.size, len(quadratic), layout, column_starts, quadratic, values)
