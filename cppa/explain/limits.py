"""The limits that bind, and those that stand in the way of a market that is infeasible."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl
from polars import col

from cppa.market.component import Component
from cppa.market.market import labels_of
from cppa.market.multipliers import coupling_limits, ranked
from cppa.market.solution import ClearingSolution
from cppa.results.schemas import CONSTRAINTS, conform

OBSTACLES = ("period", "kind", "element", "bus", "to_bus", "limit", "limit_unit", "relief")


def limit_table(cleared: ClearingSolution, components: Sequence[Component]) -> pl.DataFrame:
    """Those of the network and of couplings, and then of the market, where buses have prices."""
    couplings = cleared.market.couplings.values()
    joint = [coupling_limits(cleared, rows) for rows in couplings if rows.coupling.listed]
    own: list[pl.DataFrame] = []
    for component in components:
        (joint if component.of_network else own).extend(component.limits(cleared))
    limits = pl.concat(ranked(group) for group in (joint, own) if group)
    if cleared.priced.all():
        return limits
    unpriced = cleared.grid.buses.select("bus", chosen=~cleared.priced)
    return limits.join(unpriced, ["period", "bus"], "anti", maintain_order="left")


def constraint_table(cleared: ClearingSolution) -> pl.DataFrame | None:
    """Every row of the couplings that have no table of their own, binding or not.

    `price` is paid for each unit of the sum, and `rent` is what the row takes in by that, in $.
    """
    tables = []
    hours = cleared.grid.timeline.hours
    for kind, rows in cleared.market.couplings.items():
        coupling = rows.coupling
        if not coupling.listed or coupling.branch is not None:
            continue
        level = cleared.level(kind)
        price = cleared.duals(kind) / rows.weight
        horizon = coupling.over_horizon
        table = labels_of(cleared.grid, coupling, np.arange(len(coupling))).with_columns(
            kind=pl.lit(kind),
            over=pl.Series(np.where(horizon, "horizon", "period"), dtype=pl.String),
            unit=pl.Series(np.where(horizon, *reversed(coupling.measure)), dtype=pl.String),
            value=level,
            min=np.array(coupling.each(coupling.lower)),
            max=np.array(coupling.each(coupling.upper)),
            violation=coupling.beyond(level),
            price=price,
            rent=-price * level * np.where(horizon, 1, hours[coupling.period]),
        )
        bounds = (pl.when(col(side).is_finite()).then(side) for side in ("min", "max"))
        tables.append(conform(table.with_columns(bounds), CONSTRAINTS))
    return pl.concat(tables) if tables else None


def obstacle_table(cleared: ClearingSolution, components: Sequence[Component]) -> pl.DataFrame:
    """Requirements and constraints, then the limits of the network, then those of participants.

    `cleared` solves an elastic problem. Its objective is in per unit, so one "$/h" of it is `base`
    MW or MVAr, and it has no charges.
    """
    couplings = [
        replace(rows, coupling=replace(rows.coupling, charge=0.0))
        for kind, rows in cleared.market.couplings.items()
        if not kind.startswith("balance")
    ]
    groups = [
        [coupling_limits(cleared, rows) for rows in couplings if rows.is_inequality == of_network]
        for of_network in (False, True)
    ]
    for component in reversed(components):
        tables = list(component.obstacles(cleared))
        if component.of_network:
            groups[1] += tables
        else:
            groups.append(tables)
    table = pl.concat(ranked(group) for group in groups if group)
    per_price = cleared.grid.timeline.weights[table["period"].to_numpy() - 1] * cleared.grid.base
    return table.with_columns(relief=(col("shadow_price") * per_price).fill_nan(None)).select(
        OBSTACLES
    )
