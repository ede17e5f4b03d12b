"""The one table in which users write constraints, from a sheet, `make_case` or an edit.

A row holds one term, and any one of a constraint's rows may give its bounds, its penalty and its
span. A Case holds the same as `constraints`, `constraint_terms` and `series`.
"""

import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import polars as pl
from polars import col

from cppa.case.checks import LARGEST
from cppa.case.checks.constraints import SPANS, unbounded
from cppa.case.columns import Columns
from cppa.case.diagnostics import Diagnostics, counted, printable
from cppa.case.outages import ElementFinder
from cppa.case.schema import SCHEMA, complete_table
from cppa.case.series import SERIES_COLUMNS, period_count, with_values, without_series
from cppa.case.tables import Case
from cppa.errors import InputError

COLUMNS = SCHEMA["constraints"] | {
    name: SCHEMA["constraint_terms"][name] for name in ("element", "weight")
}
VARYING = SERIES_COLUMNS["constraints"]
_OF_THE_WHOLE = (*VARYING, "over")


@dataclass(frozen=True)
class Row:
    """The cells of one row that are filled. One that varies is an array with each period's."""

    cells: Mapping[str, Any]
    place: str  # such as "line 7"
    diagnostics: Diagnostics

    def refuse(self, cause: str) -> None:
        """Record a fault of this row."""
        self.diagnostics.refuse(f"{self.place}: {cause}" if self.place else cause)

    def seen_from(self, other: "Row") -> str:
        """Return where this row is, for a message about the other."""
        is_elsewhere = self.diagnostics.source != other.diagnostics.source
        return f"{self.diagnostics.source}, {self.place}" if is_elsewhere else self.place


@dataclass
class _Constraint:
    """What the rows so far say of one constraint, with the row that says each thing."""

    name: str
    first: Row
    given: dict[str, Row] = field(default_factory=dict)
    terms: dict[str, Row] = field(default_factory=dict)

    def __getitem__(self, column: str) -> Any:
        if column in self.given:
            return self.given[column].cells[column]
        return COLUMNS[column].default

    def refuse(self, row: Row, cause: str) -> None:
        row.refuse(f"constraint {self.name}: {cause}")


def rows_of(columns: Columns, place: str, diagnostics: Diagnostics) -> list[Row]:
    """Return the rows of typed columns. `place` is a template of a row's number."""
    rows = []
    for number, values in enumerate(zip(*columns.values(), strict=True)):
        pairs = zip(columns, values, strict=True)
        if cells := {name: value for name, value in pairs if value is not None}:
            rows.append(Row(cells, place.format(number), diagnostics))
    return rows


def with_constraints(case: Case, rows: Iterable[Row]) -> Case:
    """Return the case with these constraints, each in place of any that it has of that name.

    A constraint that has a faulty row is refused and left out.
    """
    sound = _read(case, rows)
    names = pl.Series([each.name for each in sound], dtype=pl.String)
    is_kept = ~col("constraint").is_in(names.implode())
    standing = [
        {"constraint": each.name, "over": each["over"]}
        | {column: float(np.ravel(each[column])[0]) for column in VARYING}
        for each in sound
    ]
    terms = [
        {"constraint": each.name, "element": element, "weight": row.cells.get("weight", 1.0)}
        for each in sound
        for element, row in each.terms.items()
    ]
    tables: dict[str, Any] = {
        name: pl.concat(
            [getattr(case, name).filter(is_kept), complete_table(name, pl.DataFrame(added))]
        )
        for name, added in (("constraints", standing), ("constraint_terms", terms))
    }
    replaced = case.constraints.filter(~is_kept)["constraint"]
    case = replace(without_series(case, "constraints", replaced), **tables)
    for column in VARYING:
        cells = [
            {"element": each.name, "period": period, column: value}
            for each in sound
            if np.ndim(each[column])
            for period, value in enumerate(each[column].tolist(), start=1)
        ]
        case = with_values(case, "constraints", pl.DataFrame(cells))
    return case


def refuse_unbounded(case: Case, rows: Iterable[Row]) -> None:
    """Refuse, by its first row, each constraint that no row and no series has given a bound."""
    names = {name_key(name): name for name in unbounded(case)}
    for row in rows:
        if name := names.pop(name_key(row.cells.get("constraint", "")), None):
            row.refuse(f"constraint {name}: it has neither a min nor a max")


