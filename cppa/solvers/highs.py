"""HiGHS's simplex method, which is the last resort, and how HiGHS is loaded and run.

HiGHS keeps one pool of workers for each thread that calls it, and refuses a later run there that
asks for another number. So each run here has a new thread, and leaves the caller's pool alone.
"""

from collections.abc import Callable
from queue import SimpleQueue
from threading import Thread
from typing import Any

import highspy
import numpy as np
from scipy.sparse import csr_array, vstack

from cppa.program.arrays import Floats
from cppa.program.program import Program
from cppa.solvers.deadline import seconds_left
from cppa.solvers.solution import Failure, Solution

Status = highspy.HighsModelStatus

# HiGHS adds this to the curvature of a quadratic cost. That moves the duals, so it is kept tiny.
QP_OPTIONS = {"qp_regularization_value": 1e-12}
# Its active-set method can cycle for ever on a degenerate problem. It usually needs less than one
# step for each variable and row, and is stopped after this many for each.
QP_STEPS = 50
# After Ctrl-C, HiGHS has this long to end. If it has not, it ends when it next looks up.
PARTING_SECONDS = 2.0


class Refused(ArithmeticError):
    """HiGHS did not take a part of a problem, and would go on to solve the rest without it."""


def require(status: highspy.HighsStatus, part: str) -> None:
    """Raise Refused if the call that gave HiGHS this part of a problem has failed."""
    if status == highspy.HighsStatus.kError:
        raise Refused(f"HiGHS refused {part}, in which a number is too large or is no number")


def solve_highs(program: Program, threads: int = 1, **options: Any) -> Solution | Failure:
    """Solve a program without cones, with integrality relaxed."""
    size = program.size + len(program.equalities) + len(program.inequalities)
    limit = {"qp_iteration_limit": QP_STEPS * size}
    try:
        highs = load_linear_part(program, threads, QP_OPTIONS | limit | options)
        _load_curvature(highs, program)
    except Refused as refusal:
        return Failure("stopped", str(refusal))
    run(highs)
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
    options = options | {"time_limit": min(options.get("time_limit", np.inf), seconds_left())}
    highs = with_variables(program.lower, program.upper, {"threads": threads, **options})
    set_cost(highs, program.cost / program.cost_scale)

    equalities = program.equalities
    inequalities = program.inequalities
    matrix = vstack([equalities.matrix, inequalities.matrix], format="csr")
    upper = -np.concatenate([equalities.constant, inequalities.constant])
    lower = np.concatenate([-equalities.constant, np.full(len(inequalities), -np.inf)])
    add_rows(highs, matrix, lower, upper)
    return highs


def with_variables(lower: Floats, upper: Floats, options: dict[str, Any]) -> highspy.Highs:
    """A new and silent instance of HiGHS, with variables between these bounds."""
    highs = highspy.Highs()
    for name, value in {"output_flag": False, **options}.items():
        if highs.setOptionValue(name, value) == highspy.HighsStatus.kError:
            raise ValueError(f"HiGHS does not take the option {name} = {value!r}")
    require(highs.addVars(len(lower), lower, upper), "the bounds")
    return highs


def set_cost(highs: highspy.Highs, cost: Floats) -> None:
    """Replace the linear cost."""
    status = highs.changeColsCost(len(cost), np.arange(len(cost)), cost)
    require(_unless_nan(status, cost), "the cost")


def add_rows(highs: highspy.Highs, matrix: csr_array, lower: Floats, upper: Floats) -> None:
    """Add the rows lower ≤ matrix·x ≤ upper."""
    entries = matrix.nnz, matrix.indptr, matrix.indices, matrix.data
    require(_unless_nan(highs.addRows(len(upper), lower, upper, *entries), matrix.data), "the rows")


def start_run(highs: highspy.Highs, at_the_end: Callable[[Exception | None], None]) -> Thread:
    """Run HiGHS in a new thread, which then calls `at_the_end` with what was raised, if any."""

    def work() -> None:
        error = None
        try:
            highs.run()
            highspy.Highs.resetGlobalScheduler(False)  # or the thread's end can hang on Windows
        except Exception as raised:
            error = raised
        at_the_end(error)

    thread = Thread(target=work, daemon=True)
    thread.start()
    return thread


def run(highs: highspy.Highs) -> None:
    """Run HiGHS to its end, or until Ctrl-C."""
    end: SimpleQueue[Exception | None] = SimpleQueue()
    thread = start_run(highs, end.put)
    try:
        if error := end.get():
            raise error
    except KeyboardInterrupt:
        highs.setOptionValue("time_limit", 0.0)
        raise
    finally:
        thread.join(PARTING_SECONDS)


def _unless_nan(status: highspy.HighsStatus, values: Floats) -> highspy.HighsStatus:
    """HiGHS takes a NaN in a cost or a row without a word."""
    return highspy.HighsStatus.kError if np.isnan(values).any() else status


def _load_curvature(highs: highspy.Highs, program: Program) -> None:
    """Give HiGHS the diagonal Hessian of the cost, if there is one."""
    quadratic = np.flatnonzero(program.curvature)
    if len(quadratic):
        column_starts = np.searchsorted(quadratic, np.arange(program.size))
        values = program.curvature[quadratic] / program.cost_scale
        layout = int(highspy.HessianFormat.kTriangular)
        hessian = len(quadratic), layout, column_starts, quadratic, values
        require(highs.passHessian(program.size, *hessian), "the quadratic cost")
