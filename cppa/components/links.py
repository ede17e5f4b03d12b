"""DC links, which buy power at one bus and sell it, less their losses, at another."""

from collections.abc import Iterator
from functools import cached_property, partial
from typing import Any

import numpy as np
import polars as pl

from cppa.market.columns import constant
from cppa.market.component import Component, TableMakers, Tables
from cppa.market.elements import Elements
from cppa.market.limits import SIDES
from cppa.market.market import Market
from cppa.market.multipliers import POWER, binding_rows
from cppa.market.solution import ClearingSolution
from cppa.program.affine import Affine
from cppa.program.arrays import Floats, Ints
from cppa.solvers.check import TOLERANCE

ENDS = ("p_from", "q_from", "p_to", "q_to")


class Links(Component):
    """Their quantities are what enters at each end: `p_from`, `p_to`, `q_from` and `q_to`.

    They belong to the network, and so have no accounts of their own.
    """

    @property
    def is_present(self) -> bool:
        """Whether the case has any."""
        return self.grid.case.links.height > 0

    @cached_property
    def links(self) -> Elements:
        """Those in service."""
        return self.grid.elements("links")

    def build(self, market: Market) -> None:
        """A link delivers what it takes, less loss_fixed and loss_share of that."""
        links = self.links
        base = self.grid.base

        def add(name: str, square_cost: Floats | float = 0.0) -> Affine:
            lower, upper = (links[f"{name}_{side}"] / base for side in SIDES)
            return market.builder.variables(
                f"link_{name}", links.keys, lower, upper, square_cost=square_cost
            )

        sent = add("p", links["cost_p2"] * base**2)
        market.builder.minimise(sent * (links["cost_p"] * base) + links["on_cost"])
        delivered = sent * (1 - links["loss_share"]) - links["loss_fixed"] / base
        market.inject("p", "link.p_from", sent, links, -1)
        market.inject("p", "link.p_to", -delivered, links, -1, links.to_bus)
        market.losses.append((links.bus, sent - delivered))
        if market.reactive:
            market.inject("q", "link.q_from", -add("q_from"), links, -1)
            market.inject("q", "link.q_to", -add("q_to"), links, -1, links.to_bus)

    def voltage_buses(self, cleared: ClearingSolution) -> Ints:
        """The ends that have a range of reactive power."""
        links = self.links
        return np.append(
            links.bus[links["q_from_min"] < links["q_from_max"]],
            links.to_bus[links["q_to_min"] < links["q_to_max"]],
        )

    def limits(self, cleared: ClearingSolution) -> Iterator[pl.DataFrame]:
        """Each end of each range. A shadow price is the margin on the last MW or MVAr."""
        links = self.links
        sent = cleared["link.p_from"]
        margin = cleared.paid("link.p_from") - cleared.paid("link.p_to") * (1 - links["loss_share"])
        ranges = {"p": (sent, margin - links["cost_p"] - 2 * links["cost_p2"] * sent)}
        if cleared.market.reactive:
            for end in ("q_from", "q_to"):
                ranges[end] = -cleared[f"link.{end}"], -cleared.paid(f"link.{end}")
        for name, (level, margin) in ranges.items():
            for side, sign in SIDES.items():
                limit = links[f"{name}_{side}"]
                kind = f"link_{name}_{side}"
                unit = POWER[name[0]]
                yield from binding_rows(
                    cleared, kind, links, limit, unit, sign * margin, limit - level
                )

    def tables(self, cleared: ClearingSolution) -> TableMakers:
        """Their rows of `flows`."""
        return {"flows": partial(flow_rows, cleared, "link", self.links)}

    def summary(self, cleared: ClearingSolution) -> dict[str, Any]:
        """MATPOWER's link loses a share of its flow whatever its sign, so backwards it gains."""
        made = -cleared["link.p_from"] - cleared["link.p_to"]
        making = made > TOLERANCE * self.grid.demand * self.grid.base
        if not making.any():
            return {}
        names = ", ".join(self.links.names.filter(making).unique(maintain_order=True))
        warning = (
            f"the DC link {names} delivers {made[making].sum():,.4g} MW more than it takes, since "
            "its losses are negative when it runs backwards, as in MATPOWER; give each direction a "
            "link of its own"
        )
        return {"warnings": [warning]}

    def read(self, tables: Tables) -> dict[str, Floats]:
        """Their flows."""
        return read_flows(tables, "link", self.links)

    def network_cost(self, tables: Tables) -> float:
        """What their flows cost."""
        links = self.links
        sent = self.read(tables)["link.p_from"]
        return float((links["on_cost"] + (links["cost_p"] + links["cost_p2"] * sent) * sent).sum())


def flow_rows(
    cleared: ClearingSolution, kind: str, elements: Elements, **more: Floats
) -> pl.DataFrame:
    """What enters each branch or link at either end. A model without reactive power has null."""
    known = {
        end: cleared[f"{kind}.{end}"] for end in ENDS if cleared.market.reactive or "p_" in end
    }
    table = elements.tabulate("from_bus", "to_bus", "circuit", **known, **more)
    table.insert_column(1, constant("kind", kind, table.height))
    unknown = [constant(end, None, table.height, pl.Float64) for end in ENDS if end not in known]
    return table.hstack(unknown)[[*table.columns[:5], *ENDS, *more]]


def read_flows(tables: Tables, kind: str, elements: Elements) -> dict[str, Floats]:
    """The quantities of which `flow_rows` were made."""
    rows = elements.read(tables["flows"].filter(kind=kind), "from_bus", "to_bus", "circuit")
    return {f"{kind}.{end}": rows[end].fill_null(0.0).to_numpy() for end in ENDS}
