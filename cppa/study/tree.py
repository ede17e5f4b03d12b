"""The paths below a study's output folder. Names in braces are Snakemake's wildcards."""

import re

DOWNLOADS = "downloads"
RECEIPT = "downloads/{key}.fetched"
CASE = "cases/{case}/case.parquet"
FACTS = "cases/{case}/facts.json"
OUTAGES = "cases/{case}/outages/{group}.parquet"
RESULT = "cases/{case}/{rule}/{model}"
REDISPATCH = "cases/{case}/{rule}/redispatch/{model}"
SWEEP = "cases/{case}/{rule}/outages/{group}/{model}/{batch}"
SCENARIOS = "cases/{case}/{rule}/scenarios/{model}"
SETTLEMENT = "cases/{case}/settlement/{model}"
SIMULATIONS = "simulations"
SIMULATION = "simulations/{simulation}/{scenario}"
PARTITION = "simulations/{simulation}/{scenario}.partitions/{partition}"
SIMULATIONS_REPORT = "simulations/report.html"
SIMULATIONS_TABLE = "simulations/scenarios.csv"
SUMMARY = "summary"
TABLES = "tables"
FIGURES = "figures"
REPORT = "report.html"
LOGS = "logs"
RECORDS = "records"

# A run replaces these whole, so it refuses a folder that has one of them from another source.
REPLACED = ("cases", SUMMARY, TABLES, FIGURES, REPORT, RECORDS)

# File systems allow 255 bytes in a name, and a character takes up to four.
LONGEST_FOLDER_NAME = 60


def case_folder(name: str) -> str:
    """The name of a case's folder."""
    return _safe(name) or "case"


def scenario_folder(name: str) -> str:
    """The name of a scenario's folder. It has no dot, so it is never that of a file beside it."""
    return _safe(name).replace(".", "_") or "scenario"


def _safe(name: str) -> str:
    """A name from the config as one part of a path. It is empty if nothing is left."""
    safe = re.sub(r"[^\w.-]+", "_", name)
    return safe[:LONGEST_FOLDER_NAME].strip("._-")
