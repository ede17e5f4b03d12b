"""Readers: one for each format, all giving a checked Case."""

from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path, PurePath
from typing import Any

import polars as pl
from polars import col

from cppa.case import public
from cppa.case.checks import find_problems, in_service
from cppa.case.diagnostics import Diagnostics, printable
from cppa.case.store import load_case
from cppa.case.tables import Case
from cppa.case.unit_rules import UnitRules
from cppa.errors import InputError
from cppa.readers.actuals import read_actuals
from cppa.readers.code_pages import text_with_names
from cppa.readers.con import add_contingencies
from cppa.readers.day import Network, add_sheets
from cppa.readers.folder import KINDS, Paths, SheetFiles, named_sheets, sheets_inside
from cppa.readers.ids import KEY
from cppa.readers.locate import CaseFiles, locate
from cppa.readers.matpower.changes import add_outages, is_change_table, read_changes
from cppa.readers.networks import read_network, read_pandapower
from cppa.readers.pandapower.contents import contents_of_object, is_network_object
from cppa.readers.pglib import resolve_case
from cppa.readers.rts_gmlc import Folder, source_folder
from cppa.readers.text import File

__all__ = ["read_actuals", "read_case"]

UNNAMED_NETWORK = "pandapower network"


def read_case(
    path: str | Path | Mapping[str, Any],
    bids: Paths = None,
    *,
    series: Paths = None,
    storage: Paths = None,
    reserves: Paths = None,
    constraints: Paths = None,
    contingencies: Paths = None,
    comparable: bool = False,
) -> public.Case:
    """Read a grid with its offers and bids, for one interval or for a day, and check it.

    A file's format is told by its content, and nothing in a file is ever run.

    Parameters
    ----------
    path : str, Path or pandapowerNet
        One of these:

        - a MATPOWER `.m` or `.mat` file;
        - a PSS/E RAW file, or a GOC2 scenario by its folder or any of its files;
        - a pandapower network, or the JSON file that `pandapower.to_json` wrote;
        - a unit commitment case in the JSON of Egret, PGLib-UC or UnitCommitment.jl;
        - a zip or a gzip of any of those files;
        - a folder that holds one, with sheets named series, storage, reserves or constraints, and
          then bids;
        - RTS-GMLC's folder of CSV files, which gives the year of day-ahead series;
        - a case that `save_case` stored;
        - the name of a PGLib case, such as `case118_ieee` or `rts_gmlc/2020-07-06`, if no file
          has that name.
    bids : str, Path or a list of them, optional
        A CSV file or an `.xlsx` workbook with one row for each block of an offer or a bid, under
        the columns `bus`, `MW` and `price`. Its rows replace the costs of the units that they
        name. A network that has no costs of its own needs it. Further columns give a row's period
        and a unit's ramps, minimum times, start costs, initial state, fuel and CO₂.
    series : str, Path or a list of them, optional
        Sheets of values by period, such as demand, availability, offers and ratings, or a MATPOWER
        change table of loads.
    storage : str, Path or a list of them, optional
        Sheets with one row for each storage unit, under the columns `bus`, `MW` and `MWh`.
    reserves : str, Path or a list of them, optional
        Sheets of reserve requirements, and of the offers of reserve by units and storage.
    constraints : str, Path or a list of them, optional
        Sheets of your own limits on sums of flows and outputs, under the columns `constraint`,
        `element`, `weight`, `min`, `max`, `penalty` and `over`.
    contingencies : str, Path or a list of them, optional
        PSS/E CON files or MATPOWER change tables, whose outages replace any that the case has.
    comparable : bool
        Whether to read RTS-GMLC's folder as Egret and Prescient do, so that results compare.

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
    >>> cppa.read_case("resources/day").periods.height
    24
    """
    day = {"series": series, "storage": storage, "reserves": reserves}
    sheets = named_sheets({"bids": bids, **day, "constraints": constraints})
    case = _read(path, sheets, comparable)
    files = named_sheets({"contingencies": contingencies})["contingencies"]
    return _with_named_contingencies(case, files) if files else case


