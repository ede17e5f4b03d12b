"""The price map for the screen, as a Plotly figure in plain dicts and lists.

A page needs only these and Plotly's script, so writing one does not import Plotly.
"""

from math import ceil, log10
from typing import Any

import numpy as np
import polars as pl
from polars import col

from cppa.report.columns import COLUMNS, PRICE
from cppa.report.maps import price_map as look
from cppa.report.maps.price_map import PriceMap
from cppa.report.screen_style import LAYOUT, Trace, as_shown, plain
from cppa.results.schemas import PRICE_PARTS

# Above this many buses, SVG is slow to pan and zoom, so the map is drawn with WebGL.
MOST_SVG_BUSES = 3000
# Places keep this many digits of the map's width. More would only make the file larger.
PLACE_DIGITS = 5
# In pixels. A labelled bus has room for its number; other buses shrink as they grow in number.
LABELLED_DIAMETER = 24
DIAMETER_OF_ONE_BUS = 170
DIAMETERS = (3.5, 14)


def screen_figure(price_map: PriceMap) -> dict[str, Any]:
    """The figure's `data` and `layout`."""
    data = [trace for trace in map_traces(price_map) if trace["x"]]
    return {"data": data, "layout": _layout(price_map)}


def map_traces(price_map: PriceMap) -> list[Trace]:
    """The same traces in the same order for any map, of which some may have no points."""
    price_map = _rounded(price_map)
    branches = price_map.branches
    thin = 1.4 if price_map.labelled else 0.8
    binding = branches.filter("binding")
    out = branches.filter("out")
    traces = [
        _lines(branches.filter(~col("out")), "Branch", color=look.BRANCH_COLOUR, width=thin),
        _lines(out, look.OUT_LABEL, color=look.OUT_COLOUR, width=1.6, dash="dot"),
        _lines(binding, look.BINDING_LABEL, color=look.BINDING_COLOUR, width=3.5),
        _binding_marks(binding),
        _unpriced_buses(price_map),
        _priced_buses(price_map),
    ]
    kind = "scatter" if price_map.buses.height <= MOST_SVG_BUSES else "scattergl"
    return [{"type": kind, **trace} for trace in traces]


def _rounded(price_map: PriceMap) -> PriceMap:
    places = price_map.layout.places
    width = max(np.ptp(places["x"].to_numpy()), np.ptp(places["y"].to_numpy())) or 1.0
    decimals = max(0, PLACE_DIGITS - ceil(log10(width)))
    buses = price_map.buses.with_columns(
        col("x", "y").round(decimals),
        *(
            pl.Series(name, as_shown(price_map.buses[name].to_list()), pl.Float64)
            for name in ("price_p", "price_q", *PRICE_PARTS)
        ),
    )
    ends = col("from_x", "from_y", "to_x", "to_y")
    branches = price_map.branches.with_columns(ends.round(decimals))
    return PriceMap(buses, branches, price_map.layout, price_map.scale)


def _lines(branches: pl.DataFrame, name: str, **line: Any) -> Trace:
    """One trace for all these branches. A gap after each keeps it from joining the next."""
    path = {
        axis: [
            place
            for start, end in branches.select(f"from_{axis}", f"to_{axis}").iter_rows()
            for place in (start, end, None)
        ]
        for axis in "xy"
    }
    legend = {"name": name, "legendgroup": name, "showlegend": name != "Branch"}
    return {**path, **legend, "mode": "lines", "line": line, "hoverinfo": "skip"}


def _binding_marks(branches: pl.DataFrame) -> Trace:
    """A mark on each binding branch, which names it and shows it even where it is very short."""
    return {
        "name": "Binding limits",
        "legendgroup": look.BINDING_LABEL,
        "showlegend": False,
        "mode": "markers",
        "x": ((branches["from_x"] + branches["to_x"]) / 2).to_list(),
        "y": ((branches["from_y"] + branches["to_y"]) / 2).to_list(),
        "text": [plain(element) for element in branches["element"]],
        "hovertemplate": "<b>Branch %{text}</b><br>At a binding limit<extra></extra>",
        "marker": {"symbol": "diamond", "size": 11, "color": look.BINDING_COLOUR},
    }


