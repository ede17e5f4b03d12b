"""What the name of a reserve product tells: which product it is, and perhaps its direction."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable

import polars as pl
from polars import col

from cppa.case.diagnostics import Diagnostics, first_few
from cppa.case.edits.forecast.words import Words, sign_of, words_of

DIRECTIONS = {
    **dict.fromkeys(("up", "upward", "upwards", "raise", "positive", "pos", "+"), "up"),
    **dict.fromkeys(("down", "dn", "downward", "downwards", "lower", "negative", "neg"), "down"),
    "-": "down",
}
# A direction may be run together with these, as in REGDN and LOWERREG.
_JOINED = re.compile(r"reg(?:ulation)?|res(?:erves?)?|flex|ramp(?:ing)?|spin(?:ning)?|[am]?frr|fcr")
_UPWARD_BY_NATURE = re.compile("spin|operating|contingency")


def product_key(name: str) -> Words:
    """What all the ways of typing a product have in common. A sign tells aFRR+ from aFRR-."""
    words = words_of(name)
    return (*words, sign_of(name)) if words else ()


def product_names(
    known: Iterable[str], typed: Iterable[str], diagnostics: Diagnostics
) -> dict[Words, str]:
    """The name for each `product_key`: the case's own, or else the commonest in the sheets."""
    spellings: dict[Words, Counter[str]] = defaultdict(Counter)
    for name, count in Counter(typed).items():
        spellings[product_key(name)][name] = count
    names = {key: counts.most_common(1)[0][0] for key, counts in spellings.items() if key}
    names |= {product_key(name): name for name in known}
    for key, name in names.items():
        if others := [f"'{other}'" for other in spellings[key] if other != name]:
            diagnostics.assume(f"the reserve '{name}' is also written {first_few(others)}")
    return names


def _words(name: str) -> list[str]:
    """The words of a name and its sign, with a direction apart from what it is joined to."""
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])|(?i:(?=(?:down|dn)\b))", " ", name)
    return [*(_JOINED.sub("", word) for word in words_of(parted)), sign_of(name)]


def with_directions(reserves: pl.DataFrame, diagnostics: Diagnostics) -> pl.DataFrame:
    """Give each product that has no direction the one that a word of its name says, or up."""
    directions = {}
    guesses = defaultdict(list)
    for name in reserves.filter(col("direction").is_null())["product"].unique(maintain_order=True):
        words = _words(name)
        said = {DIRECTIONS[word] for word in words if word in DIRECTIONS}
        is_upward = bool(_UPWARD_BY_NATURE.search(name.lower()))
        if len(said) > 1 or (is_upward and "lower" in words):  # which is also in names of places
            diagnostics.refuse(f"reserve {name}: it could be up or down; add a column 'direction'")
        directions[name] = min(said, default="up")
        if directions[name] == "down" or not (said or is_upward):
            guesses[directions[name]].append(name)
    for direction, names in guesses.items():
        diagnostics.assume(
            f"no column 'direction' says otherwise, so these reserves are {direction}ward: "
            f"{first_few(names)}"
        )
    guessed = col("product").replace_strict(directions, default=None, return_dtype=pl.String)
    return reserves.with_columns(col("direction").fill_null(guessed))
