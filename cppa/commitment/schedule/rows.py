"""The form in which the master problem knows of the network: rows on what the market withdraws."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, vstack

from cppa.commitment.old import withdrawal
from cppa.market.market import Market
from cppa.program.affine import Affine
from cppa.program.arrays import Floats


class NetworkRows(NamedTuple):
    """weights·withdrawals + rest = 0, for the active withdrawals and then the reactive ones."""

    weights: csr_array
    rest: Affine

    @staticmethod
    def stack(parts: list["NetworkRows"], bus_count: int) -> "NetworkRows":
        """Join them. One that has columns for active power only gets zeros for the others."""
        widened = [
            csr_array((rows.data, rows.indices, rows.indptr), (rows.shape[0], 2 * bus_count))
            for rows, _ in parts
        ]
        return NetworkRows(vstack(widened, "csr"), Affine.stack([part.rest for part in parts]))

    def expression(self, market: Market, width: int) -> Affine:
        """The left sides, in a program of `width` variables."""
        taken = withdrawals(market)
        terms = (self.weights @ taken.matrix(width)).tocoo()
        rows, columns = (index.astype(np.int64) for index in terms.coords)
        return Affine(rows, columns, terms.data, self.weights @ taken.constant) + self.rest

    def prices(self, duals: Floats) -> Floats:
        """The cost of one more unit of each withdrawal, given these rows' duals."""
        return self.weights.T @ duals


def withdrawals(market: Market) -> Affine:
    """What the market takes from each bus: all active power, and then all reactive power."""
    return Affine.stack([withdrawal(market, "p"), withdrawal(market, "q")])
