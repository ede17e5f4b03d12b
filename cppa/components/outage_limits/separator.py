"""Find the outages that overload a branch, and keep a row for each pair."""

from collections import Counter
from typing import Any

import numpy as np
import polars as pl
from polars import col
from scipy.sparse import csr_array, vstack

from cppa.components.outage_limits.monitored import emergency_ratings, monitored
from cppa.components.outage_limits.outages import ALONE, OF_A_UNIT, list_events
from cppa.components.outage_limits.rows import flows_after
from cppa.components.outage_limits.search import PAIRS, Flows
from cppa.components.outage_limits.topology import find_topologies
from cppa.market.component import Change, Tables
from cppa.market.grid import Grid
from cppa.program.arrays import Floats
from cppa.settings import Settings

KIND = "security"  # of the coupling
ROW = ["branch", "outage", "sign"]  # the columns that say which row a pair is
# A round costs a whole solve and a row next to nothing, so rows that may soon bind go in early:
# those of a branch's few worst outages once they load it to NEAR of its rating, and a violated
# row's twins in other periods from NEAR_ELSEWHERE.
OUTAGES_PER_BRANCH = 3
NEAR = 0.9
NEAR_ELSEWHERE = 0.7
WORST_IN_A_PERIOD = 4  # and more, once there are many rows


