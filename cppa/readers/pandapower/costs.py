"""pandapower's `poly_cost` and `pwl_cost`, as the costs of a Case's generators and links.

For a load, a storage unit or a DC line, pandapower's optimal power flow negates the whole curve and
reads it against the element's output, which is minus its power. A linear cost comes out as it was
written, but any other comes out upside down. So of the two readings, pandapower's and the written
one, exactly one is convex. That one is taken, and it is listed when it is not pandapower's.
"""

from math import inf
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray
from polars import col

from cppa.case.diagnostics import Diagnostics
from cppa.readers.costs import (
    Cost,
    CostError,
    blocks_of,
    piecewise_cost,
    polynomial_cost,
    with_costs,
)
from cppa.readers.pandapower.contents import plain
from cppa.readers.pandapower.network import ELEMENT, Network, as_number

CONSUMERS = ("load", "storage", "dcline")
POLYNOMIAL_TERMS = {
    "p": ("cp0_eur", "cp1_eur_per_mw", "cp2_eur_per_mw2"),
    "q": ("cq0_eur", "cq1_eur_per_mvar", "cq2_eur_per_mvar2"),
}
# A lower limit that is made up is this many times all the power in the network, so that losses
# and line charging cannot bring a unit to it.
FLOOR_MARGIN = 10.0

Owner = tuple[str, int]  # a table and an index in it


class Costs:
    """A network's cost rows by their owner and their power, and what became of each."""

    def __init__(self, network: Network, diagnostics: Diagnostics) -> None:
        self.diagnostics = diagnostics
        self.polynomials: dict[tuple[Owner, str], list[float]] = {}
        self.segments: dict[tuple[Owner, str], Any] = {}
        self.used: set[Owner] = set()
        self.taken_as_written: list[Owner] = []
        for row in network["poly_cost"].iter_rows(named=True):
            for power, columns in POLYNOMIAL_TERMS.items():
                terms = [row[column] for column in columns]
                if power == "p" or any(terms):
                    self._add(self.polynomials, row, power, terms)
        piecewise = network["pwl_cost"]
        points = network.cells("pwl_cost", "points") or [None] * piecewise.height
        for row, segments in zip(piecewise.iter_rows(named=True), points, strict=True):
            if row["power_type"] not in POLYNOMIAL_TERMS:
                diagnostics.refuse(f"{ELEMENT.format_map(row)}: power_type is not p or q")
            self._add(self.segments, row, row["power_type"], segments)

    def __bool__(self) -> bool:
        return bool(self.polynomials or self.segments)

    def has(self, owner: Owner, power: str) -> bool:
        """Whether the element has a cost of this power."""
        return (owner, power) in self.polynomials or (owner, power) in self.segments

    def has_blocks(self, owner: Owner, power: str) -> bool:
        """Whether the element's cost of this power has several segments."""
        segments = plain(self.segments.get((owner, power)))
        return isinstance(segments, list | tuple) and len(segments) > 1

    def of(self, element: dict[str, Any], power: str, low: float, high: float) -> Cost:
        """The cost of an element's output between two limits. It is nothing if none is given."""
        owner = (element["table"], element["index"])
        self.used.add(owner)
        try:
            if (owner, power) in self.polynomials:
                return polynomial_cost(self._terms(owner, power), low, high)
            if (owner, power) in self.segments:
                return piecewise_cost(*self._points(owner, power), low, high)
        except CostError as error:
            if element["in_service"]:
                self.diagnostics.refuse(f"{ELEMENT.format_map(element)}: {error}")
        return Cost()

    def note_readings(self) -> None:
        """List the costs that were not used, and those that pandapower reads otherwise."""
        owners = dict.fromkeys(owner for owner, _ in (*self.polynomials, *self.segments))
        self._note(
            [owner for owner in owners if owner not in self.used],
            "the cost is not used, since its element is not controllable or does not exist",
        )
        self._note(
            self.taken_as_written,
            "the cost is taken as written, although pandapower's optimal power flow turns it "
            "upside down, so prices may differ from pandapower's",
        )

    def _add(self, costs: dict[Any, Any], row: dict[str, Any], power: str, cost: Any) -> None:
        owner = (row["et"], row["element"])
        if self.has(owner, power):
            self.diagnostics.refuse(f"{row['et']} {row['element']}: has more than one cost")
        costs[owner, power] = cost

    def _terms(self, owner: Owner, power: str) -> list[float]:
        """The polynomial's terms against the element's output, lowest first."""
        constant, linear, quadratic = self.polynomials[owner, power]
        if owner[0] not in CONSUMERS:
            return [constant, linear, quadratic]
        if quadratic > 0:
            self.taken_as_written.append(owner)
            return [constant, -linear, quadratic]
        return [-constant, -linear, abs(quadratic)]

    @np.errstate(all="ignore")
    def _points(self, owner: Owner, power: str) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """The corners of the curve against the element's output, in MW and in $/h."""
        lower, upper, prices = _segments(self.segments[owner, power]).T
        if (lower[1:] != upper[:-1]).any():
            raise CostError("each segment of its pwl_cost must begin where the one before ends")
        powers = np.r_[lower[0], upper]
        costs = np.cumsum(np.r_[lower[0] * prices[0], (upper - lower) * prices])
        if owner[0] not in CONSUMERS:
            return powers, costs
        if (np.diff(prices) > 0).any():
            self.taken_as_written.append(owner)
            return -powers[::-1], costs[::-1]
        return powers, -costs

    def _note(self, owners: list[Owner], what: str) -> None:
        schema = {"table": pl.String, "index": pl.Int64}
        table = pl.DataFrame(list(dict.fromkeys(owners)), schema=schema, orient="row")
        self.diagnostics.assume_rows(table, pl.lit(True), what, ELEMENT)


