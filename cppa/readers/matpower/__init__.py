"""A MATPOWER case, from a `.m` or a `.mat` file, as a Case."""

from math import inf
from typing import Any

import polars as pl
from polars import col

from cppa.case.checks import LARGEST
from cppa.case.diagnostics import Diagnostics
from cppa.case.tables import Case, assemble_case
from cppa.readers.ids import POSITION_AT_BUS, POSITION_IN_CORRIDOR, UNIT_NAME
from cppa.readers.matpower.gencost import links_with_costs, units_with_costs
from cppa.readers.matpower.matrices import Fields, base_mva, has_field, table
from cppa.readers.ratings import emergency_rating, emergency_ratings

REFERENCE_BUS = 3
ISOLATED_BUS = 4
FULL_TURN = 360  # degrees; an angle limit at or past it stands for none


def convert_matpower(fields: Fields, name: str, diagnostics: Diagnostics) -> Case:
    """The fields of a MATPOWER struct as a Case. Without gencost, its units cost nothing.

    Every unit has its STARTUP and SHUTDOWN, until `without_idle_costs` has seen which can use them.
    """
    buses = table(fields, "bus", diagnostics)
    units = table(fields, "gen", diagnostics)
    lines = table(fields, "branch", diagnostics)
    dc_lines = table(fields, "dcline", diagnostics)
    line_names, link_names = _ends_and_circuits(lines, dc_lines)
    generators, blocks = units_with_costs(_generators(units, diagnostics), fields, diagnostics)
    branches = _branches(lines).hstack(line_names)
    # A repeated bus is refused once, and not again for its load, its shunt and its site.
    distinct_buses = buses.unique("BUS_I", maintain_order=True)
    return assemble_case(
        name,
        base_mva(fields, diagnostics),
        buses=_buses(buses, fields.get("bus_name"), diagnostics),
        branches=branches,
        emergency_ratings=emergency_ratings(branches, diagnostics),
        links=links_with_costs(_links(dc_lines).hstack(link_names), fields, diagnostics),
        generators=generators,
        fuels=_fuels(generators, fields.get("genfuel"), diagnostics),
        blocks=blocks,
        loads=_where_not_zero(distinct_buses, p="PD", q="QD"),
        shunts=_where_not_zero(distinct_buses, g="GS", b="BS"),
        sites=_sites(distinct_buses),
    )


