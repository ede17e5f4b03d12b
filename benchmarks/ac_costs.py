"""Compare AC costs with those that PGLib publishes for its typical cases.

    python benchmarks/ac_costs.py [--most-buses N]

Prints a Markdown table, and exits 1 if a cost differs in one of the five published digits.
"""

import argparse
from time import perf_counter

from pglib import path_of, published

from cppa.ac import solve_ac
from cppa.model.grid import make_grid
from cppa.readers import read_case
from cppa.settings import parse_settings
from cppa.solvers.solution import Failure


def solve(name: str) -> tuple[str, float]:
    """Our cost to as many digits, and the seconds from the loaded case to a checked answer."""
    case = read_case(path_of(name))
    started = perf_counter()
    answer = solve_ac(make_grid(case), parse_settings({"model": "ac"}), None)
    cost = answer.detail if isinstance(answer, Failure) else f"{answer.cost:.4e}"
    return cost, perf_counter() - started


def main() -> int:
    parser = argparse.ArgumentParser(description="Compare AC costs with PGLib's.")
    parser.add_argument("--most-buses", type=int, default=3000)
    costs = {
        row.name: row.ac_cost for row in published(parser.parse_args().most_buses) if row.typical
    }
    print("| Case | Published, $/h | cppa, $/h | Seconds |\n|---|---|---|---|")
    matched = 0
    for name, expected in costs.items():
        cost, seconds = solve(name)
        matched += cost == expected
        print(f"| {name} | {expected} | {cost} | {seconds:.1f} |", flush=True)
    print(f"\n{matched} of {len(costs)} match.")
    return int(matched < len(costs))


if __name__ == "__main__":
    raise SystemExit(main())
