"""`make_case`: a Case from the tables that a user types, or holds as frames."""

from dataclasses import replace
from numbers import Real
from typing import Any

import polars as pl
from polars import col

from cppa.case import defaults
from cppa.case.build import day, owners
from cppa.case.build.buses import number_buses
from cppa.case.build.lists import VARYING, refuse_ambiguous_lists, take_lists
from cppa.case.checks import ELEMENT, find_problems
from cppa.case.columns import Columns, read_columns
from cppa.case.constraints import COLUMNS, refuse_unbounded, rows_of, with_constraints
from cppa.case.diagnostics import Diagnostics
from cppa.case.public import Case, with_methods
from cppa.case.schema import BESIDE, NUMBER, PERIOD, SCHEMA, Column
from cppa.case.tables import assemble_case
from cppa.case.unit_rules import UnitRules

SITE_COLUMNS = [column for column in SCHEMA["sites"] if column != "bus"]
# The columns that a table may have beside its own, and which end up in another.
BORROWED = {
    "buses": SCHEMA["sites"],
    "branches": {"emergency_rating": NUMBER},
    "generators": SCHEMA["unit_limits"] | {"ramp": NUMBER, "commitment": NUMBER},
    "constraints": COLUMNS,
    "blocks": {"period": PERIOD},
}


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
    periods: Any = None,
    series: Any = None,
    unit_limits: Any = None,
    start_costs: Any = None,
    storage: Any = None,
    reserves: Any = None,
    reserve_offers: Any = None,
    storage_offers: Any = None,
    emergency_ratings: Any = None,
    constraints: Any = None,
    name: str = "case",
    base_mva: float = 100.0,
    interval_hours: float = 1.0,
) -> Case:
    """Make a checked case from tables, with defaults for all that is left out.

    Each table is a dict of columns, a list of dicts, or a Polars or pandas frame, with any of the
    columns that the Case's table of that name has. In a dict, a single value stands for every
    row. None and NaN mean that a value is left out. A bus is given by its number or its name.

    A value that changes over a day is a list in place of a number, with one entry for each period:
    `loads=[{"bus": 3, "p": [70, 100, 170]}]`, or `loads={"bus": 3, "p": [[70, 100, 170]]}`.

    Parameters
    ----------
    buses : table or list, optional
        `bus`, `name`, `v_min`, `v_max`, and also `area`, `zone`, `kv` and the coordinates `x` and
        `y`. By default the buses are those that the other tables mention.
    branches : table, optional
        `from_bus`, `to_bus`, `x` and `r` in per unit, and `rating` and `emergency_rating` in MVA.
    generators : table, optional
        `bus`, `p_min` and `p_max` in MW, and `cost_p` in $/MWh. By default a unit can make or
        absorb as many MVAr as it has MW. With `may_switch` the market may start and stop it. The
        columns of `unit_limits` may stand here too, as may `ramp` for both directions, and
        `commitment`: 1 for on, 0 for off and None for free. `fuel` names what a unit burns, and
        `co2` is in t/MWh, or in the unit that its title has, as in "co2 (kg/MWh)".
    loads : table, optional
        `bus`, `p` in MW and `q` in MVAr. A load is firm unless it has blocks.
    blocks : table, optional
        Stepped offers and bids: `bus`, `width` in MW and `price` in $/MWh. Where a bus has several
        participants, `kind` ("offer" or "bid") and `id` say whose a block is. Blocks with a
        `period` replace their owner's others in that period.
    shunts, links, contingencies, sites : table, optional
        The other tables of a Case.
    periods : int, list or table, optional
        Their number, a list of their lengths in hours or of their labels, or a table with `hours`
        and `label`. By default there are as many as the lists have entries.
    series : table, optional
        Values by period in long form: `element` (such as "gen-1-1" or "load-3-1"), `column`,
        `period` and `value`.
    unit_limits : table, optional
        `bus`, `ramp_up` and `ramp_down` in MW/h, `start_limit` and `stop_limit` in MW, `min_up` and
        `min_down` in hours, and the initial `hours_in_state` and `p_initial`.
    start_costs : table, optional
        `bus`, and the `cost` of a start after at least `hours_off`.
    storage : table, optional
        `bus`, `charge_max` and `discharge_max` in MW, of which one is enough, `energy_max` and
        `energy_initial` in MWh, `charge_efficiency` and `discharge_efficiency`. With `cyclic` it
        ends where it begins, at a level that the market chooses.
    reserves : table, optional
        `product`, `requirement` in MW, `direction`, `minutes`, `area` or `zone`, `shortage_price`
        and `counts_towards`.
    reserve_offers : table, optional
        `product`, `bus`, `mw` and `price`. A product with no offers here is open to every unit,
        even if storage offers it.
    storage_offers : table, optional
        The same columns, for the reserves that storage offers. It provides no others.
    emergency_ratings : table, optional
        `from_bus`, `to_bus` and the `rating` that holds after an outage.
    constraints : table, optional
        Limits of your own, with a row for each term: `constraint`, `element` (such as "1-2",
        "gen-3-1" or "storage-3-1") and `weight`. Any one of a constraint's rows gives its `min`,
        `max`, `penalty` and `over`, which `Case.add_constraint` describes.
    name : str
        What messages and reports call the case.
    base_mva : float
        The base of the per-unit impedances.
    interval_hours : float
        The length of the market interval, and of each period that has none of its own.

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

    A day of three hours, in which the second unit may start and can move by 60 MW an hour:

    >>> cppa.make_case(
    ...     generators=[
    ...         {"bus": 1, "p_max": 100, "cost_p": 60},
    ...         {"bus": 1, "p_max": 100, "cost_p": 56, "may_switch": True, "ramp": 60},
    ...     ],
    ...     loads=[{"bus": 1, "p": [70, 100, 170]}],
    ... )
    <Case case: 1 buses, 0 branches, 2 generators, 1 loads, 3 periods>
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
        "periods": day.as_period_table(periods, diagnostics),
        "series": series,
        "unit_limits": unit_limits,
        "start_costs": start_costs,
        "storage": storage,
        "reserves": reserves,
        "reserve_offers": reserve_offers,
        "storage_offers": storage_offers,
        "emergency_ratings": emergency_ratings,
        "constraints": constraints,
    }
    columns = _read_tables(given, diagnostics)
    limits = rows_of(columns["constraints"], "constraints: row {}", diagnostics)
    lists = take_lists(columns, diagnostics)
    timeline = day.make_periods(columns.pop("periods"), lists, columns, interval_hours, diagnostics)
    refuse_ambiguous_lists(given, timeline.height, diagnostics)
    diagnostics.raise_problems()
    lists = lists.filter(col("table") != "constraints")  # whose rows still hold theirs
    tables = _with_defaults(_as_frames(columns) | {"periods": timeline}, lists, diagnostics)
    first_hours = timeline["hours"][0] if timeline.height else float(interval_hours)
    case = assemble_case(str(name), float(base_mva), first_hours, (), **tables)
    if limits:
        case = with_constraints(case, limits)
        refuse_unbounded(case, limits)
        diagnostics.raise_problems()
    find_problems(case, diagnostics)
    diagnostics.raise_problems()
    assumptions = (*diagnostics.assumptions, *UnitRules(case).notes())
    return with_methods(replace(case, assumptions=assumptions))


def _read_tables(given: dict[str, Any], diagnostics: Diagnostics) -> dict[str, Columns]:
    """Return the columns that are given, typed and with their buses numbered."""
    tables = {}
    for name, table in given.items():
        tables[name] = read_columns(table, name, _known(name), diagnostics, VARYING.get(name, ()))
    diagnostics.raise_problems()
    number_buses(tables, diagnostics)
    diagnostics.raise_problems()
    return tables


def _known(name: str) -> dict[str, Column]:
    return SCHEMA[name] | BORROWED.get(name, {}) | BESIDE.get(name, {})


def _as_frames(tables: dict[str, Columns]) -> dict[str, pl.DataFrame]:
    """Return the tables with nulls for all that is left out, and the buses' sites in their own."""
    frames = {name: defaults.with_gaps(_known(name), columns) for name, columns in tables.items()}
    located = frames["buses"].filter(pl.any_horizontal(col(SITE_COLUMNS).is_not_null()))
    frames["sites"] = pl.concat([located.select(*SCHEMA["sites"]), frames["sites"]])
    return frames


