"""A day's charts for print, one above the other on one axis of periods."""

from math import ceil

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

from cppa.report.charts.shapes import (
    BAND_COLOUR,
    Chart,
    Floats,
    GridChart,
    Line,
    LineChart,
    StackChart,
)
from cppa.report.style import WIDTH

# In inches.
LINE_HEIGHT = 1.7
STACK_HEIGHT = 2.5
ROW_HEIGHT = 0.11
GRID_HEIGHTS = (0.6, 3.0)
TITLE_ROOM = 0.45
BAR_WIDTH = 0.94  # of a period
SHADES = 1024  # enough for the palest to start just above zero
LONGEST_NAME = 30  # characters; a longer one would squeeze every panel


def print_charts(charts: list[Chart]) -> Figure:
    """One figure with a panel for each chart."""
    heights = [_height(chart) for chart in charts]
    figure = Figure((WIDTH, sum(heights) + TITLE_ROOM * len(charts)), layout="constrained")
    panels = figure.subplots(len(charts), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    for axes, chart in zip(panels, charts, strict=True):
        axes.set_title(chart.title)
        axes.grid(False, axis="x")
        if isinstance(chart, GridChart):
            _draw_grid(axes, chart)
            continue
        if isinstance(chart, StackChart):
            _draw_stack(axes, chart)
        else:
            _draw_lines(axes, chart)
        axes.set_ylabel(chart.unit)
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize=8)
    ticks = charts[0].ticks()
    last = panels[-1]
    last.set_xticks(list(ticks), list(ticks.values()))
    last.set_xlim(0.5, len(charts[0].labels) + 0.5)
    last.set_xlabel("" if any(charts[0].labels) else "Period")
    return figure


def _height(chart: Chart) -> float:
    if isinstance(chart, GridChart):
        return float(np.clip(ROW_HEIGHT * len(chart.names), *GRID_HEIGHTS))
    return STACK_HEIGHT if isinstance(chart, StackChart) else LINE_HEIGHT


def _edges(chart: Chart) -> Floats:
    return np.arange(0.5, len(chart.labels) + 1, dtype=np.float64)


def _draw_lines(axes: Axes, chart: LineChart) -> None:
    edges = _edges(chart)
    if band := chart.band:
        low, high = (np.append(values, values[-1]) for values in (band.low, band.high))
        axes.fill_between(edges, low, high, step="post", color=BAND_COLOUR, label=band.name)
    for line in chart.lines:
        if chart.at_ends:
            label = _short(line.name)
            axes.plot(edges[1:], line.values, "o-", color=line.colour, ms=2.5, lw=1.2, label=label)
        else:
            _draw_steps(axes, edges, line)
    axes.update_datalim([(1, 0)])  # the axis reaches zero, as on the screen
    axes.autoscale_view()


def _draw_steps(axes: Axes, edges: Floats, line: Line) -> None:
    levels = np.append(line.values, line.values[-1])
    width = 1.7 if line.leading else 1.1
    axes.step(edges, levels, where="post", color=line.colour, lw=width, label=_short(line.name))


def _draw_stack(axes: Axes, chart: StackChart) -> None:
    for layer in chart.layers:
        rows, columns = np.nonzero(layer.values)
        bottom = layer.bases[rows, columns]
        top = bottom + layer.values[rows, columns]
        x = columns[:, None] + 1 + BAR_WIDTH * np.array([-0.5, -0.5, 0.5, 0.5])
        corners = np.dstack([x, np.column_stack([bottom, top, top, bottom])])
        # One collection, since thousands of Matplotlib's own bars would take seconds.
        bars = PolyCollection(list(corners), facecolors=layer.colour, label=_short(layer.name))
        bars.set(alpha=layer.opacities[rows], linewidth=0)
        axes.add_collection(bars)
    _draw_steps(axes, _edges(chart), chart.line)


def _draw_grid(axes: Axes, chart: GridChart) -> None:
    count = len(chart.names)
    shades = LinearSegmentedColormap.from_list("shades", chart.shades(), N=SHADES)
    extent = (0.5, len(chart.labels) + 0.5, count - 0.5, -0.5)
    cells = axes.imshow(chart.values, shades, vmin=0, vmax=chart.highest, extent=extent)
    cells.set_interpolation("nearest")
    axes.set_aspect("auto")
    axes.grid(False)
    step = ceil(count * ROW_HEIGHT / GRID_HEIGHTS[1])
    names = [_short(name) for name in chart.names[::step]]
    axes.set_yticks(range(0, count, step), names, fontsize=6)
    axes.figure.colorbar(cells, cax=axes.inset_axes((1.02, 0, 0.015, 1)), label=chart.unit)


def _short(name: str) -> str:
    """A name that fits. Matplotlib leaves out of a legend any that starts with an underscore."""
    return (name if len(name) <= LONGEST_NAME else f"{name[: LONGEST_NAME - 1]}…").lstrip("_")
