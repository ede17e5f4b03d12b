"""What all the checks share: how a row is named, whether it is in service, and how rules apply."""

from math import inf

import polars as pl
from polars import col

from cppa.case.diagnostics import Diagnostics
from cppa.case.schema import BUS_COLUMNS, SCHEMA
from cppa.case.tables import Case

LARGEST = 1e15  # anything finite beyond this is a slip, and overflows once squared and scaled

# How a message names a row of each table.
ELEMENT = {
    "buses": "bus {bus}",
    "branches": "branch {from_bus}-{to_bus}-{circuit}",
    "generators": "unit gen-{bus}-{id}",
    "loads": "load '{id}' at bus {bus}",
    "blocks": "{kind} block of '{id}' at bus {bus}",
    "shunts": "shunt '{id}' at bus {bus}",
    "links": "DC link {from_bus}-{to_bus}-{circuit}",
    "contingencies": "contingency {name}",
    "sites": "site of bus {bus}",
    "periods": "period {period}",
    "series": "series of {column} for {element}, period {period}",
    "period_blocks": "{kind} block of '{id}' at bus {bus}, period {period}",
    "unit_limits": "limits of unit gen-{bus}-{id}",
    "start_costs": "start cost of unit gen-{bus}-{id} after {hours_off:g} h",
    "storage": "storage-{bus}-{id}",
    "reserves": "reserve {product}",
    "reserve_offers": "offer of reserve {product} by unit gen-{bus}-{id}",
    "emergency_ratings": "emergency rating of branch {from_bus}-{to_bus}-{circuit}",
    "fuels": "fuel of unit gen-{bus}-{id}",
    "constraints": "constraint {constraint}",
    "constraint_terms": "term {element} of constraint {constraint}",
    "storage_offers": "offer of reserve {product} by storage-{bus}-{id}",
    "cyclic_storage": "cyclic storage-{bus}-{id}",
}

# A condition that marks a faulty row, and the cause, as a template of the row's columns.
Rule = tuple[pl.Expr, str]


def in_service(case: Case, name: str) -> pl.DataFrame:
    """Return the rows of a table that are in service, at buses that are."""
    return getattr(case, name).filter(is_in_service(case, name))


def is_in_service(case: Case, name: str) -> pl.Series:
    """Return whether each row of a table is in service, at buses that are."""
    table: pl.DataFrame = getattr(case, name)
    return table.select(is_live(case, table)).to_series()


def is_live(case: Case, table: pl.DataFrame) -> pl.Expr:
    """Return the condition that a row of `table` is in service, at buses of `case` that are."""
    dead_buses = case.buses.filter(~col("in_service"))["bus"].implode()
    return col("in_service") & ~pl.any_horizontal(col(bus_columns(table)).is_in(dead_buses))


def bus_columns(table: pl.DataFrame) -> list[str]:
    """Return the columns that say where a table's elements are: one bus, or two ends."""
    return [column for column in BUS_COLUMNS if column in table.columns]


def enforce(table: pl.DataFrame, name: str, rules: list[Rule], diagnostics: Diagnostics) -> None:
    """Refuse each row that breaks a rule. Most tables are sound, so one pass tries all at once."""
    if not rules or table.is_empty():
        return
    if not table.select(pl.any_horizontal(faulty for faulty, _ in rules).any()).item():
        return
    subject = ELEMENT[name]
    if "period" in table.columns and "period" not in SCHEMA[name]:
        subject += ", period {period}"
    for faulty, cause in rules:
        diagnostics.refuse_rows(table, faulty, f"{subject}: {cause}")


def not_negative(*columns: str) -> list[Rule]:
    """Return a rule for each of these columns."""
    return [(col(name) < 0, f"{name} is {{{name}:g}}, and cannot be negative") for name in columns]


def above_zero(*columns: str) -> list[Rule]:
    """Return a rule for each of these columns."""
    return [(col(name) <= 0, f"{name} is {{{name}:g}}, and must be above 0") for name in columns]


def listed_once(*identity: str) -> Rule:
    """Return the rule that no two rows agree in all of these columns."""
    return ~pl.struct(identity).is_first_distinct(), "duplicate, listed more than once"


def check_values(table: pl.DataFrame, name: str, diagnostics: Diagnostics) -> None:
    """Refuse gaps, and numbers that are NaN or vast."""
    if table.is_empty():
        return
    rules = []
    for label, column in SCHEMA[name].items():
        may_be_null = column.default is None
        if table[label].has_nulls() and not may_be_null:
            row = table[label].is_null().arg_max()
            diagnostics.stop(f"{name}: {label} is missing in row {row}")
        if column.dtype == pl.Float64:
            cause = f"{label} is {{{label}:g}}, not a usable number"
            rules.append((_is_unusable(name, label), cause))
    enforce(table, name, rules, diagnostics)


def _is_unusable(name: str, label: str) -> pl.Expr:
    """Return the condition that a number is NaN or vast, unless it is a limit that is absent."""
    value = col(label)
    unusable = value.abs() > LARGEST  # Polars sorts NaN above everything
    if name == "series":  # whose values are checked in the columns that they go to
        return value.is_nan()
    if label.endswith("_max") or label == "width" or SCHEMA[name][label].default == inf:
        unusable &= value.is_nan() | (value < 0)
    elif label.endswith("_min") or label == "min":
        unusable &= value > 0
    if name == "loads":  # whose range is a multiple of p, and zero times infinity is NaN
        unusable |= value.is_infinite()
    return unusable
