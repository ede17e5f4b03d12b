"""A fleet's data as the records of the dynamic program."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cppa.case.unit_rules import SAME_OUTPUT, SAME_TIME
from cppa.components.generators.fleet import Fleet
from cppa.components.generators.output import cost_of_no_reactive_output
from cppa.components.generators.reserves import deliverable
from cppa.components.generators.response.records import (
    DOWN,
    OFFLINE,
    UP,
    Entry,
    Kink,
    Offer,
    Step,
    Unit,
    dtype_of,
    records,
)
from cppa.components.reserves.awards import MINUTES_PER_HOUR, Awards
from cppa.market.offers import Offers
from cppa.program.arrays import Floats, Ints, Mask, sum_into

# The ranks of offers that have no response time, and of offline offers that name their MW.
UNTIMED_RANK = 1e100
SIZED_RANK = 1e200
PACKED_AT_ONCE = 1024  # entries, so that their records stay in the processor's cache


class Curve(NamedTuple):
    """For each entry, constant + slope·x + square·x² + Σ rise·max(0, x − at) over its kinks."""

    constant: Floats
    slope: Floats
    square: Floats
    owner: Ints
    at: Floats
    rise: Floats

    @staticmethod
    def of(offers: Offers) -> "Curve":
        """The same cost, within the range of the blocks."""
        blocks = offers.blocks
        first = blocks.rank == 0
        owner, price, count = blocks.owner[first], blocks.price[first], len(offers.lower)
        rise = np.diff(blocks.price, prepend=0)
        kinked = ~first & (rise > 0)
        return Curve(
            -sum_into(price * blocks.start[first], owner, count),
            offers.linear + sum_into(price, owner, count),
            offers.square,
            *(values[kinked] for values in (blocks.owner, blocks.start, rise)),
        )

    def along(self, ratio: Floats) -> "Curve":
        """The cost of ratio·x, and nothing where the ratio is 0."""
        kept = ratio[self.owner] != 0
        owner, at, rise = self.owner[kept], self.at[kept], self.rise[kept]
        reversed_rise = rise * (ratio[owner] < 0)
        return Curve(
            self.constant * (ratio != 0) - sum_into(reversed_rise * at, owner, len(ratio)),
            (self.slope + sum_into(reversed_rise, owner, len(ratio))) * ratio,
            self.square * ratio**2,
            owner,
            at / ratio[owner],
            rise * np.abs(ratio[owner]),
        )


@dataclass(frozen=True)
class Packing:
    """Arrays are in the order of the fleet, which has the same units in every period."""

    fleet: Fleet
    awards: Awards | None
    reactive: bool

    @cached_property
    def periods(self) -> int:
        """Their number."""
        return len(self.fleet.grid.timeline)

    @cached_property
    def rows(self) -> Ints:
        """Each unit's row of the case's generators."""
        return self.fleet.units.row[: len(self.fleet) // self.periods]

    @cached_property
    def q_per_p(self) -> Floats:
        """The MVAr that come with a MW, or 0 for a unit that chooses them."""
        return np.nan_to_num(self.fleet.units["q_per_p"]) * self.reactive

    @cached_property
    def reactive_offers(self) -> Offers:
        """With no range but 0 for a unit that is held to that."""
        offers = _within_blocks(self.fleet.offers("q"), self.fleet.units["q_max"])
        is_zero = self.fleet.units["q_per_p"] == 0
        lower = np.where(is_zero, np.maximum(offers.lower, 0), offers.lower)
        return replace(
            offers, lower=lower, upper=np.where(is_zero, np.minimum(offers.upper, 0), offers.upper)
        )

    @cached_property
    def dumpable(self) -> Floats:
        """The MW that each may dump."""
        if self.fleet.grid.penalties.surplus is None:
            return np.zeros(len(self.fleet))
        return self.fleet.least_output

    def pack(self) -> list[NDArray]:
        """The fields of `Data`."""
        fleet = self.fleet
        offers = fleet.offers("p")
        columns = self._ranges(offers) | self._times()
        costs, kinks = self._costs(offers)
        places, reserves = self._reserves(columns)
        columns |= costs | places
        units, steps = self._units(columns)
        entries = np.empty(len(fleet), dtype_of(Entry))
        by_unit = entries.reshape(-1, self.periods)
        by_period = {name: self._table(values).T for name, values in columns.items()}
        width = max(PACKED_AT_ONCE // self.periods, 1)
        for first in range(0, len(by_unit), width):
            part = by_unit[first : first + width]
            for name in Entry.__annotations__:
                part[name] = by_period[name][first : first + width]
        return [units, steps, entries, kinks, reserves]

    def _table(self, values: NDArray) -> NDArray:
        """With a row for each period."""
        return values.reshape(self.periods, len(self.rows))

    @cached_property
    def _began_on(self) -> Mask:
        return self.fleet.units["was_on"] & (self.fleet.units.period == 0)

    @cached_property
    def _began_off(self) -> Mask:
        return ~self.fleet.units["was_on"] & (self.fleet.units.period == 0)

    def _ranges(self, offers: Offers) -> dict[str, NDArray]:
        """The ramp from the initial output becomes a part of the first period's range."""
        fleet = self.fleet
        units, limits = fleet.units, fleet.limits
        covered = _within_blocks(offers, units["p_max"])
        low, high = covered.lower, covered.upper
        floor = np.minimum(offers.lower, low)
        capacity = np.maximum(offers.upper, high)
        least, greatest = fleet.commitment_range
        may_be_on = greatest > 0
        if self.reactive:
            q, ratio = self.reactive_offers, self.q_per_p
            may_be_on &= q.lower <= q.upper + SAME_OUTPUT
            ends = np.array([q.lower, q.upper]) / np.where(ratio == 0, np.nan, ratio)
            low, high = np.fmax(low, ends.min(axis=0)), np.fmin(high, ends.max(axis=0))
        up, down = (limits[f"ramp_{way}"] * units.hours for way in ("up", "down"))
        initial = np.where(self._began_on, limits["p_initial"], np.nan)
        start_limit = np.where(self._began_on, np.inf, np.maximum(limits["start_limit"], floor))
        start_limit = np.fmin(start_limit, initial + up)
        low, high = np.fmax(low, initial - down), np.fmin(high, initial + up)
        may_be_on &= low <= high + SAME_OUTPUT
        # No ramp needs more than the whole width of a unit's ranges.
        width = self._table(capacity).max(axis=0) - self._table(floor).min(axis=0)
        width = np.tile(np.maximum(width, 0), self.periods)
        is_available = (units["p_max"] > 0) & (units["p_min"] <= units["p_max"])
        return {
            "low": np.minimum(low, high),
            "high": high,
            "floor": floor,
            "capacity": capacity,
            "untimed_floor": np.fmax(floor, initial - down),
            "start_limit": start_limit,
            "stop_limit": np.maximum(limits["stop_limit"], floor),
            "up": np.minimum(up, width),
            "down": np.minimum(down, width),
            "dumpable": self.dumpable,
            "may_be_on": may_be_on,
            "may_be_off": least < 1,
            "may_stand_by": is_available & ~(fleet.of(fleet.rules.held) & ~units["was_on"]),
        }

    def _times(self) -> dict[str, NDArray]:
        """Minimum times from before the first period are in the range of the commitments."""
        fleet = self.fleet
        limits, period = fleet.limits, fleet.units.period
        starts = fleet.grid.timeline.starts
        excused = np.where(fleet.of(fleet.rules.conflicts.excused), period, self.periods)
        next_excused = np.full(self._table(excused).shape, self.periods)
        next_excused[:-1] = np.minimum.accumulate(self._table(excused)[:0:-1])[::-1]

        def after(hours: Floats) -> Ints:
            free = np.searchsorted(starts, fleet.begins + hours - SAME_TIME)
            return np.clip(free, period + 1, next_excused.ravel())

        rested = np.where(self._began_off, 0, after(limits["min_down"]))
        off_since = np.where(self._began_off, -limits["hours_in_state"], fleet.begins)
        hours = fleet.start_steps[0][:, 1:]
        coldest = np.where(np.isfinite(hours), hours, 0).max(axis=1, initial=0)[fleet.units.row]
        return {
            "begins": fleet.begins,
            "off_since": off_since,
            "matured": np.where(self._began_on, 1, after(limits["min_up"])),
            "rested": rested,
            "ready": np.where(limits["min_down"] > 0, rested, period),
            "cold": np.maximum(rested, np.searchsorted(starts, off_since + coldest - SAME_TIME)),
        }

    def _costs(self, offers: Offers) -> tuple[dict[str, NDArray], NDArray]:
        fleet = self.fleet
        units = fleet.units
        mean_hours = fleet.grid.timeline.mean_hours
        running = Curve.of(offers)
        if self.reactive:
            other = Curve.of(self.reactive_offers).along(self.q_per_p)
        else:
            zero, none = np.zeros(len(fleet)), np.empty(0)
            constant = cost_of_no_reactive_output(fleet)
            other = Curve(constant, zero, zero, np.empty(0, np.int64), none, none)
        order, first, end = self._by_unit(np.append(running.owner, other.owner))
        kinks = records(
            Kink,
            len(order),
            at=np.append(running.at, other.at)[order],
            rise=np.append(running.rise, other.rise)[order],
            is_running=order < len(running.owner),
        )
        hours, costs = fleet.start_steps
        last = np.maximum(np.isfinite(hours).sum(axis=1) - 1, 0)
        cold = costs[np.arange(len(costs)), last][units.row]
        return {
            "constant": running.constant + units["on_cost"],
            "slope": running.slope,
            "square": running.square,
            "other_constant": other.constant,
            "other_slope": other.slope,
            "other_square": other.square,
            "start_cost": np.where(np.isfinite(cold), cold, units["start_cost"]) / mean_hours,
            "stop_cost": units["stop_cost"] * ~self._began_off / mean_hours,
            "first_kink": first,
            "end_kink": end,
        }, kinks

    def _reserves(self, ranges: dict[str, NDArray]) -> tuple[dict[str, NDArray], NDArray]:
        awards, fleet = self.awards, self.fleet
        if awards is None:
            zero = np.zeros(len(fleet), np.int64)
            return {"first_offer": zero, "end_offer": zero}, records(Offer, 0)
        seller, offline = awards.seller, awards.offline
        side = np.where(offline, OFFLINE, np.where(awards.is_up, UP, DOWN))
        is_untimed = np.isnan(awards.minutes)
        rank = np.where(is_untimed, UNTIMED_RANK, awards.minutes)
        reach = np.where(is_untimed, np.inf, deliverable(fleet, awards))
        room = (ranges["capacity"] - ranges["floor"])[seller]
        if offline.any():
            is_sized = offline & np.isfinite(awards.mw)
            in_time = fleet.limits["ramp_up"][seller] * awards.minutes / MINUTES_PER_HOUR
            started = np.fmin(in_time, fleet.of(fleet.rules.limit("start"))[seller])
            room = np.where(offline, ranges["capacity"][seller], room)
            reach = np.where(offline, np.minimum(room, np.where(is_sized, np.inf, started)), reach)
            rank = np.where(is_sized, SIZED_RANK, rank)
        by_side = np.argsort(side.astype(np.int8), kind="stable")
        order, first, end = self._by_unit(seller[by_side])
        order = by_side[order]
        columns = {
            "mw": np.maximum(np.minimum(awards.mw, room), 0),
            "price": awards.price,
            "rank": rank,
            "reach": np.maximum(reach, 0),
            "side": side,
            "is_untimed": is_untimed,
        }
        columns = {name: values[order] for name, values in columns.items()}
        offers = records(Offer, len(order), award=order, **columns)
        return {"first_offer": first, "end_offer": end}, offers

    def _by_unit(self, owner: Ints) -> tuple[Ints, Ints, Ints]:
        """The order that puts things by unit and period, and where each entry's begin and end."""
        place = np.arange(len(self.fleet)).reshape(-1, self.periods).T.ravel()
        counts = np.bincount(place[owner], minlength=len(place))
        end = np.cumsum(counts)
        return np.argsort(place[owner], kind="stable"), (end - counts)[place], end[place]

    def _units(self, columns: dict[str, NDArray]) -> tuple[NDArray, NDArray]:
        fleet = self.fleet
        low, high, floor, capacity, up, down = (
            self._table(columns[name])
            for name in ("low", "high", "floor", "capacity", "up", "down")
        )
        binds = (up[1:] < capacity[1:] - low[:-1]) | (down[1:] < high[:-1] - floor[1:])
        hours, costs = (values[self.rows] for values in fleet.start_steps)
        given = np.isfinite(hours)
        end = np.cumsum(given.sum(axis=1))
        own = self._table(columns["start_cost"]).min(axis=0)
        costs = costs / fleet.grid.timeline.mean_hours
        units = records(
            Unit,
            len(self.rows),
            was_on=self._began_on[: len(self.rows)],
            has_ramps=binds.any(axis=0),
            least_start_cost=np.minimum(own, costs.min(axis=1)),
            first_step=end - given.sum(axis=1),
            last_step=end - 1,
        )
        return units, records(Step, given.sum(), hours=hours[given], cost=costs[given])


def _within_blocks(offers: Offers, limit: Floats) -> Offers:
    """With each range cut to what the blocks cover. One with no upper `limit` is never empty."""
    blocks = offers.blocks
    lower = np.where(blocks.has_blocks, np.maximum(offers.lower, offers.origin), offers.lower)
    end = offers.origin + sum_into(blocks.width, blocks.owner, len(lower))
    upper = np.where(np.isinf(limit), np.maximum(offers.upper, lower), offers.upper)
    upper = np.where(blocks.has_blocks, np.minimum(upper, np.maximum(end, lower)), upper)
    return replace(offers, lower=lower, upper=upper)
