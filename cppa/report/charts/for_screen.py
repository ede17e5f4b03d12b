"""A chart as a Plotly figure in plain dicts and lists. Names go in as data, never as markup."""

from typing import Any

import numpy as np

from cppa.report.charts.shapes import (
    BAND_COLOUR,
    Band,
    Chart,
    Floats,
    GridChart,
    Layer,
    Line,
    LineChart,
    StackChart,
)
from cppa.report.screen_style import LAYOUT, Trace, as_shown, plain

DECIMALS = 2
GRID_COLOUR = "#eaecef"
# In pixels. All charts have the same margins, so that a period is at one place on the whole page.
MARGIN = {"l": 172, "r": 96, "t": 34, "b": 46}
LINE_HEIGHT = 310
STACK_HEIGHT = 440
ROW_HEIGHT = 15
TALLEST_GRID = 800
LONGEST_NAME = 26  # characters that fit in the left margin
# With more rows or periods than this, lines between the cells would hide the cells.
MOST_FRAMED_CELLS = 100


def screen_chart(chart: Chart) -> dict[str, Any]:
    """The figure's `data` and `layout`."""
    layout = _layout(chart)
    if isinstance(chart, LineChart):
        band = _band(chart.band) if chart.band else []
        lines = [_line(chart, line, chart.at_ends) for line in chart.lines]
        layout |= {"height": LINE_HEIGHT, "hovermode": "x unified"}
        layout["meta"] = {"takes_bus": chart.takes_bus}
        return {"data": [*band, *lines], "layout": layout}
    if isinstance(chart, StackChart):
        data = [*(_bars(chart, layer) for layer in chart.layers), _line(chart, chart.line)]
        layout |= {"height": STACK_HEIGHT, "barmode": "overlay", "bargap": 0.06}
        return {"data": data, "layout": layout}
    return {"data": [_cells(chart)], "layout": layout | _grid_layout(chart)}


def _layout(chart: Chart) -> dict[str, Any]:
    ticks = chart.ticks()
    periods = {
        "range": [0.5, len(chart.labels) + 0.5],
        "tickvals": list(ticks),
        "ticktext": [plain(text).replace("\n", "<br>") for text in ticks.values()],
        "ticks": "outside",
        "tickcolor": GRID_COLOUR,
        "showgrid": False,
        "zeroline": False,
        "title": {"text": "" if any(chart.labels) else "Period"},
        "unifiedhovertitle": {"text": "Period %{x:.0f}"},
    }
    values = {
        "title": {"text": plain(chart.unit)},
        "gridcolor": GRID_COLOUR,
        "zerolinecolor": "#8b949e",
        "rangemode": "tozero",
        "ticklabelstandoff": 4,
        "tickformat": ",~r",
    }
    legend = {"orientation": "h", "x": 0, "y": 1.01, "yanchor": "bottom", "traceorder": "normal"}
    return LAYOUT | {
        "xaxis": periods,
        "yaxis": values,
        "margin": MARGIN,
        "legend": legend,
        "showlegend": True,
    }


def _steps(values: Floats) -> Trace:
    """A level over each period. The two points that are added carry it to the ends of the axis."""
    places = list(range(len(values) + 2))
    padded = np.pad(values, 1, mode="edge")
    return {"type": "scatter", "mode": "lines", "x": places, "y": _numbers(padded)}


def _line(chart: Chart, line: Line, at_ends: bool = False) -> Trace:
    trace: Trace = _steps(line.values) | {
        "name": plain(line.name),
        "line": {"color": line.colour, "width": 2.5 if line.leading else 1.7, "shape": "hvh"},
        "hovertemplate": f"%{{y:,.2f}} {plain(chart.unit)}",
    }
    if at_ends:
        # Just short of the end, so that the point still belongs to its own period.
        ends = [period + 0.49 for period in chart.periods]
        trace |= {"x": ends, "y": _numbers(line.values), "mode": "lines+markers"}
        trace["line"]["shape"] = "linear"
        trace["cliponaxis"] = False
    return trace


def _band(band: Band) -> list[Trace]:
    edge = {
        "legendgroup": band.name,
        "name": band.name,
        "line": {"width": 0, "shape": "hvh", "color": BAND_COLOUR},
    }
    low = {"showlegend": False, "hovertemplate": "Lowest %{y:,.2f}<extra></extra>"}
    high = {"fill": "tonexty", "fillcolor": BAND_COLOUR}
    high["hovertemplate"] = "Highest %{y:,.2f}<extra></extra>"
    return [_steps(band.low) | edge | low, _steps(band.high) | edge | high]


def _bars(chart: StackChart, layer: Layer) -> Trace:
    rows, columns = np.nonzero(layer.values.round(DECIMALS))
    names = [plain(member) for member in layer.members]
    return {
        "type": "bar",
        "name": plain(layer.name),
        "x": (columns + 1).tolist(),
        "y": _numbers(layer.values[rows, columns]),
        "base": _numbers(layer.bases[rows, columns]),
        "customdata": _numbers(
            layer.values[rows, columns], 1
        ),  # on hover, y would be the top of the bar
        "hovertext": [names[row] for row in rows],
        "hovertemplate": "<b>%{hovertext}</b><br>%{customdata:,.1f} "
        f"{chart.unit} in period %{{x:.0f}}<extra></extra>",
        "marker": {"color": layer.colour, "opacity": layer.opacities[rows].tolist()}
        | {"line": {"width": 0}},
    }


def _cells(chart: GridChart) -> Trace:
    gap = 1 if max(chart.values.shape) <= MOST_FRAMED_CELLS else 0
    figure = f"%{{z:,.2f}} {plain(chart.unit)}"
    trace: Trace = {}
    if chart.details is not None:
        figure = f"%{{customdata:,.1f}} MW, %{{z:.0f}}{chart.unit}"
        trace["customdata"] = _numbers(chart.details, 1)
    return trace | {
        "type": "heatmap",
        "name": chart.title,
        "x": chart.periods,
        "y": [plain(name) for name in chart.names],
        "z": _numbers(chart.values),
        "zmin": 0,
        "zmax": float(chart.highest),
        "xgap": gap,
        "ygap": gap,
        "colorscale": chart.shades(),
        "colorbar": {"thickness": 10, "outlinewidth": 0, "nticks": 4}
        | {"title": {"text": plain(chart.unit), "side": "right", "font": {"size": 11}}}
        | {"len": 1 if len(chart.names) < 12 else 0.4, "y": 1, "yanchor": "top", "ypad": 0},
        "hovertemplate": f"<b>%{{y}}</b><br>Period %{{x:.0f}}: {figure}<extra></extra>",
    }


def _grid_layout(chart: GridChart) -> dict[str, Any]:
    shortened = {
        plain(name): plain(f"{name[: LONGEST_NAME - 1]}…")
        for name in chart.names
        if len(name) > LONGEST_NAME
    }
    rows = {"type": "category", "autorange": "reversed", "showgrid": False, "ticks": ""}
    rows |= {"tickfont": {"size": 10}, "ticklabelstandoff": 4, "labelalias": shortened}
    cells = np.clip(ROW_HEIGHT * len(chart.names), 5 * ROW_HEIGHT, TALLEST_GRID)
    margin = MARGIN | {"t": 24}
    height = int(cells) + margin["t"] + margin["b"]
    return {"yaxis": rows, "height": height, "margin": margin, "showlegend": False}


def _numbers(values: Floats, decimals: int = DECIMALS) -> list[Any]:
    if values.ndim > 1:
        return [_numbers(row, decimals) for row in values]
    return as_shown(values.tolist(), decimals)
