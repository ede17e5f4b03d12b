"""What a network adds to one Program. Quantities are in per unit and radians."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from cppa.market.grid import Grid
from cppa.market.limits import Limits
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
    loss_cones: ClassVar[str | None]  # the block of cones that makes losses follow flows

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

    def loading(self, grid: Grid, x: Floats, extra: Floats | float = 0.0) -> Floats:
        """The share of each branch's rating in use at its worse end, |p + jq| / rating.

        `extra` is more active power flowing through each branch. Where a rating limits the current,
        the power is divided by the voltage at its end.
        """
        branches = grid.branches
        active = [self.p_from.at(x) + extra, self.p_to.at(x) - extra]
        power = np.hypot(active, [self.q_from.at(x), self.q_to.at(x)])
        end_voltages = self.magnitude(x)[[branches.bus, branches.to_bus]]
        power /= np.where(branches["limits_current"], end_voltages, 1.0)
        return power.max(axis=0) / grid.rating

    def steering_cost(self, x: Floats) -> float:
        """The $/h of the objective that only steer the solve, and that nobody pays."""
        return 0.0


def add_overload(builder: Builder, grid: Grid, name: str = "overload") -> Affine:
    """A variable for each rated branch, charged at the overload price; without a price, zero."""
    price = grid.penalties.overload
    if price is None:
        return Affine.of(np.zeros(len(grid.branches)))
    most = np.where(np.isfinite(grid.rating), np.inf, 0)
    overload = builder.variables(name, grid.branches.keys, 0.0, most)
    builder.minimise(overload * (price * grid.base * grid.branches.weight))
    return overload


def add_angles(builder: Builder, grid: Grid) -> Affine:
    """A voltage angle for each bus, zero at each island's reference."""
    angle_bound = np.full(len(grid.buses), np.inf)
    angle_bound[grid.references] = 0
    return builder.variables("angle", grid.buses.keys, -angle_bound, angle_bound)
