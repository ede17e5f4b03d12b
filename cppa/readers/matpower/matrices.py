"""The MATPOWER case among a file's variables, and its matrices as tables with named columns."""

from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from cppa.case.diagnostics import Diagnostics
from cppa.readers.ids import LARGEST_BUS
from cppa.readers.matlab.constants import COLUMNS
from cppa.readers.matlab.statements import ADVICE
from cppa.readers.matlab.values import Unknown

REQUIRED = ("baseMVA", "bus", "gen", "branch")
FEWEST_COLUMNS = {"bus": 13, "gen": 10, "branch": 11, "dcline": 17, "gencost": 4, "dclinecost": 4}
KNOWN = (*REQUIRED, *FEWEST_COLUMNS, "version", "bus_name", "genfuel")
# In a file of loose variables these are listed as not used, and any others are the script's own.
UNUSED = ("areas", "gentype", "gen_name")
UNMODELLED = {
    "a DC grid": ("busdc", "dcbus", "bus_dc", "convdc", "dcconv", "branchdc", "dcbranch"),
    "constraints or costs of the user's own": ("A", "N", "user_constraints", "user_costs"),
    "storage": ("storage",),
    "switches": ("switch",),
    "FACTS devices": ("svc", "tcsc", "ssc"),
    "a three-phase network": ("bus3p",),
}
WHOLE_NUMBERS = ("BUS_I", "BUS_TYPE", "GEN_BUS", "F_BUS", "T_BUS")

# Version 1 of the format has fewer columns of data, and a solved case's results follow them.
CHANGE_COLUMNS = ("label", "probability", "table", "row", "column", "change", "value")
VERSION_1_COLUMNS = {"gen": 10, "branch": 11}
SOLVED_VERSION_1_COLUMNS = {"gen": (10, 14), "branch": (15, 17)}
VERSION_2_BRANCH_COLUMNS = 13

Fields = dict[str, Any]


def find_fields(variables: dict[str, Any], diagnostics: Diagnostics) -> Fields:
    """The fields of the one struct that is a case, whatever its name, or the loose variables."""
    structs = {name: value for name, value in variables.items() if isinstance(value, dict)}
    cases = {name: value for name, value in structs.items() if value.keys() & set(REQUIRED)}
    _refuse_unknown(variables.get("mpc"), "mpc", diagnostics)
    if len(cases) > 1 and "mpc" not in cases:
        diagnostics.stop(f"holds several cases ({', '.join(cases)}); keep one, or name it mpc")
    loose = {name: value for name, value in variables.items() if name in KNOWN + UNUSED}
    fields = cases.get("mpc", next(iter(cases.values()), loose))
    if fields.keys().isdisjoint(REQUIRED) and _is_change_table(variables):
        diagnostics.stop(
            "is a MATPOWER change table, which lists outages or scenarios for a case and is none "
            "itself; give the case's own file, and this one as its contingencies or its series"
        )
    if missing := [name for name in REQUIRED if name not in fields]:
        lacks = f"it has no {', '.join(missing)}"
        diagnostics.stop(f"cut off, or not a MATPOWER case: {lacks}{_first_unread(variables)}")
    _account_for_others(fields, diagnostics)
    return _as_version_2(fields)


def _is_change_table(variables: dict[str, Any]) -> bool:
    """Whether a variable has the usual name of such a table, or its columns."""
    return "chgtab" in variables or any(
        isinstance(value, np.ndarray) and value.shape[1:] == (len(CHANGE_COLUMNS),)
        for value in variables.values()
    )


def _first_unread(variables: dict[str, Any]) -> str:
    """A clause on the first variable that was not worked out, since that may be the case."""
    for name, value in variables.items():
        if isinstance(value, Unknown):
            return f"; {name} is unread: {value.cause}"
    return ""


def has_field(fields: Fields, name: str) -> bool:
    """Whether the case has this field, with anything in it."""
    value = fields.get(name, [])
    return bool(value.size if isinstance(value, np.ndarray) else value)


