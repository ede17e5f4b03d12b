"""The memory and time that a cluster job asks for: more for a larger grid, doubled on a retry.

Snakemake passes each function the arguments it names, once the job's inputs exist.
"""

import json
from pathlib import Path
from typing import Any

import polars as pl

START_MB = 1000
START_MINUTES = 10
# For each thousand buses. These are ceilings with room to spare, not forecasts.
MB = {"dc": 60, "soc": 150, "cp": 200, "ac": 400}
MINUTES = {"dc": 0.2, "soc": 0.5, "cp": 2.0, "ac": 6.0}
WARM_SHARE = 0.1  # of a cold run's time
INTEGER_FACTOR = 4


def solve_mb(wildcards: Any, input: Any, attempt: int) -> int:
    """For pricing."""
    return _raised(START_MB + MB[_model(wildcards)] * _thousands(input), attempt)


def sweep_mb(wildcards: Any, input: Any, attempt: int, threads: int) -> int:
    """For a sweep, which has a process of its own and with several threads one for each."""
    return solve_mb(wildcards, input, attempt) * (1 if threads == 1 else threads + 1)


def solve_minutes(wildcards: Any, input: Any, attempt: int) -> int:
    """For pricing."""
    return _raised(START_MINUTES + _one_solve(wildcards, input), attempt)


def sweep_minutes(wildcards: Any, input: Any, attempt: int, batches: int) -> int:
    """For one batch of a sweep."""
    with Path(input.outages).open("rb") as file:  # on FileNotFoundError, Snakemake asks again later
        outages = pl.read_parquet(file).height / batches
    share = WARM_SHARE if _model(wildcards) in ("cp", "ac") else 1
    return _raised(START_MINUTES + max(1, outages * share) * _one_solve(wildcards, input), attempt)


def redispatch_mb(wildcards: Any, input: Any, attempt: int) -> int:
    """For an AC redispatch."""
    return _raised(START_MB + MB["ac"] * _thousands(input), attempt)


def redispatch_minutes(wildcards: Any, input: Any, attempt: int) -> int:
    """For an AC redispatch."""
    return _raised(START_MINUTES + MINUTES["ac"] * _thousands(input), attempt)


def light_mb(wildcards: Any, attempt: int) -> int:
    """For a job that solves nothing."""
    return _raised(2 * START_MB, attempt)


def light_minutes(wildcards: Any, attempt: int) -> int:
    """For a job that solves nothing."""
    return _raised(START_MINUTES, attempt)


def _one_solve(wildcards: Any, input: Any) -> float:
    factor = INTEGER_FACTOR if wildcards.rule == "ip" else 1
    return factor * MINUTES[_model(wildcards)] * _thousands(input)


def _model(wildcards: Any) -> str:
    return wildcards.model.partition("+")[0]


def _thousands(input: Any) -> float:
    return json.loads(Path(input.facts).read_text())["buses"] / 1000


def _raised(amount: float, attempt: int) -> int:
    return round(amount * 2 ** (attempt - 1))
