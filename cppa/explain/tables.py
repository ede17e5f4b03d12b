"""The tables that explain a priced run. docs/background/explain.md lists their columns."""

import polars as pl

from cppa.explain.limits import market_limits, network_limits
from cppa.explain.multipliers import network_multipliers
from cppa.explain.parts import split_prices
from cppa.model.solution import ClearingSolution
from cppa.results.tables import is_priced


def explain_tables(cleared: ClearingSolution) -> dict[str, pl.DataFrame]:
    """`limits`; and for a network with angles, `price_parts` and `sensitivity` if they exist."""
    blocks = network_multipliers(cleared)
    limits = pl.concat([network_limits(cleared, blocks), market_limits(cleared)])
    priced = cleared.clearing.grid.buses.table.filter(is_priced(cleared)).select("bus")
    tables = {"limits": limits.join(priced, "bus", "semi", maintain_order="left")}
    return (
        tables if cleared.clearing.network.angle is None else tables | split_prices(cleared, blocks)
    )
