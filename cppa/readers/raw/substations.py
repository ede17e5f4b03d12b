"""Substations with nodes and switches, from revision 34 on, brought to buses and branches.

A bus is a set of nodes. Where open switches part the equipment on those nodes, each further part
becomes a bus of its own, as it does in PSS/E.
"""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from polars import col

from cppa.case.diagnostics import Diagnostics
from cppa.case.islands import components
from cppa.readers.ids import plain_id
from cppa.readers.raw.buses import DISCONNECTED, GENERATOR_BUS, REFERENCE, first_free_number
from cppa.readers.raw.records import Records


class _Equipment(NamedTuple):
    """How terminal records refer to the records of one section."""

    types: str  # the letters that a terminal's TYPE may have
    ends: tuple[str, ...]  # the fields that name buses
    label: str  # the field that a terminal's ID repeats
    status: str = "STATUS"


_EQUIPMENT = {
    "load": _Equipment("L", ("I",), "ID"),
    "fixed shunt": _Equipment("F", ("I",), "ID"),
    "generator": _Equipment("M", ("I",), "ID"),
    "switched shunt": _Equipment("S", ("I",), "ID"),
    "induction machine": _Equipment("I", ("I",), "ID"),
    "branch": _Equipment("B", ("I", "J"), "CKT"),
    "switching device": _Equipment("B", ("I", "J"), "CKT"),
    "transformer": _Equipment("23", ("I", "J", "K"), "CKT"),
    "two-terminal DC line": _Equipment("D", ("IPR", "IPI"), "NAME", "MDC"),
    "VSC DC line": _Equipment("V", ("IBUS1", "IBUS2"), "NAME", "MDC"),
    "FACTS device": _Equipment("A", ("I", "J"), "NAME", "MODE"),
}


class _Connection(NamedTuple):
    """One end of a record in service, and the group of nodes that it is on."""

    section: str
    row: int
    end: str
    group: int
    leads_away: bool  # whether the record has another end


def resolve_substations(records: Records, diagnostics: Diagnostics) -> Records:
    """The records with buses split by open switches, and joined by closed ones."""
    if records["substation node"].is_empty():
        return records
    nodes = records["substation node"].unique(["line", "NI"], keep="first", maintain_order=True)
    nodes = nodes.with_row_index("node")
    closed = _closed_switches(records["substation switch"], nodes)
    within = closed.filter(col("I") == col("J"))
    groups = components(nodes.height, within["start"].to_numpy(), within["end"].to_numpy())
    nodes = nodes.with_columns(group=groups)
    couplers = closed.filter(col("I") != col("J"))
    records = _with_couplers(records, couplers)
    connections = _connections(records, nodes)
    first_coupler = records["switching device"].height - couplers.height
    for row, coupler in enumerate(couplers.iter_rows(named=True), start=first_coupler):
        for end, node in (("I", "start"), ("J", "end")):
            on_group = _Connection("switching device", row, end, groups[coupler[node]], True)
            connections[coupler[end]].append(on_group)
    return _split_buses(records, connections, diagnostics)


def _closed_switches(switches: pl.DataFrame, nodes: pl.DataFrame) -> pl.DataFrame:
    """Closed switches between nodes in service, with the rows and the buses of those nodes."""
    live = nodes.filter(col("STATUS") != 0)
    starts = live.select("line", "NI", "I", start="node")
    ends = live.select("line", NJ="NI", J="I", end="node")
    closed = switches.filter(col("STATUS") != 0)
    closed = closed.join(starts, on=["line", "NI"], maintain_order="left")
    return closed.join(ends, on=["line", "NJ"], maintain_order="left")


def _with_couplers(records: Records, couplers: pl.DataFrame) -> Records:
    """Add the closed switches between two buses, as switching devices with no impedance."""
    devices = records["switching device"]
    added = couplers.with_columns(
        CKT=pl.format("SW{}_{}", "NI", "NJ"), X=0.0, RATEA=0.0, RATEB=0.0, RATEC=0.0
    )
    return records | {"switching device": pl.concat([devices, added.select(devices.columns)])}


