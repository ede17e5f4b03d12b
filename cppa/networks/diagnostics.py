"""How far a solution of the relaxation is from one that a real grid could carry."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree

from cppa.market.grid import Grid
from cppa.market.solution import ClearingSolution
from cppa.networks.branch_flow import ac_network
from cppa.networks.laplacian import WeightedLaplacian
from cppa.program.arrays import Floats
from cppa.program.cones import tangent_points

# Above any of these, prices are usually more than 2% from AC's; see docs/background/accuracy.md.
MOST_FICTITIOUS_P = 0.001  # as a share of demand
MOST_FICTITIOUS_Q = 0.1
MOST_LOOP_LOADING = 1.03


@dataclass(frozen=True)
class RelaxationDiagnostics:
    """A solution with no fictitious losses and no angle mismatch is an AC power flow.

    The fields' names are keys of a result's summary.
    """

    invented_losses: float  # fictitious MW: lost on slack cones, beyond what the flows would lose
    invented_losses_q: float  # the same in MVAr
    angle_mismatch: float  # degrees, the most by which angles fail to add up around a loop
    loop_loading: float  # the highest share of a limit in use, once flows undo that mismatch

    def warning(self, grid: Grid) -> str | None:
        """One plain sentence, if prices may be distorted.

        A mismatch alone does no harm, however large. It matters where it hides congestion.
        """
        demand = grid.demand * grid.base
        faults = []
        if self.invented_losses > MOST_FICTITIOUS_P * demand:
            faults.append(f"has {self.invented_losses:,.2f} MW of fictitious losses")
        elif self.invented_losses_q > MOST_FICTITIOUS_Q * demand:
            faults.append(f"has {self.invented_losses_q:,.1f} MVAr of fictitious reactive losses")
        if self.loop_loading > MOST_LOOP_LOADING:
            faults.append(
                f"leaves angles up to {self.angle_mismatch:.1f} degrees apart around loops "
                f"(real flows would take a branch to {self.loop_loading:.0%} of its limit)"
            )
        if not faults:
            return None
        found = " and ".join(faults)
        return f"the solution {found}, so prices may be far from AC prices; use --model ac"


def diagnose_relaxation(cleared: ClearingSolution) -> RelaxationDiagnostics:
    """The diagnostics of a solution that has voltages and reactive power."""
    grid = cleared.clearing.grid
    network = ac_network(cleared.clearing.network)
    x = cleared.solution.x
    _, excess = tangent_points(network.series(x))
    fictitious_current = np.maximum(-excess, 0) * grid.base
    across = np.angle(network.product(x))
    return RelaxationDiagnostics(
        invented_losses=float(np.abs(grid.impedance.real) @ fictitious_current),
        invented_losses_q=float(np.abs(grid.impedance.imag) @ fictitious_current),
        angle_mismatch=float(np.degrees(_largest_mismatch(grid, across))),
        loop_loading=_loop_loading(cleared, across),
    )


def _loop_loading(cleared: ClearingSolution, across: Floats) -> float:
    """Add the DC loop flows that make the angles add up, and look at ratings and angle limits."""
    grid = cleared.clearing.grid
    grounding = np.zeros(len(grid.buses))
    grounding[grid.references] = 1
    laplacian = WeightedLaplacian(grid, grounding)
    real = laplacian.angles(laplacian.incidence.T @ (laplacian.admittance * across))
    limit = np.radians(np.where(real > 0, grid.branches["angle_max"], grid.branches["angle_min"]))
    angle_loading = np.divide(real, limit, out=np.zeros(len(real)), where=real * limit > 0)
    around_loops = (real - across) * laplacian.admittance
    loading = cleared.clearing.network.loading(grid, cleared.solution.x, around_loops)
    # An overload that is paid for is no fault of the relaxation's.
    loading /= 1 + cleared.clearing.network.overload.at(cleared.solution.x) / grid.rating
    return float(np.max(np.maximum(loading, angle_loading), initial=0))


def _largest_mismatch(grid: Grid, across: Floats) -> float:
    """In radians, over the loops that each branch closes with the tree of least impedance."""
    leaders = np.flatnonzero(grid.leads)
    start = grid.branches.bus[leaders]
    end = grid.branches.to_bus[leaders]
    across = across[leaders]

    # One more node, joined to each island's reference, makes the forest a single tree.
    root = len(grid.buses)
    ends = np.append(start, grid.references), np.append(end, np.full(len(grid.references), root))
    lengths = 1 + np.append(np.abs(grid.impedance[leaders]), np.zeros(len(grid.references)))
    graph = coo_array((lengths, np.array(ends, np.int32)), shape=(root + 1, root + 1))
    _, parent = breadth_first_order(minimum_spanning_tree(graph), root, directed=False)
    parent[root] = root

    # Each bus's angle relative to its parent's, and then, by pointer jumping, to the root's.
    angle = np.zeros(root + 1)
    start_is_child = parent[start] == end
    end_is_child = parent[end] == start
    angle[start[start_is_child]] = across[start_is_child]
    angle[end[end_is_child]] = -across[end_is_child]
    while (parent != root).any():
        angle = angle + angle[parent]
        parent = parent[parent]
    mismatch = np.angle(np.exp(1j * (angle[start] - angle[end] - across)))
    return float(np.abs(mismatch).max(initial=0))
