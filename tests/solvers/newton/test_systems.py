"""The compiled and the sparse linear algebra, against each other and against dense arithmetic."""

from dataclasses import replace

import numpy as np
import pytest
from ac_cases import DEMO, awkward_case, pglib_case
from scipy.sparse import csr_array

import cppa
from cppa.clearing.rounds import RoundLoop
from cppa.market.grid import make_grid
from cppa.networks.cp.separation import seed
from cppa.program.keys import mix
from cppa.program.program import Rows
from cppa.settings import Settings
from cppa.solvers.elastic import make_elastic
from cppa.solvers.newton import symbolic
from cppa.solvers.newton.blocks import factor, linking, ordering
from cppa.solvers.newton.blocks.system import BlockSystem
from cppa.solvers.newton.form import SmoothForm
from cppa.solvers.newton.sparse import Pattern, SparseSystem

SYSTEMS = {
    "sparse": lambda program: SparseSystem(SmoothForm(program), Pattern()),
    "blocks": lambda program: BlockSystem(SmoothForm(program), ordering.NodeOrder()),
}
KINDS = ["ac", "soc", "cuts", "dc", "elastic", "linked"]


def with_linking_rows(program):
    """Add rows across the grid: short ones, the opposites of some, and one on every variable."""
    rng = np.random.default_rng(2)
    short = np.zeros((11, program.size))
    for row in short:
        row[rng.choice(program.size, 4)] = rng.normal(size=4)
    matrix = np.vstack([short, -short[:5], short[0], rng.normal(size=program.size)])
    rows = Rows(csr_array(matrix), -np.ones(len(matrix)), mix("link", np.arange(len(matrix))))
    return replace(program, inequalities=program.inequalities.followed_by("link", rows))


def make_program(kind, case):
    if kind == "linked":
        return with_linking_rows(make_program("ac", case))
    grid = make_grid(case)
    model = {"dc": "dc", "ac": "ac", "elastic": "ac"}.get(kind, "soc")
    clearing = RoundLoop(grid, Settings(model=model, switched_shunts="continuous")).build()
    if kind in ("ac", "elastic"):
        program = clearing.program
        weights = np.ones(len(program.equalities))
        return program if kind == "ac" else make_elastic(program, weights).program
    return seed(clearing).linearise(clearing.program) if kind == "cuts" else clearing.program


def slopes(function, x, step=1e-5):
    moves = step * np.eye(len(x))
    return np.array([(function(x + move) - function(x - move)) / (2 * step) for move in moves]).T


@pytest.mark.parametrize("path", SYSTEMS)
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("case", [awkward_case, lambda: cppa.read_case(DEMO)], ids=["odd", "demo"])
def test_a_step_solves_the_system_of_the_rows_finite_differences(path, kind, case):
    system, rng = SYSTEMS[path](make_program(kind, case())), np.random.default_rng(0)
    form = system.form
    x = form.start + rng.normal(0, 0.1, len(form.start))
    multipliers = rng.normal(0, 3, len(form.curved))

    def gradient(at):
        system.evaluate(at)
        return multipliers @ form.jacobian[form.curved_rows]

    jacobian, hessian = slopes(system.evaluate, x), slopes(gradient, x)
    system.evaluate(x)
    assert form.jacobian.toarray() == pytest.approx(jacobian, abs=1e-6)

    diagonal, dual_diagonal = (rng.uniform(0.5, 2, size) for size in jacobian.T.shape)
    dense = np.block(
        [[np.diag(diagonal) + hessian, jacobian.T], [jacobian, -np.diag(dual_diagonal)]]
    )
    right = rng.normal(size=len(dense))
    negative = system.factorise(diagonal, dual_diagonal, multipliers)
    found = np.concatenate(system.solve(*np.split(right, [len(x)])))
    assert found == pytest.approx(np.linalg.solve(dense, right), rel=1e-4, abs=1e-5)
    assert negative == (np.linalg.eigvalsh(dense) < 0).sum() - len(dual_diagonal)
    assert (negative > 0) == (kind not in ("cuts", "dc"))


@pytest.mark.parametrize("kind", KINDS)
def test_both_paths_give_the_rows_the_same_values(kind):
    program = make_program(kind, pglib_case("case89_pegase"))
    x = np.random.default_rng(1).normal(size=program.size)  # which also meets the floors
    one, other = (make(program).evaluate(x) for make in SYSTEMS.values())
    assert one == pytest.approx(other, rel=1e-12, abs=1e-12)


