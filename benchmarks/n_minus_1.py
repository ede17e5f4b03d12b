"""Outages a minute in a full N-1 sweep under ac, with every outcome counted.

python benchmarks/n_minus_1.py [CASE] [--threads N] [--every N]
"""

import argparse
from collections import Counter
from time import perf_counter

from pglib import path_of
from tables import outcome

import cppa
from cppa.study.jobs.selection import n_minus_1


def main() -> None:
    """Print the rate, and how many outages ended in each way."""
    parser = argparse.ArgumentParser(description="Time an N-1 sweep under ac.")
    parser.add_argument("case", nargs="?", default="case2000_goc")
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--every", type=int, default=1, help="take only every Nth branch")
    options = parser.parse_args()
    case = cppa.read_case(path_of(options.case))
    base = cppa.price(case, model="ac")
    sets = list(n_minus_1(case, generators=False, sample=None, seed=0).values())[:: options.every]
    started = perf_counter()
    results = cppa.sweep(case, sets, warm=base, model="ac", threads=options.threads)
    outcomes = Counter(map(outcome, results))
    seconds = perf_counter() - started
    print(f"{len(sets):,} outages in {seconds:.0f} s, {60 * len(sets) / seconds:,.0f} a minute")
    print(dict(outcomes))


if __name__ == "__main__":
    main()
