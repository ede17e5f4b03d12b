"""The duals of the rows that tie a unit's output to its other periods and to its reserves."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import polars as pl

from cppa.components.generators.fleet import Fleet
from cppa.components.generators.ramps import Ramps
from cppa.components.generators.reserves import UnitReserves
from cppa.components.reserves.awards import MINUTES_PER_HOUR
from cppa.market.limits import RowLimits
from cppa.market.multipliers import NEAR, Multipliers, limit_multipliers, limit_rows
from cppa.market.rows import take
from cppa.market.solution import ClearingSolution
from cppa.program.arrays import Floats, Ints, Mask, sum_into

# The blocks that hold a unit's output and its upward reserve under its ceiling. In the period of a
# start, the row of `ramp_up` is one of them, and we call it `ramp_on_start`.
START_STOP_BLOCKS = ("start_limit", "stop_limit", "ramp_on_start", "reserve_start_stop")
CEILING_BLOCKS = (*START_STOP_BLOCKS, "reserve_headroom")
WHOLE = 1e-6  # a commitment, start or stop this near to 0 or 1 counts as that


class UnitParts(NamedTuple):
    """What one Program holds of the units, besides their quantities."""

    ramps: Ramps
    reserves: UnitReserves
    units_of: dict[str, Ints]  # for a block of rows on ramps or reserves, each row's unit


@dataclass(frozen=True)
class UnitRows:
    """Arrays have an entry for each of the grid's generators, and duals are in $/MWh."""

    cleared: ClearingSolution
    parts: UnitParts

    @property
    def fleet(self) -> Fleet:
        """The units."""
        return self.parts.ramps.fleet

    @cached_property
    def on(self) -> Floats:
        """Each one's commitment."""
        return np.clip(self.cleared["generator.on"], 0, 1)

    @cached_property
    def ramp_cost(self) -> Floats:
        """What one more MW costs through the ramps into this period and out of it."""
        into = self.dual("ramp_up") - self.dual("ramp_down")
        return into - np.where(self.fleet.following >= 0, into[self.fleet.following], 0)

    @cached_property
    def is_ramping(self) -> Mask:
        """Whether a ramp binds on the way into this period or out of it."""
        into = self.binds("ramp_up", "ramp_down")
        return into | (self.fleet.following >= 0) & into[self.fleet.following]

    def dual(self, *names: str) -> Floats:
        """The sum of the duals of each unit's rows in these blocks."""
        count = len(self.fleet.units)
        blocks = [self._blocks[name] for name in names if name in self._blocks]
        duals = [sum_into(block.shadow_price, block.owner, count) for block in blocks]
        return sum(duals, np.zeros(count))

    def binds(self, *names: str) -> Mask:
        """Whether any of each unit's rows in these blocks binds."""
        binds = np.zeros(len(self.fleet.units), bool)
        for name in self._blocks.keys() & names:
            block = self._blocks[name]
            binds[block.owner[block.binding]] = True
        return binds

    @cached_property
    def ceilings(self) -> dict[str, Floats]:
        """The MW of each kind of limit that may cap a unit's output, infinite where it does not."""
        ceilings = {"generator_p_max": self.fleet.units["p_max"]}
        if self.fleet.has_limits:
            for kind, event in self._events.items():
                limit = np.maximum(self.fleet.limits[kind], self.fleet.units["p_min"])
                ceilings[kind] = np.where(event > 1 - WHOLE, limit, np.inf)
        return ceilings

    @cached_property
    def ceiling(self) -> Floats:
        """The least of `ceilings`."""
        return np.min(list(self.ceilings.values()), axis=0)

    @cached_property
    def on_its_way(self) -> Mask:
        """Whether a start or a stop holds a unit's output and reserve below its p_max."""
        if not self.binds(*CEILING_BLOCKS).any():
            return np.zeros(len(self.fleet.following), bool)
        upward = self.parts.reserves.within_ramp["up"]
        available = (self.cleared.market["generator.p"] + upward).at(self.cleared.solution.x)
        room = self.on * self.fleet.units["p_max"] / self.fleet.base - available
        return self.binds(*START_STOP_BLOCKS) & (room > NEAR)

    def limits(self, at_ceiling: Mask, at_floor: Mask) -> Iterator[pl.DataFrame]:
        """The rows that bind, less those that only repeat a limit that the output itself is at.

        A limit applies to the share of a unit that is on, that stays on, or that starts or stops.
        """
        if not self._blocks:
            return
        units = self.fleet.units
        limits = self.fleet.limits
        on = self.on
        starts, stops = self._events.values()
        hours = units.hours
        for kind in ("ramp_up", "ramp_down"):
            yield self._rows(kind, limits[kind] * hours, [kind], on - starts)

        # With neither event in this period, the row is of a unit that is on its way to or from one.
        has_event = np.maximum(starts, stops) > WHOLE
        by_row = self.dual("stop_limit") > self.dual("start_limit")
        is_stop = np.where(has_event, stops > starts, by_row)
        share = np.where(has_event, np.maximum(starts, stops), on) * self.on_its_way * ~at_ceiling
        for kind, chosen in (("start_limit", ~is_stop), ("stop_limit", is_stop)):
            limit = np.clip(limits[kind], units["p_min"], units["p_max"])
            yield self._rows(kind, limit, CEILING_BLOCKS, share * chosen)

        holds_back = ~self.on_its_way & ~at_ceiling
        yield self._rows("reserve_headroom", units["p_max"], CEILING_BLOCKS, on * holds_back)
        yield self._rows("reserve_footroom", units["p_min"], ["reserve_footroom"], on * ~at_floor)
        for name, mw in self.parts.reserves.offline_limits.items():
            yield self._rows(name, mw, [name], 1 - on)
        for name in self._blocks:
            if name.startswith("reserve_response"):
                *_, way, minutes = name.split("_")
                deliverable = limits[f"ramp_{way}"] * float(minutes) / MINUTES_PER_HOUR
                yield self._rows(name, deliverable, [name], on)

    def _rows(self, label: str, limit: Floats, names: Sequence[str], share: Floats) -> pl.DataFrame:
        chosen = self.binds(*names) & (share > WHOLE)
        price = self.dual(*names) * share
        return limit_rows(label, self.fleet.units, chosen, limit[chosen], "MW", price[chosen])

    @cached_property
    def _events(self) -> dict[str, Floats]:
        """For each of the two limits, the share of each unit that starts now, or stops next."""
        x = self.cleared.solution.x
        stops_next = take(self.parts.ramps.commitment.stop, self.fleet.following)
        return {
            "start_limit": self.parts.ramps.commitment.start.at(x),
            "stop_limit": stops_next.at(x),
        }

    @cached_property
    def _blocks(self) -> dict[str, Multipliers]:
        blocks = {}
        for name, units in self.parts.units_of.items():
            if len(units):
                rows = RowLimits(name, name, units, np.full(len(units), 1 / self.fleet.base))
                blocks[name] = limit_multipliers(self.cleared, rows)
        # Where a unit is not on in both periods, its ramp rows only say where its range ends.
        for name in blocks.keys() & {"ramp_up", "ramp_down"}:
            stays_on = self.on - self._events["start_limit"] > WHOLE
            if name == "ramp_up":
                blocks["ramp_on_start"] = _of_units(blocks[name], ~stays_on)
            blocks[name] = _of_units(blocks[name], stays_on)
        return blocks


def _of_units(block: Multipliers, units: Mask) -> Multipliers:
    """The block with no dual but for these units."""
    kept = units[block.owner]
    return block._replace(shadow_price=block.shadow_price * kept, binding=block.binding & kept)
