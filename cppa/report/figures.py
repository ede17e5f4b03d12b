"""A study's figures for print. Each is drawn only if the study ran what it needs."""

from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter
from polars import col

from cppa.files.single import atomic_file
from cppa.report.charts.for_print import print_charts
from cppa.report.charts.of_day import day_charts
from cppa.report.maps.for_print import print_figure
from cppa.report.maps.layout import place_buses
from cppa.report.maps.price_map import colour_scale, make_map, map_of_run
from cppa.report.runs import figure_name, runs_of_study
from cppa.report.style import (
    FAINT,
    WIDTH,
    add_legend,
    model_colour,
    panel_title,
    panels,
    print_style,
)
from cppa.report.summary import PRICED, Summary

# More panels than this would not fit on a page.
MOST_PANELS = 20
# Maps that stand side by side are small, so they show only grids up to this size, and this many.
MOST_BUSES = 800
MOST_MODELS = 3
# In $/MWh. A logarithmic axis cannot show a distance of zero.
SMALLEST_DISTANCE = 1e-7
# Above this many dots a PDF holds them as a picture, or it would be slow to open.
MOST_VECTOR_DOTS = 2000
# Models stand this share of the axis apart, or equal times on one grid would hide each other.
MODEL_OFFSET = 0.012
# A logarithmic axis that spans less than this factor gets ticks between the powers of ten.
FEW_DECADES = 50


def draw_figures(summary: Summary, folder: Path) -> None:
    """Write each figure as PNG for the screen and as PDF for print."""
    folder.mkdir(parents=True, exist_ok=True)
    with print_style():
        for name, figure in _figures(summary):
            for ending in ("png", "pdf"):
                with atomic_file(folder / f"{name}.{ending}") as draft:
                    figure.savefig(draft)
                figure.set_layout_engine("none")  # it is laid out, which is most of the work


def _figures(summary: Summary) -> Iterator[tuple[str, Figure]]:
    for run in runs_of_study(summary):
        if run.has_prices and run.is_day:
            yield figure_name("day", run), print_charts(list(day_charts(run)))
        if run.has_map:
            title = "{case}: {model} under {rule}".format(**run.summary)
            yield figure_name("map", run), print_figure({title: map_of_run(run)})
    for draw in (delta_by_round, prices_against_soc, price_spread, time_by_size):
        if figure := draw(summary):
            yield draw.__name__, figure
    small_cases = summary.cases.filter(col("buses") <= MOST_BUSES)
    for case in small_cases.head(MOST_PANELS).to_dicts():
        if figure := draw_grid(summary, case):
            yield f"grid_{case['folder']}", figure


def draw_grid(summary: Summary, case: dict[str, Any]) -> Figure | None:
    """A case's map under each of a few models, on one scale, for the case's first rule."""
    name = case["case"]
    prices = summary.prices.filter(case=name)
    if not prices["price_p"].count():
        return None
    rule = prices["rule"][0]
    prices = prices.filter(rule=rule)
    models = _models_to_map(prices["model"].unique(maintain_order=True).to_list())
    prices = prices.filter(col("model").is_in(models))
    branches = {model: summary.branches(name, rule, model) for model in models}
    layout = place_buses(prices["bus"], branches[models[0]], summary.sites.filter(case=name))
    scale = colour_scale(prices["price_p"])
    maps = {
        f"{model}, {rule}": make_map(prices.filter(model=model), branches[model], layout, scale)
        for model in models
    }
    return print_figure(maps)


def _models_to_map(models: list[str]) -> list[str]:
    """Choose dc and cp, then those nearest to the AC grid. A map of soc looks just like cp's."""
    wanted: list[str] = [model for model in ("dc", "cp", "cp+loops", "ac") if model in models]
    if "cp" not in wanted:
        wanted += [model for model in models if model not in wanted]
    return wanted[:MOST_MODELS]


def delta_by_round(summary: Summary) -> Figure | None:
    """The paper's figure: cp's distance to soc after each round, against dc's."""
    rounds = summary.rounds.filter(col("model").is_in(["cp", "cp+rounds"])).drop_nulls("delta_soc")
    # Where both ran, cp+rounds has the rounds worth showing, and it sorts after cp.
    rounds = rounds.filter(col("model") == col("model").max().over("case", "rule"))
    groups = _by_case_and_rule(rounds)
    if not groups:
        return None
    figure, all_axes = panels(len(groups))
    for axes, ((case, rule), own) in zip(all_axes, groups.items(), strict=True):
        distances = own["delta_soc"].clip(SMALLEST_DISTANCE)
        model = own["model"][0]
        colour = model_colour(model)
        axes.plot(own["round"], distances, "o-", color=colour, ms=3, lw=1.4, label=model)
        dc_runs = summary.runs.filter(case=case, rule=rule, model="dc")
        for distance in dc_runs["delta_soc"].drop_nulls().clip(SMALLEST_DISTANCE):
            axes.axhline(distance, color=model_colour("dc"), ls="--", label="dc")
        axes.set(title=panel_title(case, rule), yscale="log", xlim=(0.5, own.height + 0.5))
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
        _plain_log_ticks(axes.yaxis)
    return _labelled(figure, "Round", "δ to soc ($/MWh)")


