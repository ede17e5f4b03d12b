"""Why a case is infeasible: the least imbalance that would let it clear, and what is in the way.

Both are read from the elastic problem, in which balances may be missed and misses are the cost.
"""

from collections.abc import Sequence
from itertools import zip_longest
from typing import NamedTuple

import numpy as np
import polars as pl
from polars import col

from cppa.explain.limits import obstacle_table
from cppa.market.clearing import ClearingModel
from cppa.market.component import Component
from cppa.market.grid import Grid
from cppa.market.penalties import Penalties
from cppa.market.solution import ClearingSolution
from cppa.program.arrays import Floats
from cppa.solvers.elastic import LEAST_PROVEN_SHORTFALL, Elastic

MOST_NAMED = 5  # buses or limits in a message; the tables have them all
DIGITS = 4  # of an amount in a message
# An interior point misses every balance by a little. A miss is listed from this many per unit,
# and from this share of the largest.
LEAST_MISS = LEAST_PROVEN_SHORTFALL / 100
LEAST_SHARE = 1e-4
SIZE = col("short_p").abs() + col("short_q").abs()
# What a message calls the kinds of limit whose own names would not read well.
WORDS = {
    "min_up": "minimum up time",
    "min_down": "minimum down time",
    "ramp_up": "upward ramp",
    "ramp_down": "downward ramp",
    "co2": "cap",
    "storage_energy_final": "final level",
}


class Diagnosis(NamedTuple):
    """A sentence for the summary, and the tables `shortfalls` and `obstacles`."""

    message: str
    tables: dict[str, pl.DataFrame]


def explain_shortfall(
    cleared: ClearingSolution, elastic: Elastic, components: Sequence[Component]
) -> Diagnosis:
    """Read a solution of the elastic problem."""
    grid = cleared.clearing.grid
    misses = elastic.violations(cleared.solution.x)
    is_listed = np.abs(misses) > max(LEAST_MISS, LEAST_SHARE * np.abs(misses).max())
    misses = np.where(is_listed, misses, 0) * grid.base
    shortfalls = _shortfalls(cleared.clearing, misses)
    obstacles = obstacle_table(cleared, components)
    parts = _out_of_reach(cleared.clearing, components, misses)
    parts = parts or _out_of_balance(grid, shortfalls, obstacles)
    if obstacles.height:
        parts.append(f"in the way: {_listed(_obstacle_names(grid, obstacles))}")
    return Diagnosis("; ".join(parts), {"shortfalls": shortfalls, "obstacles": obstacles})


def remedies(penalties: Penalties, components: Sequence[Component]) -> str:
    """The end of a message: the settings not in use that have something to act on."""
    actions = {"shortage": "shed load", "surplus": "dump output", "overload": "exceed ratings"}
    useful = set().union(*(component.remedies() for component in components))
    unused = [
        f"{name}_price to {action}"
        for name, action in actions.items()
        if name in useful and getattr(penalties, name) is None
    ]
    return f". For prices all the same, set {', or '.join(unused)}" if unused else ""


def _shortfalls(clearing: ClearingModel, misses: Floats) -> pl.DataFrame:
    """The MW and MVAr that each bus is short of, the largest first."""
    grid = clearing.grid
    blocks = clearing.program.equalities.blocks
    p = misses[blocks["balance_p"]]
    q = misses[blocks["balance_q"]] if clearing.network.reactive else 0 * p
    table = grid.buses.select("bus").with_columns(short_p=p, short_q=q)
    return table.filter(SIZE > 0).sort(SIZE, descending=True, maintain_order=True)


def _out_of_reach(
    clearing: ClearingModel, components: Sequence[Component], misses: Floats
) -> list[str]:
    """A phrase for each coupling and participant's row that no demand would let be met."""
    grid = clearing.grid
    missed = {name: misses[rows] for name, rows in clearing.program.equalities.blocks.items()}
    phrases = []
    for kind, rows in clearing.market.couplings.items():
        if kind.startswith("balance") or rows.is_inequality:
            continue
        coupling = rows.coupling
        amount = missed[kind] * rows.size / grid.base
        table = pl.DataFrame(
            {"name": coupling.names, "period": coupling.period + 1, "amount": amount}
        )
        groups = table.filter(amount != 0).group_by(
            "name", short=col("amount") > 0, maintain_order=True
        )
        for name, is_short, periods, most in groups.agg("period", col("amount").abs().max()).rows():
            over_horizon = not periods[0]
            size = (
                f"{'up to ' * (len(periods) > 1)}{_figure(most)} {coupling.measure[over_horizon]}"
            )
            when = "" if over_horizon else _in_periods(grid, periods)
            subject = name if name == kind else f"{kind} {name}"
            phrases.append(f"{subject} is {size} {'short' if is_short else 'too high'}{when}")
    for component in components:
        for subject, most, rest in component.out_of_reach(missed):
            phrases.append(f"{subject} {_figure(most)} {rest}")
    return [f"{_listed(phrases)}, whatever the demand"] if phrases else []


