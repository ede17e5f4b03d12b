"""`price` and `sweep`: a Case in, a Result out."""

from collections.abc import Callable, Iterable, Iterator
from copy import copy
from dataclasses import asdict, dataclass, field, fields
from functools import cache
from importlib.metadata import version
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np
import polars as pl
from threadpoolctl import ThreadpoolController

from cppa.answers import tables
from cppa.answers.trust import Trust, measure_trust
from cppa.case.checks import check_case
from cppa.case.outages import apply_outages, resolve_outages
from cppa.case.tables import Case, case_digest
from cppa.explain import explain_tables
from cppa.model.grid import make_grid
from cppa.pricing.rounds import Refuted, Round, Rounds, Stage
from cppa.pricing.rules import clear
from cppa.pricing.shortfall import diagnose
from cppa.pricing.warm import check_warm, start, warm_tables
from cppa.readers.paths import resolve_path
from cppa.result import Result, load_result
from cppa.settings import Settings, parse_settings
from cppa.solvers.kkt import Analysis
from cppa.solvers.portfolio import Portfolio, Unsolved

Warm = Result | str | Path | None
Progress = Callable[[str], None] | None
Outages = Iterable[str] | str


def price(
    case: Case,
    *,
    warm: Warm = None,
    outages: Outages = (),
    progress: Progress = None,
    **settings: Any,
) -> Result:
    """Clear the market and price every bus.

    `warm` is an earlier result, or its folder, to start from. `outages` names branches
    ("1-2-1"), units ("gen-3-1") or contingencies to take out. `progress` is given one line of
    text a round. `settings` are `model`, `rule` and the others in docs/settings.md.

    Bad input raises InputError. A case that is infeasible or cannot be solved gives a Result
    without prices, whose status and message say why.
    """
    return _Pricer.of(case, warm, settings).price(outages, progress, complete=True)


def sweep(
    case: Case, outage_sets: Iterable[Outages], *, warm: Warm = None, **settings: Any
) -> Iterator[Result]:
    """Price the case once for each set of outages, as `price` would but faster.

    The runs share one symbolic factorisation, and their Results have no pool and no explanation.
    """
    pricer = _Pricer.of(case, warm, settings)
    pricer.analyse()
    return (pricer.price(outages, None, complete=False) for outages in outage_sets)


@dataclass(frozen=True)
class _Pricer:
    case: Case
    digest: str
    settings: Settings
    warm: Result | None
    analysis: Analysis = field(default_factory=Analysis)

    @staticmethod
    def of(case: Case, warm: Warm, given: dict[str, Any]) -> "_Pricer":
        case, settings = check_case(case), parse_settings(given)  # it may have been edited
        if isinstance(warm, str | Path):
            warm = load_result(resolve_path(warm))
        if warm:
            check_warm(warm, settings)
        return _Pricer(case, case_digest(case), settings, warm)

    def analyse(self) -> None:
        """Analyse the intact grid, whose pattern holds that of every outage."""
        if self.warm and self.settings.model == "cp":
            rounds = self._rounds(self.case, self.analysis)
            clearing = start(rounds, self.warm)
            rounds.portfolio.analyse(clearing.program)

    def price(self, outages: Outages, progress: Progress, complete: bool) -> Result:
        with _thread_pools().limit(limits=self.settings.threads), np.errstate(all="ignore"):
            started = perf_counter()
            names = resolve_outages(self.case, [outages] if isinstance(outages, str) else outages)
            # A copy shares the factor, but an outage that needs a new one leaves ours as it is.
            rounds = self._rounds(
                apply_outages(self.case, names), copy(self.analysis), progress, started
            )
            try:
                first = start(rounds, self.warm)
                stage = clear(rounds, first)
            except Refuted as refuted:
                summary = self._summary(rounds, names, "infeasible")
                summary["message"], frames = diagnose(refuted, rounds.settings, complete)
                return Result(summary, frames)
            except Unsolved as failure:
                return Result(
                    self._summary(rounds, names, "failed") | {"message": str(failure)}, {}
                )
            prices = tables.price_table(stage.cleared)
            summary = self._summary(rounds, names, "limit" if stage.stopped else "optimal")
            frames = {"prices": prices, **_solution_tables(rounds, stage)}
            if complete:
                frames |= explain_tables(stage.cleared) | warm_tables(rounds, stage, first)
            return Result(summary | _findings(stage, prices, self.settings), frames)

    def _rounds(
        self, case: Case, analysis: Analysis, progress: Progress = None, started: float = 0
    ) -> Rounds:
        settings = self.settings
        resumed = self.warm and settings.model == "cp"
        most = settings.rounds or (1 if resumed else None)
        solver = "auto" if settings.model == "ac" else settings.solver
        portfolio = Portfolio(solver, settings.threads, analysis)
        return Rounds(make_grid(case), settings, portfolio, most, progress, started)

    def _summary(self, rounds: Rounds, outages: list[str], status: str) -> dict[str, Any]:
        """Every key of the summary, with None for what only a priced run knows."""
        case, settings = self.case, self.settings
        return {
            "status": status,
            "message": "",
            "case": case.name,
            "model": settings.model,
            "rule": settings.rule,
            "outages": outages,
            "buses": case.buses.height - int(case.buses["internal"].sum()),
            "interval_hours": case.interval_hours,
            **dict.fromkeys(("welfare", "mean_price", "std_price")),
            "rounds": len(rounds.history),
            "cuts": len(rounds.cutter.cuts or ()),
            "seconds": perf_counter() - rounds.started,
            **dict.fromkeys(("violation", "mip_gap", "residuals", "solver")),
            "fallbacks": rounds.portfolio.fallbacks,
            **dict.fromkeys(figure.name for figure in fields(Trust)),
            "warnings": [],
            "warm": self.warm is not None,
            "settings": settings.model_dump(),
            "case_digest": self.digest,
            "versions": dict(_versions()),
        }


def _findings(stage: Stage, prices: pl.DataFrame, settings: Settings) -> dict[str, Any]:
    cleared, trust = stage.cleared, measure_trust(stage.cleared)
    warning = trust and trust.warning(cleared.clearing.grid, settings.loops)
    notes = [stage.stopped, "a local optimum" if settings.model == "ac" else None]
    return {
        "message": ", ".join(filter(None, notes)),
        "welfare": stage.round.welfare,
        "mean_price": prices["price_p"].mean(),
        "std_price": prices["price_p"].std(ddof=0),
        "cuts": stage.round.cuts,
        "violation": stage.round.violation,
        "mip_gap": stage.mip_gap,
        "residuals": asdict(cleared.residuals),
        "solver": cleared.solver,
        **(asdict(trust) if trust else {}),
        "warnings": [warning] if warning else [],
    }


def _solution_tables(rounds: Rounds, stage: Stage) -> dict[str, pl.DataFrame]:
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


@cache
def _versions() -> dict[str, str]:
    return {name: version(name) for name in ("cppa", "clarabel", "highspy", "qdldl", "casadi")}
