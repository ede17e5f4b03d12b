"""A pandapower network as a Case, read as pandapower's own optimal power flow reads it.

The tables are converted here and not by pandapower. Its converter is private and leaves out
without a word what its solver does not model, and a file should open whichever version wrote it.
"""

from typing import Any

from cppa.case.diagnostics import NAMED_ROWS, Diagnostics
from cppa.case.tables import Case, assemble_case
from cppa.readers.pandapower.branches import check_switches, convert_branches
from cppa.readers.pandapower.buses import convert_buses, convert_sites, without_unsupplied_islands
from cppa.readers.pandapower.columns import COLUMNS, IDLE, UNTYPED
from cppa.readers.pandapower.contents import Contents, plain
from cppa.readers.pandapower.costs import Costs, generators_with_costs
from cppa.readers.pandapower.injections import (
    convert_fuels,
    convert_generators,
    convert_loads,
    convert_shunts,
    note_simplifications,
)
from cppa.readers.pandapower.links import convert_links
from cppa.readers.pandapower.network import DEFAULT_VALUES, as_text, typed_network

# These tables only say how to draw the network.
DRAWING_TABLES = ("bus_geodata", "line_geodata", "bus_dc_geodata", "line_dc_geodata")
# What an earlier power flow has left in the network.
SOLVER_FLAGS = ("converged", "OPF_converged")
UNMODELLED = {
    "svc": "a static var compensator",
    "ssc": "a static synchronous compensator",
    "tcsc": "a thyristor-controlled series capacitor",
    **dict.fromkeys(("vsc", "b2b_vsc", "bi_vsc", "vsc_stacked", "vsc_bipolar"), "a converter"),
    **dict.fromkeys(("line_dc", "load_dc", "source_dc"), "a part of a DC grid"),
}


def convert_pandapower(contents: Contents, name: str, diagnostics: Diagnostics) -> Case:
    """The network as a Case. Without any cost, its units cost nothing."""
    _account_for_other_tables(contents, diagnostics)
    network = typed_network(contents, diagnostics)
    check_switches(network, diagnostics)
    costs = Costs(network, diagnostics)
    branches, hanging_branches = convert_branches(network, diagnostics)
    loads = convert_loads(network, diagnostics)
    units = convert_generators(network)
    generators, blocks = generators_with_costs(units, loads, costs, diagnostics)
    case = assemble_case(
        name,
        network.base_mva,
        buses=convert_buses(network, diagnostics),
        branches=branches,
        emergency_ratings=branches.drop_nulls("emergency").with_columns(rating="emergency"),
        generators=generators,
        fuels=convert_fuels(network),
        blocks=blocks,
        loads=loads,
        shunts=convert_shunts(network, hanging_branches, diagnostics),
        links=convert_links(network, costs, diagnostics),
        sites=convert_sites(network, diagnostics),
    )
    costs.note_readings()
    note_simplifications(network, diagnostics)
    _list_unread(contents, diagnostics)
    return without_unsupplied_islands(case, diagnostics)


def has_costs(contents: Contents) -> bool:
    """Whether any element of the network has a cost."""
    return "poly_cost" in contents.tables or "pwl_cost" in contents.tables


def _account_for_other_tables(contents: Contents, diagnostics: Diagnostics) -> None:
    """Refuse equipment in service that is not modelled, and list any other table as not used."""
    unused = []
    for name, cells in contents.tables.items():
        if name in COLUMNS or name in DRAWING_TABLES:
            continue
        states = cells.columns.get("in_service", [True] * len(cells.index))
        live = [index for index, state in zip(cells.index, states, strict=True) if state != 0]
        if name in UNMODELLED and live:
            shown = ", ".join(str(as_text(index)) for index in live[:NAMED_ROWS])
            more = f" and {len(live) - NAMED_ROWS} more" if len(live) > NAMED_ROWS else ""
            diagnostics.refuse(
                f"{name} {shown}{more}: {UNMODELLED[name]} is not modelled; take it out of "
                "service, or put a gen, an impedance or a dcline in its place"
            )
        else:
            unused.append(name)
    if unused:
        diagnostics.assume(f"these tables of the network are not used: {', '.join(unused)}")


def _list_unread(contents: Contents, diagnostics: Diagnostics) -> None:
    """List the columns and the network's own values that say something and are not read."""
    for name, known in COLUMNS.items():
        columns = contents.tables[name].columns if name in contents.tables else {}
        passed = {*known, *UNTYPED.get(name, ()), *IDLE}
        unread = [
            title
            for title, cells in columns.items()
            if title not in passed and any(map(_says_something, cells))
        ]
        if unread:
            diagnostics.assume(f"not read: the columns {', '.join(unread)} of the table {name}")
    passed = {*DEFAULT_VALUES, *SOLVER_FLAGS, *IDLE}
    values = contents.values.items()
    if unread := [name for name, value in values if name not in passed and _says_something(value)]:
        diagnostics.assume(f"not read: the network's {', '.join(unread)}")


def _says_something(value: Any) -> bool:
    value = plain(value)
    return bool(value) if isinstance(value, dict | list | tuple) else bool(as_text(value))
