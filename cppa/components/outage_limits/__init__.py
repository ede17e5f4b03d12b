"""Preventive N-1 security: limits on flows after an outage, added as they are violated.

outages, graph, topology   which outages apply in each period
monitored                  which branches have a limit after them
factors, inverse, search   where their flows go, and which branches they overload
rows, separator            the DC rows, and those found so far
unit_loss                  the same after the loss of a unit
in_mva, findings           under ac: tangents to the AC flows, and the limits that those break
security                   all the rows together
"""

from collections.abc import Iterable
from functools import cached_property, partial
from typing import Any

import numpy as np
import polars as pl
from polars import col

from cppa.components.outage_limits.findings import outage_warnings
from cppa.components.outage_limits.in_mva import Sweep
from cppa.components.outage_limits.search import Flows
from cppa.components.outage_limits.security import PAIR, Security, levels, modelled
from cppa.components.outage_limits.separator import KIND, SecuritySeparator
from cppa.market.component import Component, Separator, TableMakers, Tables
from cppa.market.coupling import Coupling
from cppa.market.market import Market
from cppa.market.multipliers import coupling_multipliers
from cppa.market.solution import ClearingSolution
from cppa.program.arrays import Floats
from cppa.results.schemas import SECURITY, conform

CONCEDED = (
    "no dispatch was found that removes some overloads in MVA, so those flows are limited in MW "
    "only; with an overload price the market would lessen them, and price what is left"
)
UNCHECKED = "the time ran out before the AC flows after all outages were checked"


class OutageLimits(Component):
    """The setting `secure`."""

    of_network = True

    @property
    def is_present(self) -> bool:
        """Whether the run is secure."""
        return self.settings.secure

    @cached_property
    def security(self) -> Security:
        """The rows so far."""
        return Security(self.grid, self.settings)

    @property
    def found(self) -> SecuritySeparator:
        """The DC rows after outages of branches."""
        return self.security.branches

    def separators(self) -> Iterable[Separator]:
        """What finds the rows."""
        return [self.security]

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
        """The rows so far."""
        coupling = self.security.coupling(market)
        return [] if coupling is None else [coupling]

    def concede(self, cleared: ClearingSolution) -> bool:
        """Limits in MVA that no dispatch meets."""
        mva = self.security.mva
        return mva is not None and mva.concede(cleared)

    def tables(self, cleared: ClearingSolution) -> TableMakers:
        """`security` with the rows of a solution's model, `skipped_outages`, and what ac finds."""
        sweep = self._sweep(cleared)
        return {
            "security": partial(self._table, cleared, sweep),
            "skipped_outages": self.found.skipped,
            "outage_violations": lambda: sweep.findings.tables()["violations"] if sweep else None,
        }

    def summary(self, cleared: ClearingSolution) -> dict[str, Any]:
        """How many outages and rows there are, what was left out, and what is still broken."""
        units, mva = self.security.units, self.security.mva
        summary = self.found.summary(
            cleared.market.reactive and not mva, units.count if units else 0
        )
        if units or mva:
            summary["security_rows"] = len(modelled(cleared) or ())
        if sweep := self._sweep(cleared):
            tables = sweep.findings.tables()
            summary["outage_overloads"] = tables["violations"].filter(kind="overload").height
            summary["warnings"] += outage_warnings(tables)
            if mva and mva.conceded:
                summary["warnings"].append(CONCEDED)
        elif mva:
            summary["warnings"].append(UNCHECKED)
        elif units:
            summary["warnings"] += units.warnings(cleared)
        return summary

    def _sweep(self, cleared: ClearingSolution) -> Sweep | None:
        mva = self.security.mva
        return mva.checked(cleared, levels(cleared)) if mva else None

    def _table(self, cleared: ClearingSolution, sweep: Sweep | None) -> pl.DataFrame:
        """The flow after each outage that has a row, the highest loading first."""
        if not (coupling := modelled(cleared)):
            return pl.DataFrame(schema=SECURITY)
        rows = cleared.market.couplings[KIND]
        duals = coupling_multipliers(cleared, rows)
        pairs = coupling.labels.with_columns(
            entering=cleared.level(KIND),
            rating=coupling.upper,
            shadow_price=duals.shadow_price * duals.binding / rows.weight,
        )
        # Where the flow has turned round since its row was added, the row says nothing.
        by_pair = pairs.filter(col("entering") > 0).group_by(PAIR, maintain_order=True)
        table = by_pair.agg(
            col("sign", "entering", "rating").get(col("entering").arg_max()), pl.sum("shadow_price")
        )
        if sweep:
            known = [sweep.flows.get(row[:2], row[2]) for row in table[*PAIR, "entering"].rows()]
            table = table.with_columns(entering=pl.Series(known, dtype=pl.Float64))
        branch = table["branch"].to_numpy()
        branches = self.grid.branches
        table = table.hstack(branches.select("from_bus", "to_bus", "circuit", chosen=branch))
        table = table.with_columns(
            element=branches.names.gather(branch),
            outage="name",
            flow=col("sign") * col("entering"),
            loading=col("entering") / col("rating"),
        )
        return conform(table.sort("loading", descending=True, maintain_order=True), SECURITY)
