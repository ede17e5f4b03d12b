"""Try solvers in turn until one's answer passes the check, or infeasibility is proved."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from cppa.errors import InputError
from cppa.program.arrays import Floats
from cppa.program.program import Program
from cppa.settings import OWN_SOLVER
from cppa.solvers.check import TOLERANCE, Checker, Residuals, check
from cppa.solvers.clarabel import CLARABEL_OPTIONS, solve_clarabel
from cppa.solvers.collapsed import collapsed_cones, without_flow
from cppa.solvers.elastic import (
    LEAST_PROVEN_SHORTFALL,
    SHORTFALL_GAP,
    Elastic,
    make_elastic,
)
from cppa.solvers.highs import solve_highs
from cppa.solvers.integer import Incumbent, Progress, Stop, solve_highs_integer
from cppa.solvers.nearest import nearest_point
from cppa.solvers.newton.interior import InteriorPoint
from cppa.solvers.newton.stages import has_large_stages, start_by_stages
from cppa.solvers.newton.symbolic import SymbolicFactorisation, is_large
from cppa.solvers.outcomes import Attempt, Infeasible, LocallyInfeasible, Solved, Unsolved, checked
from cppa.solvers.solution import Failure, Restart, Solution

BUILT_IN = (*OWN_SOLVER, "clarabel", "highs")  # every other name goes to Pyomo
# A look ahead pauses at this μ. It lies below the restart barrier, so that the solve has stored its
# restart point by then.
LOOK_AHEAD_BARRIER = 5e-6
# Where violating the balances alone gives no feasible point, the other equalities may be violated
# too. They cost this many times as much, so that the balances still take all that they can.
OTHER_ROWS_WEIGHT = 100.0
# The simplex method gets this long as a last resort. On a large grid it would not end in a day.
SIMPLEX_SECONDS = 120.0


@dataclass
class SolverChain:
    """The solvers of one run. The one named `first` is tried first, and the others after it.

    `fallbacks` counts the solves whose first attempt failed and a later one passed. `linked` says
    that rows link many like parts of each program, as they do the periods of a day.
    """

    first: str = "auto"
    threads: int = 1
    symbolic: SymbolicFactorisation = field(default_factory=SymbolicFactorisation)
    fallbacks: int = 0
    linked: bool = False
    _paused: InteriorPoint | None = None  # the solve that `look_ahead` began

    @property
    def can_restart(self) -> bool:
        """Whether programs with cones or cuts go first to the solver that can restart."""
        return self.first in OWN_SOLVER

    def prepare(self, program: Program, for_cuts: bool) -> None:
        """Make the symbolic factorisation now, with room for a cut on any cone if `for_cuts`."""
        if for_cuts:
            program = _with_widest_cuts(program)
        InteriorPoint(program, None, self.symbolic).factorise()

    def look_ahead(self, program: Program, restart: Restart | None) -> InteriorPoint | None:
        """Solve far enough to see where the optimum lies. `solve` then goes on from there."""
        if not self.can_restart:
            return None
        self._paused = InteriorPoint(program, restart, self.symbolic)
        return self._paused if self._paused.descend(LOOK_AHEAD_BARRIER) else None

    def solve(
        self,
        program: Program,
        restart: Restart | None = None,
        checker: Checker | None = None,
        libraries: Iterable[Attempt] | None = None,
    ) -> Solved:
        """Solve with integrality relaxed, or raise Infeasible or Unsolved.

        `checker` stands in for the check, and `libraries` for the attempts of the convex solvers.
        A nonconvex program needs both. Feasibility is tested once: as soon as an attempt finds that
        the program seems infeasible, or else when two attempts have failed.
        """
        checker = _cached(checker or partial(check, program))
        if libraries is None:
            libraries = self._library_attempts(program)
        own = self._own_attempts(program, restart, self.symbolic, checker)
        notes: list[str] = []
        feasibility_tested = False
        for name, attempt in chain(own, libraries):
            answer = checked(name, attempt(), checker)
            if isinstance(answer, Solved):
                self.fallbacks += bool(notes)
                return answer
            notes.append(f"{name}: {answer.detail or answer.reason}")
            if not feasibility_tested and (answer.reason == "seems infeasible" or len(notes) > 1):
                feasibility_tested = True
                relaxation = replace(program, tight=0, angles=None)
                notes.append(self._test_feasibility(relaxation))
                if not program.convex:
                    self._test_local_feasibility(program)
        raise Unsolved("no solver's answer passed the check (" + "; ".join(notes) + ")")

    def solve_integer(
        self,
        program: Program,
        gap: float,
        seconds: float,
        *,
        start: Floats | None = None,
        progress: Progress | None = None,
        stop: Stop | None = None,
        options: dict[str, Any] | None = None,
    ) -> Incumbent:
        """Solve a linear program with its integers, as `solve_highs_integer` describes.

        Pyomo has no callbacks that all its solvers share. So those ignore `stop`, and report only
        their end. Of HiGHS's `options` they take the relative gap.
        """
        if self.first in BUILT_IN:
            search = partial(solve_highs_integer, stop=stop)
        else:
            from cppa.solvers.pyomo import solve_pyomo_integer

            search = partial(solve_pyomo_integer, name=self.first)
        limits: dict[str, Any] = {"gap": gap, "seconds": seconds, "threads": self.threads}
        return search(program, start=start, progress=progress, options=options, **limits)

    def without_collapsed_cones(self, program: Program) -> Program | None:
        """Return the program with no flow in its collapsed cones, or None if none are found."""
        # The simplex method gives exact zeros, but would not end on a large grid.
        linear = SolverChain("auto" if is_large(program) else "highs", self.threads)
        try:
            cones = collapsed_cones(program, lambda raising: linear.solve(raising).solution.x)
        except (Infeasible, Unsolved):
            return None
        return without_flow(program, cones) if len(cones) else None

    def _test_feasibility(self, program: Program) -> str:
        """Raise Infeasible if that can be proved of a convex program, and otherwise say why not.

        The balances alone are relaxed first, since their violations explain the most.
        """
        for other_rows_weight in (np.inf, OTHER_ROWS_WEIGHT):
            elastic = _relax_balances(program, other_rows_weight)
            if solved := self._solve_elastic(elastic):
                if elastic.shortfall(solved.solution) > LEAST_PROVEN_SHORTFALL:
                    raise Infeasible(elastic, solved)
                return "an elastic solve found it feasible, or too nearly so to tell"
        return "infeasibility could not be confirmed"

    def _solve_elastic(self, elastic: Elastic) -> Solved | None:
        """Return a checked optimum. Give up once a library finds even this program infeasible."""
        checker = _cached(elastic.check)
        symbolic = self.symbolic.fork()
        own = self._own_attempts(elastic.program, None, symbolic, checker, SHORTFALL_GAP)
        for name, attempt in chain(own, self._library_attempts(elastic.program)):
            answer = checked(name, attempt(), checker)
            if isinstance(answer, Solved):
                return answer
            if answer.reason == "seems infeasible" and name != "interior":
                break
        return None

    def _test_local_feasibility(self, program: Program) -> None:
        """Raise LocallyInfeasible if a nonconvex program's elastic form ends above zero."""
        elastic = _relax_balances(program, np.inf)
        answer = nearest_point(elastic, self.symbolic.fork())
        if (
            isinstance(answer, Solved)
            and elastic.shortfall(answer.solution) > LEAST_PROVEN_SHORTFALL
        ):
            raise LocallyInfeasible(elastic, answer)

    def _clarabel_goes_first(self, program: Program) -> bool:
        """Whether it is a plain linear or quadratic program, with no solver named for it.

        On a large linked one, our own compiled factor is several times as fast as Clarabel's.
        """
        return program.plain and self.first == "auto" and not (self.linked and is_large(program))

    def _own_attempts(
        self,
        program: Program,
        restart: Restart | None,
        symbolic: SymbolicFactorisation,
        checker: Checker,
        gap: float = TOLERANCE,
    ) -> Iterator[Attempt]:
        """Yield our own method's attempts: from the restart point, then cold, then cautious."""
        if not self.can_restart or self._clarabel_goes_first(program):
            return

        attempt = partial(_interior, program, symbolic, checker, gap)
        paused = self._paused
        self._paused = None
        if paused and paused.program is program:
            yield "interior", partial(paused.finish, checker)
        else:
            yield "interior", partial(attempt, restart)
        if restart:
            yield "interior", partial(attempt, None)
        yield "interior", partial(attempt, None, cautious=True)

    def _library_attempts(self, program: Program) -> Iterator[Attempt]:
        """Yield the attempts at a convex program: the named library's, Clarabel's, then HiGHS's."""
        if program.cones and self.first == "highs":
            raise InputError("solver: highs takes no cones; use it with the cp or dc model")
        highs = partial(solve_highs, program, threads=self.threads)
        if self.first not in BUILT_IN:
            from cppa.solvers.pyomo import solve_pyomo

            yield self.first, partial(solve_pyomo, program, name=self.first, threads=self.threads)
        if self.first == "highs":
            yield "highs", highs
        yield from clarabel_attempts(program, self.threads)
        if self._clarabel_goes_first(program):  # so our own method has not yet had a turn
            yield "interior", lambda: InteriorPoint(program, cautious=True).finish()
        if not program.cones and self.first != "highs":
            yield "highs", partial(highs, time_limit=SIMPLEX_SECONDS)


