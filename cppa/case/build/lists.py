"""Lists that stand in a table's cells, with one value for each period."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from cppa.case.columns import Columns, is_sequence
from cppa.case.diagnostics import Diagnostics
from cppa.case.series import SERIES_COLUMNS

# The columns in which a list may stand.
VARYING = SERIES_COLUMNS | {
    "generators": (*SERIES_COLUMNS["generators"], *SERIES_COLUMNS["unit_limits"], "ramp"),
    "branches": (*SERIES_COLUMNS["branches"], "emergency_rating"),
    "blocks": ("width", "price"),
    "series": ("value",),
}
LISTS: dict[str, Any] = {
    "table": pl.String,
    "row": pl.UInt32,
    "column": pl.String,
    "value": pl.List(pl.Float64),
}


def take_lists(tables: dict[str, Columns], diagnostics: Diagnostics) -> pl.DataFrame:
    """Put one number in place of each list, and return the lists with their table, row and column.

    Only a commitment may have gaps, which leave the unit free in those periods.
    """
    found = []
    for name, columns in tables.items():
        for label, cells in columns.items():
            for row, cell in enumerate(cells):
                if not isinstance(cell, np.ndarray):
                    continue
                if not len(cell):
                    diagnostics.stop(f"{name}: {label} is an empty list in row {row}")
                gaps = np.flatnonzero(np.isnan(cell))
                if len(gaps) and label not in ("commitment", "value"):
                    period = gaps[0] + 1
                    diagnostics.refuse(f"{name}: {label} in row {row} lacks period {period}")
                found.append((name, row, label, cell.tolist()))
                cells[row] = _standing_value(label, cell)
    return pl.DataFrame(found, LISTS, orient="row")


def _standing_value(label: str, values: NDArray[np.float64]) -> float | bool | None:
    """Return what the table itself holds: the widest of a limit, and otherwise the first value."""
    if label == "commitment":
        return None
    if label == "in_service":
        return bool(values.any())
    if label.endswith("_min"):
        return float(values.min())
    if label.endswith("_max") or label == "p":
        return float(values.max())
    return float(values[0])


def refuse_ambiguous_lists(
    given: Mapping[str, Any], periods: int, diagnostics: Diagnostics
) -> None:
    """Refuse a dict of columns that could be several rows, or one row over several periods."""
    for name, table in given.items():
        if periods < 2 or name in ("blocks", "series") or not isinstance(table, Mapping):
            continue
        lists = {str(label).lower(): cells for label, cells in table.items() if is_sequence(cells)}
        could_be_periods = [
            label in VARYING.get(name, ())
            and len(list(cells)) == periods
            and not any(map(is_sequence, cells))
            for label, cells in lists.items()
        ]
        if could_be_periods and all(could_be_periods):
            diagnostics.refuse(
                f"{name}: the {periods} values of {next(iter(lists))} could be rows or periods; "
                "for periods put the list inside another, and for rows give a list of dicts"
            )
