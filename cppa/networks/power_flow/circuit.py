"""One period's grid and dispatch as a power flow sees them, in per unit."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from scipy.sparse import coo_array
from scipy.sparse.linalg import spsolve

from cppa.case.islands import components
from cppa.market.grid import Grid
from cppa.market.market import Values
from cppa.program.arrays import Floats, Ints, Mask, Phasors, sum_into

# A branch with less impedance, such as a bus tie, gets this much reactance. It moves a voltage by a
# millionth, and the rounding errors of its flow stay well below the tolerance.
LEAST_IMPEDANCE = 1e-6
RUNNING = 1e-6  # the commitment above which a unit is on
# The active and the reactive quantity of each kind of source, and the sign with which they inject.
SOURCES = (
    ("generator.p", "generator.q", 1),
    ("storage.p", "storage.q", 1),
    ("link.p_from", "link.q_from", -1),
    ("link.p_to", "link.q_to", -1),
)


class Sources(NamedTuple):
    """What can hold a voltage or take up an imbalance: units, storage, and each end of a link."""

    kind: Ints  # a position in SOURCES
    entry: Ints  # of that kind's quantities
    name: np.ndarray
    bus: Ints
    p: Floats
    q_min: Floats
    q_max: Floats
    capacity: Floats  # by which it shares an imbalance


class Loss(NamedTuple):
    """What one outage takes out, as positions in a Circuit."""

    branches: Sequence[int] = ()
    sources: Sequence[int] = ()
    may_split: bool = False  # whether it could cut buses off


class Remains(NamedTuple):
    """What is left after each of some outages. Every array has a row for each outage."""

    closed: Mask  # the branches that carry power
    live: Mask  # the buses
    running: Mask  # the sources
    own: Phasors  # the power that each bus's own admittance takes at one per unit
    p: Floats  # what each bus injects, before its share of the imbalance
    q_min: Floats
    q_max: Floats
    share: Floats  # of its island's imbalance
    reference: Ints  # a live bus of each island

    def row(self, at: int) -> "Remains":
        """That of one outage, as the kernels take it."""
        return Remains._make([np.ascontiguousarray(array[at]) for array in self])


@dataclass(frozen=True)
class Circuit:
    """The power that enters a branch is ff·|Vf|² + ft·Vf·conj(Vt), and the like at its to end."""

    period: int
    buses: Ints  # positions among the grid's
    branches: Ints
    start: Ints  # of each branch, among `buses`
    end: Ints
    ff: Phasors
    ft: Phasors
    tf: Phasors
    tt: Phasors
    limits_current: Mask
    island: Ints
    shunt: Phasors  # taken at one per unit
    demand: Phasors
    sources: Sources
    voltage: Phasors  # where a solve begins. Its magnitudes are those that the sources hold

    @cached_property
    def island_count(self) -> int:
        """How many parts the intact grid has."""
        return int(self.island.max()) + 1

    def after(self, losses: Sequence[Loss]) -> Remains:
        """Where an outage splits an island, the largest part that has a running unit goes on.

        An island that has nothing left to balance it goes dark.
        """
        sources = self.sources
        size = len(self.buses)
        closed = np.ones((len(losses), len(self.branches)), bool)
        running = np.ones((len(losses), len(sources.bus)), bool)
        live = np.ones((len(losses), size), bool)
        for row, loss in enumerate(losses):
            closed[row, list(loss.branches)] = False
            running[row, list(loss.sources)] = False
            if loss.may_split:
                live[row] = self._main_parts(closed[row], running[row])
        capacity = sources.capacity * (running & live[:, sources.bus])
        total = row_sums(capacity, self.island[sources.bus], self.island_count)[:, self.island]
        live &= total > 0
        closed &= live[:, self.start]
        running &= live[:, sources.bus]

        def at_buses(values: Floats) -> Floats:
            return row_sums(np.where(running, values, 0), sources.bus, size)

        own = np.tile(self._own, (len(losses), 1))
        rows, opened = np.nonzero(~closed)
        np.subtract.at(own, (rows, self.start[opened]), self.ff[opened])
        np.subtract.at(own, (rows, self.end[opened]), self.tt[opened])
        share = at_buses(sources.capacity)
        share = np.divide(share, total, out=np.zeros_like(share), where=total > 0)
        reference = np.column_stack([buses[live[:, buses].argmax(1)] for buses in self._members])
        demand = self.demand * live
        return Remains(
            closed,
            live,
            running,
            own * live,
            at_buses(sources.p) - demand.real,
            at_buses(sources.q_min) - demand.imag,
            at_buses(sources.q_max) - demand.imag,
            share,
            reference,
        )

    def transfers(self, voltage: Phasors, closed: Mask) -> tuple[Phasors, Phasors]:
        """The part of what enters each branch, at either end, that depends on the other end."""
        product = voltage.take(self.start, -1) * voltage.take(self.end, -1).conj() * closed
        return self.ft * product, self.tf * product.conj()

    def flows(self, voltage: Phasors, closed: Mask) -> tuple[Phasors, Phasors]:
        """What enters each branch at either end."""
        at_from, at_to = self.transfers(voltage, closed)
        squared = np.abs(voltage) ** 2
        at_from += self.ff * (squared.take(self.start, -1) * closed)
        return at_from, at_to + self.tt * (squared.take(self.end, -1) * closed)

    def carried(self, voltage: Phasors, closed: Mask) -> Floats:
        """What a rating limits, first at each from end and then at each to end: |S|, or |S|/|V|."""
        magnitude = np.abs(voltage)
        ends = zip(self.flows(voltage, closed), (self.start, self.end), strict=True)
        return np.stack(
            [
                np.abs(flow) / np.where(self.limits_current, magnitude.take(bus, -1), 1)
                for flow, bus in ends
            ]
        )

    @cached_property
    def _own(self) -> Phasors:
        ends = np.append(self.start, self.end)
        return self.shunt + row_sums(np.append(self.ff, self.tt)[None], ends, len(self.buses))[0]

    @cached_property
    def _members(self) -> list[Ints]:
        return [np.flatnonzero(self.island == each) for each in range(self.island_count)]

    def _main_parts(self, closed: Mask, running: Mask) -> Mask:
        part = components(len(self.buses), self.start[closed], self.end[closed])
        capacity = sum_into(self.sources.capacity * running, part[self.sources.bus], len(part))
        rank = (np.bincount(part, minlength=len(part)) + len(part) * (capacity > 0))[part]
        main = np.array([part[buses[rank[buses].argmax()]] for buses in self._members])
        return part == main[self.island]


def row_sums(values: np.ndarray, target: Ints, size: int) -> np.ndarray:
    """`sum_into` for each row of real or complex values."""
    if np.iscomplexobj(values):
        return row_sums(values.real, target, size) + 1j * row_sums(values.imag, target, size)
    flat = (target + size * np.arange(len(values))[:, None]).ravel()
    return sum_into(values.ravel(), flat, size * len(values)).reshape(len(values), size)


def circuits(grid: Grid, schedule: Values, voltage: Phasors, shunt: Phasors) -> Iterator[Circuit]:
    """Each period of a schedule in MW, given each bus's voltage and shunt in per unit.

    A voltage may be NaN at a bus where nothing is connected. An island with no branch is left out.
    """
    branches = grid.branches
    size = len(grid.buses)
    impedance = np.where(
        np.abs(grid.impedance) < LEAST_IMPEDANCE, 1j * LEAST_IMPEDANCE, grid.impedance
    )
    series = 1 / impedance
    ratio = branches["tap"] * np.exp(1j * np.radians(branches["shift"]))
    inner = series + 0.5j * grid.admittance("b")
    admittances = np.array(
        [
            inner / branches["tap"] ** 2
            + grid.admittance("g_from")
            + 1j * grid.admittance("b_from"),
            -series / ratio.conj(),
            -series / ratio,
            inner + grid.admittance("g_to") + 1j * grid.admittance("b_to"),
        ]
    )
    voltage = _completed(grid, admittances, voltage)
    loads = grid.elements("loads")
    taken = schedule["load.p"] + schedule.get("load.dumped", 0.0) + 1j * schedule["load.q"]
    demand = row_sums(taken[None] / grid.base, loads.bus, size)[0]
    sources = _sources(grid, schedule)
    is_wired = np.isin(grid.island, grid.island[branches.bus])
    for period in np.unique(branches.period).tolist():
        is_here = is_wired & (grid.buses.period == period)
        place = np.cumsum(is_here) - 1
        buses = np.flatnonzero(is_here)
        chosen = np.flatnonzero(branches.period == period)
        here = Sources(*(column[is_here[sources.bus]] for column in sources))
        ff, ft, tf, tt = admittances[:, chosen].conj()
        yield Circuit(
            period=period,
            buses=buses,
            branches=chosen,
            start=place[branches.bus[chosen]],
            end=place[branches.to_bus[chosen]],
            ff=ff,
            ft=ft,
            tf=tf,
            tt=tt,
            limits_current=branches["limits_current"][chosen],
            island=np.unique(grid.island[buses], return_inverse=True)[1],
            shunt=shunt[buses],
            demand=demand[buses],
            sources=here._replace(bus=place[here.bus]),
            voltage=voltage[buses],
        )


def unit_capacities(grid: Grid) -> Floats:
    """The MW by which each unit shares an imbalance. No limit counts as a period's demand."""
    most = grid.elements("generators")["p_max"]
    return np.where(np.isfinite(most), most.clip(0), grid.scale.demand)


