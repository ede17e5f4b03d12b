"""What every participant does over the horizon, and the prices at which that is settled.

Arrays follow the stacked Grid's elements, so each has one entry for a participant in a period.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import polars as pl

from cppa.case.outages import GENERATOR_NAME
from cppa.explain.violations import LOAD_NAME
from cppa.model.grid import Elements, Grid
from cppa.model.market import Market
from cppa.model.market.loads import shedding_size
from cppa.model.market.reserves import Reserves
from cppa.model.periods import PERIOD_STRIDE
from cppa.program.arrays import Floats, Phasors, sum_into

Tables = Mapping[str, pl.DataFrame]


class Prices(NamedTuple):
    """Prices times the weight of their period, as the stacked grid has its costs."""

    active: Floats  # at each bus, and NaN where it has none
    reactive: Floats  # zero where there is none
    requirement: Floats  # the shadow price of each row of the stacked case's `reserves`

    @staticmethod
    def read(grid: Grid, tables: Tables) -> "Prices":
        """Those of a priced run."""
        buses = rows_of(grid, grid.buses, tables["prices"], "bus")
        weight = grid.weight(grid.buses)
        requirement = np.empty(0)
        if "reserve_prices" in tables:
            weights = grid.timeline.weights[grid.case.reserves["period"].to_numpy() - 1]
            requirement = tables["reserve_prices"]["shadow_price"].to_numpy() * weights
        return Prices(
            active=buses["price_p"].to_numpy() * weight,
            reactive=buses["price_q"].fill_null(0).to_numpy() * weight,
            requirement=requirement,
        )

    def of_awards(self, reserves: Reserves) -> Floats:
        """Each award's price, which is the sum over the requirements that it meets."""
        award, requirement = reserves.pairs
        shadow_prices = self.requirement[reserves.requirements]
        return sum_into(shadow_prices[requirement], award, len(reserves.held))


class Schedule(NamedTuple):
    """Quantities in MW, with MVAr as the imaginary part."""

    commitment: Floats
    generation: Phasors
    consumption: Phasors  # what each load is served
    shed: Floats  # as `shedding_size` measures it
    dumped_by_units: Floats
    dumped_by_loads: Floats
    charge: Floats
    discharge: Floats
    storage_q: Floats
    reserves: Reserves  # which says whose each award is
    held: Floats  # for each award

    @staticmethod
    def at(grid: Grid, market: Market, x: Floats) -> "Schedule":
        """That of a market's variables."""
        base = grid.base
        return Schedule(
            commitment=market.commitment.at(x).round(),
            generation=market.generator_p.at(x) * base + 1j * base * market.generator_q.at(x),
            consumption=market.load_p.at(x) * base + 1j * base * market.load_q.at(x),
            shed=market.shed.at(x) * shedding_size(grid.loads["p"], grid.loads["q"]),
            dumped_by_units=market.surplus.of_units.at(x) * base,
            dumped_by_loads=market.surplus.of_loads.at(x) * base,
            charge=market.storage.charge.at(x) * base,
            discharge=market.storage.discharge.at(x) * base,
            storage_q=market.storage.q.at(x) * base,
            reserves=market.reserves,
            held=market.reserves.held.at(x) * base,
        )

    @staticmethod
    def read(grid: Grid, reserves: Reserves, tables: Tables) -> "Schedule":
        """That of a priced run. `reserves` must have every award that the run could make."""

        def dispatched(kind: str, elements: Elements) -> pl.DataFrame:
            rows = rows_of(grid, elements, tables["dispatch"].filter(kind=kind), "bus", "id")
            return rows.with_columns(pl.col("q").fill_null(0))

        def stored(column: str) -> Floats:
            if not len(grid.storage):
                return np.empty(0)
            return rows_of(grid, grid.storage, tables["storage"], "bus", "id")[column].to_numpy()

        units = dispatched("generator", grid.generators)
        loads = dispatched("load", grid.loads)
        commitment = units["commitment"].to_numpy()
        return Schedule(
            commitment=commitment,
            generation=units["p"].to_numpy() + 1j * units["q"].to_numpy(),
            consumption=loads["p"].to_numpy() + 1j * loads["q"].to_numpy(),
            shed=_violated(grid, tables, "shed", grid.loads, LOAD_NAME),
            dumped_by_units=_violated(grid, tables, "surplus", grid.generators, GENERATOR_NAME),
            dumped_by_loads=_violated(grid, tables, "surplus", grid.loads, LOAD_NAME),
            charge=stored("charge"),
            discharge=stored("discharge"),
            storage_q=dispatched("storage", grid.storage)["q"].to_numpy(),
            reserves=reserves,
            held=_held(grid, tables, reserves, commitment),
        )

    def injections(self) -> dict[str, Phasors]:
        """What each kind of participant sells at its bus. What is dumped is not sold."""
        return {
            "generator": self.generation - self.dumped_by_units,
            "storage": self.discharge - self.charge + 1j * self.storage_q,
            "load": -self.consumption - self.dumped_by_loads,
        }


def real_names(grid: Grid, table: pl.DataFrame) -> pl.DataFrame:
    """A stacked table with the case's own bus numbers, and the `period` from 1."""
    buses = [name for name in ("bus", "from_bus", "to_bus") if name in table.columns]
    period = pl.Series("period", grid.timeline.period_of(table[buses[0]].to_numpy()))
    return table.with_columns(pl.col(buses) - period * PERIOD_STRIDE, period + 1)


def rows_of(grid: Grid, elements: Elements, table: pl.DataFrame, *names: str) -> pl.DataFrame:
    """The row of a Result's table for each element, matched on its period and these columns."""
    return _matched(real_names(grid, elements.table.select(names)), table, *names)


def _matched(wanted: pl.DataFrame, table: pl.DataFrame, *names: str) -> pl.DataFrame:
    keys = [*names, "period"] if "period" in table.columns else names
    return wanted.select(keys).join(table, keys, "left", maintain_order="left")


def _violated(grid: Grid, tables: Tables, kind: str, elements: Elements, name: pl.Expr) -> Floats:
    """The MW that each element sheds or dumps."""
    if "violations" not in tables:
        return np.zeros(len(elements))
    named = real_names(grid, elements.table.select("bus", "id")).with_columns(element=name)
    rows = _matched(named, tables["violations"].filter(kind=kind), "element")
    return rows["amount"].fill_null(0.0).to_numpy()


def _held(grid: Grid, tables: Tables, reserves: Reserves, commitment: Floats) -> Floats:
    """The MW of each award. A unit's offer for when it is off counts only then, and the reverse."""
    awards = reserves.awards
    if awards.is_empty():
        return np.empty(0)
    stored = tables["reserves"]
    names = [name for name in ("period", "product", "bus", "id") if name in stored.columns]
    totals = stored.group_by(names).agg(pl.sum("mw"))
    rows = _matched(real_names(grid, awards), totals, "product", "bus", "id")
    is_off = commitment[awards["unit"].to_numpy()] < 0.5
    return rows["mw"].fill_null(0.0).to_numpy() * (awards["offline"].to_numpy() == is_off)
