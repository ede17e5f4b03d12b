"""Preventive N-1 security in the round loop: find the outages that overload, and add their rows."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl
from polars import col
from scipy.sparse import csr_array, vstack

from cppa.case.outages import BRANCH_NAME
from cppa.explain.security import SECURITY, security_table
from cppa.model.grid import Grid
from cppa.model.market import Market
from cppa.model.network.base import Network
from cppa.model.network.security.outages import list_events
from cppa.model.network.security.rows import (
    SecurityRows,
    add_security,
    emergency_ratings,
    flows_after,
    security_rows,
)
from cppa.model.network.security.search import PAIRS, Flows
from cppa.model.network.security.topology import case_rows, find_topologies
from cppa.model.solution import ClearingSolution
from cppa.pricing.separators import Change
from cppa.program.builder import Builder
from cppa.settings import Settings

ROW = ["branch", "outage", "sign"]  # the columns that say which row a pair is
# A round costs a whole solve and a row next to nothing, so rows that may soon bind go in early:
# those of a branch's few worst outages once they load it to NEAR of its rating, and a violated
# row's twins in other periods from NEAR_ELSEWHERE.
OUTAGES_PER_BRANCH = 3
NEAR = 0.9
NEAR_ELSEWHERE = 0.7


class SecuritySeparator:
    """The limits on flows after an outage. It keeps the rows found so far, and never drops one."""

    def __init__(self, grid: Grid, settings: Settings) -> None:
        self.grid = grid
        self.model = settings.model
        self.rating = emergency_ratings(grid)
        rows = np.unique(case_rows(grid))
        events = list_events(grid.timeline.case, settings.secure_against, rows)
        self.names = events.select("outage", "name").unique(maintain_order=True)
        self.topologies = find_topologies(grid, self.rating, events)
        self._active = [topology for topology in self.topologies if len(topology.outages)]
        self._pairs = pl.DataFrame(schema=PAIRS).select(ROW)
        self._factors = csr_array((0, len(grid.branches)))
        self._measured: tuple[ClearingSolution, pl.DataFrame] | None = None

    def extend(
        self, builder: Builder, grid: Grid, market: Market, network: Network
    ) -> SecurityRows | None:
        """Add the rows found so far to a model of any network on this grid."""
        if self._pairs.is_empty():
            return None
        pairs = self._pairs.join(self.names, "outage", "left", maintain_order="left")
        flow = flows_after(network, pairs, self._factors)
        return add_security(builder, grid, pairs, flow, self.rating)

    def violation(self, cleared: ClearingSolution) -> float:
        """The worst overload after any outage that is not paid for, as a share of the rating.

        A rating under one per unit counts as that much, as in the check of a solver's answer.
        """
        return float(np.max(self._measure(cleared)["excess"].to_numpy(), initial=0))

    def add_rows(self, last_round: bool) -> Change:
        """Add the rows that the solution measured last violates or nearly so."""
        assert self._measured is not None
        cleared = self._measured[0]
        self.add_near(cleared)
        # A model that lacks rows which were found for another must be built again too.
        modelled = security_rows(cleared.clearing)
        is_complete = self._pairs.height == (modelled.pairs.height if modelled else 0)
        return Change.ADDED if is_complete else Change.REWRITTEN

    def add_near(self, cleared: ClearingSolution) -> int:
        """Add the rows that a solution violates or nearly so, and say how many are new."""
        count = self._pairs.height
        near = self._measure(cleared)
        self._add(near)
        violated = near.filter(col("excess") > 0)
        for topology in self._active:
            if len(topology.periods) > 1:
                twins, factors = topology.with_factors(topology.in_every_period(violated))
                flow = flows_after(cleared.clearing.network, twins, factors).at(cleared.solution.x)
                is_near = flow > NEAR_ELSEWHERE * self.rating[twins["branch"]]
                self._keep(twins.filter(is_near), factors[is_near])
        return self._pairs.height - count

    def warm(self, tables: Mapping[str, pl.DataFrame]) -> None:
        """Begin with the rows that were near their limits in an earlier result, if they apply."""
        table = tables.get("security")
        if table is None or not set(SECURITY) <= set(table.columns):
            return
        if "period" not in table.columns:
            table = table.with_columns(period=pl.lit(1, pl.Int64))
        branches = self.grid.timeline.case.branches[case_rows(self.grid)].select(
            element=BRANCH_NAME,
            period=pl.Series(self.grid.branches.period + 1),
            branch=pl.int_range(pl.len()),
        )
        near = table.filter(col("loading") > NEAR_ELSEWHERE).rename({"outage": "name"})
        pairs = near.join(branches, ["period", "element"]).join(self.names, "name")
        pairs = pairs.with_columns(sign=col("flow").sign().cast(pl.Int64))
        self._add(pairs.filter(np.isfinite(self.rating[pairs["branch"]])).sort(ROW))

    def tables(self, cleared: ClearingSolution) -> dict[str, pl.DataFrame]:
        """`security`, with the rows of a solution's model, and `skipped_outages`."""
        return {"security": security_table(cleared), "skipped_outages": self._skipped()}

    def summary(self) -> dict[str, Any]:
        """How many outages and rows there are, and `warnings` about what was left out."""
        skipped = self._skipped()
        secured = {number for part in self._active for number in part.outages.numbers.tolist()}
        warnings = []
        if skipped.height:
            warnings.append(_skip_warning(skipped, self.names.height))
        if not secured:
            warnings.append("there is no outage to secure against")
        elif not np.isfinite(self.rating).any():
            warnings.append("no branch has a rating, so no outage can overload one")
        elif self.model != "dc":
            warnings.append(
                "outages are checked on DC flows alone: after one, reactive flows and voltages "
                "are not checked, and a branch may be above its rating in MVA"
            )
        return {
            "outages_secured": len(secured),
            "outages_skipped": skipped["outage"].n_unique(),
            "security_rows": self._pairs.height,
            "warnings": warnings,
        }

    def _measure(self, cleared: ClearingSolution) -> pl.DataFrame:
        """The pairs near their limits that a solution's model has no row for, with `excess`."""
        if self._measured and self._measured[0] is cleared:
            return self._measured[1]
        network = cleared.clearing.network
        x = cleared.solution.x
        flows = Flows(network.p_from.at(x), network.p_to.at(x))
        found = [part.worst(flows, NEAR, OUTAGES_PER_BRANCH) for part in self._active]
        near = pl.concat([pl.DataFrame(schema=PAIRS), *found])
        allowed = self.rating
        if modelled := security_rows(cleared.clearing):
            near = near.join(modelled.pairs, ROW, "anti", maintain_order="left")
            allowed = allowed + modelled.overload.at(x)
        branch = near["branch"].to_numpy()
        excess = (near["flow"].to_numpy() - allowed[branch]) / np.maximum(self.rating[branch], 1)
        self._measured = cleared, near.with_columns(excess=excess)
        return self._measured[1]

    def _add(self, pairs: pl.DataFrame) -> None:
        new = pairs.select(ROW).join(self._pairs, ROW, "anti", maintain_order="left")
        for topology in self._active:
            self._keep(*topology.with_factors(new))

    def _keep(self, pairs: pl.DataFrame, factors: csr_array) -> None:
        new = pairs.with_row_index().join(self._pairs, ROW, "anti", maintain_order="left")
        self._pairs = pl.concat([self._pairs, new.select(ROW)])
        self._factors = vstack([self._factors, factors[new["index"].to_numpy()]], "csr")

    def _skipped(self) -> pl.DataFrame:
        """Each skipped `outage`, the `reason`, and the `periods` if it is not skipped in all."""
        periods: dict[tuple[int, str], list[int]] = {}
        for topology in self.topologies:
            numbers = (topology.periods + 1).tolist()
            for outage_and_reason in topology.skipped.items():
                periods.setdefault(outage_and_reason, []).extend(numbers)
        names = self.names["name"].to_list()
        day = len(self.grid.timeline)
        rows = [
            (names[outage], reason, ", ".join(map(str, sorted(when))) if len(when) < day else None)
            for (outage, reason), when in sorted(periods.items())
        ]
        schema = dict.fromkeys(("outage", "reason", "periods"), pl.String)
        return pl.DataFrame(rows, schema, orient="row")


def _skip_warning(skipped: pl.DataFrame, total: int) -> str:
    reasons = Counter(reason.partition(":")[0] for reason in skipped["reason"])
    causes = "; ".join(f"{count:,} because {reason}" for reason, count in reasons.most_common())
    count = skipped["outage"].n_unique()
    return f"{count:,} of {total:,} outages are skipped ({causes}); skipped_outages lists them"
