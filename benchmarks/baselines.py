"""The times to beat: dc and soc by Clarabel, with the options that are fastest on each case."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from time import perf_counter
from typing import Any

import polars as pl

import cppa
from cppa.case.outages import apply_outages
from cppa.clearing.rounds import RoundLoop
from cppa.market.grid import make_grid
from cppa.market.solution import ClearingSolution
from cppa.market.tables import price_table
from cppa.program.program import Program
from cppa.settings import Model, Settings
from cppa.solvers.chain import clarabel_attempts
from cppa.solvers.check import check
from cppa.solvers.clarabel import solve_clarabel
from cppa.solvers.outcomes import Solved, checked
from cppa.solvers.solution import Failure, Solution

Solver = Callable[[Program], Solution | Failure]
# No refinement, and no more digits than the check asks for.
QUICK: dict[str, Any] = {
    "iterative_refinement_enable": False,
    "tol_gap_rel": 1e-7,
    "tol_feas": 1e-7,
}
CLARABEL: dict[str, dict[str, Any]] = {
    "qdldl": QUICK | {"direct_solve_method": "qdldl"},
    "faer": QUICK | {"direct_solve_method": "faer"},
    "unscaled": QUICK | {"equilibrate_enable": False},
    "unrefined": {"iterative_refinement_enable": False},
}


@dataclass(frozen=True)
class Timed:
    """Checked prices, and the seconds from the loaded case to them."""

    seconds: float
    prices: pl.DataFrame


@dataclass(frozen=True)
class Baseline:
    """One model of one case, with the fastest options whose answer passes the check."""

    case: cppa.Case
    model: Model
    name: str
    solver: Solver | None
    intact: Timed

    @staticmethod
    def tuned(case: cppa.Case, model: Model) -> "Baseline":
        """Try each candidate on the intact grid."""
        found = []
        for name, options in CLARABEL.items():
            solver: Solver = partial(solve_clarabel, **options)
            if timed := _time(case, model, solver, ()):
                found.append(Baseline(case, model, f"Clarabel, {name}", solver, timed))
        if not found and (timed := _time(case, model, None, ())):
            found.append(Baseline(case, model, "Clarabel, retried", None, timed))
        return min(found, key=lambda baseline: baseline.intact.seconds)

    def price(self, outages: Sequence[str]) -> Timed | None:
        """None without checked prices. A failure of the tuned options is not charged for."""
        tuned = _time(self.case, self.model, self.solver, outages) if self.solver else None
        return tuned or _time(self.case, self.model, None, outages)


def _time(
    case: cppa.Case, model: Model, solver: Solver | None, outages: Sequence[str]
) -> Timed | None:
    """Without a `solver`, Clarabel is retried as cppa would retry it."""
    started = perf_counter()
    clearing = RoundLoop(make_grid(apply_outages(case, outages)), Settings(model=model)).build()
    program = clearing.program
    attempts = [("", partial(solver, program))] if solver else clarabel_attempts(program, 1)
    answers = (checked(name, attempt(), partial(check, program)) for name, attempt in attempts)
    solved = next((answer for answer in answers if isinstance(answer, Solved)), None)
    if solved is None:
        return None
    prices = price_table(ClearingSolution(clearing, solved.solution, solved.residuals, "")).drop(
        "period"
    )
    return Timed(perf_counter() - started, prices)