def generators_with_costs(
    units: pl.DataFrame, loads: pl.DataFrame, costs: Costs, diagnostics: Diagnostics
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The generators with their costs, and their blocks."""
    units = units.with_columns(on_cost=0.0)
    blocks = []
    for power in POLYNOMIAL_TERMS:
        units = _with_finite_floors(units, loads, costs, power, diagnostics)
        curves = [
            costs.of(unit, power, unit[f"{power}_min"], unit[f"{power}_max"])
            if unit["takes_cost"]
            else Cost()
            for unit in units.iter_rows(named=True)
        ]
        units = with_costs(units, curves, power)
        blocks.append(blocks_of(units, curves, power))
    if costs:
        has_cost = [costs.has(owner, "p") for owner in units.select("table", "index").iter_rows()]
        is_free = ~pl.Series(has_cost, dtype=pl.Boolean)
        free_to_move = col("in_service") & (col("p_min") < col("p_max"))
        what = "no cost is given, so its power is free unless a sheet has an offer for it"
        diagnostics.assume_rows(units, free_to_move & is_free, what, ELEMENT)
    return units, pl.concat(blocks)


def _with_finite_floors(
    units: pl.DataFrame, loads: pl.DataFrame, costs: Costs, power: str, diagnostics: Diagnostics
) -> pl.DataFrame:
    """Blocks need a place to begin, so a unit that has some and no lower limit is given one.

    It lies below all the power that the units and loads with limits could bring to the unit.
    """
    owners = units.select("table", "index").iter_rows()
    has_blocks = pl.Series([costs.has_blocks(owner, power) for owner in owners], dtype=pl.Boolean)
    low = f"{power}_min"
    needs_floor = (col(low) == -inf) & has_blocks
    sizes = np.abs(np.r_[units[f"{power}_max"], units[low], loads[power]])
    with np.errstate(over="ignore"):
        floor = -FLOOR_MARGIN * float(sizes[np.isfinite(sizes)].sum())
    what = f"a pwl_cost needs a lower limit, so {low} is {floor:g}"
    diagnostics.assume_rows(units, needs_floor & col("in_service"), what, ELEMENT)
    return units.with_columns(pl.when(needs_floor).then(floor).otherwise(low).alias(low))


def _segments(points: Any) -> NDArray[np.float64]:
    """A `pwl_cost`'s points, with one row of lower MW, upper MW and price for each segment."""
    try:
        rows = [[as_number(cell) for cell in plain(segment)] for segment in plain(points)]
        segments = np.array(rows, dtype=float)
    except (TypeError, ValueError):
        segments = np.empty(0)
    if segments.ndim != 2 or segments.shape[1] != 3:
        raise CostError("the points of its pwl_cost are not a list of [from MW, to MW, price]")
    return segments
