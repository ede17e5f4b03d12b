"""A sheet of storage, with one row for each unit."""

from dataclasses import replace
from math import isclose, sqrt
from typing import Any

import polars as pl

from cppa.case import defaults
from cppa.case.measures import PRICE, SHARE
from cppa.case.schema import BESIDE, SCHEMA
from cppa.case.series import ELEMENT_NAMES, without_series
from cppa.case.tables import Case
from cppa.readers.ids import KEY
from cppa.readers.sheets import Layout, Sheet
from cppa.readers.sheets.cells import BUS_TITLES, Cells

_TITLES = {
    "power": "power mw pmax pnom powermw capacitymw rating powerrating powercapacity size",
    "charge_max": "chargemax maxcharge charge chargelimit chargerate chargepower maxchargerate",
    "discharge_max": "dischargemax maxdischarge discharge dischargelimit dischargerate "
    "dischargepower maxdischargerate",
    "energy_max": "energymax maxenergy energy mwh capacity capacitymwh sizemwh energycapacity emax "
    "enom storagecapacity",
    "duration": "duration hours maxhours",
    "efficiency": "efficiency roundtripefficiency roundtrip rte",
    "charge_efficiency": "chargeefficiency chargingefficiency efficiencycharge efficiencystore "
    "etacharge",
    "discharge_efficiency": "dischargeefficiency dischargingefficiency efficiencydischarge "
    "efficiencydispatch etadischarge",
    "self_discharge": "selfdischarge standingloss",
    "energy_min": "energymin minenergy emin minlevel minimumlevel minsoc socmin",
    "energy_initial": "energyinitial initialenergy initial initiallevel initialcharge initialsoc "
    "socinitial initialstateofcharge stateofchargeinitial soc",
    "energy_final": "energyfinal finalenergy final finallevel finalsoc socfinal endsoc "
    "finalstateofcharge",
    "charge_cost": "chargecost",
    "discharge_cost": "dischargecost cost marginalcost",
    "q_min": "qmin",
    "q_max": "qmax",
}
_LEVELS = ("energy_min", "energy_initial", "energy_final")
_EFFICIENCIES = ("efficiency", "charge_efficiency", "discharge_efficiency")
STORAGE = Layout(
    content="storage",
    titles={
        "bus": BUS_TITLES,
        "id": "id unit storageid",
        "name": "name",
        "in_service": "inservice status",
        "cyclic": "cyclic cyclical iscyclic cyclicsoc cyclicstateofcharge",
    }
    | _TITLES,
    required=("bus",),
    any_of=("energy_max", "duration"),
    numeric=tuple(_TITLES),
    header_hint="the columns bus, MW and MWh",
    units={
        **dict.fromkeys(("power", "charge_max", "discharge_max"), ("MW",)),
        "energy_max": ("MWh",),
        "duration": ("h",),
        **dict.fromkeys(_EFFICIENCIES, (SHARE,)),
        "self_discharge": (f"{SHARE}/h", SHARE),
        **dict.fromkeys(_LEVELS, ("MWh", SHARE)),
        **dict.fromkeys(("charge_cost", "discharge_cost"), PRICE),
        **dict.fromkeys(("q_min", "q_max"), ("MVAr",)),
    },
)
_PLAIN = (
    "charge_max",
    "discharge_max",
    "energy_max",
    "charge_cost",
    "discharge_cost",
    "q_min",
    "q_max",
)
LOWEST_PERCENTAGE = 10  # an efficiency from here up is in percent, and one just above 1 is a slip


