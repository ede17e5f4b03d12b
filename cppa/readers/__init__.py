"""Readers: one for each format, all giving a checked Case."""

from dataclasses import replace
from pathlib import Path

from polars import col

from cppa.case.checks import find_problems, in_service
from cppa.case.diagnostics import Diagnostics
from cppa.case.store import load_case
from cppa.case.tables import Case
from cppa.readers.bids import add_bids
from cppa.readers.con import add_contingencies
from cppa.readers.goc2 import add_market
from cppa.readers.ids import KEY
from cppa.readers.locate import CaseFiles, locate
from cppa.readers.matlab import evaluate
from cppa.readers.matlab.binary import read_mat
from cppa.readers.matpower import convert_matpower
from cppa.readers.matpower.matrices import find_fields, has_field
from cppa.readers.paths import resolve_path
from cppa.readers.pglib import resolve_case
from cppa.readers.raw import read_raw
from cppa.readers.text import File

__all__ = ["read_case"]

GIVE_BIDS = "give offers and bids as a CSV with the columns bus, id, MW and price (--bids FILE)"


def read_case(path: str | Path, bids: str | Path | None = None) -> Case:
    """Read and check a case; raise one InputError with every problem found.

    `path` is a MATPOWER `.m` or `.mat` file, a PSS/E RAW file, a GOC2 scenario (its folder or any
    of its files), a zip or gzip of those, or a stored case. `bids` is a CSV of offers and bids.
    """
    with locate(resolve_case(path)) as files:
        diagnostics = Diagnostics(files.network.label)
        sheet = None if bids is None else File.at(resolve_path(bids))
        if files.kind == "parquet":
            if sheet:
                diagnostics.stop(
                    "a stored case has its bids; give new ones with the network's file"
                )
            return load_case(files.network.label)
        read = _read_scenario if files.kind == "raw" else _read_matpower
        case = read(files, sheet, diagnostics)
    find_problems(case, diagnostics)
    diagnostics.raise_problems()
    _note_stranded(case, diagnostics)
    return replace(case, assumptions=tuple(diagnostics.assumptions))


def _read_matpower(files: CaseFiles, sheet: File | None, diagnostics: Diagnostics) -> Case:
    if files.kind == "mat":
        variables = read_mat(files.network.data(), diagnostics)
    else:
        variables = evaluate(files.network.text(), diagnostics)
    fields = find_fields(variables, diagnostics)
    case, has_costs = (
        convert_matpower(fields, files.name, diagnostics),
        has_field(fields, "gencost"),
    )
    if sheet:
        return add_bids(case, sheet.text(), has_costs, diagnostics.about(sheet.label))
    if not has_costs:
        diagnostics.refuse(f"has no gencost, so there is nothing to price; add it, or {GIVE_BIDS}")
    return case


def _read_scenario(files: CaseFiles, sheet: File | None, diagnostics: Diagnostics) -> Case:
    case, output = read_raw(files.network.text(), files.name, diagnostics)
    if sheet:
        case = add_bids(case, sheet.text(), False, diagnostics.about(sheet.label))
        if files.market:
            diagnostics.assume("the bids come from the CSV alone; the JSON file is not used")
    elif files.market:
        case = add_market(case, output, files.market.text(), diagnostics.about(files.market.label))
    else:
        diagnostics.refuse(f"a RAW file has no prices; put its GOC2 JSON beside it, or {GIVE_BIDS}")
    if events := files.contingencies:
        case = add_contingencies(case, events.text(), diagnostics.about(events.label))
    return case


def _note_stranded(case: Case, diagnostics: Diagnostics) -> None:
    """Say what is lost with the buses that are out of service."""
    for name, what, size in (("loads", "demand", "p"), ("generators", "capacity", "p_max")):
        table = getattr(case, name).filter("in_service")
        lost = table.join(in_service(case, name), on=KEY, how="anti", maintain_order="left")
        total = f"{lost[size].sum():g} MW of {what} is left out, at buses out of service (type 4)"
        diagnostics.assume_rows(lost, col(size) != 0, total, "bus {bus}")
