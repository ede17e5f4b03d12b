"""HiGHS's simplex method, which is the last resort, and the loading of a Program into HiGHS."""

from typing import Any

import highspy
import numpy as np
from scipy.sparse import vstack

from cppa.program.program import Program
from cppa.solvers.solution import Failure, Solution

Status = highspy.HighsModelStatus

# HiGHS adds this to the curvature of a quadratic cost. That moves the duals, so it is kept tiny.
QP_OPTIONS = {"qp_regularization_value": 1e-12}
# Its active-set method can cycle for ever on a degenerate problem. It usually needs less than one
# step for each variable and row, and is stopped after this many for each.
QP_STEPS = 50


def solve_highs(program: Program, threads: int = 1, **options: Any) -> Solution | Failure:
    """Solve a program without cones, with integrality relaxed."""
    size = program.size + len(program.equalities) + len(program.inequalities)
    limit = {"qp_iteration_limit": QP_STEPS * size}
    highs = load_linear_part(program, threads, QP_OPTIONS | limit | options)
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


def load_linear_part(program: Program, threads: int, options: dict[str, Any]) -> highspy.Highs:
    """Give a new instance of HiGHS the bounds, the rows, and the linear cost over `cost_scale`."""
    highspy.Highs.resetGlobalScheduler(True)  # or HiGHS refuses a changed number of threads
    highs = highspy.Highs()
    for name, value in {"output_flag": False, "threads": threads, **options}.items():
        if highs.setOptionValue(name, value) == highspy.HighsStatus.kError:
            raise ValueError(f"HiGHS does not take the option {name} = {value!r}")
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
