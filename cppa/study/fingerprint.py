"""A hash of the code behind each job, since Snakemake does not see into imported modules.

A stage names whole sub-packages, and pricing takes all that no other stage claims, so new code is
covered without a change here. A stage need not repeat the parts of one that comes before it, since
a task holds the digests of those that it follows.
"""

import hashlib
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import NamedTuple

from cppa.study.packaged import PACKAGE, WORKFLOW
from cppa.study.provenance import DIGEST_DIGITS


class Stage(NamedTuple):
    """The parts of this package that a job calls, and the libraries that can move its result."""

    parts: tuple[str, ...]
    libraries: tuple[str, ...] = ()


CODE_SUFFIXES = (".py", ".html", ".css", ".js", ".csv")
NOT_PRICING = ("ac", "cli", "readers", "report", "screening", "settlement", "study", "workflow")
PRICING = tuple(sorted(path.name for path in PACKAGE.iterdir() if path.name not in NOT_PRICING))

# A stage that is named after a rule also covers that rule's script. Only some solves call the
# stage `ac`.
STAGES = {
    "read_case": Stage(
        ("case", "storage", "readers", "study/sources/archive.py", "study/jobs/reading.py"),
        ("fastexcel", "pandapower", "tzdata"),
    ),
    "select_outages": Stage(("screening/choice.py", "study/jobs/selection.py"), ("numpy",)),
    "price": Stage(PRICING, ("clarabel", "highspy", "numba", "numpy", "qdldl", "scipy")),
    "ac": Stage(("ac",), ("casadi", "pyomo")),
    "sweep": Stage(("screening/ranking.py", "study/jobs/sweeps.py", "study/tables.py")),
    "price_scenarios": Stage(("study/jobs/scenarios.py", "study/tree.py")),
    "redispatch": Stage(("settlement",)),
    "settle": Stage(("settlement", "study/jobs/settling.py")),
    "aggregate": Stage(
        (
            "screening/ranking.py",
            "study/jobs/aggregate.py",
            "study/jobs/distances.py",
            "study/jobs/runs.py",
            "study/jobs/summary.py",
            "study/tables.py",
        )
    ),
    "write_tables": Stage(("report",)),
    "draw_figures": Stage(("report",), ("matplotlib",)),
    "write_report": Stage(("report",), ("matplotlib", "plotly")),
}


@cache
def fingerprint(*stages: str) -> str:
    """A short hash that changes when the code or a library of one of these stages does."""
    total = hashlib.sha256()
    for stage in stages:
        for path in code_files(stage):
            total.update(path.name.encode() + path.read_bytes())
        for library in STAGES[stage].libraries:
            total.update(_version(library).encode())
    return total.hexdigest()[:DIGEST_DIGITS]


def code_files(stage: str) -> list[Path]:
    """The files of a stage, always in the same order."""
    paths = []
    for part in STAGES[stage].parts:
        path = PACKAGE / part
        paths += sorted(path.rglob("[!.]*")) if path.is_dir() else [path]
    script = WORKFLOW / "scripts" / f"{stage}.py"
    if script.is_file():
        paths.append(script)
    return [path for path in paths if path.suffix in CODE_SUFFIXES]


def _version(library: str) -> str:
    try:
        return version(library)
    except PackageNotFoundError:  # It belongs to an extra that is not installed.
        return "absent"
