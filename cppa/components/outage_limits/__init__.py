"""Preventive N-1 security: limits on flows after an outage, added as they are violated.

outages, graph, topology   which outages apply in each period
monitored                  which branches have a limit after them
factors, inverse, search   where their flows go, and which branches they overload
rows, separator            the rows, and those found so far
"""

from collections.abc import Iterable
from functools import cached_property, partial
from typing import Any

import numpy as np
import polars as pl

from cppa.components.outage_limits.rows import terms_after
from cppa.components.outage_limits.search import Flows
from cppa.components.outage_limits.separator import KIND, SecuritySeparator
from cppa.market.component import Component, Separator, TableMakers, Tables
from cppa.market.coupling import Coupling
from cppa.market.keys import text_keys
from cppa.market.market import Market
from cppa.market.multipliers import coupling_multipliers
from cppa.market.solution import ClearingSolution
from cppa.program.arrays import Floats
from cppa.program.keys import distinct, mix
from cppa.results.schemas import SECURITY, conform


class OutageLimits(Component):
    """The setting `secure`."""

    of_network = True

    @property
    def is_present(self) -> bool:
        """Whether the run is secure."""
        return self.settings.secure

    @cached_property
    def found(self) -> SecuritySeparator:
        """The rows so far."""
        return SecuritySeparator(self.grid, self.settings)

    def separators(self) -> Iterable[Separator]:
        """What finds the rows."""
        return [self.found]

    def add_broken_limits(self, flows: Floats) -> bool:
        """Those after an outage."""
        found = self.found
        excess = found.measure(Flows(flows, -flows), found.pairs.height)
        return excess > self.settings.cuts.tolerance / 10 and found.add_worst()

    def warm(self, tables: Tables) -> None:
        """Begin with the rows that were near their limits."""
        self.found.warm(tables)

    def remedies(self) -> set[str]:
        """An emergency rating could be exceeded."""
        return {"overload"} if np.isfinite(self.found.rating).any() else set()

    def couplings(self, market: Market) -> Iterable[Coupling]:
        """The rows so far, on the flows of any network."""
        pairs = self._named_pairs()
        if pairs.is_empty():
            return
        branches = self.grid.branches
        branch = pairs["branch"].to_numpy()
        keys = mix(branches.keys[branch], text_keys(pairs["name"]), pairs["sign"].to_numpy())
        yield Coupling(
            kind=KIND,
            names=branches.names.gather(branch) + " after " + pairs["name"],
            period=branches.period[branch],
            terms=terms_after(pairs, self.found.factors),
            upper=self.found.rating[branch] * self.grid.base,
            limit_kind="emergency_rating",
            keys=distinct(keys),
            branch=branch,
        )

    def tables(self, cleared: ClearingSolution) -> TableMakers:
        """`security`, with the rows of a solution's model, and `skipped_outages`."""
        return {"security": partial(self._table, cleared), "skipped_outages": self.found.skipped}

    def summary(self, cleared: ClearingSolution) -> dict[str, Any]:
        """How many outages and rows there are, and what was left out."""
        return self.found.summary(cleared.market.reactive)

    def _named_pairs(self) -> pl.DataFrame:
        return self.found.pairs.join(self.found.names, "outage", "left", maintain_order="left")

    def _table(self, cleared: ClearingSolution) -> pl.DataFrame:
        """The flow after each outage that has a row, the highest loading first."""
        rows = cleared.market.couplings.get(KIND)
        if rows is None:
            return pl.DataFrame(schema=SECURITY)
        pairs = self._named_pairs()[: len(rows.coupling)]
        branch = pairs["branch"].to_numpy()
        branches = self.grid.branches
        entering = cleared.level(KIND)
        duals = coupling_multipliers(cleared, rows)
        table = branches.select("from_bus", "to_bus", "circuit", chosen=branch).with_columns(
            element=branches.names.gather(branch),
            outage=pairs["name"],
            flow=pairs["sign"].to_numpy() * entering,
            rating=rows.coupling.upper,
            loading=entering / rows.coupling.upper,
            shadow_price=duals.shadow_price * duals.binding / rows.weight,
        )
        # Where the flow has turned round since its row was added, the row says nothing.
        table = table.filter(entering > 0).sort("loading", descending=True, maintain_order=True)
        return conform(table, SECURITY)
