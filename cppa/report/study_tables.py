"""The tables that compare a study's models: the paper's five, and those on runs and outages."""

import polars as pl
import polars.selectors as cs
from polars import col

from cppa.report.summary import PRICED, Summary
from cppa.report.table import AVERAGE, Table
from cppa.study.tables import RUN_KEYS

PRICE_COLUMNS = ["mean_price", "std_price", "delta_soc"]
REACTIVE_COLUMNS = ["mean_price_q", "std_price_q", "delta_q_soc"]
SETTLEMENT_COLUMNS = ["welfare", "mwp", "gloc", "lloc", "rdc", "rdc_fixed_payments"]
TIME_COLUMNS = ["seconds", "last_seconds", "rounds", "cuts"]


def study_tables(summary: Summary) -> list[Table]:
    """Every table that compares models, whether it has rows or not."""
    return [
        *(averaged(table, summary) for table in paper_tables(summary)),
        averaged(_prices_under("elmp", summary), summary),
        _outage_table("n_minus_1", "N-1 sweep", summary.outages.filter(group="n-1")),
        _all_runs(summary),
        _methods(summary),
        _limits(summary),
    ]


def paper_tables(summary: Summary) -> list[Table]:
    """The paper's five tables in its order, with a row for each case and model."""
    listed_or_stress = summary.outages.filter(col("group") != "n-1")
    return [
        _prices_under("ip", summary),
        _efficiency(summary),
        _prices_under("ch", summary),
        _outage_table("contingencies", "Contingencies", listed_or_stress),
        _reactive_prices(summary),
    ]


def averaged(table: Table, summary: Summary) -> Table:
    """Add the mean of each network's cases after them. A figure that one case lacks has no mean."""
    if "outage" in table.frame.columns:
        return table
    figures = cs.numeric() - cs.by_name("place")
    rows = summary.with_cases(table.frame, "network").with_row_index("place")
    rows = rows.with_columns(figures.cast(pl.Float64))

    keys = [key for key in ("network", "rule", "model") if key in rows.columns]
    complete_mean = pl.when(figures.null_count() == 0).then(figures.mean())
    after_last_case = col("place").max().over("network")
    means = (
        rows.drop_nulls("network")
        .with_columns(after_last_case)
        .filter(pl.len().over(keys) > 1)
        .group_by(keys, maintain_order=True)
        .agg(complete_mean, col("place").first())
        .with_columns(case=col("network") + AVERAGE)
    )
    frame = pl.concat([rows, means], how="diagonal").sort("place", maintain_order=True)
    return table.having(frame.drop("place", "network"))


def outage_overview(summary: Summary) -> Table:
    """How each group of outages fared under each model."""
    counts = [
        (col("status") == status).sum().alias(status)
        for status in ("limit", "infeasible", "failed")
    ]
    worst = col("delta_soc").max().alias("worst_delta_soc")
    medians = col("delta_soc", "stale_delta_soc", "delta_ac", "change", "seconds").median()
    keys = ["case", "rule", "group", "model"]
    frame = (
        summary.outages.join(summary.methods, keys, "left", maintain_order="left")
        .group_by(*keys, "method", maintain_order=True)
        .agg(PRICED.sum().alias("priced"), *counts, worst, medians)
    )
    note = (
        "Figures are medians over the outages, the worst δ apart. Every model but dc starts from "
        "its solution on the intact grid. Stale δ is the error of keeping a model's prices from "
        "before the outage, and change is how far they moved."
    )
    return Table("outages", "Outages under each model", note, frame)


def unpriced(summary: Summary) -> Table:
    """Each run or outage that some model could not price, and why."""
    intact = summary.runs.with_columns(outage=pl.lit("none"))
    endings = pl.format("{} ({})", "model", "status")
    frame = (
        pl.concat([intact, summary.outages], how="diagonal")
        .group_by("case", "rule", "outage", maintain_order=True)
        .agg(
            unpriced=endings.filter(~PRICED).str.join(", "),
            still_priced=col("model").filter(PRICED).str.join(", "),
            message=col("message").filter(~PRICED).first(),
        )
        .filter(col("unpriced") != "")
    )
    note = "Prices from dc mean little where cp or soc has shown that the AC grid cannot serve."
    return Table("unpriced", "Without prices", note, frame)


def _prices_under(rule: str, summary: Summary) -> Table:
    note = (
        "Mean and standard deviation are over buses. δ is the mean absolute difference from the "
        "prices of another model, and the gap is the welfare above soc's."
    )
    figures = [*PRICE_COLUMNS, "delta_ac", "welfare", "gap_percent", *TIME_COLUMNS]
    frame = summary.runs.filter(rule=rule).select("case", "model", "status", *figures)
    return Table(f"{rule}_prices", f"{rule.upper()} prices", note, frame)


def _efficiency(summary: Summary) -> Table:
    note = (
        "Each dispatch is moved onto the AC grid and settled at its own prices, in $ for the "
        "interval: make-whole payments (MWP), global and local lost opportunity (GLOC, LLOC) "
        "and redispatch cost (RDC), also with payments held at the cleared quantities."
    )
    frame = summary.settlements.select(*RUN_KEYS, "status", *SETTLEMENT_COLUMNS)
    return Table("efficiency", "Efficiency after redispatch", note, frame)


def _reactive_prices(summary: Summary) -> Table:
    runs = summary.runs.filter(~col("model").str.starts_with("dc"))
    frame = runs.select(*RUN_KEYS, "status", *REACTIVE_COLUMNS)
    return Table("reactive_prices", "Reactive prices", "The dc model has none.", frame)


def _outage_table(name: str, title: str, outages: pl.DataFrame) -> Table:
    note = (
        "Change is the mean move of a model's prices from the intact grid. Stale δ is the "
        "distance of those earlier prices from soc's after the outage."
    )
    names = ["case", "rule", "outage", "elements", "model", "status"]
    prices = [*PRICE_COLUMNS, "stale_delta_soc", "change", "delta_ac"]
    others = ["welfare", "gap_percent", "seconds", "cuts", "message"]
    return Table(name, title, note, outages.select(*names, *prices, *others))


def _all_runs(summary: Summary) -> Table:
    figures = [*PRICE_COLUMNS, "delta_ac", "seconds", "rounds", "cuts"]
    frame = summary.runs.select(*RUN_KEYS, "status", *figures, "message")
    return Table("runs", "All runs", "The intact grids.", frame)


def _methods(summary: Summary) -> Table:
    note = (
        "newton moves the cuts inside one solve, and rounds adds them between solves. Where "
        "neither stands, a library solved the problem in one go."
    )
    return Table("methods", "Methods", note, summary.methods)


def _limits(summary: Summary) -> Table:
    note = (
        "The network's limits, then generators'. A shadow price is the gain from easing a "
        "limit by one unit, and its worth the gain from easing it by 1%."
    )
    frame = summary.limits.select(*RUN_KEYS, "kind", "element", "shadow_price", "unit", "worth")
    return Table("limits", "Binding limits", note, frame)
