"""64-bit identities for elements, variables and rows, the same in every run and on every machine.

They let cuts and a stored point find their places in a changed grid. Two names may share a hash, so
keys serve only that: a collision can make a start worse, but must never decide what belongs to
whom. Restart points hold keys, so the hash must not change.
"""

import zlib

import numpy as np
import polars as pl

from cppa.program.arrays import Ints, Keys, Mask


def mix(*parts: Ints | Keys | str) -> Keys:
    """Hash parts row by row, with the finaliser of SplitMix64."""
    key = np.zeros(1, np.uint64)
    for part in parts:
        number = np.array([zlib.crc32(part.encode())]) if isinstance(part, str) else part
        key = (key ^ number.astype(np.uint64)) + np.uint64(0x9E3779B97F4A7C15)
        key = (key ^ (key >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        key = (key ^ (key >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        key ^= key >> np.uint64(31)
    return key


def participant_keys(table: pl.DataFrame) -> Keys:
    """Keys of rows named by `bus` and `id`."""
    return mix(table["bus"].to_numpy(), _hash_text(table["id"]))


def branch_keys(table: pl.DataFrame) -> Keys:
    """Keys of rows named by `from_bus`, `to_bus` and `circuit`, whichever way they run."""
    start, end = table["from_bus"].to_numpy(), table["to_bus"].to_numpy()
    return mix(np.minimum(start, end), np.maximum(start, end), _hash_text(table["circuit"]))


def distinct(keys: Keys) -> Keys:
    """The same keys, but with a new one for each that repeats an earlier one."""
    ranked = np.sort(keys)
    if (ranked[1:] != ranked[:-1]).all():
        return keys
    repeats = np.ones(len(keys), bool)
    repeats[np.unique(keys, return_index=True)[1]] = False
    return distinct(np.where(repeats, mix("again", keys), keys))


def find(wanted: Keys, known: Keys) -> tuple[Mask, Ints]:
    """Which of `wanted` are among `known`, and where those are."""
    if not len(known) or not len(wanted):
        return np.zeros(len(wanted), bool), np.empty(0, np.int64)
    order = np.argsort(known)
    ranked = known[order]
    if (ranked[1:] == ranked[:-1]).any():  # the first of equal keys counts
        order = np.argsort(known, kind="stable")
    sequence = np.argsort(wanted)  # sorted searches stay in the cache
    nearest = np.minimum(np.searchsorted(ranked, wanted[sequence]), len(known) - 1)
    place = np.empty(len(wanted), np.int64)
    place[sequence] = order[nearest]
    found = known[place] == wanted
    return found, place[found]


def _hash_text(texts: pl.Series) -> Ints:
    if texts.is_empty():
        return np.empty(0, np.int64)
    names = texts.unique().to_list()
    hashes = np.array([zlib.crc32(text.encode()) for text in names], np.int64)
    return hashes[texts.cast(pl.Enum(names)).to_physical().to_numpy()]
