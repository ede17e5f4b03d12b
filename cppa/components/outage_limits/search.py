"""Find the branches that an outage would load most, with no matrix of all outages by all branches.

One pass over the outages, a block at a time, keeps the few shares H[m, k] that can move a branch
by much of its rating. All the others together are bounded. For any flows, that clears most
branches at once, and each of the rest is then checked against every outage exactly.
"""

from collections.abc import Iterator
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
CELLS_AT_ONCE = 2**16  # numbers in one step's arrays, which then fit in a cache
KEPT_SHARES = 2**23  # numbers, which is 64 MB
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
        self._by_pair = self._large[:0]  # the same shares, with a row for a branch and an outage
        self._pair_branch = np.empty(0, np.int64)
        self._shares: dict[int, Floats] = {}
        place = outages.branch, outages.owner
        self._own = csr_array((np.ones(len(outages)), place), (len(rating), len(outages.numbers)))

    def worst(self, flows: Flows, least: Floats, count: int) -> pl.DataFrame:
        """The `count` worst outages of each end of each branch, where they take it above `least`.

        The columns are those of PAIRS, with `branch` as a flat index into the arrays of `flows`.
        """
        outages = self.outages
        carried = flows.carried
        self._cover(np.abs(carried).max(axis=0))
        transfers = np.ascontiguousarray((self._per_flow @ carried[:, outages.branch].T).T)
        branches, periods = np.nonzero(self._doubtful(transfers, flows, least).T)
        found = [np.empty((len(PAIRS), 0))]
        for cells, shares in self._with_shares(branches):
            branch, period = branches[cells], periods[cells]
            moves = shares * transfers[period]
            own = self._own[branch].tocoo()  # no limit holds for a branch that is itself out
            if len(outages.numbers) < len(outages):
                moves = np.add.reduceat(moves, outages.starts[:-1], axis=1)
            moves[own.row, own.col] = np.nan
            for sign, entering, extreme in zip((1, -1), flows, (np.fmax, np.fmin), strict=True):
                before = entering[period, branch]
                room = least[period, branch] - before
                near = np.flatnonzero(sign * extreme.reduce(moves, axis=1) > room)
                row, outage, move = _largest(
                    np.fmax(sign * moves[near], -np.inf), room[near], count
                )
                row = near[row]
                flat = period[row] * least.shape[1] + branch[row]
                signs = np.full(len(row), sign)
                found.append(np.array([flat, outages.numbers[outage], signs, before[row] + move]))
        return pl.DataFrame(dict(zip(PAIRS, np.hstack(found), strict=True))).cast(pl.Schema(PAIRS))

    def _with_shares(self, branches: Ints) -> Iterator[tuple[slice, Floats]]:
        """Go through these sorted branches, a few at a time, with their rows of H[:, K].

        The same branches are in doubt again and again, so their rows are kept while there is room.
        """
        distinct, firsts = np.unique(branches, return_index=True)
        step = max(CELLS_AT_ONCE // len(self.outages), 1)
        for start in range(0, len(distinct), BLOCK):
            block = distinct[start : start + BLOCK].tolist()
            if (len(self._shares) + len(block)) * len(self.outages) > KEPT_SHARES:
                self._shares.clear()
            if new := [branch for branch in block if branch not in self._shares]:
                across = self.factors.incidence[self.outages.branch]
                solved = self.factors.inverse.between(across, self.factors.flows[new])
                self._shares.update(zip(new, np.ascontiguousarray(solved.T), strict=True))
            shares = np.array([self._shares[branch] for branch in block])
            end = np.searchsorted(branches, block[-1], side="right")
            for first in range(firsts[start], end, step):
                cells = slice(first, min(first + step, end))
                yield cells, shares[np.searchsorted(block, branches[cells])]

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
        large = self._large.tocoo()
        pair = large.row.astype(np.int64) * len(outages) + outages.owner[large.col]
        pairs, row = np.unique(pair, return_inverse=True)
        self._by_pair = csr_array((large.data, (row, large.col)), (len(pairs), len(outages)))
        self._pair_branch = pairs // len(outages)

    def _doubtful(self, transfers: Floats, flows: Flows, least: Floats) -> Mask:
        """By period, the branches that some outage may take above `least` at one of their ends."""
        forward, backward = (least - self._small_move - entering for entering in flows)
        room = np.minimum(forward, backward)
        doubtful: Mask = room < 0
        # Most pairs stay within the least room of any period, even with the largest transfers.
        most = abs(self._by_pair) @ np.abs(transfers).max(axis=0)
        left = np.flatnonzero(
            most > np.where(doubtful, np.inf, room).min(axis=0)[self._pair_branch]
        )
        step = max(CELLS_AT_ONCE // len(transfers), 1)
        for start in range(0, len(left), step):
            pairs = left[start : start + step]
            branch = self._pair_branch[pairs]
            moves = (self._by_pair[pairs] @ transfers.T).T
            period, pair = np.nonzero((moves > forward[:, branch]) | (-moves > backward[:, branch]))
            doubtful[period, branch[pair]] = True
        return doubtful


def _largest(values: Floats, least: Floats, count: int) -> tuple[Ints, Ints, Floats]:
    """The row, column and value of each row's `count` largest entries above its `least`.

    They are struck out of the `values`.
    """
    rows = np.arange(len(values))
    columns, largest = np.empty((count, len(rows)), np.int64), np.empty((count, len(rows)))
    for rank in range(count):
        columns[rank] = values.argmax(axis=1)
        largest[rank] = values[rows, columns[rank]]
        values[rows, columns[rank]] = -np.inf
    above = largest > least
    return np.nonzero(above)[1], columns[above], largest[above]
