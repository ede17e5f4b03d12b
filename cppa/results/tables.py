"""A checked solution as tables in market units, one row for each element of the Case."""

import numpy as np
import polars as pl

from cppa.model.grid import Elements, Grid
from cppa.model.solution import ClearingSolution
from cppa.program.arrays import Floats, Mask


def price_table(cleared: ClearingSolution) -> pl.DataFrame:
    """`price_p` and `price_q` at each bus; null where no power can be traded."""
    grid, priced = cleared.clearing.grid, is_priced(cleared)
    reactive = cleared.prices("q") if cleared.clearing.network.reactive else np.nan
    return bus_table(
        grid,
        price_p=np.where(priced, cleared.prices("p"), np.nan),
        price_q=np.where(priced, reactive, np.nan),
    )


def is_priced(cleared: ClearingSolution) -> Mask:
    """Buses whose region has both a seller who could produce and a buyer.

    Elsewhere one more MW cannot be bought, or one less cannot be sold, and the dual is arbitrary.
    """
    grid, market = cleared.clearing.grid, cleared.clearing.market
    units, loads, shunts = grid.generators, grid.loads, grid.shunts
    may_run = market.commitment.constant > 0
    may_run[market.commitment.rows] = True
    sellers = [units.bus[may_run & (units["p_max"] > 0)], loads.bus[loads["p"] < 0]]
    buyers = [
        units.bus[may_run & (units["p_min"] < 0)],
        loads.bus[(loads["p"] > 0) | (loads["q"] != 0)],
        shunts.bus[shunts["g"] > 0],
    ]
    region = grid.region
    supplied, served = (np.isin(region, region[np.concatenate(side)]) for side in (sellers, buyers))
    return supplied & served if cleared.untraded is None else supplied & served & ~cleared.untraded


def bus_table(grid: Grid, **columns: Floats) -> pl.DataFrame:
    """The file's buses, with these columns for the grid's buses and null for the others."""
    buses = grid.case.buses
    table = _spread(buses.select("bus"), grid.buses, np.nan, **columns)
    return table.filter(~buses["internal"])


def dispatch_table(cleared: ClearingSolution) -> pl.DataFrame:
    """What each generator makes and each load takes."""
    grid, market, x = cleared.clearing.grid, cleared.clearing.market, cleared.solution.x
    reactive = cleared.clearing.network.reactive
    commitment = cleared.commitment
    commitment = np.where(
        np.abs(commitment - commitment.round()) < 1e-6, commitment.round(), commitment
    )
    parts = (
        (
            "generator",
            grid.case.generators,
            grid.generators,
            commitment,
            market.generator_p,
            market.generator_q,
        ),
        (
            "load",
            grid.case.loads,
            grid.loads,
            np.zeros(len(grid.loads)),
            market.load_p,
            market.load_q,
        ),
    )
    table = pl.concat(
        _spread(
            table.select(pl.lit(kind).alias("kind"), "bus", "id"),
            elements,
            0.0,
            commitment=on,
            p=p.at(x) * grid.base,
            q=q.at(x) * grid.base,
        )
        for kind, table, elements, on, p, q in parts
    )
    return table.with_columns(
        pl.when(pl.col("kind") == "generator").then("commitment"), pl.when(reactive).then("q")
    )


def flow_table(cleared: ClearingSolution) -> pl.DataFrame:
    """What enters each branch and link at either end, and the share of its rating in use."""
    clearing, x = cleared.clearing, cleared.solution.x
    grid, market, network = clearing.grid, clearing.market, clearing.network
    branches, links, base = grid.branches, grid.links, grid.base
    reactive = network.reactive
    p_from, q_from, p_to, q_to = _end_flows(cleared) * base
    sent = market.link_p.at(x) * base
    arrived = sent * (1 - links["loss_share"]) - links["loss_fixed"]
    linked = sent, -market.link_q_from.at(x) * base, -arrived, -market.link_q_to.at(x) * base
    names = "p_from", "q_from", "p_to", "q_to", "loading"
    parts = (
        (
            "branch",
            grid.case.branches,
            branches,
            (p_from, q_from, p_to, q_to, branch_loading(cleared)),
        ),
        ("link", grid.case.links.with_columns(rating=np.inf), links, (*linked, 0 * sent)),
    )
    table = pl.concat(
        _spread(
            table.select(pl.lit(kind).alias("kind"), "from_bus", "to_bus", "circuit", "rating"),
            elements,
            0.0,
            **dict(zip(names, values, strict=True)),
        )
        for kind, table, elements, values in parts
    )
    return table.select(
        "kind",
        "from_bus",
        "to_bus",
        "circuit",
        "p_from",
        pl.when(reactive).then("q_from"),
        "p_to",
        pl.when(reactive).then("q_to"),
        pl.when(pl.col("rating").is_finite()).then(pl.col("rating", "loading")),
    )


def branch_loading(cleared: ClearingSolution, extra: Floats | float = 0.0) -> Floats:
    """The share of each rating in use at the worse end, with `extra` per unit flowing through."""
    grid, network = cleared.clearing.grid, cleared.clearing.network
    p_from, q_from, p_to, q_to = _end_flows(cleared)
    power = np.hypot([p_from + extra, p_to - extra], [q_from, q_to])
    voltage = network.magnitude(cleared.solution.x)[[grid.branches.bus, grid.branches.to_bus]]
    power /= np.where(grid.branches["limits_current"], voltage, 1.0)
    return power.max(axis=0) / grid.rating


def _end_flows(cleared: ClearingSolution) -> Floats:
    """Rows of P and Q at the from end, then at the to end."""
    network = cleared.clearing.network
    flows = network.p_from, network.q_from, network.p_to, network.q_to
    return np.array([flow.at(cleared.solution.x) for flow in flows])


def voltage_table(cleared: ClearingSolution) -> pl.DataFrame:
    """Magnitudes in per unit and angles in degrees; null where the model has none."""
    grid, network, x = cleared.clearing.grid, cleared.clearing.network, cleared.solution.x
    unknown = np.full(len(grid.buses), np.nan)
    return bus_table(
        grid,
        magnitude=network.magnitude(x) if network.reactive else unknown,
        angle=unknown if network.angle is None else np.degrees(network.angle.at(x)),
    )


def _spread(
    names: pl.DataFrame, elements: Elements, absent: float, **columns: Floats
) -> pl.DataFrame:
    """Add columns that are known for `elements`; the Case's other rows get `absent`."""
    for name, values in columns.items():
        full = np.full(names.height, absent)
        full[elements.rows] = values
        names = names.with_columns(pl.Series(name, full, nan_to_null=True))
    return names


def distance(prices: pl.DataFrame, others: pl.DataFrame, column: str = "price_p") -> float | None:
    """δ: the mean absolute difference between two price tables, over buses priced in both."""
    both = prices.select("bus", column).join(others.select("bus", other=column), "bus")
    return both.select((pl.col(column) - pl.col("other")).abs().mean()).item()
