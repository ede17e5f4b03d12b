"""Each price as energy, loss, congestion and voltage parts."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from cppa.explain.sensitivity import factorise, held_prices, sensitivity_table
from cppa.explain.stationarity import Push, Stationarity, loss_gradient, pushes, stationarity
from cppa.market.component import Component
from cppa.market.solution import ClearingSolution
from cppa.market.tables import bus_table, published_prices
from cppa.program.arrays import Floats
from cppa.results.schemas import PRICE_PARTS

# The parts must add up to within this share of a typical price plus the bus's own. It is the
# solver's tolerance, summed along the paths of a large grid.
SUM_TOLERANCE = 1e-4


def split_prices(
    cleared: ClearingSolution, components: Sequence[Component], about_load: bool
) -> dict[str, pl.DataFrame]:
    """`price_parts` and `sensitivity`, or neither if the parts do not add up to the prices.

    The energy part is the price at each island's reference, or `about_load` its load-weighted one.
    """
    grid = cleared.grid
    prices = cleared.prices("p")
    limits = pushes(cleared)
    system = stationarity(cleared, components, about_load)
    try:
        factor = factorise(system.matrix)
    except RuntimeError:  # singular: the grid is at the very limit of what it can carry
        return {}
    sides = _right_hand_sides(cleared, system, limits)
    _, with_losses, congestion, voltage = factor.solve(sides, "T")[: len(prices)].T
    energy = (system.reference @ prices)[grid.island]
    loss = with_losses - energy if cleared.clearing.network.loss_cones else np.zeros(len(prices))
    parts = np.column_stack([energy, loss, congestion, voltage])

    missing = prices - parts.sum(axis=1)
    scale = cleared.clearing.program.cost_scale / grid.base + np.abs(prices)
    if not (np.abs(missing) <= SUM_TOLERANCE * scale)[cleared.priced].all():
        return {}
    # What little is missing goes to the parts but energy, by their size, so that zeros stay zero.
    sizes = np.abs(parts[:, 1:])
    total = sizes.sum(axis=1, keepdims=True)
    parts[:, 1:] += missing[:, None] * np.divide(sizes, total, out=0 * sizes, where=total > 0)

    columns = dict(zip(PRICE_PARTS, parts.T / grid.buses.weight, strict=True))
    columns["reference"] = grid.buses["bus"][grid.references[grid.island]]
    known = {name: np.where(cleared.priced, values, np.nan) for name, values in columns.items()}
    table = bus_table(grid, **known).cast({"reference": pl.Int64})
    return {
        "price_parts": _with_blackouts(cleared, table),
        "sensitivity": sensitivity_table(cleared, system, limits),
    }


def _with_blackouts(cleared: ClearingSolution, parts: pl.DataFrame) -> pl.DataFrame:
    """A bus that no supply can reach has the shortage price as its energy, and no reference."""
    if not len(cleared.grid.blacked_out):
        return parts
    shown = ~cleared.grid.case.buses["internal"].to_numpy()
    price = pl.Series(published_prices(cleared, "p")[:, shown].ravel(), nan_to_null=True)
    others = (pl.coalesce(part, 0.0 * price) for part in PRICE_PARTS[1:])
    return parts.with_columns(pl.coalesce("energy", price), *others)


def _right_hand_sides(
    cleared: ClearingSolution, system: Stationarity, limits: list[Push]
) -> Floats:
    """A column for each part. The energy price spreads with the losses, so it is in theirs."""
    sides = {part: np.zeros(system.matrix.shape[0]) for part in PRICE_PARTS}
    sides["loss"] += system.given(system.reference @ cleared.prices("p"), "p").sum(axis=0)
    sides["loss"] += system.pushed_by(loss_gradient(cleared)).sum(axis=0)
    sides["voltage"] += system.given(held_prices(cleared, system), "q").sum(axis=0)
    for limit in limits:
        sides[limit.part] += system.pushed_by(limit.gradient).sum(axis=0)
    return np.column_stack(list(sides.values()))
