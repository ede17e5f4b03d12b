"""A simulation's charts as Plotly figures. Each takes the periods of one market, or of both."""

from collections.abc import Mapping
from itertools import cycle
from typing import Any

import numpy as np
import polars as pl
from polars import col

from cppa.report.charts.for_screen import GRID_COLOUR
from cppa.report.charts.shapes import LINE_COLOURS, Floats
from cppa.report.columns import PRICE
from cppa.report.pages.sections import ChartView
from cppa.report.pages.simulation.history import CHARGING, STORAGE, time_mean
from cppa.report.screen_style import INK, LAYOUT, Trace, as_shown, plain

Markets = Mapping[str, pl.DataFrame]  # the periods of each, by its title

HEIGHT = 340  # pixels
# Shares of the time, which lie closest at the ends, where a duration curve is steepest.
SHARES = (1 - np.cos(np.linspace(0, np.pi, 500))) / 2
TAIL = 0.05  # the share of the prices at each end that may be spikes
MOST_BARS = 12
MOST_FUELS = 12
SPREAD_BINS = 60
# The colours that readers expect, by a word in the fuel's name.
FUEL_COLOURS = {
    "nuclear": "#8e6bb0",
    "coal": "#4a4a4a",
    "gas": "#d55e00",
    "ng": "#d55e00",
    "oil": "#8c510a",
    "hydro": "#0072b2",
    "wind": "#56b4e9",
    "solar": "#f0c541",
    STORAGE.lower(): "#009e73",
    CHARGING.lower(): "#8fd3bd",
}
OTHER_COLOURS = ("#27567f", "#cc79a7", "#a6a63a", "#b2182b", "#9aa5b1", "#e8a87c")


def duration_curves(markets: Markets) -> ChartView:
    """The system's price in each market, and the dearest and cheapest bus's in the last."""
    data = []
    for (name, periods), colour in zip(markets.items(), LINE_COLOURS, strict=False):
        data.append(_line(name, 100 * SHARES, _exceeded(periods, "price_p", SHARES), colour))
    if (periods["price_max"] - periods["price_min"] > 0.005).any():
        for which, column in (("Dearest", "price_max"), ("Cheapest", "price_min")):
            prices = _exceeded(periods, column, SHARES)
            dash = "dash" if column == "price_max" else "dot"
            data.append(
                _line(f"{which} bus, {name.lower()}", 100 * SHARES, prices, "#7a7a7a", dash)
            )
    values = np.array([trace["y"] for trace in data], float)
    figure = _figure(data, "Share of the time for which the price is at least so high, %", PRICE)
    figure["layout"]["xaxis"]["hoverformat"] = ".1f"
    cut = _cut_spikes(figure, values, periods["price_p"].to_numpy())
    return ChartView("Price duration curves", f"The system's price is load-weighted.{cut}", figure)


def heat_maps(markets: Markets) -> list[ChartView]:
    """The system's price by day and hour, on one scale for both markets."""
    means = {
        name: periods.group_by("day", "date", "hour").agg(price=time_mean("price_p"))
        for name, periods in markets.items()
    }
    values = pl.concat(cells["price"] for cells in means.values()).to_numpy()
    low, high, note = _without_spikes(values, values)
    views = []
    for name, cells in means.items():
        dates = cells.unique("day").sort("day")["date"].to_list()
        prices = np.full((24, len(dates)), np.nan)
        hours = cells["hour"].clip(0, 23).to_numpy()
        prices[hours, cells["day"].to_numpy() - 1] = cells["price"].to_numpy()
        trace = {
            "type": "heatmap",
            "x": dates,
            "y": list(range(24)),
            "z": [as_shown(row) for row in prices],
            "zmin": low,
            "zmax": high,
            "colorscale": "Viridis",
            "colorbar": {"thickness": 10, "outlinewidth": 0, "title": {"text": plain(PRICE)}},
            "hovertemplate": f"%{{x}}, from %{{y}}:00: %{{z:,.2f}} {plain(PRICE)}<extra></extra>",
        }
        figure = _figure([trace], _time_title(cells["date"]), "Hour of the day")
        figure["layout"]["yaxis"] |= {"dtick": 6, "range": [-0.5, 23.5], "zeroline": False}
        figure["layout"] |= {"hovermode": "closest", "showlegend": False}
        if len(dates) <= MOST_BARS:
            figure["layout"]["xaxis"]["type"] = "category"
        views.append(ChartView(f"Price by day and hour, {name.lower()}", note, figure))
    return views


