"""The energised part of a Case, as arrays.

The per-unit base comes from the size of the loads, not from the file, so that the same grid
gives the same Program whatever its `baseMVA`, and a feeder is as well scaled as a continent.
Each period has its own buses and branches, so to a network model the periods are islands.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cppa.case.islands import bus_rows, components
from cppa.case.tables import Case
from cppa.errors import InputError
from cppa.market.elements import Elements
from cppa.market.penalties import HARD_LIMITS, Penalties
from cppa.market.scale import Scale, choose_base, demands
from cppa.market.timeline import Timeline
from cppa.program.arrays import Floats, Ints, Mask, Phasors

SUPPLY = ("generators", "storage")  # the tables whose elements keep their part of the grid alive


@dataclass(frozen=True)
class Grid:
    """What takes part in the market. Power in its columns is still in MW: divide by `base`."""

    timeline: Timeline
    scale: Scale
    penalties: Penalties
    buses: Elements
    branches: Elements
    island: Ints  # of each of `buses`
    # The firm loads that no supply can reach. With a shortage price their buses go dark and are no
    # part of the grid; without one, there are none.
    blacked_out: Elements
    # Of each of `buses`. A dark bus that has units stays, as an island with nothing but them,
    # since their states, costs and reserves go on through a blackout.
    is_dark: Mask

    @property
    def case(self) -> Case:
        """The case, after any outages."""
        return self.timeline.case

    @property
    def base(self) -> float:
        """The MW of one per unit."""
        return self.scale.base

    @property
    def demand(self) -> float:
        """The size of the market over all periods in per unit, to measure errors against."""
        return self.scale.demand * len(self.timeline) / self.base

    def elements(self, name: str) -> Elements:
        """The elements of one of the case's tables that are in service at the grid's buses."""
        if name not in self._elements:
            is_out = None if name == "generators" else self.is_dark
            self._elements[name] = _elements(self.buses, name, is_out)
        return self._elements[name]

    def with_elements(self, elements: Elements) -> "Grid":
        """The same grid with only these of a table's elements."""
        grid = replace(self)
        grid._elements[elements.name] = elements
        return grid

    @cached_property
    def _elements(self) -> dict[str, Elements]:
        return {"buses": self.buses, "branches": self.branches}

    @property
    def shunts(self) -> Elements:
        """Which belong to the network."""
        return self.elements("shunts")

    @cached_property
    def impedance(self) -> Phasors:
        """r + jx of each branch."""
        return (self.branches["r"] + 1j * self.branches["x"]) * (self.base / self.case.base_mva)

    @cached_property
    def dc_reactance(self) -> Floats:
        """x·tap, which is the angle across each branch for a DC flow of one."""
        return self.impedance.imag * self.branches["tap"]

    def admittance(self, column: str) -> Floats:
        """One of the branches' shunt columns, on the grid's base."""
        return self.branches[column] * (self.case.base_mva / self.base)

    @cached_property
    def rating(self) -> Floats:
        """Each branch's rating, infinite where it has none."""
        return self.branches["rating"] / self.base

    @cached_property
    def hard_rating(self) -> Floats:
        """The flow that each branch cannot exceed, which with an overload price is infinite."""
        return self.rating if self.penalties.overload is None else np.full_like(self.rating, np.inf)

    @cached_property
    def leader(self) -> Ints:
        """For each branch, the one of least impedance among those that join the same buses.

        Parallel branches have the same voltages at their ends, so the leader stands for them all.
        """
        low_end = np.minimum(self.branches.bus, self.branches.to_bus)
        high_end = np.maximum(self.branches.bus, self.branches.to_bus)
        pair = low_end * len(self.buses) + high_end
        order = np.lexsort((self.branches.keys, np.abs(self.impedance), pair))
        first_of_pair = np.diff(pair[order], prepend=-1) != 0
        leader = np.empty(len(pair), np.int64)
        leader[order] = order[first_of_pair][np.cumsum(first_of_pair) - 1]
        return leader

    @cached_property
    def leads(self) -> Mask:
        """Whether each branch is its own `leader`."""
        return self.leader == np.arange(len(self.branches))

    @cached_property
    def references(self) -> Ints:
        """Each island's angle reference: the case's own, or else its lowest bus number."""
        order = np.lexsort((self.buses["bus"], ~self.buses["reference"], self.island))
        return order[np.diff(self.island[order], prepend=-1) != 0]

    @cached_property
    def region(self) -> Ints:
        """For each bus, a label shared by islands that DC links join."""
        links = self.elements("links")
        return _joined(self.island, links.bus, links.to_bus)


