"""The tables that explain a priced run. docs/background/explain.md lists their columns."""

import polars as pl
from polars import col

from cppa.explain.awards import award_limits
from cppa.explain.kinds import ranked
from cppa.explain.limits import network_limits
from cppa.explain.links import link_limits
from cppa.explain.multipliers import Multipliers, network_multipliers
from cppa.explain.parts import split_prices
from cppa.explain.storage import storage_limits, storage_margins
from cppa.explain.units import UnitMargins
from cppa.model.solution import ClearingSolution
from cppa.results.tables import is_priced

# What a price comes to for a unit at its bus. The last is the rest, and is zero but at a limit.
MARGIN_PARTS = ("offer", "ramp", "reserve", "stored_energy", "limit")


def explain_tables(cleared: ClearingSolution) -> dict[str, pl.DataFrame]:
    """`limits`, and `price_parts` and `sensitivity` if the prices can be split.

    A market in which an offer alone does not say why a unit runs also gets `margins`.
    """
    grid = cleared.clearing.grid
    blocks = network_multipliers(cleared)
    tables = {"limits": limit_table(cleared, blocks), **split_prices(cleared, blocks)}
    ties = (grid.case.unit_limits, grid.case.storage, grid.case.reserves)
    if len(grid.timeline) > 1 or any(table.height for table in ties):
        tables["margins"] = margin_table(cleared)
    return tables


def limit_table(cleared: ClearingSolution, blocks: list[Multipliers] | None = None) -> pl.DataFrame:
    """The binding limits of the network, and then of the market, where buses have prices."""
    of_market = [*UnitMargins(cleared).limits(), *award_limits(cleared)]
    of_market += [*link_limits(cleared), *storage_limits(cleared)]
    limits = pl.concat([network_limits(cleared, blocks), ranked(of_market)])
    priced = cleared.clearing.grid.buses.table.filter(is_priced(cleared)).select("bus")
    return limits.join(priced, "bus", "semi", maintain_order="left")


def margin_table(cleared: ClearingSolution) -> pl.DataFrame:
    """The price at each running unit and each storage unit, as the sum of MARGIN_PARTS."""
    grid = cleared.clearing.grid
    kinds = [UnitMargins(cleared).table().with_columns(stored_energy=0.0)]
    if len(grid.storage):
        kinds.append(storage_margins(cleared))
    buses = grid.buses.table.select(
        "bus",
        period=grid.buses.period + 1,
        price_p=cleared.prices("p"),
        weight=grid.weight(grid.buses),
    )
    table = pl.concat(kinds, how="diagonal").with_columns(col(MARGIN_PARTS[:-1]).fill_null(0.0))
    table = table.join(buses.filter(is_priced(cleared)), "bus", maintain_order="left")
    table = table.with_columns(limit=col("price_p") - pl.sum_horizontal(MARGIN_PARTS[:-1]))
    prices = col("price_p", *MARGIN_PARTS) / col("weight")
    table = table.select("period", "kind", "bus", "id", "state", "p", prices)
    return table.sort("period", maintain_order=True)
