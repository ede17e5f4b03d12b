import _thread
import signal
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from cppa.program.builder import Builder
from cppa.program.keys import mix
from cppa.solvers.chain import SolverChain
from cppa.solvers.integer import solve_highs_integer
from cppa.solvers.pyomo import solve_pyomo_integer

OFFSET = 1000.0


def knapsacks(items, sacks):
    """Take the items of most value that fit into every sack. With 200 and 30 that takes hours."""
    rng = np.random.default_rng(0)
    sizes = rng.uniform(1, 2, (sacks, items))
    builder = Builder()
    taken = builder.variables("taken", mix(np.arange(items)), 0, 1, integer=True)
    builder.minimise(taken * -(sizes.sum(axis=0) + rng.uniform(0, 1, items)))
    for number, size in enumerate(sizes):
        builder.nonpositive(f"sack {number}", mix("sack"), (taken * size).total() - size.sum() / 2)
    return replace(builder.program(cost_scale=7.0), offset=OFFSET)


def test_the_optimum_is_that_of_enumeration_and_is_reported():
    program = knapsacks(10, 3)
    points = np.array(list(product([0.0, 1.0], repeat=10)))
    least = min(program.objective(x) for x in points if program.inequalities.at(x).max() <= 0)
    costs = []
    found = SolverChain().solve_integer(
        program, 0, np.inf, progress=lambda _, best, __: costs.append(best)
    )
    assert [program.objective(found.x), found.bound, costs[-1]] == pytest.approx([least] * 3)
    assert costs == sorted(costs, reverse=True)


@pytest.mark.parametrize("seconds", [0, 0.2])
def test_a_time_limit_keeps_the_start_and_gives_a_true_bound(seconds):
    program = knapsacks(200, 30)
    start = np.repeat([1.0, 0.0], [80, 120])
    found = solve_highs_integer(program, 0, seconds, start=start)
    assert found.bound < program.objective(found.x) <= program.objective(start)


def test_an_infeasible_start_is_not_given_back():
    assert solve_highs_integer(knapsacks(200, 30), 0, 0, start=np.ones(200)).x is None


def test_the_search_stops_when_asked():
    program = knapsacks(200, 30)
    found = solve_highs_integer(program, 0, np.inf, stop=lambda best, bound: best - bound < 200)
    assert 0 < program.objective(found.x) - found.bound < 200


def test_ctrl_c_and_errors_in_a_callback_end_the_search(request):
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    program = knapsacks(200, 30)
    with pytest.raises(KeyboardInterrupt):
        solve_highs_integer(program, 0, 60, progress=lambda *_: _thread.interrupt_main())
    with pytest.raises(ZeroDivisionError):
        solve_highs_integer(program, 0, 60, stop=lambda *_: 1 // 0)


def test_an_unknown_option_is_refused():
    with pytest.raises(ValueError, match="mip_gap"):
        solve_highs_integer(knapsacks(5, 1), 0, 1, options={"mip_gap": 0.1})


def test_pyomo_takes_a_start_and_reports_its_end():
    program = knapsacks(10, 3)
    costs = []
    found = solve_pyomo_integer(
        program, "highs", 0, 30, start=np.zeros(10), progress=lambda _, best, __: costs.append(best)
    )
    assert costs == pytest.approx([solve_highs_integer(program, 0, 30).bound])
    assert program.objective(found.x) == pytest.approx(costs[0])
