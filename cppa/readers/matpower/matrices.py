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
KNOWN = (*REQUIRED, *FEWEST_COLUMNS, "version", "bus_name", "areas", "gentype", "genfuel")
UNMODELLED = {
    "a DC grid": ("busdc", "dcbus", "bus_dc", "convdc", "dcconv", "branchdc", "dcbranch"),
    "constraints or costs of the user's own": ("A", "N", "user_constraints", "user_costs"),
    "storage": ("storage",),
    "switches": ("switch",),
    "FACTS devices": ("svc", "tcsc", "ssc"),
    "a three-phase network": ("bus3p",),
}
WHOLE = ("BUS_I", "BUS_TYPE", "GEN_BUS", "F_BUS", "T_BUS")

Fields = dict[str, Any]


def find_fields(variables: dict[str, Any], diagnostics: Diagnostics) -> Fields:
    """The fields of the one struct that is a case, whatever its name, or the loose variables."""
    structs = {name: value for name, value in variables.items() if isinstance(value, dict)}
    cases = {name: value for name, value in structs.items() if value.keys() & set(REQUIRED)}
    _refuse_unknown(variables.get("mpc"), "mpc", diagnostics)
    if len(cases) > 1 and "mpc" not in cases:
        diagnostics.stop(f"holds several cases ({', '.join(cases)}); keep one, or name it mpc")
    loose = {name: value for name, value in variables.items() if name in KNOWN}
    fields = cases.get("mpc", next(iter(cases.values()), loose))
    if missing := [name for name in REQUIRED if name not in fields]:
        unread = [f"; {n} is unread: {v.cause}" for n, v in variables.items() if type(v) is Unknown]
        lacks = f"it has no {', '.join(missing)}{''.join(unread[:1])}"
        diagnostics.stop(f"cut off, or not a MATPOWER case: {lacks}")
    _account_for_others(fields, diagnostics)
    return _as_version_2(fields)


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
    """One of the case's matrices; without rows if the case lacks it."""
    value, width = _numbers(fields, name, diagnostics), FEWEST_COLUMNS[name]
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
        if column in WHOLE or column.endswith("STATUS"):
            faulty = ~((cells == np.trunc(cells)) & (np.abs(cells) < LARGEST_BUS))
            for row in np.flatnonzero(faulty):
                diagnostics.refuse(
                    f"{name} row {row + 1}: {column} is {cells[row]:g}, not an integer"
                )
            columns[column] = np.where(faulty, 1, cells).astype(np.int64)
        else:
            columns[column] = cells
    return pl.DataFrame(columns)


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
    version, gen, branch = fields.get("version"), fields["gen"], fields["branch"]
    if not isinstance(gen, np.ndarray) or not isinstance(branch, np.ndarray):
        return fields
    solved_first = version is None and gen.shape[1] in (10, 14) and branch.shape[1] in (15, 17)
    if solved_first or (isinstance(version, str) and version == "1" and branch.shape[1] != 13):
        return {**fields, "gen": gen[:, :10], "branch": branch[:, :11]}
    return fields
