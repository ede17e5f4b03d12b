"""A checked solution as tables in market units, one row for each element of the Case."""

import numpy as np
import polars as pl

from cppa.model.grid import Elements, Grid
from cppa.model.market.links import delivered
from cppa.model.solution import ClearingSolution
from cppa.program.affine import Affine
from cppa.program.arrays import Floats, Mask

# A commitment this near to 0 or 1 is whole but for the solver's tolerance, and is reported so.
WHOLE_COMMITMENT = 1e-6
LEAST_LINK_LOSS = 1e-6  # per unit. Less is the solver's tolerance


def price_table(cleared: ClearingSolution) -> pl.DataFrame:
    """Each bus's `price_p` and `price_q`, which are null where no power can be traded."""
    priced = is_priced(cleared)
    reactive = cleared.prices("q") if cleared.clearing.network.reactive else np.nan
    return bus_table(
        cleared.clearing.grid,
        price_p=np.where(priced, cleared.prices("p"), np.nan),
        price_q=np.where(priced, reactive, np.nan),
    )


def is_priced(cleared: ClearingSolution) -> Mask:
    """Whether each of the grid's buses is connected to both a seller and a buyer.

    Elsewhere one more MW cannot be bought, or one less cannot be sold, and the dual is arbitrary.
    A load that may be shed counts as a seller, and whatever may be dumped as a buyer. A link
    buys what it loses, and sells what it gains by running backwards.
    """
    grid = cleared.clearing.grid
    market = cleared.clearing.market
    commitment = market.commitment
    units = grid.generators
    loads = grid.loads
    may_run = commitment.constant > 0
    may_run[commitment.rows] = True  # the units whose commitment is a variable
    lost = (market.link_p - delivered(grid, market.link_p)).at(cleared.solution.x)
    sellers = [
        grid.links.bus[lost < -LEAST_LINK_LOSS],
        units.bus[may_run & (units["p_max"] > 0)],
        loads.bus[loads["p"] < 0],
        loads.bus[market.shed.rows],
        grid.storage.bus,
    ]
    buyers = [
        grid.links.bus[lost > LEAST_LINK_LOSS],
        units.bus[may_run & (units["p_min"] < 0)],
        loads.bus[(loads["p"] > 0) | (loads["q"] != 0)],
        grid.shunts.bus[grid.shunts["g"] > 0],
        units.bus[market.surplus.of_units.rows],
        loads.bus[market.surplus.of_loads.rows],
        grid.storage.bus,
    ]
    has_seller = np.isin(grid.region, grid.region[np.concatenate(sellers)])
    has_buyer = np.isin(grid.region, grid.region[np.concatenate(buyers)])
    priced = has_seller & has_buyer
    return priced if cleared.untraded is None else priced & ~cleared.untraded


def bus_table(grid: Grid, **columns: Floats) -> pl.DataFrame:
    """The file's buses, with these columns for the grid's buses and null for the others."""
    buses = grid.case.buses
    table = with_values(buses.select("bus"), grid.buses, np.nan, **columns)
    return table.filter(~buses["internal"])


def dispatch_table(cleared: ClearingSolution) -> pl.DataFrame:
    """What each generator and storage unit injects and each load takes, in MW and MVAr."""
    grid = cleared.clearing.grid
    market = cleared.clearing.market
    whole = cleared.commitment.round()
    is_whole = np.abs(cleared.commitment - whole) < WHOLE_COMMITMENT
    generators = with_values(
        _labelled(grid.case.generators, "generator", "bus", "id"),
        grid.generators,
        0.0,
        commitment=np.where(is_whole, whole, cleared.commitment),
        p=_power(cleared, market.generator_p),
        q=_power(cleared, market.generator_q),
    )
    loads = with_values(
        _labelled(grid.case.loads, "load", "bus", "id"),
        grid.loads,
        0.0,
        p=_power(cleared, market.load_p),
        q=_power(cleared, market.load_q),
    )
    kinds = [generators, loads]
    if grid.case.storage.height:
        storage = market.storage
        names = _labelled(grid.case.storage, "storage", "bus", "id")
        p = _power(cleared, storage.discharge - storage.charge)
        kinds.append(with_values(names, grid.storage, 0.0, p=p, q=_power(cleared, storage.q)))
    table = pl.concat(kinds, how="diagonal")
    return table.with_columns(_null_unless_reactive(cleared, "q"))


