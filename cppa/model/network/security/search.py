"""Find the branches that an outage would load most, with no matrix of all outages by all branches.

One pass over the outages, a block at a time, keeps the few shares H[m, k] that can move a branch
by much of its rating. All the others together are bounded. For any flows, that clears most
branches at once, and each of the rest is then checked against every outage exactly.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl
from scipy.sparse import block_diag, csr_array, diags_array, hstack

from cppa.model.network.security.factors import BLOCK, OutageFactors
from cppa.model.network.security.outages import Outages
from cppa.program.arrays import Floats, Ints, Mask, sum_into

# A share is kept if, at the first flows, it could move its branch by this much of the rating.
LARGE_MOVE = 0.05
# Per unit. It stands in for a rating of zero, by which nothing can be divided.
LEAST_RATING = 1e-9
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


@dataclass(frozen=True)
class Search:
    """What one pass over the outages of a topology leaves. It serves any flows on that topology."""

    factors: OutageFactors
    outages: Outages
    per_flow: csr_array  # (I − H[K, K])⁻¹, a row and a column for each entry of `outages`
    large: csr_array  # the shares that are kept, a row for each branch and a column for each entry
    # A share that is not kept is at most small_move[branch] / usual_transfer[entry].
    small_move: Floats
    usual_transfer: Floats

    @staticmethod
    def prepare(factors: OutageFactors, outages: Outages, flows: Flows, rating: Floats) -> "Search":
        """Make the pass. `flows` only decide what is kept, and so how quick later searches are."""
        size = np.abs(flows.carried).max(axis=0)
        size += size.mean() + LEAST_RATING  # a branch that is idle now may not stay so
        least_rating = np.maximum(rating.min(axis=0), LEAST_RATING)
        is_watched = factors.meshed & np.isfinite(least_rating)
        watched = np.flatnonzero(is_watched)
        small_move = np.where(is_watched, LARGE_MOVE * least_rating, 0)
        monitored = csr_array(diags_array(1 / small_move[watched]) @ factors.flows[watched])
        inverses, kept, usual = [], [], []
        for block in outages.blocks(BLOCK):
            shares, per_flow = factors.of_block(monitored, block)
            transfer = abs(per_flow) @ size[block.branch] + LEAST_RATING
            found = np.flatnonzero(np.abs(shares) > 1 / transfer)
            row, entry = np.divmod(found, len(block))
            branch = watched[row]
            values = shares.ravel()[found] * small_move[branch]
            values[block.take_out(block.outage[entry], branch)] = 0
            kept.append(csr_array((values, (branch, entry)), (len(size), len(block))))
            inverses.append(per_flow)
            usual.append(transfer)
        per_flow = csr_array(block_diag(inverses))
        large = hstack(kept, "csr")
        return Search(factors, outages, per_flow, large, small_move, np.concatenate(usual))

    def worst(self, flows: Flows, least: Floats, count: int) -> pl.DataFrame:
        """The `count` worst outages of each end of each branch, where they take it above `least`.

        The columns are those of PAIRS, with `branch` as a flat index into the arrays of `flows`.
        """
        transfers = [self._transfers(carried) for carried in flows.carried]
        rooms = least - np.array(flows)  # by end, period and branch
        periods = range(len(transfers))
        doubtful = np.array([self._doubtful(transfers[t], rooms[:, t]) for t in periods])
        branches = np.flatnonzero(doubtful.any(axis=0))
        across = self.factors.incidence[self.outages.branch]
        found = [dict.fromkeys(PAIRS, np.empty(0, np.int64))]
        for start in range(0, len(branches), BLOCK):
            block = branches[start : start + BLOCK]
            shares = self.factors.inverse.between(across, self.factors.flows[block])  # Hᵀ
            for period in np.flatnonzero(doubtful[:, block].any(axis=1)):
                chosen = doubtful[period, block]
                moves = np.ascontiguousarray((transfers[period].T @ shares)[:, chosen].T)
                found += self._largest(moves, block[chosen], period, flows, least, count)
        columns = {name: np.concatenate([part[name] for part in found]) for name in PAIRS}
        return pl.DataFrame(columns, PAIRS)

    def _transfers(self, carried: Floats) -> csr_array:
        """The transfer across each entry's branch: a row for each entry, a column an outage."""
        outages = self.outages
        transfer = self.per_flow @ carried[outages.branch]
        return csr_array((transfer, outages.owner, np.arange(len(outages) + 1)))

    def _doubtful(self, transfers: csr_array, rooms: Floats) -> Mask:
        """The branches that some outage may move by more than the room at one of their ends."""
        growth = np.abs(transfers.data) / self.usual_transfer
        most_growth = sum_into(growth, self.outages.owner, 0).max()
        forward, backward = rooms - most_growth * self.small_move
        moves = (self.large @ transfers).tocoo()
        too_far = (moves.data > forward[moves.row]) | (-moves.data > backward[moves.row])
        doubtful = (forward < 0) | (backward < 0)
        doubtful[moves.row[too_far]] = True
        return doubtful

    def _largest(
        self, moves: Floats, branches: Ints, period: int, flows: Flows, least: Floats, count: int
    ) -> list[dict[str, Floats | Ints]]:
        """The pairs for `worst`, given how each outage moves each of these branches."""
        outages = self.outages
        own = np.flatnonzero(np.isin(outages.branch, branches))
        goes_out = np.searchsorted(branches, outages.branch[own]), outages.owner[own]
        found = []
        for sign, entering in zip((1, -1), flows, strict=True):
            after = entering[period, branches, None] + sign * moves
            after[goes_out] = -np.inf
            rows = np.arange(len(branches))
            for _ in range(count):
                worst = after.argmax(axis=1)
                flow = after[np.arange(len(rows)), worst]
                after[np.arange(len(rows)), worst] = -np.inf
                above = flow > least[period, branches[rows]]
                rows = rows[above]
                after = after[above]
                branch = period * least.shape[1] + branches[rows]
                values = (
                    branch,
                    outages.numbers[worst[above]],
                    np.full(len(rows), sign),
                    flow[above],
                )
                found.append(dict(zip(PAIRS, values, strict=True)))
        return found
