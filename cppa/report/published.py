"""Our figures beside those of the paper, for the scenarios that it reports.

published.csv holds the figures of Tables I to V of Romero, Verástegui and Villagra, "A Linear and
Scalable Cutting-Plane Algorithm for Electricity Pricing", in the paper's own units.
"""

from pathlib import Path

import polars as pl
from polars import col

from cppa.report.columns import COLUMNS
from cppa.report.summary import Summary
from cppa.report.tables import PAPER, Table, averaged, paper_tables

PUBLISHED = Path(__file__).with_name("published.csv")
IN_PAPER_UNITS = (
    "The paper's figure follows ours in brackets. Its prices are per interval, not per hour, so "
    "ours are multiplied here by the interval's length. Its times are from other solvers and "
    "hardware."
)
# For each table: its number in the paper, the rule that it uses, and how to read it.
TABLES = {
    "ip_prices": ("I", "ip", IN_PAPER_UNITS),
    "efficiency": (
        "II",
        "ip",
        "The paper's figure follows ours in brackets. Its MWP, GLOC and LLOC do not follow from "
        "its formulas, which we use. Its RDC behaves like ours with fixed payments, so it stands "
        "beside both.",
    ),
    "ch_prices": ("III", "ch", IN_PAPER_UNITS),
    "contingencies": ("IV", "ch", f"{IN_PAPER_UNITS} Its outages are another draw than ours."),
    "reactive_prices": ("V", "ch", IN_PAPER_UNITS),
}


def beside_the_paper(summary: Summary) -> list[Table]:
    """Each of the five tables that has a scenario of the paper in it."""
    published = pl.read_csv(PUBLISHED, infer_schema_length=None)
    published = published.with_columns(rdc_fixed_payments="rdc")
    tables = (_beside(table, published, summary) for table in paper_tables(summary))
    return [averaged(table, summary) for table in tables if table.frame.height]


def _beside(table: Table, published: pl.DataFrame, summary: Summary) -> Table:
    number, rule, note = TABLES[table.name]
    ours = table.frame
    if "rule" in ours:
        ours = ours.filter(rule=rule).drop("rule")
    if "outage" in ours:
        ours = ours.filter(col("outage").str.starts_with("stress-"))
    theirs = published.filter(table=table.name).drop("table")
    figures = [name for name in ours.columns[2:] if name in theirs and theirs[name].count()]
    figures = [name for name in figures if name not in ("model", "status")]
    columns = {name: COLUMNS[name].per_interval() for name in figures}
    prices = [name for name in figures if columns[name] != COLUMNS[name]]
    theirs = theirs.select("scenario", "model", col("status", *figures).name.prefix(PAPER))
    frame = (
        summary.with_cases(ours, "scenario", "interval_hours")
        .with_columns(col(prices) * col("interval_hours"))
        .join(theirs, ["scenario", "model"], maintain_order="left")
        .select(*ours.columns[: ours.columns.index("status") + 1], *figures, *theirs.columns[2:])
    )
    cases = set(frame["case"])
    if any(run["switched_shunts"] != "ignore" for run in summary.settings if run["case"] in cases):
        note += " The paper ignores switched shunts, and some of these runs do not."
    title = f"{table.title}, beside the paper's Table {number}"
    return Table(f"{table.name}_beside_paper", title, note, frame, columns)
