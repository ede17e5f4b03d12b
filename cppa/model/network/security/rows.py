"""The limits on flows after an outage, as rows of a clearing model.

For a branch m, its emergency rating R and the outage of the branches K, with factors L:

    p_from[m] + Σ L[m, k]·f[k] ≤ R + overload[m]      p_to[m] − Σ L[m, k]·f[k] ≤ R + overload[m]

f is the mean of what enters a branch and what leaves it, so that nothing depends on which end a
file names first. All the rows of a branch share its overload, so it pays for its worst outage.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy.sparse import csr_array

from cppa.case.series import by_period
from cppa.model.clearing import ClearingModel
from cppa.model.grid import Grid
from cppa.model.keys import branch_keys, text_keys
from cppa.model.network.base import Network
from cppa.model.network.limits import RowLimits
from cppa.model.network.security.topology import case_rows
from cppa.model.scale import vast_power
from cppa.program.affine import Affine
from cppa.program.arrays import Floats, Ints
from cppa.program.builder import Builder
from cppa.program.keys import distinct, mix

BLOCK = "security"
KIND = "emergency_rating"  # in the table `limits`


@dataclass(frozen=True)
class SecurityRows:
    """The rows of the block `security` of one model, in per unit."""

    pairs: pl.DataFrame  # `branch`, `outage`, `sign`, and the outage's `name`
    rating: Floats
    flow: Affine  # what enters the branch after the outage, at the end that `sign` names
    overload: Affine  # of each of the grid's branches, after its worst outage

    @property
    def branch(self) -> Ints:
        """Each row's monitored branch."""
        return self.pairs["branch"].to_numpy()

    def limits(self, grid: Grid) -> RowLimits:
        """The rows in the terms in which a network describes its limits."""
        return RowLimits(KIND, BLOCK, self.branch, np.full(len(self.rating), 1 / grid.base))


def security_rows(clearing: ClearingModel) -> SecurityRows | None:
    """A model's security rows, if it has any."""
    return next((part for part in clearing.extended if isinstance(part, SecurityRows)), None)


def flows_after(network: Network, pairs: pl.DataFrame, factors: csr_array) -> Affine:
    """What enters each pair's branch after its outage, at the end that its `sign` names."""
    branch = pairs["branch"].to_numpy()
    sign = pairs["sign"].to_numpy()
    forward = (sign > 0).astype(float)
    before = network.p_from[branch] * forward + network.p_to[branch] * (1 - forward)
    terms = factors.tocoo()
    carried = (network.p_from - network.p_to)[terms.col.astype(np.int64)] * 0.5
    moved = (carried * terms.data).sum_into(terms.row.astype(np.int64), len(branch))
    return before + moved * sign


def add_security(
    builder: Builder, grid: Grid, pairs: pl.DataFrame, flow: Affine, rating: Floats
) -> SecurityRows:
    """Hold each pair's `flow` within its branch's `rating`, or charge the overload price."""
    branches = grid.branches
    branch = pairs["branch"].to_numpy()
    overload = Affine.of(np.zeros(len(branches)))
    if (price := grid.penalties.overload) is not None:
        most = np.zeros(len(branches))
        most[branch] = np.inf
        overload = builder.variables("security_overload", branches.keys, 0.0, most)
        builder.minimise(overload * (price * grid.base * grid.weight(branches)))
    keys = distinct(mix(branches.keys[branch], text_keys(pairs["name"]), pairs["sign"].to_numpy()))
    builder.nonpositive(BLOCK, keys, flow - overload[branch] - rating[branch])
    return SecurityRows(pairs, rating[branch], flow, overload)


def emergency_ratings(grid: Grid) -> Floats:
    """What each of the grid's branches is held to after an outage, in per unit."""
    case = grid.timeline.case
    if case.emergency_ratings.is_empty():
        return grid.rating
    given = by_period(case, "emergency_ratings")
    given = given.select("period", "rating", key=pl.Series(branch_keys(given)))
    wanted = {
        "period": grid.branches.period + 1,
        "key": branch_keys(case.branches)[case_rows(grid)],
    }
    found = pl.DataFrame(wanted).join(given, ["period", "key"], "left", maintain_order="left")
    demand = grid.demand * grid.base / len(grid.timeline)
    rating = found["rating"].to_numpy()
    rating = np.where(rating >= vast_power(grid.base, demand), np.inf, rating)
    return np.where(np.isnan(rating), grid.rating, rating / grid.base)
