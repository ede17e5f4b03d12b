"""The part of a page that shows one run. A result's page has one, and a study's one a case."""

from dataclasses import dataclass, field, replace
from math import ceil
from typing import Any

import polars as pl

from cppa.report import run_tables
from cppa.report.headlines import Headline
from cppa.report.run_headlines import run_headlines
from cppa.report.runs import Run
from cppa.report.table import Table

# A page's tables are whole up to this many buses in all. Beyond that each keeps the same share of
# its rows, but at least this many, or a study of twenty large grids would not open.
MOST_BUSES_IN_TABLES = 20_000
FEWEST_ROWS = 500

MODELS = {
    "ac": "the full AC equations, at a local optimum",
    "cp": "cutting planes on the cone relaxation of the AC equations",
    "soc": "the cone relaxation of the AC equations",
    "dc": "the lossless DC model",
}
RULES = {"ch": "with commitments relaxed", "ip": "with the best commitments fixed"}
OUTAGES = "Worst outages"
ENDINGS = {"infeasible": "The market has no solution", "failed": "No checked answer was found"}


@dataclass(frozen=True)
class MapView:
    """A map as a page holds it: a Plotly figure, and a picture for print or without scripts."""

    figure: dict[str, Any] | None
    picture: str | None
    note: str


@dataclass(frozen=True)
class Section:
    """A heading over a map or a sentence and some tables. A reader must open the `folded` ones."""

    title: str
    tables: list[Table]
    folded: list[Table] = field(default_factory=list)
    text: str = ""
    map: MapView | None = None

    @property
    def is_empty(self) -> bool:
        """Whether there is nothing under the heading."""
        return not (self.text or any(table.frame.height for table in self.tables))


@dataclass(frozen=True)
class RunView:
    """All that the template shows of a run. `failure` says why it has no prices, if so."""

    case: str
    rule: str
    description: str
    failure: str
    warnings: list[str]
    headlines: list[Headline]
    sections: list[Section]


def view_of_run(run: Run, price_map: MapView | None, buses_on_page: int) -> RunView:
    """Lay out a run for a page whose runs have this many buses in all."""
    summary = run.summary
    share = MOST_BUSES_IN_TABLES / max(buses_on_page, 1)
    sections = [
        replace(
            section,
            tables=[_shortened(table, share) for table in section.tables],
            folded=[_shortened(table, share) for table in section.folded],
        )
        for section in _sections(run, price_map)
        if not section.is_empty
    ]
    ending = ENDINGS.get(summary["status"])
    return RunView(
        case=summary["case"],
        rule=summary["rule"],
        description=_description(run),
        failure=f"{ending}, so there are no prices: {summary['message']}" if ending else "",
        warnings=summary.get("warnings", []),
        headlines=list(run_headlines(run)),
        sections=sections,
    )


def _description(run: Run) -> str:
    summary = run.summary
    network = summary["model"].partition("+")[0]
    sentences = [
        f"{summary['buses']:,} buses under {MODELS[network]} ({summary['model']}), "
        f"{RULES[summary['rule']]} ({summary['rule']}).",
        f"Sums of money are for an interval of {60 * summary['interval_hours']:,.4g} minutes.",
    ]
    if summary.get("outages"):
        sentences.append(f"Out of service: {', '.join(summary['outages'])}.")
    if summary.get("edits"):
        edits = [f"{name} {value}" for edit in summary["edits"] for name, value in edit.items()]
        sentences.append(f"Edits: {', '.join(edits)}.")
    return " ".join(sentences)


def _sections(run: Run, price_map: MapView | None) -> list[Section]:
    """The sections in the order in which an analyst asks, whether they have content or not."""
    what_ifs = [
        Section(OUTAGES, [run_tables.outages(run)]),
        Section("Scenarios", [run_tables.scenarios(run)], [run_tables.scenario_moves(run)]),
    ]
    if not run.has_prices:
        causes = [run_tables.shortfalls(run), run_tables.obstacles(run)]
        return [Section("What is in the way", causes), *what_ifs]
    prices = [run_tables.bus_prices(run), run_tables.zone_prices(run), run_tables.price_ranges(run)]
    return [
        Section("Prices", prices, map=price_map),
        Section("Shed load and overloads", [run_tables.violations(run)]),
        _congestion(run),
        *what_ifs,
        _who_pays(run),
    ]


def _congestion(run: Run) -> Section:
    limits = run_tables.binding_limits(run)
    text = ""
    if limits.frame.is_empty() and run.binding_branches == 0:
        text = "No limit of the network binds."
    elif limits.frame.height == run.limits_kept:
        text = f"The {run.limits_kept} most valuable limits are listed. The run's folder has all."
    tables = [limits, run_tables.branch_rents(run)]
    return Section("Congestion", tables, [run_tables.generator_limits(run)], text)


def _who_pays(run: Run) -> Section:
    if "payments" not in run.tables:
        text = "This result was stored without payments. Pricing the case again adds them."
        return Section("Who pays", [], text=text)
    participants = [run_tables.payments(run, kind) for kind in ("generator", "load")]
    return Section("Who pays", [run_tables.accounts(run), *participants])


def _shortened(table: Table, share: float) -> Table:
    """The table with this share of its rows: its first, or for prices the highest and lowest."""
    frame = table.frame
    kept = max(FEWEST_ROWS, ceil(share * frame.height))
    if kept >= frame.height:
        return table
    if table.name == "nodes":
        priced = frame.drop_nulls("price_p")
        lowest = priced.slice(kept // 2).tail(kept // 2)
        shorter = pl.concat([priced.head(kept // 2), lowest])
        which = "highest and lowest"
    else:
        shorter = frame.head(kept)
        which = "first"
    note = (
        f"{table.note} This page has the {which} {shorter.height:,} of {frame.height:,} rows, "
        f"and {table.name}.parquet has all."
    )
    return replace(table, frame=shorter, note=note.strip())