def base_mva(fields: Fields, diagnostics: Diagnostics) -> float:
    """The system's MVA base."""
    value = _numbers(fields, "baseMVA", diagnostics)
    if value.size != 1:
        diagnostics.stop("baseMVA is not a single number")
    return value.item()


def matrix(fields: Fields, name: str, diagnostics: Diagnostics) -> NDArray[np.float64]:
    """One of the case's matrices, which has no rows if the case lacks it."""
    value = _numbers(fields, name, diagnostics)
    width = FEWEST_COLUMNS[name]
    if value.size == 0:
        return np.zeros((0, width))
    if value.shape[1] == 1:  # some writers stand a one-row table on end
        value = value.T
    if value.shape[1] < width:
        diagnostics.stop(f"{name} has {value.shape[1]} columns, and needs at least {width}")
    return value


def table(fields: Fields, name: str, diagnostics: Diagnostics) -> pl.DataFrame:
    """A matrix under MATPOWER's column names, with zeros for the columns it leaves off."""
    values = matrix(fields, name, diagnostics)
    columns: dict[str, NDArray[Any]] = {}
    for place, column in enumerate(COLUMNS[name]):
        cells = values[:, place] if place < values.shape[1] else np.zeros(len(values))
        if column in WHOLE_NUMBERS or column.endswith("STATUS"):
            columns[column] = _integers(cells, name, column, diagnostics)
        else:
            columns[column] = cells
    return pl.DataFrame(columns)


def _integers(
    cells: NDArray[np.float64], name: str, column: str, diagnostics: Diagnostics
) -> NDArray[np.int64]:
    """A column of whole numbers. Any other cell is refused, and stands as 1 meanwhile."""
    is_whole = (cells == np.trunc(cells)) & (np.abs(cells) < LARGEST_BUS)
    for row in np.flatnonzero(~is_whole):
        diagnostics.refuse(f"{name} row {row + 1}: {column} is {cells[row]:g}, not an integer")
    return np.where(is_whole, cells, 1).astype(np.int64)


def _numbers(fields: Fields, name: str, diagnostics: Diagnostics) -> NDArray[np.float64]:
    value = fields.get(name, np.zeros((0, 0)))
    _refuse_unknown(value, name, diagnostics)
    if not isinstance(value, np.ndarray):
        diagnostics.stop(f"{name} is not made of numbers")
    return value.astype(float, copy=False)


def _refuse_unknown(value: Any, name: str, diagnostics: Diagnostics) -> None:
    if isinstance(value, Unknown):
        advice = f"; {ADVICE}" if "evaluate" in value.cause else ""
        diagnostics.stop(f"{name} cannot be read: {value.cause}{advice}")


def _account_for_others(fields: Fields, diagnostics: Diagnostics) -> None:
    """Equipment is refused. Other fields, such as reserves, are idle in MATPOWER by default too."""
    others = [name for name in fields if name not in KNOWN and has_field(fields, name)]
    for what, names in UNMODELLED.items():
        if found := [name for name in others if name in names]:
            diagnostics.refuse(f"holds {what} ({', '.join(found)}), which cppa does not model")
    if others:
        diagnostics.assume(f"these fields of the case are not used: {', '.join(others)}")


def _as_version_2(fields: Fields) -> Fields:
    """A solved case of version 1 keeps flows and multipliers where version 2 has more limits."""
    if not all(isinstance(fields[name], np.ndarray) for name in VERSION_1_COLUMNS):
        return fields
    widths = {name: fields[name].shape[1] for name in VERSION_1_COLUMNS}
    version = fields.get("version")
    if version is None:
        is_version_1 = all(widths[name] in SOLVED_VERSION_1_COLUMNS[name] for name in widths)
    else:
        says_version_1 = isinstance(version, str) and version == "1"
        is_version_1 = says_version_1 and widths["branch"] != VERSION_2_BRANCH_COLUMNS
    if not is_version_1:
        return fields
    return fields | {name: fields[name][:, :width] for name, width in VERSION_1_COLUMNS.items()}
