"""Kirchhoff's voltage law, which the relaxation leaves out: angles add up around every loop.

With an angle θ at each bus, the law is θf − θt = atan2(s, c) on every branch. The AC model has
it as it stands. The method `rounds` has its tangent at a point, which is no valid inequality, so
that point is moved until it stays still.
"""

from dataclasses import dataclass, replace

import numpy as np

from cppa.market.grid import Grid
from cppa.market.limits import SIDES
from cppa.market.network import add_angles
from cppa.networks.branch_flow import AcNetwork, per_impedance
from cppa.program.affine import Affine
from cppa.program.arrays import Floats, Phasors
from cppa.program.builder import Builder
from cppa.program.keys import mix
from cppa.program.program import Rows

RIGHT_ANGLE = 90  # degrees


@dataclass(frozen=True)
class Linearisation:
    """The point about which the loop law is linearised, with one entry a branch."""

    product: Phasors  # c0 + j·s0
    current: Phasors  # a + jb = (p0 + j·q0) / u0
    penalty: Floats  # $/h for each unit of ℓ above its tangent at `current`

    @staticmethod
    def flat(grid: Grid) -> "Linearisation":
        """The point with no flow."""
        return Linearisation(
            product=np.exp(1j * np.radians(grid.branches["shift"])),
            current=np.zeros(len(grid.branches), complex),
            penalty=np.zeros(len(grid.branches)),
        )


def add_loops(builder: Builder, grid: Grid, network: AcNetwork, point: Linearisation) -> AcNetwork:
    """Add angles, the law's tangent θf − θt = `linearised_angle`, and the `penalty_cost`."""
    angle = add_angles(builder, grid)
    leaders = np.flatnonzero(grid.leads)
    across = angle[grid.branches.bus] - angle[grid.branches.to_bus]
    rows = (across - linearised_angle(network, point.product)) * per_impedance(grid)
    builder.zero("loop", grid.branches.keys[leaders], rows[leaders])
    steering = penalty_cost(network, point)
    builder.minimise(steering)
    branches_of = {**network.branches_of, "loop": leaders}
    return replace(network, angle=angle, branches_of=branches_of, steering=steering)


def linearised_angle(network: AcNetwork, product: Phasors) -> Affine:
    """atan2(s0, c0) + (c0·s − s0·c) / (c0² + s0²), for each branch's `product` c0 + j·s0."""
    inverse = 1 / np.conj(product)
    return network.s * inverse.real - network.c * inverse.imag + np.angle(product)


def penalty_cost(network: AcNetwork, point: Linearisation) -> Affine:
    """A charge on ℓ − 2(a·p + b·q) + (a² + b²)·u, which is zero only on the cone, at (a, b).

    It closes a slack cone, and vanishes with its gradient along the cone once the point has
    stopped moving: the duals are then those of the AC problem, in which the cone is an equation.
    """
    a = point.current.real
    b = point.current.imag
    excess = network.ell - 2 * (a * network.p + b * network.q) + (a**2 + b**2) * network.u
    return excess * point.penalty


def add_exact_angles(builder: Builder, grid: Grid, network: AcNetwork) -> AcNetwork:
    """Add angles for `exact_loop_law`, and the angle limits past ±90° that a relaxation lacks.

    An impedance turns the angle by under 90°, so only a phase shift can make such a limit bind.
    """
    branches = grid.branches
    angle = add_angles(builder, grid)
    branches_of = {**network.branches_of, "loop": np.flatnonzero(grid.leads)}
    for side, sign in SIDES.items():
        block = f"angle_{side}_wide"
        limit = branches[f"angle_{side}"]
        may_bind = sign * (limit - branches["shift"]) < RIGHT_ANGLE
        chosen = np.flatnonzero((np.abs(limit) >= RIGHT_ANGLE) & may_bind)
        across = angle[branches.bus[chosen]] - angle[branches.to_bus[chosen]]
        rows = (across - np.radians(limit[chosen])) * sign
        builder.nonpositive(block, branches.keys[chosen], rows)
        branches_of[block] = chosen
    return replace(network, angle=angle, branches_of=branches_of)


def exact_loop_law(grid: Grid, network: AcNetwork, variable_count: int) -> Rows:
    """θf − θt − shift = atan2(x·p − r·q, u − r·p − x·q), in the form of a Program's `angles`.

    The rows have the keys and the weights of `add_loops`, so that their duals are the same.
    """
    assert network.angle is not None
    branches = grid.branches
    leaders = network.branches_of["loop"]
    r = grid.impedance.real[leaders]
    x = grid.impedance.imag[leaders]
    p = network.p[leaders]
    q = network.q[leaders]
    across = network.angle[branches.bus[leaders]] - network.angle[branches.to_bus[leaders]]
    rows = Affine.interleave(
        [
            across - np.radians(branches["shift"][leaders]),
            network.u[leaders] - r * p - x * q,
            x * p - r * q,
            Affine.of(per_impedance(grid)[leaders]),
        ]
    )
    keys = np.repeat(mix("loop", branches.keys[leaders]), 4)
    return Rows(rows.matrix(variable_count), rows.constant, keys, {"loop": slice(0, len(leaders))})
