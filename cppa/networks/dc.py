"""The lossless DC network, in MATPOWER's convention: flow = (θf − θt − shift) / (x·tap)."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from cppa.market.grid import Grid
from cppa.market.limits import SIDES, BoundLimits, Limits, RowLimits
from cppa.market.network import Network, PowerFlow, add_angles, add_overload
from cppa.market.network_model import NetworkModel
from cppa.program.affine import Affine
from cppa.program.arrays import Floats, Ints, Mask, sum_into
from cppa.program.builder import Builder

# Ohm's law is divided by the reactance, so that a miss is one in flow. Outside this range of
# per-unit reactances the divisor is held, or the row would be badly scaled.
SCALED_REACTANCES = (1e-3, 1)
# Per unit. It stands in for no rating where that is multiplied by a reactance, which may be zero.
ANY_FLOW = 1e9


@dataclass(frozen=True)
class DcNetwork(Network):
    """Active power only, with no losses."""

    reactive: ClassVar[bool] = False
    loss_cones: ClassVar[str | None] = None

    within_rating: Affine  # the variable that each flow is, but for any overload

    def voltages(self) -> list[Affine]:
        """The angles."""
        return [] if self.angle is None else [self.angle]

    def limits(self, grid: Grid, x: Floats) -> list[Limits]:
        """Ratings, which are the bounds of the flows, and angle limits."""
        per_mw = np.full(len(grid.branches), 1 / grid.base)
        limits: list[Limits] = [
            BoundLimits("rating", self.within_rating, side, per_mw) for side in SIDES
        ]
        for block, branches in self.branches_of.items():
            limits.append(RowLimits(block, block, branches, np.full(len(branches), np.radians(1))))
        return limits

    def ties(self, grid: Grid) -> Mask:
        """The branches with no reactance."""
        return grid.impedance.imag == 0

    def power_flow(self, branches: Mask, free_voltages: Mask) -> PowerFlow:
        """Ohm's law fixes each flow."""
        return PowerFlow({"ohm": branches}, [self.within_rating[branches]])


class Dc(NetworkModel):
    """What most markets price on."""

    def build(self, builder: Builder) -> DcNetwork:
        """Angles and flows."""
        return add_dc(builder, self.grid, self.grid.rating)


def add_dc(builder: Builder, grid: Grid, most_flow: Floats) -> DcNetwork:
    """Add angles and flows. A flow is a variable, so that zero reactance needs no special case."""
    branches = grid.branches
    reactance = grid.dc_reactance
    shift = np.radians(branches["shift"])
    angle = add_angles(builder, grid)
    network = add_limited_flows(builder, grid, most_flow)
    across = angle[branches.bus] - angle[branches.to_bus]
    scale = 1 / np.clip(np.abs(reactance), *SCALED_REACTANCES)
    builder.zero("ohm", branches.keys, (across - shift - network.p_from * reactance) * scale)
    return replace(network, angle=angle)


def add_limited_flows(builder: Builder, grid: Grid, most_flow: Floats) -> DcNetwork:
    """Add the flows with their ratings and angle limits, but no law that says what they are."""
    branches = grid.branches
    reactance = grid.dc_reactance
    shift = np.radians(branches["shift"])
    within = builder.variables("p", branches.keys, -most_flow, most_flow, keep_fixed=True)
    forward = add_overload(builder, grid)
    backward = add_overload(builder, grid, "overload_back")
    flow = within + forward - backward
    bus_count = len(grid.buses)
    return DcNetwork(
        p_from=flow,
        p_to=-flow,
        q_from=0.0 * flow,
        q_to=0.0 * flow,
        shunt_p=Affine.of(sum_into(grid.shunts["g"] / grid.base, grid.shunts.bus, bus_count)),
        shunt_q=Affine.of(np.zeros(bus_count)),
        w=Affine.of(np.ones(bus_count)),
        overload=forward + backward,
        within_rating=within,
        angle=None,
        branches_of=_add_angle_limits(builder, grid, flow, reactance, shift),
    )


def _add_angle_limits(
    builder: Builder, grid: Grid, flow: Affine, reactance: Floats, shift: Floats
) -> dict[str, Ints]:
    """angle_min ≤ x·flow + shift ≤ angle_max, but for the limits that the rating implies."""
    branches = grid.branches
    across = flow * reactance + shift
    branches_of = {}
    for side, sign in SIDES.items():
        block = f"angle_{side}"
        limit = sign * np.radians(branches[block])
        angle_bound = np.abs(reactance) * np.minimum(grid.hard_rating, ANY_FLOW) + sign * shift
        chosen = np.flatnonzero(limit < angle_bound)
        builder.nonpositive(block, branches.keys[chosen], across[chosen] * sign - limit[chosen])
        branches_of[block] = chosen
    return branches_of
