"""Generating units.

fleet                        their data, as arrays
commitment, starts           when they are on, and what that costs
output, ramps, reserves      what they make and hold back
response                     what they would do at given prices
row_duals, margins           why they make it
obstacles, state             what of theirs is in the way, and how they end
following, operation         what they do in real time, and the sums of a day
"""

from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property, partial

import numpy as np
import polars as pl
from polars import col

from cppa.case.tables import Case
from cppa.components.generators.commitment import add_commitment
from cppa.components.generators.fleet import Fleet
from cppa.components.generators.following import (
    with_commitments,
    with_stated_commitments,
    with_trips,
)
from cppa.components.generators.margins import UnitMargins
from cppa.components.generators.obstacles import (
    RANGE_KINDS,
    SCHEDULE_KINDS,
    blameless,
    minimum_times,
)
from cppa.components.generators.operation import operation_table
from cppa.components.generators.output import (
    add_output,
    add_reactive_output,
    add_surplus,
    cost_of_no_reactive_output,
)
from cppa.components.generators.ramps import Ramps, add_ramps
from cppa.components.generators.reserves import add_reserves, award_limits
from cppa.components.generators.response import Responder
from cppa.components.generators.row_duals import WHOLE, UnitParts, UnitRows
from cppa.components.generators.starts import add_commitment_costs, commitment_costs
from cppa.components.generators.state import with_state
from cppa.components.reserves.awards import Awards
from cppa.errors import InputError
from cppa.market.component import Participant, Plan, TableMakers, Tables
from cppa.market.grid import Grid
from cppa.market.market import Market, Values
from cppa.market.rows import is_surely, outside
from cppa.market.solution import ClearingSolution
from cppa.program.affine import Affine
from cppa.program.arrays import Floats, Ints, Mask, sum_into
from cppa.settings import Settings