def prices_against_soc(summary: Summary) -> Figure | None:
    """Each bus's cp and dc price against its soc price."""
    soc = summary.prices.filter(model="soc").select("case", "rule", "bus", soc="price_p")
    others = summary.prices.filter(col("model").is_in(["cp", "dc"]))
    groups = _by_case_and_rule(others.join(soc, ["case", "rule", "bus"], maintain_order="left"))
    if not groups:
        return None
    figure, all_axes = panels(len(groups))
    for axes, ((case, rule), prices) in zip(all_axes, groups.items(), strict=True):
        for model in ("dc", "cp"):
            _dots_against_soc(axes, prices.filter(model=model), model)
        low, high = axes.get_xlim()
        axes.plot([low, high], [low, high], color=FAINT, lw=0.7, zorder=1)
        axes.set(title=panel_title(case, rule), xlim=(low, high))
        axes.locator_params(nbins=4)
    return _labelled(figure, "soc price ($/MWh)", "Price ($/MWh)")


def _dots_against_soc(axes: Axes, prices: pl.DataFrame, model: str) -> None:
    prices = prices.drop_nulls(["soc", "price_p"])
    if prices.is_empty():
        return
    diameter = float(np.clip(30 / prices.height**0.4, 1.5, 5))  # smaller where there are more
    axes.plot(
        prices["soc"],
        prices["price_p"],
        "o",
        color=model_colour(model),
        label=model,
        markersize=diameter,
        markeredgewidth=0,
        alpha=0.75,
        rasterized=prices.height > MOST_VECTOR_DOTS,
    )


def price_spread(summary: Summary) -> Figure | None:
    """The range, the quartiles and the median of each model's prices over the buses."""
    groups = _by_case_and_rule(summary.prices.drop_nulls("price_p"))
    if not groups:
        return None
    height = 0.9 + 0.22 * summary.prices["model"].n_unique()
    figure, all_axes = panels(len(groups), height)
    for axes, ((case, rule), prices) in zip(all_axes, groups.items(), strict=True):
        models = prices["model"].unique(maintain_order=True).to_list()
        for place, model in enumerate(models):
            values = prices.filter(model=model)["price_p"]
            low, lower, median, upper, high = np.quantile(values, [0, 0.25, 0.5, 0.75, 1])
            colour = model_colour(model)
            axes.hlines(place, low, high, color=colour, lw=1)
            axes.hlines(place, lower, upper, color=colour, lw=7)
            axes.plot(median, place, "o", ms=4.5, mfc="white", mec=colour)
        axes.set_yticks(range(len(models)), models)
        axes.set(title=panel_title(case, rule), ylim=(len(models) - 0.5, -0.5))
        axes.grid(False, axis="y")
        axes.locator_params("x", nbins=4)
    figure.supxlabel("Price ($/MWh)")
    return figure


def time_by_size(summary: Summary) -> Figure | None:
    """Each run's time against the size of its grid, and the median of the warm runs."""
    times = _cold_and_warm_times(summary)
    if times.is_empty():
        return None
    span = max(np.ptp(np.log(times["buses"].to_numpy())), 1.0)
    place = col("model").rank("dense")
    offset = MODEL_OFFSET * span * (place - place.median())
    times = times.with_columns(col("buses") * offset.exp())

    rules = times.partition_by("rule", as_dict=True)
    figure = Figure((min(WIDTH, 6.5 * len(rules)), 3.4), layout="constrained")
    all_axes = figure.subplots(1, len(rules), sharex=True, sharey=True, squeeze=False)[0]
    for axes, ((rule,), runs) in zip(all_axes, rules.items(), strict=True):
        for (model, is_warm), own in runs.partition_by("model", "warm", as_dict=True).items():
            _time_series(axes, own, model, is_warm)
        axes.set(title=f"Under {rule}", xscale="log", yscale="log")

    first = all_axes[0]  # the others share its axes
    sizes = times["buses"].to_numpy()
    first.set_xlim(sizes.min() / 1.4, sizes.max() * 1.4)
    _plain_log_ticks(first.xaxis)
    _plain_log_ticks(first.yaxis)
    return _labelled(figure, "Buses", "Time (s)")


def _cold_and_warm_times(summary: Summary) -> pl.DataFrame:
    """The seconds of each intact run, and the median over its outages. dc never starts warm.

    Days are left out, since their time goes with their periods and units more than their buses.
    """
    warm = (
        summary.outages.filter(PRICED, col("model") != "dc")
        .group_by("case", "rule", "model", maintain_order=True)
        .agg(col("seconds").median(), warm=pl.lit(True))
    )
    cold = summary.runs.filter(PRICED).with_columns(warm=False).select(warm.columns)
    return summary.with_cases(pl.concat([cold, warm]), "buses", "periods").filter(periods=1)


def _time_series(axes: Axes, runs: pl.DataFrame, model: str, warm: bool) -> None:
    colour = model_colour(model)
    trend = runs.group_by("buses").agg(col("seconds").median()).sort("buses")
    axes.plot(trend["buses"], trend["seconds"], c=colour, lw=1, ls="--" if warm else "-")
    label = f"{model}, warm" if warm else model
    face = "white" if warm else colour
    axes.plot(runs["buses"], runs["seconds"], "o", c=colour, mfc=face, ms=5, label=label)


def _by_case_and_rule(table: pl.DataFrame) -> dict[tuple[str, ...], pl.DataFrame]:
    """The rows for each panel."""
    groups = table.partition_by("case", "rule", as_dict=True)
    return dict(islice(groups.items(), MOST_PANELS))


def _plain_log_ticks(axis: Axis) -> None:
    """Label a logarithmic axis with numbers such as 0.01 and 1,000."""
    low, high = axis.get_view_interval()
    steps = (1,) if high / low > FEW_DECADES else (1, 2, 5)
    axis.set_major_locator(LogLocator(subs=steps, numticks=9))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,g}".replace("e-0", "e-")))
    axis.set_minor_formatter(NullFormatter())


def _labelled(figure: Figure, x_label: str, y_label: str) -> Figure:
    figure.supxlabel(x_label)
    figure.supylabel(y_label)
    add_legend(figure)
    return figure
