"""MATPOWER's matrices as tables with named columns, whichever file they came from."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from cppa.case.findings import Findings
from cppa.readers.matlab.constants import COLUMNS

LARGEST_BUS = 10**12
FEWEST_COLUMNS = {"bus": 13, "gen": 10, "branch": 11, "dcline": 17, "gencost": 5, "dclinecost": 5}
WHOLE = ("BUS_I", "BUS_TYPE", "GEN_BUS", "F_BUS", "T_BUS")


def matrix(fields: Mapping[str, Any], name: str, findings: Findings) -> NDArray[np.float64]:
    """One of the case's matrices; without rows if the case lacks it."""
    value, width = fields.get(name, np.zeros((0, 0))), FEWEST_COLUMNS[name]
    if not isinstance(value, np.ndarray):
        findings.stop(f"{name} is not a matrix of numbers")
    if value.size == 0:
        return np.zeros((0, width))
    if value.shape[1] < width:
        findings.stop(f"{name} has {value.shape[1]} columns, and needs at least {width}")
    return value.astype(float, copy=False)


def table(fields: Mapping[str, Any], name: str, findings: Findings) -> pl.DataFrame:
    """A matrix under MATPOWER's column names, with zeros for the columns it leaves off."""
    values = matrix(fields, name, findings)
    columns = {
        column: values[:, place] if place < values.shape[1] else np.zeros(len(values))
        for place, column in enumerate(COLUMNS[name])
    }
    rows = pl.DataFrame(columns).with_row_index("row", offset=1)
    for column in columns:
        value = pl.col(column)
        if column in WHOLE:
            faulty = (value != value.round()) | (value.abs() > LARGEST_BUS)
        elif column.endswith("STATUS"):
            faulty = value.is_nan()
        else:
            continue
        cause = f"{name} row {{row}}: {column} is {{{column}:g}}, not a whole number"
        findings.refuse_rows(rows, faulty, cause)
        if column in WHOLE:
            rows = rows.filter(~faulty).with_columns(value.cast(pl.Int64))
    return rows
