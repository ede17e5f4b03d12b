"""Identifiers: one spelling for an id, and ids for the formats that have none."""

import polars as pl

from cppa.case.outages import QUOTES

KEY = ["bus", "id"]
UNIT_NAME = "gen-{bus}-{id}"
LARGEST_BUS = 10**12

_ROW = pl.int_range(1, pl.len() + 1)
POSITION_AT_BUS = _ROW.over("bus").cast(pl.String)
POSITION_IN_CORRIDOR = _ROW.over(
    pl.min_horizontal("from_bus", "to_bus").alias("low"),
    pl.max_horizontal("from_bus", "to_bus").alias("high"),
).cast(pl.String)


def plain_id(text: str) -> str:
    """`'1 '`, `"1"` and `1` are one id, as are `g1` and `G1`; a blank id is 1."""
    return text.strip().strip(QUOTES).strip().upper() or "1"
