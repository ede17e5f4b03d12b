"""The words in the title of a series, such as "Load North (MW)" or "gen-3-1 available, %"."""

import re
import unicodedata
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from cppa.case.measures import SHARE, Measure, as_measure, find_measures
from cppa.case.series import SERIES_COLUMNS

Words = tuple[str, ...]

MOST_WORDS = 24  # every split of a title is tried, and no true title has more
_WORD = re.compile(r"\d+|[^\W\d_]+")
_EMPTY_DECIMALS = re.compile(r"(?<=\d)\.0+(?!\d)")  # zone 11.0 is zone 11
# A minus is not a hyphen within a name, nor a dash between two words.
_MINUS = re.compile(r"(?<=[^\W\d_])[-−–](?![^\W_])|[-−–]$|^[-−–]|[(+/][-−–]")


def words_of(text: str) -> Words:
    """Return what all the ways of typing a name have in common: its runs of letters or digits."""
    folded = unicodedata.normalize("NFKC", text).casefold().replace("%", " percent ")
    return tuple(word.lstrip("0") or "0" for word in _WORD.findall(_EMPTY_DECIMALS.sub("", folded)))


def sign_of(text: str) -> str:
    """Return the "+" or "-" that marks a name such as "aFRR-", or both, or neither."""
    folded = unicodedata.normalize("NFKC", text).replace("±", "+-").strip()
    return "+" * ("+" in folded) + "-" * bool(_MINUS.search(folded))


def _phrases(meanings: dict[str, str]) -> dict[Words, str]:
    return {
        words_of(phrase): meaning
        for meaning, phrases in meanings.items()
        for phrase in phrases.split(",")
    }


QUANTITIES = _phrases(
    {
        column: column
        for columns in SERIES_COLUMNS.values()
        for column in columns
        if column not in ("p", "min", "max")  # the last two are read as p_min and p_max
    }
    | {
        "load": "load, loads, demand, consumption, pd, pload",
        "q": "q, qd, qload, reactive, reactive load, reactive demand, q load, load q",
        "p_max": "p_max, pmax, max, maximum, available, availability, avail, capacity, generation, "
        "wind, solar, pv, hydro",
        "p_min": "p_min, pmin, min, minimum",
        "schedule": "schedule, scheduled, fixed output, must take",
        "price": "price, prices, cost, costs, cost_p, marginal cost, offer, offers",
        "on_cost": "on_cost, no load cost, noload cost",
        "start_cost": "start_cost, startup cost, start up cost",
        "rating": "rating, ratings, limit, rate a",
        "emergency_rating": "emergency rating, emergency",
        "status": "status",
        "outage": "outage, outages",
        "commitment": "commitment, committed, on off",
        "must_run": "must run, mustrun",
        "requirement": "requirement, requirements, req",
    }
)
del QUANTITIES["mw",]  # which is a column of the reserve offers, but first of all a unit
UNITS = _phrases(
    {unit: unit for unit in ("mw", "kw", "gw", "mwh", "kwh", "gwh", "mvar", "kvar", "mva")}
    | {
        "factor": "factor, factors, scale, scaling, multiplier, pu, p.u., per unit, cf",
        "percent": "percent, pct, per cent",
        "mw": "mw, mw h",
    }
)
# Words that say nothing more than the rest of a title does.
FILLERS = _phrases(
    {
        "": "p, value, values, active, power, forecast, profile, series, reserve, of, at, in, for, "
        "the, per, system, total, all, grid, whole, day ahead, hourly"
    }
)
# In the name of a file, these seldom mean a quantity, as in "series_15_min" or "Q3".
_TOO_COMMON = (("min",), ("max",), ("q",))
_LONGEST_PHRASE = max(map(len, [*QUANTITIES, *UNITS, *FILLERS]))


class Reading(NamedTuple):
    """One way to read a title: the words that name an element, and what is said of it."""

    element: Words
    quantity: str | None
    unit: str | None  # one of UNITS, or else as the title writes it

    @property
    def measure(self) -> Measure | None:
        """The unit of measure, if there is one that can be read."""
        return as_measure(SHARE if self.unit == "factor" else self.unit or "")


def readings(title: str) -> Iterator[Reading]:
    """Yield each way to read a title, from that with the longest name for an element.

    A name may itself hold such words as "wind" or "load", so only the case can tell which is right.
    """
    measures, rest = find_measures(title, only_compound=True)
    compound = " ".join(dict.fromkeys(measure.text for measure in measures))
    if not compound or not re.search(r"[^\w ]", compound):  # a bus may be called CAD
        yield from _readings(words_of(title))
    for reading in _readings(words_of(rest)) if compound else ():
        yield reading._replace(unit=f"{compound} {reading.unit or ''}".strip())


def _readings(words: Words) -> Iterator[Reading]:
    if len(words) > MOST_WORDS:
        return
    for length in range(len(words), -1, -1):
        for start in range(len(words) - length + 1 if length else 1):
            before = _phrases_in(words[:start])
            after = _phrases_in(words[start + length :])
            if before is None or after is None:
                continue
            quantities = {QUANTITIES[phrase] for phrase in before + after if phrase in QUANTITIES}
            units = {UNITS[phrase] for phrase in before + after if phrase in UNITS}
            if "percent" in units:
                units.discard("factor")
            if len(quantities) <= 1 and len(units) <= 1:
                element = words[start : start + length]
                yield Reading(element, min(quantities, default=None), min(units, default=None))


def quantity_in(name: str) -> str | None:
    """Return the one quantity that a file's or a worksheet's name mentions, as "wind_july" does."""
    found = {QUANTITIES.get(each) for each in _all_phrases(name) if each not in _TOO_COMMON}
    found.discard(None)
    return found.pop() if len(found) == 1 else None


def quantities_in(title: str) -> set[str]:
    """Return each quantity that a title mentions, whatever its other words."""
    return {QUANTITIES[phrase] for phrase in _all_phrases(title) if phrase in QUANTITIES}


@lru_cache(maxsize=1024)
def units_in(title: str) -> frozenset[str]:
    """Return each of the UNITS that a title mentions, whatever its other words."""
    return frozenset(UNITS[phrase] for phrase in _all_phrases(title) if phrase in UNITS)


def _all_phrases(text: str) -> Iterator[Words]:
    words = words_of(text)[:MOST_WORDS]
    while words:
        phrase = _first_phrase(words) or words[:1]
        yield phrase
        words = words[len(phrase) :]


def _phrases_in(words: Words) -> list[Words] | None:
    """Return the known phrases that these words consist of, or None if there is any other word."""
    phrases = []
    while words:
        phrase = _first_phrase(words)
        if not phrase:
            return None
        phrases.append(phrase)
        words = words[len(phrase) :]
    return phrases


def _first_phrase(words: Words) -> Words:
    for length in range(_LONGEST_PHRASE, 0, -1):
        phrase = words[:length]
        if phrase in QUANTITIES or phrase in UNITS or phrase in FILLERS:
            return phrase
    return ()
