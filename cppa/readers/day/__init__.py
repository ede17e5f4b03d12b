"""The sheets that make a market of a network: bids, series, storage, reserves and constraints."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from cppa.case.checks import find_problems
from cppa.case.constraints import refuse_unbounded, with_constraints
from cppa.case.diagnostics import Diagnostics
from cppa.case.edits.forecast import add_series
from cppa.case.measures import currencies_in
from cppa.case.series import period_count
from cppa.case.tables import Case
from cppa.readers.bids import add_bids, loads_bidding_by_period
from cppa.readers.bids.sheet import BIDS, bidder_of, read_bid_sheets, read_rows
from cppa.readers.day.constraints import CONSTRAINTS, read_constraints
from cppa.readers.day.reserves import RESERVES, add_reserves, reserve_of
from cppa.readers.day.series import read_series
from cppa.readers.day.series_layout import SERIES
from cppa.readers.day.storage import STORAGE, add_storage
from cppa.readers.folder import SheetFiles
from cppa.readers.matpower.changes import add_loads, is_change_table, read_changes
from cppa.readers.sheets import Record, Sheet, read_sheets
from cppa.readers.sheets.titles import LEAVE_OUT
from cppa.readers.times import TELLING, TIME_TITLES, Moments, read_moments, with_periods


@dataclass(frozen=True)
class Network:
    """A case as its own file has it, before any sheet."""

    case: Case
    own_costs: str | None  # what the file calls its costs, if it has any
    finish: Callable[[Case], Case] = lambda case: case  # what has to wait until the bids are known
    close: Callable[[Case], Case] = lambda case: case  # and what until every sheet is


def add_sheets(network: Network, files: SheetFiles, diagnostics: Diagnostics) -> Case:
    """The network's case under all its sheets, not yet checked."""
    bids = read_bid_sheets(files["bids"], diagnostics, beside=(RESERVES,))
    storage = [
        sheet for file in files["storage"] for sheet in read_sheets(file, STORAGE, diagnostics)
    ]
    reserves = [
        sheet for file in files["reserves"] for sheet in read_sheets(file, RESERVES, diagnostics)
    ]
    constraints = [
        sheet
        for file in files["constraints"]
        for sheet in read_sheets(file, CONSTRAINTS, diagnostics)
    ]
    others = (BIDS, STORAGE, RESERVES, CONSTRAINTS)
    tables = [file for file in files["series"] if is_change_table(file)]
    for file in tables:
        network = replace(network, case=add_loads(network.case, read_changes(file, diagnostics)))
    series = [
        read_series(sheet)
        for file in files["series"]
        if file not in tables
        for sheet in read_sheets(file, SERIES, diagnostics, beside=others)
    ]
    is_day = bool(series) or network.case.periods.height > 1 or any(map(_varies, bids + reserves))
    moments = [_moments(sheet, bidder_of, is_day) for sheet in bids]
    moments += [_moments(sheet, reserve_of, is_day) for sheet in reserves]
    moments += [sheet.moments for sheet in series]
    case, placed = with_periods(network.case, moments, diagnostics)
    periods = iter(placed)

    rows = [(sheet, read_rows(sheet, next(periods), case)) for sheet in bids]
    if rows:
        case = add_bids(case, rows, network.own_costs)
    case = network.finish(case)
    for sheet in storage:
        case = add_storage(case, sheet)
    if reserves:
        case = add_reserves(case, [(sheet, next(periods)) for sheet in reserves])
    values = [each for sheet in series for each in sheet.series(next(periods), period_count(case))]
    if series:  # which are worked out from the case's own figures, so those must be sound
        find_problems(case, diagnostics)
    if limits := [row for sheet in constraints for row in read_constraints(sheet)]:
        case = with_constraints(case, limits)
    if series:
        diagnostics.raise_problems()
        own_bids = loads_bidding_by_period([table for _, table in rows])
        case = add_series(case, values, own_bids, diagnostics, f"; to leave it out, {LEAVE_OUT}")
    if limits:
        refuse_unbounded(case, limits)
        diagnostics.raise_problems()
    sheets = [*bids, *storage, *reserves, *constraints, *(each.sheet for each in series)]
    _note_currencies(sheets, diagnostics)
    return network.close(case)


def _note_currencies(sheets: list[Sheet], diagnostics: Diagnostics) -> None:
    titles = (title for sheet in sheets for title in (sheet.titles | sheet.others).values())
    if len(named := sorted(currencies_in(" ".join(titles)))) > 1:
        diagnostics.assume(
            f"the titles name {' and '.join(named)}, which are taken as one currency"
        )


def _varies(sheet: Sheet) -> bool:
    columns = [column for column in TIME_TITLES if column in sheet.titles and column != "length"]
    return len({tuple(map(record.text, columns)) for record in sheet.records}) > 1


def _moments(sheet: Sheet, owner_of: Callable[[Record], tuple[str, ...]], is_day: bool) -> Moments:
    """The periods of a sheet that need not have any. One date on every row marks no period."""
    if _varies(sheet) or (is_day and sheet.titles.keys() & set(TELLING)):
        return read_moments(sheet, [owner_of(record) for record in sheet.records])
    if unused := ", ".join(sheet.titles[name] for name in TIME_TITLES if name in sheet.titles):
        sheet.diagnostics.assume(f"these columns of {sheet.name} mark no periods: {unused}")
    return Moments([None] * len(sheet.records), {}, None, None, {}, sheet.diagnostics)
