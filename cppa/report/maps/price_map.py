"""What a price map shows. Plotly draws it for the screen and Matplotlib for print."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from polars import col

from cppa.report.columns import ALIKE, PRICE, are_alike
from cppa.report.maps.layout import Layout, place_buses
from cppa.report.runs import Run, binding_elements
from cppa.results.horizon import time_mean
from cppa.results.schemas import PRICE_PARTS

PALETTE = "viridis"
BRANCH_COLOUR = "#b6bdc5"
BINDING_COLOUR = "#d62728"
OUT_COLOUR = "#22272e"
BINDING_LABEL = "Binding branch"
OUT_LABEL = "Out of service"
UNPRICED_LABEL = "No price"

# On a grid with more buses than this, the numbers would cover each other.
MOST_LABELLED = 40
# Above this many prices, this share at each end is left out of the colour scale, so that a few
# extreme buses do not wash out the rest.
MOST_UNCLIPPED = 100
CLIPPED_SHARE = 0.01
# The scale spans at least this share of the price, or rounding errors would show as colour.
NARROWEST_SCALE = 0.01


@dataclass(frozen=True)
class ColourScale:
    """The prices at the two ends of the palette, in $/MWh, and whether some lie beyond them.

    Where all buses have one price, `alike` says so, and takes the place of the colour bar.
    """

    low: float
    high: float
    clipped: bool
    alike: str | None = None


@dataclass(frozen=True)
class PriceMap:
    """A run's buses and branches, each with its place.

    `buses` is the table `nodes` with x and y, in the order of drawing. `branches` is the run's,
    with from_x, from_y, to_x and to_y.
    """

    buses: pl.DataFrame
    branches: pl.DataFrame
    layout: Layout
    scale: ColourScale

    @property
    def labelled(self) -> bool:
        """Whether there is room to write each bus's number on it."""
        return self.buses.height <= MOST_LABELLED

    @property
    def note(self) -> str:
        """What a reader must know of the places and the colours."""
        if self.layout.located == 0:
            note = "The layout shows connections, not geography."
        elif self.layout.located >= self.buses.height:
            note = "Buses stand at the case's coordinates."
        else:
            note = (
                f"{self.layout.located:,} of {self.buses.height:,} buses stand at the case's "
                "coordinates, and the others are placed by their connections."
            )
        if self.scale.clipped:
            note += f" The colour scale leaves out the highest and lowest {CLIPPED_SHARE:.0%}."
        return note


def map_of_run(run: Run) -> PriceMap:
    """The map of a run that has prices. That of a day has each bus's mean over time."""
    nodes = run.tables["nodes"]
    if run.is_day:
        by_bus = run.with_hours("nodes").group_by("bus", "name", maintain_order=True)
        nodes = by_bus.agg(time_mean(name) for name in ("price_p", "price_q", *PRICE_PARTS))
    layout = place_buses(nodes["bus"], run.branches, run.tables.get("sites"))
    return make_map(nodes, run.branches, layout, colour_scale(nodes["price_p"]))


def map_of_period(run: Run, period: int, whole_day: PriceMap) -> PriceMap:
    """The map of one period, with its buses in the places and the order of the whole day's."""
    nodes = run.tables["nodes"].filter(period=period)
    buses = whole_day.buses.select("bus", "x", "y").join(nodes, "bus", maintain_order="left")
    binding = col("element").is_in(binding_elements(run.table("limits"), period))
    branches = whole_day.branches.with_columns(binding=binding)
    return PriceMap(buses, branches, whole_day.layout, colour_scale(nodes["price_p"]))


def make_map(
    nodes: pl.DataFrame, branches: pl.DataFrame, layout: Layout, scale: ColourScale
) -> PriceMap:
    """A map on a given layout and scale, which several maps may share."""
    # Where buses overlap, the one with the more unusual price is drawn on top.
    unusual = (col("price_p") - col("price_p").median()).abs()
    buses = nodes.join(layout.places, "bus", maintain_order="left")
    buses = buses.sort(unusual, maintain_order=True)
    for end in ("from", "to"):
        places = layout.places.select(pl.all().name.prefix(f"{end}_"))
        branches = branches.join(places, f"{end}_bus", maintain_order="left")
    return PriceMap(buses, branches, layout, scale)


def colour_scale(prices: pl.Series) -> ColourScale:
    """The scale for these prices, of which some may be null."""
    values = prices.drop_nulls().to_numpy()
    if len(values) == 0:
        return ColourScale(0.0, 1.0, clipped=False)
    share = CLIPPED_SHARE if len(values) > MOST_UNCLIPPED else 0.0
    low, high = np.quantile(values, [share, 1 - share])
    narrowest = NARROWEST_SCALE * max(abs(high), 1.0)
    margin = max(0.0, narrowest - (high - low)) / 2
    low -= margin
    high += margin
    clipped = bool(values.min() < low or values.max() > high)
    if are_alike(values.min(), values.max()):
        return ColourScale(float(low), float(high), False, f"{ALIKE}: {values[0]:z,.2f} {PRICE}")
    return ColourScale(float(low), float(high), clipped)
