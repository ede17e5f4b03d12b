"""64-bit identities for elements, variables and rows, the same in every run and on every machine.

They let cuts and a stored point find their places in a changed program. Two names may share a hash,
so keys serve only that purpose: a collision can make a start worse, but must never decide what
belongs to whom. Stored restart points hold keys, so the hash must not change.
"""

import zlib
from functools import lru_cache

import numpy as np

from cppa.program.arrays import Ints, Keys, Mask

# The constants of the generator SplitMix64.
INCREMENT = np.uint64(0x9E3779B97F4A7C15)
SCRAMBLES = ((30, np.uint64(0xBF58476D1CE4E5B9)), (27, np.uint64(0x94D049BB133111EB)))
LAST_SHIFT = 31


def mix(*parts: Ints | Keys | str) -> Keys:
    """Hash the parts together, entry by entry. A string is the same part of every entry.

    Each part is stirred in by one round of the generator SplitMix64.
    """
    first, *rest = parts
    key = _key_of_name(first) if isinstance(first, str) else _stir(np.zeros(1, np.uint64), first)
    for part in rest:
        key = _stir(key, part)
    return key


@lru_cache(maxsize=1000)
def _key_of_name(name: str) -> Keys:
    key = _stir(np.zeros(1, np.uint64), name)
    key.flags.writeable = False
    return key


def _stir(key: Keys, part: Ints | Keys | str) -> Keys:
    number = np.array([zlib.crc32(part.encode())]) if isinstance(part, str) else part
    key = (key ^ number.astype(np.uint64)) + INCREMENT
    for shift, multiplier in SCRAMBLES:
        key ^= key >> shift
        key *= multiplier
    key ^= key >> LAST_SHIFT
    return key


def distinct(keys: Keys) -> Keys:
    """Return the same keys, but with a new one in place of each that repeats an earlier one."""
    if not _has_repeats(np.sort(keys)):
        return keys
    _, first_uses = np.unique(keys, return_index=True)
    is_repeat = np.ones(len(keys), bool)
    is_repeat[first_uses] = False
    return distinct(np.where(is_repeat, mix("again", keys), keys))


def find(wanted: Keys, known: Keys) -> tuple[Mask, Ints]:
    """Return which of `wanted` are among `known`, and the place in `known` of each that is.

    Where `known` repeats a key, the first counts.
    """
    if not len(known) or not len(wanted):
        return np.zeros(len(wanted), bool), np.empty(0, np.int64)
    known_order = np.argsort(known)
    sorted_known = known[known_order]
    if _has_repeats(sorted_known):  # only then is the slower, stable sort needed
        known_order = np.argsort(known, kind="stable")
    wanted_order = np.argsort(wanted)  # searches in rising order stay in the processor's cache
    nearest = np.minimum(np.searchsorted(sorted_known, wanted[wanted_order]), len(known) - 1)
    place = np.empty(len(wanted), np.int64)
    place[wanted_order] = known_order[nearest]
    found = known[place] == wanted
    return found, place[found]


def _has_repeats(sorted_keys: Keys) -> bool:
    return bool((sorted_keys[1:] == sorted_keys[:-1]).any())