def _read(
    path: str | Path | Mapping[str, Any], sheets: SheetFiles, comparable: bool
) -> public.Case:
    day = ("series", "storage", "reserves")
    if isinstance(path, Mapping) and is_network_object(path):
        name = printable(str(path.get("name") or UNNAMED_NETWORK))
        diagnostics = Diagnostics(name)
        network = read_pandapower(contents_of_object(path), name, sheets, diagnostics)
        return _checked(_with_sheets(network, sheets, diagnostics), diagnostics)
    if not isinstance(path, str | PathLike):
        expected = "a path, a PGLib name or a pandapower network"
        raise InputError(f"expected {expected}, not {type(path).__name__}")
    found = resolve_case(path)
    if folder := source_folder(found):
        diagnostics = Diagnostics(str(found))
        network = Network(Folder(folder, diagnostics, comparable).case(), "its heat rates")
        return _checked(_with_sheets(network, sheets, diagnostics), diagnostics)
    if comparable:
        raise InputError(
            f"{found}: comparable is a way to read RTS-GMLC's folder, which this is not"
        )
    with locate(found) as files:
        diagnostics = Diagnostics(files.network.label)
        inside = sheets_inside(found)
        # With no other sheet, a bids.csv beside the network may belong to some other run.
        if inside["constraints"] or any(sheets[kind] or inside[kind] for kind in day):
            sheets = _with_sheets_inside(sheets, inside, diagnostics)
            if found.is_dir() and files.name.lower() == "network":
                files = replace(files, name=found.resolve().name)
        if files.kind == "parquet":
            return _read_stored(files, sheets, diagnostics)
        case = _with_sheets(read_network(files, sheets, diagnostics), sheets, diagnostics)
        return _checked(_with_contingencies(case, files, sheets["con"], diagnostics), diagnostics)


def _with_sheets_inside(
    named: SheetFiles, inside: SheetFiles, diagnostics: Diagnostics
) -> SheetFiles:
    """The sheets of a folder or a zip count for each kind of which none is named."""
    sheets = {kind: named[kind] or files for kind, files in inside.items()}
    found = [
        PurePath(file.label).name for kind in KINDS if not named[kind] for file in sheets[kind]
    ]
    if found:
        diagnostics.assume(f"these sheets lie with the network and are read: {', '.join(found)}")
    return sheets


def _with_sheets(network: Network, sheets: SheetFiles, diagnostics: Diagnostics) -> Case:
    if any(sheets[kind] for kind in KINDS):
        return add_sheets(network, sheets, diagnostics)
    return network.close(network.finish(network.case))


def _read_stored(files: CaseFiles, sheets: SheetFiles, diagnostics: Diagnostics) -> public.Case:
    if sheets["bids"]:
        diagnostics.stop("a stored case has its bids; give new ones with the network's file")
    case = load_case(files.network.label)
    if not any(sheets[kind] for kind in KINDS):
        return case
    edited = _checked(add_sheets(Network(case, "its own cost"), sheets, diagnostics), diagnostics)
    assumptions = dict.fromkeys([*case.assumptions, *edited.assumptions])
    return replace(edited, assumptions=tuple(assumptions))


def _with_contingencies(
    case: Case, files: CaseFiles, inside: list[File], diagnostics: Diagnostics
) -> Case:
    """A RAW file has its own CON file. Another network takes the one in its folder."""
    events = files.contingencies
    if files.kind != "raw" and len(inside) == 1 and case.contingencies.is_empty():
        events = inside[0]
    elif files.kind != "raw" and inside:
        diagnostics.assume(f"these files are not used: {', '.join(file.label for file in inside)}")
    if not events:
        return case
    text = text_with_names(events, diagnostics)
    return add_contingencies(case, text, diagnostics.about(events.label))


def _with_named_contingencies(case: Case, files: list[File]) -> public.Case:
    diagnostics = Diagnostics(case.name, assumptions=list(case.assumptions))
    case = replace(case, contingencies=case.contingencies.clear())
    for file in files:
        earlier = case.contingencies
        if is_change_table(file):
            case = add_outages(case, read_changes(file, diagnostics))
        else:
            text = text_with_names(file, diagnostics)
            case = add_contingencies(case, text, diagnostics.about(file.label))
        if twice := sorted(set(earlier["name"]) & set(case.contingencies["name"])):
            diagnostics.about(file.label).stop(f"an earlier file has the name {twice[0]} too")
        case = replace(case, contingencies=pl.concat([earlier, case.contingencies]))
    diagnostics.raise_problems()
    return public.with_methods(replace(case, assumptions=tuple(diagnostics.assumptions)))


def _checked(case: Case, diagnostics: Diagnostics) -> public.Case:
    """Raise all the problems that were found, or return the case with its assumptions."""
    find_problems(case, diagnostics)
    diagnostics.raise_problems()
    _note_stranded(case, diagnostics)
    assumptions = dict.fromkeys([*diagnostics.assumptions, *UnitRules(case).notes()])
    return public.with_methods(replace(case, assumptions=tuple(assumptions)))


def _note_stranded(case: Case, diagnostics: Diagnostics) -> None:
    """Say what is lost with the buses that are out of service."""
    for name, what, size in (("loads", "demand", "p"), ("generators", "capacity", "p_max")):
        elements = getattr(case, name).filter("in_service")
        lost = elements.join(in_service(case, name), on=KEY, how="anti", maintain_order="left")
        total = f"{lost[size].sum():g} MW of {what} is left out, at buses out of service"
        diagnostics.assume_rows(lost, col(size) != 0, total, "bus {bus}")
