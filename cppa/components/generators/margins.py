"""Why each unit makes what it does: the limits of its range, and its margin on the last MW.

The Program has no row for the range of a unit with blocks, so these come from the prices. What a
unit earns on a MW, less what that costs it through its ramps and reserves, is its offer unless the
unit is at a limit. The difference is then that limit's shadow price.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from cppa.components.generators.fleet import Fleet
from cppa.components.generators.row_duals import CEILING_BLOCKS, WHOLE, UnitRows
from cppa.market.multipliers import NEAR, POWER, binding_rows, margin_binds
from cppa.market.offers import Offers
from cppa.market.solution import ClearingSolution
from cppa.program.arrays import Floats, Mask

INSIDE = 1e-6  # MW within a range, so that a block that begins at its end does not count
LEAST_COMMITMENT = 1e-9  # output is divided by the commitment, which may be zero


@dataclass(frozen=True)
class UnitMargins:
    """Arrays have an entry for each of the grid's generators, in MW or $/MWh."""

    rows: UnitRows

    @property
    def cleared(self) -> ClearingSolution:
        """The solution."""
        return self.rows.cleared

    @property
    def fleet(self) -> Fleet:
        """The units."""
        return self.rows.fleet

    def limits(self) -> Iterator[pl.DataFrame]:
        """The binding limits of the units, as rows of `limits`."""
        rows = self.rows
        units = self.fleet.units
        net = self._income - rows.ramp_cost
        lowest = self._offers.marginal_cost(self._offers.lower + INSIDE)
        highest = self._offers.marginal_cost(np.minimum(self._offers.upper, rows.ceiling) - INSIDE)
        # Where the output itself is at a limit, a row that says the same adds to its value.
        upward = rows.dual(*CEILING_BLOCKS)
        downward = rows.dual("reserve_footroom")
        below = lowest - net + upward - downward * ~self._at_floor
        above = net - highest + downward - upward * ~self._at_ceiling
        yield from self._binding("generator_p_min", "p", units["p_min"], below)
        tightest = np.argmin(list(rows.ceilings.values()), axis=0)
        for position, (label, ceiling) in enumerate(rows.ceilings.items()):
            yield from self._binding(label, "p", ceiling, above * (tightest == position))
        yield from rows.limits(self._at_ceiling, self._at_floor)
        if self.cleared.market.reactive:
            yield from self._reactive_limits()

    def table(self) -> pl.DataFrame:
        """Each running unit's rows of `margins`."""
        rows = self.rows
        on = self.rows.on
        level = self._level("p")
        near = NEAR * self.fleet.base
        # Between two blocks, a unit's offer is anything from the lower price to the higher.
        less = self._offers.marginal_cost(np.where(self._at_floor, level + near, level - near))
        more = self._offers.marginal_cost(np.where(self._at_ceiling, level - near, level + near))
        upward = rows.dual(*CEILING_BLOCKS)
        downward = rows.dual("reserve_footroom")
        net = self._income - rows.ramp_cost - upward + downward
        offer = np.minimum(np.maximum(net, less), more)
        between_blocks = (more > less) & (self.fleet.units["cost_p2"] == 0)
        running = np.flatnonzero(on > WHOLE)
        columns = {
            "state": self._states(net - offer, between_blocks),
            "p": level * on,
            "offer": offer,
            "ramp": rows.ramp_cost,
            "reserve": upward * ~(self._at_ceiling | rows.on_its_way) - downward * ~self._at_floor,
        }
        return pl.DataFrame(columns)[running].with_columns(position=running)

    def _states(self, margin: Floats, between_blocks: Mask) -> pl.Series:
        """The first state that is true of each unit. `margin` is what its rows leave unexplained.

        A unit that is wholly on may have a margin that pays for a part of it in another period.
        """
        rows = self.rows
        on = self.rows.on
        unit = self.fleet.units.row
        is_ever_partial = np.isin(unit, unit[(on > WHOLE) & (on < 1 - WHOLE)])
        is_inside = ~self._at_ceiling & ~self._at_floor
        has_margin = margin_binds(self.cleared, np.abs(margin), NEAR * self.fleet.base)
        pays_for_part = is_ever_partial & is_inside & has_margin
        is_lowered = self._at_ceiling & (rows.ceiling < self.fleet.units["p_max"])
        states = {
            "partly committed": (on < 1 - WHOLE) | pays_for_part,
            "held by a start or stop": rows.on_its_way | is_lowered,
            "at its maximum": self._at_ceiling,
            "at its minimum": self._at_floor,
            "held by a ramp": rows.is_ramping,
            "holding reserve": rows.binds(*CEILING_BLOCKS, "reserve_footroom"),
            "between two blocks": between_blocks,
        }
        return pl.Series(np.select(list(states.values()), list(states), "marginal"))

    @cached_property
    def _offers(self) -> Offers:
        return self.fleet.offers("p")

    @cached_property
    def _income(self) -> Floats:
        """What a MW earns. A unit with a fixed power factor also earns on the q with it."""
        income = self.cleared.paid("generator.p")
        if not self.cleared.market.reactive:
            return income
        return income + np.nan_to_num(self.fleet.units["q_per_p"]) * self.cleared.paid(
            "generator.q"
        )

    def _level(self, product: str) -> Floats:
        """The MW or MVAr of each unit while it is on."""
        return self.cleared[f"generator.{product}"] / np.maximum(self.rows.on, LEAST_COMMITMENT)

    @cached_property
    def _at_ceiling(self) -> Mask:
        return self._level("p") > self.rows.ceiling - NEAR * self.fleet.base

    @cached_property
    def _at_floor(self) -> Mask:
        return self._level("p") < self.fleet.units["p_min"] + NEAR * self.fleet.base

    def _reactive_limits(self) -> Iterator[pl.DataFrame]:
        """A unit with a fixed power factor has none of its own, as its q stops with its p."""
        units = self.fleet.units
        offers = self.fleet.offers("q")
        income = np.where(np.isnan(units["q_per_p"]), self.cleared.paid("generator.q"), np.nan)
        below = offers.marginal_cost(offers.lower + INSIDE) - income
        above = income - offers.marginal_cost(offers.upper - INSIDE)
        yield from self._binding("generator_q_min", "q", units["q_min"], below)
        yield from self._binding("generator_q_max", "q", units["q_max"], above)

    def _binding(
        self, label: str, product: str, limit: Floats, margin: Floats
    ) -> list[pl.DataFrame]:
        """The units that are at this limit, and would gain that `margin` by going beyond it."""
        price = margin * self.rows.on
        room = limit - self._level(product)
        units = self.fleet.units
        return binding_rows(self.cleared, label, units, limit, POWER[product], price, room)
