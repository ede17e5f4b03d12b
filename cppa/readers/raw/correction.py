"""Impedance correction: a transformer's impedance as a function of its ratio or its angle."""

import numpy as np
import polars as pl
from polars import col

from cppa.case.diagnostics import Diagnostics

# The values of COD for a transformer that controls voltage, and active power.
VOLTAGE_CONTROL = 1
POWER_CONTROL = 3
# PSS/E takes a table that reaches outside these ratios for a table of angles.
LOWEST_RATIO = 0.5
HIGHEST_RATIO = 1.5

_CONTROLLED = col("control").is_in([VOLTAGE_CONTROL, POWER_CONTROL])
_NAME = "transformer {from_bus}-{to_bus}-{circuit}"


def correct_impedances(
    windings: pl.DataFrame, points: pl.DataFrame, goc2: bool, diagnostics: Diagnostics
) -> pl.DataFrame:
    """Multiply each winding's r + jx by its table's factor, interpolated at its setting.

    `windings` are branches with the further columns `line`, `table`, `ratio` and `control`.
    `points` has a row for each point of each table. A GOC2 scenario follows the competition,
    where the control mode chooses between ratio and angle. Elsewhere the table's own range does.
    """
    if windings.is_empty():
        return windings
    windings = _with_usable_tables(windings, points, goc2, diagnostics)
    table_numbers = windings["table"].to_numpy()
    ratios = windings["ratio"].to_numpy()
    angles = windings["shift"].to_numpy()
    factors = np.ones(windings.height, complex)
    used = points.filter(col("I").is_in(windings["table"].implode()))
    for (line, number), table in used.group_by("line", "I", maintain_order=True):
        table_factors = table["F"].to_numpy() + 1j * table["IMF"].to_numpy()
        listed = np.logical_and.accumulate(table_factors != 0)  # a factor of 0 ends the table
        axis = table["T"].to_numpy()[listed]
        if len(axis) == 0 or (axis[1:] <= axis[:-1]).any():
            diagnostics.refuse(f"line {line}: the table's points must rise from left to right")
            continue
        rows = table_numbers == number
        if goc2:
            by_angle = windings["control"].to_numpy()[rows] == POWER_CONTROL
        else:
            by_angle = axis[0] < LOWEST_RATIO or axis[-1] > HIGHEST_RATIO
        setting = np.where(by_angle, angles[rows], ratios[rows])
        factors.real[rows] = np.interp(setting, axis, table_factors[listed].real)
        factors.imag[rows] = np.interp(setting, axis, table_factors[listed].imag)
    real = pl.Series(factors.real)
    imaginary = pl.Series(factors.imag)
    return windings.with_columns(
        r=col("r") * real - col("x") * imaginary, x=col("x") * real + col("r") * imaginary
    )


def _with_usable_tables(
    windings: pl.DataFrame, points: pl.DataFrame, goc2: bool, diagnostics: Diagnostics
) -> pl.DataFrame:
    """The windings, with `table` 0 wherever no table is to be applied."""
    has_table = col("table") != 0
    missing = has_table & ~col("table").is_in(points["I"].implode())
    diagnostics.refuse_rows(
        windings,
        missing & _CONTROLLED,
        "line {line}: there is no impedance correction table {table}",
    )
    diagnostics.refuse_rows(
        points.unique("line", maintain_order=True),
        ~col("I").is_first_distinct(),
        "line {line}: duplicate impedance correction table {I}",
    )
    if goc2:
        ignored = has_table & ~_CONTROLLED
        why = "impedance correction is not applied where COD is not ±1 or ±3"
    else:
        ignored = missing & ~_CONTROLLED
        why = "an impedance correction table that is not in the file is not applied"
    diagnostics.assume_rows(windings, ignored, why, _NAME)
    return windings.with_columns(table=pl.when(ignored).then(0).otherwise("table"))
