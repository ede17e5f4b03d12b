"""Linear rows that bring the Jabr relaxation nearer to AC power flow."""

from dataclasses import dataclass, replace

import numpy as np

from cppa.model.grid import Grid
from cppa.model.network.base import AcNetwork, add_angles
from cppa.model.network.jabr import per_impedance
from cppa.program.affine import Affine, Floats, Phasors
from cppa.program.keys import mix
from cppa.program.program import Builder, Rows


@dataclass(frozen=True)
class Linearisation:
    """The point about which the loop rows are written, with one entry a branch."""

    product: Phasors  # c0 + j·s0
    current: Phasors  # (p0 + j·q0) / u0
    penalty: Floats  # $/h for each unit of ℓ above its tangent at `current`

    @staticmethod
    def flat(grid: Grid) -> "Linearisation":
        """The point with no flow."""
        nothing = np.zeros(len(grid.branches))
        return Linearisation(
            np.exp(1j * np.radians(grid.branches["shift"])), nothing.astype(complex), nothing
        )


def add_loops(builder: Builder, grid: Grid, network: AcNetwork, point: Linearisation) -> AcNetwork:
    """Kirchhoff's voltage law: θf − θt = atan2(s0, c0) + (c0·s − s0·c) / (c0² + s0²)."""
    angle, leaders = add_angles(builder, grid), np.flatnonzero(grid.leads)
    inverse = 1 / np.conj(point.product)
    turn = network.s * inverse.real - network.c * inverse.imag + np.angle(point.product)
    rows = (angle[grid.branches.bus] - angle[grid.branches.to_bus] - turn) * per_impedance(grid)
    builder.zero("loop", grid.branches.keys[leaders], rows[leaders])
    builder.minimise(penalty_cost(network, point))
    return replace(network, angle=angle, branches_of={**network.branches_of, "loop": leaders})


def angle_law(grid: Grid, network: AcNetwork, width: int) -> Rows:
    """The law itself, θf − θt − shift = atan2(x·p − r·q, u − r·p − x·q), as a Program's `angles`.

    The rows have the keys and the weights of `add_loops`, so that their duals are the same.
    """
    assert network.angle is not None
    branches, leaders = grid.branches, network.branches_of["loop"]
    r = grid.impedance.real[leaders]
    x = grid.impedance.imag[leaders]
    p, q, u = (part[leaders] for part in (network.p, network.q, network.u))
    across = network.angle[branches.bus[leaders]] - network.angle[branches.to_bus[leaders]]
    rows = Affine.interleave(
        [
            across - np.radians(branches["shift"][leaders]),
            u - r * p - x * q,
            x * p - r * q,
            Affine.of(per_impedance(grid)[leaders]),
        ]
    )
    keys = np.repeat(mix("loop", branches.keys[leaders]), 4)
    return Rows(rows.matrix(width), rows.constant, keys, {"loop": slice(0, len(leaders))})


def add_exact_angles(builder: Builder, grid: Grid, network: AcNetwork) -> AcNetwork:
    """Angles for `angle_law`, and the angle limits past ±90° that a relaxation cannot hold.

    An impedance turns the angle by under 90°, so only a phase shift brings these within reach.
    """
    branches = grid.branches
    angle = add_angles(builder, grid)
    branches_of = {**network.branches_of, "loop": np.flatnonzero(grid.leads)}
    for side, sign in (("angle_min", -1.0), ("angle_max", 1.0)):
        limit = branches[side]
        chosen = np.flatnonzero((np.abs(limit) >= 90) & (sign * (limit - branches["shift"]) < 90))
        across = angle[branches.bus[chosen]] - angle[branches.to_bus[chosen]]
        rows = (across - np.radians(limit[chosen])) * sign
        builder.nonpositive(f"{side}_wide", branches.keys[chosen], rows)
        branches_of[f"{side}_wide"] = chosen
    return replace(network, angle=angle, branches_of=branches_of)


def penalty_cost(network: AcNetwork, point: Linearisation) -> Affine:
    """A charge on ℓ − 2(a·p + b·q) + (a² + b²)·u, which is zero only on the cone, at (a, b).

    It closes a slack cone, and vanishes with its gradient along the cone once the point has
    stopped moving: the duals are then those of the AC problem, in which the cone is an equation.
    """
    a, b = point.current.real, point.current.imag
    excess = network.ell - 2 * (a * network.p + b * network.q) + (a**2 + b**2) * network.u
    return excess * point.penalty


def add_current_bound(builder: Builder, grid: Grid, network: AcNetwork) -> AcNetwork:
    """|I|² ≤ rating² / Vmin² at both ends, or rating² where the rating limits current.

    With series flow p + jq, its squared current ℓ and shunt g + jb at an end,
    |I|² = ℓ + 2(g·p − b·q) + (g² + b²)·w, which is linear.
    """
    branches, z, charging = grid.branches, grid.impedance, grid.admittance("b") / 2
    beyond = z.real * network.ell - network.p, z.imag * network.ell - network.q
    ends = {
        "from": (branches.bus, branches["tap"] ** -2.0, network.p, network.q),
        "to": (branches.to_bus, 1.0, *beyond),
    }
    branches_of = dict(network.branches_of)
    for end, (bus, ratio, p, q) in ends.items():
        g, b = grid.admittance(f"g_{end}"), grid.admittance(f"b_{end}") + charging * ratio
        squared = network.ell * ratio + 2 * (g * p - b * q) + (g**2 + b**2) * network.w[bus]
        voltage = np.where(branches["limits_current"], 1.0, grid.buses["v_min"][bus])
        rated = np.flatnonzero(np.isfinite(grid.rating) & (voltage > 0) & (z != 0))
        rows = squared[rated] * (voltage[rated] / grid.rating[rated]) ** 2 - 1.0
        builder.nonpositive(f"current_{end}", branches.keys[rated], rows)
        branches_of[f"current_{end}"] = rated
    return replace(network, branches_of=branches_of)
