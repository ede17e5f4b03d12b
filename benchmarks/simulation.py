"""What a simulated day of RTS-GMLC takes, and whether memory grows with the days.

    python benchmarks/simulation.py RTS_DATA [--start DATE] [--days N] [--prescient ENVIRONMENT]
    python benchmarks/simulation.py --memory SHORT LONG

RTS_DATA holds SourceData and timeseries_data_files, with the real-time series. Each run has a
process and one thread of its own. Its time is the processor's, reading and writing included.
ENVIRONMENT is a folder whose bin has cbc, and a python with gridx-prescient. Prescient then runs
on the same days, and cppa reads the comparable model. Memory is measured on the example week,
repeated for a year.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import polars as pl
from tables import markdown

import cppa
from cppa.pricing.workers import THREAD_VARIABLES

Row = dict[str, Any]
WEEK = Path(__file__).parents[1] / "resources/week"
MARKETS = {
    "day ahead": [],
    "hourly": ["--real-time", "60"],
    "five-minute": ["--real-time", "5"],
}
# As near to cppa's defaults as Prescient's options come.
PRESCIENT = {
    "input_format": "rts-gmlc",
    "simulate_out_of_sample": True,
    "ruc_horizon": 36,
    "ruc_mipgap": 0.01,
    "sced_frequency_minutes": 60,
    "sced_horizon": 2,
    "deterministic_ruc_solver": "cbc",
    "deterministic_ruc_solver_options": {"seconds": 70},
    "sced_solver": "cbc",
    "compute_market_settlements": True,
}


def measured(python: Path, arguments: list[str], days: int) -> Row:
    """Run a Python with these arguments, and return its time for each day and its peak memory."""
    environment = os.environ | dict.fromkeys(THREAD_VARIABLES, "1")
    environment["PATH"] = f"{python.parent}{os.pathsep}{environment['PATH']}"
    process = subprocess.Popen([python, *arguments], env=environment, stdout=sys.stderr)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise SystemExit(f"exit code {process.returncode}: {' '.join(arguments)}")
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    seconds = usage.ru_utime + usage.ru_stime
    return {"days": days, "CPU s a day": seconds / days, "peak MB": megabytes}


def ours(data: Path, start: date, days: int, flags: list[str]) -> Row:
    """One run of `cppa simulate`."""
    with tempfile.TemporaryDirectory() as out:
        span = ["--start", str(start), "--days", str(days)]
        command = ["-m", "cppa", "simulate", str(data), *span, *flags, "--out", out]
        row = measured(Path(sys.executable), command, days)
        simulation = cppa.load_simulation(out)
        summary = simulation.summary
        row |= {"cost": summary["cost"], "mean price": summary["mean_price"]}
        return row | {"widest gap, %": 100 * simulation.day_ahead.summary["mip_gap"]}


def prescient(environment: Path, data: Path, start: date, days: int) -> Row:
    """One run of Prescient, with hourly real time."""
    with tempfile.TemporaryDirectory() as scratch:
        options = PRESCIENT | {
            "data_path": str(as_pointed_to(data, Path(scratch))),
            "output_directory": f"{scratch}/out",
            "start_date": f"{start:%m-%d-%Y}",
            "num_days": days,
        }
        code = f"from prescient.simulator import Prescient; Prescient().simulate(**{options!r})"
        row = measured(environment.absolute() / "bin/python", ["-c", code], days)
        daily = pl.read_csv(f"{scratch}/out/daily_summary.csv")
        return row | {"cost": (daily["Generation costs"] + daily["Fixed costs"]).sum()}


def as_pointed_to(data: Path, scratch: Path) -> Path:
    """A SourceData whose series are spelt as its pointers spell them, which they are not all."""
    source = Path(shutil.copytree(data / "SourceData", scratch / "SourceData"))
    files = {str(path.relative_to(data)).lower(): path for path in data.rglob("*.csv")}
    for pointer in pl.read_csv(source / "timeseries_pointers.csv")["Data File"].unique():
        name = os.path.normpath(Path("SourceData", pointer))
        if name.lower() in files:
            (scratch / name).parent.mkdir(parents=True, exist_ok=True)
            (scratch / name).symlink_to(files[name.lower()].resolve())
    return source


def memory(lengths: list[int]) -> list[Row]:
    """Day-ahead runs of so many days, which take the first schedule that they find."""
    quick = ["--mip-gap", "0.3", "--look-ahead", "0"]
    with tempfile.TemporaryDirectory() as scratch:
        year = Path(shutil.copytree(WEEK, Path(scratch, "year")))
        week = pl.read_csv(WEEK / "series.csv", try_parse_dates=True)
        weeks = (week.with_columns(pl.col("time") + timedelta(weeks=n)) for n in range(53))
        pl.concat(weeks).write_csv(year / "series.csv", datetime_format="%F %R")
        return [ours(year, week["time"][0].date(), days, quick) for days in lengths]


def main() -> None:
    """Print a table of speed, or with --memory one of memory."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, metavar="RTS_DATA", nargs="?")
    parser.add_argument("--start", type=date.fromisoformat, default=date(2020, 1, 1))
    parser.add_argument("--days", type=int, default=7)
    parser.add_argument("--markets", nargs="+", choices=MARKETS, default=list(MARKETS))
    parser.add_argument("--memory", nargs=2, type=int, metavar="DAYS", help="such as 30 300")
    parser.add_argument("--prescient", type=Path, metavar="ENVIRONMENT")
    parser.add_argument("--comparable", action="store_true", help="even without Prescient")
    options = parser.parse_args()
    if options.memory:
        print(markdown(pl.DataFrame(memory(options.memory))))
        return
    if not options.data:
        parser.error("give RTS_DATA, or --memory")
    data, start = options.data, options.start
    model = ["--comparable"] * bool(options.prescient or options.comparable)
    rows = [
        {"run": f"cppa, {name}", **ours(data, start, options.days, MARKETS[name] + model)}
        for name in options.markets
    ]
    if options.prescient:
        theirs = prescient(options.prescient, data, start, options.days)
        rows.append({"run": "Prescient, hourly", **theirs})
    print(markdown(pl.DataFrame(rows)))


if __name__ == "__main__":
    main()
