"""Each price as energy, loss, congestion and voltage parts, and each limit's share in them."""

import numpy as np
import polars as pl
from scipy.sparse import csr_array
from scipy.sparse.linalg import SuperLU, splu

from cppa.explain.limits import BUS_NAME, NETWORK_KINDS, binding_elements
from cppa.explain.multipliers import Multipliers
from cppa.explain.stationarity import Stationarity, loss_gradient, stationarity
from cppa.model.grid import Grid
from cppa.model.solution import ClearingSolution
from cppa.program.arrays import Floats
from cppa.results.schemas import PRICE_PARTS
from cppa.results.tables import bus_table, is_priced
from cppa.solvers.check import TOLERANCE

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
        factor = _factorise(system.matrix)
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
        "sensitivity": _sensitivity_table(cleared, system, blocks),
    }


def contributions(sensitivity: pl.DataFrame, bus: int) -> pl.DataFrame:
    """`kind`, `element` and `contribution` to one bus's price, in $/MWh, the largest first.

    One solve with the Jacobian gives the price's derivative by every right-hand side.
    """
    entries = sensitivity.drop_nulls("dual")
    sources = sensitivity.drop_nulls("kind")
    place = entries["equation"].to_numpy(), entries["dual"].to_numpy()
    matrix = csr_array((entries["weight"].to_numpy(), place))
    wanted = np.zeros(matrix.shape[0])
    wanted[entries.filter(bus=bus)["dual"][0]] = 1
    derivative = _factorise(matrix).solve(wanted)[sources["equation"].to_numpy()]
    return (
        sources.with_columns(contribution=pl.col("weight") * derivative)
        .group_by("kind", "element", maintain_order=True)
        .agg(pl.sum("contribution"))
        .sort(pl.col("contribution").abs(), descending=True, maintain_order=True)
    )


def _with_blackouts(grid: Grid, parts: pl.DataFrame) -> pl.DataFrame:
    """A bus that no supply can reach has the shortage price as its energy, and no reference."""
    if grid.blacked_out.is_empty():
        return parts
    dark = pl.col("bus").is_in(grid.blacked_out["bus"].implode())
    values = dict.fromkeys(PRICE_PARTS, 0.0) | {"energy": grid.penalties.shortage}
    return parts.with_columns(
        pl.when(dark).then(value).otherwise(part).alias(part) for part, value in values.items()
    )


def _factorise(matrix: csr_array) -> SuperLU:
    """Factorise the transpose, which fills in less. Narrow panels suit so sparse a matrix."""
    return splu(matrix.T, relax=1, panel_size=4)


def _right_hand_sides(
    cleared: ClearingSolution, system: Stationarity, blocks: list[Multipliers]
) -> Floats:
    """A column for each part. The energy price spreads with the losses, so it is in theirs."""
    sides = {part: np.zeros(system.matrix.shape[0]) for part in PRICE_PARTS}
    energy = cleared.prices("p")[cleared.clearing.grid.references]
    sides["loss"] += system.given(energy, "p").sum(axis=0)
    sides["loss"] += system.pushed_by(loss_gradient(cleared)).sum(axis=0)
    sides["voltage"] += system.given(_held_prices(cleared, system), "q").sum(axis=0)
    for block in blocks:
        part = "congestion" if NETWORK_KINDS[block.kind].table == "branches" else "voltage"
        sides[part] += system.pushed_by(block.gradient).sum(axis=0)
    return np.column_stack(list(sides.values()))


def _held_prices(cleared: ClearingSolution, system: Stationarity) -> Floats:
    return cleared.prices("q")[system.held] if len(system.held) else np.empty(0)


def _sensitivity_table(
    cleared: ClearingSolution, system: Stationarity, blocks: list[Multipliers]
) -> pl.DataFrame:
    """The entries of the matrix, with a `dual`, and of each binding limit's right-hand side."""
    grid = cleared.clearing.grid
    matrix = system.matrix.tocoo()
    buses = grid.buses.table["bus"].extend_constant(None, matrix.shape[1] - len(grid.buses))
    entries = {"equation": matrix.row, "weight": matrix.data, "dual": matrix.col}
    tables = [pl.DataFrame(entries | {"bus": buses.gather(matrix.col)})]
    for block in blocks:
        kind = NETWORK_KINDS[block.kind]
        owners = binding_elements(cleared, block)
        sides = system.pushed_by(block.gradient[block.binding])
        tables.append(_sources(block.kind, owners.select(kind.name).to_series(), sides))
    reactive = _held_prices(cleared, system)
    scarce = np.abs(reactive) > TOLERANCE * cleared.clearing.program.cost_scale / grid.base
    names = grid.buses.table[system.held[scarce]].select(BUS_NAME).to_series()
    tables.append(_sources("reactive_supply", names, system.given(reactive, "q")[scarce]))
    return pl.concat(tables, how="diagonal_relaxed").cast({"equation": pl.Int32, "dual": pl.Int32})


def _sources(kind: str, names: pl.Series, sides: csr_array) -> pl.DataFrame:
    """The entries of these right-hand sides, of which each named element has one."""
    entries = sides.tocoo()
    table = pl.DataFrame({"equation": entries.col, "weight": entries.data})
    return table.with_columns(kind=pl.lit(kind), element=names.gather(entries.row))
