"""The table of binding limits, with what easing each would be worth."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from cppa.case.outages import BRANCH_NAME, GENERATOR_NAME
from cppa.explain.multipliers import Multipliers, is_binding, network_multipliers
from cppa.explain.offers import generator_offers
from cppa.model.grid import Elements
from cppa.model.network.limits import SIDES
from cppa.model.solution import ClearingSolution
from cppa.program.arrays import Floats, Ints

BUS_NAME = pl.format("bus {}", "bus")
SHUNT_NAME = pl.format("shunt-{}-{}", "bus", "id")
# For each kind of network limit: the Grid's table, the limit's column and unit, the element's name.
NETWORK_KINDS = {
    "rating": ("branches", "rating", "MVA", BRANCH_NAME),
    "current": ("branches", "rating", "MVA", BRANCH_NAME),
    "angle_min": ("branches", "angle_min", "degree", BRANCH_NAME),
    "angle_max": ("branches", "angle_max", "degree", BRANCH_NAME),
    "voltage_min": ("buses", "v_min", "p.u.", BUS_NAME),
    "voltage_max": ("buses", "v_max", "p.u.", BUS_NAME),
    "shunt_min": ("shunts", "b_min", "MVAr", SHUNT_NAME),
    "shunt_max": ("shunts", "b_max", "MVAr", SHUNT_NAME),
}
POWER = {"p": "MW", "q": "MVAr"}
INSIDE = 1e-6  # MW within a range, so that a block that begins at its end does not count


def network_limits(
    cleared: ClearingSolution, blocks: list[Multipliers] | None = None
) -> pl.DataFrame:
    """Binding ratings and angle, current, voltage and shunt limits, the most valuable first."""
    reactive = cleared.clearing.network.reactive
    tables = []
    for block in blocks or network_multipliers(cleared):
        table, column, unit, name = NETWORK_KINDS[block.kind]
        tables.append(
            _table(
                block.kind,
                getattr(cleared.clearing.grid, table),
                block.owner[block.binding],
                name,
                column,
                "MW" if unit == "MVA" and not reactive else unit,
                block.shadow_price[block.binding],
            )
        )
    limits = pl.concat(tables)
    both_ends = limits.group_by(pl.exclude("shadow_price"), maintain_order=True).sum()
    return _ranked(both_ends.select(limits.columns))


def market_limits(cleared: ClearingSolution) -> pl.DataFrame:
    """Binding limits of generators and links, the most valuable first.

    The Program has no row for the range of a unit with blocks, so these come from the prices:
    a limit's shadow price is the margin on the last MW that it allows.
    """
    return _ranked(pl.concat([*_generator_limits(cleared), *_link_limits(cleared)]))


def _generator_limits(cleared: ClearingSolution) -> Iterator[pl.DataFrame]:
    grid, market, on = cleared.clearing.grid, cleared.clearing.market, cleared.commitment
    units, tied = grid.generators, ~np.isnan(grid.generators["q_per_p"])
    incomes = {"p": cleared.prices("p")[units.bus]}
    if cleared.clearing.network.reactive:
        reactive = cleared.prices("q")[units.bus]
        incomes["p"] = incomes["p"] + np.nan_to_num(units["q_per_p"]) * reactive
        incomes["q"] = np.where(tied, np.nan, reactive)  # a tied q stops where its p does
    for product, income in incomes.items():
        offers = generator_offers(grid, product)
        output = getattr(market, f"generator_{product}").at(cleared.solution.x) * grid.base
        level = output / np.maximum(on, 1e-9)
        for side, end in (("min", offers.lower + INSIDE), ("max", offers.upper - INSIDE)):
            margin = (income - offers.marginal_cost(end)) * on
            yield _range_limit(cleared, "generator", units, product, side, level, margin)


def _link_limits(cleared: ClearingSolution) -> Iterator[pl.DataFrame]:
    grid, market, x = cleared.clearing.grid, cleared.clearing.market, cleared.solution.x
    links, prices = grid.links, cleared.prices("p")
    cost = links["cost_p"] + 2 * links["cost_p2"] * market.link_p.at(x) * grid.base
    margins = {"p": prices[links.to_bus] * (1 - links["loss_share"]) - prices[links.bus] - cost}
    if cleared.clearing.network.reactive:
        margins["q_from"], margins["q_to"] = cleared.prices("q")[[links.bus, links.to_bus]]
    for product, margin in margins.items():
        level = getattr(market, f"link_{product}").at(x) * grid.base
        for side in SIDES:
            yield _range_limit(cleared, "link", links, product, side, level, margin)


def _range_limit(
    cleared: ClearingSolution,
    what: str,
    elements: Elements,
    product: str,
    side: str,
    level: Floats,
    margin: Floats,
) -> pl.DataFrame:
    """One end of a range, given each element's `level` and its `margin` on one more MW or MVAr."""
    column, base = f"{product}_{side}", cleared.clearing.grid.base
    shadow_price = SIDES[side] * margin
    relative = shadow_price * base / cleared.clearing.program.cost_scale
    rows = np.flatnonzero(is_binding(relative, np.abs(elements[column] - level) / base))
    name = GENERATOR_NAME if what == "generator" else BRANCH_NAME
    unit = POWER[product[0]]
    return _table(f"{what}_{column}", elements, rows, name, column, unit, shadow_price[rows])


def _table(
    kind: str,
    elements: Elements,
    rows: Ints,
    name: pl.Expr,
    column: str,
    unit: str,
    shadow_price: Floats,
) -> pl.DataFrame:
    two_ends = "to_bus" in elements.table.columns
    return elements.table[rows].select(
        kind=pl.lit(kind),
        element=name,
        bus="from_bus" if two_ends else "bus",
        to_bus="to_bus" if two_ends else pl.lit(None, pl.Int64),
        limit=column,
        limit_unit=pl.lit(unit),
        shadow_price=pl.Series(shadow_price, dtype=pl.Float64),
        unit=pl.lit(f"$/{unit}h" if unit.startswith("M") else f"$/h per {unit}"),
    )


def _ranked(limits: pl.DataFrame) -> pl.DataFrame:
    """Add `worth`, the $/h gained by easing a limit by 1%, which compares across units."""
    worth = pl.col("shadow_price") * pl.col("limit").abs() / 100
    return limits.with_columns(worth=worth).sort(
        "worth", "shadow_price", descending=True, maintain_order=True
    )
