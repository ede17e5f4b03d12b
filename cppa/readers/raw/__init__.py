"""A PSS/E RAW network as a Case without bids: loads are firm, and units stay as they are."""

from math import inf
from typing import Any

import polars as pl
from polars import col

from cppa.case.diagnostics import Diagnostics
from cppa.case.tables import Case, complete_table, make_case
from cppa.readers.raw.layout import SHUNT_BLOCKS
from cppa.readers.raw.records import read_records
from cppa.readers.raw.transformers import convert_transformers

REFERENCE, DISCONNECTED = 3, 4

_ATTACHED = {"bus": col("I"), "in_service": col("STATUS") == 1}


def read_raw(text: str, name: str, diagnostics: Diagnostics) -> tuple[Case, pl.Series]:
    """The network, and each generator's output in the file, from which it ramps."""
    base_mva, records = read_records(text, diagnostics)
    _check_codes(records, diagnostics)
    stars, windings = convert_transformers(records, base_mva, diagnostics)
    parts = {
        "buses": [_buses(records["bus"]), stars],
        "branches": [_lines(records["branch"]), windings],
        "loads": [_loads(records["load"], diagnostics)],
        "generators": [_generators(records["generator"], diagnostics)],
        "shunts": _shunts(records),
    }
    tables: dict[str, Any] = {
        table: pl.concat(complete_table(table, part) for part in pieces)
        for table, pieces in parts.items()
    }
    tables["branches"] = tables["branches"].with_columns(col("rating").replace(0.0, inf))
    return make_case(name, base_mva, **tables), records["generator"]["PG"]


def _check_codes(records: dict[str, pl.DataFrame], diagnostics: Diagnostics) -> None:
    codes = [(name, "STATUS", 0, 1) for name in ("load", "fixed shunt", "generator", "branch")]
    codes += [("switched shunt", "STATUS", 0, 1), ("bus", "IDE", 1, 4)]
    codes += [("transformer", *code) for code in (("CW", 1, 3), ("CZ", 1, 3), ("CM", 1, 2))]
    for section, field, low, high in [*codes, ("transformer", "STATUS", 0, 4)]:
        cause = f"line {{line}}: {section} field {field} is {{{field}}}, not {low} to {high}"
        diagnostics.refuse_rows(records[section], ~col(field).is_between(low, high), cause)


def _buses(buses: pl.DataFrame) -> pl.DataFrame:
    return buses.select(
        bus="I",
        name="NAME",
        in_service=col("IDE") != DISCONNECTED,
        reference=col("IDE") == REFERENCE,
        v_min="NVLO",
        v_max="NVHI",
    )


def _lines(lines: pl.DataFrame) -> pl.DataFrame:
    return lines.select(
        from_bus=col("I").abs(),  # a minus sign marks the metered end
        to_bus=col("J").abs(),
        circuit="CKT",
        in_service=col("STATUS") == 1,
        r="R",
        x="X",
        b="B",
        g_from="GI",
        b_from="BI",
        g_to="GJ",
        b_to="BJ",
        rating="RATEA",
        limits_current=True,
    )


def _loads(loads: pl.DataFrame, diagnostics: Diagnostics) -> pl.DataFrame:
    diagnostics.assume_rows(
        loads,
        (col("STATUS") == 1) & ((col("IP") != 0) | (col("IQ") != 0)),
        "constant-current load is taken as constant power, at 1 p.u. voltage",
        "bus {I}",
    )
    return loads.select(**_ATTACHED, id="ID", p=col("PL") + col("IP"), q=col("QL") + col("IQ"))


def _generators(units: pl.DataFrame, diagnostics: Diagnostics) -> pl.DataFrame:
    diagnostics.refuse_rows(
        units,
        col("PB") > col("PT"),
        "line {line}: unit gen-{I}-{ID}: its minimum PB {PB:g} is above its maximum PT {PT:g}",
    )
    diagnostics.assume_rows(
        units,
        col("WMOD") > 1,
        "reactive limits are QB and QT, not the power factor that WMOD asks for",
        "gen-{I}-{ID}",
    )
    return units.select(
        bus="I",
        id="ID",
        was_on=col("STATUS") == 1,
        p_min=pl.min_horizontal("PB", "PT"),
        p_max="PT",
        q_min="QB",
        q_max="QT",
    )


def _shunts(records: dict[str, pl.DataFrame]) -> list[pl.DataFrame]:
    """Fixed shunts, switched shunts and the constant-admittance part of loads.

    Ids from the file are upper case, so the lower-case ids made here cannot clash with them.
    """
    fixed = records["fixed shunt"].select(**_ATTACHED, id="ID", g="GL", b="BL")
    admittances = records["load"].filter((col("YP") != 0) | (col("YQ") != 0))
    loads = admittances.select(**_ATTACHED, id="load " + col("ID"), g="YP", b="YQ")
    sizes = [col(f"N{k}") * col(f"B{k}") for k in SHUNT_BLOCKS]
    blocks = [  # the first empty block ends the list
        size * pl.all_horizontal(earlier != 0 for earlier in sizes[: place + 1])
        for place, size in enumerate(sizes)
    ]
    switched = records["switched shunt"].select(
        **_ATTACHED,
        id=pl.lit("switched"),
        b="BINIT",
        switched=True,
        b_min=pl.sum_horizontal(block.clip(upper_bound=0) for block in blocks),
        b_max=pl.sum_horizontal(block.clip(lower_bound=0) for block in blocks),
    )
    return [fixed, switched, loads]