def _sources(grid: Grid, schedule: Values) -> Sources:
    """Those that are on. Storage and links share an imbalance only in an island with no unit."""
    units, storage, links = map(grid.elements, ("generators", "storage", "links"))
    on = schedule["generator.on"]
    made, stored, sent, received = (
        sign * schedule.get(name, np.empty(0)) for name, _, sign in SOURCES
    )
    tied = units["q_per_p"] * made
    unit_range = (
        np.where(np.isnan(tied), np.where(on > RUNNING, units[f"q_{side}"], 0) * on, tied)
        for side in ("min", "max")
    )
    made = made - schedule.get("generator.dumped", 0.0)
    kinds: list[tuple[Any, ...]] = [
        (units, units.bus, made, *unit_range),
        (storage, storage.bus, stored, storage["q_min"], storage["q_max"]),
        (links, links.bus, sent, links["q_from_min"], links["q_from_max"]),
        (links, links.to_bus, received, links["q_to_min"], links["q_to_max"]),
    ]
    kind = np.repeat(np.arange(len(kinds)), [len(each[0]) for each in kinds])
    entry = np.concatenate([np.arange(len(each[0])) for each in kinds])
    names = pl.concat(each[0].names for each in kinds).to_numpy()
    bus, p, q_min, q_max = (np.concatenate([each[at] for each in kinds]) for at in range(1, 5))
    capacity = unit_capacities(grid) * on * (on > RUNNING)
    has_unit = sum_into(capacity, grid.island[units.bus], len(grid.references)) > 0
    capacity = np.append(capacity, ~has_unit[grid.island[bus[len(units) :]]])
    is_on = np.append(on > RUNNING, np.ones(len(bus) - len(units), bool))
    per_unit = (values / grid.base for values in (p, q_min, q_max))
    return Sources._make(each[is_on] for each in (kind, entry, names, bus, *per_unit, capacity))


def _completed(grid: Grid, admittances: Phasors, voltage: Phasors) -> Phasors:
    """Give a bus without a voltage, such as a star point, that at which no current leaves it."""
    start, end = grid.branches.bus, grid.branches.to_bus
    is_missing = np.isnan(voltage) & np.isin(grid.island, grid.island[~np.isnan(voltage)])
    voltage = np.where(np.isnan(voltage), ~is_missing, voltage)
    if is_missing.any():
        place = np.concatenate([start, start, end, end]), np.concatenate([start, end, start, end])
        rows = coo_array((admittances.ravel(), place), (len(voltage),) * 2).tocsr()[is_missing]
        voltage[is_missing] = spsolve(rows[:, is_missing].tocsc(), -(rows @ voltage))
    return voltage
