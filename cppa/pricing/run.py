"""`price` and `sweep`."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from time import perf_counter
from typing import Any
from importlib.metadata import version

import polars as pl

from cppa.case.outages import apply_outages, resolve_outages
from cppa.case.tables import Case
from cppa.cuts.pool import from_pool, to_pool
from cppa.model.grid import make_grid
from cppa.pricing import tables
from cppa.pricing.commitment import commit
from cppa.pricing.rounds import MOST_ROUNDS, Round, Rounds
from cppa.result import Result, load_result
from cppa.settings import parse_settings
from cppa.solvers.portfolio import Infeasible, Portfolio, Unsolved


def price(
    case: Case,
    *,
    warm: Result | str | Path | None = None,
    outages: Iterable[str] = (),
    progress: Callable[[str], None] | None = None,
    **given: Any,
) -> Result:
    """Clear the market and price every bus."""
    settings = parse_settings(given)
    if isinstance(warm, str | Path):
        warm = load_result(warm)
    started = perf_counter()
    names = resolve_outages(case, outages)
    grid = make_grid(apply_outages(case, names))
    rounds = Rounds(
        grid,
        settings,
        Portfolio(settings.solver, settings.threads),
        settings.rounds or (1 if warm else MOST_ROUNDS),
        progress,
        started,
    )
    summary: dict[str, Any] = dict(
        status="optimal",
        message="",
        case=case.name,
        model=settings.model,
        rule=settings.rule,
        welfare=None,
        interval_hours=case.interval_hours,
        buses=case.buses.height,
        rounds=0,
        cuts=0,
        seconds=0.0,
        mean_price=None,
        std_price=None,
        mip_gap=None,
        residuals=None,
        violation=None,
        solver=None,
        fallbacks=0,
        invented_losses=None,
        angle_mismatch=None,
        warnings=[],
        outages=names,
        settings=settings.model_dump(),
        versions={n: version(n) for n in ("cppa", "clarabel", "highspy", "qdldl")},
    )
    try:
        clearing = rounds.build(None)
        if warm and settings.model == "cp":
            rounds.cuts = from_pool(clearing, warm.tables["pool"])
        stage = rounds.clear(None, clearing)
        if settings.rule == "ip":
            stage, summary["mip_gap"] = commit(rounds, stage)
    except (Infeasible, Unsolved) as error:
        status = "infeasible" if isinstance(error, Infeasible) else "failed"
        return Result(
            summary
            | dict(status=status, message=str(error) or status, seconds=perf_counter() - started),
            {},
        )
    cleared = stage.cleared
    prices = tables.price_table(cleared)
    summary |= dict(
        status="limit" if stage.stopped else "optimal",
        message=stage.stopped or "",
        welfare=stage.round.welfare,
        rounds=len(rounds.history),
        cuts=stage.round.cuts,
        seconds=perf_counter() - started,
        mean_price=prices["price_p"].mean(),
        std_price=prices["price_p"].std(ddof=0),
        residuals=vars(cleared.residuals),
        violation=stage.round.violation,
        solver=cleared.solver,
        fallbacks=rounds.portfolio.fallbacks,
    )
    frames = dict(
        prices=prices,
        dispatch=tables.dispatch_table(cleared),
        flows=tables.flow_table(cleared),
        voltages=tables.voltage_table(cleared),
        history=pl.DataFrame(rounds.history, schema=Round._fields, orient="row"),
        round_prices=pl.concat(
            tables.bus_table(grid, price_p=p).select(
                pl.lit(i + 1, pl.Int64).alias("round"), pl.all()
            )
            for i, p in enumerate(rounds.prices)
        ),
    )
    if rounds.cuts is not None:
        frames["pool"] = to_pool(clearing, rounds.cuts)
    return Result(summary, frames)


def sweep(
    case: Case,
    outage_sets: Iterable[Sequence[str]],
    *,
    warm: Result | str | Path | None = None,
    **given: Any,
) -> Iterator[Result]:
    """Price the case once for each set of outages."""
    for outages in outage_sets:
        yield price(case, warm=warm, outages=outages, **given)
