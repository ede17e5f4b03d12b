"""A MATPOWER case, from a `.m` or a `.mat` file, as a Case."""

from math import inf
from typing import Any

import numpy as np
import polars as pl
from polars import col

from cppa.case.checks import ELEMENT, LARGEST
from cppa.case.diagnostics import Diagnostics
from cppa.case.tables import Case, make_case
from cppa.readers.ids import POSITION_AT_BUS, POSITION_IN_CORRIDOR, UNIT_NAME
from cppa.readers.matpower.costs import Cost, CostError, read_cost
from cppa.readers.matpower.matrices import Fields, base_mva, matrix, table

REFERENCE, DISCONNECTED = 3, 4
FULL_TURN = 360


def convert_matpower(fields: Fields, name: str, diagnostics: Diagnostics) -> Case:
    """The fields of a MATPOWER struct as a Case. Without gencost, its units cost nothing."""
    buses, units, lines, links = (
        table(fields, part, diagnostics) for part in ("bus", "gen", "branch", "dcline")
    )
    ends = {"from_bus": "F_BUS", "to_bus": "T_BUS"}
    corridors = pl.concat([lines.select(**ends), links.select(**ends)])
    corridors = corridors.with_columns(circuit=POSITION_IN_CORRIDOR)
    generators, blocks = _costed_generators(_generators(units, diagnostics), fields, diagnostics)
    demand, shunts = (
        buses.filter((col(real) != 0) | (col(reactive) != 0)).unique("BUS_I", maintain_order=True)
        for real, reactive in (("PD", "QD"), ("GS", "BS"))
    )
    return make_case(
        name,
        base_mva(fields, diagnostics),
        buses=_buses(buses, fields.get("bus_name"), diagnostics),
        branches=_branches(lines).hstack(corridors.head(lines.height)),
        links=_links(links.hstack(corridors.slice(lines.height)), fields, diagnostics),
        generators=generators,
        blocks=blocks,
        loads=demand.select(bus="BUS_I", p="PD", q="QD"),
        shunts=shunts.select(bus="BUS_I", g="GS", b="BS"),
        sites=_sites(buses),
    )


def _buses(buses: pl.DataFrame, names: Any, diagnostics: Diagnostics) -> pl.DataFrame:
    unknown = ~col("BUS_TYPE").is_between(1, DISCONNECTED)
    diagnostics.refuse_rows(buses, unknown, "bus {BUS_I}: its type is {BUS_TYPE}, not 1 to 4")
    named = isinstance(names, list) and len(names) == buses.height
    return buses.select(
        bus="BUS_I",
        name=pl.Series(names, dtype=pl.String).str.strip_chars() if named else pl.lit(""),
        in_service=col("BUS_TYPE") != DISCONNECTED,
        reference=col("BUS_TYPE") == REFERENCE,
        v_min=col("VMIN").replace(-inf, 0.0),
        v_max="VMAX",
    )


def _sites(buses: pl.DataFrame) -> pl.DataFrame:
    """Each bus's area, zone and nominal voltage. A voltage of 0 stands for one that is unknown."""

    def label(column: str) -> pl.Expr:
        return col(column).fill_nan(None).cast(pl.String).str.strip_suffix(".0")

    known_voltage = col("BASE_KV").is_between(0, LARGEST, closed="none")
    return buses.unique("BUS_I", maintain_order=True).select(
        bus="BUS_I",
        area=label("BUS_AREA"),
        zone=label("ZONE"),
        kv=pl.when(known_voltage).then("BASE_KV"),
    )