def flow_table(cleared: ClearingSolution) -> pl.DataFrame:
    """What enters each branch and link at either end, and the share of its rating in use."""
    table = pl.concat([_branch_flows(cleared), _link_flows(cleared)], how="diagonal")
    is_rated = pl.col("rating").is_finite()
    return table.select(
        "kind",
        "from_bus",
        "to_bus",
        "circuit",
        "p_from",
        _null_unless_reactive(cleared, "q_from"),
        "p_to",
        _null_unless_reactive(cleared, "q_to"),
        pl.when(is_rated).then(pl.col("rating", "loading")),
    )


def branch_loading(cleared: ClearingSolution, extra: Floats | float = 0.0) -> Floats:
    """The share of each branch's rating in use at its worse end, |p + jq| / rating.

    `extra` is more active power flowing through each branch, in per unit. Where a rating limits the
    current, the power is divided by the voltage at its end.
    """
    grid = cleared.clearing.grid
    branches = grid.branches
    p_from, q_from, p_to, q_to = _end_flows(cleared)
    power = np.hypot([p_from + extra, p_to - extra], [q_from, q_to])
    magnitude = cleared.clearing.network.magnitude(cleared.solution.x)
    end_voltages = magnitude[[branches.bus, branches.to_bus]]
    power /= np.where(branches["limits_current"], end_voltages, 1.0)
    return power.max(axis=0) / grid.rating


def voltage_table(cleared: ClearingSolution) -> pl.DataFrame:
    """Magnitudes in per unit and angles in degrees, which are null where the model has none."""
    grid = cleared.clearing.grid
    network = cleared.clearing.network
    point = cleared.solution.x
    unknown = np.full(len(grid.buses), np.nan)
    magnitude = network.magnitude(point) if network.reactive else unknown
    angle = unknown if network.angle is None else np.degrees(network.angle.at(point))
    return bus_table(
        grid,
        magnitude=np.where(grid.is_dark, np.nan, magnitude),
        angle=np.where(grid.is_dark, np.nan, angle),
    )


def _branch_flows(cleared: ClearingSolution) -> pl.DataFrame:
    grid = cleared.clearing.grid
    p_from, q_from, p_to, q_to = _end_flows(cleared) * grid.base
    return with_values(
        _labelled(grid.case.branches, "branch", "from_bus", "to_bus", "circuit", "rating"),
        grid.branches,
        0.0,
        p_from=p_from,
        q_from=q_from,
        p_to=p_to,
        q_to=q_to,
        loading=branch_loading(cleared),
    )


def _link_flows(cleared: ClearingSolution) -> pl.DataFrame:
    """The market has what a link injects, and the table has what enters it, hence the signs."""
    grid = cleared.clearing.grid
    market = cleared.clearing.market
    return with_values(
        _labelled(grid.case.links, "link", "from_bus", "to_bus", "circuit"),
        grid.links,
        0.0,
        p_from=_power(cleared, market.link_p),
        q_from=-_power(cleared, market.link_q_from),
        p_to=-_power(cleared, delivered(grid, market.link_p)),
        q_to=-_power(cleared, market.link_q_to),
    )


def _end_flows(cleared: ClearingSolution) -> Floats:
    """Rows of p and q at the from ends, then at the to ends, in per unit: shape (4, branches)."""
    network = cleared.clearing.network
    flows = (network.p_from, network.q_from, network.p_to, network.q_to)
    return np.array([flow.at(cleared.solution.x) for flow in flows])


def _power(cleared: ClearingSolution, quantity: Affine) -> Floats:
    """The value of a per-unit quantity at the solution, in MW or MVAr."""
    return quantity.at(cleared.solution.x) * cleared.clearing.grid.base


def _null_unless_reactive(cleared: ClearingSolution, column: str) -> pl.Expr:
    return pl.when(cleared.clearing.network.reactive).then(column)


def _labelled(table: pl.DataFrame, kind: str, *columns: str) -> pl.DataFrame:
    """These columns of one of the Case's tables, after one that gives the `kind` of its rows."""
    return table.select(pl.lit(kind).alias("kind"), *columns)


def with_values(
    table: pl.DataFrame, elements: Elements, absent: float, **columns: Floats
) -> pl.DataFrame:
    """Add columns that are known for the `elements` in the market. Other rows get `absent`."""
    for name, values in columns.items():
        full = np.full(table.height, absent)
        full[elements.rows] = values
        table = table.with_columns(pl.Series(name, full, nan_to_null=True))
    return table
