"""The linear system that carries a few duals to the price at every bus.

At an optimum the Lagrangian is flat in each of the network's variables. Given the duals of the
limits, the price at each island's reference and the reactive price at each bus that holds its
voltage, these conditions fix all other duals. Their matrix is a transposed power-flow Jacobian.

A relaxation has no loop law, and so fewer duals than conditions. Its solution also meets the
conditions with that law's tangent added, at duals of zero, so the same system serves it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl
from scipy.sparse import coo_array, csr_array, diags_array, eye_array, hstack, vstack
from scipy.sparse.csgraph import minimum_spanning_tree

from cppa.case import islands
from cppa.market.component import Component
from cppa.market.grid import Grid
from cppa.market.limits import NETWORK_KINDS
from cppa.market.multipliers import coupling_multipliers, limit_multipliers, weighted_cones
from cppa.market.solution import ClearingSolution
from cppa.networks.branch_flow import ac_network, per_impedance
from cppa.networks.laplacian import incidence_matrix
from cppa.networks.loop_law import linearised_angle
from cppa.program.arrays import Floats, Ints, Mask, sum_into


class Push(NamedTuple):
    """A block of limits on the network's variables, and what each adds to the gradient."""

    kind: str
    part: str  # of a price
    names: pl.Series  # of those that bind
    binding: Mask
    gradient: csr_array  # a row for each limit


def pushes(cleared: ClearingSolution) -> list[Push]:
    """The network's own limits, and every coupling that is on its flows."""
    grid = cleared.grid
    found = []
    for limits in cleared.clearing.network.limits(grid, cleared.solution.x):
        block = limit_multipliers(cleared, limits)
        table = NETWORK_KINDS[block.kind][0]
        names = grid.elements(table).labels(block.owner[block.binding])["element"]
        part = "congestion" if table == "branches" else "voltage"
        found.append(Push(block.kind, part, names, block.binding, block.gradient()))
    for kind, rows in cleared.market.couplings.items():
        if not kind.startswith("balance") and any(n.startswith("branch.") for n in rows.terms):
            block = coupling_multipliers(cleared, rows)
            names = rows.coupling.names.filter(block.binding)
            found.append(Push(block.kind, "congestion", names, block.binding, block.gradient()))
    return found


@dataclass(frozen=True)
class Stationarity:
    """matrix·duals = right-hand side. The first duals are the prices of the grid's buses.

    The equations are one for each of `variables`, then for a relaxation one for each angle that
    it lacks, then one that gives each reference its price, and last one that gives each of the
    `held` buses its reactive price.
    """

    matrix: csr_array
    variables: Ints
    held: Ints
    base: float
    reference: csr_array  # for each island, the share of each bus in its reference price

    def pushed_by(self, gradient: csr_array) -> csr_array:
        """The right-hand sides, one a row, of terms in the Lagrangian's gradient."""
        sides = gradient[:, self.variables] * (-1 / self.base)
        sides.resize((gradient.shape[0], self.matrix.shape[0]))
        return sides

    def given(self, prices: Floats, product: str) -> csr_array:
        """The right-hand sides, one a row, of the references' "p" or the held buses' "q" prices."""
        size = self.matrix.shape[0]
        end = size - len(self.held) if product == "p" else size
        place = np.arange(len(prices)), np.arange(end - len(prices), end)
        return csr_array((prices, place), (len(prices), size))


def stationarity(
    cleared: ClearingSolution, components: Sequence[Component], about_load: bool
) -> Stationarity:
    """The system at a solution. Its references are buses, or `about_load` all the loads."""
    grid = cleared.clearing.grid
    network = cleared.clearing.network
    equalities = cleared.clearing.program.equalities
    bus_count = len(grid.buses)
    ties = network.ties(grid)
    branches = _without_idle_ties(grid, ties)
    held = _held_buses(cleared, components, ties) if network.reactive else np.empty(0, np.int64)
    flow = network.power_flow(branches, ~np.isin(np.arange(bus_count), held))

    def rows(block: str) -> csr_array:
        return equalities.matrix[equalities.blocks[block]]

    laws = [rows("balance_p"), *(rows(block)[kept] for block, kept in flow.equations.items())]
    if network.loss_cones:
        laws.append(_cone_tangents(cleared, network.loss_cones))
    if "loop" in equalities.blocks:
        laws.append(rows("loop")[branches[grid.leads]])
    unknowns = flow.unknowns if network.angle is None else [network.angle, *flow.unknowns]
    variables = np.concatenate([unknown.columns for unknown in unknowns])
    jacobian = vstack(laws, "csr")[:, variables]
    if network.angle is None:
        jacobian = _with_loop_law(cleared, jacobian, variables, branches & grid.leads)
    reference = _reference_shares(cleared, about_load)
    prices = hstack([reference, csr_array((len(grid.references), jacobian.shape[0] - bus_count))])
    reactive_prices = eye_array(jacobian.shape[0], format="csr")[bus_count + held]
    matrix = vstack([jacobian.T, prices, reactive_prices], "csr")
    return Stationarity(matrix, variables, held, grid.base, reference)


