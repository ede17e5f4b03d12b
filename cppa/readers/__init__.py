"""Readers: one for each format, all giving a checked Case."""

from dataclasses import replace
from pathlib import Path

from polars import col

from cppa.case.checks import find_problems, in_service
from cppa.case.findings import Findings
from cppa.case.store import load_case
from cppa.case.tables import Case
from cppa.readers.con import add_contingencies
from cppa.readers.goc2 import add_market
from cppa.readers.locate import CaseFiles, locate
from cppa.readers.matlab import evaluate
from cppa.readers.matpower import convert_matpower
from cppa.readers.paths import resolve_path
from cppa.readers.raw import read_raw

__all__ = ["read_case"]


def read_case(path: str | Path, bids: str | Path | None = None) -> Case:
    """Read and check a case; raise one InputError with every problem found.

    `path` is a MATPOWER `.m` or `.mat` file, a PSS/E RAW file, a GOC2 scenario (its folder or any
    of its files), a zip or gzip of those, or a stored case. `bids` is a CSV of offers and bids.
    """
    with locate(resolve_path(path)) as files:
        if files.kind == "parquet":
            return load_case(files.network.label)
        findings = Findings(files.network.label)
        case = _read_files(files, findings)
    find_problems(case, findings)
    findings.raise_problems()
    _note_stranded(case, findings)
    return replace(case, assumptions=tuple(findings.assumptions))


def _read_files(files: CaseFiles, findings: Findings) -> Case:
    if files.kind != "raw":
        return convert_matpower(evaluate(files.network.text(), findings), files.name, findings)
    case, output = read_raw(files.network.text(), files.name, findings)
    if files.market is None:
        findings.stop("a RAW file has no prices")
    case = add_market(case, output, files.market.text(), findings.about(files.market.label))
    if events := files.contingencies:
        case = add_contingencies(case, events.text(), findings.about(events.label))
    return case


def _note_stranded(case: Case, findings: Findings) -> None:
    """Say what is lost with the buses that are out of service."""
    for name, what, size in (("loads", "demand", "p"), ("generators", "capacity", "p_max")):
        table = getattr(case, name).filter("in_service")
        lost = table.join(in_service(case, name), on=["bus", "id"], how="anti")
        total = f"{lost[size].sum():g} MW of {what} is left out, at buses out of service (type 4)"
        findings.assume_rows(lost, col(size) != 0, total, "bus {bus}")
