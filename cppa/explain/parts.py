"""Each price as energy, loss, congestion and voltage parts, and each limit's share in them."""

import numpy as np
import polars as pl
from scipy.sparse import csr_array
from scipy.sparse.linalg import SuperLU, splu

from cppa.explain.limits import BUS_NAME, NETWORK_KINDS
from cppa.explain.multipliers import Multipliers
from cppa.explain.stationarity import Stationarity, loss_gradient, stationarity
from cppa.model.solution import ClearingSolution
from cppa.program.arrays import Floats
from cppa.results.tables import bus_table, is_priced
from cppa.solvers.check import TOLERANCE

PARTS = ("energy", "loss", "congestion", "voltage")
# Of a typical price plus the bus's own: the solver's tolerance, summed along paths of the grid.
SUM_TOLERANCE = 1e-4


def split_prices(cleared: ClearingSolution, blocks: list[Multipliers]) -> dict[str, pl.DataFrame]:
    """`price_parts` and `sensitivity`, or neither if the parts do not add up to the prices."""
    grid, system = cleared.clearing.grid, stationarity(cleared, blocks)
    prices, priced = cleared.prices("p"), is_priced(cleared)
    try:
        spread = _jacobian(system.matrix).solve(_right_hand_sides(cleared, system, blocks), "T")
    except RuntimeError:  # singular: the grid is at the very limit of what it can carry
        return {}
    parts = spread[: len(prices)]
    reference = grid.references[grid.island]
    parts[:, 0] = prices[reference]
    if cleared.clearing.network.reactive:
        parts[:, 1] -= parts[:, 0]
    else:
        parts[:, 1] = 0  # not just to rounding
    missing = prices - parts.sum(axis=1)
    scale = cleared.clearing.program.cost_scale / grid.base + np.abs(prices)
    if not (np.abs(missing) <= SUM_TOLERANCE * scale)[priced].all():
        return {}
    sizes = np.abs(parts[:, 1:])
    parts[:, 1:] += missing[:, None] * sizes / np.maximum(sizes.sum(axis=1, keepdims=True), 1e-300)
    columns = dict(zip(PARTS, parts.T, strict=True)) | {"reference": grid.buses["bus"][reference]}
    table = bus_table(grid, **{k: np.where(priced, v, np.nan) for k, v in columns.items()})
    return {
        "price_parts": table.cast({"reference": pl.Int64}),
        "sensitivity": _sensitivity_table(cleared, system, blocks),
    }


def contributions(sensitivity: pl.DataFrame, bus: int) -> pl.DataFrame:
    """`kind`, `element` and `contribution` to one bus's price, in $/MWh, the largest first."""
    entries, sources = sensitivity.drop_nulls("dual"), sensitivity.drop_nulls("kind")
    weight, equation, dual = (entries[name].to_numpy() for name in ("weight", "equation", "dual"))
    matrix = csr_array((weight, (equation, dual)))
    wanted = np.zeros(matrix.shape[0])
    wanted[entries.filter(bus=bus)["dual"][0]] = 1
    reach = _jacobian(matrix).solve(wanted)
    return (
        sources.with_columns(contribution=pl.col("weight") * reach[sources["equation"].to_numpy()])
        .group_by("kind", "element", maintain_order=True)
        .agg(pl.sum("contribution"))
        .sort(pl.col("contribution").abs(), descending=True, maintain_order=True)
    )


def _jacobian(matrix: csr_array) -> SuperLU:
    """Factorise the transpose, which fills in less. Narrow panels suit so sparse a matrix."""
    return splu(matrix.T, relax=1, panel_size=4)


def _right_hand_sides(
    cleared: ClearingSolution, system: Stationarity, blocks: list[Multipliers]
) -> Floats:
    """A column for each of PARTS. Energy's spreads with the losses, so it is put in theirs."""
    sides = {part: np.zeros(system.matrix.shape[0]) for part in PARTS}
    energy = cleared.prices("p")[cleared.clearing.grid.references]
    sides["loss"] += system.given(energy, "p").sum(axis=0)
    sides["loss"] += system.pushed_by(loss_gradient(cleared)).sum(axis=0)
    sides["voltage"] += system.given(_held_prices(cleared, system), "q").sum(axis=0)
    for block in blocks:
        part = "congestion" if NETWORK_KINDS[block.kind][0] == "branches" else "voltage"
        sides[part] += system.pushed_by(block.gradient).sum(axis=0)
    return np.column_stack(list(sides.values()))


def _held_prices(cleared: ClearingSolution, system: Stationarity) -> Floats:
    return cleared.prices("q")[system.held] if len(system.held) else np.empty(0)


def _sensitivity_table(
    cleared: ClearingSolution, system: Stationarity, blocks: list[Multipliers]
) -> pl.DataFrame:
    """The entries of the matrix, with a `dual`, and of each binding limit's right-hand side."""
    grid, matrix = cleared.clearing.grid, system.matrix.tocoo()
    buses = grid.buses.table["bus"].extend_constant(None, matrix.shape[1] - len(grid.buses))
    entries = {"equation": matrix.row, "weight": matrix.data, "dual": matrix.col}
    tables = [pl.DataFrame(entries | {"bus": buses.gather(matrix.col)})]
    for block in blocks:
        table, *_, name = NETWORK_KINDS[block.kind]
        owners = getattr(grid, table).table[block.owner[block.binding]]
        sides = system.pushed_by(block.gradient[block.binding])
        tables.append(_sources(block.kind, owners.select(name).to_series(), sides))
    reactive = _held_prices(cleared, system)
    scarce = np.abs(reactive) > TOLERANCE * cleared.clearing.program.cost_scale / grid.base
    names = grid.buses.table[system.held[scarce]].select(BUS_NAME).to_series()
    tables.append(_sources("reactive_supply", names, system.given(reactive, "q")[scarce]))
    return pl.concat(tables, how="diagonal_relaxed").cast({"equation": pl.Int32, "dual": pl.Int32})


def _sources(kind: str, names: pl.Series, sides: csr_array) -> pl.DataFrame:
    entries = sides.tocoo()
    table = pl.DataFrame({"equation": entries.col, "weight": entries.data})
    return table.with_columns(kind=pl.lit(kind), element=names.gather(entries.row))
