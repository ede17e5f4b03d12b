"""Which outages a case is priced under. Each function gives named sets of elements."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import minimum_spanning_tree

from cppa.case.checks import in_service
from cppa.case.islands import bus_rows
from cppa.case.outages import BRANCH_NAME, GENERATOR_NAME, resolve_outages
from cppa.case.tables import Case
from cppa.errors import InputError

OutageSets = dict[str, list[str]]


def select_outages(case: Case, group: str, options: dict[str, Any]) -> pl.DataFrame:
    """One row for each set of a group: its name as `outage`, and its `elements`."""
    choose: Any = {"listed": listed, "stress": stress, "n-1": n_minus_1}[group]
    sets = choose(case, **options)
    return pl.DataFrame(
        {"outage": list(sets), "elements": list(sets.values())},
        schema={"outage": pl.String, "elements": pl.List(pl.String)},
    )


def listed(case: Case, named: Sequence[str], outages: Sequence[Sequence[str]]) -> OutageSets:
    """Contingencies of the case by name, or `all` of them, then the config's own sets."""
    if [name.lower() for name in named] == ["all"]:
        named = case.contingencies["name"].unique(maintain_order=True).to_list()
    sets: OutageSets = {}
    problems: list[str] = []
    for names in (*([name] for name in named), *outages):
        try:
            sets[" + ".join(names)] = resolve_outages(case, names)
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(*problems)
    return sets


def stress(case: Case, share: float, sets: int, seed: int, islands: bool) -> OutageSets:
    """Up to `share` of the branches at once, and at least one, from the case's own list if any."""
    branches = in_service(case, "branches").with_columns(name=BRANCH_NAME)
    own = branches["name"].is_in(case.contingencies["outage"].implode()).to_numpy()
    candidates = np.flatnonzero(own) if own.any() else np.arange(branches.height)
    count = max(1, int(share * branches.height + 1e-9))
    drawn = {}
    for draw in range(seed, seed + sets):
        order = np.random.default_rng(draw).permutation(candidates)
        if not islands:
            order = order[~_needed(case, branches, order)[order]]
        if not len(order):
            raise InputError(
                f"{case.name}: no branch can go out without splitting the grid; "
                "set `islands: true` under `stress`, or `stress: false` for this case"
            )
        drawn[f"stress-{draw}"] = branches["name"].gather(order[:count]).to_list()
    return drawn


def n_minus_1(case: Case, generators: bool, sample: int | None, seed: int) -> OutageSets:
    """Each branch, and each unit if asked, on its own; or a seeded sample of them."""
    names = in_service(case, "branches").select(name=BRANCH_NAME)
    if generators:
        names = pl.concat([names, in_service(case, "generators").select(name=GENERATOR_NAME)])
    rows = np.sort(np.random.default_rng(seed).permutation(names.height)[:sample])
    return {name: [name] for name in names["name"].gather(rows)}


def _needed(case: Case, branches: pl.DataFrame, order: NDArray[np.int64]) -> NDArray[np.bool_]:
    """The branches that must stay, were those in `order` taken out in turn but never a last link.

    That is the reverse-delete algorithm, so they form the minimum spanning forest in which a
    branch weighs more the earlier its turn.
    """
    weight = np.arange(1.0, branches.height + 1)
    weight[order] = branches.height + np.arange(len(order), 0, -1)
    ends = np.sort([bus_rows(case, branches[end].to_numpy()) for end in ("from_bus", "to_bus")], 0)
    # A sparse matrix would add up parallel branches, so only the lightest of each goes in.
    by_weight = np.argsort(weight)
    lightest = by_weight[np.unique(ends[:, by_weight], axis=1, return_index=True)[1]]
    graph = coo_array(
        (weight[lightest], ends[:, lightest].astype(np.int32)), shape=(case.buses.height,) * 2
    )
    return np.isin(weight, minimum_spanning_tree(graph).data)
