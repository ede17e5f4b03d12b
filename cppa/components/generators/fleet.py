"""The generating units of a grid, as arrays with an entry for each unit in each period."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from cppa.case.schema import SCHEMA
from cppa.case.series import rows_in
from cppa.case.unit_rules import SAME_TIME, UnitRules
from cppa.market.elements import Elements
from cppa.market.grid import Grid
from cppa.market.offers import Blocks, Offers
from cppa.program.arrays import Floats, Ints


@dataclass(frozen=True)
class Fleet:
    """What the rows, the accounts and the best responses of units all read."""

    grid: Grid

    def __len__(self) -> int:
        return len(self.units)

    @cached_property
    def units(self) -> Elements:
        """Blocks are counted up from a floor, so a unit whose blocks begin vastly low gets one."""
        units = self.grid.elements("generators")
        scale = self.grid.scale
        floors = {}
        for product in "pq":
            needs_floor = np.isinf(units[f"{product}_min"]) & (
                units[f"{product}_origin"] <= -scale.vast
            )
            floors[f"{product}_min"] = np.where(needs_floor, -scale.far, units[f"{product}_min"])
        units = units.with_columns(**floors)
        is_dark = self.grid.is_dark[units.bus]  # where it makes no MVAr
        return units.with_columns(**{q: np.where(is_dark, 0, units[q]) for q in ("q_min", "q_max")})

    @property
    def base(self) -> float:
        """The MW of one per unit."""
        return self.grid.base

    @property
    def has_limits(self) -> bool:
        """Whether any unit has ramps, minimum times or an initial state."""
        return self.grid.case.unit_limits.height > 0

    @cached_property
    def rules(self) -> UnitRules:
        """What each unit's own data leave it free to do."""
        return self.grid.timeline.unit_rules

    def of(self, values: NDArray) -> NDArray:
        """An array of the `rules`, for these units."""
        return values.ravel()[self.units.rows]

    @cached_property
    def limits(self) -> dict[str, Floats]:
        """The columns of `unit_limits`, with NaN for a null."""
        columns = SCHEMA["unit_limits"].keys() - {"bus", "id"}
        return {name: self.of(self.rules[name]) for name in columns}

    @cached_property
    def commitment_range(self) -> tuple[Floats, Floats]:
        """The least and the greatest commitment that each may take."""
        least, greatest = self.rules.commitment_range
        return self.of(least), self.of(greatest)

    @cached_property
    def begins(self) -> Floats:
        """The hours from the beginning of the first period to that of each one's."""
        return self.grid.timeline.starts[self.units.period]

    @cached_property
    def previous(self) -> Ints:
        """The position of the same unit in the period before, or −1."""
        return self.units.neighbour(-1)

    @cached_property
    def following(self) -> Ints:
        """Its position in the period after, or −1."""
        return self.units.neighbour(1)

    @cached_property
    def blocks(self) -> dict[str, Blocks]:
        """The offers of "p" and of "q"."""
        return {"p": Blocks(self.units, "offer"), "q": Blocks(self.units, "offer_q")}

    def offers(self, product: str) -> Offers:
        """The cost of "p" or "q" of a unit that is on.

        A range without end stops at the whole market's demand, so that every profit is finite.
        """
        units = self.units
        whole_demand = self.grid.demand * self.base
        lower = np.nan_to_num(units[f"{product}_min"], neginf=-whole_demand)
        upper = np.nan_to_num(units[f"{product}_max"], posinf=whole_demand)
        costs = units[f"cost_{product}"], units[f"cost_{product}2"]
        return self.blocks[product].curve(lower, upper, *costs, units[f"{product}_origin"])

    @cached_property
    def start_steps(self) -> tuple[Floats, Floats]:
        """For each row of the case's generators: rising hours off, and the $ of a start from then.

        Rows are filled up with infinite hours.
        """
        case = self.grid.case
        steps = case.start_costs.sort("hours_off")
        unit = rows_in(case.generators, steps)
        order = np.argsort(unit, kind="stable")
        unit = unit[order]
        rank = np.arange(len(unit)) - np.searchsorted(unit, unit)
        hours, costs = np.full((2, case.generators.height, rank.max(initial=0) + 1), np.inf)
        hours[unit, rank] = steps["hours_off"].to_numpy()[order]
        costs[unit, rank] = steps["cost"].to_numpy()[order]
        return hours, costs

    def start_costs(self, positions: Ints | slice, hours_off: Floats) -> Floats:
        """The $ that each of these units pays to start after so long."""
        own = self.units["start_cost"][positions]
        if self.grid.case.start_costs.is_empty():
            return own
        row = self.units.row[positions]
        hours, costs = self.start_steps
        is_reached = np.isfinite(hours[row]) & (hours[row] <= hours_off[:, None] + SAME_TIME)
        cost = costs[row, np.maximum(is_reached.sum(axis=1) - 1, 0)]
        return np.where(np.isfinite(cost), cost, own)

    @cached_property
    def state_costs(self) -> tuple[Floats, Floats]:
        """Each unit's $/h when it is on and when it is off, output aside.

        In the first period that includes a start or a stop.
        """
        units = self.units
        first = (units.period == 0) / self.grid.timeline.mean_hours
        start_cost = units["start_cost"]
        if self.grid.case.start_costs.height:
            start_cost = self.start_costs(slice(None), self.limits["hours_in_state"])
        when_on = units["on_cost"] + first * ~units["was_on"] * start_cost
        return when_on, first * units["was_on"] * units["stop_cost"]

    @cached_property
    def least_output(self) -> Floats:
        """The MW that each may dump. A unit that can consume dumps nothing."""
        return np.where(self.units["p_min"] < 0, 0, self.of(self.rules.least_output))