def _with_defaults(
    tables: dict[str, pl.DataFrame], lists: pl.DataFrame, diagnostics: Diagnostics
) -> dict[str, pl.DataFrame]:
    tables = _with_identities(tables, diagnostics)
    diagnostics.raise_problems()
    _note_units(tables["generators"], tables["blocks"], diagnostics)
    tables = day.split_off_tables(tables, lists, diagnostics)
    del tables["constraints"]  # which series may name, but whose elements need the whole case
    storage, cyclic = defaults.split_off_cyclic(tables["storage"], diagnostics)
    blocks = defaults.widest_blocks(tables["blocks"], tables["period_blocks"])
    generators = defaults.default_capacities(tables["generators"], blocks)
    tables |= {
        "branches": defaults.default_reactances(tables["branches"], diagnostics),
        "generators": defaults.default_reactive_ranges(generators),
        "loads": defaults.default_demand_ranges(tables["loads"], blocks),
        "storage": defaults.default_storage_limits(storage),
        "cyclic_storage": cyclic,
        "fuels": defaults.fuels_of(generators),
    }
    tables = {name: defaults.fill_gaps(name, table, diagnostics) for name, table in tables.items()}
    diagnostics.raise_problems()
    return tables


def _with_identities(
    tables: dict[str, pl.DataFrame], diagnostics: Diagnostics
) -> dict[str, pl.DataFrame]:
    """Give each element its id or circuit, and each row about an element those of its owner."""
    numbered = ("generators", "loads", "shunts", "storage")
    tables = tables | {name: defaults.number_ids(tables[name]) for name in numbered}
    generators = tables["generators"]
    branches = defaults.number_circuits(tables["branches"], tables["links"])
    for name in ("unit_limits", "start_costs", "reserve_offers"):
        tables[name] = owners.with_unit_ids(tables[name], name, generators, diagnostics)
    offers = tables["storage_offers"]
    offers = owners.with_unit_ids(offers, "storage_offers", tables["storage"], diagnostics)
    reserves = defaults.default_products(tables["reserves"])
    return tables | {
        "branches": branches,
        "links": defaults.number_circuits(tables["links"], branches),
        "blocks": owners.with_block_owners(
            tables["blocks"], generators, tables["loads"], diagnostics
        ),
        "emergency_ratings": owners.with_branch_names(
            tables["emergency_ratings"], branches, diagnostics
        ),
        "reserves": reserves,
        "reserve_offers": owners.with_products(tables["reserve_offers"], reserves),
        "storage_offers": owners.with_products(offers, reserves),
    }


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
    is_timed = pl.any_horizontal(col("min_up", "min_down") > 0) & col("may_switch").is_null()
    what = "may_switch is not given, so it keeps its state in spite of its minimum times"
    diagnostics.assume_rows(generators, is_timed, what, unit)
