"""How far a solution of the relaxation is from one that a real grid could carry."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree

from cppa.answers.cleared import Cleared
from cppa.model.affine import Floats
from cppa.model.grid import Grid
from cppa.model.network import AcNetwork
from cppa.model.program import touching

# Above either of these, prices were usually more than 1% from AC's; see docs/accuracy.md.
INVENTED_SHARE = 0.01
MISMATCH_DEGREES = 3.0


@dataclass(frozen=True)
class Trust:
    """Both are zero exactly when the solution is an AC power flow."""

    invented_losses: float  # MW lost on slack cones, beyond what the flows would lose
    invented_losses_q: float  # MVAr
    angle_mismatch: float  # degrees, the most by which angles fail to add up around a loop

    def warning(self, grid: Grid, loops: bool) -> str | None:
        """One plain sentence, if prices may be distorted."""
        faults = []
        if (
            np.hypot(self.invented_losses, self.invented_losses_q)
            > INVENTED_SHARE * grid.demand * grid.base
        ):
            faults.append(
                f"invents {self.invented_losses:,.1f} MW "
                f"and {self.invented_losses_q:,.1f} MVAr of losses"
            )
        if self.angle_mismatch > MISMATCH_DEGREES:
            faults.append(
                f"leaves angles up to {self.angle_mismatch:.1f} degrees apart around loops"
            )
        if not faults:
            return None
        advice = "more --rounds or --model ac" if loops else "--loops"
        found = " and ".join(faults)
        return f"the solution {found}, so prices may be far from AC prices; try {advice}"


def measure_trust(cleared: Cleared) -> Trust | None:
    """None for dc, which has neither losses nor a mismatch."""
    grid, network, x = cleared.clearing.grid, cleared.clearing.network, cleared.solution.x
    if not isinstance(network, AcNetwork):
        return None
    invented = np.maximum(-touching(network.series(x))[1], 0) * grid.base
    return Trust(
        invented_losses=float(np.abs(grid.impedance.real) @ invented),
        invented_losses_q=float(np.abs(grid.impedance.imag) @ invented),
        angle_mismatch=float(np.degrees(_largest_mismatch(grid, np.angle(network.product(x))))),
    )


def _largest_mismatch(grid: Grid, across: Floats) -> float:
    """Over the loops that each branch closes with the spanning tree of least impedance."""
    size, leaders = len(grid.buses), np.flatnonzero(grid.leads)
    start, end, across = grid.branches.bus[leaders], grid.branches.to_bus[leaders], across[leaders]
    # One more node, joined to each island's reference, makes the forest a single tree.
    ends = np.append(start, grid.references), np.append(end, np.full(len(grid.references), size))
    lengths = 1 + np.append(np.abs(grid.impedance[leaders]), np.zeros(len(grid.references)))
    graph = coo_array((lengths, np.array(ends, np.int32)), shape=(size + 1, size + 1))
    parent = breadth_first_order(minimum_spanning_tree(graph), size, directed=False)[1]
    parent[size] = size
    angle = np.zeros(size + 1)  # relative to the parent, and after the loop to the root
    below, above = parent[start] == end, parent[end] == start
    angle[start[below]], angle[end[above]] = across[below], -across[above]
    while (parent != size).any():
        angle, parent = angle + angle[parent], parent[parent]
    mismatch = np.angle(np.exp(1j * (angle[start] - angle[end] - across)))
    return float(np.abs(mismatch).max(initial=0))
