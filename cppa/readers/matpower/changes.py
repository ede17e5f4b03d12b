"""MATPOWER's change tables: of load, with a period for each label, or of outages."""

import re
from calendar import isleap
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

import numpy as np
import polars as pl
from polars import col

from cppa.case.diagnostics import Diagnostics, counted
from cppa.case.edits.forecast.demand import Matrix, with_loads
from cppa.case.edits.selection import CONSUMES
from cppa.case.outages import UNREAD, branch_names, generator_names
from cppa.case.schema import complete_table
from cppa.case.series import MOST_PERIODS, PeriodValues
from cppa.case.tables import Case
from cppa.readers.matlab import evaluate
from cppa.readers.matlab.binary import read_mat
from cppa.readers.matlab.constants import ALL_CONSTANTS as NAMED
from cppa.readers.matpower.matrices import CHANGE_COLUMNS
from cppa.readers.text import File, to_text
from cppa.readers.times import MOST_ROWS

WITH_REACTIVE = [NAMED["CT_LOAD_ALL_PQ"], NAMED["CT_LOAD_FIX_PQ"]]
REAL_ONLY = [NAMED["CT_LOAD_ALL_P"], NAMED["CT_LOAD_FIX_P"]]

_MAT_MAGIC = b"MATLAB "
_OPENING = re.compile(r"^[ \t]*(?:function\b.*=|define_constants\b|\w+[ \t]*=[ \t]*\[)", re.M)
# A name in a row of the table, and not in a statement that defines it.
_NAME = re.compile(r"\b(?:CT_[A-Z_]++|BR_STATUS|GEN_STATUS)(?=[-+\w., \t]{1,200}+;)")
_YEAR = re.compile(r"^%.*\bfor the year (\d{4})\b", re.M)


@dataclass(frozen=True)
class Changes:
    """The rows of a change table, and the year that its comments give."""

    rows: pl.DataFrame
    year: int | None
    diagnostics: Diagnostics

    def require(self, is_sound: pl.Expr, cause: str) -> None:
        """End the reading at the first row that is not sound."""
        for row in self.rows.with_row_index("number", 1).filter(~is_sound).head(1).to_dicts():
            self.diagnostics.stop(f"row {row['number']}: {cause.format_map(row)}")


def is_change_table(file: File) -> bool:
    """Whether a file is MATLAB's, as no sheet and no CON file is."""
    head = file.head()
    return head.startswith(_MAT_MAGIC) or bool(_OPENING.search(to_text(head)))


def read_changes(file: File, diagnostics: Diagnostics) -> Changes:
    """The one matrix of seven columns that a file holds."""
    diagnostics = diagnostics.about(file.label)
    year = None
    if file.head().startswith(_MAT_MAGIC):
        variables = read_mat(file.data(), diagnostics)
    else:
        # Rows of plain numbers are read many times faster than rows with names.
        text = _NAME.sub(lambda name: str(NAMED.get(name[0], name[0])), file.text())
        variables = evaluate(text, diagnostics)
        year = int(found[1]) if (found := _YEAR.search(text)) else None
    tables = [
        value
        for value in variables.values()
        if isinstance(value, np.ndarray)
        and value.shape[1:] == (len(CHANGE_COLUMNS),)
        and value.size
    ]
    if len(tables) != 1:
        columns = ", ".join(CHANGE_COLUMNS)
        diagnostics.stop(f"is not a change table: one matrix with the columns {columns}")
    changes = Changes(
        pl.DataFrame(tables[0].astype(float), CHANGE_COLUMNS, orient="row"), year, diagnostics
    )
    whole = col("label", "table", "row", "column", "change")
    changes.require(pl.all_horizontal(whole % 1 == 0, whole.abs() < 2**53), "a code is not whole")
    changes.require(col("value").is_finite(), "its value is {value}")
    return replace(changes, rows=changes.rows.with_columns(whole.cast(pl.Int64)))


def add_outages(case: Case, changes: Changes) -> Case:
    """The case with a contingency for each label. One that does more than trip is left unread."""
    kinds = {
        (NAMED["CT_TBRCH"], NAMED["BR_STATUS"]): branch_names(case).to_list(),
        (NAMED["CT_TGEN"], NAMED["GEN_STATUS"]): generator_names(case).to_list(),
    }
    for (table, _), elements in kinds.items():
        is_known = (col("table") != table) | col("row").is_between(0, len(elements))
        changes.require(is_known, f"the case has no row {{row}}, but {len(elements)} in all")
    events = []
    for label, _, table, row, column, change, value in changes.rows.iter_rows():
        names = kinds.get((table, column))
        if names and row and not value and change in (NAMED["CT_REP"], NAMED["CT_REL"]):
            events.append((str(label), names[row - 1]))
        else:
            events.append((str(label), f"{UNREAD}it does more than take out a branch or a unit"))
    found = pl.DataFrame(events, case.contingencies.schema, orient="row")
    is_unread = col("outage").str.starts_with(UNREAD)
    if found.select(is_unread.all()).item():
        changes.diagnostics.stop("takes out no branch or unit; give a table of loads as series")
    what = "these contingencies do more than take elements out, and cannot be applied"
    changes.diagnostics.assume_rows(found, is_unread, what, "{name}")
    changes.diagnostics.assume(
        "contingencies are named by their labels; probabilities are not used"
    )
    return replace(case, contingencies=found)


