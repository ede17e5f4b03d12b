"""The keys of a Case's elements, from which the keys of their variables and rows are made.

Stored restart points hold these keys, so the way that they are computed must not change.
"""

import zlib

import numpy as np
import polars as pl

from cppa.program.arrays import Ints, Keys
from cppa.program.keys import mix

PERIOD_STRIDE = 10**12


def bus_in_period(numbers: Ints, period: Ints | int) -> Ints:
    """The number by which keys and stored cut pools tell a bus's periods apart, from period 0."""
    return numbers + period * PERIOD_STRIDE


def stored_ends(branches: pl.DataFrame) -> pl.DataFrame:
    """Branches with their `period` in their ends, as the tables for warm starts name them."""
    period = branches["period"].to_numpy() - 1
    ends = {end: bus_in_period(branches[end].to_numpy(), period) for end in ("from_bus", "to_bus")}
    return branches.drop("period").with_columns(**ends)


def element_keys(table: pl.DataFrame, rows: Ints | None = None, period: Ints | int = 0) -> Keys:
    """The keys of buses, of participants, or of branches whichever way they run."""
    chosen = slice(None) if rows is None else rows

    def bus(column: str) -> Ints:
        return bus_in_period(table[column].to_numpy()[chosen], period)

    names = table.columns
    if "circuit" in names:
        ends = bus("from_bus"), bus("to_bus")
        return mix(np.minimum(*ends), np.maximum(*ends), text_keys(table["circuit"])[chosen])
    return mix(bus("bus"), text_keys(table["id"])[chosen]) if "id" in names else mix(bus("bus"))


def text_keys(texts: pl.Series) -> Ints:
    """The CRC-32 of each text, computed once for each distinct one. A null counts as empty."""
    listed = texts.to_list()
    hashes = {text: zlib.crc32((text or "").encode()) for text in set(listed)}
    return np.fromiter(map(hashes.__getitem__, listed), np.int64, len(listed))
