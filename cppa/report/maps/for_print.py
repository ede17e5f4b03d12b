"""The price map for print, drawn by Matplotlib."""

from collections.abc import Mapping

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from polars import col

from cppa.report.columns import PRICE
from cppa.report.maps import price_map as look
from cppa.report.maps.price_map import PriceMap
from cppa.report.style import INK, WIDTH, add_legend

# In inches: a map that stands alone, and the height of maps that stand side by side.
SINGLE_SIZE = (7.5, 4.6)
ROW_HEIGHT = 3.3
# The area that all buses share, and the least and most for one bus, in points squared.
INK_AREA = 7000
AREAS = (3, 70)
LABELLED_AREA = 260
# Above this many buses a PDF holds the map as a picture, or it would be slow to open.
MOST_VECTOR_BUSES = 3000
# The share that red, green and blue have in how light a colour looks.
LIGHTNESS = (0.3, 0.6, 0.1)


def print_figure(maps: Mapping[str, PriceMap]) -> Figure:
    """These maps side by side under their titles. They must share one colour scale."""
    size = SINGLE_SIZE if len(maps) == 1 else (WIDTH, ROW_HEIGHT)
    figure = Figure(size, layout="constrained")
    panels = figure.subplots(1, len(maps), squeeze=False)[0]
    scale = next(iter(maps.values())).scale
    colours = ScalarMappable(Normalize(scale.low, scale.high), look.PALETTE)
    for axes, (title, price_map) in zip(panels, maps.items(), strict=True):
        _draw_branches(axes, price_map)
        _draw_buses(axes, price_map, colours, room=1 / len(maps) ** 0.5)
        axes.set_title(title, loc="center")
        axes.set_aspect(price_map.layout.aspect, adjustable="datalim")
        axes.margins(0.06)
        axes.set_axis_off()
    arrows = "both" if scale.clipped else "neither"
    if scale.alike:
        figure.supxlabel(scale.alike)
    else:
        figure.colorbar(colours, ax=panels, label=PRICE, shrink=0.75, aspect=25, extend=arrows)
    add_legend(figure, "outside lower left")
    return figure


def _draw_branches(axes: Axes, price_map: PriceMap) -> None:
    large = price_map.buses.height > MOST_VECTOR_BUSES
    kinds = (
        (~col("out"), None, look.BRANCH_COLOUR, 0.4 if large else 0.8, "-"),
        (col("out"), look.OUT_LABEL, look.OUT_COLOUR, 1.2, ":"),
        (col("binding"), look.BINDING_LABEL, look.BINDING_COLOUR, 2.4, "-"),
    )
    for chosen, label, colour, width, dashes in kinds:
        ends = price_map.branches.filter(chosen).select("from_x", "from_y", "to_x", "to_y")
        if ends.is_empty():
            continue
        segments = list(ends.to_numpy().reshape(-1, 2, 2))
        lines = LineCollection(segments, colors=colour, linewidths=width, linestyles=dashes)
        # Small buses would hide a short binding branch, and it would hide a bus's number.
        on_top = label is not None and not price_map.labelled
        lines.set(label=label, capstyle="round", zorder=3 if on_top else 1)
        lines.set_rasterized(large and not on_top)
        axes.add_collection(lines)


def _draw_buses(axes: Axes, price_map: PriceMap, colours: ScalarMappable, room: float) -> None:
    """Draw the buses, with their areas times `room`. A bus with no price is white."""
    buses = price_map.buses
    prices = buses["price_p"].to_numpy()
    unpriced = np.isnan(prices)
    fills = np.where(unpriced[:, None], 1.0, colours.to_rgba(prices))
    if price_map.labelled:
        area = room * min(LABELLED_AREA, INK_AREA / buses.height)
        _draw_numbers(axes, buses, fills, area)
    else:
        area = room * float(np.clip(INK_AREA / buses.height, *AREAS))
    axes.scatter(
        buses["x"],
        buses["y"],
        s=area,
        c=fills,
        edgecolors=INK,
        linewidths=np.where(unpriced, 0.4, 0.0).tolist(),
        zorder=2,
        rasterized=buses.height > MOST_VECTOR_BUSES,
    )
    if unpriced.any():
        axes.plot([], [], "o", mfc="white", mec=INK, mew=0.4, label=look.UNPRICED_LABEL)


def _draw_numbers(axes: Axes, buses: pl.DataFrame, fills: np.ndarray, area: float) -> None:
    for (bus, x, y), fill in zip(buses.select("bus", "x", "y").iter_rows(), fills, strict=True):
        number = str(bus)
        ink = INK if fill[:3] @ LIGHTNESS > 0.55 else "white"
        size = min(7.5, 1.3 * area**0.5 / len(number))
        axes.annotate(number, (x, y), color=ink, ha="center", va="center_baseline", size=size)
