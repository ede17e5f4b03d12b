"""The three kinds of chart, as numbers and names that any library can draw.

Every array has one column for each period, and NaN where there is no value.
"""

import re
from dataclasses import dataclass
from math import ceil
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

# Okabe and Ito's colours, which most colour-blind readers can tell apart. The darkest come first.
LINE_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7a7a7a")
BAND_COLOUR = "#c9dff0"
EMPTY_CELL = "#f4f6f8"
LEAST_SHARE = 0.001  # of the highest value, from which a cell is coloured
PALER = 0.8
MOST_TICKS = 12
TICK_STEPS = (1, 2, 3, 4, 6, 8, 12, 24)  # these keep the ticks on round hours
DATE_AND_TIME = re.compile(r"(?:(\d{4}-\d\d-\d\d)[ T])?(\d\d?:\d\d).*")


class Line(NamedTuple):
    """One series of a chart. A `leading` one is drawn thicker and over the others."""

    name: str
    values: Floats
    colour: str
    leading: bool = False


class Band(NamedTuple):
    """A shaded range behind the lines."""

    name: str
    low: Floats
    high: Floats


class Layer(NamedTuple):
    """Bars of one colour. `values` and `bases` have a row for each of `members`."""

    name: str
    colour: str
    members: list[str]
    values: Floats
    bases: Floats

    @property
    def opacities(self) -> Floats:
        """Every other member is paler, which tells it from its neighbours."""
        return np.resize([1.0, PALER], len(self.members))


@dataclass(frozen=True)
class Captioned:
    """What every chart has. `labels` name the periods, and are empty where a case gives none."""

    title: str
    note: str
    unit: str
    labels: list[str]

    @property
    def periods(self) -> list[int]:
        """The numbers of the periods, which are their places on the axis."""
        return list(range(1, len(self.labels) + 1))

    def ticks(self) -> dict[float, str]:
        """A few labels by their places. A time of day stands at the start of its period."""
        least = ceil(len(self.labels) / MOST_TICKS)
        step = next((step for step in TICK_STEPS if step >= least), 24 * ceil(least / 24))
        ticks = {}
        last_date = ""
        for period in self.periods[::step]:
            label = self.labels[period - 1] or str(period)
            if stamp := DATE_AND_TIME.fullmatch(label):
                date, time = stamp.groups("")
                ticks[period - 0.5] = time if date == last_date else f"{time}\n{date}"
                last_date = date
            else:
                ticks[period] = label
        return ticks


@dataclass(frozen=True)
class LineChart(Captioned):
    """Values that hold for a whole period, or else those reached `at_ends` of the periods.

    If it `takes_bus`, a page adds the prices of the bus that a reader chooses.
    """

    lines: list[Line]
    band: Band | None = None
    at_ends: bool = False
    takes_bus: bool = False


@dataclass(frozen=True)
class StackChart(Captioned):
    """Bars that stand on each other, under a line."""

    layers: list[Layer]
    line: Line


@dataclass(frozen=True)
class GridChart(Captioned):
    """A row of cells for each of `names`, in `colours` from just above zero to `highest`.

    `details` has a figure in MW for each cell, which a reader sees on pointing at it.
    """

    names: list[str]
    values: Floats
    colours: tuple[str, str]
    highest: float
    details: Floats | None = None

    def shades(self) -> list[tuple[float, str]]:
        """The colour at each share of `highest`. Any value above zero stands out from zero."""
        return [(0.0, EMPTY_CELL), (LEAST_SHARE, self.colours[0]), (1.0, self.colours[1])]


Chart = LineChart | StackChart | GridChart
