"""Try solvers in turn until one's answer passes the check, or infeasibility is proved."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from scipy.sparse import eye_array, kron

from cppa.errors import InputError
from cppa.model.program import Program, Rows
from cppa.solvers.check import Residuals, check
from cppa.solvers.clarabel import solve_clarabel
from cppa.solvers.elastic import PROOF, Elastic, least_excess, make_elastic
from cppa.solvers.highs import Incumbent, solve_highs, solve_highs_integer
from cppa.solvers.interior import InteriorPoint
from cppa.solvers.kkt import Analysis
from cppa.solvers.solution import Failure, Restart, Solution

BUILT_IN = ("auto", "interior", "clarabel", "highs")
LOOK_AHEAD_BARRIER = 5e-6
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

Attempt = tuple[str, Callable[[Program], Solution | Failure]]


@dataclass(frozen=True)
class Solved:
    """A solution that has passed the check."""

    solution: Solution
    residuals: Residuals
    solver: str


class Infeasible(Exception):
    """The proof that a program has no feasible point: a checked, positive elastic optimum."""

    def __init__(self, elastic: Elastic, solved: Solved) -> None:
        super().__init__()
        self.elastic, self.solved = elastic, solved
        self.shortfall = elastic.program.objective(solved.solution.x)


class Unsolved(Exception):
    """Every attempt failed, and the message says how."""


@dataclass
class Portfolio:
    """The solvers of one run. The `first` is tried first; `fallbacks` counts when it failed."""

    first: str = "auto"
    threads: int = 1
    analysis: Analysis = field(default_factory=Analysis)
    fallbacks: int = 0
    _paused: InteriorPoint | None = None

    @property
    def restarts(self) -> bool:
        """Whether programs with cuts go first to the solver that can restart."""
        return self.first in ("auto", "interior")

    def analyse(self, program: Program) -> None:
        """Make the symbolic factorisation now, with room for a cut on any cone of `program`."""
        if self.restarts:
            cones = program.cones
            merge = kron(eye_array(len(cones) // 4), np.ones((1, 4)), format="csr")
            widest = Rows(merge @ abs(cones.matrix), merge @ cones.constant, cones.keys[::4])
            InteriorPoint(program.with_cuts(widest), None, self.analysis).factorise()

    def look_ahead(self, program: Program, restart: Restart | None) -> InteriorPoint | None:
        """Solve far enough to see where the optimum lies. `solve` goes on from there."""
        if not self.restarts:
            return None
        self._paused = InteriorPoint(program, restart, self.analysis)
        return self._paused if self._paused.descend(LOOK_AHEAD_BARRIER) else None

    def solve(self, program: Program, restart: Restart | None = None) -> Solved:
        """Solve with integrality relaxed, or raise Infeasible or Unsolved."""
        notes: list[str] = []
        doubted = False
        for name, attempt in self._attempts(program, restart, self.analysis):
            answer = _checked(name, attempt, program)
            if isinstance(answer, Solved):
                self.fallbacks += bool(notes)
                return answer
            notes.append(f"{name}: {answer.detail or answer.reason}")
            if not doubted and (answer.reason == "seems infeasible" or len(notes) > 1):
                doubted = True
                notes += self._try_to_prove_infeasible(program)
        raise Unsolved("no solver's answer passed the check (" + "; ".join(notes) + ")")

    def solve_integer(self, program: Program, gap: float, seconds: float) -> Incumbent:
        """Solve a linear program with its integers, to an absolute gap."""
        if self.first in BUILT_IN:
            return solve_highs_integer(program, gap, seconds, self.threads)
        from cppa.solvers.pyomo import solve_pyomo_integer

        return solve_pyomo_integer(program, self.first, gap, seconds, self.threads)

    def refutes(self, program: Program) -> bool:
        """Whether no whole-numbered point comes near to meeting a linear program's inequalities."""
        return self.solve_integer(least_excess(program), PROOF / 10, np.inf).bound > PROOF

    def _try_to_prove_infeasible(self, program: Program) -> list[str]:
        """Raise Infeasible, or say why not. Balances are relaxed first: they explain most."""
        for other_rows in (np.inf, 100.0):
            elastic = make_elastic(
                program, np.where(program.equalities.named("balance"), 1, other_rows)
            )
            for name, attempt in self._attempts(elastic.program, None, Analysis()):
                answer = _checked(name, attempt, elastic.program)
                if isinstance(answer, Solved):
                    proof = Infeasible(elastic, answer)
                    if proof.shortfall > PROOF:
                        raise proof
                    return ["an elastic solve found it feasible, or too nearly so to tell"]
                if answer.reason == "seems infeasible" and name != "interior":
                    break
        return ["infeasibility could not be confirmed"]

    def _attempts(
        self, program: Program, restart: Restart | None, analysis: Analysis
    ) -> Iterator[Attempt]:
        conic, cut = len(program.cones) > 0, "cuts" in program.inequalities.blocks
        if conic and self.first in ("interior", "highs"):
            raise InputError(f"solver: {self.first} takes no cones; use it with the cp or dc model")
        highs = partial(solve_highs, threads=self.threads)
        if self.first not in BUILT_IN:
            from cppa.solvers.pyomo import solve_pyomo

            yield self.first, partial(solve_pyomo, name=self.first, threads=self.threads)
        if self.first == "highs":
            yield "highs", highs
        if self.first == "interior" or (self.first == "auto" and cut):
            paused, self._paused = self._paused, None
            if paused and paused.program is program:
                yield "interior", lambda _: paused.finish()
            else:
                yield "interior", lambda _: InteriorPoint(program, restart, analysis).finish()
            if restart:
                yield "interior", lambda _: InteriorPoint(program, None, analysis).finish()
        yield from _clarabel_attempts(self.threads)
        if not conic and self.first != "highs":
            yield "highs", partial(highs, time_limit=SIMPLEX_SECONDS)


def _clarabel_attempts(threads: int) -> Iterator[Attempt]:
    """From quick to careful. Each scales its cones by the point at which the last one ended."""
    near = None

    def attempt(program: Program, **options: Any) -> Solution | Failure:
        nonlocal near
        answer = solve_clarabel(program, threads=threads, near=near, **options)
        near = answer.x if isinstance(answer, Solution) else None
        return answer

    for options in CLARABEL_OPTIONS:
        yield "clarabel", partial(attempt, **options)


def _checked(
    name: str, attempt: Callable[[Program], Solution | Failure], program: Program
) -> Solved | Failure:
    answer = attempt(program)
    if isinstance(answer, Failure):
        return answer
    residuals = check(program, answer)
    return (
        Solved(answer, residuals, name) if residuals.passed else Failure("stopped", str(residuals))
    )
