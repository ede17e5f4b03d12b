"""Branches, buses and shunts: their flows and voltages, and their limits under any network model.

A rating stays a bound or a cone of its own branch, which keeps a large grid quick to solve. Each
network says where it has put them.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
import polars as pl

from cppa.components.links import flow_rows, read_flows
from cppa.market.columns import with_arrays
from cppa.market.component import Component, TableMakers, Tables
from cppa.market.limits import NETWORK_KINDS
from cppa.market.multipliers import limit_multipliers, limit_rows
from cppa.market.solution import ClearingSolution
from cppa.market.tables import bus_table
from cppa.networks.branch_flow import ac_network
from cppa.program.arrays import Floats, Ints


class Branches(Component):
    """The network builds their variables and rows. This reports on them."""

    of_network = True

    def remedies(self) -> set[str]:
        """A rating could be exceeded."""
        return {"overload"} if np.isfinite(self.grid.rating).any() else set()

    def voltage_buses(self, cleared: ClearingSolution) -> Ints:
        """Those of the shunts that are adjustable."""
        return self.grid.shunts.bus[ac_network(cleared.clearing.network).adjustable_shunts]

    def limits(self, cleared: ClearingSolution) -> Iterator[pl.DataFrame]:
        """Ratings, and limits on angles, currents, voltages and shunts."""
        network = cleared.clearing.network
        blocks = network.limits(self.grid, cleared.solution.x)
        multipliers = [limit_multipliers(cleared, limits) for limits in blocks]
        # Where nothing binds, one block gives the table its columns.
        for block in [each for each in multipliers if each.binding.any()] or multipliers[:1]:
            table, column, unit = NETWORK_KINDS[block.kind]
            elements = self.grid.elements(table)
            chosen = block.owner[block.binding]
            unit = "MW" if unit == "MVA" and not network.reactive else unit
            price = block.shadow_price[block.binding]
            yield limit_rows(block.kind, elements, chosen, elements[column][chosen], unit, price)

    obstacles = limits

    def tables(self, cleared: ClearingSolution) -> TableMakers:
        """`voltages`, and their rows of `flows`."""
        return {
            "flows": partial(self._flows, cleared),
            "voltages": partial(self._voltages, cleared),
        }

    def read(self, tables: Tables) -> dict[str, Floats]:
        """Their flows."""
        return read_flows(tables, "branch", self.grid.branches)

    def network_cost(self, tables: Tables) -> float:
        """What is charged for flows beyond their ratings, before or after an outage."""
        if "violations" not in tables:
            return 0.0
        overloads = tables["violations"].filter(kind="overload")
        period = overloads["period"].to_numpy() - 1 if "period" in overloads.columns else 0
        return float((overloads["cost"].to_numpy() * self.grid.timeline.weights[period]).sum())

    def _flows(self, cleared: ClearingSolution) -> pl.DataFrame:
        grid = self.grid
        loading = cleared.clearing.network.loading(grid, cleared.solution.x)
        table = flow_rows(cleared, "branch", grid.branches, rating=grid.rating, loading=loading)
        rating = grid.scale.without_vast("rating", grid.timeline.stacked("branches", "rating"))
        rating = np.where(np.isfinite(rating), rating, np.nan)
        return with_arrays(table, rating=rating, loading=table["loading"].to_numpy() + 0 * rating)

    def _voltages(self, cleared: ClearingSolution) -> pl.DataFrame:
        """Magnitudes in per unit and angles in degrees, which are null where the model has none."""
        network = cleared.clearing.network
        x = cleared.solution.x
        magnitude = network.magnitude(x) if network.reactive else np.nan
        angle = np.nan if network.angle is None else np.degrees(network.angle.at(x))
        is_lit = np.where(self.grid.is_dark, np.nan, 1)
        return bus_table(self.grid, magnitude=magnitude * is_lit, angle=angle * is_lit)
