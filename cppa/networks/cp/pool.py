"""The cut pool: cuts named by their branch, in market units, so that they outlive a Program."""

import numpy as np
import polars as pl

from cppa.case.tables import Case
from cppa.errors import InputError
from cppa.market.clearing import ClearingModel
from cppa.market.keys import bus_in_period, element_keys, stored_ends
from cppa.networks.cp.tangents import Cuts
from cppa.program.arrays import Floats, Ints
from cppa.program.keys import find

KINDS = ("jabr", "rating_from", "rating_to")  # in the order of a program's cones
JABR, RATING_FROM, RATING_TO = range(len(KINDS))
UNKNOWN = -1  # in place of a kind or a cone
BRANCH_COLUMNS = ("from_bus", "to_bus", "circuit")
SCHEMA = {
    "from_bus": pl.Int64,
    "to_bus": pl.Int64,
    "circuit": pl.String,
    "kind": pl.String,
    "a": pl.Float64,
    "b": pl.Float64,
}


def to_pool(clearing: ClearingModel, cuts: Cuts) -> pl.DataFrame:
    """Return a row for each cut.

    A Jabr cut's a and b are in MW and MVAr. A rating cut's are shares of the rating, so that it
    stays a tangent if the rating is changed.
    """
    branches_by_kind = [clearing.network.branches_of[kind] for kind in KINDS]
    cones_per_kind = [len(branches) for branches in branches_by_kind]
    kind = np.repeat(np.arange(len(KINDS)), cones_per_kind)[cuts.cone]
    branch = np.concatenate(branches_by_kind)[cuts.cone]
    point = cuts.point * np.where(kind == JABR, clearing.grid.base, 1.0)
    names = stored_ends(clearing.grid.branches.select(*BRANCH_COLUMNS, chosen=branch))
    return names.with_columns(kind=pl.Series(KINDS).gather(kind), a=point.real, b=point.imag)


def check_pool(pool: pl.DataFrame, case: Case) -> None:
    """Refuse a pool that is damaged, or that is another grid's."""
    if any(pool.schema.get(name) != dtype for name, dtype in SCHEMA.items()):
        raise InputError(f"the cut pool is damaged: it needs the columns {', '.join(SCHEMA)}")
    names = pool.select(BRANCH_COLUMNS).drop_nulls()
    known = element_keys(case.branches)

    def names_a_branch(rows: pl.DataFrame) -> bool:
        return bool(np.isin(element_keys(rows), known).any())

    # The first few rows nearly always settle it, which saves hashing a million names.
    if names.height and not names_a_branch(names.head()) and not names_a_branch(names):
        raise InputError(f"the cut pool matches no branch of {case.name}: it is another grid's")


def from_pool(clearing: ClearingModel, pool: pl.DataFrame) -> Cuts:
    """Return the pool's cuts for the branches in service here, whichever way they now run."""
    pool = pool.select(list(SCHEMA)).drop_nulls()
    # The cuts of one cone are in successive rows, so only the first of them is looked up.
    differs = [pl.col(name) != pl.col(name).shift() for name in (*BRANCH_COLUMNS, "kind")]
    starts_group = pool.select(pl.any_horizontal(differs).fill_null(True)).to_series()
    group = np.cumsum(starts_group.to_numpy()) - 1
    cone, factor = _find_cones(clearing, pool.filter(starts_group))

    point = np.empty(pool.height, complex)
    point.real = pool["a"].to_numpy() * factor[group]
    point.imag = pool["b"].to_numpy() * factor[group]
    kept = cone[group] != UNKNOWN
    return Cuts.at(cone[group][kept], point[kept])


def _find_cones(clearing: ClearingModel, rows: pl.DataFrame) -> tuple[Ints, Floats]:
    """Return each row's cone or UNKNOWN, and the factor that turns its a and b into per unit.

    On a branch that now runs the other way, the flow changes its sign and the ratings swap ends.
    """
    grid = clearing.grid
    known, branch = find(element_keys(rows), grid.branches.keys)
    kind = rows["kind"].replace_strict(KINDS, range(len(KINDS)), default=UNKNOWN).to_numpy()[known]
    from_bus = bus_in_period(grid.branches["from_bus"], grid.branches.period)
    is_reversed = rows["from_bus"].to_numpy()[known] != from_bus[branch]
    other_end = np.where(kind == RATING_FROM, RATING_TO, RATING_FROM)
    kind = np.where(is_reversed & np.isin(kind, (RATING_FROM, RATING_TO)), other_end, kind)

    cone = np.full(rows.height, UNKNOWN)
    cone[known] = np.where(kind == UNKNOWN, UNKNOWN, _cones_by_branch(clearing)[kind, branch])
    factor = np.ones(rows.height)
    factor[known] = np.where(kind == JABR, np.where(is_reversed, -1, 1) / grid.base, 1)
    return cone, factor


def _cones_by_branch(clearing: ClearingModel) -> Ints:
    """Return the cone of each kind and branch, or UNKNOWN, in the shape (kinds, branches)."""
    cones = np.full((len(KINDS), len(clearing.grid.branches)), UNKNOWN)
    for row, kind in enumerate(KINDS):
        block = clearing.program.cones.blocks[kind]
        cones[row, clearing.network.branches_of[kind]] = np.arange(block.start, block.stop)
    return cones
