"""Each price as energy, loss, congestion and voltage parts."""

import numpy as np
import polars as pl

from cppa.explain.limits import NETWORK_KINDS
from cppa.explain.multipliers import Multipliers
from cppa.explain.sensitivity import factorise, held_prices, sensitivity_table
from cppa.explain.stationarity import Stationarity, loss_gradient, stationarity
from cppa.explain.violations import blackout_price
from cppa.model.grid import Grid
from cppa.model.solution import ClearingSolution
from cppa.program.arrays import Floats
from cppa.results.schemas import PRICE_PARTS
from cppa.results.tables import bus_table, is_priced

# The parts must add up to within this share of a typical price plus the bus's own. It is the
# solver's tolerance, summed along the paths of a large grid.
SUM_TOLERANCE = 1e-4


def split_prices(cleared: ClearingSolution, blocks: list[Multipliers]) -> dict[str, pl.DataFrame]:
    """`price_parts` and `sensitivity`, or neither if the parts do not add up to the prices."""
    grid = cleared.clearing.grid
    prices = cleared.prices("p")
    priced = is_priced(cleared)
    system = stationarity(cleared, blocks)
    try:
        factor = factorise(system.matrix)
    except RuntimeError:  # singular: the grid is at the very limit of what it can carry
        return {}
    _, with_losses, congestion, voltage = factor.solve(
        _right_hand_sides(cleared, system, blocks), "T"
    )[: len(prices)].T
    reference = grid.references[grid.island]
    energy = prices[reference]
    loss = with_losses - energy if cleared.clearing.network.reactive else np.zeros(len(prices))
    parts = np.column_stack([energy, loss, congestion, voltage])

    missing = prices - parts.sum(axis=1)
    scale = cleared.clearing.program.cost_scale / grid.base + np.abs(prices)
    if not (np.abs(missing) <= SUM_TOLERANCE * scale)[priced].all():
        return {}
    # What little is missing goes to the parts but energy, by their size, so that zeros stay zero.
    sizes = np.abs(parts[:, 1:])
    total = sizes.sum(axis=1, keepdims=True)
    parts[:, 1:] += missing[:, None] * np.divide(sizes, total, out=0 * sizes, where=total > 0)

    columns = dict(zip(PRICE_PARTS, parts.T, strict=True))
    columns["reference"] = grid.buses["bus"][reference]
    table = bus_table(grid, **{name: np.where(priced, v, np.nan) for name, v in columns.items()})
    return {
        "price_parts": _with_blackouts(grid, table.cast({"reference": pl.Int64})),
        "sensitivity": sensitivity_table(cleared, system, blocks),
    }


def _with_blackouts(grid: Grid, parts: pl.DataFrame) -> pl.DataFrame:
    """A bus that no supply can reach has the shortage price as its energy, and no reference."""
    if grid.blacked_out.is_empty():
        return parts
    price = blackout_price(grid, parts["bus"])
    others = (pl.coalesce(part, 0.0 * price) for part in PRICE_PARTS[1:])
    return parts.with_columns(pl.coalesce("energy", price), *others)


def _right_hand_sides(
    cleared: ClearingSolution, system: Stationarity, blocks: list[Multipliers]
) -> Floats:
    """A column for each part. The energy price spreads with the losses, so it is in theirs."""
    sides = {part: np.zeros(system.matrix.shape[0]) for part in PRICE_PARTS}
    energy = cleared.prices("p")[cleared.clearing.grid.references]
    sides["loss"] += system.given(energy, "p").sum(axis=0)
    sides["loss"] += system.pushed_by(loss_gradient(cleared)).sum(axis=0)
    sides["voltage"] += system.given(held_prices(cleared, system), "q").sum(axis=0)
    for block in blocks:
        part = "congestion" if NETWORK_KINDS[block.kind].table == "branches" else "voltage"
        sides[part] += system.pushed_by(block.gradient).sum(axis=0)
    return np.column_stack(list(sides.values()))