class SecuritySeparator:
    """The limits on flows after an outage. It keeps the rows found so far, and never drops one."""

    def __init__(self, grid: Grid, settings: Settings) -> None:
        self.grid = grid
        rating = emergency_ratings(grid, settings.emergency_factor)
        self.rating = np.where(
            monitored(grid.case, settings.monitor)[grid.branches.row], rating, np.inf
        )
        self._rated = len(np.unique(grid.branches.row[np.isfinite(rating)]))
        events = list_events(grid.case, settings.secure_against, np.unique(grid.branches.row))
        self.names = events.select("outage", "name").unique(maintain_order=True)
        self.topologies = find_topologies(grid, self.rating, events)
        self._active = [topology for topology in self.topologies if len(topology.outages)]
        self.pairs = pl.DataFrame(schema=PAIRS).select(ROW)
        self.factors = csr_array((0, len(grid.branches)))
        # Where the loss of each unit is covered, a contingency that is just that is not skipped.
        of_a_unit = (pl.len().over("outage") == 1) & (col("reason") == OF_A_UNIT)
        self._covered = set(events.filter(of_a_unit)["outage"]) if settings.secure_units else set()
        self.skipped_units: dict[str, list[int]] = {}  # the periods of each that is not covered
        self._measured: tuple[Flows, pl.DataFrame, int]

    def measure(self, flows: Flows, modelled: int) -> float:
        """The worst unpaid overload as a share of the rating, where so many rows were modelled.

        A rating under one per unit counts as that much, as in the check of a solver's answer.
        """
        found = [part.worst(flows, NEAR, OUTAGES_PER_BRANCH) for part in self._active]
        near = pl.concat([pl.DataFrame(schema=PAIRS), *found])
        known = self.pairs[:modelled]
        near = near.join(known, ROW, "anti", maintain_order="left")
        allowed: Floats = self.rating.copy()  # and more, where a branch pays for an overload
        after = flows_after(flows, known, self.factors[:modelled])
        np.maximum.at(allowed, known["branch"].to_numpy(), after)
        branch = near["branch"].to_numpy()
        excess = (near["flow"].to_numpy() - allowed[branch]) / np.maximum(self.rating[branch], 1)
        self._measured = flows, near.with_columns(excess=excess), modelled
        return float(np.max(excess, initial=0))

    def add_rows(self, last_round: bool) -> Change:
        """Add the rows that the flows measured last violate or nearly so."""
        flows, near, modelled = self._measured
        violated = near.filter(col("excess") > 0)
        twins = [topology.in_every_period(violated) for topology in self._active if violated.height]
        self._add(pl.concat([near.select(ROW), *twins]), flows)
        # A model that lacks rows which were found for another must be built again too.
        return Change.ADDED if self.pairs.height == modelled else Change.REWRITTEN

    def add_worst(self) -> bool:
        """Add only the few rows that those flows violate most, and say if any is new.

        That suits a model in which each row is a dense one of shift factors.
        """
        _, near, _ = self._measured
        count = self.pairs.height
        violated = near.filter(col("excess") > 0).sort(
            "excess", descending=True, maintain_order=True
        )
        worst = violated.unique("branch", keep="first", maintain_order=True)
        period = pl.Series(self.grid.branches.period[worst["branch"].to_numpy()])
        most = WORST_IN_A_PERIOD + count // (2 * len(self.grid.timeline))
        self._add(
            worst.with_columns(period=period).filter(pl.int_range(pl.len()).over("period") < most)
        )
        return self.pairs.height > count

    def warm(self, tables: Tables) -> None:
        """Begin with the rows that were near their limits in an earlier result, if they apply."""
        table = tables.get("security")
        if table is None or not {"element", "outage", "flow", "loading"} <= set(table.columns):
            return
        if "period" not in table.columns:
            table = table.with_columns(period=pl.lit(1, pl.Int64))
        branches = self.grid.branches.labels(np.arange(len(self.rating))).with_row_index("branch")
        branches = branches.select("period", "element", col("branch").cast(pl.Int64))
        near = table.filter(col("loading") > NEAR_ELSEWHERE).rename({"outage": "name"})
        pairs = near.join(branches, ["period", "element"]).join(self.names, "name")
        pairs = pairs.with_columns(sign=col("flow").sign().cast(pl.Int64))
        self._add(pairs.filter(np.isfinite(self.rating[pairs["branch"]])).sort(ROW))

    def summary(self, ignores_reactive: bool, units: int) -> dict[str, Any]:
        """How many outages and rows there are, and `warnings` about what was left out."""
        skipped = self.skipped()
        secured = {number for part in self._active for number in part.outages.numbers.tolist()}
        total = self.names.height - len(self._covered) + units + len(self.skipped_units)
        warnings = []
        if skipped.height:
            warnings.append(_skip_warning(skipped, total))
        watched = len(np.unique(self.grid.branches.row[np.isfinite(self.rating)]))
        if watched < self._rated:
            warnings.append(
                f"{watched:,} of {self._rated:,} rated branches are monitored, and an outage may "
                "overload the others"
            )
        if not secured and not units:
            warnings.append("there is no outage to secure against")
        elif not self._rated:
            warnings.append("no branch has a rating, so no outage can overload one")
        elif ignores_reactive:
            warnings.append(
                "outages are checked on DC flows alone: after one, reactive flows and voltages "
                "are not checked, and a branch may be above its rating in MVA; the model ac and "
                "cppa verify check them"
            )
        return {
            "outages_secured": len(secured) + units,
            "outages_skipped": skipped["outage"].n_unique(),
            "security_rows": self.pairs.height,
            "warnings": warnings,
        }

    def _add(self, pairs: pl.DataFrame, flows: Flows | None = None) -> None:
        """Add those that are new and apply, and that any `flows` load above NEAR_ELSEWHERE."""
        new = pairs.select(ROW).unique(maintain_order=True)
        new = new.join(self.pairs, ROW, "anti", maintain_order="left")
        for topology in self._active if new.height else ():
            own, factors = topology.with_factors(new)
            if flows is not None:
                limit = NEAR_ELSEWHERE * self.rating[own["branch"]]
                is_near = flows_after(flows, own, factors) > limit
                own, factors = own.filter(is_near), factors[is_near]
            self.pairs = pl.concat([self.pairs, own])
            self.factors = vstack([self.factors, factors], "csr")

    def skipped(self) -> pl.DataFrame:
        """Each skipped `outage`, the `reason`, and the `periods` if it is not skipped in all."""
        periods: dict[tuple[int, str], list[int]] = {}
        for topology in self.topologies:
            numbers = (topology.periods + 1).tolist()
            for outage_and_reason in topology.skipped.items():
                periods.setdefault(outage_and_reason, []).extend(numbers)
        names = self.names["name"].to_list()
        day = len(self.grid.timeline)
        found = [
            (names[outage], reason, when)
            for (outage, reason), when in sorted(periods.items())
            if outage not in self._covered
        ]
        found += [(name, ALONE, when) for name, when in self.skipped_units.items()]
        rows = [
            (name, reason, ", ".join(map(str, sorted(when))) if len(when) < day else None)
            for name, reason, when in found
        ]
        schema = dict.fromkeys(("outage", "reason", "periods"), pl.String)
        return pl.DataFrame(rows, schema, orient="row")


def _skip_warning(skipped: pl.DataFrame, total: int) -> str:
    reasons = Counter(reason.partition(":")[0] for reason in skipped["reason"])
    causes = "; ".join(f"{count:,} because {reason}" for reason, count in reasons.most_common())
    count = skipped["outage"].n_unique()
    return f"{count:,} of {total:,} outages are skipped ({causes}); skipped_outages lists them"