def _branches(lines: pl.DataFrame) -> pl.DataFrame:
    low, high = col("ANGMIN"), col("ANGMAX")
    unlimited = (low == 0) & (high == 0)
    no_maximum = unlimited | high.is_between(FULL_TURN, inf)
    return lines.select(
        in_service=col("BR_STATUS") > 0,
        r="BR_R",
        x="BR_X",
        b="BR_B",
        tap=pl.when(col("TAP") == 0).then(1.0).otherwise("TAP"),
        shift="SHIFT",
        rating=pl.when(col("RATE_A") == 0).then(inf).otherwise("RATE_A"),
        angle_min=pl.when(unlimited | (low <= -FULL_TURN)).then(-inf).otherwise(low),
        angle_max=pl.when(no_maximum).then(inf).otherwise(high),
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


def _costed_generators(
    units: pl.DataFrame, fields: Fields, diagnostics: Diagnostics
) -> tuple[pl.DataFrame, pl.DataFrame]:
    rows = matrix(fields, "gencost", diagnostics)
    if len(rows) not in (0, units.height, 2 * units.height):
        diagnostics.refuse(
            f"gencost has {len(rows)} rows for {units.height} units; it needs one for each, or "
            "two with reactive costs"
        )
        rows = rows[:0]
    units, blocks = units.with_columns(on_cost=0.0), []
    halves = (("p", "offer", rows[: units.height]), ("q", "offer_q", rows[units.height :]))
    for power, kind, half in (half for half in halves if len(half[2])):
        costs = _read_costs(units, half.tolist(), power, ELEMENT["generators"], diagnostics)
        units = _with_costs(units, costs, power)
        for (bus, unit), cost in zip(units.select("bus", "id").iter_rows(), costs, strict=True):
            blocks += [(kind, bus, unit, *block) for block in cost.blocks]
    return units, pl.DataFrame(blocks, schema=["kind", "bus", "id", "width", "price"], orient="row")


def _read_costs(
    owners: pl.DataFrame,
    rows: list[list[float]],
    power: str,
    element: str,
    diagnostics: Diagnostics,
) -> list[Cost]:
    costs = []
    for owner, row in zip(owners.iter_rows(named=True), rows, strict=True):
        try:
            costs.append(read_cost(row, owner[f"{power}_min"], owner[f"{power}_max"]))
        except CostError as error:
            costs.append(Cost())
            if owner["in_service"]:
                which = f"{'reactive ' if power == 'q' else ''}cost row {len(costs)}"
                diagnostics.refuse(f"{element.format_map(owner)} ({which}): {error}")
    return costs


def _with_costs(owners: pl.DataFrame, costs: list[Cost], power: str) -> pl.DataFrame:
    terms = np.array([(c.constant, c.linear, c.quadratic, c.origin) for c in costs], dtype=float)
    return owners.with_columns(
        col("on_cost") + pl.Series(terms[:, 0]),
        pl.Series(f"cost_{power}", terms[:, 1]),
        pl.Series(f"cost_{power}2", terms[:, 2]),
        pl.Series(f"{power}_origin", terms[:, 3]),
    )


def _links(links: pl.DataFrame, fields: Fields, diagnostics: Diagnostics) -> pl.DataFrame:
    links = links.with_columns(
        in_service=col("BR_STATUS") > 0,
        p_min="PMIN",
        p_max="PMAX",
        q_from_min="QMINF",
        q_from_max="QMAXF",
        q_to_min="QMINT",
        q_to_max="QMAXT",
        loss_fixed="LOSS0",
        loss_share="LOSS1",
        on_cost=0.0,
    )
    rows = matrix(fields, "dclinecost", diagnostics)
    if len(rows) == 0:
        return links
    if len(rows) != links.height:
        diagnostics.stop(f"dclinecost has {len(rows)} rows for {links.height} DC lines")
    costs = _read_costs(links, rows.tolist(), "p", ELEMENT["links"], diagnostics)
    stepped = pl.Series([bool(cost.blocks) for cost in costs])
    cause = f"{ELEMENT['links']}: a cost of several segments is not modelled; use a polynomial"
    diagnostics.refuse_rows(links, col("in_service") & stepped, cause)
    return _with_costs(links, costs, "p")
