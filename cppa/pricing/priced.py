"""The Result of a run that has prices. Its summary is made at once, and its tables on demand."""

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import partial

import numpy as np
import polars as pl

from cppa.clearing.ranges import Choice, choose_prices
from cppa.clearing.rounds import CommitmentResult, Round, RoundLoop
from cppa.clearing.warm import STORED_FOR_WARM_STARTS, warm_tables
from cppa.explain.limits import constraint_table, limit_table
from cppa.explain.margins import margin_table
from cppa.explain.parts import split_prices
from cppa.explain.violations import Violations
from cppa.market.solution import ClearingSolution
from cppa.market.tables import bus_table, price_table
from cppa.pricing.accounts import Accounts
from cppa.pricing.summary import priced_figures, run_summary
from cppa.results.lazy import LazyTables, Maker
from cppa.results.nodes import node_table
from cppa.results.result import Result

Limits = Callable[[], AbstractContextManager[object]]  # on threads, for work that is done later
LEFT_OUT_OF_SWEEPS = ("emission_rates",)  # which take a solve of their own


def priced_result(
    loop: RoundLoop, outcome: CommitmentResult, complete: bool, limits: Limits, brief: bool = False
) -> Result:
    """Only a `complete` result explains its prices, says who pays, and leaves a warm start."""
    choice = outcome.choice
    if brief and outcome.cleared.is_unique is not None:  # it values one more MW already
        choice = choice or Choice(outcome.cleared)
    choice = choice or choose_prices(outcome.cleared, loop.solvers.symbolic)
    cleared = choice.cleared
    outcome = replace(outcome, cleared=cleared)
    loop.prices[outcome.round.round - 1] = cleared.prices("p")
    summary = run_summary(loop, "limit" if outcome.stopped else "optimal")  # `seconds` ends here
    loop.solvers.symbolic.release()

    accounts = Accounts.of(cleared, loop.participants)
    violations = Violations(cleared)
    for figures in (
        priced_figures(outcome, loop),
        loop.network.summary(cleared),
        {"warnings": choice.warnings},
        *(component.summary(cleared) for component in loop.components),
        violations.totals() | {"warnings": violations.warnings()},
        accounts.totals(),
    ):
        summary |= figures | {"warnings": summary["warnings"] + figures.get("warnings", [])}

    tables = _Tables()
    tables.add("prices", partial(price_table, cleared))
    for name in choice.tables:
        tables.add(name, partial(choice.tables.get, name))
    _add_component_tables(tables, loop, cleared, complete)
    tables.add("violations", violations.table)
    tables.add("penalties", violations.penalties)
    tables.add("constraints", partial(constraint_table, cleared))
    tables.add("history", partial(pl.DataFrame, loop.history, schema=Round._fields, orient="row"))
    tables.add("round_prices", partial(_round_prices, loop, cleared))
    if len(loop.grid.timeline) > 1:
        tables.add("periods", accounts.periods, "prices", "dispatch")
    limited = [each for each in loop.components if not (brief and each in loop.participants)]
    tables.add("limits", partial(limit_table, cleared, limited))
    if complete:
        _add_explanations(tables, loop, outcome, accounts)
    return Result(summary, tables.lazily(len(loop.grid.timeline) > 1, limits))


def for_users(table: pl.DataFrame, has_periods: bool) -> pl.DataFrame:
    """A single interval's tables have no column `period`."""
    return table if has_periods else pl.DataFrame([each for each in table if each.name != "period"])


class _Tables:
    """What makes each table. One may be made from others, which still have their `period`."""

    def __init__(self) -> None:
        self._makers: dict[str, Maker] = {}

    def add(self, name: str, make: Callable[..., pl.DataFrame | None], *sources: str) -> None:
        makers = [self._makers[source] for source in sources]

        def made() -> dict[str, pl.DataFrame]:
            table = make(*(maker().get(key) for maker, key in zip(makers, sources, strict=True)))
            return {} if table is None else {name: table}

        self.add_several([name], made)

    def add_several(self, names: list[str], make: Maker) -> None:
        made: list[Mapping[str, pl.DataFrame]] = []

        def once() -> Mapping[str, pl.DataFrame]:
            if not made:
                made.append(make())
            return made[0]

        self._makers |= dict.fromkeys(names, once)

    def lazily(self, has_periods: bool, limits: Limits) -> LazyTables:
        def handed_over(make: Maker) -> dict[str, pl.DataFrame]:
            with limits():
                return {name: for_users(table, has_periods) for name, table in make().items()}

        wrapped = {make: partial(handed_over, make) for make in self._makers.values()}
        return LazyTables.of({name: wrapped[make] for name, make in self._makers.items()})


def _add_component_tables(
    tables: _Tables, loop: RoundLoop, cleared: ClearingSolution, complete: bool
) -> None:
    """The rows of all components that add to a table, one after another."""
    makers: dict[str, list[Callable[[], pl.DataFrame | None]]] = {}
    for component in loop.components:
        for name, make in component.tables(cleared).items():
            makers.setdefault(name, []).append(make)

    def joined(name: str) -> pl.DataFrame | None:
        parts = [table for make in makers[name] if (table := make()) is not None]
        return pl.concat(parts, how="diagonal") if parts else None

    for name in makers:
        if complete or name not in LEFT_OUT_OF_SWEEPS:
            tables.add(name, partial(joined, name))


def _add_explanations(
    tables: _Tables, loop: RoundLoop, outcome: CommitmentResult, accounts: Accounts
) -> None:
    cleared = outcome.cleared
    case = loop.grid.case
    about_load = loop.settings.reference == "load"
    split = partial(split_prices, cleared, loop.components, about_load)
    tables.add_several(["price_parts", "sensitivity"], split)
    # An offer alone says why a unit runs, unless it has other periods, limits or couplings.
    couplings = (rows for rows in cleared.market.couplings.values() if not rows.is_inequality)
    is_tied = any(rows.coupling.account not in ("energy", "reactive") for rows in couplings)
    if is_tied or len(loop.grid.timeline) > 1 or any(each.is_tied for each in loop.participants):
        tables.add("margins", partial(margin_table, cleared, loop.participants))

    sources = ("prices", "dispatch", "violations", "price_parts")

    def nodes(*given: pl.DataFrame | None) -> pl.DataFrame:
        named = zip(sources, given, strict=True)
        return node_table({name: table for name, table in named if table is not None}, case)

    tables.add("nodes", nodes, *sources)
    tables.add("payments", accounts.payments, "dispatch")
    tables.add("zones", accounts.zones, "nodes", "payments")
    tables.add("congestion", accounts.congestion, "flows", "limits")
    tables.add_several(list(STORED_FOR_WARM_STARTS), partial(warm_tables, loop, outcome))
    tables.add("sites", partial(_located, case.sites))


def _located(sites: pl.DataFrame) -> pl.DataFrame | None:
    located = sites.select("bus", "x", "y").drop_nulls()
    return located if located.height else None


def _round_prices(loop: RoundLoop, cleared: ClearingSolution) -> pl.DataFrame:
    weight = loop.grid.buses.weight
    tables = (
        bus_table(loop.grid, price_p=np.where(cleared.priced, prices / weight, np.nan)).select(
            "period", pl.lit(line.round, pl.Int64).alias("round"), pl.exclude("period")
        )
        for line, prices in zip(loop.history, loop.prices, strict=True)
    )
    return pl.concat(tables)
