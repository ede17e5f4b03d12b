"""The energised part of a Case, as arrays in per unit.

The per-unit base comes from the size of the loads, not from the file, so that the same grid
gives the same Program whatever its `baseMVA`, and a feeder is as well scaled as a continent.
A case of several periods is stacked first, as `periods.py` describes.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl
from numpy.typing import NDArray

from cppa.case.islands import bus_rows, components, find_islands
from cppa.case.schema import SCHEMA
from cppa.case.tables import Case
from cppa.errors import InputError
from cppa.model.keys import branch_keys, participant_keys
from cppa.model.penalties import HARD_LIMITS, Penalties
from cppa.model.periods import Timeline, stack_periods
from cppa.model.scale import choose_base, demands, without_vast_limits
from cppa.program.arrays import Floats, Ints, Keys, Mask, Phasors
from cppa.program.keys import distinct, mix

# Whether a load takes some power whatever the price.
FIRM = ((pl.col("p") != 0) | (pl.col("q") != 0)) & ((pl.col("t_min") > 0) | (pl.col("t_max") < 0))


@dataclass(frozen=True)
class Elements:
    """The rows of one of the Case's tables that take part. `self[name]` is a column."""

    table: pl.DataFrame
    rows: Ints  # in the Case's table
    keys: Keys
    bus: Ints  # a position among the grid's buses; the from end of a branch or link
    to_bus: Ints
    period: Ints  # counted from 0

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, column: str) -> NDArray:
        return self.table[column].to_numpy()


