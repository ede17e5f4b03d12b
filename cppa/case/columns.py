"""A table as a user holds it, turned into typed columns of plain values with None for absent.

Values are converted one at a time. A cast by Polars would be quicker, but it turns bus 1.5 into
bus 1 and id 1.0 into "1.0" without a word, and it needs PyArrow to read a pandas frame.
"""

import re
import reprlib
import warnings
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import suppress
from difflib import get_close_matches
from fractions import Fraction
from functools import partial
from itertools import compress
from math import isnan, nan
from numbers import Real
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from cppa.case.diagnostics import Diagnostics, printable
from cppa.case.measures import EMISSION_RATE, as_measure, conversion
from cppa.case.schema import BUS_COLUMNS, Column

Columns = dict[str, list[Any]]

# Other tools' names for our columns, which their spelling would not lead to.
SYNONYMS = {
    "rating": ("limit", "capacity", "rate_a", "s_nom", "s_max", "mva"),
    "cost_p": ("cost", "marginal_cost", "price", "offer"),
    "p": ("demand", "load", "pd", "p_set", "p_mw", "mw"),
    "q": ("qd", "q_set", "q_mvar", "mvar"),
    "p_max": ("p_nom", "capacity", "max", "max_p_mw", "p", "mw"),
    "p_min": ("min", "min_p_mw"),
    "in_service": ("status",),
    "x": ("reactance", "x_pu", "lon", "longitude"),
    "y": ("lat", "latitude"),
    "r": ("resistance", "r_pu"),
    "kv": ("base_kv", "vn_kv", "v_nom"),
    "from_bus": ("from", "bus0", "fbus"),
    "to_bus": ("to", "bus1", "tbus"),
    "width": ("mw", "quantity"),
    "min_up": ("min_up_time", "up_time"),
    "min_down": ("min_down_time", "down_time"),
    "may_switch": ("committable",),
    "discharge_max": ("p_max", "p_nom", "power", "mw"),
    "energy_max": ("capacity", "energy", "mwh", "e_nom"),
    "charge_efficiency": ("efficiency", "efficiency_store"),
    "requirement": ("mw", "demand"),
    "product": ("name", "reserve"),
    "constraint": ("name", "interface"),
    "weight": ("coefficient", "factor"),
    "max": ("limit", "upper"),
    "min": ("lower",),
    "cyclic": ("cyclic_state_of_charge",),
}
LIKENESS = 0.7  # difflib's ratio, from which an unknown name is taken for a misspelling
LARGEST_BUS = 2**53  # beyond this, a float no longer holds every whole number
WHOLE_NUMBER = re.compile(r"[+-]?[0-9]+(\.0*)?")
CO2_IN_A_UNIT = re.compile(r"co[2₂] ?[(\[](.*)[)\]]")
FLAGS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


def read_columns(
    given: Any,
    table: str,
    known: Mapping[str, Column],
    diagnostics: Diagnostics,
    varying: Collection[str] = (),
) -> Columns:
    """Return the known columns that are given, typed and all of one length.

    A cell of a `varying` column may hold a value for each period, and is then an array.
    """
    columns: Columns = {}
    untyped = _as_columns(given, table, known, diagnostics)
    names = {label: read_label(label)[0] for label in untyped}
    for label, name in names.items():
        if name in columns:
            diagnostics.refuse(f"{table}: the column `{name}` is given twice")
        elif name in known:
            convert = as_bus if name in BUS_COLUMNS else _CONVERTERS[known[name].dtype]
            if name in varying:
                convert = partial(_as_value_or_array, convert)
            columns[name] = _convert(untyped[label], convert, f"{table}: {name}", diagnostics)
            if (scale := read_label(label)[1]) != 1:
                columns[name] = [
                    value and value * scale.numerator / scale.denominator for value in columns[name]
                ]
        else:
            absent = [column for column in known if column not in names.values()]
            _report_unknown(str(label), table, absent, diagnostics)
    return _without_empty_rows(columns)


def read_label(label: Any) -> tuple[str, Fraction]:
    """Return a column's name, and the factor to its own unit from one as in "co2 (kg/MWh)"."""
    name = str(label).strip().lower()
    titled = CO2_IN_A_UNIT.fullmatch(name)
    measure = as_measure(titled[1]) if titled else None
    found = conversion(measure, EMISSION_RATE) if measure else None
    return ("co2", found.scale) if found else (name, Fraction(1))


def nearest_column(name: str, known: Collection[str], likeness: float = 0.0) -> str | None:
    """Return the known column that was most likely meant, if any is alike enough."""
    name = name.strip().lower()
    by_meaning = [column for column in known if name in SYNONYMS.get(column, ())]
    by_spelling = get_close_matches(name, known, n=1, cutoff=likeness)
    return next(iter(by_meaning + by_spelling), None)


def as_text(value: Any) -> str:
    """Return a label as text. A column with gaps holds its whole numbers as floats, such as 1.0."""
    if isinstance(value, str):  # which in Python may hold half a character, but not in Polars
        return value.strip().encode(errors="replace").decode()
    if not isinstance(value, Real):
        raise ValueError("text or a number")
    return str(value).removesuffix(".0")


def as_bus(value: Any) -> int | str:
    """Return a bus number, or the text of a bus name."""
    if isinstance(value, str) and not WHOLE_NUMBER.fullmatch(value.strip()):
        return as_text(value)
    with suppress(ValueError):
        number = _as_number(value)
        if number.is_integer() and abs(number) < LARGEST_BUS:
            return int(number)
    raise ValueError("a bus number or name")


def _as_number(value: Any) -> float:
    if isinstance(value, bool | np.bool_):
        raise ValueError("a number")
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        raise ValueError("a number") from None


