"""Price every PGLib case, typical, api and sad, and compare the SOC gap with the published one.

    python benchmarks/pglib_sweep.py [--model cp|soc] [--least-buses N] [--most-buses N]

Every case has an AC solution, so the exit code is 1 if any ends without prices.
"""

import argparse
from collections import Counter

from pglib import path_of, published

import cppa


def main() -> int:
    parser = argparse.ArgumentParser(description="Price every PGLib case.")
    parser.add_argument("--model", default="cp")
    parser.add_argument("--least-buses", type=int, default=0)
    parser.add_argument("--most-buses", type=int, default=10000)
    options = parser.parse_args()
    print(
        "| Case | Status | Rounds | Fallbacks | Seconds | Gap, % | Published |\n" + "|---" * 7 + "|"
    )
    statuses: Counter[str] = Counter()
    differences = []
    for row in published(options.most_buses):
        if row.buses < options.least_buses:
            continue
        result = next(cppa.sweep(cppa.read_case(path_of(row.name)), [()], model=options.model))
        statuses[result.status] += 1
        gap = (
            None
            if result.welfare is None
            else round(100 + 100 * result.welfare / float(row.ac_cost), 3)
        )
        if gap is not None and row.soc_gap is not None:
            differences.append(abs(gap - row.soc_gap))
        line = "| {status} {message} | {rounds} | {fallbacks} | {seconds:.1f} |".format(
            **result.summary
        )
        print(f"| {row.name} {line} {gap} | {row.soc_gap} |", flush=True)
    print(f"\n{dict(statuses)}")
    for points in (0.02, 0.1):
        near = sum(difference <= points for difference in differences)
        print(f"{near} of {len(differences)} gaps are within {points} points of the published one")
    return int(statuses["infeasible"] + statuses["failed"] > 0)


if __name__ == "__main__":
    raise SystemExit(main())
