"""What a network model gives the market: quantities in per unit and radians."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from cppa.model.grid import Grid
from cppa.program.affine import Affine, Floats, Ints, Phasors
from cppa.program.program import Builder


@dataclass(frozen=True)
class Network:
    """What every network model gives the market. A flow enters a branch at the end that names it.

    A model without reactive power has zero for it, and one per unit for every voltage.
    """

    reactive: ClassVar[bool] = False  # whether buses have reactive balances and prices

    p_from: Affine
    p_to: Affine
    q_from: Affine
    q_to: Affine
    shunt_p: Affine  # withdrawn at each bus
    shunt_q: Affine
    w: Affine  # |V|² at each bus
    angle: Affine | None  # at each bus; a relaxation has none
    branches_of: dict[str, Ints]  # for a named block of rows or cones, each member's branch

    def voltages(self) -> list[Affine]:
        """The variables that describe each bus's voltage."""
        return [] if self.angle is None else [self.angle]

    def magnitude(self, x: Floats) -> Floats:
        """|V| at each bus, kept above zero so that it can divide."""
        return np.sqrt(np.maximum(self.w.at(x), 1e-12))


@dataclass(frozen=True)
class AcNetwork(Network):
    """A network in branch-flow variables, with reactive power and voltage magnitudes."""

    reactive: ClassVar[bool] = True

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

    def product(self, x: Floats) -> Phasors:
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
