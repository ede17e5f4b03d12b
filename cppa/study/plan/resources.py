"""The memory and time that a cluster job asks for: more for a larger grid, doubled on a retry.

Snakemake passes each function the arguments that it names, once the job's inputs exist. The
figures are ceilings with room to spare, since a job that passes its request is killed.
"""

import json
from pathlib import Path
from typing import Any

import polars as pl

# What every job asks for, to start Python and to compile the solver if it must.
START_MB = 1000
START_MINUTES = 10
# What one cold solve adds to that for each thousand buses.
MB = {"dc": 60, "soc": 150, "cp": 200, "ac": 400}
MINUTES = {"dc": 0.2, "soc": 0.5, "cp": 2.0, "ac": 6.0}
# A warm solve of cp or ac is allowed this share of a cold one's time.
WARM_SHARE = 0.1
# The rule ip solves again for each commitment that it tries.
IP_FACTOR = 4


def solve_mb(wildcards: Any, input: Any, attempt: int) -> int:
    """The memory for pricing."""
    return _for_attempt(START_MB + MB[_model(wildcards)] * _thousands_of_buses(input), attempt)


def solve_minutes(wildcards: Any, input: Any, attempt: int) -> int:
    """The time for pricing."""
    return _for_attempt(START_MINUTES + _cold_minutes(wildcards, input), attempt)


def sweep_mb(wildcards: Any, input: Any, attempt: int, threads: int) -> int:
    """The memory for a sweep, which with several threads starts a process for each."""
    processes = 1 if threads == 1 else threads + 1
    return processes * solve_mb(wildcards, input, attempt)


def sweep_minutes(wildcards: Any, input: Any, attempt: int, batches: int) -> int:
    """The time for one batch of a sweep."""
    # Python opens the file, since on its FileNotFoundError Snakemake asks again later.
    with Path(input.outages).open("rb") as file:
        outages = pl.read_parquet(file).height / batches
    share = WARM_SHARE if _model(wildcards) in ("cp", "ac") else 1
    cold_solves = max(1, outages * share)
    return _for_attempt(START_MINUTES + cold_solves * _cold_minutes(wildcards, input), attempt)


def scenario_minutes(wildcards: Any, input: Any, attempt: int, scenarios: int) -> int:
    """The time for a case's scenarios. An edit can change so much that a warm start saves none."""
    return _for_attempt(START_MINUTES + scenarios * _cold_minutes(wildcards, input), attempt)


def redispatch_mb(wildcards: Any, input: Any, attempt: int) -> int:
    """The memory for an AC redispatch."""
    return _for_attempt(START_MB + MB["ac"] * _thousands_of_buses(input), attempt)


def redispatch_minutes(wildcards: Any, input: Any, attempt: int) -> int:
    """The time for an AC redispatch."""
    return _for_attempt(START_MINUTES + MINUTES["ac"] * _thousands_of_buses(input), attempt)


def light_mb(wildcards: Any, attempt: int) -> int:
    """The memory for a job that solves nothing, but may hold a large case's text or tables."""
    return _for_attempt(2 * START_MB, attempt)


def light_minutes(wildcards: Any, attempt: int) -> int:
    """The time for a job that solves nothing."""
    return _for_attempt(START_MINUTES, attempt)


def _cold_minutes(wildcards: Any, input: Any) -> float:
    factor = IP_FACTOR if wildcards.rule == "ip" else 1
    return factor * MINUTES[_model(wildcards)] * _thousands_of_buses(input)


def _model(wildcards: Any) -> str:
    return wildcards.model.partition("+")[0]


def _thousands_of_buses(input: Any) -> float:
    facts = json.loads(Path(input.facts).read_text())
    return facts["buses"] / 1000


def _for_attempt(amount: float, attempt: int) -> int:
    return round(amount * 2 ** (attempt - 1))
