"""Everything that the speed benchmark measures on one case. Each run is one row."""

import resource
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from time import perf_counter
from typing import Any

import numpy as np
import polars as pl
from baselines import Baseline
from polar import Polar

import cppa
from cppa.case.islands import find_islands
from cppa.case.outages import BRANCH_NAME, apply_outages
from cppa.study.jobs.selection import stress

Row = dict[str, Any]
# For each of our runs: its settings, and the library whose prices it is held against.
RUNS: dict[str, tuple[Row, str]] = {
    "soc": ({"model": "soc"}, "clarabel"),
    "cp": ({}, "clarabel"),
    "ac": ({"model": "ac"}, "ipopt"),
    "loops": ({"loops": True}, "ipopt"),
    "rounds": ({"method": "rounds"}, "clarabel"),
}
REPEATS = 3  # of a quick run, whose time is then the median
QUICK = 2.5  # seconds
HEAVY_SHARE = 0.01  # single outages are drawn from this share of the branches
MOST_DRAWS = 4  # of each kind of outage, in search of ones that have AC prices
LEAST_HEAVY = 20  # branches to draw from, however small the grid
STRESSED_SHARE = 0.01  # of the branches are out in a stressed grid


@dataclass(frozen=True)
class Libraries:
    """The baselines of one case. Without `soc` and `polar`, only dc is compared with."""

    dc: Baseline
    soc: Baseline | None
    polar: Polar | None

    def price(self, outages: list[str], with_ac: bool) -> tuple[Row, dict[str, Any]]:
        """The seconds and the prices of each library that gives any."""
        times: Row = {}
        prices: dict[str, Any] = {}
        if timed := self.dc.price(outages):
            repeats = REPEATS - 1 if timed.seconds < QUICK else 0
            again = [self.dc.price(outages) for _ in range(repeats)]
            times["dc"] = median(run.seconds for run in (timed, *again) if run)
        if self.soc and (timed := self.soc.price(outages) if outages else self.soc.intact):
            times["clarabel"] = timed.seconds
            prices["clarabel"] = timed.prices
        if self.polar and with_ac:
            times["ipopt"], prices["ipopt"] = self.polar.price(outages)
        return times, prices


def measure(path: Path, singles: int, stressed: int, dc_only: bool) -> list[Row]:
    """Rows for the intact grid, then for each outage that is drawn."""
    case = cppa.read_case(path)
    labels = ["ac"] if dc_only else list(RUNS)
    cold = {"ac": _timed(case, **RUNS["ac"][0])}
    memory = peak_megabytes()  # before anything else has run in this process
    cold |= {label: _timed(case, **RUNS[label][0]) for label in labels if label != "ac"}
    libraries = Libraries(
        Baseline.tuned(case, "dc"),
        None if dc_only else Baseline.tuned(case, "soc"),
        None if dc_only else Polar(case),
    )
    rows = _rows(cold, cold, *libraries.price([], True), kind="none", megabytes=memory)

    single_sets = heavy_branches(case, cold["ac"], max(MOST_DRAWS, singles))
    stressed_sets = list(stress(case, STRESSED_SHARE, MOST_DRAWS, seed=0, islands=False).values())
    draws = {"one": (single_sets, singles), "1%": (stressed_sets, stressed)}
    for kind, (sets, wanted) in draws.items():
        for draw, outages in enumerate(sets):
            if not wanted:
                break
            warm = {label: _warm(case, label, cold[label], outages) for label in labels}
            solved = warm["ac"].welfare is not None
            priced = solved or (not dc_only and warm["soc"].welfare is not None)
            compared = libraries.price(outages, solved) if priced else ({}, {})
            rows += _rows(warm, cold, *compared, kind=kind, draw=draw)
            if solved:
                wanted -= 1
    first = next((row["draw"] for row in rows if row["kind"] == "one" and row["priced"]), 0)
    rows += _commands(path, single_sets[first])
    return [row | {"buses": case.buses.height} for row in rows]


