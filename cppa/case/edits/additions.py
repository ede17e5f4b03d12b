"""Edits that add a unit or a branch."""

from dataclasses import replace
from typing import Any

import polars as pl

from cppa.case import defaults
from cppa.case.checks import ELEMENT, in_service
from cppa.case.columns import read_columns
from cppa.case.diagnostics import Diagnostics
from cppa.case.edits.selection import find_buses
from cppa.case.schema import BUS_COLUMNS, SCHEMA
from cppa.case.tables import Case
from cppa.errors import InputError

_SOURCE = "the new row"


def add_generator(case: Case, row: dict[str, Any]) -> tuple[Case, str]:
    """Return the case with one more unit, and a note of it."""
    unit = defaults.default_reactive_ranges(_read_row(case, "generators", row))
    generators = _filled("generators", defaults.number_ids(pl.concat([case.generators, unit])))
    note = ELEMENT["generators"] + " added: {p_max:g} MW at {cost_p:g} $/MWh"
    note += ", with {q_min:g} to {q_max:g} MVAr"
    return replace(case, generators=generators), note.format_map(generators.row(-1, named=True))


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
    columns = read_columns(row, name, SCHEMA[name], diagnostics)
    diagnostics.raise_problems()
    for end in BUS_COLUMNS:
        if end in columns:
            (bus,) = columns[end] = find_buses(case, columns[end])
            if bus not in in_service(case, "buses")["bus"]:
                raise InputError(f"bus {bus} is out of service")
    return defaults.with_gaps(SCHEMA[name], columns)


def _filled(name: str, table: pl.DataFrame) -> pl.DataFrame:
    diagnostics = Diagnostics(_SOURCE)
    filled = defaults.fill_gaps(name, table, diagnostics)
    diagnostics.raise_problems()
    return filled