def stack(output: pl.DataFrame, periods: pl.DataFrame) -> ChartView:
    """Output by fuel, from the steadiest up, under the demand."""
    slots = periods.group_by("slot", maintain_order=True).agg(demand=time_mean("demand"))
    size = col("p").abs().sum().over("fuel")
    output = output.filter(size > 1e-3)
    is_shown = (size.rank("dense", descending=True) <= MOST_FUELS) | (col("fuel") == CHARGING)
    output = output.with_columns(fuel=pl.when(is_shown).then("fuel").otherwise(pl.lit("Others")))
    layers = {}
    for (fuel,), rows in output.sort("fuel").group_by("fuel", maintain_order=True):
        sums = slots.join(
            rows.group_by("slot").agg(pl.sum("p")), "slot", "left", maintain_order="left"
        )
        layers[str(fuel)] = sums["p"].fill_null(0).to_numpy()
    order = sorted(layers, key=lambda fuel: layers[fuel].std() / np.abs(layers[fuel]).mean())
    spare = cycle(OTHER_COLOURS)
    known = dict(FUEL_COLOURS)
    data = []
    for fuel in order:
        word = next((word for word in fuel.lower().split() if word in known), None)
        colour = known.pop(word) if word else next(spare)
        group = "below" if layers[fuel].sum() < 0 else "above"
        trace = _line(fuel, slots["slot"], layers[fuel], colour)
        trace["line"]["width"] = 0
        data.append(trace | {"stackgroup": group, "fillcolor": colour})
    data.append(_line("Demand", slots["slot"], slots["demand"].to_numpy(), INK))
    figure = _figure(data, _time_title(slots["slot"]), "MW")
    figure["layout"]["height"] = 440
    return ChartView("Generation by fuel", _means_note(periods), figure)


def both_markets(markets: Markets) -> list[ChartView]:
    """The two prices over time, and how far apart they are hour by hour."""
    data = []
    for (name, periods), colour in zip(markets.items(), LINE_COLOURS, strict=False):
        slots = periods.group_by("slot", maintain_order=True).agg(time_mean("price_p"))
        data.append(_line(name, slots["slot"], slots["price_p"].to_numpy(), colour))
    figure = _figure(data, _time_title(slots["slot"]), PRICE)
    values = np.array([value for trace in data for value in trace["y"]], float)
    cut = _cut_spikes(figure, values, values)
    views = [ChartView("The system's price over time", _means_note(periods) + cut, figure)]
    if len(markets) > 1:
        ahead, real = (
            each.group_by("day", "hour").agg(time_mean("price_p")) for each in markets.values()
        )
        both = ahead.join(real, ["day", "hour"], suffix="_real")
        views.append(_spreads((both["price_p_real"] - both["price_p"]).drop_nulls().to_numpy()))
    return views


def _spreads(spreads: Floats) -> ChartView:
    reach = max(float(np.quantile(np.abs(spreads), 0.95)), 1.0)
    half = reach / SPREAD_BINS
    edges = np.linspace(-reach - half, reach + half, SPREAD_BINS + 2)
    counts, _ = np.histogram(spreads.clip(-reach, reach), edges)
    trace = {
        "type": "bar",
        "x": as_shown(edges[:-1] + half, 4),
        "y": counts.tolist(),
        "marker": {"color": LINE_COLOURS[0]},
        "hovertemplate": "%{y} hours near %{x:,.2f}<extra></extra>",
    }
    figure = _figure([trace], f"Real-time less day-ahead price, {PRICE}", "Hours")
    figure["layout"] |= {"showlegend": False, "hovermode": "closest"}
    note = (
        f"The mean is {spreads.mean():z,.2f} and the median {np.median(spreads):z,.2f} {PRICE}. "
        "The two outer bars hold all the hours beyond them."
    )
    return ChartView("Real time less day ahead, by hour", note, figure)


