"""The generators of a RAW file, before and after their offers are known."""

from dataclasses import replace

import polars as pl
from polars import col

from cppa.case.checks import ELEMENT
from cppa.case.diagnostics import Diagnostics
from cppa.case.tables import Case
from cppa.readers.ids import KEY, UNIT_NAME
from cppa.readers.raw.buses import DISCONNECTED, LOAD_BUS, buses_of_type
from cppa.readers.raw.records import Records

_ON = col("STATUS") == 1
_NAME = "gen-{I}-{ID}"


def convert_units(records: Records, goc2: bool, diagnostics: Diagnostics) -> pl.DataFrame:
    """The generator records as units that stay on or off, with no costs."""
    units = records["generator"]
    if goc2:
        needs_range = pl.lit(True)
    else:
        runs = _ON & ~col("I").is_in(buses_of_type(records, DISCONNECTED))
        # The rest are judged by `finish_units`, since their limits matter only if they offer.
        needs_range = runs & (col("PT") > 0)
        _note_simplifications(units.filter(runs), records, diagnostics)
    diagnostics.refuse_rows(
        units,
        needs_range & (col("PB") > col("PT")),
        f"line {{line}}: unit {_NAME}: its minimum PB {{PB:g}} is above its maximum PT {{PT:g}}",
    )
    diagnostics.assume_rows(
        units,
        col("WMOD") > 1,
        "reactive limits are QB and QT, not the power factor that WMOD asks for",
        _NAME,
    )
    uncrossed_minimum = pl.min_horizontal("PB", "PT")
    return units.select(
        bus="I",
        id="ID",
        was_on=_ON,
        p_min=pl.when(needs_range | _ON).then(uncrossed_minimum).otherwise("PB"),
        p_max="PT",
        q_min="QB",
        q_max="QT",
    )


def _note_simplifications(
    running: pl.DataFrame, records: Records, diagnostics: Diagnostics
) -> None:
    diagnostics.assume_rows(
        running,
        (col("RT") != 0) | (col("XT") != 0),
        "the step-up transformer in a unit's record is left out, so the unit feeds its bus",
        _NAME,
    )
    diagnostics.assume_rows(
        running,
        col("I").is_in(buses_of_type(records, LOAD_BUS)),
        "a unit on a bus of type 1 is taken as running, though PSS/E would leave it out",
        _NAME,
    )


def finish_units(case: Case, output: pl.Series, diagnostics: Diagnostics) -> Case:
    """Settle the limits that depend on whether a unit of a RAW file has an offer.

    Parameters
    ----------
    case
        The network from `read_raw`, with the bids of a sheet if there are any.
    output
        Each unit's MW in the file.
    diagnostics
        Takes what is assumed and what is refused.
    """
    offers = case.blocks.filter(kind="offer").group_by(KEY).agg(offered=col("width").sum())
    units = case.generators.with_columns(output=output)
    units = units.join(offers, on=KEY, how="left", maintain_order="left")
    units = _without_maximum(units, diagnostics)
    units = _without_stale_limits(units, diagnostics)
    return replace(case, generators=units.select(case.generators.columns))


def _without_maximum(units: pl.DataFrame, diagnostics: Diagnostics) -> pl.DataFrame:
    """Give a range to the running units whose PT is 0 or less.

    They are pumps, synchronous condensers, and the units of files that were written for a power
    flow alone, in which PT and PB were never filled in.
    """
    no_maximum = col("was_on") & (col("p_max") <= 0)
    held = no_maximum & col("offered").is_null()
    is_condenser = pl.all_horizontal(col("p_min", "p_max", "output") == 0)
    opened = no_maximum & (col("output") > 0) & (col("offered") > 0) & (col("p_origin") == 0)
    for where, what in (
        (held & ~is_condenser, "a unit with PT of 0 or less and no bid stays at its output"),
        (opened, "a unit that produces though its PT is 0 or less is limited by its offer alone"),
    ):
        diagnostics.assume_rows(units, where, what, UNIT_NAME)
    return units.with_columns(
        p_min=pl.when(held).then("output").otherwise("p_min"),
        p_max=pl.when(held).then("output").when(opened).then("offered").otherwise("p_max"),
    )


def _without_stale_limits(units: pl.DataFrame, diagnostics: Diagnostics) -> pl.DataFrame:
    """Crossed limits are harmless on a unit that is off and has no offer, and a fault otherwise."""
    has_offer = col("offered").is_not_null()
    diagnostics.refuse_rows(
        units,
        has_offer & (col("p_min") > col("p_max")),
        f"{ELEMENT['generators']}: its minimum PB {{p_min:g}} is above its maximum PT {{p_max:g}}",
    )
    stays_off = ~col("was_on") & ~has_offer
    return units.with_columns(
        pl.when(stays_off).then(pl.min_horizontal(low, high)).otherwise(low).alias(low)
        for low, high in (("p_min", "p_max"), ("q_min", "q_max"))
    )
