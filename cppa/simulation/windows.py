"""One window: cut from a long case, begun from a state, and cleared for a schedule and prices."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl
from polars import col

from cppa.case.schema import SCHEMA
from cppa.case.tables import Case, case_digest
from cppa.case.window import window
from cppa.components.constraints import with_share_of_budgets
from cppa.errors import InputError
from cppa.market.component import Component, Tables
from cppa.pricing.pricer import Pricer, Progress
from cppa.results.result import Result
from cppa.settings import Settings
from cppa.simulation.calendar import Calendar, Span
from cppa.solvers.basis import Basis

# A state is a Case of which only the other tables count.
BY_PERIOD = ("periods", "series", "period_blocks")
# The tables that come from the run under the pricing rule. The rest are those of the schedule.
PRICED = (
    *("prices", "price_ranges", "price_parts", "sensitivity", "emission_rates"),
    *("limits", "security", "reserve_prices", "constraints", "penalties"),
)
SHIFTED = ("prices", "dispatch", "security")  # all that the next day starts from


class Stopped(Exception):
    """A window has no prices."""

    def __init__(self, case: Case, status: str, message: str) -> None:
        super().__init__(message)
        self.case = case
        self.status = status


@dataclass(frozen=True)
class Cleared:
    """Only a schedule under ip can be followed, so another rule's prices take a second run."""

    case: Case
    components: Sequence[Component]
    scheduled: Result
    priced: Result

    def tables(self, names: Sequence[str]) -> dict[str, pl.DataFrame]:
        """Those that it has of these, with a `period` even if the window has only one."""
        found = {
            name: (self.priced if name in PRICED else self.scheduled).tables.get(name)
            for name in names
        }
        return {name: with_period(table) for name, table in found.items() if table is not None}

    def kept(self, names: Sequence[str], periods: int) -> dict[str, pl.DataFrame]:
        """The same for the first periods. A row that is of the whole horizon stays."""
        is_kept = col("period").fill_null(0) <= periods
        return {name: table.filter(is_kept) for name, table in self.tables(names).items()}

    @property
    def gap(self) -> float | None:
        """By what share another schedule may be better, if that is known."""
        return self.scheduled.summary["mip_gap"]

    @property
    def limits_hit(self) -> list[str]:
        """Why a run stopped short of its gap or of converging."""
        runs = dict.fromkeys((self.scheduled, self.priced))
        return [run.summary["message"] for run in runs if run.status != "optimal"]


def with_period(table: pl.DataFrame) -> pl.DataFrame:
    """A single interval's table as that of period 1."""
    if "period" in table.columns:
        return table
    period = pl.when(col("over") != "horizon").then(1) if "over" in table.columns else pl.lit(1)
    return table.select(period.cast(pl.Int64).alias("period"), pl.all())


def begun(case: Case, first: int, count: int, state: Case) -> Case:
    """Some periods of a long case, from this state."""
    cut = window(case, first, count)
    own = {name: getattr(cut, name) for name in BY_PERIOD}
    return replace(state, interval_hours=cut.interval_hours, **own)


def day_ahead_case(calendar: Calendar, day: Span, state: Case) -> Case:
    """A day with its look-ahead. It gets its share by hours of what is left of each budget."""
    case = begun(calendar.case, day.first, day.count, state)
    begin, end, last = calendar.edges[[day.first - 1, day.first - 1 + day.count, -1]]
    return with_share_of_budgets(case, (end - begin) / (last - begin))


def end_state(components: Sequence[Component], tables: Tables, periods: int, state: Case) -> Case:
    """The state after so many periods of a schedule."""
    for component in components:
        state = component.end_state(tables, periods, state)
    return state


def changed_tables(state: Case, first: Case) -> dict[str, pl.DataFrame]:
    """The tables in which a state differs from the first."""
    tables = {name: getattr(state, name) for name in SCHEMA if name not in BY_PERIOD}
    return {name: table for name, table in tables.items() if not table.equals(getattr(first, name))}


def clear(
    case: Case,
    settings: Settings,
    warm: Tables | None,
    progress: Progress,
    basis: Basis | None = None,
) -> Cleared:
    """Find the schedule and the prices, or raise Stopped. With a `basis` the run is brief."""
    brief = basis is not None
    digest = "" if brief else case_digest(case)
    runs = []
    for rule in dict.fromkeys(("ip", settings.rule)):
        under_rule = settings.model_copy(update={"rule": rule})
        pricer = Pricer(case, digest, under_rule, warm, [], brief=brief, basis=basis)
        try:
            result, components = pricer.price_with_components((), progress, complete=True)
        except InputError as error:  # as when a unit cannot get from its state to its next range
            raise Stopped(case, "infeasible", str(error)) from None
        if not result.has_prices:
            raise Stopped(case, result.status, result.summary["message"])
        runs.append((result, components))
    return Cleared(case, runs[0][1], runs[0][0], runs[-1][0])


def shifted(tables: Tables, yesterday: Span, today: Span) -> dict[str, pl.DataFrame]:
    """Yesterday's look-ahead for the periods that it covered, and else the same time yesterday."""
    period = np.arange(today.count)
    source = np.where(
        period + yesterday.kept < yesterday.count, period + yesterday.kept, period % yesterday.kept
    )
    moves = pl.DataFrame({"period": period + 1, "source": source + 1})
    return {
        name: moves.join(
            with_period(tables[name]),
            left_on="source",
            right_on="period",
            maintain_order="left_right",
        ).drop("source", *["period"] * (today.count == 1))
        for name in SHIFTED
        if name in tables
    }