def bars(title: str, note: str, rows: pl.DataFrame) -> list[ChartView]:
    """The first of these rows of a name and a sum of money, if there are any."""
    names, values = rows.head(MOST_BARS).get_columns()
    trace = {
        "type": "bar",
        "orientation": "h",
        "y": [plain(name) for name in names],
        "x": as_shown(values, 0),
        "marker": {"color": [LINE_COLOURS[value < 0] for value in values]},
        "hovertemplate": "%{y}: %{x:,.0f}<extra></extra>",
    }
    figure = _figure([trace], "$", "")
    figure["layout"] |= {"showlegend": False, "hovermode": "closest"}
    figure["layout"]["height"] = 90 + 24 * len(names)
    figure["layout"]["yaxis"] |= {"type": "category", "autorange": "reversed", "showgrid": False}
    return [ChartView(title, note, figure)] if len(names) else []


def _exceeded(periods: pl.DataFrame, column: str, shares: Floats) -> Floats:
    """The price that is reached for each share of the time."""
    rows = periods.drop_nulls(column).sort(column, descending=True)
    hours = rows["hours"].to_numpy().cumsum()
    return rows[column].to_numpy()[np.searchsorted(hours / hours[-1], shares)]


def _without_spikes(values: Floats, typical: Floats) -> tuple[float, float, str]:
    """The range of the values, less any that would flatten the typical ones, and a note of that."""
    least, most = float(np.nanmin(values)), float(np.nanmax(values))
    low, high = np.nanquantile(typical, [TAIL, 1 - TAIL])
    reach = max(high - low, abs(high), 1.0)
    if low - 2 * reach <= least and most <= high + 2 * reach:
        return least, max(most, least + 0.01), ""
    note = f" The scale leaves out spikes: prices run from {least:z,.0f} to {most:z,.0f} {PRICE}."
    return float(max(least, low - reach / 2)), float(min(most, high + reach / 2)), note


def _cut_spikes(figure: dict[str, Any], values: Floats, typical: Floats) -> str:
    """Fit the axis to the typical values, and return what a reader must know of it."""
    low, high, note = _without_spikes(values, typical)
    if note:
        margin = (high - low) / 20
        figure["layout"]["yaxis"]["range"] = [low - margin, high + margin]
    return note and f"{note} Double-click to see them."


def _means_note(periods: pl.DataFrame) -> str:
    is_daily = periods["slot"].n_unique() == periods["day"].n_unique()
    return f"Each point is the mean of {'a day' if is_daily else 'an hour'}."


def _time_title(times: pl.Series) -> str:
    return "" if times.dtype == pl.String else "Day"


def _line(name: str, x: Any, y: Floats, colour: str, dash: str = "solid") -> Trace:
    return {
        "type": "scatter",
        "mode": "lines",
        "name": plain(name),
        "x": x.to_list() if isinstance(x, pl.Series) else as_shown(x, 4),
        "y": as_shown(y),
        "line": {"color": colour, "width": 1.6, "dash": dash},
        "hovertemplate": "%{y:,.2f}",
    }


def _figure(data: list[Trace], across: str, up: str) -> dict[str, Any]:
    axis = {"gridcolor": GRID_COLOUR, "zerolinecolor": "#8b949e", "automargin": True}
    layout = LAYOUT | {
        "height": HEIGHT,
        "hovermode": "x unified",
        "margin": {"l": 16, "r": 16, "t": 16, "b": 16},
        "xaxis": axis | {"title": {"text": plain(across)}},
        "yaxis": axis | {"title": {"text": plain(up)}, "ticklabelstandoff": 4},
        "legend": {"orientation": "h", "y": 1.01, "yanchor": "bottom", "traceorder": "normal"},
        "showlegend": True,
    }
    return {"data": data, "layout": layout}
