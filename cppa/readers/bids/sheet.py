"""Sheets of offers, bids and unit limits, as a table with one row for each of their records."""

import re
from typing import Any

import polars as pl

from cppa.case.diagnostics import Diagnostics
from cppa.case.measures import EMISSION_RATE, LUMP_SUM, POWER, PRICE
from cppa.case.series import period_table
from cppa.case.tables import Case
from cppa.readers.bids.fuels import FUEL_TITLES, is_of_something_else, note_tons, read_fuel
from cppa.readers.bids.owners import with_owners
from cppa.readers.sheets import Layout, Record, Sheet, read_sheets
from cppa.readers.sheets.cells import BUS_TITLES, FLAGS, Cells
from cppa.readers.sheets.layout import Row
from cppa.readers.sheets.numbers import SHOWN_CHARACTERS
from cppa.readers.sheets.titles import Title
from cppa.readers.text import File
from cppa.readers.times import TIME_TITLES, with_hours_as_periods

COMMITMENT_COSTS = ("on_cost", "start_cost", "stop_cost")
RAMPS = ("ramp", "ramp_up", "ramp_down")
DURATIONS = ("min_up", "min_down", "hours_in_state", "warm_after", "cold_after")
_UNIT_NUMBERS = {
    "on_cost": "oncost noload noloadcost fixedcost",
    "start_cost": "startcost startup startupcost sucost hotstart hotstartcost startcosthot",
    "stop_cost": "stopcost shutdown shutdowncost sdcost",
    "warm_cost": "warmstart warmstartcost startcostwarm",
    "warm_after": "warmafter warmstartafter warmstarttime warmhours",
    "cold_cost": "coldstart coldstartcost startcostcold",
    "cold_after": "coldafter coldstartafter coldstarttime coldhours",
    "p_min": "pmin minmw mwmin minoutput minimumoutput minstablelevel ecomin",
    "ramp": "ramp ramprate ramplimit",
    "ramp_up": "rampup rampuprate rampuplimit ramplimitup ramprateup upramp",
    "ramp_down": "rampdown rampdownrate rampdownlimit ramplimitdown rampratedown downramp",
    "start_limit": "startlimit startuplimit startupramp startupcapacity rampstartuplimit",
    "stop_limit": "stoplimit shutdownlimit shutdownramp shutdowncapacity rampshutdownlimit",
    "min_up": "minup minuptime minimumuptime minimumup minruntime minimumruntime uptime mut",
    "min_down": "mindown mindowntime minimumdowntime minimumdown downtime mdt",
    "hours_in_state": "hoursinstate initialhours",
    "p_initial": "pinitial initialoutput initialpower initialp initialmw p0",
}
_UNIT_FLAGS = {
    "was_on": "wason initiallyon initialon initialstate initialstatus",
    "may_switch": "mayswitch committable",
    "must_run": "mustrun",
}
UNIT_COLUMNS = (*_UNIT_NUMBERS, *_UNIT_FLAGS)
_BLOCK = {"width", "price"}


class _BidsLayout(Layout):
    def read_title(self, title: str) -> Title | None:
        """A column of other figures on fuel or CO₂ is one of those that are not used."""
        read = super().read_title(title.replace("₂", "2"))
        return None if read and is_of_something_else(read) else read

    def is_header(self, row: Row) -> bool:
        """A sheet of unit limits or of fuels alone has neither MW nor price."""
        named = {self.column(cell) for cell in row.cells if cell}
        of_limits = bool(named & {*UNIT_COLUMNS} - {"p_min"})
        of_fuels = bool(named & {*FUEL_TITLES}) and not named & {*TIME_TITLES}
        of_units = not named & _BLOCK and (of_limits or of_fuels)
        return "bus" in named and (named >= _BLOCK or of_units)


BIDS = _BidsLayout(
    content="offers or bids",
    titles={
        "bus": BUS_TITLES,
        "id": "id unit unitid genid generatorid machineid loadid",
        "width": "mw quantity qty volume width size blockmw blocksize quantitymw",
        "price": "price cost marginalcost offerprice bidprice",
        "side": "side kind type direction",
        **_UNIT_NUMBERS,
        **_UNIT_FLAGS,
        **FUEL_TITLES,
        **TIME_TITLES,
    },
    required=("bus", "width", "price"),
    numeric=("bus", "width", "price", "co2", *_UNIT_NUMBERS),
    header_hint="the columns bus, MW and price, in MW and per MWh",
    spare=(*TIME_TITLES, "fuel"),
    units={
        "width": POWER,
        "price": PRICE,
        "on_cost": ("$/h",),
        "co2": EMISSION_RATE,
        **dict.fromkeys(("start_cost", "stop_cost", "warm_cost", "cold_cost"), LUMP_SUM),
        **dict.fromkeys(("p_min", "start_limit", "stop_limit", "p_initial"), ("MW",)),
        **dict.fromkeys(RAMPS, ("MW/h",)),
        **dict.fromkeys((*DURATIONS, "was_on"), ("h",)),
    },
)
SIDES = {
    **dict.fromkeys(("offer", "sell", "supply", "gen", "generator", "generation", "unit"), "offer"),
    **dict.fromkeys(("bid", "buy", "demand", "load"), "bid"),
}
SCHEMA = {
    "place": pl.String,
    "period": pl.Int64,
    "bus": pl.Int64,
    "id": pl.String,
    "side": pl.String,
    "fuel": pl.String,
    **dict.fromkeys(("width", "price", "co2", *_UNIT_NUMBERS), pl.Float64),
    **dict.fromkeys(_UNIT_FLAGS, pl.Boolean),
}