def _as_whole_number(value: Any) -> int:
    number = _as_number(value)
    if not number.is_integer() or abs(number) >= LARGEST_BUS:
        raise ValueError("a whole number")
    return int(number)


def as_array(values: Iterable[Any]) -> NDArray[np.float64]:
    """Return a value for each period, with NaN for a gap."""
    try:
        if isinstance(values, np.ndarray) and values.ndim == 1 and values.dtype.kind in "fiub":
            return values.astype(float)
        return np.array([nan if is_absent(value) else float(value) for value in values])
    except (TypeError, ValueError, OverflowError):
        raise ValueError("a number, or a list with a number for each period") from None


def _as_value_or_array(convert: Callable[[Any], Any], value: Any) -> Any:
    return as_array(value) if is_sequence(value) else convert(value)


def _as_flag(value: Any) -> bool:
    word = str(value).strip().lower().removesuffix(".0")
    if word not in FLAGS:
        raise ValueError("true or false")
    return FLAGS[word]


_CONVERTERS: dict[type[pl.DataType], Callable[[Any], Any]] = {
    pl.Float64: _as_number,
    pl.Int64: _as_whole_number,
    pl.Boolean: _as_flag,
    pl.String: as_text,
}


def _convert(
    values: list[Any], convert: Callable[[Any], Any], place: str, diagnostics: Diagnostics
) -> list[Any]:
    converted = []
    for row, value in enumerate(values):
        try:
            converted.append(None if is_absent(value) else convert(value))
        except ValueError as expected:
            diagnostics.refuse(
                f"{place} is {reprlib.repr(value)} in row {row}, and must be {expected}"
            )
            converted.append(None)
    return converted


def is_absent(value: Any) -> bool:
    """Return whether a value stands for a gap: None, NaN, blank text or `pandas.NA`."""
    if isinstance(value, str):
        return not value.strip()
    if isinstance(value, float | np.floating):
        return isnan(value)
    return value is None or type(value).__name__ == "NAType"  # pandas need not be installed


def _without_empty_rows(columns: Columns) -> Columns:
    """Drop the blank lines of a sheet, unless the rows are numbered by their position."""
    if columns.keys().isdisjoint(BUS_COLUMNS):
        return columns
    rows = zip(*columns.values(), strict=True)
    is_filled = [any(value is not None for value in row) for row in rows]
    return {name: list(compress(values, is_filled)) for name, values in columns.items()}


def _report_unknown(label: str, table: str, absent: list[str], diagnostics: Diagnostics) -> None:
    """Refuse what looks like a slip, since its default would give wrong prices. Warn of others."""
    cause = f"{table}: the column `{printable(label)}` is not one of a Case's"
    if meant := nearest_column(label, absent, LIKENESS):
        diagnostics.refuse(f"{cause}; the nearest is `{meant}`")
    else:
        diagnostics.assume(f"{cause} and is ignored")
        warnings.warn(f"{diagnostics.source}: {cause} and is ignored", stacklevel=5)


def _as_columns(
    given: Any, table: str, known: Collection[str], diagnostics: Diagnostics
) -> dict[Any, list[Any]]:
    if given is None:
        return {}
    if isinstance(given, pl.DataFrame | pl.LazyFrame):
        return given.lazy().collect().to_dict(as_series=False)
    if hasattr(given, "columns") and hasattr(given, "index"):
        return _from_pandas(given, table, known, diagnostics)
    if isinstance(given, Mapping):
        return _from_mapping(given, table, diagnostics)
    rows = list(given) if is_sequence(given) else [given]
    if all(isinstance(row, Mapping) for row in rows):
        labels = dict.fromkeys(label for row in rows for label in row)
        return {label: [row.get(label) for row in rows] for label in labels}
    if table != "buses" or not is_sequence(given):
        diagnostics.stop(
            f"{table}: expected a dict of columns, a list of dicts, or a Polars or pandas frame, "
            f"not this {type(given).__name__}"
        )
    return {"bus": rows}


def _from_mapping(
    given: Mapping[Any, Any], table: str, diagnostics: Diagnostics
) -> dict[Any, list[Any]]:
    """Read a dict of columns, in which a single value stands for every row."""
    lists = {label: list(values) for label, values in given.items() if is_sequence(values)}
    lengths = {len(values) for values in lists.values()}
    if len(lengths) > 1:
        sizes = ", ".join(f"{label} has {len(values)}" for label, values in lists.items())
        diagnostics.stop(f"{table}: its columns differ in length: {sizes}")
    height = lengths.pop() if lengths else 1
    return {label: lists.get(label, [value] * height) for label, value in given.items()}


def _from_pandas(
    frame: Any, table: str, known: Collection[str], diagnostics: Diagnostics
) -> dict[Any, list[Any]]:
    """Read a pandas frame. Its index counts if it is named as a column, or can give the buses."""
    for label in frame.columns[frame.columns.duplicated()]:
        diagnostics.stop(f"{table}: the column `{label}` is given twice")
    columns = {label: frame[label].tolist() for label in frame.columns}
    names = {str(label).strip().lower() for label in columns}
    levels = [str(level).strip().lower() for level in frame.index.names]
    for position, level in enumerate(levels):
        if level in known and level not in names:
            columns[level] = frame.index.get_level_values(position).tolist()
    lacks_buses = "bus" in known and "bus" not in names
    if lacks_buses and len(levels) == 1 and levels[0] not in known:
        labels = frame.index.tolist()
        if labels != list(range(len(labels))):  # the default index only counts the rows
            columns["bus"] = labels
    return columns


def is_sequence(value: Any) -> bool:
    """Return whether this holds several values, as a list, an array or a series does."""
    if isinstance(value, np.ndarray):
        return value.ndim > 0
    return isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping)
