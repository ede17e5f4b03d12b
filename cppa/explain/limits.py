"""The table of binding limits, with what easing each would be worth."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import polars as pl

from cppa.case.outages import BRANCH_NAME, GENERATOR_NAME
from cppa.explain.multipliers import Multipliers, is_binding, network_multipliers
from cppa.explain.offers import generator_offers
from cppa.explain.security import PAIR_NAME, monitored_branches
from cppa.model.network.limits import SIDES
from cppa.model.network.security.rows import KIND, security_rows
from cppa.model.solution import ClearingSolution
from cppa.program.arrays import Floats

BUS_NAME = pl.format("bus {}", "bus")
SHUNT_NAME = pl.format("shunt-{}-{}", "bus", "id")


class LimitKind(NamedTuple):
    """Where the limits of one kind are in a Grid, and how they are named."""

    table: str
    column: str
    unit: str
    name: pl.Expr  # of the element


NETWORK_KINDS = {
    "rating": LimitKind("branches", "rating", "MVA", BRANCH_NAME),
    "emergency_rating": LimitKind("branches", "rating", "MW", PAIR_NAME),
    "current": LimitKind("branches", "rating", "MVA", BRANCH_NAME),
    "angle_min": LimitKind("branches", "angle_min", "degree", BRANCH_NAME),
    "angle_max": LimitKind("branches", "angle_max", "degree", BRANCH_NAME),
    "voltage_min": LimitKind("buses", "v_min", "p.u.", BUS_NAME),
    "voltage_max": LimitKind("buses", "v_max", "p.u.", BUS_NAME),
    "shunt_min": LimitKind("shunts", "b_min", "MVAr", SHUNT_NAME),
    "shunt_max": LimitKind("shunts", "b_max", "MVAr", SHUNT_NAME),
}
POWER = {"p": "MW", "q": "MVAr"}
INSIDE = 1e-6  # MW within a range, so that a block that begins at its end does not count
LEAST_COMMITMENT = 1e-9  # output is divided by the commitment, which may be zero


def network_limits(
    cleared: ClearingSolution, blocks: list[Multipliers] | None = None
) -> pl.DataFrame:
    """Binding ratings and angle, current, voltage and shunt limits, the most valuable first."""
    blocks = blocks or network_multipliers(cleared)
    binding = [block for block in blocks if block.binding.any()]
    tables = []
    for block in binding or blocks[:1]:  # any one block gives an empty table its columns
        kind = NETWORK_KINDS[block.kind]
        if kind.unit == "MVA" and not cleared.clearing.network.reactive:
            kind = kind._replace(unit="MW")
        elements = binding_elements(cleared, block)
        shadow_price = block.shadow_price[block.binding]
        tables.append(_table(block.kind, kind, elements, shadow_price))
    limits = pl.concat(tables)
    both_ends = limits.group_by(pl.exclude("shadow_price"), maintain_order=True).sum()
    return _ranked(both_ends.select(limits.columns))


def binding_elements(cleared: ClearingSolution, block: Multipliers) -> pl.DataFrame:
    """A row for each binding limit of a block, with the columns that its LimitKind reads."""
    grid = cleared.clearing.grid
    security = security_rows(cleared.clearing)
    if security and block.kind == KIND:
        return monitored_branches(grid, security).filter(block.binding)
    return getattr(grid, NETWORK_KINDS[block.kind].table).table[block.owner[block.binding]]


def market_limits(cleared: ClearingSolution) -> pl.DataFrame:
    """Binding limits of generators and links, the most valuable first.

    The Program has no row for the range of a unit with blocks, so these come from the prices:
    a limit's shadow price is the margin on the last MW that it allows.
    """
    tables = list(_generator_limits(cleared))
    if len(cleared.clearing.grid.links):
        tables += _link_limits(cleared)
    return _ranked(pl.concat(tables))


def _generator_limits(cleared: ClearingSolution) -> Iterator[pl.DataFrame]:
    grid = cleared.clearing.grid
    market = cleared.clearing.market
    units = grid.generators
    on = cleared.commitment
    incomes = {"p": cleared.prices("p")[units.bus]}
    if cleared.clearing.network.reactive:
        # A unit with a fixed power factor earns on q with each MW, and its q stops with its p.
        reactive = cleared.prices("q")[units.bus]
        incomes["p"] = incomes["p"] + np.nan_to_num(units["q_per_p"]) * reactive
        incomes["q"] = np.where(np.isnan(units["q_per_p"]), reactive, np.nan)
    for product, income in incomes.items():
        offers = generator_offers(grid, product)
        output = getattr(market, f"generator_{product}").at(cleared.solution.x) * grid.base
        level = output / np.maximum(on, LEAST_COMMITMENT)
        for side, end in (("min", offers.lower + INSIDE), ("max", offers.upper - INSIDE)):
            margin = (income - offers.marginal_cost(end)) * on
            kind = LimitKind("generators", f"{product}_{side}", POWER[product], GENERATOR_NAME)
            yield _range_limits(cleared, kind, level, SIDES[side] * margin)


def _link_limits(cleared: ClearingSolution) -> Iterator[pl.DataFrame]:
    grid = cleared.clearing.grid
    market = cleared.clearing.market
    links = grid.links
    x = cleared.solution.x
    prices = cleared.prices("p")
    cost = links["cost_p"] + 2 * links["cost_p2"] * market.link_p.at(x) * grid.base
    margins = {"p": prices[links.to_bus] * (1 - links["loss_share"]) - prices[links.bus] - cost}
    if cleared.clearing.network.reactive:
        margins["q_from"] = cleared.prices("q")[links.bus]
        margins["q_to"] = cleared.prices("q")[links.to_bus]
    for quantity, margin in margins.items():
        level = getattr(market, f"link_{quantity}").at(x) * grid.base
        for side, sign in SIDES.items():
            kind = LimitKind("links", f"{quantity}_{side}", POWER[quantity[0]], BRANCH_NAME)
            yield _range_limits(cleared, kind, level, sign * margin)


def _range_limits(
    cleared: ClearingSolution, kind: LimitKind, level: Floats, shadow_price: Floats
) -> pl.DataFrame:
    """Those of one end of the participants' ranges that bind, given each one's MW or MVAr."""
    grid = cleared.clearing.grid
    relative_dual = shadow_price * grid.base / cleared.clearing.program.cost_scale
    slack = np.abs(getattr(grid, kind.table)[kind.column] - level) / grid.base
    rows = np.flatnonzero(is_binding(relative_dual, slack))
    label = f"{kind.table.removesuffix('s')}_{kind.column}"
    return _table(label, kind, getattr(grid, kind.table).table[rows], shadow_price[rows])


def _table(
    label: str, kind: LimitKind, elements: pl.DataFrame, shadow_price: Floats
) -> pl.DataFrame:
    two_ends = "to_bus" in elements.columns
    return elements.select(
        kind=pl.lit(label),
        element=kind.name,
        bus="from_bus" if two_ends else "bus",
        to_bus="to_bus" if two_ends else pl.lit(None, pl.Int64),
        limit=kind.column,
        limit_unit=pl.lit(kind.unit),
        shadow_price=pl.Series(shadow_price, dtype=pl.Float64),
        unit=pl.lit(f"$/{kind.unit}h" if kind.unit.startswith("M") else f"$/h per {kind.unit}"),
    )


def _ranked(limits: pl.DataFrame) -> pl.DataFrame:
    """Add `worth`, the $/h gained by easing a limit by 1%, which compares across units."""
    worth = pl.col("shadow_price") * pl.col("limit").abs() / 100
    return limits.with_columns(worth=worth).sort(
        "worth", "shadow_price", descending=True, maintain_order=True
    )
