"""`make_case`: a Case from the tables that a user types, or holds as frames."""

from dataclasses import replace
from itertools import count
from numbers import Real
from typing import Any

import polars as pl
from polars import col

from cppa.case import defaults
from cppa.case.checks import ELEMENT, find_problems
from cppa.case.columns import Columns, read_columns
from cppa.case.diagnostics import Diagnostics, nearest_names
from cppa.case.schema import BUS_COLUMNS, SCHEMA
from cppa.case.tables import Case, assemble_case

SITE_COLUMNS = [column for column in SCHEMA["sites"] if column != "bus"]


def make_case(
    *,
    buses: Any = None,
    branches: Any = None,
    generators: Any = None,
    loads: Any = None,
    blocks: Any = None,
    shunts: Any = None,
    links: Any = None,
    contingencies: Any = None,
    sites: Any = None,
    name: str = "case",
    base_mva: float = 100.0,
    interval_hours: float = 1.0,
) -> Case:
    """Make a checked case from tables, with defaults for all that is left out.

    Each table is a dict of columns, a list of dicts, or a Polars or pandas frame, with any of the
    columns that the Case's table of that name has. In a dict, a single value stands for every
    row. None and NaN mean that a value is left out. A bus is given by its number or its name.

    Parameters
    ----------
    buses : table or list, optional
        `bus`, `name`, `v_min`, `v_max`, and also `area`, `zone`, `kv` and the coordinates `x` and
        `y`. By default the buses are those that the other tables mention.
    branches : table, optional
        `from_bus`, `to_bus`, `x` and `r` in per unit, and `rating` in MVA.
    generators : table, optional
        `bus`, `p_min` and `p_max` in MW, and `cost_p` in $/MWh. By default a unit can make or
        absorb as many MVAr as it has MW.
    loads : table, optional
        `bus`, `p` in MW and `q` in MVAr. A load is firm unless it has blocks.
    blocks : table, optional
        Stepped offers and bids: `bus`, `width` in MW and `price` in $/MWh. Where a bus has several
        participants, `kind` ("offer" or "bid") and `id` say whose a block is.
    shunts, links, contingencies, sites : table, optional
        The other tables of a Case.
    name : str
        What messages and reports call the case.
    base_mva : float
        The base of the per-unit impedances.
    interval_hours : float
        The length of the market interval.

    Returns
    -------
    Case
        The case, whose `assumptions` list the defaults that could surprise.

    Raises
    ------
    InputError
        With every problem found, such as a misspelt column or a branch to an unlisted bus. An
        unknown column that resembles no missing one is ignored with a warning.

    Examples
    --------
    >>> import cppa
    >>> case = cppa.make_case(
    ...     branches={"from_bus": [1, 1, 2], "to_bus": [2, 3, 3], "rating": [None, 80, None]},
    ...     generators={"bus": [1, 2], "p_max": 200, "cost_p": [20, 30]},
    ...     loads={"bus": 3, "p": 150},
    ... )
    >>> cppa.price(case, model="dc").prices["price_p"].round(2).to_list()
    [20.0, 30.0, 40.0]
    """
    diagnostics = Diagnostics(str(name))
    for label, value in (("base_mva", base_mva), ("interval_hours", interval_hours)):
        if not isinstance(value, Real):
            diagnostics.refuse(f"{label} is {value!r}, and must be a positive number")
    given = {
        "buses": buses,
        "branches": branches,
        "generators": generators,
        "loads": loads,
        "blocks": blocks,
        "shunts": shunts,
        "links": links,
        "contingencies": contingencies,
        "sites": sites,
    }
    tables = _with_defaults(_read_tables(given, diagnostics), diagnostics)
    case = assemble_case(str(name), float(base_mva), float(interval_hours), (), **tables)
    find_problems(case, diagnostics)
    diagnostics.raise_problems()
    return replace(case, assumptions=tuple(diagnostics.assumptions))


def _read_tables(given: dict[str, Any], diagnostics: Diagnostics) -> dict[str, pl.DataFrame]:
    """Return the tables with their buses numbered, and nulls for all that is left out."""
    tables = {}
    for name, table in given.items():
        known = SCHEMA[name] | SCHEMA["sites"] if name == "buses" else SCHEMA[name]
        tables[name] = read_columns(table, name, known, diagnostics)
    diagnostics.raise_problems()
    _number_buses(tables, diagnostics)
    diagnostics.raise_problems()
    frames = {name: defaults.with_gaps(name, columns) for name, columns in tables.items()}
    located = pl.any_horizontal(col(SITE_COLUMNS).is_not_null())
    sites_of_buses = defaults.with_gaps("sites", tables["buses"]).filter(located)
    frames["sites"] = pl.concat([sites_of_buses, frames["sites"]])
    return frames


def _number_buses(tables: dict[str, Columns], diagnostics: Diagnostics) -> None:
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


def _with_defaults(
    tables: dict[str, pl.DataFrame], diagnostics: Diagnostics
) -> dict[str, pl.DataFrame]:
    generators = defaults.number_ids(tables["generators"])
    loads = defaults.number_ids(tables["loads"])
    blocks = defaults.default_block_owners(tables["blocks"], generators, loads, diagnostics)
    diagnostics.raise_problems()
    generators = defaults.default_capacities(generators, blocks)
    _note_units(generators, blocks, diagnostics)
    branches = defaults.number_circuits(tables["branches"], tables["links"])
    tables = tables | {
        "branches": defaults.default_reactances(branches, diagnostics),
        "links": defaults.number_circuits(tables["links"], branches),
        "generators": defaults.default_reactive_ranges(generators),
        "loads": defaults.default_demand_ranges(loads, blocks),
        "shunts": defaults.number_ids(tables["shunts"]),
        "blocks": blocks,
    }
    tables = {name: defaults.fill_gaps(name, table, diagnostics) for name, table in tables.items()}
    diagnostics.raise_problems()
    return tables


def _note_units(generators: pl.DataFrame, blocks: pl.DataFrame, diagnostics: Diagnostics) -> None:
    unit = ELEMENT["generators"]
    without_blocks = generators.join(
        blocks.filter(kind="offer"), on=["bus", "id"], how="anti", maintain_order="left"
    )
    no_cost = col("cost_p").is_null() & col("cost_p2").is_null()
    diagnostics.assume_rows(without_blocks, no_cost, "no cost is given, so output is free", unit)
    no_range = col("q_min").is_null() | col("q_max").is_null()
    what = "no reactive limit is given, so it is as many MVAr as the unit has MW"
    diagnostics.assume_rows(generators, no_range, what, unit)
