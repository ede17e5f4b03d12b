"""Which outages a case is priced under. Each function gives named sets of elements."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from cppa.case.checks import in_service
from cppa.case.outages import BRANCH_NAME, IS_CONNECTOR, resolve_outages
from cppa.case.tables import Case
from cppa.errors import InputError
from cppa.screening.choice import choose_outages

OutageSets = dict[str, list[str]]

# In floating point 0.29 × 100 is just under 29, which would otherwise be rounded down to 28.
ROUNDING_SLACK = 1e-9


def select_outages(case: Case, group: str, options: dict[str, Any]) -> pl.DataFrame:
    """One row for each set of a group, with its name as `outage` and its `elements`."""
    selectors: dict[str, Callable[..., OutageSets]] = {
        "listed": listed,
        "stress": stress,
        "n-1": n_minus_1,
    }
    sets = selectors[group](case, **options)
    return pl.DataFrame(
        {"outage": list(sets), "elements": list(sets.values())},
        schema={"outage": pl.String, "elements": pl.List(pl.String)},
    )


def listed(case: Case, named: Sequence[str], outages: Sequence[Sequence[str]]) -> OutageSets:
    """The case's contingencies by name, or `all` of them, and then the config's own sets."""
    if [name.lower() for name in named] == ["all"]:
        named = case.contingencies["name"].unique(maintain_order=True).to_list()
    alone = [[name] for name in named]
    sets: OutageSets = {}
    problems: list[str] = []
    for names in [*alone, *outages]:
        try:
            sets[" + ".join(names)] = resolve_outages(case, names)
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(*problems)
    return sets


def stress(case: Case, share: float, sets: int, seed: int, islands: bool) -> OutageSets:
    """Seeded sets, each of up to `share` of the branches and of at least one.

    They are drawn from the branches that the case's contingencies name, or from all if those name
    none. Unless `islands` is true, a branch whose loss would split the grid is passed over.
    """
    branches = in_service(case, "branches").with_columns(name=BRANCH_NAME)
    is_named = branches["name"].is_in(case.contingencies["outage"].implode()).to_numpy()
    is_line = branches.select(~IS_CONNECTOR).to_series().to_numpy()
    candidates = np.flatnonzero(is_named if is_named.any() else is_line)
    count = max(1, int(share * is_line.sum() + ROUNDING_SLACK))
    drawn = {}
    for draw in range(seed, seed + sets):
        order = np.random.default_rng(draw).permutation(candidates)
        if not islands:
            must_stay = _spanning_forest(case, branches, order)
            order = order[~must_stay[order]]
        if not len(order):
            raise InputError(
                f"{case.name}: no branch can go out without splitting the grid; "
                "set `islands: true` under `stress`, or `stress: false` for this case"
            )
        drawn[f"stress-{draw}"] = branches["name"].gather(order[:count]).to_list()
    return drawn


def n_minus_1(case: Case, generators: bool, sample: int | None, seed: int) -> OutageSets:
    """The outages that `cppa screen` tries, with units if asked, or a seeded sample of them."""
    try:
        every = choose_outages(case, "all" if generators else "branches")
    except InputError:  # The case has no branch, which must not stop a study of many cases.
        return {}
    names = list(every)
    shuffled = np.random.default_rng(seed).permutation(len(names))
    return {names[row]: every[names[row]] for row in np.sort(shuffled[:sample])}


def _spanning_forest(
    case: Case, branches: pl.DataFrame, order: NDArray[np.int64]
) -> NDArray[np.bool_]:
    """Which branches stay, if the rows in `order` go out in turn but never a last connection.

    That is the reverse-delete algorithm. So the branches that stay form the minimum spanning
    forest in which a branch weighs more the earlier its turn comes. The result has one entry for
    each row of `branches`.
    """
    # SciPy is slow to import, and only stress sets need it.
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import minimum_spanning_tree

    from cppa.case.islands import bus_rows

    weight = np.arange(1.0, branches.height + 1)  # No two are equal, so a weight names its branch.
    weight[order] = branches.height + np.arange(len(order), 0, -1)
    from_rows = bus_rows(case, branches["from_bus"].to_numpy())
    to_rows = bus_rows(case, branches["to_bus"].to_numpy())
    ends = np.sort([from_rows, to_rows], axis=0).astype(np.int32)

    # A sparse matrix would add up parallel branches, so only the lightest of each goes in.
    by_weight = np.argsort(weight)
    _, firsts = np.unique(ends[:, by_weight], axis=1, return_index=True)
    lightest = by_weight[firsts]
    buses = case.buses.height
    graph = coo_array((weight[lightest], ends[:, lightest]), shape=(buses, buses))
    return np.isin(weight, minimum_spanning_tree(graph).data)
