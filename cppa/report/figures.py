"""The figures that compare models. Each is drawn only if the study ran what it needs."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter
from polars import col

from cppa.report.layout import place_buses
from cppa.report.price_map import colour_scale, make_map
from cppa.report.print_map import print_figure
from cppa.report.style import FAINT, WIDTH, add_legend, colour, panel_title, panels, print_style
from cppa.report.summary import PRICED, Summary
from cppa.storage.files import atomic_file

MOST_PANELS = 20
MOST_BUSES = 800
MOST_MODELS = 3
SMALLEST_DISTANCE = 1e-7  # $/MWh; a logarithmic axis cannot show 0


def draw_figures(summary: Summary, folder: Path) -> None:
    """Write each figure as PNG for the screen and PDF for print."""
    folder.mkdir(parents=True, exist_ok=True)
    with print_style():
        for name, figure in _figures(summary):
            for ending in ("png", "pdf"):
                with atomic_file(folder / f"{name}.{ending}") as draft:
                    figure.savefig(draft)
                figure.set_layout_engine("none")  # it is laid out, which is most of the work


def _figures(summary: Summary) -> Iterator[tuple[str, Figure]]:
    for draw in (delta_by_round, prices_against_soc, price_spread, time_by_size):
        if figure := draw(summary):
            yield draw.__name__, figure
    for case in summary.cases.filter(col("buses") <= MOST_BUSES).head(MOST_PANELS).to_dicts():
        if figure := draw_grid(summary, case):
            yield f"grid_{case['folder']}", figure


def draw_grid(summary: Summary, case: dict[str, Any]) -> Figure | None:
    """A case's map under each of a few models, on one scale, for the case's first rule."""
    prices = summary.prices.filter(case=case["case"])
    if not prices["price_p"].count():
        return None
    rule = prices["rule"][0]
    prices = prices.filter(rule=rule)
    models = _telling_models(prices["model"].unique(maintain_order=True).to_list())
    prices = prices.filter(col("model").is_in(models))
    branches = {model: summary.branches(case["case"], rule, model) for model in models}
    layout = place_buses(prices["bus"], branches[models[0]], None)
    scale = colour_scale(prices["price_p"])
    maps = {
        f"{model}, {rule}": make_map(prices.filter(model=model), branches[model], layout, scale)
        for model in models
    }
    return print_figure(maps)


def _telling_models(models: list[str]) -> list[str]:
    """dc and cp, then the nearest to the AC grid. soc looks just like cp."""
    wanted: list[str] = [model for model in ("dc", "cp", "cp+loops", "ac") if model in models]
    if "cp" not in wanted:
        wanted += [model for model in models if model not in wanted]
    return wanted[:MOST_MODELS]


def delta_by_round(summary: Summary) -> Figure | None:
    """The paper's figure: cp's distance to soc after each round, against dc's."""
    rounds = summary.rounds.filter(col("model").is_in(["cp", "cp+rounds"])).drop_nulls("delta_soc")
    facets = _facets(rounds.filter(col("model") == col("model").max().over("case", "rule")))
    if not facets:
        return None
    figure, all_axes = panels(len(facets))
    for axes, ((case, rule), rounds) in zip(all_axes, facets.items(), strict=True):
        distances = rounds["delta_soc"].clip(SMALLEST_DISTANCE)
        axes.plot(rounds["round"], distances, "o-", color=colour("cp"), ms=3, lw=1.4, label="cp")
        for distance in summary.runs.filter(case=case, rule=rule, model="dc")[
            "delta_soc"
        ].drop_nulls():
            axes.axhline(max(distance, SMALLEST_DISTANCE), color=colour("dc"), ls="--", label="dc")
        axes.set(title=panel_title(case, rule), yscale="log", xlim=(0.5, rounds.height + 0.5))
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
        _plain_log(axes.yaxis)
    return _labelled(figure, "Round", "δ to soc ($/MWh)")


def prices_against_soc(summary: Summary) -> Figure | None:
    """Each bus's cp and dc price against its soc price."""
    soc = summary.prices.filter(model="soc").select("case", "rule", "bus", soc="price_p")
    others = summary.prices.filter(col("model").is_in(["cp", "dc"]))
    facets = _facets(others.join(soc, ["case", "rule", "bus"], maintain_order="left"))
    if not facets:
        return None
    figure, all_axes = panels(len(facets))
    for axes, ((case, rule), prices) in zip(all_axes, facets.items(), strict=True):
        for model in ("dc", "cp"):
            if (own := prices.filter(model=model).drop_nulls(["soc", "price_p"])).height:
                size = float(np.clip(30 / own.height**0.4, 1.5, 5))
                style: Any = {"ms": size, "mew": 0, "alpha": 0.75, "rasterized": own.height > 2000}
                axes.plot(own["soc"], own["price_p"], "o", c=colour(model), label=model, **style)
        low, high = axes.get_xlim()
        axes.plot([low, high], [low, high], color=FAINT, lw=0.7, zorder=1)
        axes.set(title=panel_title(case, rule), xlim=(low, high))
        axes.locator_params(nbins=4)
    return _labelled(figure, "soc price ($/MWh)", "Price ($/MWh)")


