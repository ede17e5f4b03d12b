"""One case with its settings and its warm start, priced under any outages."""

from collections import ChainMap
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache, partial
from time import perf_counter
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from cppa.case.outages import apply_outages, resolve_outages
from cppa.case.series import period_count
from cppa.case.tables import Case
from cppa.clearing.failures import InfeasibleClearing, NoAcPoint
from cppa.clearing.rounds import RoundLoop, is_large_dc_day, is_long_horizon
from cppa.clearing.warm import start
from cppa.commitment.bundle import LEAST_DECISIONS
from cppa.commitment.master import load_master
from cppa.components import KINDS, make_components
from cppa.components.generators.response import load_compiled
from cppa.explain.infeasibility import remedies
from cppa.explain.shortfall import diagnose, diagnose_ac
from cppa.market.component import Component, Tables
from cppa.market.grid import make_grid
from cppa.market.penalties import Penalties
from cppa.pricing.priced import for_users, priced_result
from cppa.pricing.rules import clear
from cppa.pricing.summary import run_summary
from cppa.results.result import Result
from cppa.settings import OWN_SOLVER, Settings
from cppa.solvers.basis import Basis, ChainFromBasis
from cppa.solvers.chain import SolverChain
from cppa.solvers.deadline import OutOfTime, ending_at
from cppa.solvers.newton.symbolic import SymbolicFactorisation, runs_compiled
from cppa.solvers.outcomes import Unsolved

Progress = Callable[[str], None] | None
Outages = Iterable[str] | str

# Buses times periods. Under ip a smaller DC day is solved only at fixed commitments, which Clarabel
# does in less time than the compiled code takes to load.
LONG_DC_DAY = 5000
# A solve that began within the time limit may go on for the longer of these.
LATE_SECONDS = 1.5
LATE_SHARE = 0.07


@dataclass(frozen=True)
class Pricer:
    """`warm` has the tables of an earlier result. The case and the settings have been checked."""

    case: Case
    digest: str
    settings: Settings
    warm: Tables | None
    warnings: list[str]  # about the case, for every result
    symbolic: SymbolicFactorisation = field(default_factory=SymbolicFactorisation)
    kinds: tuple[type[Component], ...] = field(default_factory=lambda: tuple(KINDS))
    # For thousands of small runs: a relaxation that comes out whole is not solved again with its
    # commitments held, `limits` leaves out the participants' own, and ranges are only sought where
    # they decide the prices.
    brief: bool = False
    basis: Basis | None = None  # that the last of those runs left, and this one moves on

    def prepare(self) -> None:
        """Order the intact grid's Newton system, whose pattern holds that of every outage."""
        if self.settings.chosen_method() and self.settings.solver in OWN_SOLVER:
            loop = self._round_loop(self.case, self.symbolic)
            with np.errstate(all="ignore"):
                for_cuts = self.settings.model == "cp" and loop.method == "rounds"
                loop.solvers.prepare(loop.build().program, for_cuts)

    def price(self, outages: Outages, progress: Progress, complete: bool) -> Result:
        """Price with these outages. Only a `complete` result explains itself and leaves a start."""
        return self.price_with_components(outages, progress, complete)[0]

    def price_with_components(
        self, outages: Outages, progress: Progress, complete: bool
    ) -> tuple[Result, Sequence[Component]]:
        """The same, with the components that can read the result and carry its state on."""
        self._load_code()
        with _limited(self.settings.threads):
            started = perf_counter()
            names = resolve_outages(self.case, outages)
            case = apply_outages(self.case, names)
            loop = self._round_loop(case, self.symbolic.fork(), progress, started)
            with loop.reporter.kept_alive():
                result = self._clear(loop, complete)
        result.summary.update(outages=names, warm=self.warm is not None, case_digest=self.digest)
        notes = [note for component in loop.components for note in component.notes()]
        result.summary["warnings"] += notes + self.warnings
        if not complete:
            result.tables.keys()  # which makes them, and lets go of the solution
        return result, loop.components

    def _load_code(self) -> None:
        """Load the compiled code that a run will need, which is no part of `seconds`."""
        periods = period_count(self.case)
        units = self.case.generators
        nodes = self.case.buses.height * periods
        by_simplex = is_large_dc_day(self.settings, periods, nodes) and not units["cost_p2"].max()
        if self._may_compile and not by_simplex:
            runs_compiled(nodes)
        if units["may_switch"].any() and (periods > 1 or self.settings.rule != "elmp"):
            load_compiled(units.height * periods)
            if periods > 1 and units["may_switch"].sum() * periods >= LEAST_DECISIONS:
                load_master()

    @property
    def _may_compile(self) -> bool:
        """Whether cppa's own solver goes first. A library's quick solve waits for no compiler."""
        if self.settings.solver == "auto":
            periods = period_count(self.case)
            nodes = periods * self.case.buses.height
            is_slow = self.settings.rule != "ip" or nodes >= LONG_DC_DAY
            is_slow &= not is_long_horizon(periods, nodes)
            return self.settings.chosen_method() is not None or (periods > 1 and is_slow)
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
        chain = partial(ChainFromBasis, basis=self.basis) if self.basis else SolverChain
        solvers = chain(first, settings.threads, symbolic, linked=linked)
        grid = make_grid(case, Penalties.of(settings))
        components = make_components(grid, settings, self.kinds)
        rounds = settings.rounds
        return RoundLoop(grid, settings, solvers, rounds, progress, started, components=components)

    def _clear(self, loop: RoundLoop, complete: bool) -> Result:
        given: Any = {} if self.warm is None else self.warm
        warm = ChainMap(given)
        try:
            start(loop, warm)
            with ending_at(_deadline(loop)):
                outcome = clear(loop, self.brief)
        except OutOfTime:
            return Result(run_summary(loop, "failed", "no schedule within the time limit"), {})
        except InfeasibleClearing as failure:
            summary = run_summary(loop, "infeasible")  # the diagnosis is no part of `seconds`
            diagnosis = diagnose(failure, loop, complete)
        except NoAcPoint as failure:
            summary = run_summary(loop, "failed")
            diagnosis = diagnose_ac(failure, loop)
        except Unsolved as failure:
            return Result(run_summary(loop, "failed", str(failure)), {})
        else:
            limits = partial(_limited, self.settings.threads)
            return priced_result(loop, outcome, complete, limits, self.brief)
        finally:
            warm.maps.clear()  # or each result would keep alive all those that it started from
        message = diagnosis.message + remedies(loop.grid.penalties, loop.components)
        has_periods = len(loop.grid.timeline) > 1
        tables = {name: for_users(table, has_periods) for name, table in diagnosis.tables.items()}
        return Result(summary | {"message": message}, tables)


def _deadline(loop: RoundLoop) -> float:
    """When a day's solves are broken off. Those of a single interval run to their end."""
    limit = loop.settings.time_limit
    if limit is None or len(loop.grid.timeline) == 1:
        return np.inf
    return loop.started + limit + max(LATE_SECONDS, LATE_SHARE * limit)


@contextmanager
def _limited(threads: int) -> Iterator[None]:
    """Hold libraries to so many threads, and keep NumPy quiet about infinite limits."""
    with _thread_pools().limit(limits=threads), np.errstate(all="ignore"):
        yield


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()
