"""The order in which nodes are eliminated."""

import numpy as np
import qdldl
from scipy.sparse import coo_array

from cppa.program.arrays import Ints, Keys
from cppa.program.keys import find


class NodeOrder:
    """A fill-reducing order. It is kept, since it stays good when nodes or edges go.

    A graph with a new node replaces `keys`, so a shallow copy is left as it was.
    """

    def __init__(self) -> None:
        self.keys: Keys = np.empty(0, np.uint64)  # the first to be eliminated comes first

    def ranks(self, keys: Keys, low: Ints, high: Ints) -> Ints:
        """Return each node's place in the order, in a graph whose edges have low < high."""
        known, place = find(keys, self.keys)
        if known.all():
            order = np.argsort(place)
        else:
            order, _ = minimum_degree(len(keys), low, high)
            self.keys = keys[order]
        ranks = np.empty(len(keys), np.int64)
        ranks[order] = np.arange(len(keys))
        return ranks


def minimum_degree(size: int, low: Ints, high: Ints) -> tuple[Ints, Ints]:
    """Return the approximate minimum degree order (Amestoy, Davis and Duff, 1996), and its tree.

    The tree gives each place in the order the place of its parent, or −1 if it has none.
    QDLDL gives it out only with a factor, so it gets a diagonally dominant matrix of this pattern.
    """
    nodes = np.arange(size)
    entries = np.append(np.ones(len(low)), np.full(size, len(low) + 1.0))
    coordinates = np.append(low, nodes), np.append(high, nodes)
    matrix = coo_array((entries, coordinates), (size, size)).tocsc()
    factor, _, order = qdldl.Solver(matrix, upper=True).factors()
    first_below = np.append(factor.indices, -1)[factor.indptr[:-1]]
    return order.astype(np.int64), np.where(np.diff(factor.indptr) > 0, first_below, -1)
