"""Storage, which buys in one period and sells in another, and may hold reserve.

    level[t] = level[t−1]·(1 − self_discharge)^hours + hours·(η_c·charge − discharge/η_d)
    charge ≤ charge_max·z        discharge ≤ discharge_max·(1 − z)

The direction z is whole under the rule ip. Using both directions at once only pays where wasting
energy does, as at a negative price. Reserve lies within the power, and within the energy that it
would take to deliver it for the whole period.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import polars as pl

from cppa.case.diagnostics import first_few
from cppa.case.outages import STORAGE_NAME
from cppa.case.series import PeriodValues, period_table, rows_in
from cppa.case.tables import Case
from cppa.components.reserves.awards import Awards
from cppa.market.component import Participant, Plan, TableMakers, Tables
from cppa.market.limits import RowLimits
from cppa.market.market import Market, Values
from cppa.market.multipliers import (
    NEAR,
    binding_rows,
    limit_multipliers,
    limit_rows,
    reduced_costs,
)
from cppa.market.rows import add_rows, is_variable, outside, take
from cppa.market.solution import ClearingSolution
from cppa.program.affine import Affine
from cppa.program.arrays import Floats, Ints, Mask, sum_into
from cppa.program.keys import mix
from cppa.results.horizon import in_periods
from cppa.results.schemas import STORAGE, conform
from cppa.settings import Settings

ONE_WAY = 1e-5  # per unit. Less than this in both directions is within the solver's tolerance
BOTH_WAYS = 1e-3  # and from this much on it is worth a warning
# The limits on reserve, each with the column that it is the limit of, and that column's unit.
RESERVE_LIMITS = {
    "storage_reserve_discharge": ("discharge_max", "MW"),
    "storage_reserve_charge": ("charge_max", "MW"),
    "storage_reserve_energy": ("energy_min", "MWh"),
    "storage_reserve_room": ("energy_max", "MWh"),
}


class Storage(Participant[dict[str, Ints]]):
    """Its quantities are `charge`, `discharge`, their difference `p`, `q`, `level` and `reserve`.

    `charging` is the direction z, for the units that have two.
    """

    kind = "storage"
    table = "storage"
    is_tied = True
    is_made_whole_by_day = False
    decision = "storage.charging"
    is_held_on_demand = True  # an idle unit that is held to one direction could not set the price

    @property
    def is_present(self) -> bool:
        """Whether the case has any."""
        return self.grid.case.storage.height > 0

    @cached_property
    def awards(self) -> Awards | None:
        """Its offers of reserve, if it makes any."""
        if self.grid.case.storage_offers.is_empty():
            return None
        return Awards.of(self.grid, self.elements, "storage_offers", open_to_all=False)

    def build(self, market: Market) -> dict[str, Ints]:
        """The dual of a row "storage_level" is the value of stored energy."""
        builder = market.builder
        units = self.elements
        base = self.grid.base
        held = market.held.get(self.decision, np.full(len(units), np.nan))
        most_charge: Floats = units["charge_max"] / base * (held != 0)
        most_discharge: Floats = units["discharge_max"] / base * (held != 1)
        charge = builder.variables("charge", units.keys, 0.0, most_charge)
        discharge = builder.variables("discharge", units.keys, 0.0, most_discharge)
        builder.minimise(
            (charge * units["charge_cost"] + discharge * units["discharge_cost"]) * base
        )
        is_open = self._has_two_ways & np.isnan(held)
        charging = builder.variables(
            "charging", units.keys, 0.0, is_open.astype(float), integer=True
        )
        add_rows(builder, "charge_max", units.keys, charge - charging * most_charge, is_open)
        room = (1 - charging) * most_discharge
        add_rows(builder, "discharge_max", units.keys, discharge - room, is_open)

        ends: tuple[Floats, Floats] = self._least_level / base, units["energy_max"] / base
        level = builder.variables("level", units.keys, *ends, keep_fixed=True)
        wraps = self._is_cyclic & (units.period == 0)
        previous = np.where(wraps, units.positions[-1, units.row], units.neighbour(-1))
        before = take(level, previous, units["energy_initial"] / base)
        stored = charge * units["charge_efficiency"] - discharge * (
            1 / units["discharge_efficiency"]
        )
        kept = (1 - units["self_discharge"]) ** units.hours
        builder.zero("storage_level", units.keys, level - before * kept - stored * units.hours)

        for name, values in (("charge", charge), ("discharge", discharge), ("level", level)):
            market.publish(f"storage.{name}", values, units)
        market.publish(self.decision, charging + np.nan_to_num(held), units, scale=1)
        market.inject("p", "storage.p", discharge - charge, units)
        if market.reactive:
            q = builder.variables(
                "storage_q", units.keys, units["q_min"] / base, units["q_max"] / base
            )
            market.inject("q", "storage.q", q, units)
        market.sellers.append(units.bus)
        market.buyers.append(units.bus)
        return self._add_reserves(market, self.awards) if self.awards else {}

    def decided(self, market: Market, x: Floats) -> Floats:
        """The direction in which a unit runs, or a fraction that leans to it if it runs in both."""
        charge, discharge = (market[f"storage.{way}"].at(x) for way in ("charge", "discharge"))
        both = (np.minimum(charge, discharge) > ONE_WAY) & self._has_two_ways
        charges = (charge > discharge + ONE_WAY) & self._has_two_ways
        return np.where(both, 0.25 + charges / 2, charges)

    def stand_in(self, market: Market, owners: Mask, mixed: Mapping[str, Affine]) -> None:
        """Its own rows stay, since their duals are the value of stored energy."""
        units = self.elements
        costs = {
            "storage.charge": units["charge_cost"],
            "storage.discharge": units["discharge_cost"],
        }
        if self.awards:
            costs["storage.reserve"] = self.awards.price
        for name, cost in costs.items():
            own, _, _, owner = market.quantities[name]
            tied = np.flatnonzero(owners[units.row[owner]] & is_variable(own))
            market.builder.zero(f"mixed_{name}", mix(tied), own[tied] - mixed[name][tied])
            market.builder.minimise(own[tied] * (-cost[tied] * self.grid.base))

    def strays(self, schedule: Values) -> Iterator[Floats]:
        """Its power, either way."""
        units = self.elements
        yield outside(schedule["storage.p"], -units["charge_max"], units["discharge_max"])
        yield outside(schedule["storage.q"], units["q_min"], units["q_max"])

    def limits(self, cleared: ClearingSolution) -> Iterator[pl.DataFrame]:
        """A variable's margin is what the couplings and the levels make it worth, less its cost.

        That also holds in an elastic problem, which has no costs.
        """
        units = self.elements
        base = self.grid.base
        program = cleared.clearing.program
        duals = np.zeros(len(program.inequalities))
        for name, owner in self.built(cleared.market).items():
            rows = program.inequalities.blocks[name]
            duals[rows] = cleared.solution.z[rows]
            block = limit_multipliers(
                cleared, RowLimits(name, name, owner, np.full(len(owner), 1 / base))
            )
            column, unit = RESERVE_LIMITS[name]
            chosen, price = owner[block.binding], block.shadow_price[block.binding]
            yield limit_rows(name, units, chosen, units[column][chosen], unit, price)
        margins = -reduced_costs(cleared, duals) / base

        def bound(
            kind: str, name: str, limit: Floats, sign: float, unit: str
        ) -> list[pl.DataFrame]:
            values = cleared.market[f"storage.{name}"]
            margin = sum_into(sign * margins[values.columns], values.rows, len(units))
            room = np.abs(limit - cleared[f"storage.{name}"])
            # A direction that the rule ip has closed may have a margin far from its limit.
            margin = np.where(room < NEAR * base, margin, 0)
            return binding_rows(cleared, f"storage_{kind}", units, limit, unit, margin, room)

        least = self._least_level
        is_final = least > units["energy_min"] + NEAR * base
        yield from bound("charge_max", "charge", units["charge_max"], 1, "MW")
        yield from bound("discharge_max", "discharge", units["discharge_max"], 1, "MW")
        yield from bound("energy_max", "level", units["energy_max"], 1, "MWh")
        yield from bound("energy_min", "level", np.where(is_final, -np.inf, least), -1, "MWh")
        yield from bound("energy_final", "level", np.where(is_final, least, -np.inf), -1, "MWh")
        if cleared.market.reactive:
            yield from bound("q_min", "q", units["q_min"], -1, "MVAr")
            yield from bound("q_max", "q", units["q_max"], 1, "MVAr")

    obstacles = limits

    def out_of_reach(self, misses: Values) -> Iterator[tuple[str, float, str]]:
        """The levels that cannot be kept."""
        units = self.elements
        amounts = sum_into(misses["storage_level"], units.row, units.table.height)
        for row in np.flatnonzero(amounts):
            name = units.names[int(np.argmax(units.row == row))]
            side = "short of" if amounts[row] > 0 else "above"
            yield f"{name} stays", abs(amounts[row]), f"MWh {side} the level that it must keep"

    def margins(self, cleared: ClearingSolution) -> pl.DataFrame:
        """The price against the value of the energy that is stored."""
        units = self.elements
        p = cleared["storage.p"]
        near = NEAR * self.grid.base
        directions = [p > near, p < -near]
        states = {
            "idle": np.abs(p) <= near,
            "discharging at its maximum": p > units["discharge_max"] - near,
            "charging at its maximum": -p > units["charge_max"] - near,
        }
        per_mwh = [1 / units["discharge_efficiency"], units["charge_efficiency"]]
        value = self._energy_value(cleared) * units.weight
        reserve = np.zeros(len(units))
        blocks = cleared.clearing.program.inequalities.blocks
        for name, sign in (("storage_reserve_discharge", 1), ("storage_reserve_charge", -1)):
            if (owner := self.built(cleared.market).get(name)) is not None:
                reserve[owner] += sign * cleared.solution.z[blocks[name]] / self.grid.base
        columns = {
            "state": np.select(list(states.values()), list(states), "marginal"),
            "p": p,
            "offer": np.select(directions, [units["discharge_cost"], -units["charge_cost"]], 0.0),
            "reserve": reserve,
            "stored_energy": value * np.select(directions, per_mwh, 1.0),
            "position": np.arange(len(units)),
        }
        return pl.DataFrame(columns)

    def tables(self, cleared: ClearingSolution) -> TableMakers:
        """`storage`, and its rows of `dispatch` and `reserves`."""
        makers: TableMakers = {
            "dispatch": partial(self.dispatch, cleared),
            "storage": partial(self._table, cleared),
        }
        if self.awards:
            makers["reserves"] = partial(self.awards.table, cleared, self.kind)
        return makers

    def summary(self, cleared: ClearingSolution) -> dict[str, Any]:
        """Only the rule ip holds storage to one direction in a period."""
        both = np.minimum(cleared["storage.charge"], cleared["storage.discharge"])
        both = (both > BOTH_WAYS * self.grid.base) & self._has_two_ways
        if not both.any():
            return {}
        names = first_few(self.elements.names.filter(both).unique(maintain_order=True).to_list())
        when = in_periods(self.elements.period[both] + 1, len(self.grid.timeline))
        warning = (
            f"storage charges and discharges at once{when} ({names}): this rule's dispatch mixes "
            "schedules, and that of the rule ip can be followed"
        )
        return {"warnings": [warning]}

    def read(self, tables: Tables) -> dict[str, Floats]:
        """From `dispatch`, `storage` and `reserves`."""
        rows = self.elements.read(tables["storage"], "bus", "id")
        schedule = super().read(tables)
        for name in ("charge", "discharge", "level"):
            schedule[f"storage.{name}"] = rows[name].to_numpy()
        schedule[self.decision] = (schedule["storage.p"] < 0) * 1.0 * self._has_two_ways
        if self.awards:
            schedule["storage.reserve"] = self.awards.read(tables, self.kind)
        return schedule

    def cost(self, schedule: Values) -> Floats:
        """That of charging, of discharging, and of the offers of reserve."""
        units = self.elements
        cost = schedule["storage.charge"] * units["charge_cost"]
        cost += schedule["storage.discharge"] * units["discharge_cost"]
        if awards := self.awards:
            cost += sum_into(awards.price * schedule["storage.reserve"], awards.seller, len(units))
        return cost

    def end_state(self, tables: Tables, period: int, following: Case) -> Case:
        """The level. That at the end must be what it was, or for a cyclic unit what was chosen."""
        units = self.elements
        levels = units.read(tables["storage"], "bus", "id")["level"].to_numpy()
        levels = levels.clip(units["energy_min"], units["energy_max"])

        def after(period: int, values: Floats) -> pl.Series:
            return pl.Series(
                np.append(values, np.nan)[units.positions[period - 1]], nan_to_null=True
            )

        chosen = after(len(self.grid.timeline), np.where(self._is_cyclic, levels, np.nan))
        final = pl.coalesce(
            pl.lit(chosen).clip("energy_min", "energy_max"), "energy_final", "energy_initial"
        )
        level = pl.coalesce(after(period, levels), "energy_initial")
        storage = following.storage.with_columns(energy_final=final, energy_initial=level)
        return replace(following, storage=storage, cyclic_storage=following.cyclic_storage.clear())

    @staticmethod
    def for_rolling(case: Case, settings: Settings, first: int) -> Case:
        """No window may choose the level at which it begins."""
        if case.cyclic_storage.is_empty():
            return case
        note = "cyclic storage begins a simulation at its initial level, like any other"
        assumptions = (*case.assumptions, note)
        return replace(case, cyclic_storage=case.cyclic_storage.clear(), assumptions=assumptions)

    @staticmethod
    def within_reach(case: Case) -> Case:
        """A unit that cannot charge to its final level comes as near as it can."""
        reach = pl.Series(_highest_final_level(case))
        is_short = (pl.col("energy_final") > reach) & pl.col("in_service")
        names = case.storage.filter(is_short).select(STORAGE_NAME).to_series()
        if names.is_empty():
            return case
        final = pl.when(is_short).then(reach).otherwise("energy_final")
        note = f"{first_few(names.to_list())} cannot reach its final level, and ends lower"
        storage = case.storage.with_columns(energy_final=final)
        return replace(case, storage=storage, assumptions=(*case.assumptions, note))

    def follow(self, plan: Plan, step: Case) -> Case:
        """It ends the window with at least its day-ahead level, or as near as it can come."""
        units = self.elements
        timeline = self.grid.timeline
        levels = np.append(plan.schedule["storage.level"], np.nan)[units.positions]
        levels = np.vstack([units.table["energy_initial"], levels])
        times = np.append(0, np.cumsum(timeline.hours))
        planned = [np.interp(plan.edges[-1], times, each) for each in levels.T]
        reach = _highest_final_level(step)
        final = pl.lit(pl.Series(np.minimum(np.nan_to_num(planned), reach))).clip(0, "energy_max")
        return replace(step, storage=step.storage.with_columns(energy_final=final))

    def let_go(self, plan: Plan, step: Case) -> Case:
        """It may end lower, and offers its energy at the highest value that it had day ahead."""
        units = self.elements
        rows = units.read(plan.tables["storage"], "bus", "id")
        value = np.zeros(units.table.height)
        np.maximum.at(value, units.row, rows["energy_value"].fill_null(0.0).to_numpy())
        cost = pl.col("discharge_cost") + pl.Series(value) / pl.col("discharge_efficiency")
        storage = step.storage.with_columns(energy_final=0.0, discharge_cost=cost)
        return replace(step, storage=storage)

    def reserve_rows(self, schedule: Values, prices: Values) -> pl.DataFrame | None:
        """Those of its awards."""
        return None if self.awards is None else self.awards.rows(schedule, prices, self.kind)

    @cached_property
    def _has_two_ways(self) -> Mask:
        """Whether charging and discharging at once would waste energy, or earn something.

        For any other unit only the difference of the two counts, and that is what its tables give.
        """
        units = self.elements
        is_lossy = units["charge_efficiency"] * units["discharge_efficiency"] < 1
        is_paid = units["charge_cost"] + units["discharge_cost"] < 0
        return (is_lossy | is_paid) & (units["charge_max"] > 0) & (units["discharge_max"] > 0)

    @cached_property
    def _is_cyclic(self) -> Mask:
        return np.isin(
            self.elements.row, rows_in(self.elements.table, self.grid.case.cyclic_storage)
        )

    @cached_property
    def _least_level(self) -> Floats:
        """`energy_min`, and in the last period also the final level."""
        units = self.elements
        as_it_began = np.minimum(units["energy_initial"], units["energy_max"]) * ~self._is_cyclic
        final = np.where(np.isnan(units["energy_final"]), as_it_began, units["energy_final"])
        is_last = units.period == len(self.grid.timeline) - 1
        return np.where(is_last, np.maximum(units["energy_min"], final), units["energy_min"])

    def _add_reserves(self, market: Market, awards: Awards) -> dict[str, Ints]:
        units = self.elements
        base = self.grid.base
        held = market.builder.variables("storage_reserve", awards.keys, 0.0, awards.mw / base)
        awards.sell(market, "storage.reserve", held)
        up, down = (awards.by_seller(held, awards.online(way)) for way in ("up", "down"))
        p, level = market["storage.p"], market["storage.level"]
        drawn = up * (units.hours / units["discharge_efficiency"])
        taken_in = down * (units.hours * units["charge_efficiency"])
        rows: list[tuple[Affine, Affine]] = [
            (up, p + up - units["discharge_max"] / base),
            (down, down - p - units["charge_max"] / base),
            (up, drawn - level + units["energy_min"] / base),
            (down, taken_in + level - units["energy_max"] / base),
        ]
        return {
            name: add_rows(
                market.builder, name, units.keys, row, is_variable(way) & np.isfinite(row.constant)
            )
            for name, (way, row) in zip(RESERVE_LIMITS, rows, strict=True)
        }

    def _energy_value(self, cleared: ClearingSolution) -> Floats:
        duals = cleared.solution.y[cleared.clearing.program.equalities.blocks["storage_level"]]
        return duals * self.grid.timeline.mean_hours / self.grid.base

    def _table(self, cleared: ClearingSolution) -> pl.DataFrame:
        charge, discharge = cleared["storage.charge"], cleared["storage.discharge"]
        both = np.minimum(charge, discharge) * ~self._has_two_ways
        units = self.elements
        power = units.tabulate("bus", "id", charge=charge - both, discharge=discharge - both)
        level, value = cleared["storage.level"], self._energy_value(cleared)
        energy = units.tabulate("bus", absent=np.nan, level=level, energy_value=value)
        return conform(power.hstack(energy[["level", "energy_value"]]), STORAGE)


def _highest_final_level(case: Case) -> Floats:
    """That of each unit, if it charges all the time."""
    values = PeriodValues(case)
    level = values["storage", "energy_initial"][0]
    for t, hours in enumerate(period_table(case)["hours"]):
        gain = values["storage", "charge_max"][t] * values["storage", "charge_efficiency"][t]
        level = level * (1 - values["storage", "self_discharge"][t]) ** hours + gain * hours
        level = np.minimum(level, values["storage", "energy_max"][t])
    return level
