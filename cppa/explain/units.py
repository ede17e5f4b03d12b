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

from cppa.case.outages import GENERATOR_NAME
from cppa.explain.kinds import POWER, LimitKind, limit_rows
from cppa.explain.multipliers import margin_binds
from cppa.explain.offers import Offers, generator_offers
from cppa.explain.unit_rows import CEILING_BLOCKS, NEAR, WHOLE, UnitRows
from cppa.model.solution import ClearingSolution
from cppa.program.arrays import Floats, Mask

INSIDE = 1e-6  # MW within a range, so that a block that begins at its end does not count
LEAST_COMMITMENT = 1e-9  # output is divided by the commitment, which may be zero


@dataclass(frozen=True)
class UnitMargins:
    """Arrays have an entry for each of the grid's generators, in MW or $/MWh."""

    cleared: ClearingSolution

    def limits(self) -> Iterator[pl.DataFrame]:
        """The binding limits of the units, as rows of `limits`."""
        rows = self._rows
        units = self.cleared.clearing.grid.generators
        net = self._income - rows.ramp_cost
        lowest = self._offers.marginal_cost(self._offers.lower + INSIDE)
        highest = self._offers.marginal_cost(np.minimum(self._offers.upper, rows.ceiling) - INSIDE)
        # Where the output itself is at a limit, a row that says the same adds to its value.
        upward = rows.dual(*CEILING_BLOCKS)
        downward = rows.dual("reserve_footroom")
        below = lowest - net + upward - downward * ~self._at_floor
        above = net - highest + downward - upward * ~self._at_ceiling
        yield self._binding("generator_p_min", "p", units["p_min"], below)
        tightest = np.argmin(list(rows.ceilings.values()), axis=0)
        for position, (label, ceiling) in enumerate(rows.ceilings.items()):
            yield self._binding(label, "p", ceiling, above * (tightest == position))
        yield from rows.limits(self._at_ceiling, self._at_floor)
        if self.cleared.clearing.network.reactive:
            yield from self._reactive_limits()

    def table(self) -> pl.DataFrame:
        """Each running unit's rows of `margins`, but for `price_p` and `limit`."""
        grid = self.cleared.clearing.grid
        rows = self._rows
        on = self.cleared.commitment
        level = self._level("p")
        near = NEAR * grid.base
        # Between two blocks, a unit's offer is anything from the lower price to the higher.
        less = self._offers.marginal_cost(np.where(self._at_floor, level + near, level - near))
        more = self._offers.marginal_cost(np.where(self._at_ceiling, level - near, level + near))
        upward = rows.dual(*CEILING_BLOCKS)
        downward = rows.dual("reserve_footroom")
        net = self._income - rows.ramp_cost - upward + downward
        offer = np.minimum(np.maximum(net, less), more)
        between_blocks = (more > less) & (grid.generators["cost_p2"] == 0)
        table = grid.generators.table.select(
            "bus",
            "id",
            kind=pl.lit("generator"),
            state=self._states(net - offer, between_blocks),
            p=level * on,
            offer=offer,
            ramp=rows.ramp_cost,
            reserve=upward * ~(self._at_ceiling | rows.on_its_way) - downward * ~self._at_floor,
        )
        return table.filter(on > WHOLE)

    def _states(self, margin: Floats, between_blocks: Mask) -> pl.Series:
        """The first state that is true of each unit. `margin` is what its rows leave unexplained.

        A unit that is wholly on may have a margin that pays for a part of it in another period.
        """
        grid = self.cleared.clearing.grid
        rows = self._rows
        on = self.cleared.commitment
        unit = grid.generators.rows % max(grid.timeline.case.generators.height, 1)
        is_ever_partial = np.isin(unit, unit[(on > WHOLE) & (on < 1 - WHOLE)])
        is_inside = ~self._at_ceiling & ~self._at_floor
        has_margin = margin_binds(self.cleared, np.abs(margin), NEAR * grid.base)
        pays_for_part = is_ever_partial & is_inside & has_margin
        is_lowered = self._at_ceiling & (rows.ceiling < grid.generators["p_max"])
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
    def _rows(self) -> UnitRows:
        return UnitRows(self.cleared)

    @cached_property
    def _offers(self) -> Offers:
        return generator_offers(self.cleared.clearing.grid, "p")

    @cached_property
    def _income(self) -> Floats:
        """What a MW earns. A unit with a fixed power factor also earns on the q with it."""
        units = self.cleared.clearing.grid.generators
        income = self.cleared.prices("p")[units.bus]
        if not self.cleared.clearing.network.reactive:
            return income
        return income + np.nan_to_num(units["q_per_p"]) * self.cleared.prices("q")[units.bus]

    def _level(self, product: str) -> Floats:
        """The MW or MVAr of each unit while it is on."""
        clearing = self.cleared.clearing
        output = getattr(clearing.market, f"generator_{product}").at(self.cleared.solution.x)
        return output * clearing.grid.base / np.maximum(self.cleared.commitment, LEAST_COMMITMENT)

    @cached_property
    def _at_ceiling(self) -> Mask:
        return self._level("p") > self._rows.ceiling - NEAR * self.cleared.clearing.grid.base

    @cached_property
    def _at_floor(self) -> Mask:
        grid = self.cleared.clearing.grid
        return self._level("p") < grid.generators["p_min"] + NEAR * grid.base

    def _reactive_limits(self) -> Iterator[pl.DataFrame]:
        """A unit with a fixed power factor has none of its own, as its q stops with its p."""
        grid = self.cleared.clearing.grid
        units = grid.generators
        offers = generator_offers(grid, "q")
        income = np.where(np.isnan(units["q_per_p"]), self.cleared.prices("q")[units.bus], np.nan)
        below = offers.marginal_cost(offers.lower + INSIDE) - income
        above = income - offers.marginal_cost(offers.upper - INSIDE)
        yield self._binding("generator_q_min", "q", units["q_min"], below)
        yield self._binding("generator_q_max", "q", units["q_max"], above)

    def _binding(self, label: str, product: str, limit: Floats, margin: Floats) -> pl.DataFrame:
        """The units that are at this limit, and would gain that `margin` by going beyond it."""
        shadow_price = margin * self.cleared.commitment
        binds = margin_binds(self.cleared, shadow_price, limit - self._level(product))
        units = self.cleared.clearing.grid.generators.table.select("bus", "id", limit=limit)
        kind = LimitKind("generators", "limit", POWER[product], GENERATOR_NAME)
        return limit_rows(label, kind, units.filter(binds), shadow_price[binds])
