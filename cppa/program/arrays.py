"""Names for the kinds of array that cppa passes around, and two operations on groups."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Indices = NDArray[Any]  # integers of whatever width a sparse matrix or a kernel has
Mask = NDArray[np.bool_]
Keys = NDArray[np.uint64]
Phasors = NDArray[np.complex128]


def sum_into(values: Floats, target: Ints, size: int) -> Floats:
    """Return a vector of `size` whose entry k is the sum of the values with target k."""
    return np.bincount(target, values, size).astype(float, copy=False)


def expand(counts: Ints) -> tuple[Ints, Ints]:
    """For groups of these sizes laid end to end, return each item's group and its place in it.

    The counts (2, 0, 1) give the groups (0, 0, 2) and the places (0, 1, 0).
    """
    group = np.repeat(np.arange(len(counts)), counts)
    group_starts = np.cumsum(counts) - counts
    return group, np.arange(len(group)) - group_starts[group]
