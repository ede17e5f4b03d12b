"""A pandapower network as typed Polars tables, checked as far as its own columns go."""

from dataclasses import dataclass
from math import inf, isnan
from typing import Any

import polars as pl
from polars import col

from cppa.case.diagnostics import Diagnostics
from cppa.case.schema import Column
from cppa.readers.ids import LARGEST_BUS
from cppa.readers.pandapower.columns import (
    BUS_COLUMNS,
    COLUMNS,
    INDEX,
    LOADINGS_AFTER_OUTAGE,
    POSITIVE,
)
from cppa.readers.pandapower.contents import SAVE_AGAIN, Cells, Contents, plain

# How a message names a row of any table, as in "line 7".
ELEMENT = "{table} {index}"
# What pandapower gives a new network.
DEFAULT_VALUES = {"sn_mva": 1.0, "f_hz": 50.0}

# The loading that a line or a transformer is allowed after an outage, in percent.
LOADING_AFTER_OUTAGE = pl.coalesce(col(name).replace(0.0, None) for name in LOADINGS_AFTER_OUTAGE)

_EXPECTED = {pl.Float64: "a number", pl.Int64: "an index", pl.Boolean: "true or false"}
_TRUTH = {"true": True, "false": False}


@dataclass(frozen=True)
class Network:
    """The tables of `COLUMNS`, each with its name in `table`, its `index`, and an `id`.

    The id, such as `LINE_7`, becomes the element's id or circuit in the Case.
    """

    contents: Contents
    tables: dict[str, pl.DataFrame]
    base_mva: float
    frequency: float  # Hz

    def __getitem__(self, name: str) -> pl.DataFrame:
        return self.tables[name]

    def cells(self, table: str, column: str) -> list[Any] | None:
        """A column as it was given, or None if the table lacks it."""
        cells = self.contents.tables.get(table)
        return cells.columns.get(column) if cells else None

    def at_bus(self, bus_column: str, quantity: str) -> pl.Expr:
        """A column of the bus table, such as `vn_kv`, for the bus that `bus_column` names."""
        buses = self["bus"]
        return col(bus_column).replace_strict(
            buses["index"], buses[quantity], return_dtype=buses[quantity].dtype
        )


def typed_network(contents: Contents, diagnostics: Diagnostics) -> Network:
    """Type the tables, and raise one InputError if any value or any bus named is faulty."""
    if "bus" not in contents.tables:
        diagnostics.stop("has no buses")
    if any("p_kw" in cells.columns for cells in contents.tables.values()):
        diagnostics.stop(f"is in kW, as pandapower 1 wrote networks; {SAVE_AGAIN}")
    base_mva = _positive_value(contents, "sn_mva", diagnostics)
    frequency = _positive_value(contents, "f_hz", diagnostics)
    tables = {
        name: _typed_table(name, contents.tables.get(name, Cells([], {})), diagnostics)
        for name in COLUMNS
    }
    for name, table in tables.items():
        if table.height:
            tables[name] = _checked_table(name, table, tables["bus"]["index"], diagnostics)
    diagnostics.raise_problems()
    return Network(contents, tables, base_mva, frequency)


def as_number(value: Any) -> float | None:
    """A cell as a number, or None if it is empty. Anything else raises ValueError."""
    value = plain(value)
    if value is None or value == "":
        return None
    if not isinstance(value, int | float | str):
        raise ValueError
    try:
        number = float(value)
    except OverflowError:
        raise ValueError from None
    return None if isnan(number) else number


def _as_type(value: Any, dtype: type[pl.DataType]) -> Any:
    if dtype is pl.String:
        return as_text(plain(value))
    if dtype is pl.Boolean and isinstance(value, str):
        value = _TRUTH.get(value.strip().lower(), value)
    number = as_number(value)
    if number is None or dtype is pl.Float64:
        return number
    if dtype is pl.Boolean and number in (0, 1):
        return bool(number)
    if dtype is pl.Int64 and number.is_integer() and abs(number) < LARGEST_BUS:
        return int(number)
    raise ValueError


def as_text(value: Any) -> str | None:
    """A name or a zone, which may be a number. Zone 1.0 is "1"."""
    if value is None:
        return None
    if isinstance(value, float):
        return None if isnan(value) else repr(value).removesuffix(".0")
    return str(value).encode(errors="replace").decode().strip()


def _positive_value(contents: Contents, name: str, diagnostics: Diagnostics) -> float:
    given = contents.values.get(name, DEFAULT_VALUES[name])
    try:
        number = as_number(given)
    except ValueError:
        number = None
    if number is None or not 0 < number < inf:
        diagnostics.stop(f"{name} is {given!r}, and must be a positive number")
    return number


def _typed_table(name: str, cells: Cells, diagnostics: Diagnostics) -> pl.DataFrame:
    """The table with its defaults filled in. A value that is required and absent stays null."""
    index = _typed_column(name, "index", cells.index, INDEX, cells, diagnostics)
    if index.has_nulls() or index.is_duplicated().any():
        diagnostics.stop(f"the index of the table {name} must hold whole numbers, each once")
    columns = [index]
    for title, column in COLUMNS[name].items():
        if title in cells.columns:
            values = cells.columns[title]
            columns.append(_typed_column(name, title, values, column, cells, diagnostics))
        elif column.default is ... and cells.index:
            diagnostics.stop(f"the table {name} has no column {title}")
        else:
            default = None if column.default is ... else column.default
            columns.append(pl.Series(title, [default] * len(index), column.dtype))
    return pl.DataFrame(columns).with_columns(
        table=pl.lit(name),
        id=pl.format(f"{name.upper()}_{{}}", "index"),
    )


def _typed_column(
    table: str,
    title: str,
    values: list[Any],
    column: Column,
    cells: Cells,
    diagnostics: Diagnostics,
) -> pl.Series:
    default = None if column.default is ... else column.default
    typed = []
    for row, value in enumerate(values):
        try:
            converted = _as_type(value, column.dtype)
        except ValueError:
            element = f"{table} {as_text(cells.index[row])}"
            diagnostics.stop(f"{element}: {title} is {value!r}, not {_EXPECTED[column.dtype]}")
        typed.append(default if converted is None else converted)
    return pl.Series(title, typed, column.dtype)


def _checked_table(
    name: str, table: pl.DataFrame, buses: pl.Series, diagnostics: Diagnostics
) -> pl.DataFrame:
    """Refuse faulty rows. An element that is out of service is left out for its faults instead."""
    rules = []
    for title, column in COLUMNS[name].items():
        if column.default is ...:
            rules.append((col(title).is_null(), f"{title} is missing"))
        if title in BUS_COLUMNS:
            rules.append((~col(title).is_in(buses.implode()), f"there is no bus {{{title}}}"))
        if title in POSITIVE:
            rules.append((col(title) <= 0, f"{title} is {{{title}:g}}, and must be above 0"))
    is_faulty = pl.any_horizontal(faulty for faulty, _ in rules).fill_null(False)
    if "in_service" in table.columns and name != "bus":
        stale = is_faulty & ~col("in_service")
        what = "left out, being out of service and short of usable data"
        diagnostics.assume_rows(table, stale, what, ELEMENT)
        table = table.filter(~stale)
    suspects = table.filter(is_faulty)
    if suspects.height:
        for faulty, cause in rules:
            diagnostics.refuse_rows(suspects, faulty, f"{ELEMENT}: {cause}")
    return table