def add_storage(case: Case, sheet: Sheet) -> Case:
    """The case with the sheet's storage. A row replaces the unit of the same bus and id."""
    rows = [_read_row(Cells(sheet, record), case) for record in sheet.records]
    columns = SCHEMA["storage"] | BESIDE["storage"]
    schema = {name: column.dtype for name, column in columns.items()}
    table = pl.DataFrame([row for row in rows if row], schema=schema)
    what = "no initial level is given, so storage begins at its lowest"
    lacks_level = pl.col("energy_initial").is_null() & ~pl.col("cyclic")
    sheet.diagnostics.assume_rows(table, lacks_level, what, "bus {bus}")
    kept = case.storage.join(table, on=KEY, how="anti", maintain_order="left")
    replaced = case.storage.join(table, on=KEY, how="semi").select(ELEMENT_NAMES["storage"])
    still_cyclic = case.cyclic_storage.join(table, on=KEY, how="anti", maintain_order="left")
    table = defaults.number_ids(pl.concat([kept, table], how="diagonal"))
    table, cyclic = defaults.split_off_cyclic(table, sheet.diagnostics)
    table = defaults.fill_gaps("storage", defaults.default_storage_limits(table), sheet.diagnostics)
    case = without_series(case, "storage", replaced.to_series())
    return replace(case, storage=table, cyclic_storage=pl.concat([still_cyclic, cyclic]))


def _read_row(cells: Cells, case: Case) -> dict[str, Any] | None:
    row: dict[str, Any] = {column: cells.number(column) for column in _PLAIN}
    row |= {
        "bus": cells.bus(case),
        "id": cells.id("id") or cells.id("name"),
        "in_service": cells.flag("in_service"),
        "cyclic": bool(cells.flag("cyclic")),
    }
    for label in case.storage.filter(bus=row["bus"] or 0)["id"]:
        row["id"] = label if label.upper() == row["id"] else row["id"]
    power = cells.number("power")
    for column in ("charge_max", "discharge_max"):
        row[column] = power if row[column] is None else row[column]
    limits = [row[column] for column in ("discharge_max", "charge_max") if row[column] is not None]
    duration = cells.duration("duration")
    if row["energy_max"] is None and limits and duration is not None:
        row["energy_max"] = limits[0] * duration
    elif limits and duration is not None and not isclose(row["energy_max"], limits[0] * duration):
        cells.assume("the duration is not used, since the MWh are given")
    if cells.is_sound and (not limits or row["energy_max"] is None):
        cells.refuse("storage needs both its power in MW and its energy in MWh")
    row |= _efficiencies(cells)
    row |= {column: _level(cells, column, row["energy_max"] or 0.0) for column in _LEVELS}
    row["self_discharge"] = _hourly_loss(cells)
    return row if cells.is_sound else None


def _efficiencies(cells: Cells) -> dict[str, float | None]:
    """A plain efficiency is that of a round trip, whose loss the two directions share equally."""
    shares = {}
    for column in _EFFICIENCIES:
        share = cells.share(column)
        if share and share >= LOWEST_PERCENTAGE:
            cells.assume(f"an efficiency of {share:g} is taken for {share:g}%")
            share /= 100
        elif share and share <= 1 / 100 and cells.is_percent(column):
            cells.refuse(
                f"the efficiency is {100 * share:g}%; for a share, write no % in its title"
            )
        shares[column] = share
    round_trip = shares.pop("efficiency")
    if round_trip is None:
        return shares
    if any(share is not None for share in shares.values()):
        cells.refuse(
            "give the efficiency of a round trip, or those of the two directions, not both"
        )
    elif not 0 < round_trip <= 1:
        cells.refuse(f"the efficiency is {round_trip:g}, and must be above 0 and at most 1")
    return dict.fromkeys(shares, sqrt(abs(round_trip)))


def _hourly_loss(cells: Cells) -> float | None:
    """The share that is lost in an hour. Over the time that the title names, it compounds."""
    share = cells.share("self_discharge")
    measure = cells.unit("self_discharge").measure
    if not share or not measure or not 0 < share < 1:
        return share
    times_an_hour = cells.conversion("self_discharge").scale * (100 if measure.is_percent else 1)
    return share if times_an_hour == 1 else 1 - (1 - share) ** float(times_an_hour)


def _level(cells: Cells, column: str, capacity: float) -> float | None:
    """A level in MWh. It may be given in percent, and a state of charge as a share."""
    title = cells.sheet.titles.get(column, "").lower()
    unit = cells.conversion(column).unit
    is_state = ("soc" in title or "state" in title) and not unit
    if not (is_state or unit == SHARE or cells.is_percent(column)):
        return cells.number(column)
    value = cells.share(column)
    if value is None:
        return None
    if value > 1:
        cells.refuse(f"'{title}' is not a share of at most 1; add (MWh) or (%) to the title")
    return value * capacity
