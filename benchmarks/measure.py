"""Everything that the speed benchmark measures on one case."""

import resource
import sys
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np
import polars as pl
from baselines import Baseline

import cppa
from cppa.case.islands import find_islands
from cppa.case.outages import BRANCH_NAME, apply_outages
from cppa.study.selection import stress

Row = dict[str, Any]
NEAR = 0.1  # percent of the mean price


def measure(path: Path, singles: int, stressed: int) -> list[Row]:
    """A row for the intact grid, then one for each outage."""
    case = cppa.read_case(path)
    started = perf_counter()
    cold = cppa.price(case)
    whole = perf_counter() - started
    sets = {"one": loaded_branches(case, cold, singles), "1%": _one_percent(case, stressed)}
    warm = {
        (kind, draw): _warm(case, cold, outages)
        for kind in sets
        for draw, outages in enumerate(sets[kind])
    }
    memory = _peak_megabytes()  # before any baseline has run in this process

    dc, soc = Baseline.tuned(case, "dc"), Baseline.tuned(case, "soc")
    by_round = cold.tables["round_prices"].partition_by("round")
    near = [percent(prices, soc.intact.prices) <= NEAR for prices in by_round]
    rows = [
        {
            "outage": "none",
            "buses": case.buses.height,
            "megabytes": memory,
            "dc": dc.intact.seconds,
            "soc": soc.intact.seconds,
            "dc_solver": dc.name,
            "soc_solver": soc.name,
            "cp": cold.summary["seconds"],
            "cp_with_pool": whole,
            "cp_near": cold.history["seconds"][near.index(True)] if any(near) else None,
            "delta": percent(cold.prices, soc.intact.prices),
            "fallbacks": cold.summary["fallbacks"],
        }
    ]
    for (kind, draw), (one, three) in warm.items():
        row = {
            "outage": kind,
            "status": one.status,
            "cp": one.summary["seconds"],
            "fallbacks": one.summary["fallbacks"],
        }
        if one.welfare is not None and (truth := soc.price(sets[kind][draw])):
            linear = dc.price(sets[kind][draw])
            row |= {"soc": truth.seconds, "dc": linear.seconds if linear else None}
            for name, result in (("stale", cold), ("delta", one), ("delta_3", three)):
                row[name] = None if result.welfare is None else percent(result.prices, truth.prices)
        rows.append(row)
    return rows


def _warm(
    case: cppa.Case, cold: cppa.Result, outages: list[str]
) -> tuple[cppa.Result, cppa.Result]:
    """One round as a run of its own, with no factorisation to reuse; then three rounds."""
    one = cppa.price(case, warm=cold, outages=outages)
    three = one if one.welfare is None else next(cppa.sweep(case, [outages], warm=cold, rounds=3))
    return _slim(one), _slim(three)


def _slim(result: cppa.Result) -> cppa.Result:
    return cppa.Result(result.summary, {n: t for n, t in result.tables.items() if n == "prices"})


def loaded_branches(case: cppa.Case, cold: cppa.Result, count: int) -> list[list[str]]:
    """A seeded draw from the quarter of branches with the most MW, none of which islands a bus."""
    size = pl.col("p_from").abs()
    names = cold.flows.filter(size > size.quantile(0.75)).select(BRANCH_NAME).to_series().to_list()
    islands, chosen = find_islands(case).max(), []
    for name in np.random.default_rng(0).permutation(names).tolist():
        if find_islands(apply_outages(case, [name])).max() == islands:
            chosen.append([name])
        if len(chosen) == count:
            break
    return chosen


def _one_percent(case: cppa.Case, count: int) -> list[list[str]]:
    return list(stress(case, 0.01, count, seed=0, islands=False).values())


def percent(prices: pl.DataFrame, truth: pl.DataFrame) -> float:
    mean = truth.select(pl.col("price_p").mean().abs()).item()
    return 100 * (cppa.distance(prices, truth) or 0.0) / mean


def _peak_megabytes() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (2**20 if sys.platform == "darwin" else 2**10)
