"""How far a solution of the relaxation is from one that a real grid could carry."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree

from cppa.model.grid import Grid
from cppa.model.network.branch_flow import AcNetwork
from cppa.model.network.laplacian import WeightedLaplacian
from cppa.model.solution import ClearingSolution
from cppa.program.arrays import Floats
from cppa.program.cones import tangent_points
from cppa.results.tables import branch_loading

# Above any of these, prices are usually more than 2% from AC's; see docs/background/accuracy.md.
INVENTED_P, INVENTED_Q = 0.001, 0.1  # shares of demand
LOOP_LOADING = 1.03


@dataclass(frozen=True)
class RelaxationDiagnostics:
    """A solution with no invented losses and no mismatch is an AC power flow."""

    invented_losses: float  # MW lost on slack cones, beyond what the flows would lose
    invented_losses_q: float  # MVAr
    angle_mismatch: float  # degrees, the most by which angles fail to add up around a loop
    loop_loading: float  # the highest share of a limit in use, once flows undo that mismatch

    def warning(self, grid: Grid) -> str | None:
        """One plain sentence, if prices may be distorted.

        A mismatch alone does no harm, however large. It matters where it hides congestion.
        """
        demand, faults = grid.demand * grid.base, []
        if self.invented_losses > INVENTED_P * demand:
            faults.append(f"invents {self.invented_losses:,.2f} MW of losses")
        elif self.invented_losses_q > INVENTED_Q * demand:
            faults.append(f"invents {self.invented_losses_q:,.1f} MVAr of reactive losses")
        if self.loop_loading > LOOP_LOADING:
            faults.append(
                f"leaves angles up to {self.angle_mismatch:.1f} degrees apart around loops "
                f"(real flows would take a branch to {self.loop_loading:.0%} of its limit)"
            )
        if not faults:
            return None
        found = " and ".join(faults)
        return f"the solution {found}, so prices may be far from AC prices; use --model ac"


def diagnose_relaxation(cleared: ClearingSolution) -> RelaxationDiagnostics | None:
    """None for dc, which has neither losses nor a mismatch."""
    grid, network, x = cleared.clearing.grid, cleared.clearing.network, cleared.solution.x
    if not isinstance(network, AcNetwork):
        return None
    invented = np.maximum(-tangent_points(network.series(x))[1], 0) * grid.base
    across = np.angle(network.product(x))
    return RelaxationDiagnostics(
        invented_losses=float(np.abs(grid.impedance.real) @ invented),
        invented_losses_q=float(np.abs(grid.impedance.imag) @ invented),
        angle_mismatch=float(np.degrees(_largest_mismatch(grid, across))),
        loop_loading=_loop_loading(cleared, across),
    )


def _loop_loading(cleared: ClearingSolution, across: Floats) -> float:
    """Add the DC loop flows that make the angles add up, and look at ratings and angle limits."""
    grid = cleared.clearing.grid
    branches, anchors = grid.branches, np.zeros(len(grid.buses))
    anchors[grid.references] = 1
    springs = WeightedLaplacian(grid, anchors)
    real = springs.angles(springs.incidence.T @ (springs.stiffness * across))
    limit = np.radians(np.where(real > 0, branches["angle_max"], branches["angle_min"]))
    angles = np.divide(real, limit, out=np.zeros(len(real)), where=real * limit > 0)
    loading = branch_loading(cleared, (real - across) * springs.stiffness)
    return float(np.max(np.maximum(loading, angles), initial=0))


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
