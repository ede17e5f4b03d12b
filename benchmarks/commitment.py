"""Time cp against soc under the ip rule, on the GOC2 scenarios that have commitments.

python benchmarks/commitment.py
"""

import polars as pl
from goc2 import SCENARIOS_617, scenario
from measure import Row
from tables import markdown

import cppa

REPEATS = 3  # the fastest counts


def fastest(case: cppa.Case, model: str) -> Row:
    """The summary of the fastest of several runs."""
    summaries = [cppa.price(case, model=model, rule="ip").summary for _ in range(REPEATS)]
    return min(summaries, key=lambda summary: summary["seconds"])


def compare(name: str, case: cppa.Case) -> Row:
    """One scenario's row of the table."""
    cp = fastest(case, "cp")
    soc = fastest(case, "soc")
    return {
        "Scenario": name,
        "cp, s": cp["seconds"],
        "soc, s": soc["seconds"],
        "cp ÷ soc": cp["seconds"] / soc["seconds"],
        "Gap of cp, %": 100 * cp["mip_gap"],
        "Gap of soc, %": 100 * soc["mip_gap"],
    }


def main() -> None:
    """Print the table."""
    paths = {name: scenario(name) for name in [*SCENARIOS_617, "C2S6N02045/scenario_001"]}
    rows = [compare(name, cppa.read_case(path)) for name, path in paths.items() if path]
    print(markdown(pl.DataFrame(rows)))


if __name__ == "__main__":
    main()