def _connections(records: Records, nodes: pl.DataFrame) -> dict[int, list[_Connection]]:
    """What is connected at each bus that is in service and has several groups of nodes."""
    live_buses = records["bus"].filter(col("IDE") != DISCONNECTED)["I"].implode()
    parted = nodes.filter(col("group").n_unique().over("I") > 1, col("I").is_in(live_buses))
    terminals = records["substation terminal"].join(parted, on=["line", "NI", "I"])
    group_at = {
        (row["TYPE"], row["I"], frozenset({row["J"], row["K"]} - {0}), row["ID"]): row["group"]
        for row in terminals.iter_rows(named=True)
    }
    connections = defaultdict(list)
    for section, equipment in _EQUIPMENT.items():
        at_parted_bus = pl.any_horizontal(col(equipment.ends).is_in(parted["I"].implode()))
        rows = records[section].with_row_index("row")
        for row in rows.filter(col(equipment.status) != 0, at_parted_bus).iter_rows(named=True):
            buses = {row[end] for end in equipment.ends} - {0}
            for end in equipment.ends:
                group = _group_of(row, end, buses, equipment, group_at)
                if group is not None:
                    on_group = _Connection(section, row["row"], end, group, len(buses) > 1)
                    connections[row[end]].append(on_group)
    return connections


def _group_of(
    row: dict[str, Any], end: str, buses: set[int], equipment: _Equipment, group_at: dict[Any, int]
) -> int | None:
    """The group that one end of a record is on, if a terminal record says."""
    far_ends = frozenset(buses - {row[end]} if equipment.label == "CKT" else ())
    keys = [(kind, row[end], far_ends, plain_id(row[equipment.label])) for kind in equipment.types]
    return next((group_at[key] for key in keys if key in group_at), None)


def _split_buses(
    records: Records, connections: dict[int, list[_Connection]], diagnostics: Diagnostics
) -> Records:
    """Leave each bus the group with most branches, and give the other groups new buses."""
    first_number = first_free_number(records)
    new_buses: list[tuple[int, int, bool]] = []
    moves: dict[tuple[str, str], dict[int, int]] = defaultdict(dict)
    for bus, at_this_bus in sorted(connections.items()):
        branch_counts: dict[int, int] = defaultdict(int)
        for connection in at_this_bus:
            branch_counts[connection.group] += connection.leads_away
        ranked = sorted(branch_counts, key=lambda group: (-branch_counts[group], group))
        number_of = {}
        for group in ranked[1:]:
            number_of[group] = first_number + len(new_buses)
            new_buses.append((bus, number_of[group], branch_counts[group] > 0))
        for section, row, end, group, _ in at_this_bus:
            if group in number_of:
                moves[section, end][row] = number_of[group]
    if not new_buses:
        return records
    parts = pl.DataFrame(new_buses, schema=["I", "number", "energised"], orient="row")
    diagnostics.assume_rows(
        parts, pl.lit(True), "open switches split a bus", "{number} is a part of {I}"
    )
    records = records | _with_new_buses(records, parts)
    for (section, end), numbers in moves.items():
        buses = records[section][end].to_numpy().copy()
        buses[list(numbers)] = np.array(list(numbers.values()))
        records[section] = records[section].with_columns(pl.Series(end, buses))
    return records


def _with_new_buses(records: Records, parts: pl.DataFrame) -> Records:
    """The tables of buses and nodes, with a copy of a bus's row for each of its further parts."""
    tables = {}
    for section in ("bus", "substation node"):
        table = records[section]
        copies = parts.join(table.unique("I", keep="first"), on="I", maintain_order="left")
        if section == "bus":
            not_reference = col("IDE").replace(REFERENCE, GENERATOR_BUS)
            copies = copies.with_columns(
                IDE=pl.when("energised").then(not_reference).otherwise(DISCONNECTED)
            )
        tables[section] = pl.concat([table, copies.with_columns(I="number").select(table.columns)])
    return tables