def _out_of_balance(grid: Grid, shortfalls: pl.DataFrame, obstacles: pl.DataFrame) -> list[str]:
    """The imbalances, and what else is known of their cause."""
    if shortfalls.is_empty():
        return ["the grid's own limits contradict each other, whatever is produced"]
    parts = _imbalances(grid, shortfalls)
    worst = shortfalls["period"][0]
    shortfalls = shortfalls.filter(period=worst)
    cut_off = _cut_off(grid, shortfalls, worst)
    if cut_off:
        buses = _listed([f"bus {bus}" for bus in cut_off])
        parts.append(f"{buses} {'is' if len(cut_off) == 1 else 'are'} cut off from the main grid")
    if obstacles.is_empty() and len(cut_off) < shortfalls.height:
        parts.append("no network limit is in the way: supply cannot match firm demand there")
    return parts


def _cut_off(grid: Grid, shortfalls: pl.DataFrame, period: int) -> list[int]:
    """The buses out of balance that no branch or link joins to the largest part of the grid."""
    main = np.bincount(grid.region[grid.buses.period == period - 1]).argmax()
    apart = grid.buses["bus"][(grid.region != main) & (grid.buses.period == period - 1)]
    return shortfalls.filter(col("bus").is_in(apart.tolist()))["bus"].to_list()


def _obstacle_names(grid: Grid, obstacles: pl.DataFrame) -> list[str]:
    """Each limit once, with its periods. Each kind is named once before any is named again."""
    periods: dict[tuple[str, str], list[int]] = {}
    for kind, element, period in obstacles["kind", "element", "period"].iter_rows():
        periods.setdefault((kind, element), []).append(period)
    names: dict[str, list[str]] = {}
    for (kind, element), when in periods.items():
        words = WORDS.get(kind, kind.removeprefix("storage_").replace("_", " "))
        names.setdefault(kind, []).append(f"{words} of {element}{_in_periods(grid, when)}")
    return [name for rank in zip_longest(*names.values()) for name in rank if name]


def _in_periods(grid: Grid, periods: list[int]) -> str:
    """Such as " in periods 3 to 5 and 9", or nothing for a single interval."""
    if len(grid.timeline) == 1:
        return ""
    numbers = np.unique(periods)
    runs = np.split(numbers, np.flatnonzero(np.diff(numbers) > 1) + 1)
    spans = [f"{run[0]} to {run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs]
    return f" in period{'s' * (len(numbers) > 1)} {' and '.join(spans)}"


def _imbalances(grid: Grid, shortfalls: pl.DataFrame) -> list[str]:
    """A phrase for each of too little and too much, of active and of reactive power."""
    phrases = []
    for column, unit in (("short_p", "MW"), ("short_q", "MVAr")):
        for sign, word in ((1, "short"), (-1, "too much")):
            amounts = shortfalls.select("period", "bus", amount=sign * col(column))
            amounts = amounts.filter(col("amount") > 0)
            if amounts.height:
                phrases.append(_imbalance(grid, amounts, f"{unit} {word}"))
    return phrases


def _imbalance(grid: Grid, amounts: pl.DataFrame, words: str) -> str:
    """The amount in the worst period, with its largest buses, and which other periods have any."""
    totals = amounts.group_by("period").agg(col("amount").sum().round_sig_figs(DIGITS))
    worst, *others = totals.sort("amount", "period", descending=[True, False])["period"]
    amounts = amounts.filter(period=worst).sort("amount", descending=True)
    largest = amounts.select("bus", "amount").iter_rows()
    places = _listed([f"bus {bus} ({_figure(size)})" for bus, size in largest])
    phrase = (
        f"{_figure(float(amounts['amount'].sum()))} {words} at {places}{_in_periods(grid, [worst])}"
    )
    return f"{phrase}, and also{_in_periods(grid, others)}" if others else phrase


def _figure(amount: float) -> str:
    """A few digits, with no exponent however large the amount."""
    return f"{float(f'{amount:.{DIGITS}g}'):,.12g}"


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - MOST_NAMED} more" if len(names) > MOST_NAMED else ""
    return ", ".join(names[:MOST_NAMED]) + more
