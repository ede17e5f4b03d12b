"""What a reader with one minute should take away: a few figures, and what to be wary of."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import polars as pl
from polars import col

from cppa.report.columns import PRICE, Column, significant
from cppa.report.summary import PRICED, Summary
from cppa.report.tables import Table
from cppa.study.tables import RUN_KEYS


class Headline(NamedTuple):
    """A figure, the words that follow it, and what to hold it against."""

    figure: str
    meaning: str
    against: str


def headlines(summary: Summary) -> Iterator[Headline]:
    """The count of runs, then the medians of what the study measured."""
    yield from _counts(summary.runs, "runs on intact grids")
    yield from _counts(summary.outages, "outage runs")
    plain = summary.runs.filter(col("model").is_in(["ac", "cp", "dc", "soc"]))
    yield from _distances(plain, "ac")
    yield from _distances(plain.filter(col("model") != "ac"), "soc")
    yield from _warm_gain(summary.outages.filter(col("model").is_in(["cp", "soc"])))
    yield from _redispatch_costs(summary)


def _counts(rows: pl.DataFrame, what: str) -> Iterator[Headline]:
    if rows.height:
        counts = rows.filter(~PRICED)["status"].value_counts().sort("status")
        others = ", ".join(f"{count:,} {status}" for status, count in counts.iter_rows())
        priced = rows.filter(PRICED).height
        yield Headline(f"{priced:,} of {rows.height:,}", f"{what} priced", others)


def _distances(runs: pl.DataFrame, reference: str) -> Iterator[Headline]:
    shares = _shares(runs, reference, f"delta_{reference}")
    return _lowest(shares, _percent, f"from {{}} to {reference} prices")


def _warm_gain(outages: pl.DataFrame) -> Iterator[Headline]:
    priced = outages.filter(PRICED)
    warm, stale = (_shares(priced, "soc", name) for name in ("delta_soc", "stale_delta_soc"))
    if "cp" in warm and "cp" in stale:
        meaning = "from warm cp to soc after an outage"
        yield Headline(_percent(warm["cp"]), meaning, f"stale prices {_percent(stale['cp'])}")


def _redispatch_costs(summary: Summary) -> Iterator[Headline]:
    costs = _medians(summary.settlements, "rdc_fixed_payments")
    return _lowest(costs, "${:,.0f}".format, "to redispatch {}, at fixed payments")


def _lowest(
    figures: dict[str, float], written: Callable[[float], str], meaning: str
) -> Iterator[Headline]:
    """The model with the lowest figure, against the others."""
    if figures:
        best, *others = sorted(figures, key=figures.__getitem__)
        against = ", ".join(
            f"{model}\N{NO-BREAK SPACE}{written(figures[model])}" for model in others
        )
        yield Headline(written(figures[best]), meaning.format(best), against)


def cautions(summary: Summary) -> pl.DataFrame:
    """`runs` and `text` for each case with a warning, a limit reached or a failed redispatch."""
    runs, settlements = summary.runs, summary.settlements
    short = col("status") == "limit"
    stopped = summary.outages.filter(short)
    worst = stopped.group_by(RUN_KEYS, maintain_order=True).agg(pl.len(), col("delta_soc").max())
    text = pl.format("the prices after {} of its outages have not converged", "len")
    error = pl.format(", and are up to {} $/MWh from soc's", col("delta_soc").round_sig_figs(2))
    texts = [
        runs.filter(col("warning") != "").select(
            *RUN_KEYS, text="warning", kind=short.cast(pl.Int32)
        ),
        worst.select(*RUN_KEYS, text=text + error.fill_null(""), kind=3),
        settlements.filter(~PRICED).select(
            *RUN_KEYS, text="no redispatch: " + col("message"), kind=2
        ),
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
    frame = leading.select(*RUN_KEYS, "buses", "status", "mean_price", "min_price", "max_price")
    columns = {}
    for reference in ("ac", "soc"):
        for (model,), runs in summary.runs.partition_by("model", as_dict=True).items():
            if reference == "ac" or model in ("cp", "dc"):
                name = f"{model} to {reference}"
                columns[name] = Column(name, f"δ, {PRICE}", significant)
                distances = runs.select("case", "rule", col(f"delta_{reference}").alias(name))
                frame = frame.join(distances, ["case", "rule"], "left", maintain_order="left")
    note = (
        "δ is the mean absolute difference between two models' prices. The figures at the top are "
        "medians, and a percentage there is δ over the mean price."
    )
    if frame["model"].n_unique() == 1:
        frame, note = frame.drop("model"), f"Prices are from {frame['model'][0]}. {note}"
    return Table("overview", "Prices", note, frame, columns)


def _shares(rows: pl.DataFrame, reference: str, distance: str) -> dict[str, float]:
    """Each model's median distance, as a share of the reference's mean price."""
    keys = _keys(rows)
    levels = rows.filter(col("mean_price") != 0, model=reference).select(*keys, level="mean_price")
    shares = rows.join(levels, keys).with_columns(share=col(distance) / col("level").abs())
    return _medians(shares, "share")


def _medians(rows: pl.DataFrame, figure: str) -> dict[str, float]:
    """Each model's median, over only the problems for which all of them have the figure."""
    shared = rows.drop_nulls(figure).filter(pl.len().over(_keys(rows)) == col("model").n_unique())
    return dict(shared.group_by("model").agg(col(figure).median()).sort("model").iter_rows())


def _keys(rows: pl.DataFrame) -> list[str]:
    return [key for key in ("case", "rule", "group", "outage") if key in rows]


def _percent(share: float) -> str:
    percent = 100 * share
    return (
        "<0.001%" if percent < 0.001 else f"{percent:,.0f}%" if percent >= 10 else f"{percent:.2g}%"
    )