def _interior(
    program: Program,
    symbolic: SymbolicFactorisation,
    checker: Checker,
    gap: float,
    restart: Restart | None,
    cautious: bool = False,
) -> Solution | Failure:
    start = restart or (None if cautious else start_by_stages(program))
    if isinstance(start, Failure):
        return start
    found = InteriorPoint(program, start, symbolic, cautious).finish(checker, gap)
    if restart and isinstance(found, Failure) and has_large_stages(program):
        return replace(found, reason="stopped")  # its stages say sooner whether it is infeasible
    return found


def clarabel_attempts(program: Program, threads: int) -> Iterator[Attempt]:
    """Yield one attempt for each set of options. Each scales its cones by the last one's point."""
    last_point = None

    def attempt(**options: Any) -> Solution | Failure:
        nonlocal last_point
        answer = solve_clarabel(program, threads=threads, near=last_point, **options)
        last_point = answer.x if isinstance(answer, Solution) else None
        return answer

    for options in CLARABEL_OPTIONS:
        yield "clarabel", partial(attempt, **options)


def _cached(checker: Checker) -> Checker:
    """Wrap a checker so that it does no work when it is shown its last solution again.

    Our own method runs the check to know when to stop, and the chain then checks every answer.
    """
    latest: tuple[Solution, Residuals] | None = None

    def cached(solution: Solution) -> Residuals:
        nonlocal latest
        if latest is None or latest[0] is not solution:
            latest = solution, checker(solution)
        return latest[1]

    return cached


def _relax_balances(program: Program, other_rows_weight: float) -> Elastic:
    weights = np.where(program.equalities.named("balance"), 1, other_rows_weight)
    return make_elastic(program, weights)


def _with_widest_cuts(program: Program) -> Program:
    """Replace each cone by a row that has an entry wherever any cut of that cone could have one."""
    count = program.cone_count
    magnitudes = replace(program.cones, matrix=program.cones.magnitudes)  # so that none cancel
    return program.with_cuts(magnitudes.combined(np.arange(count), np.ones((count, 4))))