@pytest.mark.parametrize("path", SYSTEMS)
def test_a_zero_pivot_is_reported_by_any_factorisation(path):
    system = SYSTEMS[path](make_program("dc", awkward_case()))
    rows, columns = system.form.jacobian.shape
    assert system.factorise(np.ones(columns), np.ones(rows), np.empty(0)) == 0
    system.form.jacobian.data[:] = 0
    assert system.factorise(np.zeros(columns), np.ones(rows), np.empty(0)) is None


def test_only_a_program_without_nodes_takes_the_sparse_path(monkeypatch):
    monkeypatch.setattr(symbolic, "COMPILED_FROM", 1)
    program = make_program("linked", awkward_case())
    choose = symbolic.SymbolicFactorisation().system
    assert isinstance(choose(program), BlockSystem)
    assert isinstance(choose(replace(program, nodes=None)), SparseSystem)


def test_a_dense_factor_gives_the_step_of_the_sparse_path():
    """The rows share their variables, so their columns are long enough to be taken in panels."""
    program = make_program("dc", awkward_case())
    rng = np.random.default_rng(3)
    count = 4 * (factor.LONG_COLUMN + 2 * factor.PANEL) + 1
    matrix = csr_array(rng.normal(size=(count, program.size)))
    rows = Rows(matrix, -np.ones(count), mix("link", np.arange(count)))
    program = replace(program, inequalities=program.inequalities.followed_by("link", rows))
    sparse, blocks = steps_of([make(program) for make in SYSTEMS.values()])
    assert blocks == pytest.approx(sparse, abs=1e-9)


def steps_of(systems):
    rng = np.random.default_rng(0)
    top, bottom = (rng.uniform(1, 2, size) for size in systems[0].form.jacobian.T.shape)
    for system in systems:
        system.evaluate(system.form.start)
        assert system.factorise(top, bottom, np.zeros(len(system.form.curved))) == 0
    return [np.concatenate(system.solve(top, bottom)) for system in systems]


def test_both_orders_of_linking_rows_give_the_step_of_the_sparse_path(monkeypatch):
    program = make_program("linked", pglib_case("case89_pegase"))
    systems = [SYSTEMS["sparse"](program), SYSTEMS["blocks"](program)]
    monkeypatch.setattr(linking._Graph, "by_islands", lambda graph, _: graph.by_degree())
    systems.append(SYSTEMS["blocks"](program))
    steps = steps_of(systems)
    assert steps[1] == pytest.approx(steps[0], abs=1e-6)
    assert steps[2] == pytest.approx(steps[0], abs=1e-6)
    assert len(systems[1]._layout.opposites.kept) >= 4


@pytest.mark.parametrize(
    "settings", [{"model": "ac"}, {"model": "soc"}, {"method": "rounds"}, {"loops": True}], ids=str
)
def test_both_paths_give_the_same_prices(settings, monkeypatch):
    for case in (pglib_case("case300_ieee"), awkward_case(), cppa.read_case(DEMO)):
        results = []
        for threshold in (10**9, 1):
            monkeypatch.setattr(symbolic, "COMPILED_FROM", threshold)
            results.append(cppa.price(case, rule="ip", **settings))
        assert [result.summary["solver"] for result in results] == ["interior", "interior"]
        apart = cppa.distance(*(result.prices for result in results))
        assert apart < (1e-4 if "method" in settings else 1e-5) * results[0].summary["mean_price"]


def test_a_sweep_orders_the_buses_once(monkeypatch):
    monkeypatch.setattr(symbolic, "COMPILED_FROM", 1)
    case, sizes, order = pglib_case("case118_ieee"), [], ordering.minimum_degree
    base = cppa.price(case, model="ac")
    monkeypatch.setattr(ordering, "minimum_degree", lambda *a: sizes.append(a[0]) or order(*a))
    sets = ["23-25-1", "110-111-1", "116-68-1", "89-90-2"]  # a bus drops out; a load is cut off
    statuses = [result.status for result in cppa.sweep(case, sets, warm=base, model="ac")]
    assert statuses == ["optimal", "optimal", "infeasible", "optimal"]
    assert sizes == [118]