def make_grid(case: Case, penalties: Penalties = HARD_LIMITS) -> Grid:
    """Keep what is in service in the regions that have supply or firm demand."""
    timeline = Timeline(case)
    sizes = demands(timeline)
    base = choose_base(sizes)
    scale = Scale(base, (float(sizes.sum()) or base) / len(timeline))
    buses = _buses(timeline, scale, np.flatnonzero(timeline.stacked("buses", "in_service")))
    branches, links, loads = (_elements(buses, name) for name in ("branches", "links", "loads"))
    island = components(len(buses), branches.bus, branches.to_bus)
    region = _joined(island, links.bus, links.to_bus)

    def regions_of(*places: Ints) -> Mask:
        has_any = np.zeros(len(buses), bool)
        has_any[region[np.concatenate(places)]] = True
        return has_any[region]

    supply = [_elements(buses, name) for name in SUPPLY]
    is_firm = (loads["p"] != 0) | (loads["q"] != 0)
    is_firm &= (loads["t_min"] > 0) | (loads["t_max"] < 0)
    live = regions_of(loads.bus[is_firm], *(elements.bus for elements in supply))
    dark = np.zeros(len(buses), bool)
    if penalties.shortage is not None:
        sources = (elements.bus[_may_produce(elements)] for elements in supply)
        supplied = regions_of(loads.bus[loads["p"] < 0], *sources)
        if (supplied & live).any():  # or no grid would be left, and the model sheds all load
            dark = ~supplied & regions_of(loads.bus[is_firm])
    live &= ~dark
    live[supply[0].bus] |= dark[supply[0].bus]
    if not live.any():
        raise InputError(f"{case.name}: nothing to price, no generator or firm load is in service")
    rows = loads.rows[is_firm & dark[loads.bus]]
    nowhere = np.full(len(rows), -1)
    blacked_out = Elements("loads", timeline, scale, rows, nowhere, nowhere)
    if dark.any() or not live.all():
        buses = _buses(timeline, scale, buses.rows[live])
        branches = _elements(buses, "branches", dark[live])
        island = np.where(dark, len(island) + np.arange(len(island)), island)
        island = np.unique(island[live], return_inverse=True)[1]
    return Grid(timeline, scale, penalties, buses, branches, island, blacked_out, dark[live])


def _buses(timeline: Timeline, scale: Scale, rows: Ints) -> Elements:
    positions = np.arange(len(rows))
    return Elements("buses", timeline, scale, rows, positions, positions)


def _elements(buses: Elements, name: str, is_out: Mask | None = None) -> Elements:
    timeline = buses.timeline
    table = getattr(timeline.case, name)
    if table.is_empty():
        nothing = np.empty(0, np.int64)
        return Elements(name, timeline, buses.scale, nothing, nothing, nothing)
    ends = ("bus",) if "bus" in table.columns else ("from_bus", "to_bus")
    positions = [
        buses.positions[:, bus_rows(timeline.case, table[column].to_numpy())].ravel()
        for column in ends
    ]
    start, end = positions[0], positions[-1]
    rows = np.flatnonzero(timeline.stacked(name, "in_service") & (start >= 0) & (end >= 0))
    if is_out is not None:
        rows = rows[~is_out[start[rows]] & ~is_out[end[rows]]]
    return Elements(name, timeline, buses.scale, rows, start[rows], end[rows])


def _joined(island: Ints, start: Ints, end: Ints) -> Ints:
    """For each bus, a label shared by the islands that these pairs of buses join."""
    if (island[start] == island[end]).all():
        return island
    return components(island.max() + 1, island[start], island[end])[island]


def _may_produce(elements: Elements) -> Mask:
    """Whether each could sell at all. Only units can be unable to."""
    if elements.name != "generators":
        return np.ones(len(elements), bool)
    may_run = elements.timeline.unit_rules.commitment_range[1].ravel()[elements.rows] > 0
    return may_run & (elements["p_max"] > 0)
