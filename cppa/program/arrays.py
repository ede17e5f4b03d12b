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
    """A vector of `size` whose entry k is the sum of the values with target k."""
    return np.bincount(target, values, size).astype(float, copy=False)


def expand(counts: Ints) -> tuple[Ints, Ints]:
    """For groups of these sizes laid end to end: each item's group, and its place in it."""
    group = np.repeat(np.arange(len(counts)), counts)
    return group, np.arange(len(group)) - (np.cumsum(counts) - counts)[group]
