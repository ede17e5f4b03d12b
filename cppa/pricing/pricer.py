"""One case with its settings and its warm start, priced under any outages."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cache
from time import perf_counter
from typing import Any

import numpy as np
import polars as pl
from threadpoolctl import ThreadpoolController

from cppa.case.outages import apply_outages, resolve_outages
from cppa.case.tables import Case
from cppa.cuts.cutter import Cutter
from cppa.explain import explain_tables
from cppa.model.grid import make_grid
from cppa.pricing.ranges import choose_prices
from cppa.pricing.rounds import CommitmentResult, InfeasibleClearing, NoAcPoint, Round, RoundLoop
from cppa.pricing.rules import clear
from cppa.pricing.shortfall import diagnose, diagnose_ac
from cppa.pricing.summary import priced_figures, run_summary
from cppa.pricing.warm import Tables, start, warm_tables
from cppa.results import tables
from cppa.results.result import Result
from cppa.settings import OWN_SOLVER, Settings
from cppa.solvers.chain import SolverChain, Unsolved
from cppa.solvers.newton.kkt import SymbolicFactorisation, runs_compiled

Progress = Callable[[str], None] | None
Outages = Iterable[str] | str


@dataclass(frozen=True)
class Pricer:
    """`warm` has the tables of an earlier result. The case and the settings have been checked."""

    case: Case
    digest: str
    settings: Settings
    warm: Tables | None
    warnings: list[str]  # about the case, for every result
    analysis: SymbolicFactorisation = field(default_factory=SymbolicFactorisation)

    @property
    def _may_compile(self) -> bool:
        """A library's quick solve is not kept waiting for the compiler."""
        settings = self.settings
        own = settings.solver == "interior" or (
            settings.solver == "auto" and settings.model != "dc"
        )
        return own or settings.model == "ac"

    def analyse(self) -> None:
        """Order the intact grid, whose pattern holds that of every outage."""
        if self.settings.chosen_method() and self.settings.solver in OWN_SOLVER:
            rounds = self._rounds(self.case, self.analysis)
            with np.errstate(all="ignore"):
                program = start(rounds, {}).program
                rounds.solvers.analyse(program, for_cuts=isinstance(rounds.solver, Cutter))

    def price(self, outages: Outages, progress: Progress, complete: bool) -> Result:
        """Price with these outages. Only a `complete` result explains itself and leaves a start."""
        settings = self.settings
        if self._may_compile:
            runs_compiled(self.case.buses.height)  # loading code is no part of `seconds`
        with _thread_pools().limit(limits=settings.threads), np.errstate(all="ignore"):
            started = perf_counter()
            names = resolve_outages(self.case, outages)
            case = apply_outages(self.case, names)
            rounds = self._rounds(case, self.analysis.fork(), progress, started)
            result = self._result(rounds, names, complete)
            result.summary["warnings"] += self.warnings
            return result

    def _result(self, rounds: RoundLoop, outages: list[str], complete: bool) -> Result:
        def summary(status: str, message: str = "") -> dict[str, Any]:
            facts = {"outages": outages, "warm": self.warm is not None, "case_digest": self.digest}
            return run_summary(rounds, status, message) | facts

        try:
            first = start(rounds, self.warm or {})
            stage = clear(rounds, first)
        except InfeasibleClearing as refuted:
            proved = summary("infeasible")
            proved["message"], frames = diagnose(refuted, rounds.settings, complete)
            return Result(proved, frames)
        except NoAcPoint as failure:
            message, frames = diagnose_ac(failure)
            return Result(summary("failed", message), frames)
        except Unsolved as failure:
            return Result(summary("failed", str(failure)), {})
        choice = choose_prices(stage.cleared, rounds.solvers.analysis)
        stage = replace(stage, cleared=choice.cleared)
        rounds.prices[stage.round.round - 1] = stage.cleared.prices("p")
        prices = tables.price_table(stage.cleared)
        priced = summary("limit" if stage.stopped else "optimal")
        frames = {"prices": prices, **choice.tables, **_solution_tables(rounds, stage)}
        if complete:
            frames |= explain_tables(stage.cleared) | warm_tables(rounds, stage, first)
        priced |= priced_figures(stage, prices, self.settings)
        priced["warnings"] += choice.warnings
        return Result(priced, frames)

    def _rounds(
        self,
        case: Case,
        analysis: SymbolicFactorisation,
        progress: Progress = None,
        started: float = 0,
    ) -> RoundLoop:
        settings, solver = self.settings, self.settings.solver
        if settings.model == "ac" and solver not in OWN_SOLVER:
            solver = "clarabel"  # for the relaxation; the AC problem then goes to Ipopt
        analysis.may_compile = self._may_compile
        solvers = SolverChain(solver, settings.threads, analysis)
        return RoundLoop(make_grid(case), settings, solvers, settings.rounds, progress, started)


def _solution_tables(rounds: RoundLoop, stage: CommitmentResult) -> Tables:
    priced = tables.is_priced(stage.cleared)
    by_round = [
        tables.bus_table(rounds.grid, price_p=np.where(priced, prices, np.nan)).select(
            pl.lit(line.round, pl.Int64).alias("round"), pl.all()
        )
        for line, prices in zip(rounds.history, rounds.prices, strict=True)
    ]
    return {
        "dispatch": tables.dispatch_table(stage.cleared),
        "flows": tables.flow_table(stage.cleared),
        "voltages": tables.voltage_table(stage.cleared),
        "history": pl.DataFrame(rounds.history, schema=Round._fields, orient="row"),
        "round_prices": pl.concat(by_round),
    }


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()
