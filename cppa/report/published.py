"""Our figures beside those of the paper, for the scenarios that it reports.

published.csv holds the figures of Tables I to V of Romero, Verástegui and Villagra, "A Linear and
Scalable Cutting-Plane Algorithm for Electricity Pricing", in the paper's own units.
"""

from pathlib import Path
from typing import NamedTuple

import polars as pl
from polars import col

from cppa.report.columns import COLUMNS
from cppa.report.study_tables import averaged, paper_tables
from cppa.report.summary import Summary
from cppa.report.table import PAPER, Table


class PaperTable(NamedTuple):
    """A table's number in the paper, the pricing rule that it uses, and how to read it."""

    number: str
    rule: str
    note: str


PUBLISHED = Path(__file__).with_name("published.csv")
ON_UNITS = (
    "The paper's figure follows ours in brackets. Its prices are per interval, not per hour, so "
    "ours are multiplied here by the interval's length. Its times are from other solvers and "
    "hardware."
)
ON_SETTLEMENT = (
    "The paper's figure follows ours in brackets. Its MWP, GLOC and LLOC do not follow from "
    "its formulas, which we use. Its RDC behaves like ours with fixed payments, so it stands "
    "beside both."
)
IN_THE_PAPER = {
    "ip_prices": PaperTable("I", "ip", ON_UNITS),
    "efficiency": PaperTable("II", "ip", ON_SETTLEMENT),
    "ch_prices": PaperTable("III", "ch", ON_UNITS),
    "contingencies": PaperTable("IV", "ch", f"{ON_UNITS} Its outages are another draw than ours."),
    "reactive_prices": PaperTable("V", "ch", ON_UNITS),
}


def beside_the_paper(summary: Summary) -> list[Table]:
    """Each of the five tables that has a scenario of the paper in it."""
    published = pl.read_csv(PUBLISHED, infer_schema_length=None)
    published = published.with_columns(rdc_fixed_payments="rdc")
    tables = (_beside(table, published, summary) for table in paper_tables(summary))
    return [averaged(table, summary) for table in tables if table.frame.height]


def _beside(table: Table, published: pl.DataFrame, summary: Summary) -> Table:
    """The rows and figures of `table` that the paper has too, with the paper's beside them."""
    paper = IN_THE_PAPER[table.name]
    ours = _comparable_rows(table.frame, paper.rule)
    theirs = published.filter(table=table.name)

    first_figure = ours.columns.index("status") + 1
    names = ours.columns[:first_figure]
    figures = [
        name for name in ours.columns[first_figure:] if name in theirs and theirs[name].count()
    ]
    columns = {name: COLUMNS[name].per_interval() for name in figures}
    prices = [name for name in figures if columns[name] != COLUMNS[name]]

    theirs = theirs.select("scenario", "model", col("status", *figures).name.prefix(PAPER))
    frame = (
        summary.with_cases(ours, "scenario", "interval_hours")
        .with_columns(col(prices) * col("interval_hours"))
        .join(theirs, ["scenario", "model"], maintain_order="left")
        .select(*names, *figures, *theirs.drop("scenario", "model").columns)
    )

    note = paper.note
    if _uses_switched_shunts(summary, set(frame["case"])):
        note += " The paper ignores switched shunts, and some of these runs do not."
    title = f"{table.title}, beside the paper's Table {paper.number}"
    return Table(f"{table.name}_beside_paper", title, note, frame, columns)


def _comparable_rows(ours: pl.DataFrame, rule: str) -> pl.DataFrame:
    """Our rows under the paper's rule and, of outages, those drawn as the paper draws them."""
    if "rule" in ours:
        ours = ours.filter(rule=rule).drop("rule")
    if "outage" in ours:
        ours = ours.filter(col("outage").str.starts_with("stress-"))
    return ours


def _uses_switched_shunts(summary: Summary, cases: set[str]) -> bool:
    runs = (run for run in summary.settings if run["case"] in cases)
    return any(run["switched_shunts"] != "ignore" for run in runs)
