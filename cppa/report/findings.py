"""What a reader with one minute should take away: a few figures, and what to be wary of."""

from collections.abc import Iterator
from typing import NamedTuple

import polars as pl
from polars import col

from cppa.report.columns import PRICE, Column, significant
from cppa.report.summary import PRICED, RUN, Summary
from cppa.report.tables import Table


class Headline(NamedTuple):
    """A figure, and the words that follow it."""

    figure: str
    meaning: str


def headlines(summary: Summary) -> Iterator[Headline]:
    """The count of runs, then the median distances that the study measured."""
    for rows, what in ((summary.runs, "runs on intact grids"), (summary.outages, "outage runs")):
        if rows.height:
            counts = rows.filter(~PRICED)["status"].value_counts().sort("status")
            others = "".join(f", {count:,} {status}" for status, count in counts.iter_rows())
            yield Headline(
                f"{rows.filter(PRICED).height:,} of {rows.height:,}", f"{what} priced{others}"
            )
    for reference in ("soc", "ac"):
        shares = _shares(summary.runs, reference, f"delta_{reference}")
        if reference == "soc":
            shares = {model: shares[model] for model in ("cp", "dc") if model in shares}
        if shares:
            best, *farther = sorted(shares, key=shares.__getitem__)
            rest = "".join(f"; {model} {_percent(shares[model])}" for model in farther)
            yield Headline(_percent(shares[best]), f"from {best} to {reference} prices{rest}")
    warm, stale = (
        _shares(summary.outages, "soc", name) for name in ("delta_soc", "stale_delta_soc")
    )
    if "cp" in warm and "cp" in stale:
        meaning = f"from warm cp to soc after an outage; stale prices {_percent(stale['cp'])}"
        yield Headline(_percent(warm["cp"]), meaning)
    yield from _redispatch_costs(summary)


def _redispatch_costs(summary: Summary) -> Iterator[Headline]:
    cp, dc = (summary.settlements.filter(PRICED, model=model) for model in ("cp", "dc"))
    both = cp.join(dc, ["case", "rule"], suffix="_dc")
    if both.height:
        ours, theirs = both.select("rdc_fixed_payments", "rdc_fixed_payments_dc").mean().row(0)
        meaning = f"mean cost of redispatch after cp, at fixed payments; dc ${theirs:,.0f}"
        yield Headline(f"${ours:,.0f}", meaning)


def cautions(summary: Summary) -> pl.DataFrame:
    """`runs` and `text` for each case with a warning, a limit reached or a failed redispatch."""
    runs, settlements = summary.runs, summary.settlements
    stopped = pl.format("Stopped short of convergence: {}.", col("message").str.strip_suffix("."))
    texts = [
        runs.filter(col("warning") != "").select(*RUN, text="warning", kind=0),
        runs.filter(status="limit").select(*RUN, text=stopped, kind=1),
        settlements.filter(~PRICED).select(*RUN, text="No redispatch: " + col("message"), kind=2),
    ]
    # A case's warnings differ from model to model only in their figures, so one speaks for all.
    names = pl.format("{} under {}", "model", "rule")
    return (
        pl.concat(texts)
        .group_by("case", "kind", maintain_order=True)
        .agg(col("text").first(), runs=names.first(), others=names.slice(1).str.join(", "))
    )


def overview(summary: Summary) -> Table:
    """One row for each case and rule: its prices, and how far the models lie apart."""
    leading = summary.with_cases(summary.leading_runs(), "buses")
    frame = leading.select(*RUN, "buses", "status", "mean_price", "min_price", "max_price")
    columns = {}
    for reference in ("soc", "ac"):
        for (model,), runs in summary.runs.partition_by("model", as_dict=True).items():
            if reference == "ac" or model in ("cp", "dc"):
                name = f"{model} to {reference}"
                columns[name] = Column(name, f"δ, {PRICE}", significant)
                distances = runs.select("case", "rule", col(f"delta_{reference}").alias(name))
                frame = frame.join(distances, ["case", "rule"], "left", maintain_order="left")
    note = (
        "δ is the mean absolute difference between two models' prices. Percentages above are δ "
        "over the mean price, at the median."
    )
    if set(frame["model"]) == {"cp"}:
        frame, note = frame.drop("model"), f"Prices are from cp. {note}"
    return Table("overview", "Prices", note, frame, columns)


def _shares(rows: pl.DataFrame, reference: str, distance: str) -> dict[str, float]:
    """Each model's median distance, as a share of the reference's mean price."""
    keys = [key for key in ("case", "rule", "group", "outage") if key in rows]
    levels = rows.filter(col("mean_price") != 0, model=reference).select(*keys, level="mean_price")
    shares = rows.join(levels, keys).select("model", share=col(distance) / col("level").abs())
    return dict(shares.drop_nulls().group_by("model").median().sort("model").iter_rows())


def _percent(share: float) -> str:
    percent = 100 * share
    return (
        "<0.001%" if percent < 0.001 else f"{percent:,.0f}%" if percent >= 10 else f"{percent:.2g}%"
    )
