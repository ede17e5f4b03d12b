"""Readers: one for each format, all giving a checked Case."""

from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from polars import col

from cppa.case.checks import find_problems, in_service
from cppa.case.diagnostics import Diagnostics, printable
from cppa.case.store import load_case
from cppa.case.tables import Case
from cppa.errors import InputError
from cppa.readers.bids import add_bids
from cppa.readers.con import add_contingencies
from cppa.readers.egret import read_egret
from cppa.readers.goc2 import add_market
from cppa.readers.ids import KEY
from cppa.readers.locate import CaseFiles, locate
from cppa.readers.matlab import evaluate
from cppa.readers.matlab.binary import read_mat
from cppa.readers.matpower import convert_matpower
from cppa.readers.matpower.matrices import find_fields, has_field
from cppa.readers.pandapower import convert_pandapower, has_costs
from cppa.readers.pandapower.contents import (
    Contents,
    contents_of_json,
    contents_of_object,
    is_network_object,
)
from cppa.readers.paths import resolve_path
from cppa.readers.pglib import resolve_case
from cppa.readers.pglib_uc import read_pglib_uc
from cppa.readers.raw import read_raw
from cppa.readers.raw.units import finish_units
from cppa.readers.text import File

__all__ = ["read_case"]

GIVE_BIDS = (
    "give offers and bids as a CSV or .xlsx sheet with the columns bus, id, MW and price "
    "(--bids FILE)"
)
UNNAMED_NETWORK = "pandapower network"


def read_case(path: str | Path | Mapping[str, Any], bids: str | Path | None = None) -> Case:
    """Read a grid with its offers and bids, and check it.

    A file's format is told by its content, and nothing in a file is ever run.

    Parameters
    ----------
    path : str, Path or pandapowerNet
        One of these:

        - a MATPOWER `.m` or `.mat` file;
        - a PSS/E RAW file, or a GOC2 scenario by its folder or any of its files;
        - a pandapower network, or the JSON file that `pandapower.to_json` wrote;
        - a unit commitment case in the JSON of Egret or of PGLib-UC;
        - a zip or a gzip of any of those files;
        - a case that `save_case` stored;
        - the name of a PGLib case, such as `case118_ieee` or `rts_gmlc/2020-07-06`, if no file
          has that name.
    bids : str or Path, optional
        A CSV file or an `.xlsx` workbook with one row for each block of an offer or a bid, under
        the columns `bus`, `MW` and `price`. Its rows replace the costs of the units that they
        name. A network that has no costs of its own needs it.

    Returns
    -------
    Case
        The checked case. Its `assumptions` list each choice that was made in reading it, and the
        data that goes unused.

    Raises
    ------
    InputError
        If a file is missing, cannot be read or holds faulty data. The one error has all the
        problems that were found, each with its file and its line or element.

    Examples
    --------
    >>> import cppa
    >>> cppa.read_case("resources/own_bids/network.m", bids="resources/own_bids/bids.csv")
    <Case network: 4 buses, 4 branches, 3 generators, 3 loads>
    >>> cppa.read_case("case14_ieee").buses.height
    14
    """
    if isinstance(path, Mapping) and is_network_object(path):
        return _read_network_object(path, _sheet_file(bids))
    if not isinstance(path, str | PathLike):
        expected = "a path, a PGLib name or a pandapower network"
        raise InputError(f"expected {expected}, not {type(path).__name__}")
    with locate(resolve_case(path)) as files:
        return _read_files(files, _sheet_file(bids))


def _sheet_file(path: str | Path | None) -> File | None:
    if path is None:
        return None
    if not isinstance(path, str | PathLike):
        raise InputError(f"bids must be the path of a CSV or .xlsx file, not {type(path).__name__}")
    return File.at(resolve_path(path))


def _read_network_object(net: Mapping[str, Any], sheet: File | None) -> Case:
    name = printable(str(net.get("name") or UNNAMED_NETWORK))
    diagnostics = Diagnostics(name)
    case = _read_pandapower(contents_of_object(net), name, sheet, diagnostics)
    return _checked(case, diagnostics)