def add_loads(case: Case, changes: Changes) -> Case:
    """The case with the loads that each label gives, in the order of the labels."""
    of_load = col("table").is_in([NAMED["CT_TLOAD"], NAMED["CT_TAREALOAD"]])
    changes.require(
        of_load & col("column").abs().is_in(WITH_REACTIVE + REAL_ONLY),
        "only changes of fixed load (CT_TLOAD, CT_TAREALOAD) are read as series; give a table of "
        "outages as contingencies",
    )
    kinds = [NAMED["CT_REP"], NAMED["CT_REL"], NAMED["CT_ADD"]]
    changes.require(col("change").is_in(kinds), "{change} is not CT_REP, CT_REL or CT_ADD")
    case = _with_periods(case, changes)
    members = _members(case, changes)
    values = PeriodValues(case)
    p, q = values["loads", "p"], values["loads", "q"]
    # Each label's first rows are applied at once, then its second rows, and so on.
    rows = changes.rows.with_columns(
        period=col("label").rank("dense") - 1, turn=pl.int_range(pl.len()).over("label")
    )
    alike = rows.sort("turn", maintain_order=True).group_by(
        "turn", "table", "row", "column", "change", maintain_order=True
    )
    for (_, table, row, column, change), part in alike:
        cells = np.ix_(part["period"].to_numpy(), members[table, row])
        factors = _factors(p[cells].sum(axis=1), change, part["value"].to_numpy())
        if not np.isfinite(factors).all():
            label = part["label"][int(np.argmin(np.isfinite(factors)))]
            changes.diagnostics.stop(f"label {label}: row or area {row} has no load to scale")
        p[cells] *= factors[:, None]
        if abs(column) in WITH_REACTIVE:
            q[cells] *= factors[:, None]
    if rows["column"].abs().is_in(REAL_ONLY).any():
        changes.diagnostics.assume("a change of real load alone leaves the MVAr as they are")
    what = "a load that is written as a generator does not follow the change table"
    changes.diagnostics.assume_rows(case.generators, CONSUMES, what, "gen-{bus}-{id}")
    return with_loads(case, p, q)


@np.errstate(all="ignore")
def _factors(totals: Matrix, change: int, values: Matrix) -> Matrix:
    if change == NAMED["CT_REL"]:
        return values
    wanted = values if change == NAMED["CT_REP"] else totals + values
    return np.where(wanted == totals, 1.0, wanted / totals)


def _with_periods(case: Case, changes: Changes) -> Case:
    count, stop = changes.rows["label"].n_unique(), changes.diagnostics.stop
    if case.periods.height > 1:
        if count != case.periods.height:
            stop(f"has {counted(count, 'label')}, but the case has {case.periods.height} periods")
        return case
    if count > MOST_PERIODS or count * case.loads.height > MOST_ROWS:
        stop(f"too large: {count} periods of this case pass the limit of {MOST_ROWS} rows")
    if np.ptp(changes.rows["label"].to_numpy()) + 1 != count:
        stop("its labels have a gap, and so are not a run of periods")
    labels, when = None, ""
    if changes.year and count == 24 * (365 + isleap(changes.year)):
        first = datetime(changes.year, 1, 1)
        labels = [f"{first + timedelta(hours=hour):%Y-%m-%d %H:%M}" for hour in range(count)]
        when = f" of {changes.year}, as its comment says"
    changes.diagnostics.assume(f"each label of the change table is an hour{when}")
    periods = complete_table("periods", {"period": range(1, count + 1), "label": labels})
    return replace(case, periods=periods, interval_hours=1.0)


def _members(case: Case, changes: Changes) -> dict[tuple[int, int], np.ndarray]:
    """The rows of `loads` at each row of the buses, or in each area, that the table names."""
    loads = case.loads.join(case.sites, on="bus", how="left", maintain_order="left")
    of_area = col("table") == NAMED["CT_TAREALOAD"]
    areas = set(changes.rows.filter(of_area)["row"].cast(pl.String))
    place = "area"
    if not areas <= set(case.sites["area"]) and areas <= set(case.sites["zone"]):
        place = "zone"
        changes.diagnostics.assume("the table's areas are read as zones: the case has only those")
    is_area = col("row").cast(pl.String).is_in(case.sites[place].drop_nulls().implode())
    changes.require(~of_area | is_area, "the case has no area {row}")
    is_bus = col("row").is_between(0, case.buses.height)
    changes.require(of_area | is_bus, "the buses have no row {row}")
    members = {}
    for table, row in changes.rows.select("table", "row").unique().iter_rows():
        if table == NAMED["CT_TAREALOAD"]:
            is_member = loads[place].eq_missing(str(row))
        else:  # row 0 stands for all
            is_member = (loads["bus"] == case.buses["bus"][row - 1]) | (row == 0)
        members[table, row] = np.flatnonzero(is_member)
    return members
