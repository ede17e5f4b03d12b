"""The file of a network, sent to the reader of its format."""

from dataclasses import replace
from functools import partial

from polars import col

from cppa.case.diagnostics import Diagnostics
from cppa.case.tables import Case
from cppa.readers.day import Network
from cppa.readers.egret import read_egret
from cppa.readers.folder import SheetFiles
from cppa.readers.goc2 import add_market
from cppa.readers.locate import CaseFiles
from cppa.readers.matlab import evaluate
from cppa.readers.matlab.binary import read_mat
from cppa.readers.matpower import convert_matpower
from cppa.readers.matpower.gencost import without_idle_costs
from cppa.readers.matpower.matrices import find_fields, has_field
from cppa.readers.pandapower import convert_pandapower, has_costs
from cppa.readers.pandapower.contents import Contents, contents_of_json
from cppa.readers.pglib_uc import read_pglib_uc
from cppa.readers.raw import read_raw
from cppa.readers.raw.units import finish_units
from cppa.readers.text import is_unicode
from cppa.readers.unit_commitment_jl import read_unit_commitment_jl

DAY_READERS = {
    "egret": read_egret,
    "pglib_uc": read_pglib_uc,
    "unit_commitment_jl": read_unit_commitment_jl,
}
GIVE_BIDS = (
    "give offers and bids as a CSV or .xlsx sheet with the columns bus, id, MW and price "
    "(--bids FILE)"
)


def read_network(files: CaseFiles, sheets: SheetFiles, diagnostics: Diagnostics) -> Network:
    """The network of any file but a stored case. Which `sheets` there are settles what it needs."""
    if files.kind == "raw":
        return _read_scenario(files, sheets, diagnostics)
    if read := DAY_READERS.get(files.kind):
        return Network(read(files.network.text(), files.name, diagnostics), "its cost curve")
    if files.kind == "pandapower":
        contents = contents_of_json(files.network.text(), diagnostics)
        return read_pandapower(contents, files.name, sheets, diagnostics)
    if files.kind == "mat":
        variables = read_mat(files.network.data(), diagnostics)
    else:
        variables = evaluate(files.network.text(), diagnostics)
    fields = find_fields(variables, diagnostics)
    case = convert_matpower(fields, files.name, diagnostics)
    network = _costed(case, sheets, "gencost", has_field(fields, "gencost"), diagnostics)
    return replace(network, close=partial(without_idle_costs, case.generators, diagnostics))


def read_pandapower(
    contents: Contents, name: str, sheets: SheetFiles, diagnostics: Diagnostics
) -> Network:
    """A pandapower network, whether from a file or from an object."""
    case = convert_pandapower(contents, name, diagnostics)
    return _costed(case, sheets, "poly_cost or pwl_cost", has_costs(contents), diagnostics)


def _costed(
    case: Case, sheets: SheetFiles, cost_table: str, is_costed: bool, diagnostics: Diagnostics
) -> Network:
    """Without a sheet of bids, a network must have costs in its `cost_table`."""
    if not is_costed and not sheets["bids"]:
        diagnostics.refuse(
            f"has no {cost_table}, so there is nothing to price; add it, or {GIVE_BIDS}"
        )
    return Network(case, cost_table if is_costed else None)


def _read_scenario(files: CaseFiles, sheets: SheetFiles, diagnostics: Diagnostics) -> Network:
    is_goc2 = files.market is not None
    case, output = read_raw(files.network.text(), files.name, diagnostics, goc2=is_goc2)
    is_accented = col("name").str.contains("[^[:ascii:]]")
    if case.buses.select(is_accented.any()).item() and not is_unicode(files.network.data()):
        what = "the RAW file is read as Windows-1252; save it as UTF-8 if these names are wrong"
        diagnostics.assume_rows(case.buses, is_accented, what, "{name}")
    if files.market and not sheets["bids"]:
        case = add_market(case, output, files.market.text(), diagnostics.about(files.market.label))
        if sheets["series"]:
            diagnostics.assume(
                "the range that a unit or a load can ramp to in the scenario's one interval "
                "holds in every period"
            )
        return Network(case, "its offer")
    if not sheets["bids"]:
        diagnostics.refuse(f"a RAW file has no prices; put its GOC2 JSON beside it, or {GIVE_BIDS}")

    def finish(case: Case) -> Case:
        if files.market:
            diagnostics.assume("the bids come from the sheet alone; the JSON file is not used")
        return finish_units(case, output, diagnostics)

    return Network(case, None, finish)
