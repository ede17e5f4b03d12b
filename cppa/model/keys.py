"""The keys of a Case's elements, from which the keys of their variables and rows are made.

Stored restart points hold these keys, so the way that they are computed must not change.
"""

import zlib

import numpy as np
import polars as pl

from cppa.program.arrays import Ints, Keys
from cppa.program.keys import mix


def participant_keys(table: pl.DataFrame) -> Keys:
    """The keys of rows that are named by `bus` and `id`."""
    return mix(table["bus"].to_numpy(), text_keys(table["id"]))


def branch_keys(table: pl.DataFrame) -> Keys:
    """The keys of rows named by `from_bus`, `to_bus` and `circuit`, whichever way they run."""
    from_bus = table["from_bus"].to_numpy()
    to_bus = table["to_bus"].to_numpy()
    circuit = text_keys(table["circuit"])
    return mix(np.minimum(from_bus, to_bus), np.maximum(from_bus, to_bus), circuit)


def text_keys(texts: pl.Series) -> Ints:
    """The CRC-32 of each text, computed once for each distinct one."""
    if texts.is_empty():
        return np.empty(0, np.int64)
    names = texts.unique().to_list()
    hashes = np.array([zlib.crc32(text.encode()) for text in names], np.int64)
    return hashes[texts.cast(pl.Enum(names)).to_physical().to_numpy()]
