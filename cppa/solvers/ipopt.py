"""Ipopt, for Pyomo models with nonlinear rows.

PyPI has no `ipopt` executable, but CasADi's wheel holds the library and reads the NL files that
Pyomo writes. An executable on PATH comes first, as it may have a faster linear solver.
"""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from cppa.solvers.solution import Failure

QUIET = {"print_level": 0, "sb": "yes"}  # "sb" suppresses Ipopt's banner
CASADI_OPTIONS = {
    "expand": True,  # into scalar expressions, which evaluate faster
    "print_time": False,
    "show_eval_warnings": False,
    "inputs_check": False,
}
THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def solve_with_casadi(model: Any, options: dict[str, Any]) -> Failure | None:
    """Solve, and leave the point and its duals in the model as a Pyomo solver would."""
    import casadi
    from pyomo.repn.plugins.nl_writer import NLWriter

    problem = casadi.NlpBuilder()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.nl")
        with path.open("w", newline="") as file:
            written = NLWriter().write(
                model,
                file,
                linear_presolve=False,
                export_defined_variables=False,
                scale_model=False,
            )
        problem.import_nl(str(path))
    functions = {"x": casadi.vertcat(*problem.x), "f": problem.f, "g": casadi.vertcat(*problem.g)}
    solver = casadi.nlpsol("model", "ipopt", functions, CASADI_OPTIONS | {"ipopt": options})
    found = solver(
        x0=problem.x_init, lbx=problem.x_lb, ubx=problem.x_ub, lbg=problem.g_lb, ubg=problem.g_ub
    )
    status = solver.stats()["return_status"]
    if status == "Infeasible_Problem_Detected":
        return Failure("seems infeasible")
    if status == "NonIpopt_Exception_Thrown":  # how CasADi reports the Ctrl-C that it swallows
        raise KeyboardInterrupt
    # A point at which the steps became too small is often optimal, and the check will tell.
    if not solver.stats()["success"] and status != "Search_Direction_Becomes_Too_Small":
        return Failure("stopped", status.replace("_", " ").lower())
    for variable, value in zip(written.variables, found["x"].nonzeros(), strict=True):
        variable.set_value(value, skip_validation=True)
    duals = (-found["lam_g"]).nonzeros()  # Pyomo gives them the other sign
    model.dual.update(zip(written.constraints, duals, strict=True))
    return None


@contextmanager
def thread_limit(threads: int) -> Iterator[None]:
    """Limit the BLAS threads of an executable started, or a library first loaded, in this block.

    It sets environment variables, since threadpoolctl does not recognise CasADi's OpenBLAS.
    """
    before = {name: os.environ.get(name) for name in THREAD_VARIABLES}
    os.environ.update(dict.fromkeys(THREAD_VARIABLES, str(threads)))
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                del os.environ[name]
            else:
                os.environ[name] = value
