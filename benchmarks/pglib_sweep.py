"""Price every PGLib case, typical, api and sad, and compare its cost with the published ones.

    python benchmarks/pglib_sweep.py [--model ac|soc|cp] [--least-buses N] [--most-buses N]

The gap is the share by which the cost lies below the published AC cost. It should be the published
SOC gap under soc and cp, and zero or more under ac. Every case has an AC solution, so the exit code
is 1 if any ends without converged prices, or under ac at a higher cost.
"""

import argparse
from collections import Counter
from statistics import median

from pglib import path_of, published
from tables import outcome

import cppa

SAME_COST = 0.01  # percent; PGLib prints five digits


def main() -> int:
    """Print a row for each case and a summary, and return the exit code."""
    parser = argparse.ArgumentParser(description="Price every PGLib case.")
    parser.add_argument("--model", default="ac")
    parser.add_argument("--least-buses", type=int, default=0)
    parser.add_argument("--most-buses", type=int, default=100_000)
    options = parser.parse_args()
    print("| Case | Status | Fallbacks | Seconds | Steps | Gap, % | Published |")
    print("|---" * 7 + "|")
    statuses: Counter[str] = Counter()
    differences = []
    steps = []
    for row in published(options.most_buses):
        if row.buses < options.least_buses:
            continue
        result = next(cppa.sweep(cppa.read_case(path_of(row.name)), [()], model=options.model))
        statuses[outcome(result)] += 1
        line = "| {status} | {fallbacks} | {seconds:.1f} |".format(**result.summary)
        if result.welfare is not None:
            gap = 100 + 100 * result.welfare / float(row.ac_cost)
            expected = 0.0 if options.model == "ac" else row.soc_gap
            steps.append(result.history["iterations"].to_numpy().sum())
            if expected is not None:
                differences.append(gap - expected)
            line += f" {steps[-1]} | {gap:z.3f} | {expected} |"
        print(f"| {row.name} {line}", flush=True)

    print(f"\n{dict(statuses)}, in a median of {median(steps):g} steps and at most {max(steps)}")
    for points in (SAME_COST, 0.02, 0.1):
        near = sum(abs(difference) <= points for difference in differences)
        print(f"{near} of {len(differences)} gaps are within {points} points of the published one")
    dearer = options.model == "ac" and min(differences) < -SAME_COST
    return int(dearer or not all(status.startswith("optimal") for status in statuses))


if __name__ == "__main__":
    raise SystemExit(main())
