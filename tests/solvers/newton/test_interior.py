"""The restartable solver and the check, against HiGHS on seeded random programs."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.sparse import csr_array

from cppa.program.keys import mix
from cppa.program.program import Program, Rows
from cppa.solvers import chain
from cppa.solvers.chain import SolverChain
from cppa.solvers.check import check
from cppa.solvers.newton.interior import InteriorPoint
from cppa.solvers.newton.symbolic import SymbolicFactorisation
from cppa.solvers.outcomes import Infeasible, Unsolved
from cppa.solvers.solution import Failure, Solution


def rows(name, matrix, constant):
    return Rows(csr_array(matrix), constant, mix(name, np.arange(len(constant))))


def random_program(seed, degenerate=False):
    """Built around a known optimum; if degenerate, with repeated rows and zero duals."""
    rng = np.random.default_rng(seed)
    size = rng.integers(4, 40)
    a, g = (
        rng.normal(size=(count, size)) * (rng.random((count, size)) < 0.4)
        for count in (rng.integers(1, size // 2 + 1), rng.integers(size, 3 * size))
    )
    if degenerate:
        a, g = np.vstack([a, a[:1], a[:1] + a[-1:]]), np.vstack([g, g[:3]]).round()
    x = rng.normal(size=size)
    tight = rng.random(len(g)) < (0.6 if degenerate else 0.3)
    duals = tight * rng.random(len(g)) * (rng.random(len(g)) < (0.5 if degenerate else 1))
    kind = rng.integers(0, 5, size)  # free, lower, upper, both, fixed
    return Program(
        cost=-a.T @ rng.normal(size=len(a)) - g.T @ duals,
        curvature=np.zeros(size),
        offset=0.0,
        lower=np.choose(kind, [-np.inf, x - 1, -np.inf, x - 0.5, x]),
        upper=np.choose(kind, [np.inf, np.inf, x + 2, x + (not degenerate), x]),
        integer=np.zeros(size, bool),
        equalities=rows("a", a, -a @ x),
        inequalities=rows("g", g, -g @ x - ~tight * rng.random(len(g))),
        cones=rows("none", np.zeros((0, size)), np.zeros(0)),
        variable_keys=mix(np.arange(size)),
    )


def highs(program):
    below, equal = program.inequalities, program.equalities
    bounds = np.column_stack([program.lower, program.upper])
    return linprog(
        program.cost, below.matrix, -below.constant, equal.matrix, -equal.constant, bounds
    )


def contradicted(program):
    """With one more row, which the sum of three others rules out."""
    g = program.inequalities
    row = rows(
        "more",
        -g.matrix.toarray()[:3].sum(0, keepdims=True),
        0.1 - g.constant[:3].sum(keepdims=True),
    )
    return replace(program, inequalities=g.followed_by("more", row))


@pytest.mark.parametrize("degenerate", [False, True])
def test_random_programs_have_the_optimum_that_highs_finds(degenerate):
    for seed in range(60):
        program = random_program(seed, degenerate)
        found = InteriorPoint(program).finish()
        assert isinstance(found, Solution), seed
        assert program.objective(found.x) == pytest.approx(
            highs(program).fun, rel=1e-5, abs=1e-5
        ), seed


def test_an_infeasible_program_is_given_up_quickly():
    for seed in range(40):
        program = contradicted(random_program(seed, seed % 2))
        assert highs(program).status == 2
        solver = InteriorPoint(program)
        assert isinstance(solver.finish(), Failure), seed
        assert solver.iterations <= 40, seed


def test_infeasibility_is_proved_exactly_when_highs_finds_it():
    verdicts = []
    for seed in range(40):
        program = random_program(seed)
        moved = program.equalities.constant + np.random.default_rng(seed).normal(
            size=len(program.equalities)
        )
        program = replace(program, equalities=replace(program.equalities, constant=moved))
        verdicts.append(highs(program).status)
        if verdicts[-1] == 2:
            with pytest.raises(Infeasible):
                SolverChain("interior").solve(program)
        else:
            found = SolverChain("interior").solve(program).solution
            assert program.objective(found.x) == pytest.approx(
                highs(program).fun, rel=1e-5, abs=1e-5
            )
    assert 5 < verdicts.count(2) < 35


def test_a_restart_saves_iterations_and_the_analysis_on_a_changed_program():
    cold = warm = 0
    for seed in range(30):
        program, analysis = random_program(seed), SymbolicFactorisation()
        restart = InteriorPoint(program, None, analysis).centre()
        g, factor = program.inequalities, analysis.pattern.factor
        changed = replace(program, inequalities=replace(g, constant=g.constant - 0.002))
        found = InteriorPoint(changed, restart, analysis).finish()
        assert changed.objective(found.x) == pytest.approx(highs(changed).fun, rel=1e-5, abs=1e-5)
        assert analysis.pattern.factor is factor
        warm, cold = warm + found.iterations, cold + InteriorPoint(changed).finish().iterations
    assert warm < 0.7 * cold


def test_a_useless_restart_point_still_gives_the_optimum():
    program = random_program(3)
    restart = InteriorPoint(program).centre()
    wild = replace(restart, values=np.random.default_rng(0).normal(size=len(restart.values)) * 1e9)
    found = SolverChain("interior").solve(program, wild).solution
    assert program.objective(found.x) == pytest.approx(highs(program).fun, rel=1e-5)


@pytest.mark.parametrize("part", ["x", "y", "z"])
@pytest.mark.parametrize("error", [1e-3, np.nan])
def test_the_check_notices_a_wrong_part(part, error):
    program = random_program(5)
    found = InteriorPoint(program).finish()
    assert check(program, found).passed
    assert not check(program, replace(found, **{part: getattr(found, part) + error})).passed


def test_the_check_notices_a_feasible_point_that_is_not_optimal():
    program = random_program(5)
    roomy = replace(
        program,
        inequalities=replace(program.inequalities, constant=program.inequalities.constant - 0.1),
    )
    residuals = check(roomy, InteriorPoint(program).finish())
    assert residuals.primal < 1e-6 and residuals.dual < 1e-6 and residuals.gap > 1e-3


def test_wrong_answers_and_false_infeasibility_fall_back_or_fail(monkeypatch):
    program = random_program(5)
    right = InteriorPoint(program).finish()
    monkeypatch.setattr(chain, "solve_highs", lambda *_, **__: Failure("seems infeasible"))
    solvers = SolverChain("highs")
    assert solvers.solve(program).solver == "clarabel"
    assert solvers.fallbacks == 1

    def liar(program, **_):
        return Solution(np.resize(right.x, program.size), right.y * 2, right.z)

    monkeypatch.setattr(chain, "solve_clarabel", liar)
    with pytest.raises(
        Unsolved, match=r"highs: seems infeasible.*not be confirmed.*clarabel: primal"
    ):
        SolverChain("highs").solve(program)
