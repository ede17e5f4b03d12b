"""Which buses hang together."""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from cppa.case.tables import Case

LOOKUP_SPREAD = 20  # bus numbers up to this many times their count are looked up in a plain table


def find_islands(case: Case) -> NDArray[np.int64]:
    """An island number for each row of `case.buses`, or -1 for a bus out of service."""
    live = case.buses["in_service"].to_numpy()
    start, end = (bus_rows(case, case.branches[side].to_numpy()) for side in ("from_bus", "to_bus"))
    closed = case.branches["in_service"].to_numpy() & live[start] & live[end]
    islands = np.full(len(live), -1)
    labels = components(len(live), start[closed], end[closed])
    islands[live] = np.unique(labels[live], return_inverse=True)[1]
    return islands


def bus_rows(case: Case, numbers: NDArray[np.int64]) -> NDArray[np.int64]:
    """The rows of `case.buses` that hold these bus numbers."""
    known = case.buses["bus"].to_numpy()
    if len(known) and known.min() >= 0 and known.max() < LOOKUP_SPREAD * len(known):
        rows = np.zeros(known.max() + 1, np.int64)
        rows[known[::-1]] = np.arange(len(known))[::-1]
        return rows[numbers]
    order = np.argsort(known, kind="stable")
    return order[np.searchsorted(known[order], numbers)]


def components(size: int, start: NDArray[np.int64], end: NDArray[np.int64]) -> NDArray[np.int64]:
    """Label the connected components of a graph given by its edges."""
    graph = coo_array((np.ones(len(start)), (start, end)), shape=(size, size))
    return connected_components(graph, directed=False)[1].astype(np.int64)
