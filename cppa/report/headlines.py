"""A study's models in brief: a few figures that compare them, and what to be wary of."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import polars as pl
from polars import col

from cppa.report.columns import PRICE, Column, dollars, significant
from cppa.report.summary import PRICED, Summary
from cppa.report.table import Table
from cppa.study.tables import RUN_KEYS


class Headline(NamedTuple):
    """A figure, the words that follow it, and what to hold it against."""

    figure: str
    meaning: str
    against: str
    unit: str = ""
    alarming: bool = False


def headlines(summary: Summary) -> Iterator[Headline]:
    """The count of runs, then the medians of what the study measured."""
    yield from _counts(summary.runs, "runs on intact grids")
    yield from _counts(summary.outages, "outage runs")
    plain_models = summary.runs.filter(col("model").is_in(["ac", "cp", "dc", "soc"]))
    yield from _distances(plain_models, "ac")
    yield from _distances(plain_models.filter(col("model") != "ac"), "soc")
    yield from _warm_distance(summary.outages.filter(col("model").is_in(["cp", "soc"])))
    yield from _redispatch_costs(summary)


def cautions(summary: Summary) -> pl.DataFrame:
    """A row for each case with a warning, unconverged outages or a failed redispatch.

    A case's warnings differ from model to model only in their figures, so the first speaks for
    all: `text` is its text, `runs` names its run, and `others` the runs that have one like it.
    """
    texts = pl.concat(
        [_warnings(summary), _unconverged_outages(summary), _failed_redispatches(summary)]
    )
    names = pl.format("{} under {}", "model", "rule")
    return texts.group_by("case", "kind", maintain_order=True).agg(
        col("text").first(), runs=names.first(), others=names.slice(1).str.join(", ")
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
        "δ is the mean absolute difference between two models' prices. The figures above are "
        "medians, and a percentage there is δ over the mean price."
    )
    if frame["model"].n_unique() == 1:
        note = f"Prices are from {frame['model'][0]}. {note}"
        frame = frame.drop("model")
    return Table("overview", "Distance between the models", note, frame, columns)


def _counts(runs: pl.DataFrame, what: str) -> Iterator[Headline]:
    if runs.is_empty():
        return
    priced = runs.filter(PRICED).height
    endings = runs.filter(~PRICED)["status"].value_counts().sort("status")
    others = ", ".join(f"{count:,} {status}" for status, count in endings.iter_rows())
    yield Headline(f"{priced:,} of {runs.height:,}", f"{what} priced", others)


def _distances(runs: pl.DataFrame, reference: str) -> Iterator[Headline]:
    shares = _shares(runs, reference, f"delta_{reference}")
    return _lowest(shares, _percent, f"from {{}} to {reference} prices")


def _warm_distance(outages: pl.DataFrame) -> Iterator[Headline]:
    """How near to soc a warm cp run comes, against keeping the prices from before the outage."""
    priced = outages.filter(PRICED)
    warm = _shares(priced, "soc", "delta_soc")
    stale = _shares(priced, "soc", "stale_delta_soc")
    if "cp" in warm and "cp" in stale:
        meaning = "from warm cp to soc after an outage"
        yield Headline(_percent(warm["cp"]), meaning, f"stale prices {_percent(stale['cp'])}")


def _redispatch_costs(summary: Summary) -> Iterator[Headline]:
    costs = _medians(summary.settlements, "rdc_fixed_payments")
    return _lowest(costs, dollars, "to redispatch {}, at fixed payments")


def _lowest(
    figures: dict[str, float], written: Callable[[float], str], meaning: str
) -> Iterator[Headline]:
    """The model with the lowest figure, against the others."""
    if not figures:
        return
    best, *others = sorted(figures, key=lambda model: figures[model])
    against = ", ".join(f"{model}\N{NO-BREAK SPACE}{written(figures[model])}" for model in others)
    yield Headline(written(figures[best]), meaning.format(best), against)


def _warnings(summary: Summary) -> pl.DataFrame:
    # A run that has not converged must not hide behind another run's milder warning.
    kind = pl.when(status="limit").then(pl.lit("unconverged")).otherwise(pl.lit("warning"))
    return summary.runs.filter(col("warning") != "").select(*RUN_KEYS, text="warning", kind=kind)


def _unconverged_outages(summary: Summary) -> pl.DataFrame:
    stopped = summary.outages.filter(status="limit")
    worst = stopped.group_by(RUN_KEYS, maintain_order=True).agg(pl.len(), col("delta_soc").max())
    text = pl.format("the prices after {} of its outages have not converged", "len")
    error = pl.format(", and are up to {} $/MWh from soc's", col("delta_soc").round_sig_figs(2))
    return worst.select(*RUN_KEYS, text=text + error.fill_null(""), kind=pl.lit("outages"))


def _failed_redispatches(summary: Summary) -> pl.DataFrame:
    failed = summary.settlements.filter(~PRICED)
    text = "no redispatch: " + col("message")
    return failed.select(*RUN_KEYS, text=text, kind=pl.lit("redispatch"))


def _shares(runs: pl.DataFrame, reference: str, distance: str) -> dict[str, float]:
    """Each model's median distance, as a share of the reference's mean price."""
    keys = _problem_keys(runs)
    levels = runs.filter(col("mean_price") != 0, model=reference).select(*keys, level="mean_price")
    shares = runs.join(levels, keys).with_columns(share=col(distance) / col("level").abs())
    return _medians(shares, "share")


def _medians(runs: pl.DataFrame, figure: str) -> dict[str, float]:
    """Each model's median, over only the problems for which all models have the figure."""
    solved_by_all = pl.len().over(_problem_keys(runs)) == col("model").n_unique()
    shared = runs.drop_nulls(figure).filter(solved_by_all)
    medians = shared.group_by("model").agg(col(figure).median()).sort("model")
    return dict(medians.iter_rows())


def _problem_keys(runs: pl.DataFrame) -> list[str]:
    """The columns that say which problem a row's model solved."""
    return [key for key in ("case", "rule", "group", "outage") if key in runs]


def _percent(share: float) -> str:
    percent = 100 * share
    if percent < 0.001:
        return "<0.001%"
    if percent < 10:
        return f"{percent:.2g}%"
    return f"{percent:,.0f}%"
