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


@dataclass(frozen=True)
class Incumbent:
    """The best whole-numbered point found, if any, and a lower bound on the objective."""

    x: Floats | None
    bound: float


def solve_highs(program: Program, threads: int = 1, **options: Any) -> Solution | Failure:
    """Solve a program without cones, with integrality relaxed."""
    highs = _load(program, threads, {"qp_regularization_value": 1e-12, **options})
    curved = np.flatnonzero(program.curvature)
    if len(curved):
        starts = np.searchsorted(curved, np.arange(program.size))
        values = program.curvature[curved] / program.cost_scale
        triangular = int(highspy.HessianFormat.kTriangular)
        highs.passHessian(program.size, len(curved), triangular, starts, curved, values)
    highs.run()
    status, found = highs.getModelStatus(), highs.getSolution()
    if status in (Status.kInfeasible, Status.kUnboundedOrInfeasible):
        return Failure("seems infeasible")
    if not (found.value_valid and found.dual_valid):
        return Failure("stopped", highs.modelStatusToString(status))
    y, z = np.split(-program.cost_scale * np.array(found.row_dual), [len(program.equalities)])
    return Solution(
        np.array(found.col_value), y, z, iterations=highs.getInfo().simplex_iteration_count
    )


def solve_highs_integer(
    program: Program, gap: float, seconds: float, threads: int = 1
) -> Incumbent:
    """Solve a linear program with its integers, to an absolute `gap`. No point at all with an
    infinite bound means infeasible."""
    options = {"mip_rel_gap": 0.0, "mip_abs_gap": gap / program.cost_scale, "time_limit": seconds}
    highs = _load(program, threads, options)
    whole = np.flatnonzero(program.integer)
    highs.changeColsIntegrality(len(whole), whole, np.ones(len(whole), np.uint8))
    highs.run()
    if highs.getModelStatus() == Status.kInfeasible:
        return Incumbent(None, np.inf)
    found, info = highs.getSolution(), highs.getInfo()
    bound = info.mip_dual_bound if len(whole) else info.objective_function_value
    x = np.array(found.col_value) if found.value_valid else None
    return Incumbent(x, bound * program.cost_scale + program.offset)


def _load(program: Program, threads: int, options: dict[str, Any]) -> highspy.Highs:
    highspy.Highs.resetGlobalScheduler(True)  # or HiGHS refuses a changed number of threads
    highs = highspy.Highs()
    for name, value in {"output_flag": False, "threads": threads, **options}.items():
        highs.setOptionValue(name, value)
    equalities, inequalities = program.equalities, program.inequalities
    matrix = vstack([equalities.matrix, inequalities.matrix], format="csr")
    upper = -np.concatenate([equalities.constant, inequalities.constant])
    lower = np.concatenate([-equalities.constant, np.full(len(inequalities), -np.inf)])
    highs.addVars(program.size, program.lower, program.upper)
    highs.changeColsCost(program.size, np.arange(program.size), program.cost / program.cost_scale)
    highs.addRows(len(upper), lower, upper, matrix.nnz, matrix.indptr, matrix.indices, matrix.data)
    return highs