class Generators(Participant[UnitParts]):
    """Their quantities are `on`, `p`, `q`, `dumped`, `reserve`, and `cost` in true $/h."""

    kind = "generator"
    table = "generators"
    decision = "generator.on"
    held_while_mixed = -1.0  # which leaves a unit off, with no cost and no reserve

    def __init__(self, grid: Grid, settings: Settings) -> None:
        super().__init__(grid, settings)
        self.fleet = Fleet(grid)
        self.elements = self.fleet.units
        if impossible := self.fleet.rules.conflicts.impossible:
            raise InputError(*(f"{grid.case.name}: {reason}" for reason in impossible.values()))

    @property
    def is_tied(self) -> bool:
        """Whether any unit has ramps or minimum times."""
        return self.fleet.has_limits

    @cached_property
    def awards(self) -> Awards | None:
        """Their offers of reserve, if the market asks for any."""
        if self.grid.case.reserves.is_empty():
            return None
        return Awards.of(self.grid, self.elements, "reserve_offers", open_to_all=True)

    @cached_property
    def responder(self) -> Responder:
        """Their dynamic program. It has reactive output unless the network is dc."""
        return Responder(
            self.fleet, self.awards, self.settings.model != "dc", self.settings.threads
        )

    def build(self, market: Market) -> UnitParts:
        """Commitments are integer variables, unless "generator.on" is held."""
        builder = market.builder
        fleet = self.fleet
        units = self.elements
        held = market.held.get(self.decision, np.full(len(units), np.nan))
        is_there = held != self.held_while_mixed
        commitment = add_commitment(builder, fleet, held * is_there)
        on = commitment.on
        cost = add_commitment_costs(builder, fleet, commitment) * is_there
        ramps = Ramps(fleet, commitment)
        p, output_cost = add_output(builder, fleet, on, "p", ramps if fleet.has_limits else None)
        cost += output_cost
        builder.minimise(cost)
        market.publish("generator.on", on, units, scale=1)
        market.publish("generator.cost", cost * (1 / units.weight), units, scale=1)
        market.inject("p", "generator.p", p, units)
        if market.reactive:
            market.inject("q", "generator.q", add_reactive_output(builder, fleet, on, p), units)
        else:
            builder.minimise(on * cost_of_no_reactive_output(fleet))
        reserves = add_reserves(market, self.awards, ramps, p, is_there)
        units_of = add_ramps(builder, ramps, p, reserves.within_ramp) if fleet.has_limits else {}
        if (price := self.grid.penalties.surplus) is not None:
            dumped = add_surplus(builder, fleet, on, p, price)
            market.inject("p", "generator.dumped", dumped, units, -1)
            market.may_give_way("surplus", dumped, units, price)
            market.buyers.append(units.bus[dumped.rows])
        may_run = ~is_surely(on, 0) | ~is_there & (fleet.commitment_range[1] > 0)
        market.sellers.append(units.bus[may_run & (units["p_max"] > 0)])
        market.buyers.append(units.bus[may_run & (units["p_min"] < 0)])
        return UnitParts(ramps, reserves, units_of | reserves.units_of)

    def has_own_rows(self) -> Mask:
        """Whether each entry has more to it than a range and a cost."""
        lower, upper = self.fleet.commitment_range
        limits = [
            self.fleet.limits[name]
            for name in ("ramp_up", "ramp_down", "start_limit", "stop_limit")
        ]
        has_rows = (
            (lower < upper) | np.isfinite(limits).any(axis=0) | ~np.isnan(self.elements["q_per_p"])
        )
        if self.awards:
            has_rows[self.awards.seller] = True
        return has_rows

    def commitments_in(self, tables: Tables) -> Floats | None:
        """Those of an earlier result, rounded and held to what each unit may do now."""
        if "dispatch" not in tables or not {"kind", "bus", "id", "commitment"} <= set(
            tables["dispatch"].columns
        ):
            return None
        rows = self.elements.read(tables["dispatch"].filter(kind=self.kind), "bus", "id")
        return rows["commitment"].fill_null(0).to_numpy().round().clip(*self.fleet.commitment_range)

    def is_own_hull(self, market: Market) -> bool:
        """It is, in one period with no rows on ramps or reserves."""
        return len(self.grid.timeline) == 1 and not any(
            map(len, self.built(market).units_of.values())
        )

    def stretches(self, decisions: Floats) -> tuple[Mask, Floats]:
        """Each run on or off is one. What a start costs depends on the run off before it."""
        on = decisions > 0.5
        later = self.elements.period > 0
        starts = commitment_costs(self.fleet, on) - self.fleet.state_costs[0]
        return ~later | (on != on[self.fleet.previous]), np.where(on & later, starts, 0)

    def stand_in(self, market: Market, owners: Mask, mixed: Mapping[str, Affine]) -> None:
        """They have no quantities of their own, as they are `held_while_mixed`."""
        for name, values in mixed.items():
            market.replace(name, market[name] + values)

    def offered(self) -> tuple[Floats, Floats]:
        """Each unit's mean cost at its capacity, and each block."""
        units = self.elements
        capacity = np.clip(units["p_max"], 0, self.grid.scale.demand)
        average_cost = units["cost_p"] + units["cost_p2"] * capacity
        if len(self.grid.timeline) > 1:
            # Blocks stand for their unit. Counted as free power, its capacity would make the
            # typical price tiny beside the costs of starts, which doubles the steps of a solve.
            capacity = capacity * ~self.fleet.blocks["p"].whole.has_blocks
        _, width, price = self.fleet.blocks["p"].listed
        return np.append(average_cost, price), np.append(capacity, width)

    def remedies(self) -> set[str]:
        """Output that cannot be turned down could be dumped."""
        return {"surplus"} if self.fleet.least_output.any() else set()

    def notes(self) -> list[str]:
        """Where the data of units contradict each other."""
        return self.fleet.rules.notes()

    def strays(self, schedule: Values) -> Iterator[Floats]:
        """A unit's limits scale with its commitment."""
        on = schedule["generator.on"]
        for product in "pq":
            # A unit that is off may have no limit, and infinity times zero is not a number.
            ends = (
                np.where(on > 0, self.elements[f"{product}_{end}"], 0) for end in ("min", "max")
            )
            yield outside(schedule[f"generator.{product}"], *(end * on for end in ends))

    def voltage_buses(self, cleared: ClearingSolution) -> Ints:
        """Those of the units that are on, and whose reactive power is their own to choose."""
        units = self.elements
        adjustable = (units["q_min"] < units["q_max"]) & np.isnan(units["q_per_p"])
        return units.bus[adjustable & (cleared["generator.on"] > WHOLE)]

    def limits(self, cleared: ClearingSolution) -> Iterator[pl.DataFrame]:
        """Ranges, ramps, start and stop limits, and the limits on reserve."""
        yield from UnitMargins(self._rows(cleared)).limits()
        yield from self._award_limits(cleared)

    def obstacles(self, cleared: ClearingSolution) -> Iterator[pl.DataFrame]:
        """The limits on the schedules of units that could otherwise help."""
        nowhere = np.zeros(len(self.elements), bool)
        is_blameless = col("element").is_in(blameless(cleared, self.fleet).implode())
        is_idle = col("kind").is_in(RANGE_KINDS) | col("kind").is_in(SCHEDULE_KINDS) & is_blameless
        for table in (
            *self._rows(cleared).limits(at_ceiling=nowhere, at_floor=nowhere),
            *self._award_limits(cleared),
            *minimum_times(cleared, self.fleet),
        ):
            yield table.filter(~is_idle)

    def margins(self, cleared: ClearingSolution) -> pl.DataFrame:
        """The price at each running unit, as its offer and what its rows add."""
        return UnitMargins(self._rows(cleared)).table()

    def tables(self, cleared: ClearingSolution) -> TableMakers:
        """Their rows of `dispatch` and `reserves`."""
        on = np.clip(cleared["generator.on"], 0, 1)
        on = np.where(np.abs(on - on.round()) < WHOLE, on.round(), on)
        makers: TableMakers = {"dispatch": partial(self.dispatch, cleared, commitment=on)}
        if self.awards is not None:
            makers["reserves"] = partial(self.awards.table, cleared, self.kind)
        return makers

    def read(self, tables: Tables) -> dict[str, Floats]:
        """An offer for when a unit is off counts only then, and the reverse."""
        schedule = super().read(tables)
        rows = self.elements.read(tables["dispatch"].filter(kind=self.kind), "bus", "id")
        on = schedule["generator.on"] = rows["commitment"].to_numpy()
        schedule["generator.dumped"] = self.violated(tables, "surplus")
        schedule["generator.cost"] = self._running_cost(schedule) / self.elements.weight
        if (awards := self.awards) is not None:
            counts = awards.offline == (on[awards.seller] < 0.5)
            schedule["generator.reserve"] = awards.read(tables, self.kind) * counts
        return schedule

    def cost(self, schedule: Values) -> Floats:
        """That of running, of reactive power, of dumping, and of the offers of reserve."""
        units = self.elements
        q = schedule.get("generator.q", np.zeros(len(units)))
        cost = self._running_cost(schedule)
        cost += self.fleet.offers("q").cost(q) * (schedule["generator.on"] > 0.5)
        if price := self.grid.penalties.surplus:
            cost += price * units.weight * schedule["generator.dumped"]
        if awards := self.awards:
            cost += sum_into(
                awards.price * schedule["generator.reserve"], awards.seller, len(units)
            )
        return cost

    def respond(self, prices: Values, held: Values) -> dict[str, Floats]:
        """By their dynamic program, for each unit for which that is exact."""
        response = self.responder.respond(prices, held.get("generator.on"))
        is_exact = response.exact[self.elements.row]
        seller = self.awards.seller if self.awards else np.empty(0, np.int64)
        return {
            name: np.where(
                is_exact[seller] if name == "generator.reserve" else is_exact, mw, np.nan
            )
            for name, mw in response.schedule.items()
        }

    def end_state(self, tables: Tables, period: int, following: Case) -> Case:
        """On or off, for how long, and at what output."""
        rows = self.elements.read(tables["dispatch"].filter(kind=self.kind), "bus", "id")
        on, p = (rows[name].to_numpy() for name in ("commitment", "p"))
        return with_state(following, self.fleet, {"generator.on": on, "generator.p": p}, period)

    @staticmethod
    def for_rolling(case: Case, settings: Settings, first: int) -> Case:
        """A unit that is told when to run carries its state like any other."""
        return with_stated_commitments(case)

    @staticmethod
    def within_reach(case: Case) -> Case:
        """A unit that cannot ramp to its next range trips."""
        return with_trips(case)

    def follow(self, plan: Plan, step: Case) -> Case:
        """They keep their commitments, and fast ones may start."""
        return with_commitments(step, self.fleet, plan)

    def operation(self, schedule: Values) -> pl.DataFrame:
        """What is curtailed was offered for nothing or less and not taken, or was dumped."""
        return operation_table(self.fleet, schedule)

    def reserve_rows(self, schedule: Values, prices: Values) -> pl.DataFrame | None:
        """Those of its awards."""
        return None if self.awards is None else self.awards.rows(schedule, prices, self.kind)

    def _running_cost(self, schedule: Values) -> Floats:
        on = schedule["generator.on"] > 0.5
        output_cost = self.fleet.offers("p").cost(schedule["generator.p"])
        return commitment_costs(self.fleet, on) + output_cost * on

    def _rows(self, cleared: ClearingSolution) -> UnitRows:
        return UnitRows(cleared, self.built(cleared.market))

    def _award_limits(self, cleared: ClearingSolution) -> Iterable[pl.DataFrame]:
        if not self.awards:
            return ()
        parts = self.built(cleared.market)
        return award_limits(cleared, self.fleet, self.awards, parts.reserves, list(parts.units_of))
