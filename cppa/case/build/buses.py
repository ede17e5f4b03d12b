"""Numbers for the buses of a case whose tables give them by name, or not at all."""

from itertools import count

from cppa.case.columns import Columns
from cppa.case.diagnostics import Diagnostics, nearest_names
from cppa.case.schema import BUS_COLUMNS


def number_buses(tables: dict[str, Columns], diagnostics: Diagnostics) -> None:
    """Give every bus a number, and put it wherever a table gives the bus's name."""
    references = [
        (name, columns[label])
        for name, columns in tables.items()
        for label in BUS_COLUMNS
        if name != "buses" and label in columns
    ]
    mentioned = dict.fromkeys(bus for _, column in references for bus in column if bus is not None)
    buses = tables["buses"]
    if not any(buses.values()):
        numbered = sorted(bus for bus in mentioned if isinstance(bus, int))
        buses.clear()
        buses["bus"] = numbered + [bus for bus in mentioned if isinstance(bus, str)]
    elif "bus" not in buses:
        buses["bus"] = _row_numbers(buses, set(mentioned), diagnostics)
    numbers = _number_named_buses(buses)
    for name, column in references:
        for row, bus in enumerate(column):
            if not isinstance(bus, str):
                continue
            fits = numbers.get(bus, set())
            if len(fits) == 1:
                (column[row],) = fits
            elif fits:
                diagnostics.refuse(f"{name}: {len(fits)} buses are named '{bus}'; give a number")
            else:
                diagnostics.refuse(f"{name}: there is no bus '{bus}'{nearest_names(bus, numbers)}")


def _row_numbers(buses: Columns, mentioned: set[int | str], diagnostics: Diagnostics) -> list[int]:
    """Number the rows of `buses` from 0 or from 1, whichever the other tables do."""
    height = max(map(len, buses.values()))
    by_number = any(isinstance(bus, int) for bus in mentioned)
    if by_number and mentioned.isdisjoint({0, height}):
        diagnostics.stop("buses: the column `bus` must be given")
    first = 0 if 0 in mentioned else 1
    diagnostics.assume(f"the rows of buses have no numbers, and are counted from {first}")
    return list(range(first, first + height))


def _number_named_buses(buses: Columns) -> dict[str, set[int]]:
    """Give the lowest free numbers to buses listed by name. Return the buses of each name."""
    taken = set(buses["bus"])
    free = (number for number in count(1) if number not in taken)
    names = buses.setdefault("name", [None] * len(buses["bus"]))
    numbers: dict[str, set[int]] = {}
    for row, label in enumerate(buses["bus"]):
        if isinstance(label, str):
            buses["bus"][row] = next(free)
            names[row] = names[row] or label
        for name in (label, names[row]):
            if isinstance(name, str):
                numbers.setdefault(name, set()).add(buses["bus"][row])
    return numbers
