"""A day from its file to its prices under dc and ip, beside Egret with the same HiGHS.

    python benchmarks/day_commitment.py CASE.json [--days 1:1 1.1:0.8] [--time-limit SECONDS]

Each of `--days` is LOAD:RATINGS, the factors by which the file's loads and ratings are multiplied.
Both tools run on one thread, to a gap of 0.1%. It needs the package gridx-egret.
"""

import argparse
import json
import tempfile
from pathlib import Path
from time import process_time
from typing import Any

import polars as pl
from egret_baseline import run_egret
from tables import markdown

import cppa

GAP = 1e-3
RATINGS = ("rating_long_term", "rating_short_term", "rating_emergency")


def scaled(path: Path, load: float, ratings: float) -> dict[str, Any]:
    """The Egret case with its loads and its ratings multiplied."""
    day = json.loads(path.read_text())
    for demand in day["elements"]["load"].values():
        demand["p_load"]["values"] = [load * value for value in demand["p_load"]["values"]]
    for branch in day["elements"]["branch"].values():
        branch.update({key: ratings * branch[key] for key in RATINGS if branch.get(key)})
    return day


def compare(path: Path, time_limit: float | None) -> dict[str, Any]:
    """One row of the table. Times are CPU seconds, with reading and without imports."""
    started = process_time()
    case = cppa.read_case(path)
    result = cppa.price(case, model="dc", rule="ip", mip_gap=GAP, time_limit=time_limit)
    seconds = process_time() - started
    egret = run_egret(path, GAP, time_limit)
    return {
        "cost": f"{-result.welfare:,.0f}" if result.welfare else result.status,
        "gap": f"{result.summary['mip_gap']:.2%}" if result.welfare else None,
        "seconds": seconds,
        "Egret's cost": f"{egret.cost:,.0f}",
        "Egret's gap": f"{1 - egret.bound / egret.cost:.2%}",
        "Egret's seconds": egret.cpu_seconds,
        "ratio": egret.cpu_seconds / seconds,
    }


def main() -> None:
    """Print the table, again after each day."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("case", type=Path)
    parser.add_argument("--days", nargs="+", default=["1:1"])
    parser.add_argument("--time-limit", type=float)
    options = parser.parse_args()
    rows = []
    for day in options.days:
        load, ratings = map(float, day.split(":"))
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / options.case.name
            path.write_text(json.dumps(scaled(options.case, load, ratings)))
            row = compare(path, options.time_limit)
        rows.append({"load": f"{load:.0%}", "ratings": f"{ratings:.0%}", **row})
        print(markdown(pl.DataFrame(rows)), flush=True)


if __name__ == "__main__":
    main()
