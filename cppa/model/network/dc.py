"""The lossless DC network, in MATPOWER's convention: flow = (θf − θt − shift) / (x·tap)."""

import numpy as np

from cppa.model.grid import Grid
from cppa.model.network.base import Network, add_angles
from cppa.program.affine import Affine, sum_into
from cppa.program.program import Builder


def add_dc(builder: Builder, grid: Grid) -> Network:
    """Add angles and flows. A flow is a variable, so that zero reactance needs no special case."""
    branches, shunts = grid.branches, grid.shunts
    reactance, shift = grid.impedance.imag * branches["tap"], np.radians(branches["shift"])
    angle = add_angles(builder, grid)
    across = angle[branches.bus] - angle[branches.to_bus]
    flow = builder.variables("p", branches.keys, -grid.rating, grid.rating, keep_fixed=True)
    scale = 1 / np.clip(np.abs(reactance), 1e-3, 1)
    builder.zero("ohm", branches.keys, (across - shift - flow * reactance) * scale)
    branches_of = {}
    for name, sign in (("angle_min", -1.0), ("angle_max", 1.0)):
        limit = sign * np.radians(branches[name])
        reach = np.abs(reactance) * np.minimum(grid.rating, 1e9) + sign * shift
        branches_of[name] = chosen = np.flatnonzero(limit < reach)  # the rest cannot bind
        builder.nonpositive(
            name, branches.keys[chosen], (flow * reactance + shift)[chosen] * sign - limit[chosen]
        )
    conductance = sum_into(shunts["g"] / grid.base, shunts.bus, len(grid.buses))
    none, unit = Affine.of(0 * conductance), Affine.of(np.ones(len(conductance)))
    return Network(
        flow, -flow, 0.0 * flow, 0.0 * flow, Affine.of(conductance), none, unit, angle, branches_of
    )