def heavy_branches(case: cppa.Case, base: cppa.Result, count: int) -> list[list[str]]:
    """A seeded draw from the branches with most MW times loading, of those that island no bus."""
    flows = base.flows.filter(kind="branch")
    weight = pl.col("p_from").abs() * pl.col("loading").fill_null(pl.col("loading").median())
    heavy = flows.sort(weight, descending=True, maintain_order=True)
    pool_size = max(int(HEAVY_SHARE * flows.height), LEAST_HEAVY)
    names = heavy.head(pool_size).select(BRANCH_NAME).to_series()
    islands = find_islands(case).max()
    chosen = []
    for name in np.random.default_rng(0).permutation(names.to_list()).tolist():
        if find_islands(apply_outages(case, [name])).max() == islands:
            chosen.append([name])
        if len(chosen) == count:
            break
    return chosen


def errors(prices: pl.DataFrame, truth: pl.DataFrame) -> tuple[float, float]:
    """The mean and the largest distance over the buses, in percent of the mean absolute price."""
    both = prices.join(truth.select("bus", truth="price_p"), "bus").drop_nulls(["price_p", "truth"])
    apart = (both["price_p"] - both["truth"]).abs().to_numpy()
    level = np.abs(both["truth"].to_numpy()).mean()
    return float(100 * apart.mean() / level), float(100 * apart.max() / level)


def _warm(case: cppa.Case, label: str, base: cppa.Result, outages: list[str]) -> cppa.Result:
    """A run of its own, with no ordering to reuse. By rounds, it is the paper's single round."""
    settings = RUNS[label][0] | ({"rounds": 1} if label == "rounds" else {})
    return _timed(case, warm=base, outages=outages, **settings)


def _timed(case: cppa.Case, **settings: Any) -> cppa.Result:
    """A result whose `seconds` is the median of several runs, if it is a quick one."""
    result = cppa.price(case, **settings)
    if result.summary["seconds"] < QUICK and result.welfare is not None:
        again = [cppa.price(case, **settings).summary["seconds"] for _ in range(REPEATS - 1)]
        result.summary["seconds"] = median([result.summary["seconds"], *again])
    return result


def _rows(
    results: dict[str, cppa.Result],
    cold: dict[str, cppa.Result],
    times: Row,
    truths: dict[str, Any],
    **shared: Any,
) -> list[Row]:
    """A row for each result. Its error is its distance to `truths`, and "stale" that of `cold`."""
    rows = []
    for label, result in results.items():
        row = {key: result.summary[key] for key in ("status", "seconds", "fallbacks")}
        row |= {"run": label, "cold_seconds": cold[label].summary["seconds"], **times, **shared}
        row["priced"] = result.welfare is not None
        if row["priced"]:
            row["steps"] = result.history["iterations"].sum()
            if (truth := truths.get(RUNS[label][1])) is not None:
                row["error"], row["worst_bus"] = errors(result.prices, truth)
                row["stale"], row["stale_worst_bus"] = errors(cold[label].prices, truth)
        rows.append(row)
    return rows


def _commands(path: Path, outages: list[str]) -> Iterator[Row]:
    """The wall time of `cppa price`, from starting Python to the last file written."""
    with tempfile.TemporaryDirectory() as folder:
        commands = {
            "dc": ["--model", "dc", "--out", "dc"],
            "ac": ["--model", "ac", "--out", "ac"],
            "warm ac": ["--model", "ac", "--out", "warm", "--warm", "ac", "--outage", *outages],
        }
        for label, arguments in commands.items():
            started = perf_counter()
            command = [sys.executable, "-m", "cppa", "price", str(path.resolve()), *arguments]
            code = subprocess.run(command, cwd=folder, capture_output=True).returncode
            seconds = perf_counter() - started
            yield {"kind": "command", "run": label, "seconds": seconds, "priced": code == 0}


def peak_megabytes() -> float:
    """The most memory that this process has held. macOS counts bytes, and Linux kilobytes."""
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (2**20 if sys.platform == "darwin" else 2**10)
