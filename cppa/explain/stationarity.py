"""The linear system that carries a few duals to the price at every bus.

At an optimum the Lagrangian is flat in each of the network's variables. Given the duals of the
limits, the price at each island's reference and the reactive price at each bus that holds its
voltage, these conditions fix all other duals. Their matrix is a transposed power-flow Jacobian.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array, csr_array, eye_array, vstack
from scipy.sparse.csgraph import minimum_spanning_tree

from cppa.case.islands import components
from cppa.explain.multipliers import Multipliers, weighted_cones
from cppa.model.grid import Grid
from cppa.model.solution import ClearingSolution
from cppa.program.arrays import Floats, Ints, Mask


@dataclass(frozen=True)
class Stationarity:
    """matrix·duals = right-hand side. The first duals are the prices of the grid's buses.

    The equations are one for each of `variables`, then one that gives each reference its price,
    then one that gives each of the `held` buses its reactive price.
    """

    matrix: csr_array
    variables: Ints
    held: Ints
    base: float

    def pushed_by(self, gradient: csr_array) -> csr_array:
        """The right-hand sides, one a row, of terms in the Lagrangian's gradient."""
        sides = gradient[:, self.variables] * (-1 / self.base)
        sides.resize((gradient.shape[0], self.matrix.shape[0]))
        return sides

    def given(self, prices: Floats, product: str) -> csr_array:
        """The right-hand sides, one a row, of the references' "p" or the held buses' "q" prices."""
        size, count = self.matrix.shape[0], len(prices)
        first = len(self.variables) if product == "p" else size - count
        return csr_array((prices, (np.arange(count), first + np.arange(count))), (count, size))


def stationarity(cleared: ClearingSolution, blocks: list[Multipliers]) -> Stationarity:
    """The system at a solution, given the multipliers of its network's limits."""
    clearing = cleared.clearing
    grid = clearing.grid
    network = clearing.network
    equalities = clearing.program.equalities
    assert network.angle is not None
    bus_count = len(grid.buses)
    ties = network.ties(grid)
    branches = _without_idle_ties(grid, ties)
    held = _held_buses(cleared, blocks, ties) if network.reactive else np.empty(0, np.int64)
    flow = network.power_flow(branches, ~np.isin(np.arange(bus_count), held))

    def rows(block: str) -> csr_array:
        return equalities.matrix[equalities.blocks[block]]

    laws = [rows("balance_p"), *(rows(block)[kept] for block, kept in flow.equations.items())]
    if network.reactive:
        laws += [_cone_tangents(cleared), rows("loop")[branches[grid.leads]]]
    variables = np.concatenate([unknown.columns for unknown in (network.angle, *flow.unknowns)])
    conditions = vstack(laws, "csr").T.tocsr()[variables]
    known_duals = np.append(grid.references, bus_count + held)
    known = eye_array(conditions.shape[1], format="csr")[known_duals]
    return Stationarity(vstack([conditions, known], "csr"), variables, held, grid.base)


def loss_gradient(cleared: ClearingSolution) -> csr_array:
    """What the Jabr cones and their penalty add to the gradient.

    Along a cone's tangent this moves no price. What is left is where a cut or the penalty
    charges for losses at a slope that is not quite the true one.
    """
    program, cones = cleared.clearing.program, cleared.clearing.program.cones
    duals = np.zeros_like(cleared.solution.cone_duals)
    if "jabr" in cones.blocks:
        duals[cones.blocks["jabr"]] = cleared.solution.cone_duals[cones.blocks["jabr"]]
    return csr_array([program.cost - duals.ravel() @ cones.matrix])


def _cone_tangents(cleared: ClearingSolution) -> csr_array:
    """ℓ − 2(a·p + b·q) + (a² + b²)·u with (a, b) = (p, q)/u: how current follows flow."""
    program = cleared.clearing.program
    cones = program.cones.blocks["jabr"]
    p, q, u, _ = program.cone_values(cleared.solution.x)[cones].T
    a, b = p / u, q / u
    return weighted_cones(
        program, cones, np.column_stack([-2 * a, -2 * b, a**2 + b**2, np.ones(len(a))])
    )


def _without_idle_ties(grid: Grid, ties: Mask) -> Mask:
    """All branches but the ties that close a loop of ties, whose flows nothing determines."""
    start, end, size = grid.branches.bus, grid.branches.to_bus, len(grid.buses)
    low, high = np.minimum(start, end), np.maximum(start, end)
    tied = np.flatnonzero(ties)
    tied = tied[np.argsort(~grid.leads[tied], kind="stable")]
    tied = tied[np.unique((low * size + high)[tied], return_index=True)[1]]
    ends = low[tied].astype(np.int32), high[tied].astype(np.int32)
    forest = minimum_spanning_tree(coo_array((tied + 1.0, ends), (size, size)).tocsr())
    needed = ~ties
    needed[forest.data.astype(np.int64) - 1] = True
    return needed


def _held_buses(cleared: ClearingSolution, blocks: list[Multipliers], ties: Mask) -> Ints:
    """Buses with a source of reactive power, or else an island's reference; one of any tied set."""
    grid = cleared.clearing.grid
    units, links, branches = grid.generators, grid.links, grid.branches
    adjustable = (units["q_min"] < units["q_max"]) & np.isnan(units["q_per_p"])
    sources = np.concatenate(
        [
            units.bus[adjustable & (cleared.commitment > 1e-6)],
            links.bus[links["q_from_min"] < links["q_from_max"]],
            links.to_bus[links["q_to_min"] < links["q_to_max"]],
            *(grid.shunts.bus[block.owner] for block in blocks if block.kind == "shunt_max"),
        ]
    )
    unheld = ~np.isin(grid.island[grid.references], grid.island[sources])
    held = np.unique(np.append(sources, grid.references[unheld]))
    tied_set = components(len(grid.buses), branches.bus[ties], branches.to_bus[ties])
    return held[np.unique(tied_set[held], return_index=True)[1]]
