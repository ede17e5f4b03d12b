"""Where the flow of a branch goes when the branch goes out, in the DC power flow.

With A the incidence matrix and B the susceptances 1/(x·tap), a transfer from one end of branch k
to the other puts the share H[m, k] on branch m, where H = B·A·(Aᵀ·B·A)⁻¹·Aᵀ. To the rest of the
grid, the branches K are out once the transfers t across them are just what they carry:

    t = f[K] + H[K, K]·t,    so    t = (I − H[K, K])⁻¹·f[K]    and    Δf = H[:, K]·t

H[:, K]·(I − H[K, K])⁻¹ are the line outage distribution factors. Phase shifts are in the flows f.
"""

import numpy as np
from scipy.sparse import csr_array, diags_array, vstack

from cppa.components.outage_limits.graph import Graph
from cppa.components.outage_limits.inverse import SparseInverse
from cppa.components.outage_limits.outages import Outages
from cppa.errors import InputError
from cppa.networks.shift_factors import susceptances
from cppa.program.arrays import Floats, Ints

BLOCK = 128  # outages or branches that are solved for together; more would not fit in a cache
LEAST_FACTOR = 1e-9  # a smaller one is a rounding error
CANCELLING = "reactances cancel around a loop, so the DC flows after an outage are not defined"


class OutageFactors:
    """The factorised DC power flow of one topology.

    A branch on no loop takes no part of any other's flow, so only the meshed ones are in it.
    """

    def __init__(self, graph: Graph, reactance: Floats) -> None:
        self.meshed = graph.meshed
        self.incidence = _meshed_incidence(graph)
        susceptance = susceptances(reactance)
        self.flows = csr_array(diags_array(susceptance) @ self.incidence)  # for given angles
        try:
            self.inverse = SparseInverse((self.incidence.T @ self.flows).tocsc())
        except RuntimeError:
            raise InputError(f"secure: {CANCELLING}") from None

    def of_block(self, monitored: csr_array, outages: Outages) -> tuple[Floats, csr_array]:
        """H[monitored, K] and (I − H[K, K])⁻¹, for the branches K of a few outages.

        `monitored` are rows of `flows`, which may be scaled. The inverse has a block on its
        diagonal for each outage.
        """
        left = vstack([monitored, self.flows[outages.branch]], "csr")
        shares = self.inverse.between(left, self.incidence[outages.branch])
        count = monitored.shape[0]
        return shares[:count], _transfers_per_flow(shares[count:], outages)

    def of_pairs(self, branch: Ints, outage: Ints, outages: Outages) -> csr_array:
        """The factors of each `branch` after its `outage`: a row a pair, and a column a branch."""
        shape = len(branch), len(self.meshed)
        factors = csr_array(shape)
        for block in outages[np.isin(outages.outage, outage)].blocks(BLOCK):
            pairs = np.flatnonzero(np.isin(outage, block.numbers))
            monitored, row = np.unique(branch[pairs], return_inverse=True)
            shares, per_flow = self.of_block(self.flows[monitored], block)
            pair, entry = block.entries_of(outage[pairs])
            values = (shares @ per_flow)[row[pair], entry]
            values[np.abs(values) < LEAST_FACTOR] = 0
            factors += csr_array((values, (pairs[pair], block.branch[entry])), shape)
        return factors


def _meshed_incidence(graph: Graph) -> csr_array:
    """The incidence matrix of the meshed branches, less one bus of each part that they form."""
    grounded = np.unique(graph.parts(graph.meshed), return_index=True)[1]
    free = np.setdiff1d(np.arange(len(graph.occupied)), grounded)
    meshed = np.flatnonzero(graph.meshed)
    place = np.tile(meshed, 2), np.append(graph.start[meshed], graph.end[meshed])
    signs = np.repeat([1.0, -1.0], len(meshed))
    return csr_array((signs, place), (len(graph.start), len(graph.occupied)))[:, free]


def _transfers_per_flow(own: Floats, outages: Outages) -> csr_array:
    """(I − H[K, K])⁻¹ for each outage, given H among the branches of them all."""
    opened = np.flatnonzero(outages.opens)
    together = outages.owner[opened, None] == outages.owner[opened]
    escaping = np.eye(len(opened)) - own[np.ix_(opened, opened)] * together
    inverse = np.zeros_like(own)
    try:
        inverse[np.ix_(opened, opened)] = np.linalg.inv(escaping) * together
    except np.linalg.LinAlgError:
        raise InputError(f"secure: {CANCELLING}") from None
    return csr_array(inverse)
