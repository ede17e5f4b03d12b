"""The cut pool: cuts named by their branch, in market units, so that they outlive a Program."""

import numpy as np
import polars as pl

from cppa.case.tables import Case
from cppa.cuts.tangents import Cuts
from cppa.errors import InputError
from cppa.model.clearing import ClearingModel
from cppa.program.affine import Ints
from cppa.program.keys import branch_keys, find

KINDS = ("jabr", "rating_from", "rating_to")
SCHEMA = {
    "from_bus": pl.Int64,
    "to_bus": pl.Int64,
    "circuit": pl.String,
    "kind": pl.String,
    "a": pl.Float64,
    "b": pl.Float64,
}


def to_pool(clearing: ClearingModel, cuts: Cuts) -> pl.DataFrame:
    """One row a cut. A Jabr cut's a and b are in MW and MVAr, a rating's are shares of it."""
    branches = [clearing.network.branches_of[kind] for kind in KINDS]
    kind = np.repeat(np.arange(len(KINDS)), [len(part) for part in branches])[cuts.cone]
    point = cuts.point * np.where(kind == 0, clearing.grid.base, 1.0)
    names = clearing.grid.branches.table.select("from_bus", "to_bus", "circuit")
    return names[np.concatenate(branches)[cuts.cone]].with_columns(
        kind=pl.Series(KINDS).gather(kind), a=point.real, b=point.imag
    )


def check_pool(pool: pl.DataFrame, case: Case) -> None:
    """Refuse a pool that is damaged, or that is another grid's."""
    if any(pool.schema.get(name) != dtype for name, dtype in SCHEMA.items()):
        raise InputError(f"the cut pool is damaged: it needs the columns {', '.join(SCHEMA)}")
    named = pool.select(list(SCHEMA)[:3]).drop_nulls()
    branches = branch_keys(case.branches)
    parts = named.head(), named  # the first few nearly always settle it
    if named.height and not any(np.isin(branch_keys(part), branches).any() for part in parts):
        raise InputError(f"the cut pool matches no branch of {case.name}: it is another grid's")


def from_pool(clearing: ClearingModel, pool: pl.DataFrame) -> Cuts:
    """The cuts of the branches that are in service here, whichever way they now run."""
    grid, pool = clearing.grid, pool.select(list(SCHEMA)).drop_nulls()
    # A branch's cuts are neighbours, so its name is looked up once.
    changed = [pl.col(name) != pl.col(name).shift() for name in list(SCHEMA)[:4]]
    starts = pool.select(pl.any_horizontal(changed).fill_null(True)).to_series()
    named, run = pool.filter(starts), np.cumsum(starts.to_numpy()) - 1
    keys = branch_keys(named)
    known, branch = find(keys, grid.branches.keys)
    kind = named["kind"].replace_strict(KINDS, range(3), default=-1).to_numpy()[known]
    turned = named["from_bus"].to_numpy()[known] != grid.branches["from_bus"][branch]
    kind = np.where(turned & (kind > 0), 3 - kind, kind)
    cone, factor = np.full(len(keys), -1), np.ones(len(keys))
    cone[known] = np.where(kind >= 0, _cone_of(clearing)[kind, branch], -1)
    factor[known] = np.where(kind == 0, np.where(turned, -1, 1) / grid.base, 1)
    point = np.empty(pool.height, complex)
    point.real, point.imag = (pool[name].to_numpy() * factor[run] for name in "ab")
    kept = cone[run] >= 0
    return Cuts.at(cone[run][kept], point[kept])


def _cone_of(clearing: ClearingModel) -> Ints:
    """The cone of each kind and branch, or -1."""
    cone = np.full((len(KINDS), len(clearing.grid.branches)), -1)
    for row, kind in enumerate(KINDS):
        block = clearing.program.cones.blocks[kind]
        cone[row, clearing.network.branches_of[kind]] = np.arange(block.start, block.stop)
    return cone
