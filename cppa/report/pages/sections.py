"""The sections of a run's page, in the order in which an analyst asks."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import polars as pl

from cppa.report import (
    day_accounts,
    day_tables,
    outage_tables,
    period_tables,
    run_tables,
    settlement_tables,
)
from cppa.report.charts import of_day, of_units
from cppa.report.charts.for_screen import screen_chart
from cppa.report.charts.shapes import Chart
from cppa.report.runs import Run
from cppa.report.table import Table

OUTAGES = "Worst outages"
NOTHING_BINDS = "No limit of the network binds."


@dataclass(frozen=True)
class MapView:
    """A map as a page holds it: a Plotly figure, and a picture for print or without scripts."""

    figure: dict[str, Any] | None
    picture: str | None
    note: str


@dataclass(frozen=True)
class ChartView:
    """A chart as a page holds it."""

    title: str
    note: str
    figure: dict[str, Any]


@dataclass(frozen=True)
class Section:
    """A heading over charts, a map, a sentence and tables. A reader must open the `folded` ones."""

    title: str
    tables: list[Table]
    folded: list[Table] = field(default_factory=list)
    text: str = ""
    map: MapView | None = None
    charts: list[ChartView] = field(default_factory=list)

    @property
    def is_empty(self) -> bool:
        """Whether there is nothing under the heading."""
        return not (self.text or self.charts or any(table.frame.height for table in self.tables))


def sections_of_run(run: Run, price_map: MapView | None) -> list[Section]:
    """Every section, whether it has content or not."""
    what_ifs = [
        Section(OUTAGES, [outage_tables.outages(run)]),
        Section("Scenarios", [outage_tables.scenarios(run)], [outage_tables.scenario_moves(run)]),
    ]
    if not run.has_prices:
        causes = [run_tables.shortfalls(run), run_tables.obstacles(run)]
        return [Section("What is in the way", causes), *what_ifs]
    prices, *others = _of_day(run, price_map) if run.is_day else _of_interval(run, price_map)
    return [
        prices,
        Section("Shed load and overloads", [run_tables.violations(run)]),
        *others,
        Section("Constraints", [period_tables.constraints(run)]),
        Section("Emissions", [period_tables.fuels(run)], [period_tables.emission_rates(run)]),
        _security(run),
        *what_ifs,
        _who_pays(run),
        settlement_section(run.tables),
    ]


def settlement_section(tables: Mapping[str, pl.DataFrame]) -> Section:
    """The rules side by side, if `tables` has a settlement."""
    return Section("Settlement", list(settlement_tables.side_by_side(tables)))


def _of_interval(run: Run, price_map: MapView | None) -> list[Section]:
    prices = [run_tables.bus_prices(run), run_tables.zone_prices(run), run_tables.price_ranges(run)]
    reserves = period_tables.reserve_prices(run)
    return [
        Section("Prices", prices, map=price_map),
        Section("Storage", [period_tables.storage(run)]),
        Section("Reserves", [reserves], [period_tables.reserve_awards(run)]),
        _congestion(run),
    ]


def _of_day(run: Run, price_map: MapView | None) -> list[Section]:
    both = partial(_with_periods, run)
    has_network = run.branches.height > 0
    prices = [
        day_tables.periods(run),
        both(day_tables.zone_prices(run), run_tables.zone_prices(run)),
    ]
    folded = [run_tables.price_ranges(run)]
    if run.summary["buses"] > 1:
        prices.insert(1, both(day_tables.bus_prices(run), run_tables.bus_prices(run)))
        folded.insert(0, day_tables.prices_by_period(run))
    limits = both(day_tables.binding_limits(run), run_tables.binding_limits(run))
    branches = both(day_tables.branch_rents(run), run_tables.branch_rents(run))
    return [
        Section(
            "Prices",
            prices,
            folded,
            map=price_map,
            charts=_views(of_day.prices(run), of_day.prices_by_run(run)),
        ),
        Section(
            "Units",
            [both(day_accounts.units(run), run_tables.payments(run, "generator"))],
            [day_tables.output_by_period(run)],
            charts=_views(of_units.dispatch(run), of_units.commitment(run)),
        ),
        Section(
            "Storage",
            [both(day_accounts.stores(run), period_tables.storage(run))],
            [period_tables.storage(run)],
            charts=_views(of_day.storage(run)),
        ),
        Section(
            "Reserves",
            [both(day_tables.requirements(run), period_tables.reserve_prices(run))],
            [period_tables.reserve_prices(run), period_tables.reserve_awards(run)],
            charts=_views(of_day.reserve_prices(run)),
        ),
        Section(
            "Congestion",
            [limits, branches] if has_network else [],
            [replace(run_tables.binding_limits(run), title="Binding limits in each period")],
            text=NOTHING_BINDS if has_network and limits.frame.is_empty() else "",
            charts=_views(of_day.congestion(run)),
        ),
    ]


def _with_periods(run: Run, whole_day: Table, by_period: Table) -> Table:
    """The table of a whole day, with the rows that take its place when a period is chosen."""
    if by_period.frame.is_empty():
        return whole_day
    periods = list(run.periods_to_choose())
    rows = by_period.frame.filter(pl.col("period").is_in(periods)).sort(
        "period", maintain_order=True
    )
    note = by_period.note
    if len(periods) < run.summary["periods"]:
        note += f" The download has the {len(periods)} dearest periods, and the run's folder all."
    return replace(whole_day, by_period=replace(by_period, frame=rows, note=note.strip()))


def _views(*charts: Chart | None) -> list[ChartView]:
    return [ChartView(chart.title, chart.note, screen_chart(chart)) for chart in charts if chart]


def _congestion(run: Run) -> Section:
    limits = run_tables.binding_limits(run)
    text = ""
    if limits.frame.is_empty() and run.binding_branches == 0:
        text = NOTHING_BINDS
    elif limits.frame.height == run.limits_kept:
        text = f"The {run.limits_kept} most valuable limits are listed. The run's folder has all."
    tables = [limits, run_tables.branch_rents(run)]
    return Section("Congestion", tables, [run_tables.generator_limits(run)], text)


def _security(run: Run) -> Section:
    flows = period_tables.security(run)
    broken = period_tables.outage_violations(run)
    text = ""
    if run.summary.get("outages_secured") and flows.frame.is_empty():
        text = "No outage brings a branch to its emergency rating."
    return Section("Security", [flows, broken, period_tables.skipped_outages(run)], text=text)


def _who_pays(run: Run) -> Section:
    if run.table("payments").is_empty():
        text = "This result was stored without payments. Pricing the case again adds them."
        return Section("Who pays", [], text=text)
    if run.is_day:
        loads = _with_periods(run, day_accounts.loads(run), run_tables.payments(run, "load"))
        totals = replace(run_tables.accounts(run), title="Totals over all periods")
        return Section("Who pays", [totals, loads])
    participants = [run_tables.payments(run, kind) for kind in run_tables.PARTICIPANTS]
    return Section("Who pays", [run_tables.accounts(run), *participants])
