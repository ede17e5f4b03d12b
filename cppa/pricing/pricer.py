"""One case with its settings and its warm start, priced under any outages."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cache
from time import perf_counter

import numpy as np
from threadpoolctl import ThreadpoolController

from cppa.case.outages import apply_outages, resolve_outages
from cppa.case.series import period_count
from cppa.case.tables import Case
from cppa.explain.infeasibility import remedies
from cppa.model.grid import make_grid
from cppa.model.penalties import Penalties
from cppa.pricing.failures import InfeasibleClearing, NoAcPoint
from cppa.pricing.priced import priced_result
from cppa.pricing.rounds import RoundLoop
from cppa.pricing.rules import clear
from cppa.pricing.shortfall import diagnose, diagnose_ac
from cppa.pricing.summary import run_summary
from cppa.pricing.warm import Tables, start
from cppa.results.periods import fold_tables, fold_text
from cppa.results.result import Result
from cppa.settings import OWN_SOLVER, Settings
from cppa.solvers.chain import SolverChain
from cppa.solvers.newton.symbolic import SymbolicFactorisation, runs_compiled
from cppa.solvers.outcomes import Unsolved

Progress = Callable[[str], None] | None
Outages = Iterable[str] | str

# Buses times periods. Under ip a smaller DC day is solved only at fixed commitments, which Clarabel
# does in less time than the compiled code takes to load.
LONG_DC_DAY = 5000


@dataclass(frozen=True)
class Pricer:
    """`warm` has the tables of an earlier result. The case and the settings have been checked."""

    case: Case
    digest: str
    settings: Settings
    warm: Tables | None
    warnings: list[str]  # about the case, for every result
    symbolic: SymbolicFactorisation = field(default_factory=SymbolicFactorisation)

    def prepare(self) -> None:
        """Order the intact grid's Newton system, whose pattern holds that of every outage."""
        if self.settings.chosen_method() and self.settings.solver in OWN_SOLVER:
            loop = self._round_loop(self.case, self.symbolic)
            with np.errstate(all="ignore"):
                loop.solvers.prepare(start(loop, {}).program, for_cuts=loop.cutter is not None)

    def price(self, outages: Outages, progress: Progress, complete: bool) -> Result:
        """Price with these outages. Only a `complete` result explains itself and leaves a start."""
        if self._may_compile:
            # Loading code is no part of `seconds`.
            runs_compiled(self.case.buses.height * period_count(self.case))
        with _thread_pools().limit(limits=self.settings.threads), np.errstate(all="ignore"):
            started = perf_counter()
            names = resolve_outages(self.case, outages)
            case = apply_outages(self.case, names)
            loop = self._round_loop(case, self.symbolic.fork(), progress, started)
            result = self._clear(loop, complete)
        result.summary.update(outages=names, warm=self.warm is not None, case_digest=self.digest)
        timeline = loop.grid.timeline
        warnings = [fold_text(timeline, text) for text in result.summary["warnings"]]
        result.summary["message"] = fold_text(timeline, result.summary["message"])
        result.summary["warnings"] = warnings + timeline.unit_rules.notes() + self.warnings
        return result

    @property
    def _may_compile(self) -> bool:
        """Whether cppa's own solver goes first. A library's quick solve waits for no compiler."""
        if self.settings.solver == "auto":
            periods = period_count(self.case)
            is_slow = self.settings.rule != "ip" or periods * self.case.buses.height >= LONG_DC_DAY
            return self.settings.model != "dc" or (periods > 1 and is_slow)
        return self.settings.solver == "interior" or self.settings.model == "ac"

    def _round_loop(
        self,
        case: Case,
        symbolic: SymbolicFactorisation,
        progress: Progress = None,
        started: float = 0,
    ) -> RoundLoop:
        settings = self.settings
        first = settings.solver
        if settings.model == "ac" and first not in OWN_SOLVER:
            first = "clarabel"  # for the relaxation; the AC problem then goes to Ipopt
        symbolic.may_compile = self._may_compile
        linked = period_count(case) > 1 and self._may_compile
        solvers = SolverChain(first, settings.threads, symbolic, linked=linked)
        grid = make_grid(case, Penalties.of(settings))
        return RoundLoop(grid, settings, solvers, settings.rounds, progress, started)

    def _clear(self, loop: RoundLoop, complete: bool) -> Result:
        timeline = loop.grid.timeline
        try:
            first = start(loop, self.warm or {})
            outcome = clear(loop, first)
        except InfeasibleClearing as failure:
            summary = run_summary(loop, "infeasible")  # the diagnosis is no part of `seconds`
            diagnosis = diagnose(failure, self.settings, complete)
            message = diagnosis.message + remedies(loop.grid)
            return Result(summary | {"message": message}, fold_tables(timeline, diagnosis.tables))
        except NoAcPoint as failure:
            diagnosis = diagnose_ac(failure)
            message = diagnosis.message + remedies(loop.grid)
            return Result(
                run_summary(loop, "failed", message), fold_tables(timeline, diagnosis.tables)
            )
        except Unsolved as failure:
            return Result(run_summary(loop, "failed", str(failure)), {})
        return priced_result(loop, outcome, first, complete)


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()
