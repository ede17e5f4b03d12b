"""The look that all Matplotlib figures share."""

from contextlib import AbstractContextManager
from math import ceil
from textwrap import fill
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cppa.report.screen_style import INK

# In inches: the widest figure and the widest panel, and the room for a legend and an axis label.
WIDTH = 10.0
PANEL_WIDTH = 4.5
LABEL_ROOM = 0.6
PANELS_IN_A_ROW = 5
# A title of this many characters fits over the narrowest panel.
TITLE_CHARACTERS = 20

FAINT = "#8b949e"
PLAIN_COLOURS = {"cp": "#1f6fb2", "soc": "#3d444d", "dc": "#e08214", "ac": "#8e44ad"}
COLOURS_WITH_LOOPS = {"cp": "#1a9e77", "soc": "#8a9a1b"}
COLOURS_WITH_I2 = {"cp": "#56b4e9", "soc": "#a6761d"}
COLOUR_IN_ROUNDS = "#c2185b"
COLOUR_WITH_LOSSES = "#8c510a"

STYLE: Any = {
    "text.parse_math": False,  # a $ in a unit or a name is only a $
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": FAINT,
    "axes.axisbelow": True,
    "axes.grid": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#eaecef",
    "text.color": INK,
    "xtick.color": FAINT,
    "ytick.color": FAINT,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "figure.labelsize": 9.5,
    "legend.frameon": False,
    "figure.dpi": 150,
    "pdf.fonttype": 42,  # TrueType, since publishers refuse the default Type 3
}


def print_style() -> AbstractContextManager[None]:
    """Apply `STYLE` to the figures made in a block, and leave the user's own settings alone."""
    return matplotlib.rc_context(STYLE)


def model_colour(model: str) -> str:
    """A model's colour, which is the same in every figure."""
    network = model.partition("+")[0]
    if model == "cp+rounds":
        return COLOUR_IN_ROUNDS
    if model == "dc+losses":
        return COLOUR_WITH_LOSSES
    if "+loops" in model:
        return COLOURS_WITH_LOOPS[network]
    if "+i2" in model:
        return COLOURS_WITH_I2[network]
    return PLAIN_COLOURS[network]


def panels(count: int, height: float = 2.4) -> tuple[Figure, list[Axes]]:
    """A figure with this many panels, each `height` inches high, in rows of equal length."""
    rows = ceil(count / PANELS_IN_A_ROW)
    columns = ceil(count / rows)
    width = min(WIDTH, PANEL_WIDTH * columns)
    figure = Figure((width, height * rows + LABEL_ROOM), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, place + 1) for place in range(count)]


def panel_title(case: str, rule: str) -> str:
    """The title, wrapped so that a long name stays over its own panel."""
    return fill(f"{case}, {rule}", TITLE_CHARACTERS, max_lines=3, placeholder="…")


def add_legend(figure: Figure, place: Any = "outside upper right") -> None:
    """Add one legend for all panels, which names each series once."""
    series = {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if not series:
        return
    legend = figure.legend(series.values(), series, loc=place, ncols=len(series), handletextpad=0.4)
    for handle in legend.get_lines():
        handle.set(markersize=5, alpha=1)