def read_bid_sheets(
    files: list[File], diagnostics: Diagnostics, beside: tuple[Layout, ...]
) -> list[Sheet]:
    """The sheets of these files. A workbook may hold one of blocks, and any of unit limits."""
    found: list[Sheet] = []
    for file in files:
        sheets = read_sheets(file, BIDS, diagnostics, beside)
        names = [f"'{sheet.name}'" for sheet in sheets if "width" in sheet.titles]
        if len(names) > 1:
            diagnostics.about(file.label).stop(
                f"the sheets {' and '.join(names)} each hold {BIDS.content}; keep one, or save it "
                "as a file of its own"
            )
        found += map(with_hours_as_periods, sheets)
    return found


def bidder_of(record: Record) -> tuple[str, ...]:
    """Whose a record is, as the sheet says it."""
    return tuple(map(record.text, ("bus", "id", "side")))


def read_rows(sheet: Sheet, periods: list[int | None], case: Case) -> pl.DataFrame:
    """The sound rows of a sheet with their owners. What a row does not give is null."""
    _note_ones(sheet)
    note_tons(sheet)
    lengths = period_table(case)["hours"].to_list()
    usual_length = lengths[0] if len(set(lengths)) == 1 else None
    rows = []
    for record, period in zip(sheet.records, periods, strict=True):
        cells = Cells(sheet, record)
        row = _read_row(cells, case)
        if row.get("width") and cells.conversion("width").unit == "MWh":
            hours = lengths[period - 1] if period else usual_length
            if hours is None:
                cells.refuse("a block in MWh needs its period, since those differ in length")
            row["width"] /= hours or 1
        if cells.is_sound:
            rows.append(row | {"place": record.place, "period": period})
    return with_owners(pl.DataFrame(rows, schema=SCHEMA), case, sheet.diagnostics)


def _read_row(cells: Cells, case: Case) -> dict[str, Any]:
    side = cells.text("side")
    row = {
        "bus": cells.bus(case),
        "id": cells.id("id"),
        "side": SIDES.get(side.lower().removesuffix("s")),
    }
    if side and not row["side"]:
        cells.refuse(f"the side '{side[:SHOWN_CHARACTERS]}' is not offer or bid")
    limits = _read_limits(cells) | read_fuel(cells)
    is_block = any(map(cells.text, _BLOCK)) or ("width" in cells.sheet.titles and not limits)
    if not is_block:
        return row | limits | {"side": row["side"] or "offer"}
    width = cells.number("width", required=True, name="MW")
    if width is not None and width < 0:
        cells.refuse("MW is negative; for demand, give a positive MW and the side 'bid'")
    return row | limits | {"width": width, "price": cells.number("price", required=True)}


def _read_limits(cells: Cells) -> dict[str, Any]:
    """The unit's columns that are filled, with ramps by the hour and times in hours."""
    limits: dict[str, Any] = {
        column: cells.duration(column) if column in DURATIONS else cells.number(column)
        for column in filter(cells.text, _UNIT_NUMBERS)
    }
    limits |= {
        column: cells.flag(column) for column in ("may_switch", "must_run") if cells.text(column)
    }
    state = _initial_state(cells)
    hours = limits.get("hours_in_state")
    is_a_flag = state.get("hours_in_state") == 1 and not cells.unit("was_on").measure
    if hours is not None and state.get("hours_in_state", hours) != hours and not is_a_flag:
        cells.refuse("the initial state and the hours in that state give different times")
    return state | limits


def _initial_state(cells: Cells) -> dict[str, Any]:
    """On or off, or the hours for which a unit has been on, which are negative if it is off."""
    cell = cells.text("was_on").lower()
    if not cell:
        return {}
    if cell in FLAGS and cell != "1":
        return {"was_on": FLAGS[cell]}
    hours = cells.duration("was_on", name="the initial state") or 0.0
    if hours in (0, 1) and not _counts_hours(cells.sheet):
        return {"was_on": hours == 1}
    return {"was_on": hours > 0, "hours_in_state": abs(hours)}


def _counts_hours(sheet: Sheet) -> bool:
    """Whether the title says that the initial states are times, or else one of them must be."""
    if sheet.units["was_on"].measure:
        return True
    return any(re.match(r"-|[2-9]|1\d", cell) for cell in sheet.distinct("was_on"))


def _note_ones(sheet: Sheet) -> None:
    """An initial state of 1 is a flag or an hour, which matters to a unit with a minimum time."""
    if "was_on" not in sheet.titles or sheet.units["was_on"].measure:
        return
    has_one = any(re.fullmatch(r"1(?:[.,]0*)?", cell) for cell in sheet.distinct("was_on"))
    if has_one and "hours_in_state" not in sheet.titles:
        meaning = "1 hour; write 'on'" if _counts_hours(sheet) else "long; add (h) to the title"
        sheet.diagnostics.assume(
            f"a 1 under '{sheet.titles['was_on']}' means on for {meaning} if it does not"
        )
