"""A grid drawn with its buses coloured by price.

Case files hold no coordinates, so the layout is computed. NetworkX has such layouts, but this
one is a dozen lines on SciPy and spares a dependency.
"""

from typing import Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import shortest_path
from scipy.spatial.distance import cdist

from cppa.report.style import INK, WIDTH
from cppa.report.summary import Summary

MOST_BUSES = 800
MOST_LABELLED = 40
MOST_MODELS = 3
PALETTE = "viridis"
CONGESTED = "#d62728"

Floats = NDArray[np.float64]


def draw_grid(summary: Summary, case: dict[str, Any]) -> Figure | None:
    """One panel for each of a few models, on one scale, under the case's first rule."""
    prices = summary.prices.filter(case=case["case"])
    if not prices["price_p"].count():
        return None
    rule = prices["rule"][0]
    prices = prices.filter(rule=rule)
    models = _telling_models(prices["model"].unique(maintain_order=True).to_list())
    prices = prices.filter(pl.col("model").is_in(models))
    ends = np.array(case["ends"], dtype=np.int64).reshape(-1, 2)
    buses = np.union1d(prices["bus"], ends)
    places = layout(len(buses), np.searchsorted(buses, ends))
    scale, clipped = _scale(prices["price_p"].drop_nulls().to_numpy())
    figure = Figure((min(WIDTH, 1 + 4.5 * len(models)), 3.1), layout="constrained")
    all_axes = figure.subplots(1, len(models), squeeze=False, gridspec_kw={"wspace": 0.1})[0]
    for axes, model in zip(all_axes, models, strict=True):
        full = summary.congested.filter(case=case["case"], rule=rule, model=model)
        full_ends = full.select("from_bus", "to_bus").to_numpy()
        for pairs, tint, width in ((ends, "#b6bdc5", 0.8), (full_ends, CONGESTED, 2.4)):
            lines = places[np.searchsorted(buses, pairs)]
            axes.add_collection(LineCollection(list(lines), colors=tint, lw=width, zorder=1))
        own = prices.filter(model=model)
        _draw_buses(axes, places[np.searchsorted(buses, own["bus"])], own, scale)
        axes.set_title(f"{model}, {rule}", loc="center")
    figure.colorbar(scale, ax=all_axes, label="$/MWh", shrink=0.75, aspect=25, extend=clipped)
    return figure


def layout(size: int, ends: NDArray[np.int64], steps: int = 80) -> Floats:
    """Places x whose distances follow the hop counts d, with the long side level.

    Classical scaling gives a start, and stress majorisation (Gansner, Koren and North, 2004)
    then lowers Σ (‖x_i − x_j‖ − d_ij)² / d_ij².
    """
    graph = coo_array((np.ones(len(ends)), ends.T), shape=(size, size)).tocsr()
    hops = shortest_path(graph, directed=False, unweighted=True)
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() / 2 + 2  # islands lie nearby, but apart
    centre = np.eye(size) - 1 / size
    values, vectors = np.linalg.eigh(-centre @ hops**2 @ centre / 2)
    places = np.random.default_rng(0).normal(0, 0.05, (size, 2))  # parts buses that are alike
    places += vectors[:, -2:] * np.sqrt(np.abs(values[-2:]))
    weights = np.divide(1, hops**2, out=np.zeros_like(hops), where=hops > 0)
    inverse = np.linalg.inv(np.diag(weights.sum(1)) - weights + 1 / size)
    for _ in range(steps):
        pull = weights * hops / np.maximum(cdist(places, places), 1e-9)
        places = inverse @ (pull.sum(1)[:, None] * places - pull @ places)
    return places @ np.linalg.svd(places)[2].T


def _telling_models(models: list[str]) -> list[str]:
    """dc and cp, then the nearest to the AC grid. soc looks just like cp."""
    wanted: list[str] = [model for model in ("dc", "cp", "cp+loops", "ac") if model in models]
    if "cp" not in wanted:
        wanted += [model for model in models if model not in wanted]
    return wanted[:MOST_MODELS]


def _scale(prices: Floats) -> tuple[ScalarMappable, str]:
    """A few extreme buses must not wash out the rest, nor rounding errors show as colour."""
    clip = len(prices) > 100
    low, high = np.quantile(prices, [0.01, 0.99] if clip else [0, 1])
    margin = max(0.0, 0.01 * max(abs(high), 1) - (high - low)) / 2
    scale = ScalarMappable(Normalize(low - margin, high + margin), PALETTE)
    return scale, "both" if clip else "neither"


def _draw_buses(axes: Axes, places: Floats, prices: pl.DataFrame, scale: ScalarMappable) -> None:
    values = prices["price_p"].to_numpy()
    fills = np.where(np.isnan(values)[:, None], 1.0, scale.to_rgba(values))  # unpriced is white
    labelled = len(values) <= MOST_LABELLED
    area = min(230, 4600 / len(values)) if labelled else np.clip(4800 / len(values), 12, 70)
    axes.scatter(
        places[:, 0], places[:, 1], s=area, c=fills, edgecolors=INK, linewidths=0.2, zorder=2
    )
    for place, bus, fill in zip(places, prices["bus"], fills, strict=True) if labelled else ():
        ink = INK if fill[:3] @ (0.3, 0.6, 0.1) > 0.55 else "white"
        size = min(7.5, 1.3 * area**0.5 / len(str(bus)))
        axes.annotate(str(bus), place, color=ink, ha="center", va="center_baseline", size=size)
    axes.margins(0.05)
    axes.set_axis_off()
