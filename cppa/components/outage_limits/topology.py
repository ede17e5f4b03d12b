"""A day's periods, grouped by the branches that are in service. A group shares all its work."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl
from polars import col
from scipy.sparse import csr_array

from cppa.components.outage_limits.factors import OutageFactors
from cppa.components.outage_limits.graph import Graph
from cppa.components.outage_limits.outages import Outages, choose_outages
from cppa.components.outage_limits.search import Flows, Search
from cppa.market.grid import SUPPLY, Grid
from cppa.program.arrays import Floats, Ints, Mask


@dataclass(frozen=True)
class Topology:
    """Periods with the same branches in service.

    Its methods take and give the grid's own branches, as the column `branch` of a table of PAIRS.
    """

    grid: Grid
    branches: Ints  # positions among the grid's, a row for each of the periods
    rating: Floats  # what each of them is held to after an outage
    graph: Graph
    outages: Outages
    skipped: dict[int, str]  # the reason for each outage that does not apply here

    @property
    def periods(self) -> Ints:
        """The periods, counted from 0."""
        return self.grid.branches.period[self.branches[:, 0]]

    def worst(self, flows: Flows, share: float, count: int) -> pl.DataFrame:
        """The `count` worst outages for each branch's end, if they load it above this `share`."""
        flows = Flows(*(entering[self.branches] for entering in flows))
        pairs = self._search.worst(flows, share * self.rating, count)
        return pairs.with_columns(branch=self.branches.ravel()[pairs["branch"].to_numpy()])

    def in_every_period(self, pairs: pl.DataFrame) -> pl.DataFrame:
        """Those of the pairs that are in one of these periods, repeated for them all."""
        here, _, column = self._locate(pairs)
        once = pairs.filter(here).select("outage", "sign", column=column)
        once = once.unique(maintain_order=True)
        repeated = pl.concat([once] * len(self.branches))
        branch = self.branches[:, once["column"].to_numpy()].ravel()
        return repeated.with_columns(branch=branch).select("branch", "outage", "sign")

    def with_factors(self, pairs: pl.DataFrame) -> tuple[pl.DataFrame, csr_array]:
        """The pairs that apply here, and their factors, a column for each branch of the grid."""
        pairs = pairs.filter(col("outage").is_in(pl.Series(self.outages.numbers).implode()))
        here, row, column = self._locate(pairs)
        pairs = pairs.filter(here)
        outage = pairs["outage"].to_numpy()
        factors = self._factors.of_pairs(column, outage, self.outages).tocoo()
        place = factors.row, self.branches[row[factors.row], factors.col]
        factors = csr_array((factors.data, place), (pairs.height, len(self.grid.branches)))
        stays_in = ~self.outages.take_out(outage, column)
        return pairs.filter(stays_in), factors[stays_in]

    def _locate(self, pairs: pl.DataFrame) -> tuple[Mask, Ints, Ints]:
        """Which pairs are in one of these periods, and the row and column of each in `branches`."""
        branch = pairs["branch"].to_numpy()
        here = np.isin(self.grid.branches.period[branch], self.periods)
        flat = np.searchsorted(self.branches.ravel(), branch[here])
        return here, *np.divmod(flat, self.branches.shape[1])

    @cached_property
    def _search(self) -> Search:
        return Search(self._factors, self.outages, self.rating.min(axis=0))

    @cached_property
    def _factors(self) -> OutageFactors:
        return OutageFactors(self.graph, self.grid.dc_reactance[self.branches[0]])


def find_topologies(grid: Grid, rating: Floats, events: pl.DataFrame) -> list[Topology]:
    """Group the periods that have any branch. `events` are those of `list_events`."""
    rows = grid.branches.row
    starts = np.searchsorted(grid.branches.period, np.arange(1, len(grid.timeline)))
    groups: dict[bytes, list[Ints]] = {}
    for branches in np.split(np.arange(len(rows)), starts):
        if len(branches):
            groups.setdefault(rows[branches].tobytes(), []).append(branches)
    occupied = _occupied(grid)
    topologies = []
    for group in groups.values():
        branches = np.array(group)
        first = branches[0]
        ends = np.array([grid.branches.bus[first], grid.branches.to_bus[first]])
        buses, positions = np.unique(ends, return_inverse=True)
        start, end = positions.reshape(2, -1)
        graph = Graph(start, end, occupied[buses])
        outages, skipped = choose_outages(events, rows[first], graph)
        topologies.append(Topology(grid, branches, rating[branches], graph, outages, skipped))
    return topologies


def _occupied(grid: Grid) -> Mask:
    """The buses at which anything that could trade is connected."""
    occupied = np.zeros(len(grid.buses), bool)
    for elements in map(grid.elements, (*SUPPLY, "loads", "links")):
        occupied[elements.bus] = True
        occupied[elements.to_bus] = True
    return occupied
