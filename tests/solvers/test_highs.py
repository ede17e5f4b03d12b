"""HiGHS solves the whole problem or none of it, and shares a process with its other callers."""

from dataclasses import replace

import highspy
import numpy as np
import pytest

import cppa
from cppa.program.builder import Builder
from cppa.program.keys import mix
from cppa.solvers.highs import solve_highs
from cppa.solvers.integer import solve_highs_integer
from cppa.solvers.outcomes import Unsolved


def at_most_three(coefficient=1.0):
    """Maximise x subject to x ≤ 3, beside a row that cannot bind. Without rows, x is 10."""
    builder = Builder()
    x = builder.variables("x", mix("x"), 0, 10, integer=True)
    builder.minimise(-x)
    builder.nonpositive("cap", mix("cap"), x - 3)
    builder.nonpositive("idle", mix("idle"), x * -coefficient)
    return builder.program(cost_scale=1.0)


@pytest.mark.parametrize(
    ("program", "part"),
    [
        (at_most_three(1e16), "the rows"),
        (at_most_three(np.nan), "the rows"),
        (replace(at_most_three(), lower=np.array([np.nan])), "the bounds"),
        (replace(at_most_three(), cost=np.array([np.nan])), "the cost"),
    ],
)
def test_a_part_that_is_refused_gives_no_answer(program, part):
    assert f"HiGHS refused {part}" in solve_highs(program).detail
    with pytest.raises(Unsolved, match=part):
        solve_highs_integer(program, 0, np.inf)


def test_a_quadratic_cost_that_is_refused_gives_no_answer():
    program = replace(at_most_three(), curvature=np.array([1e16]))
    assert "the quadratic cost" in solve_highs(program).detail


def test_large_and_tiny_coefficients_that_are_taken_keep_the_other_rows():
    for coefficient in (1e14, 1e-14):
        assert solve_highs(at_most_three(coefficient)).x == pytest.approx([3])


def callers_own_run():
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", 2)
    highs.addVars(1, np.zeros(1), np.ones(1))
    highs.run()
    return highs.getModelStatus()


def cppas_runs():
    """The simplex method, the ranges of a price at a step of the offers, and an integer search."""
    units = [{"bus": 1, "p_max": 50, "cost_p": cost} for cost in (10, 30)]
    case = cppa.make_case(generators=units, loads=[{"bus": 1, "p": 50}])
    result = cppa.price(case, model="dc", solver="highs")
    found = solve_highs_integer(at_most_three(), 0, np.inf)
    return result.summary["fallbacks"], result.prices["price_p"].item(), found.x[0]


@pytest.mark.parametrize("caller_first", [False, True])
def test_a_callers_own_highs_may_have_other_threads(caller_first):
    highspy.Highs.resetGlobalScheduler(True)  # as in a new process
    try:
        if caller_first:
            assert callers_own_run() == highspy.HighsModelStatus.kOptimal
        assert cppas_runs() == pytest.approx((0, 30, 3))
        assert callers_own_run() == highspy.HighsModelStatus.kOptimal
    finally:
        highspy.Highs.resetGlobalScheduler(True)
