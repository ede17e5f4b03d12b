"""What a pandapower network holds, as plain values, from its JSON file or from the object.

pandapower's own `from_json` imports the modules and builds the classes that a file names. So the
file is parsed here as plain JSON, and nothing in it is ever imported or called.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from cppa.case.diagnostics import Diagnostics
from cppa.readers.json_text import parse_json

NETWORK_CLASS = "pandapowerNet"
TABLE_CLASSES = ("DataFrame", "GeoDataFrame")
SAVE_AGAIN = "open it in a current pandapower and save it again with pandapower.to_json"


@dataclass(frozen=True)
class Cells:
    """A table before its values are checked. `columns` holds a list for each title."""

    index: list[Any]
    columns: dict[str, list[Any]]


@dataclass(frozen=True)
class Contents:
    """A network's tables that have rows, but for its results, and its other values."""

    tables: dict[str, Cells]
    values: dict[str, Any]


def is_network_object(value: object) -> bool:
    """Whether this is a pandapower network. Asking does not import pandapower."""
    return any(parent.__name__ == NETWORK_CLASS for parent in type(value).__mro__)


def contents_of_object(net: Mapping[str, Any]) -> Contents:
    """Copy what is needed from a pandapower network, which is left as it was."""
    contents = Contents({}, {})
    for name, value in net.items():
        if not _is_input(name):
            continue
        if not hasattr(value, "columns"):
            contents.values[name] = plain(value)
        elif len(value):
            nullable = value.astype(object).where(value.notna(), None)
            columns = {str(title): cells.tolist() for title, cells in nullable.items()}
            contents.tables[name] = Cells(value.index.tolist(), columns)
    return contents


def contents_of_json(text: str, diagnostics: Diagnostics) -> Contents:
    """Parse the text that `pandapower.to_json` writes, of version 2 or later."""
    parser = _Parser(diagnostics)
    document = parser.parse(text, "")
    if _class_of(document) == NETWORK_CLASS:
        document = parser.inner(document, "the network")
    if not isinstance(document, dict) or _class_of(document.get("bus")) not in TABLE_CLASSES:
        diagnostics.stop(f"not a pandapower network, since it has no table of buses; {SAVE_AGAIN}")
    contents = Contents({}, {})
    for name, value in document.items():
        if not _is_input(name):
            continue
        if _class_of(value) not in TABLE_CLASSES:
            contents.values[name] = plain(value)
            continue
        try:
            cells = _cells(parser.inner(value, f"the table {name}"))
        except _LayoutError:
            diagnostics.stop(f"the table {name} is damaged, or not as pandapower.to_json writes it")
        if cells.index:
            contents.tables[name] = cells
    return contents


def plain(value: Any) -> Any:
    """A value without the wrapping that NumPy, or pandapower's JSON, gives it."""
    if isinstance(value, dict) and "_object" in value:
        return value["_object"]
    return value.tolist() if hasattr(value, "tolist") else value


class _LayoutError(Exception):
    """A table that is laid out in no way that pandapower writes."""


class _Parser:
    """Parses a file and the JSON texts within it, and counts their values together."""

    def __init__(self, diagnostics: Diagnostics) -> None:
        self.diagnostics = diagnostics
        self.inner_values = 0

    def parse(self, text: str, part: str) -> Any:
        what = "a pandapower network"
        parsed = parse_json(text, what, self.diagnostics, part, self.inner_values)
        self.diagnostics.raise_problems()
        return parsed

    def inner(self, wrapped: dict[str, Any], part: str) -> Any:
        """What a wrapper holds, which is often a JSON text of its own."""
        value = wrapped.get("_object")
        if not isinstance(value, str):
            return value
        parsed = self.parse(value, part)
        if _class_of(wrapped) != NETWORK_CLASS:  # whose text holds the tables, counted in turn
            self.inner_values += value.count(",")
        return parsed


def _is_input(name: object) -> bool:
    return isinstance(name, str) and not name.startswith(("_", "res_"))


def _class_of(value: Any) -> Any:
    return value.get("_class") if isinstance(value, dict) else None


def _cells(table: Any) -> Cells:
    """A table that pandas wrote by rows or by columns, or that GeoPandas wrote as GeoJSON."""
    match table:
        case {"columns": list(titles), "index": list(index), "data": list(rows)}:
            whole = all(isinstance(row, list) and len(row) == len(titles) for row in rows)
            if not whole or len(rows) != len(index):
                raise _LayoutError
            columns = {str(title): [row[at] for row in rows] for at, title in enumerate(titles)}
            return Cells(index, columns)
        case {"features": list(features)}:
            if not all(isinstance(feature, dict) for feature in features):
                raise _LayoutError
            geometries = [feature.get("geometry") for feature in features]
            return Cells([feature.get("id") for feature in features], {"geo": geometries})
        case dict() if all(isinstance(column, dict) for column in table.values()):
            index = list(next(iter(table.values()), ()))
            if any(list(column) != index for column in table.values()):
                raise _LayoutError
            return Cells(index, {title: list(column.values()) for title, column in table.items()})
    raise _LayoutError