def _ends_and_circuits(
    lines: pl.DataFrame, dc_lines: pl.DataFrame
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Number the circuits between each two buses, with the DC lines after the branches."""
    ends = {"from_bus": "F_BUS", "to_bus": "T_BUS"}
    both = pl.concat([lines.select(**ends), dc_lines.select(**ends)])
    both = both.with_columns(circuit=POSITION_IN_CORRIDOR)
    return both.head(lines.height), both.slice(lines.height)


def _where_not_zero(buses: pl.DataFrame, **columns: str) -> pl.DataFrame:
    """These columns under new names, for the buses where any of them is not zero."""
    present = pl.any_horizontal(col(column) != 0 for column in columns.values())
    return buses.filter(present).select(bus="BUS_I", **columns)


def _buses(buses: pl.DataFrame, names: Any, diagnostics: Diagnostics) -> pl.DataFrame:
    unknown = ~col("BUS_TYPE").is_between(1, ISOLATED_BUS)
    diagnostics.refuse_rows(buses, unknown, "bus {BUS_I}: its type is {BUS_TYPE}, not 1 to 4")
    named = isinstance(names, list) and len(names) == buses.height
    if not named and has_field({"bus_name": names}, "bus_name"):
        diagnostics.assume("bus_name is not used, since it is not one name for each bus")
    return buses.select(
        bus="BUS_I",
        name=pl.Series(names, dtype=pl.String).str.strip_chars() if named else pl.lit(""),
        in_service=col("BUS_TYPE") != ISOLATED_BUS,
        reference=col("BUS_TYPE") == REFERENCE_BUS,
        v_min=col("VMIN").replace(-inf, 0.0),
        v_max="VMAX",
    )


def _sites(buses: pl.DataFrame) -> pl.DataFrame:
    """Each bus's area, zone and nominal voltage. A voltage of 0 stands for one that is unknown."""

    def label(column: str) -> pl.Expr:
        return col(column).fill_nan(None).cast(pl.String).str.strip_suffix(".0")

    known_voltage = col("BASE_KV").is_between(0, LARGEST, closed="none")
    return buses.select(
        bus="BUS_I",
        area=label("BUS_AREA"),
        zone=label("ZONE"),
        kv=pl.when(known_voltage).then("BASE_KV"),
    )


def _branches(lines: pl.DataFrame) -> pl.DataFrame:
    both_zero = (col("ANGMIN") == 0) & (col("ANGMAX") == 0)
    no_minimum = both_zero | (col("ANGMIN") <= -FULL_TURN)
    no_maximum = both_zero | col("ANGMAX").is_between(FULL_TURN, inf)  # which leaves out NaN
    return lines.select(
        in_service=col("BR_STATUS") > 0,
        r="BR_R",
        x="BR_X",
        b="BR_B",
        tap=pl.when(col("TAP") == 0).then(1.0).otherwise("TAP"),
        shift="SHIFT",
        rating=pl.when(col("RATE_A") == 0).then(inf).otherwise("RATE_A"),
        emergency=emergency_rating("RATE_B", "RATE_C"),
        angle_min=pl.when(no_minimum).then(-inf).otherwise("ANGMIN"),
        angle_max=pl.when(no_maximum).then(inf).otherwise("ANGMAX"),
    )


def _generators(units: pl.DataFrame, diagnostics: Diagnostics) -> pl.DataFrame:
    """A unit with Pmin < 0 = Pmax is a load, whose power factor is that of its one Q limit."""
    units = units.with_columns(bus="GEN_BUS").with_columns(id=POSITION_AT_BUS)
    diagnostics.assume_rows(
        units,
        (col("GEN_STATUS") > 0) & (col("PC1") != col("PC2")),
        "capability curves (PC1, PC2) are not used, only the limits on P and Q",
        UNIT_NAME,
    )
    has_ramp = pl.any_horizontal(col("RAMP_AGC", "RAMP_10", "RAMP_30") != 0)
    what = "RAMP_AGC, RAMP_10 and RAMP_30 are not used; a sheet of bids gives a day's ramps"
    diagnostics.assume_rows(units, (col("GEN_STATUS") > 0) & has_ramp, what, UNIT_NAME)
    is_load = (col("PMIN") < 0) & (col("PMAX") == 0)
    one_limit = (col("QMIN") == 0) != (col("QMAX") == 0)
    return units.select(
        "bus",
        "id",
        in_service=col("GEN_STATUS") > 0,
        p_min="PMIN",
        p_max="PMAX",
        q_min="QMIN",
        q_max="QMAX",
        q_per_p=pl.when(is_load & one_limit).then((col("QMIN") + col("QMAX")) / col("PMIN")),
    )


def _fuels(generators: pl.DataFrame, names: Any, diagnostics: Diagnostics) -> pl.DataFrame:
    """Each unit's `genfuel`, for those that have one."""
    names = [names] if isinstance(names, str) else names
    if isinstance(names, list) and len(names) == generators.height:
        fuel = pl.Series(names, dtype=pl.String).str.strip_chars()
        return generators.select("bus", "id", fuel=fuel).filter(col("fuel") != "")
    if has_field({"genfuel": names}, "genfuel"):
        diagnostics.assume("genfuel is not used, since it is not one name for each unit")
    return pl.DataFrame()


def _links(dc_lines: pl.DataFrame) -> pl.DataFrame:
    return dc_lines.select(
        in_service=col("BR_STATUS") > 0,
        p_min="PMIN",
        p_max="PMAX",
        q_from_min="QMINF",
        q_from_max="QMAXF",
        q_to_min="QMINT",
        q_to_max="QMAXT",
        loss_fixed="LOSS0",
        loss_share="LOSS1",
    )
