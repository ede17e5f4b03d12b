"""A PSS/E RAW network as a Case without bids: loads are firm, and units stay as they are.

`records` cuts the text into tables, by the `layout` of the revision that `header` finds. The
other modules each turn one kind of equipment into rows of a Case. The file's ids are made upper
case, so the lower-case ids that are given to added units, loads and shunts cannot clash with them.
"""

import polars as pl
from polars import col

from cppa.case.diagnostics import Diagnostics
from cppa.case.schema import complete_table
from cppa.case.tables import Case, assemble_case
from cppa.readers.ids import POSITION_IN_CORRIDOR
from cppa.readers.ratings import emergency_ratings
from cppa.readers.raw.branches import convert_branches, without_self_loops
from cppa.readers.raw.buses import GENERATOR_BUS, convert_buses, convert_sites, require_whole_case
from cppa.readers.raw.dc_lines import convert_two_terminal_lines, convert_vsc_lines
from cppa.readers.raw.facts import convert_facts
from cppa.readers.raw.injections import convert_loads, convert_shunts
from cppa.readers.raw.multi_terminal import convert_multi_terminal_lines
from cppa.readers.raw.records import Records, read_records
from cppa.readers.raw.repeats import rename_repeated_circuits, rename_repeated_ids
from cppa.readers.raw.substations import resolve_substations
from cppa.readers.raw.transformers import convert_transformers
from cppa.readers.raw.units import convert_units

# The section and field of each code, with its least and its greatest value.
CODES = (
    ("bus", "IDE", 1, 4),
    ("load", "STATUS", 0, 1),
    ("fixed shunt", "STATUS", 0, 1),
    ("generator", "STATUS", 0, 1),
    ("branch", "STATUS", 0, 1),
    ("switching device", "STATUS", 0, 2),
    ("transformer", "CW", 1, 3),
    ("transformer", "CZ", 1, 3),
    ("transformer", "CM", 1, 2),
    ("transformer", "STATUS", 0, 4),
    ("two-terminal DC line", "MDC", 0, 2),
    ("VSC DC line", "MDC", 0, 1),
    ("switched shunt", "STATUS", 0, 1),
)
# In these sections, a minus sign on a bus number only marks the metered end.
METERED_SECTIONS = ("branch", "switching device", "transformer", "transformer adjustment")


def read_raw(text: str, name: str, diagnostics: Diagnostics, goc2: bool) -> tuple[Case, pl.Series]:
    """Read the network of a RAW file.

    Parameters
    ----------
    text
        The whole file, of revision 23 or of 29 to 35.
    name
        The name of the case.
    diagnostics
        Takes what is assumed and what is refused.
    goc2
        Whether the file belongs to a GOC2 scenario. The competition has rules of its own for
        ratings, impedance correction and switched shunts.

    Returns
    -------
    case
        The network, not yet checked.
    output
        Each unit's MW in the file, from which it ramps or at which it is held.
    """
    header, records = read_records(text, diagnostics)
    if header.holds_changes:
        require_whole_case(records, diagnostics)
    records = _tidy(records, goc2, diagnostics)
    stars, windings = convert_transformers(records, header.base_mva, goc2, diagnostics)
    facts = convert_facts(records, diagnostics)
    branch_parts = convert_branches(header, records, windings, goc2, diagnostics)
    branches = pl.concat([*branch_parts, _stack("branches", facts.branches)], how="diagonal")
    branches = rename_repeated_circuits(branches, diagnostics)
    shunt_parts = convert_shunts(records, goc2)
    if not goc2:
        branches, charging = without_self_loops(branches, header.base_mva, diagnostics)
        shunt_parts.append(charging)
    loads = _stack("loads", *convert_loads(records, header.base_mva, diagnostics))
    units = _stack("generators", convert_units(records, goc2, diagnostics), facts.generators)
    case = assemble_case(
        name,
        header.base_mva,
        buses=_stack("buses", convert_buses(records, diagnostics), stars),
        branches=branches,
        emergency_ratings=emergency_ratings(branches, diagnostics),
        generators=units,
        loads=loads,
        shunts=_stack("shunts", *shunt_parts),
        links=_stack("links", _dc_lines(records, diagnostics), facts.links),
        sites=convert_sites(records),
    )
    output = records["generator"]["PG"].extend_constant(0.0, facts.generators.height)
    return case, output


def _tidy(records: Records, goc2: bool, diagnostics: Diagnostics) -> Records:
    """Check the codes, and give each record its true buses and an id of its own."""
    # Older versions mark a generator bus that is at a reactive limit by the type −2.
    records["bus"] = records["bus"].with_columns(col("IDE").replace(-GENERATOR_BUS, GENERATOR_BUS))
    for section, field, low, high in CODES:
        cause = f"line {{line}}: {section} field {field} is {{{field}}}, not {low} to {high}"
        diagnostics.refuse_rows(records[section], ~col(field).is_between(low, high), cause)
    for section in METERED_SECTIONS:
        records[section] = records[section].with_columns(col("^[IJK]$").abs())
    records = resolve_substations(records, diagnostics)
    if not goc2:  # a scenario's JSON file names units and loads by the ids as they are
        for section in ("load", "fixed shunt", "generator"):
            records[section] = rename_repeated_ids(records[section], section, diagnostics)
    return records


def _dc_lines(records: Records, diagnostics: Diagnostics) -> pl.DataFrame:
    """DC lines of every kind, with the circuit ids DC1, DC2 and so on between two buses."""
    links = _stack(
        "links",
        convert_two_terminal_lines(records, diagnostics),
        convert_vsc_lines(records, diagnostics),
        *convert_multi_terminal_lines(records, diagnostics),
    )
    return links.with_columns(circuit="DC" + POSITION_IN_CORRIDOR)


def _stack(table: str, *parts: pl.DataFrame) -> pl.DataFrame:
    """One of a Case's tables, from parts that each have some of its columns."""
    return pl.concat(complete_table(table, part) for part in parts)
