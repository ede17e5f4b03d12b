"""Buses with their loads, lines and contingencies."""

import re
from math import inf

import numpy as np

from cppa.case.diagnostics import nearest_names
from cppa.readers.egret.draft import Values
from cppa.readers.egret.entries import Entry, EntryError, as_list, as_text
from cppa.readers.egret.network import LEAST_RATING, BusNumbers, bus_number
from cppa.readers.ids import plain_id

ONLY_BUS = 1
NORMAL = "Normal flow limit (MW)"
EMERGENCY = "Emergency flow limit (MW)"
_NUMBERED = re.compile(r"[A-Za-z_ ]*([0-9]{1,11})")


def number_buses(buses: list[Entry], has_lines: bool) -> BusNumbers:
    """Each bus's number by its name: 12 for "b12", or else its position."""
    diagnostics = buses[0].draft.diagnostics
    if not has_lines and len(buses) > 1:
        diagnostics.assume(f"there are no Transmission lines, so all is at bus {ONLY_BUS}")
        return {bus.name: ONLY_BUS for bus in buses}
    matches = {bus.name: _NUMBERED.fullmatch(bus.name) for bus in buses}
    numbers = {name: int(match[1]) for name, match in matches.items() if match}
    if len(set(numbers.values()) - {0}) == len(buses):
        return numbers
    diagnostics.assume(
        "buses are numbered by position, as their names have no numbers of their own"
    )
    return {bus.name: position for position, bus in enumerate(buses, start=1)}


def refuse_candidate(element: Entry) -> None:
    """An element with an investment cost does not exist until the model builds it."""
    if element.series("Investment cost ($)", 0.0).any():
        raise EntryError(
            "it has an Investment cost ($), and investments are not modelled; take it out, or "
            "set that cost to 0 to count it as built"
        )


def read_bus(bus: Entry, numbers: BusNumbers, has_lines: bool) -> None:
    """Add a bus and its load."""
    draft = bus.draft
    if has_lines or not draft.rows["buses"]:
        draft.add("buses", bus=numbers[bus.name], name=bus.name)
    load = bus.series("Load (MW)")
    if load.any():
        draft.add("loads", bus=numbers[bus.name], id=plain_id(bus.name), p=load)


def read_line(line: Entry, numbers: BusNumbers, is_secure: bool) -> tuple[str, str]:
    """Add a line. Return its name in the file and its name in the case."""
    refuse_candidate(line)
    key = {
        "from_bus": bus_number(line.text("Source bus"), numbers),
        "to_bus": bus_number(line.text("Target bus"), numbers),
        "circuit": plain_id(line.name),
    }
    susceptance = line.number("Susceptance (S)")
    if line.get("Reactance (ohms)", None) is not None:
        line.note("flows follow Susceptance (S), as in UnitCommitment.jl, and not Reactance (ohms)")
    if susceptance == 0:
        line.note("a line with no susceptance carries nothing, and is taken as out of service")
    normal, emergency = (
        np.maximum(line.series(limit, inf, least=0), LEAST_RATING) for limit in (NORMAL, EMERGENCY)
    )
    x = 1 / susceptance if susceptance else 1.0
    line.draft.add("branches", **key, in_service=susceptance != 0, x=x, rating=normal)
    if line.has(EMERGENCY) or (is_secure and line.has(NORMAL)):
        line.draft.add("emergency_ratings", **key, rating=emergency)
        if not line.has(EMERGENCY):
            line.note(f"no {EMERGENCY} is given, so the flow after an outage has no limit")
    return line.name, "{from_bus}-{to_bus}-{circuit}".format_map(key)


def flow_penalty(line: Entry) -> Values:
    """The $ for a MW over a line's limits in a time step, or nothing if it has none."""
    penalty = line.series("Flow limit penalty ($/MW)", 5000.0, least=0)
    return penalty if line.has(NORMAL) or line.has(EMERGENCY) else penalty[:0]


def read_contingency(event: Entry, lines: dict[str, str], units: dict[str, str]) -> None:
    """Add what a contingency takes out. `lines` and `units` have the case's names by the file's."""
    outages = []
    for key, kind, known in (
        ("Affected lines", "line", lines),
        ("Affected generators", "generator", units),
        ("Affected units", "generator", units),
    ):
        for name in (as_text(each, key) for each in as_list(event.get(key, []), key)):
            if name not in known:
                raise EntryError(f"there is no {kind} '{name}'{nearest_names(name, known)}")
            outages.append(known[name])
    if not outages:
        event.note("a contingency that takes nothing out is left out")
    for outage in dict.fromkeys(outages):
        event.draft.add("contingencies", name=event.name, outage=outage)
