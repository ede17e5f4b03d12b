"""Time a warm run with loops against one without, and against Ipopt on the AC problem.

    python benchmarks/loops.py [CASE ...] [--singles N]

Figures are medians over single outages. δ is to AC prices, as a percentage of their mean.
"""

import argparse
from unittest.mock import patch

import casadi
import polars as pl
from measure import Row, loaded_branches, percent
from pglib import path_of
from tables import markdown

import cppa

CASES = ["case2000_goc", "case3012wp_k", "case4917_goc", "case10000_goc"]


def price_ac(case: cppa.Case, outages: list[str]) -> tuple[cppa.Result, float]:
    """The result, and the seconds inside Ipopt, without Pyomo or the setup of derivatives."""
    solvers, make = [], casadi.nlpsol

    def timed(name: str, method: str, problem: Row, options: Row) -> casadi.Function:
        solvers.append(make(name, method, problem, options | {"record_time": True}))
        return solvers[-1]

    with patch("casadi.nlpsol", timed):
        result = next(cppa.sweep(case, [outages], model="ac"))
    return result, sum(solver.stats()["t_wall_total"] for solver in solvers)


def compare(name: str, singles: int) -> list[Row]:
    case = cppa.read_case(path_of(name))
    plain, looped = cppa.price(case), cppa.price(case, loops=True)
    rows = []
    for outages in loaded_branches(case, plain, singles):
        without = cppa.price(case, warm=plain, outages=outages)
        warm = cppa.price(case, warm=looped, outages=outages, loops=True)
        ac, ipopt = price_ac(case, outages)
        if any(result.welfare is None for result in (without, warm, ac)):
            print(f"{name} without {outages[0]}: {without.status}, {warm.status}, {ac.status}")
            continue
        seconds = warm.summary["seconds"]
        rows.append(
            {
                "Case": name,
                "Cold with loops, s": looped.summary["seconds"],
                "Warm with loops, s": seconds,
                "÷ without": seconds / without.summary["seconds"],
                "Ipopt alone ÷ warm": ipopt / seconds,
                "ac ÷ warm": ac.summary["seconds"] / seconds,
                "δ without, %": percent(without.prices, ac.prices),
                "δ with, %": percent(warm.prices, ac.prices),
            }
        )
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description="Time warm runs with loops.")
    parser.add_argument("cases", nargs="*", default=CASES, help="PGLib names")
    parser.add_argument("--singles", type=int, default=3, help="single outages for each case")
    options = parser.parse_args()
    rows = [row for name in options.cases for row in compare(name, options.singles)]
    print(markdown(pl.DataFrame(rows).group_by("Case", maintain_order=True).median()))


if __name__ == "__main__":
    main()
