"""Time cold and warm cp against dc, soc and pandapower, all in one run on one thread.

    python benchmarks/speed.py [CASE ...] [--singles N] [--stressed N] [--out DIR]

Writes runs.csv, speed.md and speed.png. Each case has a process of its own, for its peak memory.
"""

import argparse
import multiprocessing
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import polars as pl
from baselines import pandapower_seconds
from goc2 import scenario
from matplotlib.figure import Figure
from measure import NEAR, measure
from pglib import path_of
from polars import col
from tables import markdown

CASES = [
    "C2FEN00617/scenario_005",
    "case2000_goc",
    "C2S7N06473/scenario_001",
    "case9241_pegase",
    "case10000_goc",
    "case19402_goc",
    "case30000_goc",
]
PEER_SECONDS = 120
ONE_THREAD = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "POLARS_MAX_THREADS", "RAYON_NUM_THREADS")


def in_own_process(
    function: Callable[..., Any], *arguments: Any, seconds: float | None = None
) -> Any:
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply_async(function, arguments).get(seconds)


def peer(path: Path) -> str:
    if path.is_dir():
        return "no reader"
    try:
        seconds = in_own_process(pandapower_seconds, path, seconds=PEER_SECONDS)
    except multiprocessing.TimeoutError:
        return f"over {PEER_SECONDS}"
    return "fails" if seconds is None else f"{seconds:.3g}"


def cold_table(runs: pl.DataFrame) -> pl.DataFrame:
    columns = {
        "pandapower dc, s": col("peer"),
        "dc, s": col("dc"),
        "soc, s": col("soc"),
        f"cp to δ {NEAR}%, s": col("cp_near"),
        "× soc": col("cp_near") / col("soc"),
        "cp converged, s": col("cp"),
        "δ, %": col("delta"),
        "With pool and tables, s": col("cp_with_pool"),
        "Peak MB": col("megabytes"),
    }
    return runs.filter(outage="none").select(Case="case", **columns)


def warm_table(runs: pl.DataFrame, outage: str) -> pl.DataFrame:
    """Medians over the outages that soc also prices, with the worst δ beside them."""
    priced, moved = col("delta").is_not_null(), col("stale") > NEAR
    columns = {
        "Compared": pl.format("{} of {}", priced.sum(), pl.len()),
        "Warm, s": col("cp").filter(priced).median(),
        "soc ÷ warm": (col("soc") / col("cp")).median(),
        "Warm ÷ dc": (col("cp") / col("dc")).median(),
        "Stale δ, %": col("stale").median(),
        "δ, %": col("delta").median(),
        "Worst δ, %": col("delta").max(),
        "Worst δ₃ ÷ stale": (col("delta_3") / col("stale")).filter(moved).max(),
        "Fell back": (col("fallbacks") > 0).filter(priced).sum(),
    }
    return runs.filter(outage=outage).group_by(Case="case", maintain_order=True).agg(**columns)


def figure(runs: pl.DataFrame) -> Figure:
    intact = runs.filter(outage="none")
    warm = (
        runs.filter(col("delta").is_not_null(), outage="one")
        .group_by("case")
        .agg(warm=col("cp").median())
    )
    times = intact.join(warm, "case", "left").sort("buses")
    drawn = Figure(figsize=(6.4, 3.8), dpi=130, layout="constrained")
    axes = drawn.subplots()
    lines = (
        ("cp_near", f"cold cp, to δ of {NEAR}%", "#56B4E9", "s--"),
        ("soc", "soc", "#009E73", "o-"),
        ("warm", "warm cp, one branch out", "#0072B2", "s-"),
        ("dc", "dc", "#E69F00", "o-"),
    )
    for column, label, colour, style in lines:
        axes.loglog(times["buses"], times[column], style, color=colour, label=label, ms=4)
    axes.set(xlabel="Buses", ylabel="Seconds to checked prices")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter("{x:,g}")
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25)
    axes.legend(frameon=False)
    return drawn


def main() -> None:
    parser = argparse.ArgumentParser(description="Time cp against dc and soc.")
    parser.add_argument("cases", nargs="*", default=CASES, help="PGLib names or GOC2 scenarios")
    parser.add_argument("--singles", type=int, default=5, help="single outages for each case")
    parser.add_argument("--stressed", type=int, default=4, help="1%% outages for each case")
    parser.add_argument("--out", type=Path, default=Path("results/benchmark"))
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    os.environ.update(dict.fromkeys(ONE_THREAD, "1"))
    rows = []
    for name in options.cases:
        if path := scenario(name) if "/" in name else path_of(name):
            print(f"measuring {name}", flush=True)
            found = in_own_process(measure, path, options.singles, options.stressed)
            found[0]["peer"] = peer(path)
            rows += [{"case": name.split("/")[0], **row} for row in found]
            runs = pl.DataFrame(rows, infer_schema_length=None)
            runs.write_csv(options.out / "runs.csv")
    tables = {
        "Cold": cold_table(runs),
        "Warm, one loaded branch out": warm_table(runs, "one"),
        "Warm, 1% of branches out": warm_table(runs, "1%"),
    }
    text = "\n".join(f"### {title}\n\n{markdown(table)}" for title, table in tables.items())
    (options.out / "speed.md").write_text(text, encoding="utf-8")
    figure(runs).savefig(options.out / "speed.png")
    print(text)


if __name__ == "__main__":
    main()