def _priced_buses(price_map: PriceMap) -> Trace:
    buses = price_map.buses.filter(col("price_p").is_not_null())
    scale = price_map.scale
    # A part that is zero at every bus, as losses are under dc, still shows: it is an answer.
    figures = [name for name in ("price_p", *PRICE_PARTS, "price_q") if buses[name].count()]
    lines = [_hover_line(name, place) for place, name in enumerate(figures)]
    is_light = buses["price_p"] > scale.low + 0.6 * (scale.high - scale.low)
    trace = _buses(price_map, buses, "<br>".join(lines))
    trace["marker"] |= {
        "color": buses["price_p"].to_list(),
        "colorscale": look.PALETTE.capitalize(),
        "showscale": scale.alike is None,
        "cmin": scale.low,
        "cmax": scale.high,
        "colorbar": {"title": {"text": PRICE}, "thickness": 12, "len": 0.7, "outlinewidth": 0},
    }
    if price_map.labelled:
        trace["textfont"]["color"] = ["black" if light else "white" for light in is_light]
    values = [list(row) for row in buses.select(figures).iter_rows()]
    legend = {"name": plain(scale.alike or "Buses"), "showlegend": scale.alike is not None}
    return trace | legend | {"customdata": values}


def _hover_line(name: str, place: int) -> str:
    value = f"%{{customdata[{place}]:,.2f}}"
    column = COLUMNS[name]
    if name in PRICE_PARTS:
        return f"&nbsp;&nbsp;&nbsp;{column.title} {value}"
    return f"{column.title} <b>{value}</b> {column.unit}"


def _unpriced_buses(price_map: PriceMap) -> Trace:
    buses = price_map.buses.filter(col("price_p").is_null())
    trace = _buses(price_map, buses, look.UNPRICED_LABEL)
    trace["marker"] |= {"color": "white", "line": {"color": look.OUT_COLOUR, "width": 0.8}}
    return trace | {"name": look.UNPRICED_LABEL}


def _buses(price_map: PriceMap, buses: pl.DataFrame, details: str) -> Trace:
    """What priced and unpriced buses share. Names go in as data, never into the template."""
    labels = [
        f"Bus {bus} · {plain(name)}" if name else f"Bus {bus}"
        for bus, name in buses.select("bus", "name").iter_rows()
    ]
    diameter = float(np.clip(DIAMETER_OF_ONE_BUS / price_map.buses.height**0.5, *DIAMETERS))
    trace: Trace = {
        "mode": "markers",
        "x": buses["x"].to_list(),
        "y": buses["y"].to_list(),
        "hovertext": labels,
        "hovertemplate": f"<b>%{{hovertext}}</b><br>{details}<extra></extra>",
        "marker": {"size": round(diameter, 1)},
    }
    if price_map.labelled:
        numbers = buses["bus"].cast(pl.String).to_list()
        digits = max(map(len, numbers), default=1)
        trace["mode"] = "markers+text"
        trace["text"] = numbers
        trace["textfont"] = {"size": min(11, 1.6 * LABELLED_DIAMETER / digits)}
        trace["marker"]["size"] = LABELLED_DIAMETER
    return trace


def _layout(price_map: PriceMap) -> dict[str, Any]:
    return LAYOUT | {
        "xaxis": {"visible": False},
        "yaxis": {"visible": False, "scaleanchor": "x", "scaleratio": price_map.layout.aspect},
        # There is room for the legend and the colour bar, which come and go with the period.
        "margin": {"l": 8, "r": 84, "t": 56, "b": 8},
        "showlegend": True,
        "dragmode": "pan",
        "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"},
    }
