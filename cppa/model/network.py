"""What a network model gives the market: quantities in per unit and radians."""

from dataclasses import dataclass

import numpy as np

from cppa.model.affine import Affine, Floats, Ints, Points
from cppa.model.grid import Grid
from cppa.model.program import Builder


@dataclass(frozen=True)
class Network:
    """Active power only. A flow enters a branch at the end that names it.

    `branches_of` gives, for a named block of rows or cones, the branch of each member.
    """

    p_from: Affine
    p_to: Affine
    shunt_p: Affine  # withdrawn at each bus
    angle: Affine | None
    branches_of: dict[str, Ints]

    def voltages(self) -> list[Affine]:
        """The variables that describe each bus's voltage."""
        return [] if self.angle is None else [self.angle]


@dataclass(frozen=True)
class AcNetwork(Network):
    """A network that also has reactive power and voltages."""

    q_from: Affine
    q_to: Affine
    shunt_q: Affine
    w: Affine  # |V|² at each bus
    p: Affine  # p + jq enters a branch's series impedance
    q: Affine
    u: Affine  # |V|² behind the tap
    ell: Affine  # squared series current
    c: Affine  # c + js = V_from·conj(V_to)
    s: Affine

    def voltages(self) -> list[Affine]:
        """The variables that describe each bus's voltage."""
        return [self.w, *super().voltages()]

    def series(self, x: Floats) -> Floats:
        """(p, q, u, ℓ) at a point, one row a branch."""
        return np.column_stack([part.at(x) for part in (self.p, self.q, self.u, self.ell)])

    def product(self, x: Floats) -> Points:
        """c + js at a point."""
        return self.c.at(x) + 1j * self.s.at(x)


def add_angles(builder: Builder, grid: Grid) -> Affine:
    """A voltage angle for each bus, zero at each island's reference."""
    reach = np.full(len(grid.buses), np.inf)
    reach[grid.references] = 0
    return builder.variables("angle", grid.buses.keys, -reach, reach)


def withdrawal(grid: Grid, at_from: Affine, at_to: Affine, shunt: Affine) -> Affine:
    """What branches and shunts take from each bus."""
    ends = np.concatenate([grid.branches.bus, grid.branches.to_bus])
    return Affine.stack([at_from, at_to]).sum_into(ends, len(grid.buses)) + shunt
