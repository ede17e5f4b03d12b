"""Edits that add a unit, a branch, storage or a constraint."""

from dataclasses import replace
from typing import Any

import polars as pl

from cppa.case import defaults
from cppa.case.checks import ELEMENT, in_service
from cppa.case.columns import read_columns
from cppa.case.constraints import COLUMNS, VARYING, refuse_unbounded, rows_of, with_constraints
from cppa.case.diagnostics import Diagnostics, nearest_names
from cppa.case.edits.selection import find_buses
from cppa.case.overview import describe_constraint
from cppa.case.schema import BESIDE, BUS_COLUMNS, SCHEMA
from cppa.case.tables import Case
from cppa.errors import InputError

_SOURCE = "the new row"


def add_generator(case: Case, row: dict[str, Any]) -> tuple[Case, str]:
    """Return the case with one more unit, and a note of it."""
    unit = defaults.default_reactive_ranges(_read_row(case, "generators", row))
    unit = _numbered(case.generators, unit)
    generators = _appended(case, "generators", unit)
    fuels = _appended(case, "fuels", defaults.fuels_of(unit))
    note = ELEMENT["generators"] + " added: {p_max:g} MW at {cost_p:g} $/MWh"
    note += ", with {q_min:g} to {q_max:g} MVAr"
    edited = replace(case, generators=generators, fuels=fuels)
    return edited, note.format_map(generators.row(-1, named=True))


def add_storage(case: Case, row: dict[str, Any]) -> tuple[Case, str]:
    """Return the case with one more storage unit and its offers of `reserves`, and a note of it."""
    diagnostics = Diagnostics(_SOURCE)
    columns = {column: value for column, value in row.items() if column != "reserves"}
    unit = _numbered(case.storage, _read_row(case, "storage", columns))
    unit, cyclic = defaults.split_off_cyclic(unit, diagnostics)
    offers = _offers(case, row.get("reserves") or {}).drop("bus", "id")
    offers = offers.join(unit.select("bus", "id"), how="cross")
    edited = replace(
        case,
        storage=_appended(case, "storage", defaults.default_storage_limits(unit)),
        cyclic_storage=_appended(case, "cyclic_storage", cyclic),
        storage_offers=_appended(case, "storage_offers", offers),
    )
    note = ELEMENT["storage"] + " added: {discharge_max:g} MW and {energy_max:g} MWh"
    note = note.format_map(edited.storage.row(-1, named=True)) + ", cyclic" * cyclic.height
    if offers.height:
        note += f", offering {' and '.join(offers['product'])}"
    return edited, "; ".join([note, *diagnostics.assumptions])


def add_constraint(case: Case, given: dict[str, Any]) -> tuple[Case, str]:
    """Return the case with a constraint, in place of any of that name, and a note of it."""
    diagnostics = Diagnostics("")
    whole = {key: value for key, value in given.items() if key not in ("name", "elements")}
    terms = [{"element": name, "weight": weight} for name, weight in given["elements"].items()]
    table = [{"constraint": given["name"], **row} for row in (terms[0] | whole, *terms[1:])]
    columns = read_columns(table, "constraints", COLUMNS, diagnostics, VARYING)
    diagnostics.raise_problems()
    rows = rows_of(columns, "", diagnostics)
    edited = with_constraints(case, rows)
    refuse_unbounded(edited, rows)
    diagnostics.raise_problems()
    name = edited.constraints["constraint"][-1]
    change = "replaced" if name in case.constraints["constraint"] else "added"
    return edited, f"constraint {name} {change}: {describe_constraint(edited, name)}"


def add_branch(case: Case, row: dict[str, Any]) -> tuple[Case, str]:
    """Return the case with one more branch, and a note of it."""
    branches = pl.concat([case.branches, _read_row(case, "branches", row)])
    branches = _filled("branches", defaults.number_circuits(branches, case.links))
    note = ELEMENT["branches"] + " added: r = {r:g} and x = {x:g} p.u., "
    note += "rated {rating:g} MVA" if branches["rating"].is_finite()[-1] else "with no rating"
    return replace(case, branches=branches), note.format_map(branches.row(-1, named=True))


def _read_row(case: Case, name: str, row: dict[str, Any]) -> pl.DataFrame:
    """Return a table of this one row, at buses in service, with nulls for what is left out."""
    diagnostics = Diagnostics(_SOURCE)
    known = SCHEMA[name] | BESIDE.get(name, {})
    columns = read_columns(row, name, known, diagnostics)
    diagnostics.raise_problems()
    for end in BUS_COLUMNS:
        if end in columns:
            (bus,) = columns[end] = find_buses(case, columns[end])
            if bus not in in_service(case, "buses")["bus"]:
                raise InputError(f"bus {bus} is out of service")
    return defaults.with_gaps(known, columns)


def _offers(case: Case, prices: dict[str, Any]) -> pl.DataFrame:
    """Return a row of `storage_offers` for each product, with nulls for whose it is."""
    diagnostics = Diagnostics("reserves")
    given = {"product": list(prices), "price": list(prices.values())}
    columns = read_columns(given, "storage_offers", SCHEMA["storage_offers"], diagnostics)
    known = set(case.reserves["product"])
    for product in filter(None, columns["product"]):
        if product not in known:
            hint = nearest_names(product, known) or "; the case requires no reserves"
            diagnostics.refuse(f"there is no product '{product}'{hint}")
    diagnostics.raise_problems()
    return defaults.with_gaps(SCHEMA["storage_offers"], columns)


def _numbered(table: pl.DataFrame, row: pl.DataFrame) -> pl.DataFrame:
    """Return the row with the lowest id that is free at its bus, unless it has one."""
    names = pl.concat([table.select("bus", "id"), row.select("bus", "id")])
    return row.with_columns(defaults.number_ids(names)["id"].tail(1))


def _appended(case: Case, name: str, rows: pl.DataFrame) -> pl.DataFrame:
    return _filled(name, pl.concat([getattr(case, name), rows.select(*SCHEMA[name])]))


def _filled(name: str, table: pl.DataFrame) -> pl.DataFrame:
    diagnostics = Diagnostics(_SOURCE)
    filled = defaults.fill_gaps(name, table, diagnostics)
    diagnostics.raise_problems()
    return filled
