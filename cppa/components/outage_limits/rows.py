"""The limits on flows after an outage, as terms of a coupling.

For a branch m, its emergency rating R and the outage of the branches K, with factors L:

    p_from[m] + Σ L[m, k]·f[k] ≤ R + overload[m]      p_to[m] − Σ L[m, k]·f[k] ≤ R + overload[m]

f is the mean of what enters a branch and what leaves it, so that nothing depends on which end a
file names first. All the rows of a branch share its overload, so it pays for its worst outage.
"""

import numpy as np
import polars as pl
from scipy.sparse import csr_array

from cppa.components.outage_limits.search import Flows
from cppa.market.coupling import Terms
from cppa.program.arrays import Floats


def terms_after(pairs: pl.DataFrame, factors: csr_array) -> dict[str, Terms]:
    """What enters each pair's branch after its outage, at the end that its `sign` names."""
    branch = pairs["branch"].to_numpy()
    sign = pairs["sign"].to_numpy()
    moved = factors.tocoo()
    row, outaged = (index.astype(np.int64) for index in moved.coords)
    terms = {}
    for name, end in (("branch.p_from", 1), ("branch.p_to", -1)):
        own = np.flatnonzero(sign == end)
        shares = Terms(row, outaged, moved.data * sign[row] * end / 2)
        terms[name] = Terms.stack([Terms.of(own, branch[own]), shares])
    return terms


def flows_after(flows: Flows, pairs: pl.DataFrame, factors: csr_array) -> Floats:
    """The values of those terms, for these flows."""
    terms = terms_after(pairs, factors).values()
    at_from, at_to = (each.total(end, pairs.height) for each, end in zip(terms, flows, strict=True))
    return at_from + at_to
