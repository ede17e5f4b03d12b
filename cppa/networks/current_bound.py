"""The setting `i2`: a linear bound on each branch's current, which tightens the relaxation."""

from dataclasses import replace

import numpy as np

from cppa.market.grid import Grid
from cppa.networks.branch_flow import AcNetwork
from cppa.program.builder import Builder


def add_current_bound(builder: Builder, grid: Grid, network: AcNetwork) -> AcNetwork:
    """|I|² ≤ rating² / v_min² at both ends, or rating² where the rating limits current.

    With series flow p + jq, its squared current ℓ and a shunt g + jb at an end,

        |I|² = ℓ + 2(g·p − b·q) + (g² + b²)·w.

    Every AC power flow within its ratings meets this bound, but a point of the relaxation with
    fictitious losses may not.
    """
    branches = grid.branches
    z = grid.impedance
    charging = grid.admittance("b") / 2
    # For each end: its bus, 1/tap² as seen from it, and the series flow that enters there.
    ends = {
        "from": (branches.bus, branches["tap"] ** -2.0, network.p, network.q),
        "to": (
            branches.to_bus,
            1.0,
            z.real * network.ell - network.p,
            z.imag * network.ell - network.q,
        ),
    }
    branches_of = dict(network.branches_of)
    for end, (bus, ratio, p, q) in ends.items():
        g = grid.admittance(f"g_{end}")
        b = grid.admittance(f"b_{end}") + charging * ratio
        squared = network.ell * ratio + 2 * (g * p - b * q) + (g**2 + b**2) * network.w[bus]
        voltage = np.where(branches["limits_current"], 1.0, grid.buses["v_min"][bus])
        rated = np.flatnonzero(np.isfinite(grid.hard_rating) & (voltage > 0) & (z != 0))
        rows = squared[rated] * (voltage[rated] / grid.rating[rated]) ** 2 - 1.0
        builder.nonpositive(f"current_{end}", branches.keys[rated], rows)
        branches_of[f"current_{end}"] = rated
    return replace(network, branches_of=branches_of)