def name_key(name: str) -> str:
    """Return what all the ways of typing a constraint's name have in common."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def _read(case: Case, rows: Iterable[Row]) -> list[_Constraint]:
    known = {name_key(name): name for name in case.constraints["constraint"]}
    groups: dict[str, list[Row]] = {}
    for row in rows:
        if "constraint" in row.cells:
            groups.setdefault(name_key(row.cells["constraint"]), []).append(row)
        else:
            row.refuse("the constraint has no name; give it on each of its rows")
    finder = ElementFinder(case)
    sound = []
    for spelling, group in groups.items():
        first = group[0]
        problems = len(first.diagnostics.problems)
        constraint = _Constraint(known.get(spelling, first.cells["constraint"]), first)
        for row in group:
            _add_term(constraint, row, finder)
            _add_bounds(constraint, row, period_count(case))
        if len(first.diagnostics.problems) == problems:
            _check_whole(constraint)
        if len(first.diagnostics.problems) == problems:
            sound.append(constraint)
    return sound


def _add_term(constraint: _Constraint, row: Row, finder: ElementFinder) -> None:
    if "element" not in row.cells:
        if "weight" in row.cells or row.cells.keys().isdisjoint(_OF_THE_WHOLE):
            constraint.refuse(row, "the element is missing")
        return
    if abs(weight := row.cells.get("weight", 1.0)) > LARGEST:
        constraint.refuse(row, f"the weight is {weight:g}, not a usable number")
    try:
        elements = finder.find_directed(row.cells["element"])
    except InputError as error:
        constraint.refuse(row, str(error))
        return
    for element in elements:
        if (earlier := constraint.terms.setdefault(element, row)) is not row:
            where = f", also in {earlier.seen_from(row)}" if earlier.place else ""
            constraint.refuse(row, f"{element} is listed twice{where}")


def _add_bounds(constraint: _Constraint, row: Row, periods: int) -> None:
    if "over" in row.cells:
        row = replace(row, cells={**row.cells, "over": row.cells["over"].lower()})
    for column in filter(row.cells.__contains__, _OF_THE_WHOLE):
        value = row.cells[column]
        if fault := _fault_of(column, value, periods):
            constraint.refuse(row, fault)
            continue
        earlier = constraint.given.setdefault(column, row)
        if np.any(constraint[column] != value):
            constraint.refuse(
                row,
                f"{column} is {_shown(value)}, but {_shown(constraint[column])} in "
                f"{earlier.seen_from(row)}",
            )


def _fault_of(column: str, value: Any, periods: int) -> str | None:
    """Return what is wrong with one cell, whatever the others hold."""
    if column == "over":
        return None if value in SPANS else f"over is '{printable(value)}', not period or horizon"
    if np.ndim(value) and len(value) != periods:
        return f"{column} has {counted(len(value), 'value')}, for {counted(periods, 'period')}"
    outwards = -value if column == "min" else value
    if not np.all(outwards > -LARGEST):  # which NaN is not
        return f"{column} is {_shown(value)}, not a usable number"
    if column == "penalty" and np.any(value <= 0):
        return f"the penalty is {_shown(value)}, and must be above 0; give none for a hard limit"
    return None


def _check_whole(constraint: _Constraint) -> None:
    if not constraint.terms:
        constraint.refuse(constraint.first, "it has no element")
    low, high = np.broadcast_arrays(np.ravel(constraint["min"]), np.ravel(constraint["max"]))
    if (crossed := low > high).any():
        at = int(crossed.argmax())
        when = f" in period {at + 1}" if len(crossed) > 1 else ""
        cause = f"min {low[at]:g} is above max {high[at]:g}{when}"
        constraint.refuse(constraint.given["max"], cause)
    for column in VARYING if constraint["over"] == "horizon" else ():
        if np.ndim(constraint[column]):
            cause = f"it holds over the horizon, so its {column} is one number"
            constraint.refuse(constraint.given[column], cause)


def _shown(value: Any) -> str:
    if isinstance(value, str):
        return value
    return printable(", ".join(f"{number:g}" for number in np.ravel(value)), 60)