def _reference_shares(cleared: ClearingSolution, about_load: bool) -> csr_array:
    """Each bus's share of its island's demand. An island with none keeps its reference bus."""
    grid = cleared.grid
    count = len(grid.references)
    share = np.zeros(len(grid.buses))
    if about_load:
        share = sum_into(cleared["load.p"], grid.elements("loads").bus, len(share)).clip(0)
    share[grid.references] += sum_into(share, grid.island, count) <= 0
    share /= sum_into(share, grid.island, count)[grid.island]
    buses = np.flatnonzero(share)
    return csr_array((share[buses], (grid.island[buses], buses)), (count, len(share)))


def _with_loop_law(
    cleared: ClearingSolution, jacobian: csr_array, variables: Ints, branches: Mask
) -> csr_array:
    """A relaxation's Jacobian, with rows for the loop law and columns for the angles."""
    grid = cleared.clearing.grid
    network = ac_network(cleared.clearing.network)
    turn = linearised_angle(network, network.product(cleared.solution.x))
    of_flows = -turn.matrix(cleared.clearing.program.size)[:, variables]
    free_angles = np.setdiff1d(np.arange(len(grid.buses)), grid.references)
    of_angles = incidence_matrix(grid)[:, free_angles]
    law = (diags_array(per_impedance(grid)) @ hstack([of_flows, of_angles])).tocsr()
    widened = hstack([jacobian, csr_array((jacobian.shape[0], len(free_angles)))])
    return vstack([widened, law[branches]], "csr")


def loss_gradient(cleared: ClearingSolution) -> csr_array:
    """What the cones of losses and their penalty add to the gradient.

    Along a cone's tangent this moves no price. What is left is where a cut or the penalty
    charges for losses at a slope that is not quite the true one.
    """
    program = cleared.clearing.program
    cones = program.cones
    duals = np.zeros_like(cleared.solution.cone_duals)
    if name := cleared.clearing.network.loss_cones:
        duals[cones.blocks[name]] = cleared.solution.cone_duals[cones.blocks[name]]
    return csr_array([program.cost - duals.ravel() @ cones.matrix])


def _cone_tangents(cleared: ClearingSolution, block: str) -> csr_array:
    """ℓ − 2(a·p + b·q) + (a² + b²)·u with (a, b) = (p, q)/u: how current follows flow."""
    program = cleared.clearing.program
    cones = program.cones.blocks[block]
    p, q, u, _ = program.cone_values(cleared.solution.x)[cones].T
    a = p / u
    b = q / u
    weights = np.column_stack([-2 * a, -2 * b, a**2 + b**2, np.ones(len(a))])
    return weighted_cones(program, cones, weights)


def _without_idle_ties(grid: Grid, ties: Mask) -> Mask:
    """All branches but the ties that close a loop of ties, whose flows nothing determines."""
    bus_count = len(grid.buses)
    low_end = np.minimum(grid.branches.bus, grid.branches.to_bus)
    high_end = np.maximum(grid.branches.bus, grid.branches.to_bus)
    # Of parallel ties only the leader stays.
    tied = np.flatnonzero(ties)
    tied = tied[np.argsort(~grid.leads[tied], kind="stable")]
    tied = tied[np.unique((low_end * bus_count + high_end)[tied], return_index=True)[1]]
    # Each edge's weight is its branch's position plus one, so the forest names its branches.
    ends = low_end[tied].astype(np.int32), high_end[tied].astype(np.int32)
    forest = minimum_spanning_tree(coo_array((tied + 1.0, ends), (bus_count, bus_count)).tocsr())
    needed = ~ties
    needed[forest.data.astype(np.int64) - 1] = True
    return needed


def _held_buses(cleared: ClearingSolution, components: Sequence[Component], ties: Mask) -> Ints:
    """The buses that hold their voltage, as the PV buses of a power flow do.

    They are those with a source of reactive power, or else an island's reference. Of buses that
    ties join, one stands for all.
    """
    grid = cleared.clearing.grid
    sources = np.concatenate([component.voltage_buses(cleared) for component in components])
    without_source = ~np.isin(grid.island[grid.references], grid.island[sources])
    held = np.unique(np.append(sources, grid.references[without_source]))
    tied_set = islands.components(
        len(grid.buses), grid.branches.bus[ties], grid.branches.to_bus[ties]
    )
    return held[np.unique(tied_set[held], return_index=True)[1]]