@dataclass(frozen=True)
class Grid:
    """What takes part in the market. Power in the tables is still in MW: divide by `base`."""

    case: Case  # with its periods stacked
    timeline: Timeline
    base: float
    demand: float  # the size of the market in per unit, to measure errors against
    buses: Elements
    branches: Elements
    generators: Elements
    loads: Elements
    shunts: Elements
    links: Elements
    storage: Elements
    island: Ints  # of each of `buses`
    penalties: Penalties
    # `bus`, `id`, and the firm `p` and `q` of the loads that no supply can reach. With a shortage
    # price their buses go dark and are no part of the grid; without one, there are none.
    blacked_out: pl.DataFrame
    # Of each of `buses`. A dark bus that has units stays, as an island with nothing but them,
    # since their states, costs and reserves go on through a blackout.
    is_dark: Mask

    def weight(self, elements: Elements) -> Floats:
        """What a price that is not in the case's tables is multiplied by, for each element."""
        return self.timeline.weights[elements.period]

    def neighbour(self, table: str, step: int) -> Ints:
        """The position of each element of that table `step` periods later, or −1 if it has none."""
        elements: Elements = getattr(self, table)
        row_count = getattr(self.case, table).height
        position = np.full(row_count + 1, -1)
        position[elements.rows] = np.arange(len(elements))
        rows = elements.rows + step * (row_count // len(self.timeline))
        return position[np.where((rows >= 0) & (rows < row_count), rows, row_count)]

    def of_units(self, values: NDArray) -> NDArray:
        """For the grid's generators, an array of `UnitRules`."""
        return values.ravel()[self.generators.rows]

    @cached_property
    def unit_limits(self) -> dict[str, Floats]:
        """The columns of `unit_limits` for the grid's generators, with NaN for a null."""
        columns = SCHEMA["unit_limits"].keys() - {"bus", "id"}
        return {name: self.of_units(self.timeline.unit_rules[name]) for name in columns}

    @cached_property
    def impedance(self) -> Phasors:
        """r + jx of each branch."""
        return (self.branches["r"] + 1j * self.branches["x"]) * (self.base / self.case.base_mva)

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
        from_island = self.island[self.links.bus]
        to_island = self.island[self.links.to_bus]
        return components(self.island.max(initial=-1) + 1, from_island, to_island)[self.island]


def make_grid(case: Case, penalties: Penalties = HARD_LIMITS) -> Grid:
    """Keep what is in service in the regions that have supply or firm demand."""
    timeline = Timeline(case)
    if impossible := timeline.unit_rules.conflicts.impossible:
        raise InputError(*(f"{case.name}: {reason}" for reason in impossible.values()))
    case = stack_periods(timeline)
    sizes = demands(case)
    base = choose_base(sizes)
    demand = float(sizes.sum()) or base
    case = without_vast_limits(case, base, demand / len(timeline))
    island = find_islands(case)
    live = island >= 0
    region = _regions(case, island, live)
    live &= _has_any(case, region, live, generators=pl.lit(True), loads=FIRM, storage=True)
    blacked_out = pl.DataFrame(schema=case.loads.select("bus", "id", "p", "q").schema)
    energised = live.copy()
    if penalties.shortage is not None:
        dark = live & _cannot_be_served(timeline, case, region, live)
        blacked_out = _firm_loads(case, dark)
        energised &= ~dark
        live = energised.copy()
        unit_buses = _ends(case, case.generators.filter("in_service"))[0]
        live[unit_buses] |= dark[unit_buses]
        island = np.where(dark, len(island) + np.arange(len(island)), island)
        case = _without_reactive_output(case, dark)
    if not live.any():
        raise InputError(f"{case.name}: nothing to price, no generator or firm load is in service")
    position = np.cumsum(live) - 1
    rows = np.flatnonzero(live)
    buses = case.buses.filter(live)
    numbers = buses["bus"].to_numpy()
    period = timeline.period_of(numbers)
    return Grid(
        case=case,
        timeline=timeline,
        base=base,
        demand=demand / base,
        buses=Elements(buses, rows, mix(numbers), position[rows], position[rows], period),
        island=np.unique(island[live], return_inverse=True)[1],
        penalties=penalties,
        blacked_out=blacked_out,
        is_dark=~energised[live],
        generators=_elements(case, case.generators, live, position, period),
        **{
            name: _elements(case, getattr(case, name), energised, position, period)
            for name in ("branches", "loads", "shunts", "links", "storage")
        },
    )


def _ends(case: Case, table: pl.DataFrame) -> tuple[Ints, Ints]:
    if "bus" in table.columns:
        bus = bus_rows(case, table["bus"].to_numpy())
        return bus, bus
    return bus_rows(case, table["from_bus"].to_numpy()), bus_rows(case, table["to_bus"].to_numpy())


def _elements(
    case: Case, table: pl.DataFrame, live: Mask, position: Ints, period: Ints
) -> Elements:
    start, end = _ends(case, table)
    kept = table["in_service"].to_numpy() & live[start] & live[end]
    table = table.filter(kept)
    keys = distinct(participant_keys(table) if "bus" in table.columns else branch_keys(table))
    bus = position[start[kept]]
    return Elements(table, np.flatnonzero(kept), keys, bus, position[end[kept]], period[bus])


def _has_any(
    case: Case,
    region: Ints,
    live: Mask,
    generators: pl.Expr | pl.Series,
    loads: pl.Expr,
    storage: bool = False,
) -> Mask:
    """The buses of the regions in which such a generator, such a load or storage is in service."""
    tables = [
        case.generators.filter("in_service", generators),
        case.loads.filter("in_service", loads),
    ]
    if storage and case.storage.height:
        tables.append(case.storage.filter("in_service"))
    buses = np.concatenate([_ends(case, table)[0] for table in tables])
    return np.isin(region, region[buses[live[buses]]])


def _cannot_be_served(timeline: Timeline, case: Case, region: Ints, live: Mask) -> Mask:
    """The buses of the regions that have firm demand, and nothing that could produce."""
    may_run = timeline.unit_rules.commitment_range[1].ravel() > 0
    may_produce = (case.generators["p_max"] > 0) & pl.Series(may_run)
    supplied = _has_any(case, region, live, may_produce, loads=pl.col("p") < 0, storage=True)
    if not (supplied & live).any():  # No grid would be left, so the model itself sheds all load.
        return np.zeros_like(live)
    return ~supplied & _has_any(case, region, live, generators=pl.lit(False), loads=FIRM)


def _without_reactive_output(case: Case, buses: Mask) -> Case:
    """The case in which the units at these buses make no MVAr."""
    is_elsewhere = pl.Series(~buses[_ends(case, case.generators)[0]])
    limits = pl.when(is_elsewhere).then(pl.col("q_min", "q_max")).otherwise(0.0)
    return replace(case, generators=case.generators.with_columns(limits))


def _firm_loads(case: Case, buses: Mask) -> pl.DataFrame:
    """The firm part of each load at these buses."""
    loads = case.loads.filter(buses[_ends(case, case.loads)[0]]).filter("in_service", FIRM)
    return loads.select("bus", "id", pl.col("p", "q") * pl.col("t_min"))


def _regions(case: Case, island: Ints, live: Mask) -> Ints:
    """For each of the Case's buses, a label shared by islands that DC links join."""
    start, end = _ends(case, case.links.filter("in_service"))
    joined = live[start] & live[end]
    island_count = island.max(initial=0) + 1
    return components(island_count, island[start[joined]], island[end[joined]])[island]
