"""The interface of a network model. Quantities are in per unit and radians."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from cppa.model.grid import Grid
from cppa.model.network.limits import Limits
from cppa.program.affine import Affine
from cppa.program.arrays import Floats, Ints, Mask
from cppa.program.builder import Builder

# |V|² in per unit. A bus with no lower limit can reach zero, by which a loading cannot be divided.
LEAST_SQUARED_VOLTAGE = 1e-12


class PowerFlow(NamedTuple):
    """The equations of a power flow besides the active balances, and the unknowns that they fix."""

    equations: dict[str, Mask]  # for blocks of the Program's equalities, the rows that count
    unknowns: list[Affine]  # besides the angles


@dataclass(frozen=True)
class Network(ABC):
    """What every network model gives the market. A flow enters a branch at the end that names it.

    A model without reactive power has zero for it, and one per unit for every voltage.
    """

    reactive: ClassVar[bool]  # whether buses have reactive balances, and so reactive prices

    p_from: Affine
    p_to: Affine
    q_from: Affine
    q_to: Affine
    shunt_p: Affine  # withdrawn at each bus
    shunt_q: Affine
    w: Affine  # |V|² at each bus
    overload: Affine  # each branch's flow beyond its rating
    angle: Affine | None  # at each bus; a relaxation has none
    branches_of: dict[str, Ints]  # for a named block of rows or cones, each member's branch

    @abstractmethod
    def voltages(self) -> list[Affine]:
        """The variables that describe each bus's voltage."""

    @abstractmethod
    def limits(self, grid: Grid, x: Floats) -> list[Limits]:
        """Every limit of the network, binding or not, at the point x."""

    @abstractmethod
    def ties(self, grid: Grid) -> Mask:
        """Which branches have no impedance in this model, and so make their two buses one."""

    @abstractmethod
    def power_flow(self, branches: Mask, free_voltages: Mask) -> PowerFlow:
        """The power flow over these branches, in which only these buses' voltages may move."""

    def magnitude(self, x: Floats) -> Floats:
        """|V| at each bus."""
        return np.sqrt(np.maximum(self.w.at(x), LEAST_SQUARED_VOLTAGE))

    def withdrawals(self, grid: Grid) -> dict[str, Affine]:
        """What branches and shunts take from each bus, of "p" and, if the model has it, of "q"."""
        ends = np.concatenate([grid.branches.bus, grid.branches.to_bus])

        def at_buses(at_from: Affine, at_to: Affine, shunt: Affine) -> Affine:
            return Affine.stack([at_from, at_to]).sum_into(ends, len(grid.buses)) + shunt

        taken = {"p": at_buses(self.p_from, self.p_to, self.shunt_p)}
        if self.reactive:
            taken["q"] = at_buses(self.q_from, self.q_to, self.shunt_q)
        return taken


def add_overload(builder: Builder, grid: Grid, name: str = "overload") -> Affine:
    """A variable for each rated branch, charged at the overload price; without a price, zero."""
    price = grid.penalties.overload
    if price is None:
        return Affine.of(np.zeros(len(grid.branches)))
    most = np.where(np.isfinite(grid.rating), np.inf, 0)
    overload = builder.variables(name, grid.branches.keys, 0.0, most)
    builder.minimise(overload * (price * grid.base * grid.weight(grid.branches)))
    return overload


def add_angles(builder: Builder, grid: Grid) -> Affine:
    """A voltage angle for each bus, zero at each island's reference."""
    angle_bound = np.full(len(grid.buses), np.inf)
    angle_bound[grid.references] = 0
    return builder.variables("angle", grid.buses.keys, -angle_bound, angle_bound)
