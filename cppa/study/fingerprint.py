"""A hash of the code behind each stage, since Snakemake does not see into imported modules.

A stage names whole sub-packages, and solving takes all that no other stage claims, so new code
is covered without a change here.
"""

import hashlib
from functools import cache
from importlib.metadata import version
from pathlib import Path

from cppa.study.packaged import PACKAGE

CASE = ("case", "storage")
NOT_SOLVING = ("ac", "cli", "cuts", "readers", "report", "settlement", "study", "workflow")
SOLVING = tuple(sorted({path.name for path in PACKAGE.iterdir()} - set(NOT_SOLVING)))

# For each stage: its parts of this package, and the libraries whose version can move its result.
STAGES: dict[str, tuple[tuple[str, ...], tuple[str, ...]]] = {
    "read": ((*CASE, "readers", "study/sources/archive.py", "study/jobs/reading.py"), ()),
    "select": ((*CASE, "study/jobs/selection.py"), ("numpy",)),
    "solve": (SOLVING, ("clarabel", "highspy", "numba", "numpy", "qdldl", "scipy")),
    "cuts": (("cuts",), ()),
    "ac": (("ac",), ("casadi", "pyomo")),
    "sweep": (("study/tables.py", "study/jobs/sweeps.py"), ()),
    "redispatch": (("settlement",), ()),
    "aggregate": (("study/jobs/aggregate.py", "study/jobs/distances.py", "study/tables.py"), ()),
    "report": (("report",), ("matplotlib",)),
}


@cache
def fingerprint(*stages: str) -> str:
    """Changes when the code or a library of one of these stages does."""
    total = hashlib.sha256()
    for parts, libraries in (STAGES[stage] for stage in stages):
        for path in (path for part in parts for path in _files(PACKAGE / part)):
            total.update(path.relative_to(PACKAGE).as_posix().encode() + path.read_bytes())
        total.update(" ".join(map(version, libraries)).encode())
    return total.hexdigest()[:16]


def _files(part: Path) -> list[Path]:
    found = sorted(part.rglob("[!.]*")) if part.is_dir() else [part]
    return [path for path in found if path.suffix in (".py", ".html", ".css", ".csv")]
