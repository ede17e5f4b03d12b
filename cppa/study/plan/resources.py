"""The memory and time that a cluster job asks for: more for a larger case, doubled on a retry.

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
# What one cold solve adds to that for each thousand buses, in each period.
MB = {"dc": 60, "soc": 150, "cp": 200, "ac": 400}
MINUTES = {"dc": 0.2, "soc": 0.5, "cp": 2.0, "ac": 6.0}
# A warm solve of cp or ac is allowed this share of a cold one's time, in a single interval.
WARM_SHARE = 0.1
# The rule ip solves again for each commitment that it tries, and so does ch in a day.
IP_FACTOR = 4
# What a day's commitments add for each thousand units, in each period. Under elmp they are relaxed,
# and add memory alone. These grow with the units, since a market of any size may have one bus.
UNIT_MB = 100
UNIT_MINUTES = 3.0
# A partition reads its own case, so its size is not known when it is submitted.
SIMULATION_MB = 3000
MINUTES_A_DAY = 5


def solve_mb(wildcards: Any, input: Any, attempt: int) -> int:
    """The memory for pricing."""
    return _for_attempt(_cold_mb(_model(wildcards), input), attempt)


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
    is_quick = _model(wildcards) in ("cp", "ac") and _facts(input)["periods"] == 1
    share = WARM_SHARE if is_quick else 1
    cold_solves = max(1, outages * share)
    return _for_attempt(START_MINUTES + cold_solves * _cold_minutes(wildcards, input), attempt)


def scenario_minutes(wildcards: Any, input: Any, attempt: int, scenarios: int) -> int:
    """The time for a case's scenarios. An edit can change so much that a warm start saves none."""
    return _for_attempt(START_MINUTES + scenarios * _cold_minutes(wildcards, input), attempt)


def redispatch_mb(wildcards: Any, input: Any, attempt: int) -> int:
    """The memory for an AC redispatch."""
    return _for_attempt(_cold_mb("ac", input), attempt)


def redispatch_minutes(wildcards: Any, input: Any, attempt: int) -> int:
    """The time for an AC redispatch."""
    return _for_attempt(START_MINUTES + MINUTES["ac"] * _thousands_of_buses(input), attempt)


def settle_minutes(wildcards: Any, input: Any, attempt: int) -> int:
    """The time for a settlement, which may have to clear the market under ip."""
    return _for_attempt(START_MINUTES + _minutes(_model(wildcards), "ip", input), attempt)


def simulation_mb(wildcards: Any, attempt: int) -> int:
    """The memory for a partition, which holds the whole case and clears one day at a time."""
    return _for_attempt(SIMULATION_MB, attempt)


def simulation_minutes(task: dict[str, Any], attempt: int) -> int:
    """The time for a partition. A retry goes on from the last whole day."""
    days = task["last"] - task["first"] + 1
    return _for_attempt(START_MINUTES + days * MINUTES_A_DAY, attempt)


def light_mb(wildcards: Any, attempt: int) -> int:
    """The memory for a job that solves nothing, but may hold a large case's text or tables."""
    return _for_attempt(2 * START_MB, attempt)


def light_minutes(wildcards: Any, attempt: int) -> int:
    """The time for a job that solves nothing."""
    return _for_attempt(START_MINUTES, attempt)


def _cold_mb(model: str, input: Any) -> float:
    return START_MB + MB[model] * _thousands_of_buses(input) + UNIT_MB * _thousands_of_units(input)


def _cold_minutes(wildcards: Any, input: Any) -> float:
    return _minutes(_model(wildcards), wildcards.rule, input)


def _minutes(model: str, rule: str, input: Any) -> float:
    network = MINUTES[model] * _thousands_of_buses(input)
    is_day = _facts(input)["periods"] > 1
    solves_once = rule == "elmp" or (rule == "ch" and not is_day)
    if solves_once:
        return network
    return IP_FACTOR * network + UNIT_MINUTES * _thousands_of_units(input)


def _model(wildcards: Any) -> str:
    return wildcards.model.partition("+")[0]


def _thousands_of_buses(input: Any) -> float:
    facts = _facts(input)
    return facts["buses"] * facts["periods"] / 1000


def _thousands_of_units(input: Any) -> float:
    """Those of a single interval are covered by its buses."""
    facts = _facts(input)
    return facts["units"] * facts["periods"] / 1000 if facts["periods"] > 1 else 0


def _facts(input: Any) -> dict[str, int]:
    """The first release counted only buses, and Snakemake may ask before its file is replaced."""
    return {"periods": 1} | json.loads(Path(input.facts).read_text())


def _for_attempt(amount: float, attempt: int) -> int:
    return round(amount * 2 ** (attempt - 1))
