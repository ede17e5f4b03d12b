"""Why a case is infeasible: the least imbalance that would let it clear, and what is in the way.

Both are read from the elastic problem, in which balances may be missed and misses are the cost.
"""

from typing import NamedTuple

import numpy as np
import polars as pl

from cppa.explain.limits import network_limits
from cppa.model.clearing import ClearingModel
from cppa.model.grid import Grid
from cppa.model.penalties import Penalties
from cppa.model.solution import ClearingSolution
from cppa.program.arrays import Floats
from cppa.solvers.elastic import LEAST_PROVEN_SHORTFALL, Elastic

MOST_NAMED = 5  # buses or limits in a message; the tables have them all
# An interior point misses every balance by a little. A miss is listed from this many per unit,
# and from this share of the largest.
LEAST_MISS = LEAST_PROVEN_SHORTFALL / 100
LEAST_SHARE = 1e-4


class Diagnosis(NamedTuple):
    """A sentence for the summary, and the tables `shortfalls` and `obstacles`."""

    message: str
    tables: dict[str, pl.DataFrame]


def explain_shortfall(cleared: ClearingSolution, elastic: Elastic) -> Diagnosis:
    """Read a solution of the elastic problem."""
    grid = cleared.clearing.grid
    shortfalls = _shortfalls(cleared.clearing, elastic.violations(cleared.solution.x))
    # The elastic objective is in per unit, so one "$/h" of it is `base` MW or MVAr.
    obstacles = network_limits(cleared).select(
        "kind",
        "element",
        "bus",
        "to_bus",
        "limit",
        "limit_unit",
        relief=pl.col("shadow_price") * grid.base,
    )
    message = _message(shortfalls, obstacles, _cut_off(grid, shortfalls))
    return Diagnosis(message, {"shortfalls": shortfalls, "obstacles": obstacles})


def remedies(penalties: Penalties) -> str:
    """The end of a message: the settings that might give prices, and that are not in use."""
    actions = ("shed load", "dump output", "exceed ratings")
    unused = [
        f"{name}_price to {action}"
        for name, price, action in zip(Penalties._fields, penalties, actions, strict=True)
        if price is None
    ]
    return f". For prices all the same, set {', or '.join(unused)}" if unused else ""


def _shortfalls(clearing: ClearingModel, misses: Floats) -> pl.DataFrame:
    """The MW and MVAr that each bus is short of, the largest first."""
    grid = clearing.grid
    blocks = clearing.program.equalities.blocks
    listed = np.abs(misses) > max(LEAST_MISS, LEAST_SHARE * np.abs(misses).max())
    misses = np.where(listed, misses, 0) * grid.base
    p = misses[blocks["balance_p"]]
    q = misses[blocks["balance_q"]] if clearing.network.reactive else 0 * p
    table = pl.DataFrame({"bus": grid.buses["bus"], "short_p": p, "short_q": q})
    size = pl.col("short_p").abs() + pl.col("short_q").abs()
    return table.filter(size > 0).sort(size, descending=True, maintain_order=True)


def _cut_off(grid: Grid, shortfalls: pl.DataFrame) -> list[int]:
    """The buses out of balance that no branch or link joins to the largest part of the grid."""
    apart = grid.buses["bus"][grid.region != np.bincount(grid.region).argmax()]
    return shortfalls.filter(pl.col("bus").is_in(apart.tolist()))["bus"].to_list()


def _message(shortfalls: pl.DataFrame, obstacles: pl.DataFrame, cut_off: list[int]) -> str:
    parts = _imbalances(shortfalls)
    if not parts:
        parts.append("the grid's own limits contradict each other, whatever is produced")
    if cut_off:
        buses = _listed([f"bus {bus}" for bus in cut_off])
        parts.append(f"{buses} {'is' if len(cut_off) == 1 else 'are'} cut off from the main grid")
    if obstacles.height:
        names = [
            f"{kind.replace('_', ' ')} of {element}"
            for kind, element in obstacles["kind", "element"].iter_rows()
        ]
        parts.append(f"in the way: {_listed(names)}")
    elif len(cut_off) < max(shortfalls.height, 1):
        parts.append("no network limit is in the way: supply cannot match firm demand there")
    return "; ".join(parts)


def _imbalances(shortfalls: pl.DataFrame) -> list[str]:
    """A phrase for each of too little and too much, of active and of reactive power."""
    phrases = []
    for column, unit in (("short_p", "MW"), ("short_q", "MVAr")):
        for sign, word in ((1, "short"), (-1, "too much")):
            amounts = shortfalls.select("bus", amount=sign * pl.col(column))
            amounts = amounts.filter(pl.col("amount") > 0).sort("amount", descending=True)
            if amounts.height:
                places = _listed([f"bus {bus} ({size:,.4g})" for bus, size in amounts.iter_rows()])
                phrases.append(f"{amounts['amount'].sum():,.4g} {unit} {word} at {places}")
    return phrases


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - MOST_NAMED} more" if len(names) > MOST_NAMED else ""
    return ", ".join(names[:MOST_NAMED]) + more
