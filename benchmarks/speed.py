"""Time cold and warm runs against Clarabel's dc and soc and Ipopt's ac, in one run on one thread.

    python benchmarks/speed.py [CASE ...] [--singles N] [--stressed N] [--dc-only] [--out DIR]

Writes runs.csv, speed.md and speed.png. Each case has a process of its own, for its peak memory.
"""

import argparse
import multiprocessing
import os
from pathlib import Path

import polars as pl
from goc2 import scenario
from measure import measure
from pglib import path_of
from speed_report import write_report

from cppa.pricing.workers import THREAD_VARIABLES

CASES = [
    "case2000_goc",
    "C2S7N06473/scenario_001",
    "case9241_pegase",
    "case10000_goc",
    "case19402_goc",
    "case30000_goc",
]


def main() -> None:
    """Measure each case, saving the rows as they come, and print the report."""
    parser = argparse.ArgumentParser(description="Time cppa against the libraries.")
    parser.add_argument("cases", nargs="*", default=CASES, help="PGLib names or GOC2 scenarios")
    parser.add_argument("--singles", type=int, default=2, help="single outages with AC prices")
    parser.add_argument("--stressed", type=int, default=1, help="1%% outages with AC prices")
    parser.add_argument("--dc-only", action="store_true", help="only ac, and only against dc")
    parser.add_argument("--out", type=Path, default=Path("results/benchmark"))
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    os.environ.update(dict.fromkeys((*THREAD_VARIABLES, "RAYON_NUM_THREADS"), "1"))
    rows = []
    for name in options.cases:
        if path := scenario(name) if "/" in name else path_of(name):
            print(f"measuring {name}", flush=True)
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                found = pool.apply(
                    measure, (path, options.singles, options.stressed, options.dc_only)
                )
            rows += [{"case": name.split("/")[0], **row} for row in found]
            runs = pl.DataFrame(rows, infer_schema_length=None)
            runs.write_csv(options.out / "runs.csv")
    print(write_report(runs, options.out))


if __name__ == "__main__":
    main()
