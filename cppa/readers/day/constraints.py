"""A sheet of the user's own constraints, with one row for each element of each."""

import re
from math import inf
from typing import Any

from cppa.case.constraints import Row, name_key
from cppa.case.measures import POWER, PRICE, SHARE
from cppa.readers.sheets import Layout, Sheet
from cppa.readers.sheets.cells import Cells
from cppa.readers.sheets.titles import Title

_NUMBERS = {
    "weight": "weight coefficient coef coeff factor multiplier",
    "min": "min minimum lower lowerbound lowerlimit minlimit minimumlimit atleast",
    "max": "max maximum upper upperbound upperlimit maxlimit maximumlimit atmost limit",
    "penalty": "penalty penaltyprice penaltycost violationpenalty violationcost",
}
_EITHER_UNIT = re.compile(r"(?i)\bmw ?(?:/|,|or) ?mwh\b")
_NO_LIMIT = {"inf": inf, "+inf": inf, "-inf": -inf}
_DATE = re.compile(r"(?i)(?:19|20)\d\d-\d\d-\d\d(?:[ t].*)?|\d\d?[-. ]+[a-z]{3}(?:[-. ]+\d+)?")


class _ConstraintsLayout(Layout):
    def read_title(self, title: str) -> Title | None:
        """A column of bounds may be titled with both of the units that its rows are in."""
        return super().read_title(_EITHER_UNIT.sub("", title))


CONSTRAINTS = _ConstraintsLayout(
    content="constraints",
    titles={
        "constraint": "constraint constraintname name interface nomogram",
        "element": "element elementname member branch line",
        **_NUMBERS,
        "over": "over scope",
        "period": "period hour he time timestamp interval",
    },
    required=("constraint", "element"),
    numeric=tuple(_NUMBERS),
    header_hint="the columns constraint and element, with min or max",
    units={"weight": (SHARE,), "min": POWER, "max": POWER, "penalty": PRICE},
)


def read_constraints(sheet: Sheet) -> list[Row]:
    """The rows of a sheet. A faulty one is refused, and takes its constraint's others with it."""
    over_horizon = {
        name_key(record.text("constraint"))
        for record in sheet.records
        if record.text("over").lower() == "horizon"
    }
    rows = []
    faulty = set()
    for record in sheet.records:
        cells = Cells(sheet, record)
        name = name_key(record.text("constraint"))
        row = Row(_filled_cells(cells), record.place, sheet.diagnostics)
        _check_units(cells, name in over_horizon)
        rows.append((name, row))
        if not cells.is_sound:
            faulty.add(name)
    return [row for name, row in rows if row.cells and name not in faulty]


def _filled_cells(cells: Cells) -> dict[str, Any]:
    if cells.text("period"):
        cells.refuse(
            "a constraint has no period; give its bounds by period in a sheet of series, under a "
            f"title such as '{cells.text('constraint')} max'"
        )
    element = cells.text("element")
    if _DATE.fullmatch(element):
        cells.refuse(
            f"the element '{element}' is a date, which is what a spreadsheet makes of a name such "
            "as 1-2; write 'line 1-2'"
        )
    row: dict[str, Any] = {
        column: cells.text(column) or None for column in ("constraint", "element", "over")
    }
    row["weight"] = cells.share("weight")
    for column in ("min", "max", "penalty"):
        row[column] = _NO_LIMIT.get(cells.text(column).lower()) or cells.number(column)
    return {column: value for column, value in row.items() if value is not None}


def _check_units(cells: Cells, is_over_horizon: bool) -> None:
    """A bound is in MW in each period, or in MWh over the horizon, whatever its title says."""
    for column in filter(cells.text, ("min", "max")):
        unit = cells.conversion(column).unit
        if unit == "MW" and is_over_horizon:
            cells.assume(f"the {column} holds over the horizon, so it is taken to be in MWh")
        elif unit == "MWh" and not is_over_horizon:
            cells.refuse(
                f"the {column} is in MWh; write 'horizon' in a column 'over' for a budget of "
                "energy, or give the bound of each period in MW"
            )
