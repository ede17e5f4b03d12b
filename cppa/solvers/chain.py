"""Try solvers in turn until one's answer passes the check, or infeasibility is proved."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from cppa.errors import InputError
from cppa.program.program import Program
from cppa.settings import OWN_SOLVER
from cppa.solvers.check import TOLERANCE, Checker, Residuals, check
from cppa.solvers.clarabel import solve_clarabel
from cppa.solvers.elastic import (
    LEAST_PROVEN_SHORTFALL,
    SHORTFALL_GAP,
    Elastic,
    least_excess,
    make_elastic,
)
from cppa.solvers.highs import Incumbent, solve_highs, solve_highs_integer
from cppa.solvers.newton.interior import InteriorPoint
from cppa.solvers.newton.symbolic import SymbolicFactorisation
from cppa.solvers.outcomes import Attempt, Infeasible, LocallyInfeasible, Solved, Unsolved, checked
from cppa.solvers.solution import Failure, Restart, Solution

BUILT_IN = (*OWN_SOLVER, "clarabel", "highs")
LOOK_AHEAD_BARRIER = 5e-6
OTHER_ROWS_WEIGHT = 100.0  # against a balance's 1, where missing balances alone is not enough
SIMPLEX_SECONDS = 120.0  # as a last resort; on a large grid it would not end in a day

CLARABEL_OPTIONS: tuple[dict[str, Any], ...] = (
    {"iterative_refinement_enable": False},  # halves the time, and now and then costs digits
    {},
    {"equilibrate_enable": False, "max_iter": 400},
    {
        "tol_feas": 1e-10,
        "tol_gap_rel": 1e-10,
        "static_regularization_constant": 1e-9,
        "max_iter": 400,
    },
)


@dataclass
class SolverChain:
    """The solvers of one run. The `first` is tried first; `fallbacks` counts when it failed."""

    first: str = "auto"
    threads: int = 1
    symbolic: SymbolicFactorisation = field(default_factory=SymbolicFactorisation)
    fallbacks: int = 0
    _paused: InteriorPoint | None = None

    @property
    def can_restart(self) -> bool:
        """Whether programs with cones or cuts go first to the solver that can restart."""
        return self.first in OWN_SOLVER

    def prepare(self, program: Program, for_cuts: bool) -> None:
        """Make the ordering now, if `for_cuts` with room for a cut on any cone of `program`."""
        if for_cuts:
            cones = program.cones
            magnitudes = replace(cones, matrix=cones.magnitudes)
            count = len(cones) // 4
            program = program.with_cuts(magnitudes.combined(np.arange(count), np.ones((count, 4))))
        InteriorPoint(program, None, self.symbolic).factorise()

    def look_ahead(self, program: Program, restart: Restart | None) -> InteriorPoint | None:
        """Solve far enough to see where the optimum lies. `solve` goes on from there."""
        if not self.can_restart:
            return None
        self._paused = InteriorPoint(program, restart, self.symbolic)
        return self._paused if self._paused.descend(LOOK_AHEAD_BARRIER) else None

    def solve(
        self,
        program: Program,
        restart: Restart | None = None,
        judge: Checker | None = None,
        libraries: Iterable[Attempt] | None = None,
    ) -> Solved:
        """Solve with integrality relaxed, or raise Infeasible or Unsolved.

        `judge` stands in for the check, and `libraries` for the attempts of the convex solvers.
        A nonconvex program needs both.
        """
        judge = _remembering(judge or partial(check, program))
        attempts = chain(
            self._own_attempts(program, restart, self.symbolic, judge),
            self._library_attempts(program) if libraries is None else libraries,
        )
        notes: list[str] = []
        doubted = False
        for name, attempt in attempts:
            answer = checked(name, attempt(), judge)
            if isinstance(answer, Solved):
                self.fallbacks += bool(notes)
                return answer
            notes.append(f"{name}: {answer.detail or answer.reason}")
            if not doubted and (answer.reason == "seems infeasible" or len(notes) > 1):
                doubted = True
                notes.append(self._try_to_prove_infeasible(replace(program, tight=0, angles=None)))
                if not program.convex:
                    self._try_to_reach(program)
        raise Unsolved("no solver's answer passed the check (" + "; ".join(notes) + ")")

    def solve_integer(self, program: Program, gap: float, seconds: float) -> Incumbent:
        """Solve a linear program with its integers, to an absolute gap."""
        if self.first in BUILT_IN:
            return solve_highs_integer(program, gap, seconds, self.threads)
        from cppa.solvers.pyomo import solve_pyomo_integer

        return solve_pyomo_integer(program, self.first, gap, seconds, self.threads)

    def proves_integer_infeasible(self, program: Program) -> bool:
        """Whether no whole-numbered point comes near to meeting a linear program's inequalities."""
        return (
            self.solve_integer(least_excess(program), LEAST_PROVEN_SHORTFALL / 10, np.inf).bound
            > LEAST_PROVEN_SHORTFALL
        )

    def _try_to_prove_infeasible(self, program: Program) -> str:
        """Raise Infeasible, or say why not. Balances are relaxed first: they explain most."""
        for other_rows in (np.inf, OTHER_ROWS_WEIGHT):
            elastic = _relax_balances(program, other_rows)
            judge = _remembering(elastic.check)
            for name, attempt in chain(
                self._own_attempts(
                    elastic.program, None, self.symbolic.fork(), judge, SHORTFALL_GAP
                ),
                self._library_attempts(elastic.program),
            ):
                answer = checked(name, attempt(), judge)
                if isinstance(answer, Solved):
                    proof = Infeasible(elastic, answer)
                    if proof.shortfall > LEAST_PROVEN_SHORTFALL:
                        raise proof
                    return "an elastic solve found it feasible, or too nearly so to tell"
                if answer.reason == "seems infeasible" and name != "interior":
                    break
        return "infeasibility could not be confirmed"

    def _try_to_reach(self, program: Program) -> None:
        """Raise LocallyInfeasible if a search for a feasible point ends short."""
        elastic = _relax_balances(program, np.inf)
        judge = _remembering(elastic.check)
        solver = InteriorPoint(elastic.program, None, self.symbolic.fork())
        answer = checked("interior", solver.finish(judge, SHORTFALL_GAP), judge)
        if (
            isinstance(answer, Solved)
            and elastic.program.objective(answer.solution.x) > LEAST_PROVEN_SHORTFALL
        ):
            raise LocallyInfeasible(elastic, answer)

    def _for_clarabel(self, program: Program) -> bool:
        """Whether it is a plain linear or quadratic program, with no solver named for it."""
        plain = program.convex and not program.cones and "cuts" not in program.inequalities.blocks
        return plain and self.first == "auto"

    def _own_attempts(
        self,
        program: Program,
        restart: Restart | None,
        symbolic: SymbolicFactorisation,
        judge: Checker,
        gap: float = TOLERANCE,
    ) -> Iterator[Attempt]:
        """From the restart point, then cold, then cautiously."""
        if not self.can_restart or self._for_clarabel(program):
            return

        def attempt(start: Restart | None, cautious: bool = False) -> Solution | Failure:
            return InteriorPoint(program, start, symbolic, cautious).finish(judge, gap)

        paused, self._paused = self._paused, None
        if paused and paused.program is program:
            yield "interior", partial(paused.finish, judge)
        else:
            yield "interior", partial(attempt, restart)
        if restart:
            yield "interior", partial(attempt, None)
        yield "interior", partial(attempt, None, cautious=True)

    def _library_attempts(self, program: Program) -> Iterator[Attempt]:
        conic = len(program.cones) > 0
        if conic and self.first == "highs":
            raise InputError("solver: highs takes no cones; use it with the cp or dc model")
        highs = partial(solve_highs, program, threads=self.threads)
        if self.first not in BUILT_IN:
            from cppa.solvers.pyomo import solve_pyomo

            yield self.first, partial(solve_pyomo, program, name=self.first, threads=self.threads)
        if self.first == "highs":
            yield "highs", highs
        yield from clarabel_attempts(program, self.threads)
        if self._for_clarabel(program):
            yield "interior", lambda: InteriorPoint(program, cautious=True).finish()
        if not conic and self.first != "highs":
            yield "highs", partial(highs, time_limit=SIMPLEX_SECONDS)

    # Former names, until their users have moved.
    analysis = property(lambda self: self.symbolic)
    analyse = prepare
    restarts = can_restart
    refutes = proves_integer_infeasible


OutOfReach = LocallyInfeasible


def _remembering(judge: Checker) -> Checker:
    """The same judge, which does not redo its work when shown its last solution again."""
    latest: list[tuple[Solution, Residuals]] = []

    def remembered(solution: Solution) -> Residuals:
        if not latest or latest[0][0] is not solution:
            latest[:] = [(solution, judge(solution))]
        return latest[0][1]

    return remembered


def _relax_balances(program: Program, other_rows: float) -> Elastic:
    return make_elastic(program, np.where(program.equalities.named("balance"), 1, other_rows))


def clarabel_attempts(program: Program, threads: int) -> Iterator[Attempt]:
    """From quick to careful. Each scales its cones by the point at which the last one ended."""
    near = None

    def attempt(**options: Any) -> Solution | Failure:
        nonlocal near
        answer = solve_clarabel(program, threads=threads, near=near, **options)
        near = answer.x if isinstance(answer, Solution) else None
        return answer

    for options in CLARABEL_OPTIONS:
        yield "clarabel", partial(attempt, **options)
