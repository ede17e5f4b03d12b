"""Limits on DC flows after the loss of a unit, whose output the others in its island make up.

With the shift factors H, the capacities c of the units that may run and their sum C, the loss of
unit g adds to the flow of branch m

    p[g]·(Σ H[m, j]·c[j] − H[m, g]·C) / (C − c[g])
"""

import numpy as np
import polars as pl
from polars import col

from cppa.components.outage_limits.separator import NEAR, OUTAGES_PER_BRANCH
from cppa.market.coupling import Terms
from cppa.market.grid import Grid
from cppa.market.solution import ClearingSolution
from cppa.networks.power_flow.circuit import RUNNING, unit_capacities
from cppa.networks.shift_factors import ShiftFactors
from cppa.program.arrays import Floats, sum_into

ROWS = {"branch": pl.Int64, "unit": pl.Int64, "sign": pl.Int64, "factor": pl.Float64}
ROW = ["branch", "unit", "sign"]


class UnitLosses:
    """The rows found so far. `rating` is what each branch is held to after an outage."""

    def __init__(self, grid: Grid, rating: Floats) -> None:
        self.grid = grid
        self.rating = rating
        self.units = units = grid.elements("generators")
        may_run = grid.timeline.unit_rules.commitment_range[1].ravel()[units.rows] > 0
        self._capacity = unit_capacities(grid) * may_run
        self._island = grid.island[units.bus]
        self._total = sum_into(self._capacity, self._island, len(grid.references))
        has_others = self._total[self._island] > self._capacity * (1 + 1e-9)
        self.covered = may_run & has_others
        self._alone = may_run & ~has_others
        self.rows = pl.DataFrame(schema=ROWS)
        self._factors = ShiftFactors(grid)
        self._near = self.rows

    def violation(self, cleared: ClearingSolution, modelled: int, allowed: Floats) -> float:
        """The worst flow beyond what is `allowed`, of those that the first so many rows leave."""
        grid = self.grid
        size = len(grid.buses)
        entering = np.array([cleared[f"branch.p_{end}"] for end in ("from", "to")]) / grid.base
        output = cleared["generator.p"] / grid.base
        of_branch = grid.island[grid.branches.bus]
        idle = self._factors.flows(np.zeros(size))
        shared = self._factors.flows(-sum_into(self._capacity, self.units.bus, size)) - idle
        found = [pl.DataFrame(schema=ROWS | {"flow": pl.Float64})]
        at_risk = self.covered & (np.abs(output) > RUNNING)
        for row in np.unique(self.units.row[at_risk]):  # one solve serves all its periods
            entries = np.flatnonzero(at_risk & (self.units.row == row))
            injected = sum_into(np.ones(len(entries)), self.units.bus[entries], size)
            own = self._factors.flows(-injected) - idle
            unit = np.full(len(grid.references), -1)
            unit[self._island[entries]] = entries
            branch = np.flatnonzero(unit[of_branch] >= 0)
            unit, total = unit[of_branch[branch]], self._total[of_branch[branch]]
            factor = (shared[branch] - own[branch] * total) / (total - self._capacity[unit])
            after = entering[:, branch] + np.array([[1], [-1]]) * factor * output[unit]
            end, at = np.nonzero(after > NEAR * self.rating[branch])
            columns = branch[at], unit[at], 1 - 2 * end, factor[at], after[end, at]
            found.append(pl.DataFrame(dict(zip(found[0].columns, columns, strict=True))))
        near = pl.concat(found).join(self.rows[:modelled], ROW, "anti", maintain_order="left")
        rank = col("flow").rank("ordinal", descending=True).over("branch", "sign")
        self._near = near = near.filter(rank <= OUTAGES_PER_BRANCH)
        limited = near["branch"].to_numpy()
        excess = (near["flow"].to_numpy() - allowed[limited]) / np.maximum(self.rating[limited], 1)
        return float(np.max(excess, initial=0))

    def add_rows(self) -> None:
        """Those that the solution measured last violates or nearly so."""
        new = self._near.select(*ROWS).join(self.rows, ROW, "anti", maintain_order="left")
        self.rows = pl.concat([self.rows, new])

    def labels(self) -> pl.DataFrame:
        """Each row's `branch`, the `name` of its outage, and its `sign`."""
        return self.rows.select(
            "branch", name=self.units.names.gather(self.rows["unit"]), sign="sign"
        )

    def terms(self) -> dict[str, Terms]:
        """What enters each row's branch after its loss, at the end that its `sign` names."""
        branch, unit, sign, factor = (self.rows[name].to_numpy() for name in ROWS)
        terms = {"generator.p": Terms.of(np.arange(len(unit)), unit, sign * factor)}
        for name, end in (("branch.p_from", 1), ("branch.p_to", -1)):
            terms[name] = Terms.of(np.flatnonzero(sign == end), branch[sign == end])
        return terms

    def skipped(self) -> dict[str, list[int]]:
        """The periods, from 1, in which each unit's loss cannot be covered."""
        alone = self.units.labels(self._alone).group_by("element", maintain_order=True)
        return dict(alone.agg("period").iter_rows())

    @property
    def count(self) -> int:
        """How many units are covered."""
        return len(np.unique(self.units.row[self.covered]))

    def warnings(self, cleared: ClearingSolution) -> list[str]:
        """One if the rows count on units that are off."""
        is_off = (self._capacity > 0) & (cleared["generator.on"] < RUNNING)
        warning = (
            "after the loss of a unit, its output is taken to come from all units that may run, "
            "also from those that are off; cppa verify shares it among those that are on"
        )
        return [warning] if is_off.any() else []
