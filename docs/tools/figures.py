"""Draw the pictures of the README and the manual into docs/images/.

    python docs/tools/figures.py

It runs the tutorial's own steps and draws their results. The one picture that it does not draw,
speed.png, comes from `make bench`.
"""

import os
import re
import shlex
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import cppa
from cppa.cli import main as command
from cppa.report.charts import of_day, of_units
from cppa.report.charts.for_print import print_charts
from cppa.report.maps.for_print import print_figure
from cppa.report.maps.price_map import BINDING_COLOUR, colour_scale, make_map, map_of_run
from cppa.report.runs import run_of_result
from cppa.report.style import FAINT, INK, model_colour, print_style

DOCS = Path(__file__).resolve().parents[1]
# Where the triangle's buses stand, and where their labels stand from them, in points.
CORNERS = {1: np.array([0.0, 1.0]), 2: np.array([2.0, 1.0]), 3: np.array([1.0, 0.0])}
LABEL_OFFSETS = {1: (0, 28), 2: (0, 28), 3: (0, -30)}


def follow_tutorial() -> dict[str, Any]:
    """Run the tutorial's Python and its `init` and `price` commands, and return its variables."""
    text = (DOCS / "tutorial.md").read_text(encoding="utf-8")
    names: dict[str, Any] = {}
    for language, code in re.findall(r"^```(python|console)\n(.*?)^```", text, re.M | re.S):
        if language == "python":
            exec(code, names)
        for line in re.findall(r"^\$ cppa ((?:init|price) .*)", code.replace("\\\n", " "), re.M):
            command(shlex.split(line))
    return names


def triangles(results: dict[str, cppa.Result]) -> Figure:
    """The three buses with their prices and flows, once for each result."""
    figure = Figure((8, 3.1), layout="constrained")
    for axes, (title, result) in zip(figure.subplots(1, 2), results.items(), strict=True):
        for flow in result.flows.iter_rows(named=True):
            draw_flow(axes, flow)
        for node in result.nodes.iter_rows(named=True):
            draw_bus(axes, node)
        axes.set_title(title, loc="center")
        axes.set(xlim=(-0.6, 2.6), ylim=(-0.5, 1.5))
        axes.set_axis_off()
    return figure


def draw_flow(axes: Axes, flow: dict[str, Any]) -> None:
    """An arrow with its MW, in red if the line is full."""
    start = CORNERS[flow["from_bus"]]
    end = CORNERS[flow["to_bus"]]
    full = round(flow["loading"] or 0, 3) == 1
    colour = BINDING_COLOUR if full else FAINT
    arrow = {"arrowstyle": "-|>", "color": colour, "linewidth": 2, "shrinkA": 13, "shrinkB": 13}
    axes.annotate("", end, start, arrowprops=arrow)
    label = f"{flow['p_from']:.0f} MW" + (", full" if full else "")
    backing = {"facecolor": "white", "edgecolor": "none"}
    axes.annotate(label, (start + end) / 2, ha="center", va="center", bbox=backing)


def draw_bus(axes: Axes, node: dict[str, Any]) -> None:
    """A numbered circle with its price, and with what is made or taken there."""
    place = CORNERS[node["bus"]]
    circle = {"boxstyle": "circle,pad=0.45", "facecolor": INK, "edgecolor": "none"}
    axes.annotate(str(node["bus"]), place, color="white", ha="center", va="center", bbox=circle)
    trade = f"takes {node['demand']:.0f}" if node["demand"] else f"makes {node['output']:.0f}"
    axes.annotate(
        f"{node['price_p']:.0f} $/MWh\n{trade} MW",
        place,
        LABEL_OFFSETS[node["bus"]],
        textcoords="offset points",
        ha="center",
        va="center",
    )


def prices_by_bus(results: dict[str, cppa.Result]) -> Figure:
    """One line for each model."""
    figure = Figure((8, 2.9), layout="constrained")
    axes = figure.subplots()
    for model, result in results.items():
        prices = result.prices
        axes.plot(prices["bus"], prices["price_p"], ".-", color=model_colour(model), label=model)
    axes.set(xlabel="Bus", ylabel="Price, $/MWh")
    axes.legend(ncols=len(results))
    return figure


def maps(results: dict[str, cppa.Result]) -> Figure:
    """Price maps side by side, on one layout and one colour scale."""
    runs = {title: run_of_result(result) for title, result in results.items()}
    layout = map_of_run(next(iter(runs.values()))).layout
    scale = colour_scale(pl.concat(result.prices["price_p"] for result in results.values()))
    panels = {
        title: make_map(run.tables["nodes"], run.branches, layout, scale)
        for title, run in runs.items()
    }
    figure = print_figure(panels)
    figure.set_figheight(3.8)
    return figure


def day(result: cppa.Result) -> Figure:
    """A day's prices above its dispatch."""
    run = run_of_result(result)
    return print_charts([of_day.prices(run), of_units.dispatch(run)])


def cuts() -> Figure:
    """A cone at u = 1 and q = 0, where it is the parabola ℓ = p², with cuts ℓ ≥ 2ap − a²."""
    figure = Figure((6.5, 2.9), layout="constrained")
    axes = figure.subplots()
    flow = np.linspace(0, 1.1)
    axes.fill_between(flow, flow**2, 1.3, color="#e3edf6")
    axes.plot(flow, flow**2, color=model_colour("cp"), label="The surface of the cone")
    for touch, label in ((0.1, "Cuts so far"), (0.9, None)):
        axes.plot(flow, 2 * touch * flow - touch**2, color=FAINT, label=label)
    axes.plot(0.5, 0.09, "o", color=INK, label="The linear program's solution")
    axes.plot(flow, flow - 0.25, "--", color=BINDING_COLOUR, label="The next cut")
    axes.set(xlabel="Flow p", ylabel="Squared current ℓ", xlim=(0, 1.1), ylim=(-0.05, 1.1))
    axes.grid(False)
    axes.legend(loc="upper left")
    return figure


def draw_all(names: dict[str, Any]) -> dict[str, Figure]:
    """Each picture by the name of its file."""
    models = names["results"]
    return {
        "triangle": triangles(
            {"No rating": names["free"], "Line 1-3 rated at 80 MW": names["congested"]}
        ),
        "cuts": cuts(),
        "day": day(cppa.load_result("day")),
        "models": prices_by_bus(models),
        "prices": maps({"DC prices": models["dc"], "AC prices": models["ac"]}),
        "outage": maps(
            {"Intact": cppa.load_result("base"), "Without 1-3-2": cppa.load_result("after")}
        ),
    }


def main() -> None:
    """Work in a temporary folder, and write only the pictures."""
    with TemporaryDirectory() as folder, print_style():
        os.chdir(folder)
        for name, figure in draw_all(follow_tutorial()).items():
            figure.savefig(DOCS / "images" / f"{name}.png")


if __name__ == "__main__":
    main()
