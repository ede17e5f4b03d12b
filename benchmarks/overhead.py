"""Time what surrounds a solve, beside another version of cppa.

    git worktree add ../earlier COMMIT
    python benchmarks/overhead.py ../earlier

The two take turns, each in a new process. A figure is the least of some runs, in seconds of
processor time, which other work on the machine changes little.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import polars as pl
from tables import markdown

ROOT = Path(__file__).parents[1]
LARGE = "case2000_goc"
# It prints the least time of `price` and its prices, and then the least that the solve took.
CALLS = """
import sys, time, cppa
case = cppa.read_case(sys.argv[1])
times = []
for _ in range(int(sys.argv[3])):
    started, clock = time.process_time(), time.perf_counter()
    result = cppa.price(case, model=sys.argv[2])
    result.prices
    used = time.process_time() - started
    times.append((used, result.summary["seconds"] * min(used / (time.perf_counter() - clock), 1)))
print(*map(min, zip(*times)))
"""


def python(source: Path, *arguments: str) -> tuple[str, float]:
    """What Python prints with this version of cppa, and its time."""
    with tempfile.TemporaryDirectory() as folder:
        before = os.times()
        printed = subprocess.check_output(
            [sys.executable, *arguments],
            cwd=folder,
            env=os.environ | {"PYTHONPATH": str(source.resolve())},
            text=True,
        )
        after = os.times()
    return printed, sum(after[2:4]) - sum(before[2:4])


def call(case: str, model: str, count: int, figure: int, source: Path) -> float:
    """One of the figures that CALLS prints."""
    return float(python(source, "-c", CALLS, case, model, str(count))[0].split()[figure])


def command(model: str, source: Path) -> float:
    """The whole command, from its start to its exit."""
    flags = "--model", model, "--out", "priced", "--quiet"
    return python(source, "-m", "cppa", "price", LARGE, *flags)[1]


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("earlier", type=Path, help="a folder with the other version's cppa/")
    parser.add_argument("--runs", type=int, default=3)
    options = parser.parse_args()
    demo = str(ROOT / "resources" / "demo")
    tasks: dict[str, Callable[[Path], float]] = {}
    for model in ("dc", "cp"):
        tasks[f"`price` on 10 buses, {model}"] = partial(call, demo, model, 20, 0)
        tasks[f"The solve on 2,000 buses, {model}"] = partial(call, LARGE, model, 4, 1)
        tasks[f"The command on 2,000 buses, {model}"] = partial(command, model)
    rows = []
    for name, task in tasks.items():
        runs = [(task(options.earlier), task(ROOT)) for _ in range(options.runs)]
        earlier, now = map(min, zip(*runs, strict=True))
        rows.append({"": name, "Earlier, s": earlier, "Now, s": now, "Times faster": earlier / now})
    print(markdown(pl.DataFrame(rows)))


if __name__ == "__main__":
    main()
