"""The tables that explain a priced run. docs/background/explain.md lists their columns."""

import polars as pl

from cppa.explain.limits import market_limits, network_limits
from cppa.explain.multipliers import Multipliers, network_multipliers
from cppa.explain.parts import split_prices
from cppa.model.solution import ClearingSolution
from cppa.results.tables import is_priced


def explain_tables(cleared: ClearingSolution) -> dict[str, pl.DataFrame]:
    """`limits`, and `price_parts` and `sensitivity` if the prices can be split."""
    blocks = network_multipliers(cleared)
    return {"limits": limit_table(cleared, blocks), **split_prices(cleared, blocks)}


def limit_table(cleared: ClearingSolution, blocks: list[Multipliers] | None = None) -> pl.DataFrame:
    """The binding limits of the network, and then of the market, where buses have prices."""
    limits = pl.concat([network_limits(cleared, blocks), market_limits(cleared)])
    priced = cleared.clearing.grid.buses.table.filter(is_priced(cleared)).select("bus")
    return limits.join(priced, "bus", "semi", maintain_order="left")
