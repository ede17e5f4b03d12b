"""Which buses are connected to each other."""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from cppa.case.tables import Case

# Bus numbers up to this many times their count are looked up in an array indexed by number. That
# is quicker than a binary search, but would waste memory on sparser numbers.
LOOKUP_SPREAD = 20


def find_islands(case: Case) -> NDArray[np.int64]:
    """Return an island number for each row of `case.buses`, or -1 for a bus out of service."""
    live = case.buses["in_service"].to_numpy()
    from_rows = bus_rows(case, case.branches["from_bus"].to_numpy())
    to_rows = bus_rows(case, case.branches["to_bus"].to_numpy())
    closed = case.branches["in_service"].to_numpy() & live[from_rows] & live[to_rows]
    labels = components(len(live), from_rows[closed], to_rows[closed])
    islands = np.full(len(live), -1)
    islands[live] = np.unique_inverse(labels[live]).inverse_indices
    return islands


def bus_rows(case: Case, numbers: NDArray[np.int64]) -> NDArray[np.int64]:
    """Return the rows of `case.buses` that hold these bus numbers, which must all exist."""
    known = case.buses["bus"].to_numpy()
    if len(known) and known.min() >= 0 and known.max() < LOOKUP_SPREAD * len(known):
        row_of_number = np.zeros(known.max() + 1, np.int64)
        # Filled backwards, so that a repeated number gets its first row, as in the search below.
        row_of_number[known[::-1]] = np.arange(len(known))[::-1]
        return row_of_number[numbers]
    order = np.argsort(known, kind="stable")
    return order[np.searchsorted(known[order], numbers)]


def components(size: int, start: NDArray[np.int64], end: NDArray[np.int64]) -> NDArray[np.int64]:
    """Label the connected components of a graph of `size` nodes, given the ends of its edges."""
    graph = coo_array((np.ones(len(start)), (start, end)), shape=(size, size))
    _, labels = connected_components(graph, directed=False)
    return labels.astype(np.int64)
