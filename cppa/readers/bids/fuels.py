"""What the rows of a sheet of bids say of a unit's fuel and of its CO₂."""

import re
from dataclasses import replace
from typing import Any

import polars as pl
from polars import col

from cppa.case import defaults
from cppa.case.diagnostics import Diagnostics, printable
from cppa.case.measures import EMISSION_RATE, find_measures
from cppa.case.tables import Case
from cppa.readers.ids import KEY, UNIT_NAME
from cppa.readers.sheets import Sheet
from cppa.readers.sheets.cells import Cells
from cppa.readers.sheets.titles import Title, read_unit

FUEL_TITLES = {
    "fuel": "fuel fueltype fuelname genfuel primaryfuel energysource",
    "co2": "co2 co2e co2rate co2factor co2intensity co2emission co2emissions co2emissionrate "
    "co2emissionsrate co2emissionfactor emissionsco2 emissionrate emissionsrate emissionfactor "
    "emissionsfactor carbonintensity",
}
MOST_TONNES = 5  # for each MWh. The worst of lignite gives under 2, so more is likely to be kg
_NOTHING = ("-", "–", "—", "n/a", "na")


def is_of_something_else(title: Title) -> bool:
    """Whether a title is that of a fuel's price, say, or of CO₂ for each unit of fuel."""
    if title.column == "fuel":
        return any(find_measures(remark)[0] for remark in title.remarks)
    if title.column == "co2" and title.remarks:
        unit = read_unit(title.remarks, EMISSION_RATE)
        return bool(unit.unread or not unit.conversion)
    return False


def read_fuel(cells: Cells) -> dict[str, Any]:
    """The fuel and the t/MWh of a row, as far as it gives them."""
    given = [column for column in FUEL_TITLES if cells.text(column).lower() not in ("", *_NOTHING)]
    return {
        name: cells.number(name) if name == "co2" else printable(cells.text(name)) for name in given
    }


def note_tons(sheet: Sheet) -> None:
    """A ton is 1,000 kg in most places, and 2,000 lb in the United States."""
    title = sheet.titles.get("co2", "")
    if re.search(r"(?i)(?<![a-z])tons?(?!ne)", title) and not re.search("(?i)metric|short", title):
        sheet.diagnostics.assume(
            f"the tons of '{title}' are taken as metric; write 'short tons' if they are not"
        )


def with_fuels(case: Case, rows: pl.DataFrame, diagnostics: Diagnostics) -> Case:
    """The case with each fuel and rate that a unit's rows give. Any one of its rows may give it."""
    rows = rows.filter(pl.any_horizontal(col(*FUEL_TITLES).is_not_null()))
    if rows.is_empty():
        return case
    what = "a load has no fuel and no CO2, so these are not used"
    diagnostics.assume_rows(rows, col("owner") == "load", what, "{place}")
    rows = rows.with_columns(col("fuel").first().over(col("fuel").str.to_lowercase()))
    rows = rows.filter(owner="unit").with_columns(
        col(*FUEL_TITLES).drop_nulls().first().over(KEY).name.prefix("first_")
    )
    cause = f"{{place}}: unit {UNIT_NAME} has a co2 of {{co2:g}}, but {{first_co2:g}} further up"
    diagnostics.refuse_rows(rows, col("co2") != col("first_co2"), cause)
    is_other = col("fuel") != col("first_fuel")
    what = "a unit's rows differ in its fuel, and the first is used"
    diagnostics.assume_rows(rows, is_other, what, f"{UNIT_NAME} in {{place}}")
    units = rows.unique(KEY, keep="first", maintain_order=True)
    units = units.select(*KEY, fuel="first_fuel", co2="first_co2")
    what = (
        f"a co2 above {MOST_TONNES} is taken as t/MWh too; add (kg/MWh) to the title if it is not"
    )
    diagnostics.assume_rows(units, col("co2") > MOST_TONNES, what, UNIT_NAME)
    added = units.join(case.fuels, on=KEY, how="anti", maintain_order="left")
    fuels = pl.concat([case.fuels.update(units, on=KEY), added]).sort(KEY)
    return replace(case, fuels=defaults.fill_gaps("fuels", fuels, diagnostics))