def _read_files(files: CaseFiles, sheet: File | None) -> Case:
    diagnostics = Diagnostics(files.network.label)
    if files.kind == "parquet":
        if sheet:
            diagnostics.stop("a stored case has its bids; give new ones with the network's file")
        return load_case(files.network.label)
    if files.kind == "raw":
        case = _read_scenario(files, sheet, diagnostics)
    elif files.kind in ("egret", "pglib_uc"):
        read = read_egret if files.kind == "egret" else read_pglib_uc
        case = read(files.network.text(), files.name, diagnostics)
        case = _with_bids(case, sheet, "cost curve", True, diagnostics)
    elif files.kind == "pandapower":
        contents = contents_of_json(files.network.text(), diagnostics)
        case = _read_pandapower(contents, files.name, sheet, diagnostics)
    else:
        case = _read_matpower(files, sheet, diagnostics)
    return _checked(case, diagnostics)


def _read_matpower(files: CaseFiles, sheet: File | None, diagnostics: Diagnostics) -> Case:
    if files.kind == "mat":
        variables = read_mat(files.network.data(), diagnostics)
    else:
        variables = evaluate(files.network.text(), diagnostics)
    fields = find_fields(variables, diagnostics)
    case = convert_matpower(fields, files.name, diagnostics)
    return _with_bids(case, sheet, "gencost", has_field(fields, "gencost"), diagnostics)


def _read_pandapower(
    contents: Contents, name: str, sheet: File | None, diagnostics: Diagnostics
) -> Case:
    case = convert_pandapower(contents, name, diagnostics)
    return _with_bids(case, sheet, "poly_cost or pwl_cost", has_costs(contents), diagnostics)


def _with_bids(
    case: Case, sheet: File | None, cost_table: str, is_costed: bool, diagnostics: Diagnostics
) -> Case:
    """The case under the sheet's bids. Without a sheet, it must have costs in its `cost_table`."""
    if sheet:
        return add_bids(case, sheet, cost_table if is_costed else None, diagnostics)
    if not is_costed:
        diagnostics.refuse(
            f"has no {cost_table}, so there is nothing to price; add it, or {GIVE_BIDS}"
        )
    return case


def _read_scenario(files: CaseFiles, sheet: File | None, diagnostics: Diagnostics) -> Case:
    is_goc2 = files.market is not None
    case, output = read_raw(files.network.text(), files.name, diagnostics, goc2=is_goc2)
    if sheet:
        case = add_bids(case, sheet, None, diagnostics)
        if files.market:
            diagnostics.assume("the bids come from the sheet alone; the JSON file is not used")
    elif files.market:
        case = add_market(case, output, files.market.text(), diagnostics.about(files.market.label))
    else:
        diagnostics.refuse(f"a RAW file has no prices; put its GOC2 JSON beside it, or {GIVE_BIDS}")
    if sheet or not files.market:
        case = finish_units(case, output, diagnostics)
    if events := files.contingencies:
        case = add_contingencies(case, events.text(), diagnostics.about(events.label))
    return case


def _checked(case: Case, diagnostics: Diagnostics) -> Case:
    """Raise all the problems that were found, or return the case with its assumptions."""
    find_problems(case, diagnostics)
    diagnostics.raise_problems()
    _note_stranded(case, diagnostics)
    return replace(case, assumptions=tuple(diagnostics.assumptions))


def _note_stranded(case: Case, diagnostics: Diagnostics) -> None:
    """Say what is lost with the buses that are out of service."""
    for name, what, size in (("loads", "demand", "p"), ("generators", "capacity", "p_max")):
        elements = getattr(case, name).filter("in_service")
        lost = elements.join(in_service(case, name), on=KEY, how="anti", maintain_order="left")
        total = f"{lost[size].sum():g} MW of {what} is left out, at buses out of service"
        diagnostics.assume_rows(lost, col(size) != 0, total, "bus {bus}")
