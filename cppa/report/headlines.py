"""A study's models in brief: a few figures that compare them, and what to be wary of."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import polars as pl
from polars import col

from cppa.report.columns import PRICE, Column, dollars, significant
from cppa.report.summary import PRICED, Summary
from cppa.report.table import Table
from cppa.study.tables import RUN_KEYS

HELD_TO_SOC = ("cp", "cp+rounds", "dc")  # the models whose distance to soc the overview gives


class Median(NamedTuple):
    """The median of a model's figures, and how many it has."""

    value: float
    runs: int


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
    yield from _distances(summary.runs, "ac")
    yield from _distances(summary.runs.filter(col("model").is_in(["soc", *HELD_TO_SOC])), "soc")
    yield from _warm_distances(summary.outages.filter(PRICED))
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
            if reference == "ac" or model in HELD_TO_SOC:
                name = f"{model} to {reference}"
                columns[name] = Column(name, f"δ, {PRICE}", significant)
                distances = runs.select("case", "rule", col(f"delta_{reference}").alias(name))
                frame = frame.join(distances, ["case", "rule"], "left", maintain_order="left")
    note = (
        "δ is the mean absolute difference between two models' prices. The figures above are "
        "medians over all of a model's runs, and a percentage there is δ over the mean price."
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


def _warm_distances(outages: pl.DataFrame) -> Iterator[Headline]:
    """How near to soc a warm run comes, against keeping the prices from before the outage."""
    warm = _shares(outages, "soc", "delta_soc")
    stale = _shares(outages, "soc", "stale_delta_soc")
    for model in ("cp", "cp+rounds"):
        if model in warm:
            meaning = f"from warm {model} to soc, {_over(warm[model], 'outage')}"
            against = f"stale prices {_percent(stale[model].value)}" if model in stale else ""
            yield Headline(_percent(warm[model].value), meaning, against)


def _redispatch_costs(summary: Summary) -> Iterator[Headline]:
    """Dollars grow with the case, so these are over only the problems that all models settled."""
    settled = summary.settlements.drop_nulls("rdc_fixed_payments")
    by_all = pl.len().over(_problem_keys(settled)) == col("model").n_unique()
    costs = _medians(settled.filter(by_all), "rdc_fixed_payments")
    return _lowest(costs, dollars, "to redispatch {}, at fixed payments")


def _lowest(
    figures: dict[str, Median], written: Callable[[float], str], meaning: str
) -> Iterator[Headline]:
    """The model with the lowest figure, against the others. Not all need have the same runs."""
    if not figures:
        return
    (best, lowest), *others = sorted(figures.items(), key=lambda entry: entry[1].value)
    against = ", ".join(
        f"{model}\N{NO-BREAK SPACE}{written(median.value)}"
        + (f" {_over(median, 'run')}" if median.runs != lowest.runs else "")
        for model, median in others
    )
    yield Headline(
        written(lowest.value), f"{meaning.format(best)}, {_over(lowest, 'run')}", against
    )


def _over(median: Median, noun: str) -> str:
    return f"over {median.runs:,} {noun}{'s' * (median.runs > 1)}"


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


def _shares(runs: pl.DataFrame, reference: str, distance: str) -> dict[str, Median]:
    """Each model's median distance, as a share of the reference's mean price."""
    keys = _problem_keys(runs)
    levels = runs.filter(col("mean_price") != 0, model=reference).select(*keys, level="mean_price")
    shares = runs.join(levels, keys).with_columns(share=col(distance) / col("level").abs())
    return _medians(shares, "share")


def _medians(runs: pl.DataFrame, figure: str) -> dict[str, Median]:
    """Each model's median, over all its runs that have the figure."""
    medians = runs.drop_nulls(figure).group_by("model").agg(col(figure).median(), pl.len())
    return {model: Median(value, count) for model, value, count in medians.sort("model").rows()}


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
