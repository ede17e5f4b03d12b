"""Loads. Each takes a multiple t of its p and q, so that its power factor never changes."""

from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np

from cppa.market.component import Participant, TableMakers, Tables
from cppa.market.elements import Elements
from cppa.market.market import Market, Values
from cppa.market.offers import Blocks, Offers
from cppa.market.rows import outside
from cppa.market.solution import ClearingSolution
from cppa.program.affine import Affine
from cppa.program.arrays import Floats
from cppa.program.keys import mix


def shedding_size(loads: Elements) -> Floats:
    """What the shortage price is paid on: a load's MW, or its MVAr if it takes nothing else."""
    return np.where(loads["p"] == 0, np.abs(loads["q"]), np.maximum(loads["p"], 0))


class Loads(Participant[None]):
    """Their quantities are `p` and `q` as served, `shed` by `shedding_size`, and `dumped`."""

    kind = "load"
    table = "loads"
    sells = False

    @cached_property
    def bids(self) -> Blocks:
        """The steps of their bids."""
        return Blocks(self.elements, "bid")

    @cached_property
    def values(self) -> Offers:
        """Minus the value of what each takes. Without blocks, that is zero."""
        loads = self.elements
        ends = np.stack([loads["t_min"], loads["t_max"]]) * loads["p"]
        zero = np.zeros(len(loads))
        return self.bids.curve(ends.min(axis=0), ends.max(axis=0), zero, zero, zero)

    def build(self, market: Market) -> None:
        """The cost is minus the value of the cleared bids.

        A load with bids takes its floor t_min·p and its cleared blocks. For any other, t is a
        variable from t_min to t_max, which for a firm load is the constant 1.
        """
        builder = market.builder
        loads = self.elements
        base = self.grid.base
        p = loads["p"]
        q = loads["q"]
        floor = np.maximum(loads["t_min"] * p, 0)
        blocks = self.bids.between(np.zeros(len(p)), floor, loads["t_max"] * p)
        block_keys = mix(loads.keys[blocks.owner], blocks.rank)
        cleared = builder.variables("bid", block_keys, 0.0, blocks.width / base)
        builder.minimise(cleared * (blocks.price * base))
        builder.minimise(Affine.of(blocks.floor_cost))

        bidding = blocks.has_blocks & (p > 0)
        ranged = ~bidding & ((p != 0) | (q != 0))
        served = builder.variables(
            "load", loads.keys, ranged * loads["t_min"], ranged * loads["t_max"]
        )
        per_mw = np.divide(1, p, out=np.zeros(len(p)), where=bidding)
        served += (cleared.sum_into(blocks.owner, len(p)) * base + floor) * per_mw
        if self.grid.penalties.shortage is not None:
            served -= self._add_shedding(market, self.grid.penalties.shortage)
        market.inject("p", "load.p", served * (p / base), loads, -1)
        if market.reactive:
            market.inject("q", "load.q", served * (q / base), loads, -1)
        if (price := self.grid.penalties.surplus) is not None:
            dumped = builder.variables("load_surplus", loads.keys, 0.0, self._must_inject / base)
            builder.minimise(dumped * (price * base * loads.weight))
            market.inject("p", "load.dumped", dumped, loads, -1)
            market.may_give_way("surplus", dumped, loads, price)
            market.buyers.append(loads.bus[dumped.rows])
        market.sellers.append(loads.bus[p < 0])
        market.buyers.append(loads.bus[(p > 0) | (q != 0)])

    def remedies(self) -> set[str]:
        """Firm load could be shed, and what a negative load must inject could be dumped."""
        needs = {"shortage": self.elements["t_min"] > 0, "surplus": self._must_inject}
        return {name for name, need in needs.items() if need.any()}

    def strays(self, schedule: Values) -> Iterator[Floats]:
        """A load's range holds for what it is served and what is shed together."""
        loads = self.elements
        has_shedding = "load.shed" in schedule
        shed = schedule["load.shed"] * self._per_size if has_shedding else 0.0
        for product in "pq":
            ends = np.stack([loads["t_min"], loads["t_max"]]) * loads[product]
            demand = schedule[f"load.{product}"] + shed * loads[product]
            yield outside(demand, ends.min(axis=0), ends.max(axis=0))

    def tables(self, cleared: ClearingSolution) -> TableMakers:
        """Their rows of `dispatch`."""
        return {"dispatch": partial(self.dispatch, cleared)}

    def read(self, tables: Tables) -> dict[str, Floats]:
        """What is served, shed and dumped."""
        return super().read(tables) | {
            "load.shed": self.violated(tables, "shed"),
            "load.dumped": self.violated(tables, "surplus"),
        }

    def cost(self, schedule: Values) -> Floats:
        """−value(served + shed) + shortage price · shed, and the price of dumping."""
        loads = self.elements
        penalties = self.grid.penalties
        shed = schedule.get("load.shed", 0.0)
        paid = (penalties.shortage or 0) * shed
        paid += (penalties.surplus or 0) * schedule.get("load.dumped", 0.0)
        wanted = schedule["load.p"] + np.where(loads["p"] > 0, shed, 0)
        return self.values.cost(wanted) + paid * loads.weight

    def respond(self, prices: Values, held: Values) -> dict[str, Floats]:
        """Each goes to an end of its range, or of the blocks that are worth their price."""
        loads = self.elements
        penalties = self.grid.penalties
        p = loads["p"]
        income = prices.get("load.p", 0.0) * p + prices.get("load.q", 0.0) * loads["q"]
        bidding = self.values.blocks.has_blocks & (p > 0)
        per_mw = np.divide(1, p, out=np.zeros(len(p)), where=bidding)
        served = np.where(income > 0, loads["t_max"], loads["t_min"])
        served = np.where(bidding, self.values.best(income * per_mw) * per_mw, served)
        schedule = {}
        if penalties.shortage is not None:
            size = shedding_size(loads)
            gain = (
                prices.get("load.shed", 0.0) - penalties.shortage * loads.weight
            ) * size - income
            shed = np.maximum(loads["t_min"], 0) * ((gain > 0) & (size > 0))
            served = served - shed
            schedule["load.shed"] = shed * size
        if penalties.surplus is not None:
            gain = prices.get("load.dumped", 0.0) - penalties.surplus * loads.weight
            schedule["load.dumped"] = self._must_inject * (gain > 0)
        return schedule | {"load.p": served * p, "load.q": served * loads["q"]}

    def deficit(self, schedule: Values, revenue: Floats, cost: Floats) -> Floats:
        """Only a bill for power that was served is made whole, if the load named its value."""
        return (self.values.cost(schedule["load.p"]) - revenue) * self.values.blocks.has_blocks

    def outsiders(self) -> tuple[Elements, Floats, Floats]:
        """The loads that no supply can reach are wholly shed, and cost as if within the grid."""
        dark = self.grid.blacked_out
        price = (self.grid.penalties.shortage or 0) * dark.weight
        firm = dark["p"] * dark["t_min"]
        value = Blocks(dark, "bid").between(0 * firm, firm, firm).floor_cost if len(dark) else 0.0
        return dark, price, price * self._dark_size + value

    @cached_property
    def _dark_size(self) -> Floats:
        dark = self.grid.blacked_out
        return shedding_size(
            dark.with_columns(**{name: dark[name] * dark["t_min"] for name in "pq"})
        )

    @cached_property
    def _per_size(self) -> Floats:
        size = shedding_size(self.elements)
        return np.divide(1, size, out=np.zeros(len(size)), where=size > 0)

    @cached_property
    def _must_inject(self) -> Floats:
        loads = self.elements
        return np.maximum(-np.maximum(loads["t_min"] * loads["p"], loads["t_max"] * loads["p"]), 0)

    def _add_shedding(self, market: Market, price: float) -> Affine:
        """The multiple of each load that is shed, which is at most its firm part t_min."""
        loads = self.elements
        base = self.grid.base
        most = np.maximum(loads["t_min"], 0) * shedding_size(loads) / base
        shed = market.builder.variables("shed", loads.keys, 0.0, most)
        market.builder.minimise(shed * (price * base * loads.weight))
        market.publish("load.shed", shed, loads)
        market.sellers.append(loads.bus[shed.rows])
        market.may_give_way("shed", shed, loads, price)
        dark, _, cost = self.outsiders()
        market.builder.minimise(Affine.of(cost))
        market.may_give_way("shed", Affine.of(self._dark_size / base), dark, price)
        return shed * (self._per_size * base)
