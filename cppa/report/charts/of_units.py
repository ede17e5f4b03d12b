"""What the two charts of a day's units show: their dispatch and their commitment."""

from collections.abc import Iterator

import numpy as np
import polars as pl
from polars import col

from cppa.report.charts.series import by_period, period_labels
from cppa.report.charts.shapes import (
    LINE_COLOURS,
    GridChart,
    Layer,
    Line,
    StackChart,
)
from cppa.report.runs import Run
from cppa.report.screen_style import INK

UNIT = col("participant")
# A browser draws this many bars at once. The smaller units beyond that share theirs.
MOST_BARS = 5000
FEWEST_UNITS = 10
LEAST_POWER = 0.005  # MW, below which a unit's output would be shown as zero
STEADY_SHARE = 0.9  # a unit is steady if its output never falls below this share of its peak
# From the foot of the stack to its top.
LAYER_COLOURS = {
    "Steady": "#27567f",
    "Varying": "#4f9bcb",
    "Idle at times": "#f0c541",
    "Started or stopped": "#d55e00",
    "Storage": "#009e73",
}
FILLED_ROWS = 30  # units that stay on fill the commitment chart up to this many rows
PALEST_ON = 0.4  # in per cent; a unit that is on but makes nothing is still not blank
ON_COLOURS = ("#c3dcf0", "#17548a")


def dispatch(run: Run) -> StackChart:
    """Each unit's output, stacked from the steady ones up, with what storage takes below zero."""
    units = run.units("dispatch").filter(col("p").abs().max().over(UNIT) >= LEAST_POWER)
    units = units.with_columns(layer=_layer_of_unit().cast(pl.Enum(list(LAYER_COLOURS))))
    units = units.sort(col("p").abs().sum().over(UNIT), descending=True, maintain_order=True)
    names = units["participant"].unique(maintain_order=True)
    most = max(FEWEST_UNITS, MOST_BARS // run.summary["periods"])
    colours = LAYER_COLOURS
    note = "Each piece of a bar is one unit."
    if len(names) <= len(LINE_COLOURS):  # so few that each can have a colour of its own
        units = units.sort("layer", maintain_order=True).with_columns(layer=UNIT)
        colours = dict(zip(units["layer"].unique(maintain_order=True), LINE_COLOURS, strict=False))
        note = ""
    elif len(names) > most:
        is_large = UNIT.is_in(names.head(most).implode())
        others = pl.format("{} smaller units", UNIT.n_unique().over("layer", is_large))
        units = units.with_columns(participant=pl.when(is_large).then(UNIT).otherwise(others))
        note = f"The {most} largest units each have a piece of a bar, and the others share theirs."
    demand = Line("Demand", run.tables["periods"]["demand"].to_numpy(), INK, leading=True)
    layers = list(_stacked(run, units, colours))
    return StackChart("Dispatch by unit", note, "MW", period_labels(run), layers, demand)


def commitment(run: Run) -> GridChart | None:
    """When each unit is on: all that start or stop, and below them the largest of the others."""
    units = run.units("dispatch").filter(kind="generator")
    names, committed = by_period(run, units, UNIT, "commitment")
    _, output = by_period(run, units, UNIT, "p")
    committed = committed.round(2)
    always = (committed == 1).all(axis=1)
    never = (committed == 0).all(axis=1)
    changing = np.flatnonzero(~always & ~never)
    first_on = (committed[changing] > 0).argmax(axis=1)
    changing = changing[np.lexsort((committed[changing].sum(axis=1), -first_on))]
    largest = np.flatnonzero(always)[np.argsort(-output[always].sum(axis=1), kind="stable")]
    rows = np.concatenate([changing, largest[: max(0, FILLED_ROWS - len(changing))]])
    if not len(rows):
        return None

    if np.isin(committed, (0, 1)).all():
        peaks = np.abs(output).max(axis=1, keepdims=True).clip(min=LEAST_POWER)
        shades = committed * (100 * np.abs(output) / peaks).clip(min=PALEST_ON)
        unit = "% of peak"
        note = "A cell is filled while its unit is on, and is darker the more it makes."
    else:
        shades = 100 * committed
        unit = "% committed"
        note = "This rule relaxes commitments to shares. The rule ip gives a schedule to follow."
    left_out = {"on": always.sum() - (len(rows) - len(changing)), "off": never.sum()}
    if counts := [f"{count:,} always {state}" for state, count in left_out.items() if count]:
        note += f" Not shown: {' and '.join(counts)}."
    shown = [names[row] for row in rows]
    labels = period_labels(run)
    return GridChart(
        "Commitment", note, unit, labels, shown, shades[rows], ON_COLOURS, 100.0, output[rows]
    )


def _stacked(run: Run, units: pl.DataFrame, colours: dict[str, str]) -> Iterator[Layer]:
    """Set each unit's output on top of all before it, or below them while it takes power."""
    tops = np.zeros(run.summary["periods"])
    bottoms = np.zeros(run.summary["periods"])
    for layer, colour in colours.items():
        members, values = by_period(run, units.filter(layer=layer), UNIT, "p", absent=0.0)
        if not members:
            continue
        rises = values.clip(min=0)
        falls = values.clip(max=0)
        above = tops + rises.cumsum(axis=0) - rises
        below = bottoms + falls.cumsum(axis=0) - falls
        yield Layer(layer, colour, members, values, np.where(values < 0, below, above))
        tops = tops + rises.sum(axis=0)
        bottoms = bottoms + falls.sum(axis=0)


def _layer_of_unit() -> pl.Expr:
    steady, varying, idling, cycling, stores = map(pl.lit, LAYER_COLOURS)
    is_steady = col("p").min() >= STEADY_SHARE * col("p").max()
    return (
        pl.when(kind="storage")
        .then(stores)
        .when(col("commitment").min().over(UNIT) < col("commitment").max().over(UNIT))
        .then(cycling)
        .when(is_steady.over(UNIT))
        .then(steady)
        .when(col("p").min().over(UNIT) < LEAST_POWER)
        .then(idling)
        .otherwise(varying)
    )
