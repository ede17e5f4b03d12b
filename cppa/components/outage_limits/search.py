"""Find the branches that an outage would load most, with no matrix of all outages by all branches.

One pass over the outages, a block at a time, keeps the few shares H[m, k] that can move a branch
by much of its rating. All the others together are bounded. For any flows, that clears most
branches at once, and each of the rest is then checked against every outage exactly.
"""

from typing import NamedTuple

import numpy as np
import polars as pl
from scipy.sparse import block_diag, csr_array, diags_array, eye_array, hstack

from cppa.components.outage_limits.factors import BLOCK, OutageFactors
from cppa.components.outage_limits.outages import Outages
from cppa.program.arrays import Floats, Ints, Mask

# A share is dropped if it cannot move its branch by this much of the rating. With less, more shares
# are kept, and with more, more branches are checked against every outage.
SMALL_MOVE = 0.05
# An outage's shares are chosen for this many times its flow, and chosen again if it outgrows that.
ROOM_TO_GROW = 1.5
LEAST_POWER = 1e-9  # per unit. It stands in for zero, by which nothing can be divided
# `sign` is 1 for a flow that enters `branch` at its from end, and −1 at its to end.
PAIRS = {"branch": pl.Int64, "outage": pl.Int64, "sign": pl.Int64, "flow": pl.Float64}


class Flows(NamedTuple):
    """The active power that enters each branch at either end, in per unit. A row is a period."""

    at_from: Floats
    at_to: Floats

    @property
    def carried(self) -> Floats:
        """The flow at the middle of each branch, which is what an outage moves to the others."""
        return (self.at_from - self.at_to) / 2


class Search:
    """The outages of one topology, and the few shares H[m, k] that matter.

    While each entry of `outages` carries no more than it is `_covered` for, the shares that are not
    in `_large` move no branch by more than its `_small_move`.
    """

    def __init__(self, factors: OutageFactors, outages: Outages, rating: Floats) -> None:
        self.factors = factors
        self.outages = outages
        is_watched = factors.meshed & np.isfinite(rating)
        self._small_move = np.where(is_watched, SMALL_MOVE * np.maximum(rating, LEAST_POWER), 0)
        self._covered = np.full(len(outages), -np.inf)
        self._large = csr_array((len(rating), len(outages)))
        self._per_flow = csr_array((len(outages), len(outages)))  # (I − H[K, K])⁻¹

    def worst(self, flows: Flows, least: Floats, count: int) -> pl.DataFrame:
        """The `count` worst outages of each end of each branch, where they take it above `least`.

        The columns are those of PAIRS, with `branch` as a flat index into the arrays of `flows`.
        """
        carried = flows.carried
        self._cover(np.abs(carried).max(axis=0))
        transfers = [self._transfers(of_period) for of_period in carried]
        entering = np.stack(flows, axis=1)  # by period, end and branch
        rooms = least[:, None] - entering
        doubtful = np.array([self._doubtful(*pair) for pair in zip(transfers, rooms, strict=True)])
        branches = np.flatnonzero(doubtful.any(axis=0))
        across = self.factors.incidence[self.outages.branch]
        found = [np.empty((len(PAIRS), 0))]
        for start in range(0, len(branches), BLOCK):
            block = branches[start : start + BLOCK]
            shares = self.factors.inverse.between(across, self.factors.flows[block])  # Hᵀ
            for period in np.flatnonzero(doubtful[:, block].any(axis=1)):
                is_chosen = doubtful[period, block]
                chosen = block[is_chosen]
                moves = (transfers[period].T @ shares[:, is_chosen]).T
                for sign, before in zip((1, -1), entering[period], strict=True):
                    after = self._without_own(before[chosen, None] + sign * moves, chosen)
                    row, outage, flow = _largest(after, least[period, chosen], count)
                    branch = period * least.shape[1] + chosen[row]
                    number = self.outages.numbers[outage]
                    found.append(np.array([branch, number, np.full(len(row), sign), flow]))
        return pl.DataFrame(dict(zip(PAIRS, np.hstack(found), strict=True))).cast(pl.Schema(PAIRS))

    def _cover(self, carried: Floats) -> None:
        """Find the large shares of each outage whose flows have outgrown its cover."""
        outages = self.outages
        outgrown = outages.outage[carried[outages.branch] > self._covered]
        is_stale = np.isin(outages.outage, outgrown)
        if not is_stale.any():
            return
        # The mean flow is added because a branch that is idle now may not stay so.
        cover = ROOM_TO_GROW * carried + carried.mean() + LEAST_POWER
        self._covered[is_stale] = cover[outages.branch[is_stale]]
        watched = np.flatnonzero(self._small_move)
        monitored = diags_array(1 / self._small_move[watched]) @ self.factors.flows[watched]
        inverses = []
        kept = []
        for block in outages[is_stale].blocks(BLOCK):
            shares, per_flow = self.factors.of_block(monitored, block)
            sharing = np.diff(block.starts)[block.owner]  # an outage's branches share its bound
            transfer = sharing * (abs(per_flow) @ cover[block.branch]) + LEAST_POWER
            row, entry = np.divmod(np.flatnonzero(np.abs(shares) > 1 / transfer), len(block))
            branch = watched[row]
            values = shares[row, entry] * self._small_move[branch]
            values[block.take_out(block.outage[entry], branch)] = 0
            kept.append(csr_array((values, (branch, entry)), (len(carried), len(block))))
            inverses.append(per_flow)
        stale = eye_array(len(outages), format="csr")[is_stale]
        fresh = diags_array(1.0 - is_stale)
        self._large = self._large @ fresh + hstack(kept, "csr") @ stale
        self._per_flow = self._per_flow @ fresh + stale.T @ block_diag(inverses, "csr") @ stale

    def _transfers(self, carried: Floats) -> csr_array:
        """The transfer across each entry's branch: a row for each entry, a column an outage."""
        outages = self.outages
        transfer = self._per_flow @ carried[outages.branch]
        return csr_array((transfer, outages.owner, np.arange(len(outages) + 1)))

    def _doubtful(self, transfers: csr_array, rooms: Floats) -> Mask:
        """The branches that some outage may move by more than the room at one of their ends."""
        forward, backward = rooms - self._small_move
        moves = (self._large @ transfers).tocoo()
        too_far = (moves.data > forward[moves.row]) | (-moves.data > backward[moves.row])
        doubtful = (forward < 0) | (backward < 0)
        doubtful[moves.row[too_far]] = True
        return doubtful

    def _without_own(self, after: Floats, branches: Ints) -> Floats:
        """The flows of these branches after each outage, with none where a branch is itself out."""
        outages = self.outages
        own = np.flatnonzero(np.isin(outages.branch, branches))
        after[np.searchsorted(branches, outages.branch[own]), outages.owner[own]] = -np.inf
        return np.ascontiguousarray(after)


def _largest(values: Floats, least: Floats, count: int) -> tuple[Ints, Ints, Floats]:
    """The row, column and value of each row's `count` largest entries above its `least`."""
    rows = np.flatnonzero(values.max(axis=1) > least)
    count = min(count, values.shape[1])
    column = np.argpartition(values[rows], -count, axis=1)[:, -count:].ravel()
    row = np.repeat(rows, count)
    above = values[row, column] > least[row]
    return row[above], column[above], values[row, column][above]
