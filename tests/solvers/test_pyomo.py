import os
import sys
from dataclasses import replace

import numpy as np
import pytest
from ac_cases import DEMO, awkward_case, clear, edited, pglib_case

from cppa.clearing.rounds import RoundLoop
from cppa.errors import InputError
from cppa.market.grid import make_grid
from cppa.readers import read_case
from cppa.settings import Settings
from cppa.solvers.check import check
from cppa.solvers.clarabel import solve_clarabel
from cppa.solvers.integer import Incumbent, solve_highs_integer
from cppa.solvers.pyomo import solve_pyomo, solve_pyomo_integer, squares_as_cones
from cppa.solvers.solution import Failure

# An AMPL solver, as Ipopt and Knitro are: it reads model.nl and writes model.sol.
EXECUTABLE = """#!{python}
import os, sys
from pathlib import Path

if len(sys.argv) < 3:
    sys.exit(print("Stand-in 3.14.0"))
import casadi

path = Path(sys.argv[1] if sys.argv[1] != "-s" else sys.argv[2])
Path(sys.argv[0] + ".log").write_text(" ".join([*sys.argv, os.environ["OMP_NUM_THREADS"]]))
nl = casadi.NlpBuilder()
nl.import_nl(str(path))
problem = dict(x=casadi.vertcat(*nl.x), f=nl.f, g=casadi.vertcat(*nl.g))
solver = casadi.nlpsol("nl", "ipopt", problem, dict(ipopt=dict(tol=1e-9)))
found = solver(x0=nl.x_init, lbx=nl.x_lb, ubx=nl.x_ub, lbg=nl.g_lb, ubg=nl.g_ub)
x, y = found["x"].nonzeros(), (-found["lam_g"]).nonzeros()
lines = ["done", "", "Options", 3, 1, 1, 0, len(y), len(y), len(x), len(x), *y, *x, "objno 0 0"]
path.with_suffix(".sol").write_text("".join(str(line) + "\\n" for line in lines))
"""


def program_of(case, model):
    return RoundLoop(make_grid(case), Settings(model=model)).build().program


@pytest.mark.parametrize(
    ("solver", "model", "name"),
    [
        ("highs", "dc", "case118_ieee"),
        ("highs", "dc", "case3_lmbd"),
        ("appsi_highs", "dc", "case5_pjm"),
        ("ipopt", "dc", "case3_lmbd"),
        ("ipopt", "soc", "case3_lmbd"),
        ("ipopt", "soc", "case30_ieee"),
    ],
)
def test_point_and_duals_equal_clarabels(solver, model, name):
    expected = clear(pglib_case(name), model)
    found = replace(expected, solution=solve_pyomo(expected.clearing.program, solver))
    assert check(expected.clearing.program, found.solution).passed
    assert found.cost == pytest.approx(expected.cost, rel=1e-6)
    assert found.prices("p") == pytest.approx(expected.prices("p"), rel=1e-3)


def test_commitments_equal_those_of_highs_itself():
    program = program_of(read_case(DEMO), "dc")
    found = solve_pyomo_integer(program, "highs", 1e-3, 30)
    best = program.objective(solve_highs_integer(program, 1e-3, 30).x)
    assert program.objective(solve_pyomo(program, "highs").x) < best - 1
    assert (program.objective(found.x), found.bound) == pytest.approx((best, best), abs=1e-2)


def test_infeasible_programs_have_no_point():
    case = edited(pglib_case("case5_pjm"), "loads", 0, p=9000.0)
    program = program_of(case, "dc")
    assert solve_pyomo(program, "highs") == Failure("seems infeasible")
    assert solve_pyomo_integer(program, "highs", 0, np.inf) == Incumbent(None, np.inf)


def test_squares_as_cones_keep_the_optimum():
    program = program_of(awkward_case(), "soc")
    linear = squares_as_cones(program)
    assert program.curvature.any()
    assert not linear.curvature.any()
    optimum = program.objective(solve_clarabel(program).x)
    assert linear.objective(solve_clarabel(linear).x) == pytest.approx(optimum, rel=1e-6)


@pytest.mark.parametrize(
    ("name", "cause"),
    [("gurobee", "knows none named"), ("glpk", "not installed"), ("highs", "refused the problem")],
)
def test_a_solver_that_cannot_serve_is_bad_input(name, cause, monkeypatch, tmp_path, capfd):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(InputError, match=cause):
        solve_pyomo(program_of(awkward_case(), "soc"), name)
    assert capfd.readouterr() == ("", "")


@pytest.mark.skipif(os.name != "posix", reason="the stand-in is a script")
@pytest.mark.parametrize(
    ("solver", "executable", "option"),
    [("auto", "ipopt", "print_level=0"), ("knitro", "knitroampl", "numthreads=2")],
)
def test_the_ac_problem_goes_to_an_executable(solver, executable, option, monkeypatch, tmp_path):
    from pyomo.common import Executable

    script = tmp_path / executable
    script.write_text(EXECUTABLE.format(python=sys.executable))
    script.chmod(0o755)
    with monkeypatch.context() as patch:
        patch.setenv("PATH", str(tmp_path))
        Executable(executable).rehash()
        cleared = clear(pglib_case("case5_pjm"), "ac", solver=solver, threads=2)
    Executable(executable).rehash()
    assert round(cleared.cost) == 17552
    words = script.with_suffix(".log").read_text().split()
    assert option in words
    assert words[-1] == "2"