def price_spread(summary: Summary) -> Figure | None:
    """The range of each model's prices over the buses."""
    facets = _facets(summary.prices.drop_nulls("price_p"))
    if not facets:
        return None
    figure, all_axes = panels(len(facets), height=0.9 + 0.22 * summary.prices["model"].n_unique())
    for axes, ((case, rule), prices) in zip(all_axes, facets.items(), strict=True):
        models = prices.partition_by("model", as_dict=True)
        for place, ((model,), own) in enumerate(models.items()):
            low, lower, median, upper, high = np.quantile(own["price_p"], [0, 0.25, 0.5, 0.75, 1])
            axes.hlines(place, low, high, color=colour(model), lw=1)
            axes.hlines(place, lower, upper, color=colour(model), lw=7)
            axes.plot(median, place, "o", ms=4.5, mfc="white", mec=colour(model))
        axes.set_yticks(range(len(models)), [model for (model,) in models])
        axes.set(title=panel_title(case, rule), ylim=(len(models) - 0.5, -0.5))
        axes.grid(False, axis="y")
        axes.locator_params("x", nbins=4)
    figure.supxlabel("Price ($/MWh)")
    return figure


def time_by_size(summary: Summary) -> Figure | None:
    """Each run's time against the size of its grid, and the median of the warm runs."""
    warm = (
        summary.outages.filter(PRICED, col("model") != "dc")
        .group_by("case", "rule", "model", maintain_order=True)
        .agg(col("seconds").median(), warm=pl.lit(True))
    )
    cold = summary.runs.filter(PRICED).with_columns(warm=False).select(warm.columns)
    times = summary.with_cases(pl.concat([cold, warm]), "buses")
    if times.is_empty():
        return None
    # The models stand a little apart, or equal times on one grid would hide each other.
    place = col("model").rank("dense")
    span = max(np.ptp(np.log(times["buses"].to_numpy())), 1.0)
    times = times.with_columns(col("buses") * (0.012 * span * (place - place.median())).exp())
    rules = times.partition_by("rule", as_dict=True)
    figure = Figure((min(WIDTH, 6.5 * len(rules)), 3.4), layout="constrained")
    all_axes = figure.subplots(1, len(rules), sharex=True, sharey=True, squeeze=False)[0]
    for axes, ((rule,), runs) in zip(all_axes, rules.items(), strict=True):
        for (model, is_warm), own in runs.partition_by("model", "warm", as_dict=True).items():
            _time_series(axes, own, model, is_warm)
        axes.set(title=f"Under {rule}", xscale="log", yscale="log")
    sizes = times["buses"].to_numpy()
    all_axes[0].set_xlim(sizes.min() / 1.4, sizes.max() * 1.4)
    _plain_log(all_axes[0].xaxis, all_axes[0].yaxis)
    return _labelled(figure, "Buses", "Time (s)")


def _time_series(axes: Axes, runs: pl.DataFrame, model: str, warm: bool) -> None:
    tint, label = colour(model), f"{model}, warm" if warm else model
    trend = runs.group_by("buses").agg(col("seconds").median()).sort("buses")
    axes.plot(trend["buses"], trend["seconds"], c=tint, lw=1, ls="--" if warm else "-")
    face = "white" if warm else tint
    axes.plot(runs["buses"], runs["seconds"], "o", c=tint, mfc=face, ms=5, label=label)


def _facets(table: pl.DataFrame) -> dict[tuple[str, ...], pl.DataFrame]:
    return dict(list(table.partition_by("case", "rule", as_dict=True).items())[:MOST_PANELS])


def _plain_log(*axes: matplotlib.axis.Axis) -> None:
    """Ticks such as 0.01 and 1,000, with some between the decades if there are few of those."""
    for axis in axes:
        low, high = axis.get_view_interval()
        steps = (1,) if high / low > 50 else (1, 2, 5)
        axis.set_major_locator(LogLocator(subs=steps, numticks=9))
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,g}".replace("e-0", "e-")))
        axis.set_minor_formatter(NullFormatter())


def _labelled(figure: Figure, across: str, up: str) -> Figure:
    figure.supxlabel(across)
    figure.supylabel(up)
    add_legend(figure)
    return figure
