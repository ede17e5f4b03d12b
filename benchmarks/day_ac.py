"""What a day with ramps costs on the AC network, beside its periods priced one by one.

    python benchmarks/day_ac.py [CASE] [--periods N] [--long N] [--relaxed]

Commitments are fixed, and times are the processor's, on one thread. "To prices" ends where a
result's `seconds` does, and "whole" adds the tables that explain the prices. The memory of each
length of day is measured in a process of its own.
"""

import argparse
import multiprocessing
import os
from time import process_time
from typing import Any
from unittest.mock import patch

import polars as pl
from made_days import make_day, separate_periods, with_commitments
from measure import Row, heavy_branches, peak_megabytes
from pglib import path_of
from tables import markdown

import cppa
from cppa.pricing import priced
from cppa.pricing.workers import THREAD_VARIABLES


def timed(case: cppa.Case, **settings: Any) -> tuple[cppa.Result, Row]:
    """Price a case, and return the result with what it cost."""
    range_step: list[float] = []
    choose_prices = priced.choose_prices

    def choose_and_time(*arguments: Any) -> Any:
        range_step.append(process_time())
        choice = choose_prices(*arguments)
        range_step.append(process_time())
        return choice

    started = process_time()
    with patch.object(priced, "choose_prices", choose_and_time):
        result = cppa.price(case, **{"model": "ac", "rule": "elmp", **settings})
    if result.status != "optimal":
        raise RuntimeError(f"{case.name} ended {result.status}: {result.summary['message']}")
    return result, {
        "Steps": result.history["iterations"].sum(),
        "Fallbacks": result.summary["fallbacks"],
        "To prices, s": range_step[1] - started,
        "Ranges, s": range_step[1] - range_step[0],
        "Whole, s": process_time() - started,
    }


def speed(name: str, periods: int, relaxed: bool) -> str:
    """Return the table of times, and a line on how much the ramps matter."""
    case = cppa.read_case(path_of(name))
    outage = heavy_branches(case, timed(case)[0], 1)[0]  # which also loads the compiled code
    alone = [timed(period) for period in separate_periods(case, periods)]
    separate = pl.DataFrame([cost for _, cost in alone]).sum().row(0, named=True)
    day = make_day(case, periods)
    cold, cold_cost = timed(day)
    runs = {
        f"{periods} separate periods": separate,
        "The day": cold_cost,
        "Warm, a new forecast": timed(make_day(case, periods, forecast=1), warm=cold)[1],
        "Warm, a heavy branch out": timed(day, warm=cold, outages=outage)[1],
        "The day under soc": timed(day, model="soc")[1],
        "The day under dc": timed(day, model="dc")[1],
    }
    if relaxed:
        runs["Commitments relaxed"] = timed(with_commitments(day))[1]
    table = pl.DataFrame([{"Run": run, **cost} for run, cost in runs.items()]).with_columns(
        (pl.col(f"{part}, s") / separate[f"{part}, s"]).alias(f"{part} ÷ separate")
        for part in ("To prices", "Whole")
    )
    ramps = cold.tables["limits"].filter(pl.col("kind").str.starts_with("ramp"))
    own_prices = pl.concat(result.prices for result, _ in alone)["price_p"]
    moved = (cold.prices["price_p"] - own_prices).abs().to_numpy()
    return (
        f"{markdown(table)}\n{ramps.height} ramp limits of {ramps['element'].n_unique()} units "
        f"bind, and move prices by {moved.mean():.2f} $/MWh on average.\n"
    )


def memory(name: str, periods: int) -> Row:
    """Return how far a day raises this process's peak memory above that of a single interval."""
    case = cppa.read_case(path_of(name))
    timed(case)
    before = peak_megabytes()
    _, cost = timed(make_day(case, periods))
    added = peak_megabytes() - before
    return {"Periods": periods, **cost, "Added MB": added, "MB a period": added / periods}


def main() -> None:
    """Print the table of times, and then that of memory."""
    parser = argparse.ArgumentParser(description="Time a day on the AC network.")
    parser.add_argument("case", nargs="?", default="case2000_goc")
    parser.add_argument("--periods", type=int, default=24)
    parser.add_argument("--long", type=int, default=240, help="periods, for memory; 0 skips it")
    parser.add_argument("--relaxed", action="store_true", help="also with commitments relaxed")
    options = parser.parse_args()
    os.environ.update(dict.fromkeys(THREAD_VARIABLES, "1"))
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        print(pool.apply(speed, (options.case, options.periods, options.relaxed)), flush=True)
        if options.long:
            lengths = options.periods, options.long
            rows = [pool.apply(memory, (options.case, periods)) for periods in lengths]
            print(markdown(pl.DataFrame(rows)))


if __name__ == "__main__":
    main()
