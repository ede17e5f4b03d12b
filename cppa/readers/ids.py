"""Identifiers: one spelling for an id, and ids for the formats that have none."""

import polars as pl

from cppa.case.outages import QUOTES

KEY = ["bus", "id"]  # the columns that name a unit, a load or a shunt
UNIT_NAME = "gen-{bus}-{id}"
LARGEST_BUS = 10**12  # a float still holds every whole number up to here exactly

# Ids from a file are made upper case, so one with lower case in it was given by a reader.
IS_ADDED = pl.col("id") != pl.col("id").str.to_uppercase()

# "1", "2" and so on for the rows at one bus, and for the rows between the same two buses.
_ROW = pl.int_range(1, pl.len() + 1)
POSITION_AT_BUS = _ROW.over("bus").cast(pl.String)
POSITION_IN_CORRIDOR = _ROW.over(
    pl.min_horizontal("from_bus", "to_bus").alias("low"),
    pl.max_horizontal("from_bus", "to_bus").alias("high"),
).cast(pl.String)


def plain_id(text: str) -> str:
    """An id's one spelling: `'1 '`, `"1"` and `1` are the same, as are `g1` and `G1`.

    A blank id is 1.
    """
    return text.strip().strip(QUOTES).strip().upper() or "1"
