"""The order in which nodes are eliminated."""

from copy import copy

import numpy as np
import qdldl
from scipy.sparse import coo_array

from cppa.program.arrays import Ints, Keys
from cppa.program.keys import find


class NodeOrder:
    """A fill-reducing order. It is kept, since it stays good when nodes or edges go."""

    def __init__(self) -> None:
        self.keys: Keys = np.empty(0, np.uint64)  # the first to be eliminated comes first

    def fork(self) -> "NodeOrder":
        """A copy that shares the order until a program needs another."""
        return copy(self)

    def ranks(self, keys: Keys, low: Ints, high: Ints) -> Ints:
        """Each node's place in the order, in a graph whose edges have low < high."""
        known, place = find(keys, self.keys)
        order = np.argsort(place) if known.all() else _minimum_degree(len(keys), low, high)
        if not known.all():
            self.keys = keys[order]
        ranks = np.empty(len(keys), np.int64)
        ranks[order] = np.arange(len(keys))
        return ranks


def _minimum_degree(size: int, low: Ints, high: Ints) -> Ints:
    """The approximate minimum degree order, which QDLDL gives out only with a factor."""
    nodes = np.arange(size)
    entries = np.append(np.ones(len(low)), np.full(size, len(low) + 1.0))
    places = np.append(low, nodes), np.append(high, nodes)
    matrix = coo_array((entries, places), (size, size)).tocsc()
    return qdldl.Solver(matrix, upper=True).factors()[2].astype(np.int64)
